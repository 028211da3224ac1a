"""The warm start: each day's continuous relaxation on its own, and their rounded-up maximum."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from tepstor_cli.events import Checkpoint, Control, DaysSolved
from tepstor_cli.lp.grid import Grid
from tepstor_cli.lp.solution.cuts import Cuts
from tepstor_cli.numerics.tuning import SEARCH
from tepstor_cli.planning.infeasible.diagnosis import why_unserved
from tepstor_cli.planning.problem import Problem
from tepstor_cli.planning.search import checkpoint
from tepstor_cli.planning.search.core import Results
from tepstor_cli.planning.search.subproblems import DaySolver, Task, on_workers, serve_day
from tepstor_cli.workers import Workers


def needs_warm_start(problem: Problem) -> bool:
    settings = problem.config.benders
    if problem.holds_few_days:
        return False
    return settings.method != "extensive" and (settings.method != "multicut" or settings.warm_start)


@dataclass(eq=False)
class WarmStart:
    """The days solved so far, each with one cut."""

    grid: Grid
    results: Results
    cuts: list[Cuts]

    @classmethod
    def read(cls, problem: Problem, stored: xr.Dataset | None) -> WarmStart:
        grid = problem.grid
        if stored is None or not (results := checkpoint.read_results(grid, "seed", stored, problem.dates)):
            return cls(grid, {}, [])
        return cls(grid, results, [checkpoint.read_cuts(grid, "seed_cut", stored)])

    def cuts_by_day(self) -> Cuts:
        joined = Cuts.join(self.cuts)
        return joined.take(np.argsort(joined.day, kind="stable"))

    def snapshot(self) -> xr.Dataset:
        arrays = checkpoint.result_arrays(self.grid, "seed", dict(sorted(self.results.items())))
        cuts = checkpoint.cut_arrays(self.grid, "seed_cut", self.cuts_by_day()) if self.cuts else {}
        return checkpoint.to_dataset(arrays | cuts)


def relax_each_day(
    problem: Problem, workers: Workers, control: Control, resume: xr.Dataset | None = None
) -> WarmStart:
    """Solve each day as if it were the only one, with investments in fractions."""
    grid, dates, warm = problem.grid, problem.dates, WarmStart.read(problem, resume)
    waiting = [index for index in range(len(dates)) if index not in warm.results]
    # The days with least generation to spare take longest, so they go first.
    waiting.sort(key=lambda index: grid.sources.merit_order(grid.day(dates[index]))[1].min())
    threads = problem.threads_for(len(waiting))
    tasks = {
        dates[i]: Task(i, 1.0, problem.box, relative=SEARCH.warm_start_gap, threads=threads) for i in waiting
    }
    workers.prepare(partial(DaySolver, grid))
    try:
        for date, (result, cut) in on_workers(workers, serve_day, tasks, control):
            if not result.served:
                raise why_unserved(problem, date, control, result)
            warm.results[tasks[date].index] = result
            warm.cuts.append(cut)
            control.emit(DaysSolved(problem.year, "warm start", len(warm.results), len(dates)))
            control.emit(Checkpoint(warm.snapshot))
    except BaseException:
        control.emit(Checkpoint(warm.snapshot, final=True))
        raise
    return warm
