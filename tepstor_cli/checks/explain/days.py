"""A worker's part of `explain`: dispatch a day with the plan, and without a project.

A day on which little storage runs keeps one warm simplex model, in which only the investments change. A day
with storage at many sites needs a barrier solve for each project, so known feasibility cuts are tried first.
"""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sparse

from tepstor_cli.checks.explain.metrics import Accounting, BindingLimit, Totals, Use, binding_limit, use_of
from tepstor_cli.lp.data.box import Box
from tepstor_cli.lp.data.day import Day
from tepstor_cli.lp.days_lp import DaysLP
from tepstor_cli.lp.grid import Grid
from tepstor_cli.lp.objective import first_shed_price
from tepstor_cli.lp.solution.cuts import feasibility_cut, lagrangian
from tepstor_cli.lp.solution.prices import Prices
from tepstor_cli.lp.solution.results import DayResult, DaySolution
from tepstor_cli.numerics.tolerances import SERVED_MW
from tepstor_cli.numerics.tuning import LP
from tepstor_cli.planning.search.subproblems import DaySolver, Task

# Relative optimality gaps of a dispatch. They are tight, as a benefit is a small difference of two costs.
_SIMPLEX_GAP, _BARRIER_GAP = 1e-7, 1e-5
# Less shed than this proves nothing: it may only replace an overload that is within the tolerance.
_PROVEN_SHED_MW = 100 * SERVED_MW


class Outcome(IntEnum):
    """What is known of a day without a project. Artifacts store these numbers."""

    OPEN = -1
    IDLE = 0  # the plan's own dispatch does without it
    DISPATCHED = 1
    NOT_SERVED = 2
    ESTIMATED = 3  # skipped, as the project was already known to be needed
    EXTRAPOLATED = 4  # skipped, as a sample of days stands for it


@dataclass(frozen=True, eq=False)
class Portfolio:
    """`projects` are positions in `investment`. `existing` is in service if nothing more is built.

    `barrier_days` has the days that need the barrier, each with the packed prices of the lower bound.
    If only samples of the days are dispatched, `bound_earning(day, project)` is the earning at such prices.
    """

    grid: Grid
    accounting: Accounting
    investment: np.ndarray
    existing: np.ndarray
    projects: np.ndarray
    barrier_days: Mapping[pd.Timestamp, sparse.csr_array]
    bound_earning: np.ndarray | None = None

    def without(self, project: int) -> np.ndarray:
        return np.where(np.arange(len(self.investment)) == self.projects[project], 0.0, self.investment)


class Baseline(NamedTuple):
    """A day under the whole plan, in real units. `lost_load` is by hour, and the rest by project."""

    base_cost: float
    base_error: float
    lost_load: np.ndarray
    used: np.ndarray
    earning: np.ndarray


class Removal(NamedTuple):
    """A day without a project, in real units. `used` is by project, and None if there is no dispatch.

    `unserved` is the MWh shed or spilled beyond the baseline's. `shortfall` counts overloads too.
    """

    outcome: Outcome
    cost: float = 0.0
    error: float = 0.0
    unserved: float = 0.0
    shortfall: float = 0.0
    limit: BindingLimit = BindingLimit()
    used: np.ndarray | None = None


class Reference(NamedTuple):
    """A day's lost load under the whole plan, and that dispatch, if it is at hand, as a warm start."""

    lost_load: np.ndarray
    seed: DayResult | None = None


class _Dispatch(NamedTuple):
    """`error` is how far its cost can be from the least, and `earning` is by investment."""

    result: DayResult
    day: Day
    error: float
    earning: np.ndarray

    @classmethod
    def of(cls, lp: DaysLP, result: DayResult, investment: np.ndarray) -> _Dispatch:
        constant, earning = lagrangian(lp.grid, lp.days[0], lp.prices(0), 1.0)
        return cls(result, lp.days[0], abs(result.cost - constant + earning @ investment), earning)

    def reading(self, grid: Grid) -> DaySolution:
        return self.result.solution(grid, self.day)


