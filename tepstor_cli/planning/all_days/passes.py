"""A pass: days dispatched at fixed investments, each on its own, on the workers."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from tepstor_cli.events import active_control
from tepstor_cli.lp.data.box import Box
from tepstor_cli.lp.data.day import Day
from tepstor_cli.lp.grid import Grid
from tepstor_cli.lp.program import Accuracy
from tepstor_cli.lp.solution.cuts import lagrangian
from tepstor_cli.lp.solution.results import DayResult
from tepstor_cli.numerics.tuning import ALL_DAYS
from tepstor_cli.planning.search.subproblems import DaySolver, Task, on_workers
from tepstor_cli.planning.year import Search

Key = TypeVar("Key", int, pd.Timestamp)


class PassedDay(NamedTuple):
    """At any investments, the day costs at least `constant - earning @ investment`.

    `missing_mw` is the most by which its dispatch breaks a rule, or zero if the investments suffice.
    """

    result: DayResult
    constant: float
    earning: np.ndarray
    missing_mw: float = 0.0

    @classmethod
    def of(cls, grid: Grid, day: Day, result: DayResult, missing_mw: float = 0.0) -> PassedDay:
        return cls(result, *lagrangian(grid, day, result.prices(grid), 1.0), missing_mw)


def dispatch_each(
    search: Search, dates: Iterable[pd.Timestamp], investment: np.ndarray, accuracy: Accuracy
) -> Iterator[tuple[pd.Timestamp, PassedDay]]:
    """In the order in which they finish."""
    dates = list(dates)
    task = Task(0, 1.0, Box.at(investment), threads=search.problem.threads_for(len(dates)))
    tasks = dict.fromkeys(dates, (task, accuracy.relative, accuracy.dispatch))
    return on_workers(search.workers, _dispatch, tasks, active_control() or search.control)


def _dispatch(solver: DaySolver, date: pd.Timestamp, call: tuple[Task, float, bool]) -> PassedDay:
    task, relative, wants_dispatch = call
    start, accuracy = time.perf_counter(), Accuracy(relative=relative, dispatch=wants_dispatch)
    lp = solver.open(date, task)
    if wants_dispatch:
        (result,) = lp.serve(task.box, accuracy)
        fails = not result.served
    else:  # its dispatch may break limits slightly, and must not pass for a plan's
        lp.solve(task.box, accuracy)
        result, fails = replace(lp.program.results()[0], served=False), lp.program.pays_penalty
    grid, day = solver.grid, lp.days[0]
    missing_mw = result.solution(grid, day).violation_mw(task.box.lower) if fails else 0.0
    return PassedDay.of(grid, day, replace(result, seconds=time.perf_counter() - start), missing_mw)


def worst_days(missing_mw: Mapping[Key, float]) -> list[Key]:
    """Serving the worst few days serves most of the others, and each day in an LP slows it."""
    worst = sorted(sorted(missing_mw), key=lambda day: -missing_mw[day])[: ALL_DAYS.failing_days_at_once]
    return [day for day in worst if missing_mw[day] >= ALL_DAYS.share_of_worst * missing_mw[worst[0]]]
