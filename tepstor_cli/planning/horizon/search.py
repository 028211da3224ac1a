"""The search over all years, and that within one of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.errors import SolverError
from tepstor_cli.events import Checkpoint, Control, Iteration, relative_gap
from tepstor_cli.lp.box import Box
from tepstor_cli.lp.prices import Prices
from tepstor_cli.lp.results import Bound
from tepstor_cli.patience import Patience
from tepstor_cli.planning import checkpoint as year_checkpoint
from tepstor_cli.planning.horizon import checkpoint
from tepstor_cli.planning.horizon.state import HorizonState, varied
from tepstor_cli.planning.problem import Plan, Problem
from tepstor_cli.planning.search import LEAST_COST, LEAST_GAP, Search, stopping_after
from tepstor_cli.planning.state import Results
from tepstor_cli.workers import InlineWorkers, Workers


@dataclass(frozen=True, eq=False)
class YearAlone:
    """A year as it was planned without foresight, on its own days."""

    problem: Problem
    plan: xr.Dataset
    investment: np.ndarray
    results: Results
    seeds: Results
    bound: Bound
    usual_cost: float

    @classmethod
    def of(
        cls, problem: Problem, plan: xr.Dataset, stored: xr.Dataset | None, workers: Workers, control: Control
    ) -> YearAlone:
        """From its plan.nc. Unless its checkpoint has that plan, the days are dispatched again."""
        problem = varied(problem, weight=plan["weight"])
        investment = problem.investment_of(Plan.from_dataset(plan))
        search = Search(problem, workers, control)
        if stored is not None and stored["dates"].size == len(problem.dates):
            year_checkpoint.restore(search, stored)
        if not search.is_incumbent(investment) or search.dates != problem.dates:
            search = Search(problem, workers, control)
            tolerance = LEAST_GAP * abs(plan.attrs["upper_bound"]) / problem.in_dollars(1.0)
            search.offer(search.serve_days(search.days, Box.at(investment), tolerance), investment)
        if search.incumbent is None:
            raise SolverError(
                f"{problem.year}: the stored plan no longer serves its days. Run `verify` on it."
            )
        results = search.incumbent.results
        bound = search.bound_at(search.proof or search.weighted_prices(results))
        return cls(problem, plan, investment, results, results | search.latest, bound, search.usual_cost)

    @property
    def lower_bound(self) -> float:
        """Per day, within its box."""
        return self.plan.attrs["lower_bound"] / self.problem.in_dollars(1.0) - self.problem.carried_cost


class YearSearch(Search):
    """A year in any box. Its bounds are not the horizon's, so `on_record` reports in its place."""

    def __init__(
        self,
        problem: Problem,
        workers: Workers,
        control: Control,
        size: float,
        on_record: Callable[[str], None],
    ) -> None:
        super().__init__(problem, workers, control)
        self._size, self._on_record = size, on_record

    @property
    def total_cost(self) -> float:
        return self._size

    def is_solved(self) -> bool:
        return self.upper_bound - self.lower_bound <= self.allowance

    def record(self, phase: str) -> None:
        self._on_record(phase)


