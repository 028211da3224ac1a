"""What every method knows as it goes: cuts, the best plan, the bound. All of it can be checkpointed."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case import HOURS
from tepstor_cli.errors import SolverError
from tepstor_cli.events import Checkpoint, Control, Iteration, relative_gap
from tepstor_cli.lp.box import Box
from tepstor_cli.lp.cuts import Cuts, day_cut
from tepstor_cli.lp.operation import Prices
from tepstor_cli.lp.simplex.master import CutPool, CutProgram
from tepstor_cli.model.master import state_master
from tepstor_cli.model.statement import Statement
from tepstor_cli.planning import storing
from tepstor_cli.planning.problem import Problem
from tepstor_cli.planning.serving import DayResult, first_shed_price, is_slow
from tepstor_cli.planning.subproblems import DaySolver, Task, relax_day, two_phase_day
from tepstor_cli.workers import Workers

# Solvers' tolerances blur costs by about this share, so no smaller gap can be told from zero.
LEAST_GAP = 1e-6
# Proxies are counted in this share of a day's cost.
_MONEY_SHARE = 1e-4

Results = dict[int, DayResult]


@dataclass(frozen=True, eq=False)
class Point:
    """An investment, a dispatch of every day that it serves, and their cost in dollars per day."""

    investment: np.ndarray
    results: Results
    cost: float


class Search:
    """Days are known by position in `dates`. `memo` holds whatever else a method needs in order to resume."""

    def __init__(self, problem: Problem, workers: Workers, control: Control) -> None:
        self.problem, self.grid, self.box = problem, problem.grid, problem.box
        self.settings = problem.config.benders
        self.workers, self.control = workers, control
        self.dates, self.weights = problem.dates, problem.weight.to_numpy().astype(float)
        self.pool = CutPool(Cuts.join([self._floor_cut(index) for index in self.days]))
        self.latest: Results = {}
        self.incumbent: Point | None = None
        self.lower_bound = -np.inf
        self.memo: dict[str, np.ndarray] = {}
        self.history: list[Iteration] = []
        self._started = time.monotonic()
        self._statements: dict[tuple[int, bool], Statement] = {}
        self._seen: dict[int, bool] = {}
        peak_day_mwh = max(np.abs(self.grid.day(date).load).sum() for date in self.dates)
        self._money = _MONEY_SHARE * self.grid.typical_price * max(peak_day_mwh, 1.0)
        workers.prepare(partial(DaySolver, self.grid))

    @property
    def days(self) -> range:
        return range(len(self.dates))

    @property
    def upper_bound(self) -> float:
        return self.incumbent.cost if self.incumbent else np.inf

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def allowance(self) -> float:
        """The gap that was asked for, in dollars per day."""
        return max(self.settings.gap, LEAST_GAP) * self.scale

    @property
    def scale(self) -> float:
        """The size of the total cost, as far as it is known."""
        known = [abs(value) for value in (self.upper_bound, self.lower_bound) if np.isfinite(value)]
        return max(known[0] if known else 0.0, 1 / self.problem.config.period_days)

    def fixed_at(self, investment: np.ndarray) -> Box:
        return Box(investment, investment, 0 * investment)

    def is_solved(self) -> bool:
        period = self.problem.config.period_days
        return relative_gap(period * self.lower_bound, period * self.upper_bound) <= max(
            self.settings.gap, LEAST_GAP
        )

    def master(self, near: np.ndarray, whole: tuple[int, ...] = (), trust_region: bool = False) -> CutProgram:
        """A new live master over the whole box, starting with the cuts that matter near a point."""
        grid, key = self.grid, (len(self.dates), trust_region)
        if key not in self._statements:
            self._statements[key] = state_master(
                grid.lines, grid.sites, len(self.dates), self._money, trust_region
            )
        return CutProgram(grid, self.box, self._statements[key], self._money, self.pool, near, whole)

    def relax_days(self, days: Iterable[int], box: Box, tolerance: float) -> Results:
        """Solve days that may buy what they lack from `box`, and keep their cuts."""
        return self._solve_days(relax_day, days, Task(0, 0.0, box, tolerance))

    def dispatch_days(self, days: Iterable[int], investment: np.ndarray, tolerance: float) -> Results:
        """Solve the two-phase subproblems at a fixed investment, and keep their cuts."""
        shed_price = self.problem.config.dispatch.shed_penalty or first_shed_price(self.grid)
        fixed = self.fixed_at(investment)
        return self._solve_days(two_phase_day, days, Task(0, 0.0, fixed, tolerance, shed_price=shed_price))

    def _solve_days(
        self,
        function: Callable[[DaySolver, pd.Timestamp, Task], tuple[DayResult, Cuts]],
        days: Iterable[int],
        task: Task,
    ) -> Results:
        slowest_first = sorted(
            days, key=lambda index: -self.latest[index].seconds if index in self.latest else 0
        )
        slow = {
            index
            for index in slowest_first
            if index in self.latest and is_slow(self.grid, self.latest[index])
        }
        sheds = task.shed_price is not None
        tasks = {
            self.dates[index]: replace(
                task,
                index=index,
                weight=self.weights[index],
                # Most days end exactly, which leaves the slow ones most of the tolerance.
                tolerance=task.tolerance / (2 if index in slow else np.sqrt(len(slowest_first))),
                # A worker keeps one live model of a day, and builds another only when shedding changes.
                seed=None if self._seen.get(index) == sheds else self.latest.get(index),
            )
            for index in slowest_first
        }
        answers = {
            tasks[date].index: answer for date, answer in self.workers.map(function, tasks, self.control)
        }
        self._seen |= dict.fromkeys(answers, sheds)
        return self.learn(dict(sorted(answers.items())))

    def learn(self, answers: Mapping[int, tuple[DayResult, Cuts]]) -> Results:
        """Keep these days' cuts, and their results as seeds."""
        self.pool.add([cuts for _, cuts in answers.values()])
        self.latest |= {index: self.with_all_limits(index, result) for index, (result, _) in answers.items()}
        return {index: self.latest[index] for index in answers}

    def with_all_limits(self, index: int, result: DayResult) -> DayResult:
        """The result, listing every flow limit that any model of its day has held."""
        return replace(result, limits=np.union1d(self.latest.get(index, result).limits, result.limits))

    def opex(self, results: Results) -> np.ndarray:
        """The weighted cost of generation and of cycling."""
        costs = [(result.generation_cost, result.cycling_cost) for result in results.values()]
        return self.weights[list(results)] @ np.reshape(costs, (-1, 2))

    def needed(self, results: Results) -> np.ndarray:
        """The least investment, in fractions, that keeps what is built and allows all these dispatches."""
        return np.max([self.box.lower, *(result.needed for result in results.values())], axis=0)

    def point(self, investment: np.ndarray, results: Results) -> Point:
        """Its cost is infinite unless every day is served."""
        served = len(results) == len(self.dates) and all(result.served for result in results.values())
        cost = self.box.cost @ investment + self.opex(results).sum()
        return Point(investment, results, float(cost) if served else np.inf)

    def offer(self, results: Results, investment: np.ndarray | None = None) -> bool:
        """Make these dispatches the incumbent if they beat it, by default with the least plan they need."""
        least = np.ceil(self.needed(results))
        point = self.point(least if investment is None else np.maximum(investment, least), results)
        better = point.cost < self.upper_bound
        if better:
            self.incumbent = point
        return better

    def refresh_incumbent(self, results: Results) -> None:
        """Swap in dispatches made at the incumbent's own investment, where they cost no more."""
        assert self.incumbent
        old = self.incumbent.results
        newer = {
            index: result
            for index, result in results.items()
            if result.served and result.cost <= old[index].cost + 1e-9 * abs(old[index].cost)
        }
        point = self.point(self.incumbent.investment, old | newer)
        self.incumbent = replace(point, cost=min(point.cost, self.upper_bound))

    def raise_bound(self, bound: float) -> None:
        """Take a bound that holds for the whole problem."""
        self.lower_bound = max(self.lower_bound, bound)

    def add_must_serve(self, dates: list[pd.Timestamp]) -> None:
        """Add days of weight zero. Cuts and the bound still hold; the incumbent no longer counts."""
        first = len(self.dates)
        self.dates, self.weights = self.dates + dates, np.r_[self.weights, np.zeros(len(dates))]
        self.pool.add([self._floor_cut(index) for index in self.days[first:]])
        if self.incumbent:
            self.memo["last_plan"] = self.incumbent.investment
            self.latest |= {
                index: self.with_all_limits(index, day) for index, day in self.incumbent.results.items()
            }
        self.incumbent = None

    def forget_live_days(self) -> None:
        """Call after the workers were prepared for something else."""
        self._seen = {}
        self.workers.prepare(partial(DaySolver, self.grid))

    def record(self, phase: str) -> None:
        """End an iteration: report the bounds, offer a checkpoint, and stop if told to."""
        self.report(phase)
        self.control.emit(Checkpoint(self.snapshot))
        self.control.check()

    def report(self, phase: str) -> None:
        if self.lower_bound > self.upper_bound + 10 * LEAST_GAP * max(abs(self.upper_bound), self._money):
            raise SolverError(
                f"{self.problem.year}: the lower bound came out above the cost of a feasible plan, so the "
                "solver has lost accuracy and neither is reported. Look for extreme numbers in the case."
            )
        period = self.problem.config.period_days
        bounds = period * min(self.lower_bound, self.upper_bound), period * self.upper_bound
        self.history.append(Iteration(self.problem.year, phase, len(self.history) + 1, self.seconds, *bounds))
        self.control.emit(self.history[-1])

    def snapshot(self) -> xr.Dataset:
        arrays = {
            "dates": pd.DatetimeIndex(self.dates).strftime("%Y%m%d").astype(int),
            "lower_bound": self.lower_bound,
            "seconds": self.seconds,
            "history": np.reshape([(i.seconds, i.lower_bound, i.upper_bound) for i in self.history], (-1, 3)),
            **storing.cut_arrays("cut", self.pool.cuts),
            **storing.result_arrays("latest", self.latest),
            **{f"memo_{name}": values for name, values in self.memo.items()},
        }
        if self.incumbent:
            arrays |= {
                "incumbent": self.incumbent.investment,
                **storing.result_arrays("best", self.incumbent.results),
            }
        return storing.to_dataset(arrays).assign_attrs(phases=",".join(step.phase for step in self.history))

    def restore(self, stored: xr.Dataset) -> None:
        dates = pd.to_datetime(stored["dates"].to_numpy().astype(str), format="%Y%m%d")
        self.add_must_serve(list(dates[len(self.dates) :]))
        self.pool = CutPool(storing.read_cuts("cut", stored))
        self.latest = storing.read_results("latest", stored)
        self.lower_bound = float(stored["lower_bound"])
        self._started -= float(stored["seconds"])
        steps = zip(stored.attrs["phases"].split(","), stored["history"].to_numpy().tolist(), strict=False)
        self.history = [
            Iteration(self.problem.year, phase, n, *step) for n, (phase, step) in enumerate(steps, 1)
        ]
        self.memo = {
            str(name)[5:]: stored[name].to_numpy() for name in stored if str(name).startswith("memo_")
        }
        if "incumbent" in stored:
            self.offer(storing.read_results("best", stored), stored["incumbent"].to_numpy())

    def _floor_cut(self, index: int) -> Cuts:
        """The cut from zero prices, which keeps a new day's proxy bounded."""
        network = self.grid.network
        zero = Prices.of(
            self.grid, np.zeros((HOURS, network.island_count)), np.zeros((HOURS, network.branch_count))
        )
        return day_cut(self.grid, index, self.grid.day(self.dates[index]), zero, self.weights[index])
