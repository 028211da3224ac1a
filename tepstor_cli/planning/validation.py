"""The year-round check: every day of the data under a fixed plan, with exact flows."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.events import Checkpoint, Control, DaysSolved
from tepstor_cli.lp.box import Box
from tepstor_cli.planning import storing
from tepstor_cli.planning.datasets import congested_hours, curtailment_mw, labelled
from tepstor_cli.planning.problem import Plan, Problem
from tepstor_cli.planning.serving import SERVED_MW, first_shed_price, unserved_mw
from tepstor_cli.planning.subproblems import DaySolver, Task
from tepstor_cli.workers import Workers

# A day's cost may be this share above its least. Whether it is served never depends on that.
_TOLERANCE = 1e-3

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
_SUMMED_OVER_DAYS = ("unserved_by_bus", "congested_hours")
DayCheck = dict[str, np.ndarray]


class _Checker:
    def __init__(self, problem: Problem, investment: np.ndarray) -> None:
        self.problem, self.solver = problem, DaySolver(problem.grid)
        shed_price = problem.config.dispatch.shed_penalty or first_shed_price(problem.grid)
        box = Box(investment, investment, 0 * investment)
        self.task = Task(0, 1.0, box, relative=_TOLERANCE, shed_price=shed_price, keep=False)


def _check_day(checker: _Checker, date: pd.Timestamp, _: None) -> DayCheck:
    start, grid, investment = time.perf_counter(), checker.problem.grid, checker.task.box.lower
    program, outcome = checker.solver.solve(date, checker.task)
    reading = outcome.readings[0]
    operation, served = reading.operation, unserved_mw(grid, reading, investment) <= SERVED_MW
    shed = np.maximum(operation.shed, 0) * (not served)
    imbalance = reading.injection_mw @ grid.balance.T
    values = {
        "served": served,
        "unserved": shed.sum(axis=1) + np.maximum(-imbalance - SERVED_MW, 0).sum(axis=1),
        "surplus": np.maximum(operation.surplus, 0).sum(axis=1) * (not served),
        "overload": np.maximum(np.abs(reading.flow_mw) - grid.capacity_mw(investment) - SERVED_MW, 0).sum(
            axis=1
        ),
        "curtailment": curtailment_mw(checker.problem, program.blocks[0].day, operation).sum(),
        "operating_cost": operation.cost(grid),
        "storage_throughput": operation.charge.sum() + operation.discharge.sum(),
        "seconds": time.perf_counter() - start,
        "unserved_by_bus": shed.sum(axis=0),
        "congested_hours": congested_hours(reading.prices),
    }
    return {name: np.asarray(value) for name, value in values.items()}


def check_days(
    problem: Problem,
    investment: np.ndarray,
    dates: Sequence[pd.Timestamp],
    workers: Workers,
    control: Control,
) -> Iterator[tuple[pd.Timestamp, DayCheck]]:
    """Dispatch these days under a fixed investment. It takes over the workers."""
    workers.prepare(partial(_Checker, problem.with_grid(), investment))
    return workers.map(_check_day, dict.fromkeys(dates), control, sticky=False)


def validate_plan(
    problem: Problem, plan: Plan, workers: Workers, control: Control, resume: xr.Dataset | None = None
) -> xr.Dataset:
    """How the plan fares on every day of the case."""
    config = problem.config
    if config.ptdf.cutoff:
        exact = config.ptdf.model_copy(update={"cutoff": 0.0})
        problem = replace(problem, config=config.model_copy(update={"ptdf": exact}))
    investment, dates = problem.investment_of(plan), list(problem.case.dates)
    done: dict[int, DayCheck] = {}
    if resume is not None and "index" in resume:
        stored = {name: resume[name].to_numpy() for name in _QUANTITIES}
        done = {int(i): {name: stored[name][row] for name in stored} for row, i in enumerate(resume["index"])}

    def snapshot() -> xr.Dataset:
        arrays = {name: [check[name] for check in done.values()] for name in _QUANTITIES}
        return storing.to_dataset({"index": list(done), **arrays} if done else {})

    waiting = {date: index for index, date in enumerate(dates) if index not in done}
    try:
        for date, check in check_days(problem, investment, list(waiting), workers, control):
            done[waiting[date]] = check
            control.emit(DaysSolved(problem.year, "validate", len(done), len(dates)))
            control.emit(Checkpoint(snapshot))
    except BaseException:
        control.emit(Checkpoint(snapshot, final=True))
        raise

    by_day = {name: np.array([done[index][name] for index in range(len(dates))]) for name in _QUANTITIES}
    quantities = {
        name: (dims, by_day[name].sum(axis=0), units)
        if name in _SUMMED_OVER_DAYS
        else (f"day {dims}", by_day[name], units)
        for name, (dims, units) in _QUANTITIES.items()
    }
    cost = config.period_days * by_day["operating_cost"]
    estimate = problem.weight.to_numpy() @ cost[problem.case.dates.get_indexer(problem.dates)]
    totals = {"opex": ("", cost.mean(), "dollars"), "opex_estimate": ("", estimate, "dollars")}
    return labelled(problem, dates, quantities | totals)
