"""What every method knows as it goes: the best plan, the bound, cuts. All of it can be checkpointed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import scipy.sparse as sparse

from tepstor_cli.case import HOURS
from tepstor_cli.errors import SolverError, StoppedError
from tepstor_cli.events import Checkpoint, Control, Iteration, current_control, relative_gap
from tepstor_cli.lp.box import Box
from tepstor_cli.lp.cuts import Cuts, day_cut
from tepstor_cli.lp.prices import Prices
from tepstor_cli.lp.results import Bound, DayResult
from tepstor_cli.lp.simplex.master import CutPool
from tepstor_cli.lp.terms import first_shed_price
from tepstor_cli.patience import Patience
from tepstor_cli.planning import checkpoint
from tepstor_cli.planning.problem import Problem
from tepstor_cli.planning.state import Results, State
from tepstor_cli.planning.subproblems import Answer, DaySolver, Task, on_workers, serve_day, two_phase_day
from tepstor_cli.workers import Workers

# Solvers' tolerances blur costs by about this share, so no smaller gap can be told from zero.
LEAST_GAP = 1e-6
# Nor can a cost below this share of a day's load at the typical price.
LEAST_COST = 1e-9


@contextmanager
def stopping_after(control: Control, seconds: float) -> Iterator[Control]:
    """End the block after these seconds, with no error unless `control` itself says stop."""
    limited = control.limited_to(seconds)
    try:
        with current_control(limited):
            yield limited
    except StoppedError:
        control.check()


class Search(State):
    """Days are known by position in `dates`. Costs are per day, in the units of `lp.scale`."""

    def __init__(self, problem: Problem, workers: Workers, control: Control) -> None:
        super().__init__(problem)
        self.settings, self.workers, self.control = problem.config.benders, workers, control
        self.pool = CutPool(Cuts.join([self._floor_cut(index) for index in self.days]))
        self.patience = Patience(self.settings._ends_by_itself)
        self.usual_cost = HOURS * self.grid.peak_mw * self.grid.typical_price
        workers.prepare(partial(DaySolver, self.grid))

    @property
    def allowance(self) -> float:
        """The gap that was asked for, as a cost."""
        return max(self.settings.gap, LEAST_GAP) * self.total_cost

    @property
    def total_cost(self) -> float:
        """The size of the optimum, as far as it is known."""
        known = [
            abs(value + self.problem.carried_cost)
            for value in (self.upper_bound, self.lower_bound)
            if np.isfinite(value)
        ]
        return max(known[0] if known else 0.0, LEAST_COST * self.usual_cost)

    @property
    def gap(self) -> float:
        return relative_gap(*self._bounds())

    def is_solved(self) -> bool:
        return self.gap <= max(self.settings.gap, LEAST_GAP)

    def should_end(self) -> bool:
        return self.is_solved() or self.patience.has_run_out

    def while_patient(self) -> AbstractContextManager[Control]:
        """Break off the block's solves when they have outlasted the patience."""
        return stopping_after(self.control, self.patience.seconds_for_a_try)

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
        found = on_workers(self.workers, function, tasks, self.control, sticky=task.keep)
        answers = dict(sorted((tasks[date].index, answer) for date, answer in found))
        self.pool.add(
            [answer.cut for index, answer in answers.items() if weights[index] == self.weights[index]]
        )
        return self.learn({index: answer.result for index, answer in answers.items()})

    def learn(self, results: Results) -> Results:
        """Keep these results as seeds."""
        self.latest |= {index: self.with_all_limits(index, result) for index, result in results.items()}
        return {index: self.latest[index] for index in results}

    def with_all_limits(self, index: int, result: DayResult) -> DayResult:
        """The result, listing every flow limit that any model of its day has held."""
        return replace(result, limits=np.union1d(self.latest.get(index, result).limits, result.limits))

    def bound_at(self, prices: list[sparse.csr_array]) -> Bound:
        """The Lagrangian at each day's prices, in plain arithmetic. The best so far is kept as the proof."""
        bound = Bound.of(self.grid, map(self.grid.day, self.dates), self.weights, prices)
        if (value := bound.within(self.grid, self.box)) > self.proved:
            self.proof, self.proved = prices, value
        return bound

    def weighted_prices(self, results: Results) -> list[sparse.csr_array]:
        return [
            results[index].prices(self.grid).times(self.weights[index]).pack(self.grid) for index in self.days
        ]

    def raise_bound(self, bound: float) -> None:
        """Take a bound that holds for the whole problem."""
        self.lower_bound = max(self.lower_bound, bound)

    def add_must_serve(self, dates: list[pd.Timestamp]) -> None:
        """Add days of weight zero. Cuts and the bound still hold; the incumbent no longer counts."""
        first = len(self.dates)
        self.dates, self.weights = self.dates + dates, np.r_[self.weights, np.zeros(len(dates))]
        self.pool.add([self._floor_cut(index) for index in self.days[first:]])
        self.proof = self.proof and self.proof + [Prices.zero(self.grid).pack(self.grid)] * len(dates)
        if self.incumbent:
            self.done.last_plan = self.incumbent.investment
            self.learn(self.incumbent.results)
        self.incumbent = None

    def record(self, phase: str) -> None:
        """End an iteration: report the bounds, offer a checkpoint, and stop if told to."""
        self.report(phase)
        self.control.emit(Checkpoint(partial(checkpoint.snapshot, self)))
        self.control.check()
        self.patience.note(self.gap)

    def report(self, phase: str) -> None:
        bounds = (self.problem.in_dollars(bound) for bound in self._bounds())
        self.history.append(Iteration(self.problem.year, phase, len(self.history) + 1, self.seconds, *bounds))
        self.control.emit(self.history[-1])

    def _bounds(self) -> tuple[float, float]:
        """(lower, upper), after checking that they agree."""
        lower, upper = (bound + self.problem.carried_cost for bound in (self.lower_bound, self.upper_bound))
        noise = LEAST_COST * self.usual_cost
        if lower > upper + max(10 * LEAST_GAP * abs(upper), noise):
            raise SolverError(
                f"{self.problem.year}: the lower bound came out above the cost of a feasible plan, so the "
                "solver has lost accuracy and neither is reported. Look for extreme numbers in the case."
            )
        is_free = upper == 0 and lower >= -noise
        return upper if is_free else min(lower, upper), upper

    def _floor_cut(self, index: int) -> Cuts:
        """The cut from zero prices, which keeps a new day's proxy bounded."""
        grid = self.grid
        return day_cut(grid, index, grid.day(self.dates[index]), Prices.zero(grid), self.weights[index])
