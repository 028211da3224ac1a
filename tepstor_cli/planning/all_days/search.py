"""The steps of planning on all days: passes over them, LPs of a few, and the bound on all."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tepstor_cli.events import DaysSolved
from tepstor_cli.lp.program import Accuracy
from tepstor_cli.numerics.tuning import ALL_DAYS, SEARCH
from tepstor_cli.planning.all_days.bound import days_to_hold, mixed_prices
from tepstor_cli.planning.all_days.cuts import DayCuts, fitted_weights
from tepstor_cli.planning.all_days.passes import PassedDay, dispatch_each, worst_days
from tepstor_cli.planning.all_days.sample import Sample, corrected_box, first_weights
from tepstor_cli.planning.default.branching import Tree
from tepstor_cli.planning.default.relaxation import Relaxation
from tepstor_cli.planning.search.core import Results
from tepstor_cli.planning.year import Search


class AllDays:
    """`cuts` are those of the search's `latest` results, which the last pass left there.

    Hard days are those that failed or paid most. Every LP holds them at their own weight.
    """

    def __init__(self, search: Search) -> None:
        self.search, self._done = search, search.done
        self.cuts = DayCuts(len(search.dates), search.grid.investments, search.box)
        self._earlier_features = np.zeros((0, len(search.dates)))
        self._earlier_cuts = deque[DayCuts](maxlen=ALL_DAYS.passes_mixed - 1)
        self._take_known(search.latest)
        if self._done.missing_mw is not None:
            self.cuts.missing_mw[:] = self._done.missing_mw
        self._done.missing_mw = self.cuts.missing_mw

    @property
    def point(self) -> np.ndarray:
        """The investments of the last pass, or those that the results from another search use."""
        search, point = self.search, self._done.pass_point
        return np.minimum(search.needed(search.latest), search.box.upper) if point is None else point

    @property
    def cost(self) -> float:
        """Of those investments, by the cuts."""
        return float(
            self.cuts.constant.mean() + (self.search.box.cost - self.cuts.earning.mean(axis=0)) @ self.point
        )

    @property
    def is_at_a_plan(self) -> bool:
        return np.array_equal(self.point, np.round(self.point))

    @property
    def hard_days(self) -> list[int]:
        return [] if self._done.hard_days is None else self._done.hard_days.tolist()

    def first_sample(self, count: int) -> Sample:
        weights, tightest = first_weights(self.search, min(count, ALL_DAYS.typical_days))
        sample = Sample(self.search, weights, self.search.box)
        sample.seed(tightest, self.search.box.lower)
        return sample

    def next_sample(self, count: int) -> Sample:
        """Days whose earnings match those of all days, in the last pass and in that of the sample before."""
        search, cuts = self.search, self.cuts
        if len(self.hard_days) < ALL_DAYS.most_outliers:
            self._add_hard_days(cuts.outliers(self.point, ALL_DAYS.outliers_at_once))
        self._add_hard_days(worst_days(self._failing()))
        features = cuts.features(self.point)
        weights = fitted_weights(
            np.vstack([features, self._earlier_features]), self.hard_days, cuts.missing_mw == 0, count
        )
        self._earlier_features = ALL_DAYS.memory * features
        sample = Sample(search, weights, corrected_box(search, cuts, weights, self.point))
        sample.seed([at for at in sample.days if cuts.missing_mw[at]], self.point)
        return sample

    def begin_pass(self, investment: np.ndarray, known: Results | None = None) -> None:
        """`known` has the results of some days at these investments already."""
        if len(self.cuts.prices) == len(self.cuts):
            self._earlier_cuts.append(self.cuts.copy())
        self._done.pass_point = investment
        known = {at: day for at, day in (known or {}).items() if day.served or not self.is_at_a_plan}
        self._done.passed = np.isin(self.search.days, list(known)).astype(np.int8)
        self._take_known(known)

    def finish_pass(self) -> None:
        """Dispatch the days that are left. In whole steps, that gives a plan."""
        search, passed = self.search, self._done.passed
        assert passed is not None
        if not passed.all():
            self._dispatch(np.flatnonzero(passed == 0).tolist(), self.point, passed)
        if self.is_at_a_plan and (plan := self._plan_that_serves_all()) is not None:
            search.offer(dict(search.latest), plan)
        search.record("all days")

    def _plan_that_serves_all(self) -> np.ndarray | None:
        """The worst failing days buy what they lack, and the others are tried again, until none fails."""
        search, sums = self.search, self.search.grid.investments.sums
        plan = self.point
        while failing := self._failing():
            worst = worst_days(failing)
            self._add_hard_days(worst)
            failed = {at: search.latest[at] for at in worst}
            tolerance = SEARCH.rounding_gap * len(search.dates) * search.grid.scale.typical_day_cost
            bought = search.serve_days(worst, replace(search.box, lower=plan), tolerance)
            plan = np.maximum(plan, np.ceil(search.needed(bought)))
            if not (all(day.served for day in bought.values()) and sums.allow(plan)):
                search.latest |= failed
                return None  # the next sample has these days, and can place the groups' units for them
            self._take_known(bought)
            self._dispatch([at for at in failing if at not in worst], plan, np.zeros(0))
        return np.maximum(plan, np.ceil(search.needed(search.latest)))

    def raise_bound(self, count: int) -> Relaxation | None:
        """Solve some days at their own weights, while the others keep their prices. Returns their LP."""
        search = self.search
        held = days_to_hold(
            self.cuts, self.point, sorted({*self.hard_days, *worst_days(self._failing())}), count
        )
        prices = mixed_prices([*self._earlier_cuts, self.cuts], self.point, held)
        rest = [at for at in search.days if at not in held]
        others = replace(search.bound_at([prices[at] for at in rest], rest), prices=prices)
        relaxation = Relaxation(search, held, others, is_rough=True)
        box = search.box
        # Its days can only bring their own prices down to nothing.
        excess = np.maximum(others.earning - box.cost, 0) * (search.grid.investments.sums.group < 0)
        if excess @ (box.upper - self.point) > search.upper_bound - search.lower_bound:
            return None
        enough = search.upper_bound - 0.99 * search.allowance if search.has_loose_gap else np.inf
        # Any prices give a bound. An LP that takes long has far to go, and its bound will be weak.
        seconds = max(ALL_DAYS.least_bound_seconds, ALL_DAYS.bound_share * search.seconds)
        with relaxation.for_at_most(seconds):
            relaxation.solve_beside_others(box, SEARCH.root_gap * search.total_cost, "bound", enough)
        search.prove([relaxation.bound()])
        search.record("bound")
        return relaxation

    def branch(self, relaxation: Relaxation, solves: int) -> None:
        Tree(self.search, relaxation.point, relaxation).grow(solves)

    def _failing(self) -> dict[int, float]:
        return {at: missing_mw for at, missing_mw in enumerate(self.cuts.missing_mw.tolist()) if missing_mw}

    def _add_hard_days(self, days: Sequence[int]) -> None:
        self._done.hard_days = np.array(sorted({*self.hard_days, *days}), int)

    def _dispatch(self, days: Sequence[int], investment: np.ndarray, passed: np.ndarray) -> None:
        search, is_plan = self.search, self.is_at_a_plan
        accuracy = Accuracy(relative=SEARCH.pricing_gap if is_plan else ALL_DAYS.rough_gap, dispatch=is_plan)
        slowest_first = sorted(days, key=lambda at: -search.latest[at].seconds if at in search.latest else 0)
        position = {search.dates[at]: at for at in slowest_first}
        total = len(passed) or len(days)
        for done, (date, day) in enumerate(dispatch_each(search, position, investment, accuracy), 1):
            self._take(position[date], day)
            passed[position[date] : position[date] + 1] = 1
            search.control.emit(DaysSolved(*search.label("all days"), total - len(days) + done, total))
            search.save()

    def _take_known(self, results: Results) -> None:
        grid = self.search.grid
        for at, result in list(results.items()):
            self._take(at, PassedDay.of(grid, grid.day(self.search.dates[at]), result))

    def _take(self, at: int, day: PassedDay) -> None:
        cuts = self.cuts
        self.search.latest[at], cuts.constant[at], cuts.earning[at], cuts.missing_mw[at] = day
        cuts.prices[at] = day.result.packed_prices(self.search.grid)
