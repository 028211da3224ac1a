"""Removing every step or unit that a plan is cheaper without, with as few dispatches as possible.

Every dispatch gives a cut, which bounds its day's cost under all plans. A step stays as soon as the cuts
show that it pays. It goes once each day has a dispatch without it, and their sum is cheaper.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from tepstor_cli.events import ProjectsExplained, active_control
from tepstor_cli.lp.solution.cuts import lagrangian
from tepstor_cli.lp.solution.results import DayResult
from tepstor_cli.numerics.tolerances import LEAST_SAVING, SERVED_MW
from tepstor_cli.numerics.tuning import ALL_DAYS, SEARCH
from tepstor_cli.planning.improve.trials import Cut, TrialTask, try_plans
from tepstor_cli.planning.problem import Problem
from tepstor_cli.planning.search.core import SearchCore, stopping_after
from tepstor_cli.planning.search.subproblems import on_workers
from tepstor_cli.workers import Workers

_NO_STEP = -1  # stands for the plan itself


class Removals(NamedTuple):
    """Each takes one step from an `investment` in the `years(removal, year)` of its mask."""

    investment: np.ndarray
    years: np.ndarray
    saving: np.ndarray

    @classmethod
    def of(cls, plans: np.ndarray, lower: np.ndarray, cost: np.ndarray) -> Removals:
        """Each way to drop or put off a step that some year adds, the most expensive first.

        All three arrays are by (year, investment).
        """
        found, each = [], np.arange(len(plans))
        for first in each:
            possible = plans[first] > (plans[first - 1] if first else 0)
            for last in each[first:]:
                possible = possible & (plans[last] > lower[last])
                years, which = (first <= each) & (each <= last), np.flatnonzero(possible)
                found.append((which, np.tile(years, (len(which), 1)), cost[years][:, which].sum(axis=0)))
        which, years, saving = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(-saving, kind="stable")[: np.count_nonzero(saving > 0)]
        return cls(which[order], years[order], saving[order])


def _without(plan: np.ndarray, investment: int) -> np.ndarray:
    return plan - (np.arange(len(plan)) == investment)


@dataclass(eq=False)
class _Day:
    """`tried` has, by investment, the plan from which a step was last taken, and any dispatch that gave."""

    year: int
    index: int
    date: pd.Timestamp
    weight: float
    cuts: list[Cut] = field(default_factory=list)
    tried: dict[int, tuple[np.ndarray, DayResult | None]] = field(default_factory=dict)

    def was_tried(self, plan: np.ndarray, investment: int) -> bool:
        return investment in self.tried and np.array_equal(self.tried[investment][0], plan)

    def dispatch(self, plan: np.ndarray, base: DayResult, investment: int) -> DayResult | None:
        """The cheapest that is known to do without the step."""
        known, smaller = [base, self.tried.get(investment, (plan, None))[1]], _without(plan, investment)
        return min(
            (it for it in known if it and (it.needed <= smaller).all()), key=lambda it: it.cost, default=None
        )

    def cost_rise(self, plan: np.ndarray, base: DayResult, which: np.ndarray) -> np.ndarray:
        """(lower or upper bound, removal) on the weighted rise of its cost; infinite if it is not served."""
        constant, earning, is_feasibility = map(np.array, zip(*self.cuts, strict=True))
        height = (constant - earning @ plan)[:, None] + earning[:, which]
        lower = np.maximum(height[~is_feasibility].max(axis=0, initial=-np.inf) - base.cost, 0.0)
        lower[(height[is_feasibility] > SERVED_MW).any(axis=0)] = np.inf
        upper = np.where(base.needed[which] <= plan[which] - 1, 0.0, np.inf)
        for at in np.flatnonzero(np.isin(which, list(self.tried))):
            if known := self.dispatch(plan, base, which[at]):
                upper[at] = known.cost - base.cost
            if self.was_tried(plan, which[at]):
                lower[at] = upper[at]
        both = np.array([np.minimum(lower, upper), upper])
        return np.multiply(self.weight, both, out=both, where=both < np.inf)


class Pruner:
    """It keeps its cuts from one plan to the next. The workers must hold the grids of the search's years.

    `weights` turn each day's cost into the search's. `lower` and `cost` are by (year, investment).
    """

    def __init__(
        self,
        search: SearchCore,
        workers: Workers,
        problems: Sequence[Problem],
        dates: Sequence[Sequence[pd.Timestamp]],
        weights: Sequence[np.ndarray],
        lower: np.ndarray,
        cost: np.ndarray,
    ) -> None:
        self._search, self._workers, self._lower, self._cost = search, workers, lower, cost
        self._grids = [problem.grid for problem in problems]
        # On all days of the data a removal may take a whole pass, so every dispatch counts.
        self._has_many_days = problems[0].holds_few_days
        self._days = [
            _Day(year, index, date, weights[year][index])
            for year, own in enumerate(dates)
            for index, date in enumerate(own)
        ]

    def prune(self) -> None:
        """The best plan, as far as the settings ask."""
        search, started = self._search, time.monotonic()
        searched = (search.seconds - search.pruning_seconds) * (
            ALL_DAYS.pruning_share if self._has_many_days else 1
        )
        allowed = max(searched, SEARCH.least_pruning_seconds) - search.pruning_seconds
        if search.settings.prune == "all":
            allowed = np.inf
        if (
            search.settings.prune == "none"
            or not search.best_investments()
            or search.is_pruned()
            or allowed <= 0
        ):
            return
        try:
            with stopping_after(search.control, allowed) as control:
                kept = set[int]()
                while self._next_round(kept):
                    search.save()
                    control.check()
                search.pruned_plan = np.array(search.best_investments())
        finally:
            search.pruning_seconds += time.monotonic() - started
            search.patience.postpone(time.monotonic() - started)
        search.record("prune")

    def _next_round(self, kept: set[int]) -> bool:
        """Make a removal that pays, or dispatch some that are in doubt. False once there are neither.

        Each removal loosens the cuts, so the investments that they have `kept` before are checked last.
        """
        search = self._search
        plans, results = search.best_investments(), search.best_results()
        removals, least = (
            Removals.of(np.array(plans), self._lower, self._cost),
            LEAST_SAVING * search.total_cost,
        )
        if not len(removals.saving):
            return False
        if not self._days[0].cuts:
            self._find_first_cuts()
            return True
        rises = [
            np.where(
                removals.years[:, day.year],
                day.cost_rise(plans[day.year], results[day.year][day.index], removals.investment),
                0.0,
            )
            for day in self._days
        ]
        lower, upper = np.swapaxes(rises, 0, 1)
        gain, before = removals.saving - upper.sum(axis=0), search.upper_bound
        if gain.max() > least:
            self._remove(removals.investment[gain.argmax()], removals.years[gain.argmax()])
            if search.upper_bound < before:
                return True
        is_open = (removals.saving - lower.sum(axis=0) > least) & (upper > lower).any(axis=0)
        search.control.emit(ProjectsExplained(*search.label("prune"), int((~is_open).sum()), len(is_open)))
        kept.update(np.setdiff1d(removals.investment, removals.investment[is_open]).tolist())
        if kept.issuperset(removals.investment[is_open].tolist()):
            kept.difference_update(removals.investment[is_open].tolist())
        chosen = np.flatnonzero(is_open & ~np.isin(removals.investment, list(kept)))
        if self._has_many_days:  # the most that each could save for a dispatch
            promise = (removals.saving - lower.sum(axis=0))[chosen] / (upper > lower).sum(axis=0)[chosen]
            chosen = chosen[np.argsort(-promise, kind="stable")]
            chosen = chosen[
                : 1 + np.count_nonzero(promise > ALL_DAYS.least_promise * promise.max(initial=0.0))
            ]
        self._try(removals, chosen[: SEARCH.trials_per_worker * self._workers.count], lower, upper)
        return bool(is_open.any())

    def _find_first_cuts(self) -> None:
        results = self._search.best_results()
        if self._has_many_days:
            for day in self._days:
                grid = self._grids[day.year]
                prices = results[day.year][day.index].prices(grid)
                day.cuts.append(Cut(*lagrangian(grid, grid.day(day.date), prices, 1.0)))
        else:  # as accurately as the trials, so that no removal gains by a better dispatch
            self._dispatch({at: {_NO_STEP: np.inf} for at in range(len(self._days))})
            self._remove(_NO_STEP, np.ones(len(results), bool))

    def _remove(self, investment: int, years: np.ndarray) -> None:
        plans, results = self._search.best_investments(), [dict(own) for own in self._search.best_results()]
        for day in self._days:
            if years[day.year] and (
                known := day.dispatch(plans[day.year], results[day.year][day.index], investment)
            ):
                results[day.year][day.index] = known
        smaller = [
            _without(plan, investment) if changes else plan
            for plan, changes in zip(plans, years, strict=True)
        ]
        self._search.offer_years(results, smaller)

    def _try(self, removals: Removals, chosen: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """Dispatch each chosen removal on the day that is likeliest to keep its step.

        Of many days, it takes more at once as more have failed to keep it.
        """
        results, by_day = self._search.best_results(), dict[int, dict[int, float]]()
        for removal in chosen:
            investment, is_open = int(removals.investment[removal]), (upper > lower)[:, removal]
            use = [results[day.year][day.index].needed[investment] for day in self._days]
            likeliest = np.lexsort((use, lower[:, removal], upper[:, removal] == np.inf, is_open))[::-1]
            tried = sum(investment in day.tried for day in self._days) * self._has_many_days
            is_same, left = removals.investment == investment, removals.saving - lower.sum(axis=0)
            is_same &= np.isfinite(left)
            for at in likeliest[: min(1 + tried // 2, is_open.sum())].tolist():
                # From this rise of the day's cost, no removal of the investment can pay.
                useless, weight = (left[is_same] + lower[at, is_same]).max(), self._days[at].weight
                by_day.setdefault(at, {})[investment] = useless / weight if weight else np.inf
        self._dispatch(by_day)

    def _dispatch(self, by_day: dict[int, dict[int, float]]) -> None:
        """For each day: the investments to take a step from, with the rise of the cost at which to stop."""
        plans, results, tasks = self._search.best_investments(), self._search.best_results(), {}
        for at, rises in sorted(by_day.items(), key=lambda item: -len(item[1])):
            day, size = self._days[at], SEARCH.trials_per_task
            base = results[day.year][day.index]
            for some in (tuple(rises)[first : first + size] for first in range(0, len(rises), size)):
                trials = [(_without(plans[day.year], it), base.cost + rises[it]) for it in some]
                tasks[at, some] = TrialTask(day.year, day.date, base, trials, keep=not self._has_many_days)
        found = dict(on_workers(self._workers, try_plans, tasks, active_control() or self._search.control))
        for at, some in tasks:
            day = self._days[at]
            for investment, (cut, result) in zip(some, found[at, some], strict=True):
                day.cuts.append(cut)
                day.tried[investment] = plans[day.year], result
