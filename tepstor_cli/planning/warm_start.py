"""The warm start: each day's continuous relaxation on its own, and their rounded-up maximum."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.config import Config
from tepstor_cli.events import Checkpoint, Control, DaysSolved
from tepstor_cli.lp.cuts import WHOLE_DAY, Cuts
from tepstor_cli.planning import storing
from tepstor_cli.planning.datasets import warm_start_dataset
from tepstor_cli.planning.diagnosis import why_unserved
from tepstor_cli.planning.problem import Problem
from tepstor_cli.planning.serving import DayResult
from tepstor_cli.planning.subproblems import DaySolver, Task, relax_day
from tepstor_cli.workers import Workers

# How far, by estimate, a day may stop from its optimum. Its `lower_bound` says how far at most.
_TOLERANCE = 1e-3


def needs_warm_start(config: Config) -> bool:
    settings = config.benders
    return settings.method != "extensive" and (settings.method != "multicut" or settings.warm_start)


def warm_start(
    problem: Problem, workers: Workers, control: Control, resume: xr.Dataset | None = None
) -> xr.Dataset:
    """Solve each day as if it were the only one, with investments in fractions."""
    dates, box = problem.dates, problem.box
    results: dict[int, DayResult] = {} if resume is None else storing.read_results("seed", resume)
    cuts = [storing.read_cuts("seed_cut", resume)] if resume is not None and results else []

    def cuts_by_day() -> Cuts:
        joined = Cuts.join(cuts)
        return joined.take(np.argsort(joined.day, kind="stable"))

    def snapshot() -> xr.Dataset:
        stored_cuts = storing.cut_arrays("seed_cut", cuts_by_day()) if cuts else {}
        return storing.to_dataset(storing.result_arrays("seed", dict(sorted(results.items()))) | stored_cuts)

    tasks = {
        dates[index]: Task(index, 1.0, box, relative=_TOLERANCE, keep=False)
        for index in _hardest_first(problem, dates)
        if index not in results
    }
    workers.prepare(partial(DaySolver, problem.grid))
    try:
        for date, (result, found) in workers.map(relax_day, tasks, control, sticky=False):
            if not result.served:
                raise why_unserved(problem, date, control)
            results[tasks[date].index] = result
            cuts.append(found)
            control.emit(DaysSolved(problem.year, "warm start", len(results), len(dates)))
            control.emit(Checkpoint(snapshot))
    except BaseException:
        control.emit(Checkpoint(snapshot, final=True))
        raise

    joined = cuts_by_day()
    daily = joined.take(np.flatnonzero(joined.part == WHOLE_DAY))
    bound = daily.least_with_capex(box)
    in_order = [results[index] for index in range(len(dates))]
    return warm_start_dataset(problem, in_order, bound).merge(snapshot())


def _hardest_first(problem: Problem, dates: list[pd.Timestamp]) -> list[int]:
    """Positions by least spare generation, so that the long solves do not come last."""
    grid = problem.grid
    days = (grid.day(date) for date in dates)
    spare = [
        (day.upper[:, : len(grid.segments.cost)].sum(axis=1) - day.load.sum(axis=1)).min() for day in days
    ]
    return np.argsort(spare, kind="stable").tolist()
