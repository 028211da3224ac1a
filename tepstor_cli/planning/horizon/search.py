"""The search over all years, and that within one of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.errors import SolverError
from tepstor_cli.events import Control
from tepstor_cli.lp.data.box import Box
from tepstor_cli.lp.objective import first_objective
from tepstor_cli.lp.solution.prices import Prices
from tepstor_cli.lp.solution.results import Bound
from tepstor_cli.numerics.tolerances import LEAST_GAP
from tepstor_cli.planning.horizon import checkpoint
from tepstor_cli.planning.horizon.state import HorizonState
from tepstor_cli.planning.problem import Plan, Problem
from tepstor_cli.planning.search import checkpoint as year_checkpoint
from tepstor_cli.planning.search.core import Results
from tepstor_cli.planning.search.milp import Milp, MilpYear
from tepstor_cli.planning.year import InnerSearch, Search
from tepstor_cli.workers import InlineWorkers, Workers


@dataclass(frozen=True, eq=False)
class YearAlone:
    """A year as it was planned without foresight, on its own days.

    Unless it `is_blind`, it kept room for later years. Its plan's stated bound then fails for `problem`.
    """

    problem: Problem
    plan: xr.Dataset
    investment: np.ndarray
    results: Results
    seeds: Results
    bound: Bound
    is_blind: bool

    @classmethod
    def of(
        cls, problem: Problem, plan: xr.Dataset, stored: xr.Dataset | None, workers: Workers, control: Control
    ) -> YearAlone:
        """From its plan.nc. Unless its checkpoint has that plan, the days are dispatched again."""
        is_blind = problem.reserved is None
        problem = (problem if is_blind else replace(problem, reserved=None)).varied(weight=plan["weight"])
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
        bound = search.bound_at(search.proof) if search.proof else search.bound_of(results)
        return cls(problem, plan, investment, results, results | search.latest, bound, is_blind)

    @property
    def lower_bound(self) -> float:
        """Per day, within its box."""
        if not self.is_blind:
            return self.bound.within(self.problem.grid, self.problem.box)
        return self.plan.attrs["lower_bound"] / self.problem.in_dollars(1.0) - self.problem.carried_cost


class Horizon(HorizonState):
    """It starts from the plans of the years `alone`."""

    def __init__(self, alone: Sequence[YearAlone], workers: Workers, control: Control) -> None:
        super().__init__([it.problem.varied(built=None) for it in alone], [it.bound for it in alone], control)
        self.alone, self.workers, timeline = list(alone), workers, self.timeline
        for year, own in enumerate(alone):
            self.seeds[year] = dict(own.seeds)
            self.hardened[year] += [own.investment] * int(own.plan.attrs["hardened"])
            if np.array_equal(own.problem.box.lower, timeline.lower[year]):
                self.learn_optimum(year, timeline.own_cost[year], timeline.factor[year] * own.lower_bound)
        self.consider(self.schedule([it.results for it in alone], np.array([it.investment for it in alone])))

    def snapshot(self) -> xr.Dataset:
        return checkpoint.snapshot(self)

    def milp(self) -> Milp:
        timeline, unit, years = self.timeline, self.timeline.factor.max(), []
        for year, problem in enumerate(self.problems):
            grid, weights = problem.grid, problem.weight.to_numpy()
            objectives = [first_objective(grid, weight).stricter() for weight in weights]
            box = Box(timeline.lower[year], timeline.upper[year], timeline.cost[year] / unit)
            days, seeds = (
                list(map(grid.day, problem.dates)),
                [self.seeds[year][at] for at in range(len(weights))],
            )
            years.append(MilpYear(grid, days, weights, objectives, box, seeds, timeline.factor[year] / unit))
        return Milp(self, years, "branch", timeline.is_linked, unit)

    def search(self, year: int, box: Box, *, on_workers: bool = False) -> InnerSearch:
        """Its incumbent is the best schedule's dispatch. Preparing workers is slow, so few use them."""
        timeline, problem = self.timeline, self.problems[year].varied(within=box)
        alone = abs(self.alone[year].plan.attrs["upper_bound"]) / problem.in_dollars(1.0)
        size = max(alone, self.noise / timeline.factor.sum())
        workers = self.workers if on_workers or problem.holds_few_days else InlineWorkers()
        search = InnerSearch(problem, workers, self.control, size, self.record)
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
        self.problems[year] = before.varied(weight=weight)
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
