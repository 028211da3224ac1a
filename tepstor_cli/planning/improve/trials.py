"""What a worker does for pruning: dispatch one day under several plans in turn."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from tepstor_cli.lp.data.box import Box
from tepstor_cli.lp.days_lp import DaysLP, suits_barrier
from tepstor_cli.lp.program import Accuracy
from tepstor_cli.lp.solution.cuts import feasibility_cut, lagrangian
from tepstor_cli.lp.solution.results import DayResult
from tepstor_cli.numerics.tolerances import TRIAL_GAP, TRIAL_GAP_WITH_STORAGE
from tepstor_cli.numerics.tuning import LP, SEARCH
from tepstor_cli.planning.search.subproblems import DaySolver, Task


class TrialTask(NamedTuple):
    """`plans` has each plan with the day's cost from which its dispatch is of no use.

    With `keep`, the day is likely to come again, and so is worth a live model.
    """

    year: int
    date: pd.Timestamp
    seed: DayResult
    plans: Sequence[tuple[np.ndarray, float]]
    keep: bool


class Cut(NamedTuple):
    """`constant - earning @ plan` bounds the day's cost, or its shed if `is_feasibility`."""

    constant: float
    earning: np.ndarray
    is_feasibility: bool = False


class _TooExpensiveError(Exception):
    pass


def try_plans(solver: DaySolver, _: object, task: TrialTask) -> list[tuple[Cut, DayResult | None]]:
    """For each plan a cut, and its dispatch unless that fails or is of no use."""
    solver, found = solver.of_year[task.year], []
    sites = task.seed.sites_in_use(solver.grid)
    gap, by_solver = (
        TRIAL_GAP if sites <= LP.many_sites else TRIAL_GAP_WITH_STORAGE,
        sites <= SEARCH.few_sites,
    )
    keep = task.keep or not suits_barrier(solver.grid, 1)
    for plan, too_much in task.plans:
        lp = solver.open(
            task.date, Task(0, 1.0, Box.at(plan), seed=task.seed, keep=keep), prefer_solver=by_solver
        )
        found.append(_try_plan(lp, plan, too_much, gap))
    return found


def _try_plan(lp: DaysLP, plan: np.ndarray, too_much: float, gap: float) -> tuple[Cut, DayResult | None]:
    grid, day, start = lp.grid, lp.days[0], time.perf_counter()

    def optimality_cut() -> Cut:
        constant, earning = lagrangian(grid, day, lp.prices(0), 1.0)
        return Cut(constant, earning)

    def stop_if_too_expensive() -> None:
        if (
            lp.program.least_cost >= too_much
            and (cut := optimality_cut()).constant - cut.earning @ plan >= too_much
        ):
            raise _TooExpensiveError

    with suppress(_TooExpensiveError):
        (result,) = lp.serve(Box.at(plan), Accuracy(relative=gap, on_step=stop_if_too_expensive))
        if result.served:
            return optimality_cut(), replace(result, seconds=time.perf_counter() - start)
        if result.proves_infeasible(grid, day, Box.at(plan)):
            cut = feasibility_cut(grid, 0, day, result.prices(grid))
            return Cut(cut.constant[0], cut.slope.toarray()[0], is_feasibility=True), None
    return optimality_cut(), None