class _FeasibilityCut:
    """From any prices: a lower bound on the MWh that a day must shed or spill."""

    def __init__(self, grid: Grid, day: Day, prices: Prices) -> None:
        self._grid, self._packed, self._cut = grid, prices.pack(grid), feasibility_cut(grid, 0, day, prices)
        self.shed_slope = self._cut.slope.toarray()[0] * np.abs(prices.nodal).max()

    def shed(self, investment: np.ndarray) -> float:
        return float(self._cut.at(investment)[0])

    def removal(self, investment: np.ndarray, position: int) -> Removal:
        grid = self._grid
        mwh = grid.scale.mw * max(self.shed(investment), 0.0)
        limit = binding_limit(grid, Prices.unpack(grid, self._packed), position)
        return Removal(Outcome.NOT_SERVED, unserved=mwh, shortfall=mwh, limit=limit)


class _InfeasibleError(Exception):
    """Ends a solve whose prices already show that the day cannot be served."""


class RemovalSolver(DaySolver):
    """A worker's state. Cuts that proved one project to be needed are kept, and tried on the next."""

    def __init__(self, portfolio: Portfolio) -> None:
        super().__init__(portfolio.grid)
        self.portfolio = portfolio
        self._cuts: dict[pd.Timestamp, list[_FeasibilityCut]] = {}

    def with_plan(self, date: pd.Timestamp, threads: int) -> tuple[Baseline, Use, Totals, DayResult]:
        grid, plan, projects = self.grid, self.portfolio.investment, self.portfolio.projects
        if date in self.portfolio.barrier_days:
            found = self._without_shed(date, plan, threads=threads)
        else:
            found = self._with_shed(date, plan, live=True)
        reading, dollars = found.reading(grid), grid.scale.dollars
        baseline = Baseline(
            dollars * found.result.cost,
            dollars * found.error,
            grid.scale.mw * reading.dispatch["lost_load"].sum(axis=1),
            found.result.needed[projects] > 0,
            dollars * (found.earning * plan)[projects],
        )
        use = Use(*(values[projects] for values in use_of(reading, plan)))
        totals = self.portfolio.accounting.totals(reading, plan, found.result.served)
        return baseline, use, totals, found.result

    def with_nothing_more(self, date: pd.Timestamp, threads: int) -> Totals:
        grid, existing = self.grid, self.portfolio.existing
        live = int(np.count_nonzero(existing[grid.storage.investments])) <= LP.many_sites
        if self.portfolio.bound_earning is not None and date in self.portfolio.barrier_days:
            live, found = False, self._without_shed(date, existing, threads)  # most days are served
            if found.result.served:
                return self.portfolio.accounting.totals(found.reading(grid), existing, True)
        found = self._with_shed(date, existing, live=live, threads=threads)
        return self.portfolio.accounting.totals(found.reading(grid), existing, found.result.served)

    def without_each(self, date: pd.Timestamp, task: tuple[list[int], Reference]) -> dict[int, Removal]:
        """A simplex day, without each of these projects in turn."""
        projects, reference = task
        return {
            project: self._removal(
                self._with_shed(date, self.portfolio.without(project), live=True), project, reference
            )
            for project in projects
        }

    def on_barrier_days(
        self, project: int, task: tuple[dict[pd.Timestamp, Reference], bool, int]
    ) -> dict[pd.Timestamp, Removal]:
        """These days without the project, likeliest failure first, until it is known to be needed."""
        (references, is_needed, threads), portfolio = task, self.portfolio
        investment, position = portfolio.without(project), portfolio.projects[project]
        removals = dict.fromkeys(references, Removal(Outcome.ESTIMATED))
        for date in references:
            if date not in self._cuts:
                stored = Prices.unpack(self.grid, portfolio.barrier_days[date])
                self._cuts[date] = [_FeasibilityCut(self.grid, self.grid.day(date), stored)]
            best = max(self._cuts[date], key=lambda cut: cut.shed(investment))
            if best.shed(investment) > _PROVEN_SHED_MW:
                removals[date], is_needed = best.removal(investment, position), True
        for date in sorted(references, key=lambda date: -self._cuts[date][0].shed_slope[position]):
            if is_needed:
                break
            removals[date] = self._barrier_removal(date, project, references[date], threads)
            is_needed = removals[date].outcome == Outcome.NOT_SERVED
        return removals

    def _barrier_removal(
        self, date: pd.Timestamp, project: int, reference: Reference, threads: int
    ) -> Removal:
        investment = self.portfolio.without(project)
        task = Task(0, 1.0, Box.at(investment), relative=_BARRIER_GAP, seed=reference.seed, threads=threads)
        lp = self.open(date, task)

        def cut() -> _FeasibilityCut:
            return _FeasibilityCut(self.grid, lp.days[0], lp.prices(0))

        def stop_if_proved() -> None:
            if lp.program.pays_penalty and cut().shed(investment) > _PROVEN_SHED_MW:
                raise _InfeasibleError

        with contextlib.suppress(_InfeasibleError):
            (result,) = lp.serve(task.box, replace(task.accuracy, on_step=stop_if_proved))
            if result.served:
                return self._removal(_Dispatch.of(lp, result, investment), project, reference)
        self._cuts[date].append(cut())
        return self._cuts[date][-1].removal(investment, self.portfolio.projects[project])

    def _removal(self, found: _Dispatch, project: int, reference: Reference) -> Removal:
        grid, result, portfolio = self.grid, found.result, self.portfolio
        removal = Removal(
            Outcome.DISPATCHED if result.served else Outcome.NOT_SERVED,
            grid.scale.dollars * result.cost,
            grid.scale.dollars * found.error,
            used=result.needed[portfolio.projects] > 0,
        )
        if result.served and not grid.parameters.value_of_lost_load:
            return removal
        reading = found.reading(grid)
        operation = reading.dispatch
        unserved = operation["lost_load"].sum(axis=1) - reference.lost_load / grid.scale.mw
        unserved += (operation["shed"] + operation["surplus"]).sum(axis=1)
        overload = np.maximum(
            reading.loading.excess_mw(grid.limits.capacity_mw(portfolio.without(project))), 0
        )
        shortfall = unserved + overload.sum(axis=0)
        if result.served and unserved.sum() <= SERVED_MW:
            return removal
        return removal._replace(
            unserved=grid.scale.mw * unserved.sum(),
            shortfall=grid.scale.mw * shortfall.sum(),
            # Of hours that fail alike, the first.
            limit=binding_limit(
                grid,
                reading.prices,
                portfolio.projects[project],
                int(np.argmax(shortfall >= shortfall.max() - SERVED_MW)),
            ),
        )

    def _without_shed(self, date: pd.Timestamp, investment: np.ndarray, threads: int = 1) -> _Dispatch:
        return self._solve(date, Task(0, 1.0, Box.at(investment), relative=_BARRIER_GAP, threads=threads))

    def _with_shed(
        self, date: pd.Timestamp, investment: np.ndarray, live: bool, threads: int = 1
    ) -> _Dispatch:
        tolerance = _SIMPLEX_GAP if live else _BARRIER_GAP
        task = Task(0, 1.0, Box.at(investment), relative=tolerance, keep=live, threads=threads)
        found = self._solve(date, replace(task, shed_price=first_shed_price(self.grid)))
        if not found.result.served and found.reading(self.grid).violation_mw(investment) < _PROVEN_SHED_MW:
            strict = self._without_shed(date, investment, threads)
            return strict if strict.result.served else found
        return found

    def _solve(self, date: pd.Timestamp, task: Task) -> _Dispatch:
        if self.portfolio.bound_earning is not None and date not in self._kept:
            self._kept.clear()  # of so many days, one seldom comes again, and their models fill the memory
        lp = self.open(date, task)
        (result,) = lp.serve(task.box, task.accuracy)
        return _Dispatch.of(lp, result, task.box.lower)
