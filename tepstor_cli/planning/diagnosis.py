"""Saying where a day cannot be served."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tepstor_cli.errors import InfeasibleError, SolverError, TepstorError
from tepstor_cli.events import Control, current_control
from tepstor_cli.lp.box import Box
from tepstor_cli.lp.grid import SERVED_MW
from tepstor_cli.lp.operation import unpack
from tepstor_cli.lp.results import Reading
from tepstor_cli.lp.terms import first_shed_price
from tepstor_cli.planning.problem import Problem
from tepstor_cli.planning.search import Search
from tepstor_cli.planning.subproblems import DaySolver, Task, serve_day

_NAMED = 5
# Far above any running cost, so that the shed reported is close to the least possible.
_SHED_PRICE_FACTOR = 100


def require_servable(search: Search) -> None:
    """Raise, saying where, unless the largest investment serves every day."""
    results = search.serve_days(search.days, Box.at(search.box.upper), search.allowance)
    for index, result in results.items():
        if not result.served:
            raise why_unserved(search.problem, search.dates[index], search.control)
    search.offer(results)


def why_unserved(problem: Problem, date: pd.Timestamp, control: Control) -> TepstorError:
    """The error for a day that was not served although it could build anything."""
    case, grid, largest = problem.case, problem.grid, problem.box.upper
    shed_price = _SHED_PRICE_FACTOR * first_shed_price(grid)
    task = Task(0, 1.0, Box.at(largest), relative=1e-4, shed_price=shed_price)
    with current_control(control):
        result = serve_day(DaySolver(grid), date, task).result
    day = grid.day(date)
    reading = Reading.of(grid, day, *unpack(grid, result.packed))
    if not result.proves_unservable(grid, day, largest):
        return SolverError(
            f"{problem.year}: the solver neither served {date:%Y-%m-%d} nor proved that it cannot be served. "
            "Look for extreme costs, ratings or reactances in the case."
        )

    excess = np.abs(reading.flow_mw) - grid.capacity_mw(largest)
    troubles = [
        ("a shortage of {} MW at bus", reading.operation.shed, case.buses.index),
        ("a surplus of {} MW at bus", reading.operation.surplus, case.buses.index),
        ("an overload of {} MW on branch", np.maximum(excess, 0), case.branches.index),
    ]
    by_hour = sum(mw.sum(axis=1) for _, mw, _ in troubles)
    hour = int(np.argmax(np.round(by_hour, 3)))
    found = [
        f"{text.format(_amount(grid.scale.mw * mw[hour].sum()))} {_largest(mw[hour], ids)}"
        for text, mw, ids in troubles
        if mw[hour].sum() > SERVED_MW
    ]
    others = np.count_nonzero(by_hour > SERVED_MW) - 1
    message = (
        f"No plan can serve {problem.year}. Even with every upgrade and all storage, {date:%Y-%m-%d} "
        f"hour {hour} ({hour:02d}:00) has {' and '.join(found)}."
    )
    if others:
        message += f" {others} more hours of that day fail too."
    rent = np.abs(reading.prices.congestion[hour]) / shed_price
    if (rent > 1e-2).any():
        limiting = _largest(np.where(rent > 1e-2, rent, 0), case.branches.index)
        message += f" Branch {limiting} is full at its largest upgrade: raise its rating or lines.max_level."
    else:
        message += " No line is the cause: check generator limits, load and growth."
    return InfeasibleError(message)


def _amount(mw: float) -> str:
    return f"{mw:,.1f}" if mw >= 1 else f"{mw:.2g}"


def _largest(values: np.ndarray, ids: pd.Index) -> str:
    positions = np.argsort(-values, kind="stable")[: np.count_nonzero(values > SERVED_MW / 10)]
    more = f" and {len(positions) - _NAMED} more" if len(positions) > _NAMED else ""
    return ", ".join(ids[positions[:_NAMED]]) + more