class Horizon(HorizonState):
    """It starts from the plans of the years `alone`."""

    def __init__(self, alone: Sequence[YearAlone], workers: Workers, control: Control) -> None:
        super().__init__([varied(year.problem, built=None) for year in alone], [year.bound for year in alone])
        self.alone, self.workers, self.control = list(alone), workers, control
        self.settings, timeline = alone[0].problem.config.benders, self.timeline
        self.patience = Patience(self.settings._ends_by_itself)
        self._noise = LEAST_COST * timeline.factor @ [year.usual_cost for year in alone]
        for year, own in enumerate(alone):
            self.seeds[year] = dict(own.seeds)
            self.hardened[year] += [own.investment] * int(own.plan.attrs["hardened"])
            if np.array_equal(own.problem.box.lower, timeline.lower[year]):
                self.learn_optimum(year, timeline.own_cost[year], timeline.factor[year] * own.lower_bound)
        self.consider(self.schedule([it.results for it in alone], np.array([it.investment for it in alone])))

    @property
    def allowance(self) -> float:
        """The gap that was asked for, as a present value."""
        return max(self.settings.gap, LEAST_GAP) * max(abs(self.best.cost), self._noise)

    @property
    def gap(self) -> float:
        return relative_gap(*self.bounds(self.best.cost))

    def is_solved(self) -> bool:
        return self.gap <= max(self.settings.gap, LEAST_GAP)

    def bounds(self, upper: float) -> tuple[float, float]:
        """(lower, upper) for a plan of this present value, after checking that they agree."""
        if self.lower_bound > upper + max(10 * LEAST_GAP * abs(upper), self._noise):
            raise SolverError(
                "The lower bound for all years came out above the cost of a feasible plan, so the solver has "
                "lost accuracy and neither is reported. Look for extreme numbers in the case."
            )
        is_free = upper == 0 and self.lower_bound >= -self._noise
        return upper if is_free else min(self.lower_bound, upper), upper

    def search(self, year: int, box: Box, *, on_workers: bool = False) -> YearSearch:
        """Its incumbent is the best schedule's dispatch. Preparing workers is slow, so few use them."""
        timeline, problem = self.timeline, varied(self.problems[year], within=box)
        alone = abs(self.alone[year].plan.attrs["upper_bound"]) / problem.in_dollars(1.0)
        size = max(alone, self._noise / timeline.factor.sum())
        workers = self.workers if on_workers else InlineWorkers()
        search = YearSearch(problem, workers, self.control, size, partial(self.record, year))
        search.latest = self.seeds[year]  # shared, so that what it learns stays
        search.offer(self.best.results[year])
        return search

    def add_days(
        self, year: int, dates: list[pd.Timestamp], results: Results, investment: np.ndarray
    ) -> bool:
        """Go on with these days, of which the new have weight zero, if any schedule serves them.

        `results` dispatch them all under `investment`. Bounds still hold, as days only remove plans.
        """
        before, known = self.problems[year], len(self.problems[year].dates)
        weight = before.weight.reindex(day=dates, fill_value=0.0)
        dispatches = [(self.best, results, investment)]
        if np.isfinite(self.safe.cost):
            plan = self.safe.investment[year]
            search = self.search(year, Box.at(plan), on_workers=True)
            search.add_must_serve(dates[known:])
            new = search.serve_days(search.days[known:], search.box, search.allowance)
            dispatches.append((self.safe, self.safe.results[year] | new, plan))
        self.problems[year] = varied(before, weight=weight)
        schedules = []
        for old, own, plan in dispatches:
            at_least = np.vstack([*old.investment[:year], plan, *old.investment[year + 1 :]])
            schedules.append(self.schedule([*old.results[:year], own, *old.results[year + 1 :]], at_least))
        if all(np.isinf(schedule.cost) for schedule in schedules):
            self.problems[year] = before
            return False
        self.best = self.safe = replace(self.best, cost=np.inf)
        for schedule in schedules:
            self.consider(schedule)
        self.latest[year], self.proof[year] = (
            self.padded(year, it[year]) for it in (self.latest, self.proof)
        )
        self.draft, self.turn, self.step = {}, 0, 0
        return True

    def padded(self, year: int, bound: Bound) -> Bound:
        """With prices of zero on the days that were added since."""
        grid, added = self.problems[year].grid, len(self.problems[year].dates) - len(bound.prices)
        return replace(bound, prices=bound.prices + [Prices.zero(grid).pack(grid)] * added)

    def while_patient(self) -> AbstractContextManager[Control]:
        return stopping_after(self.control, self.patience.seconds_for_a_try)

    def record(self, year: int, phase: str) -> None:
        """Report the bounds for all years, offer a checkpoint, and stop if told to."""
        self.report(year, phase, self.best.cost)
        self.control.emit(Checkpoint(partial(checkpoint.snapshot, self)))
        self.control.check()
        self.patience.note(self.gap)

    def report(self, year: int, phase: str, upper: float) -> None:
        place = self.problems[year].year, f"foresight, {phase}", len(self.history) + 1, self.seconds
        self.history.append(Iteration(*place, *self.bounds(upper)))
        self.control.emit(self.history[-1])
