"""The year-round check: every day of the data under a fixed plan, with exact flows."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.events import Checkpoint, Control, DaysSolved
from tepstor_cli.lp.data.box import Box
from tepstor_cli.lp.grid import Grid
from tepstor_cli.lp.objective import first_shed_price
from tepstor_cli.numerics.tolerances import SERVED_MW
from tepstor_cli.planning.problem import Problem
from tepstor_cli.planning.search import checkpoint
from tepstor_cli.planning.search.subproblems import DaySolver, Task, on_workers
from tepstor_cli.workers import Workers

# The relative optimality gap of a day's dispatch. Whether it is served never depends on that.
_TOLERANCE = 2e-4

# Quantity -> (its dimensions on one day, units).
_QUANTITIES = {
    "served": ("", "1"),
    "unserved": ("hour", "MW"),
    "surplus": ("hour", "MW"),
    "overload": ("hour", "MW"),
    "curtailment": ("", "MWh"),
    "operating_cost": ("", "dollars"),
    "storage_throughput": ("", "MWh"),
    "seconds": ("", "s"),
    "unserved_by_bus": ("bus", "MWh"),
    "congested_hours": ("branch", "h"),
}
# In each hour that fails: the positions of the branch and the outage with the highest shadow price, else -1.
_WITH_OUTAGES = {"limiting_branch": ("hour", "1"), "limiting_outage": ("hour", "1")}
_WITH_LOST_LOAD = {"lost_load": ("hour", "MW")}
DayCheck = dict[str, np.ndarray]


def quantities_of(grid: Grid) -> dict[str, tuple[str, str]]:
    lost_load = _WITH_LOST_LOAD if grid.parameters.value_of_lost_load else {}
    return _QUANTITIES | (_WITH_OUTAGES if grid.outages else {}) | lost_load


def _check_day(solver: DaySolver, date: pd.Timestamp, task: Task) -> DayCheck:
    start, grid, investment = time.perf_counter(), solver.grid, task.box.lower
    # Most days are served, and the LP without shed is far smaller.
    lp = solver.open(date, task)
    lp.solve(task.box, task.accuracy)
    (result,) = lp.program.results()
    if not result.served:
        lp = solver.open(date, replace(task, shed_price=first_shed_price(grid), seed=result))
        (result,) = lp.serve(task.box, task.accuracy)
    reading = result.solution(grid, lp.days[0])
    operation, fails = reading.dispatch, not result.served
    shed, surplus = (
        np.where(mw > SERVED_MW / 10, mw, 0.0) * fails for mw in (operation["shed"], operation["surplus"])
    )
    imbalance = reading.injection_mw @ grid.injectors.balance.T
    values = {
        "served": result.served,
        "unserved": shed.sum(axis=1) + np.maximum(-imbalance - SERVED_MW, 0).sum(axis=1),
        "surplus": surplus.sum(axis=1),
        "overload": np.maximum(
            reading.loading.excess_mw(grid.limits.capacity_mw(investment)) - SERVED_MW, 0
        ).sum(axis=0),
        "curtailment": reading.curtailment_mw(investment).sum(),
        "operating_cost": result.cost,
        "storage_throughput": operation["charge"].sum() + operation["discharge"].sum(),
        "seconds": time.perf_counter() - start,
        "unserved_by_bus": shed.sum(axis=0),
        "congested_hours": reading.prices.congested_hours(grid),
        "lost_load": operation["lost_load"].sum(axis=1),
    }
    failing = np.sum([values[name] for name in ("unserved", "surplus", "overload")], axis=0) > 0
    values |= dict(zip(_WITH_OUTAGES, np.where(failing, reading.prices.highest_limits(), -1), strict=True))
    return {name: np.asarray(value) for name, value in values.items()}


def check_year(
    problem: Problem, investment: np.ndarray, workers: Workers, control: Control, resume: xr.Dataset | None
) -> dict[str, np.ndarray]:
    """The quantities of every day of the case."""
    dates, done = list(problem.case.dates), dict[int, DayCheck]()
    names = quantities_of(problem.grid)
    unit = {name: problem.grid.scale.factor(units) for name, (_, units) in names.items()}

    def rescaled(name: str, values: np.ndarray, power: int) -> np.ndarray:
        return values if unit[name] == 1 else values * unit[name] ** power

    def stacked(indices: Sequence[int]) -> dict[str, np.ndarray]:
        return {name: np.array([done[index][name] for index in indices]) for name in names}

    def snapshot() -> xr.Dataset:
        arrays = {name: rescaled(name, values, 1) for name, values in stacked(list(done)).items()}
        return checkpoint.to_dataset({"index": list(done), **arrays} if done else {})

    if resume is not None and "index" in resume:
        stored = {name: rescaled(name, resume[name].to_numpy(), -1) for name in names}
        done = {int(i): {name: stored[name][row] for name in stored} for row, i in enumerate(resume["index"])}
    waiting = {date: index for index, date in enumerate(dates) if index not in done}
    task = Task(0, 1.0, Box.at(investment), relative=_TOLERANCE, threads=problem.threads_for(len(waiting)))
    workers.prepare(partial(DaySolver, problem.grid))
    try:
        for date, check in on_workers(workers, _check_day, dict.fromkeys(waiting, task), control):
            done[waiting[date]] = check
            control.emit(DaysSolved(problem.year, "validate", len(done), len(dates)))
            control.emit(Checkpoint(snapshot))
    except BaseException:
        control.emit(Checkpoint(snapshot, final=True))
        raise
    return stacked(range(len(dates)))
