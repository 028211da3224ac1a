"""The search over one year, and the days that it has its workers solve."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import scipy.sparse as sparse
import xarray as xr

from tepstor_cli.events import Control, active_control
from tepstor_cli.lp.data.box import Box
from tepstor_cli.lp.data.day import Day, DayObjective
from tepstor_cli.lp.objective import first_shed_price
from tepstor_cli.lp.solution.prices import Prices
from tepstor_cli.lp.solution.results import Bound, DayResult
from tepstor_cli.planning.improve.pruning import Pruner
from tepstor_cli.planning.problem import Problem
from tepstor_cli.planning.search import checkpoint
from tepstor_cli.planning.search.core import Results
from tepstor_cli.planning.search.milp import Milp, MilpYear
from tepstor_cli.planning.search.state import YearState
from tepstor_cli.planning.search.subproblems import (
    Answer,
    DaySolver,
    Task,
    on_workers,
    serve_day,
    two_phase_day,
)
from tepstor_cli.workers import Workers


class Search(YearState):
    def __init__(self, problem: Problem, workers: Workers, control: Control) -> None:
        super().__init__(problem, control)
        self.workers = workers
        self._pruner: Pruner | None = None
        workers.prepare(partial(DaySolver, self.grid))

    def snapshot(self) -> xr.Dataset:
        return checkpoint.snapshot(self)

    def day_data(self) -> list[Day]:
        return [self.grid.day(date) for date in self.dates]

    def milp(
        self,
        objectives: Sequence[DayObjective],
        phase: str,
        seeds: Sequence[DayResult] | None = None,
        box: Box | None = None,
        outside: float = np.inf,
    ) -> Milp:
        """In any `box`, given a bound on the plans `outside` it."""
        year = MilpYear(self.grid, self.day_data(), self.weights, objectives, box or self.box, seeds)
        return Milp(self, [year], phase, outside=outside)

    def prune(self) -> None:
        box = self.box
        self._pruner = self._pruner or Pruner(
            self, self.workers, [self.problem], [self.dates], [self.weights], box.lower[None], box.cost[None]
        )
        self._pruner.prune()

    def serve_days(self, days: Iterable[int], box: Box, tolerance: float) -> Results:
        """Solve days, each on its own, that may buy what they lack from `box`."""
        return self._solve_days(serve_day, days, Task(0, 0.0, box, tolerance))

    def dispatch_days(self, days: Iterable[int], investment: np.ndarray) -> Results:
        """Solve the published subproblems at a fixed investment."""
        task = Task(0, 0.0, Box.at(investment), shed_price=first_shed_price(self.grid), keep=True)
        return self._solve_days(two_phase_day, days, task)

    def _solve_days(
        self, function: Callable[[DaySolver, pd.Timestamp, Task], Answer], days: Iterable[int], task: Task
    ) -> Results:
        slowest_first = sorted(
            days, key=lambda index: -self.latest[index].seconds if index in self.latest else 0
        )
        # Without any cost of running, a day's flows wander and the barrier stalls. So outside the published
        # subproblems a day of weight zero is solved at full weight, and its cut does not count.
        weights = self.weights if task.keep else np.where(self.weights > 0, self.weights, 1.0)
        tasks = {
            self.dates[index]: replace(
                task,
                index=index,
                weight=weights[index],
                tolerance=task.tolerance * max(weights[index], 0.1 / len(self.dates)),
                seed=self.latest.get(index),
                threads=self.problem.threads_for(len(slowest_first)),
            )
            for index in slowest_first
        }
        found = on_workers(self.workers, function, tasks, active_control() or self.control, sticky=task.keep)
        answers = dict(sorted((tasks[date].index, answer) for date, answer in found))
        if self.settings.method != "default":
            self.cuts += [it.cut for index, it in answers.items() if weights[index] == self.weights[index]]
        results = {index: self.with_all_limits(index, answer.result) for index, answer in answers.items()}
        self.latest |= results
        return results

    def with_all_limits(self, index: int, result: DayResult) -> DayResult:
        """The result, listing every flow limit that any model of its day has held."""
        return replace(result, limits=np.union1d(self.latest.get(index, result).limits, result.limits))

    def bound_at(self, prices: list[sparse.csr_array], days: Sequence[int] | None = None) -> Bound:
        """The Lagrangian of these days, or of all, at their prices, in plain arithmetic."""
        days = list(self.days if days is None else days)
        return Bound.of(self.grid, (self.grid.day(self.dates[at]) for at in days), self.weights[days], prices)

    def bound_of(self, results: Results) -> Bound:
        return self.bound_at(
            [results[index].packed_prices(self.grid) * self.weights[index] for index in self.days]
        )

    def add_must_serve(self, dates: list[pd.Timestamp]) -> None:
        """Add days of weight zero. Cuts and the bound still hold; the incumbent no longer counts."""
        self.dates, self.weights = self.dates + dates, np.r_[self.weights, np.zeros(len(dates))]
        self.proof = self.proof and self.proof + [Prices.zero(self.grid).pack(self.grid)] * len(dates)
        if self.incumbent:
            self.done.last_plan = self.incumbent.investment
            self.latest |= self.incumbent.results
        self.incumbent = self._pruner = None


class InnerSearch(Search):
    """A step of a larger search, in any box and on any days. `on_record` reports that one's bounds instead.

    `size` is that of the cost, if the larger search knows it.
    """

    def __init__(
        self,
        problem: Problem,
        workers: Workers,
        control: Control,
        size: float | None,
        on_record: Callable[[str], None],
    ) -> None:
        super().__init__(problem, workers, control)
        self._size, self._on_record = size, on_record

    @property
    def total_cost(self) -> float:
        return self._size or super().total_cost

    def is_solved(self) -> bool:
        return self.upper_bound - self.lower_bound <= self.allowance

    def record(self, phase: str) -> None:
        self.started = time.monotonic()
        self._on_record(phase)

    def save(self) -> None:
        self.control.check()
