"""Each day's overloads and shortage, under a dispatch that ignores all flow limits."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from tepstor_cli.checks.needs.dispatch import CopperPlate, without_flow_limits
from tepstor_cli.events import Control, DaysSolved
from tepstor_cli.lp.grid import Grid
from tepstor_cli.network.outages import INTACT
from tepstor_cli.numerics.tolerances import SERVED_MW
from tepstor_cli.planning.problem import Problem
from tepstor_cli.planning.search.subproblems import DaySolver, on_workers
from tepstor_cli.workers import Workers


class DayNeeds(NamedTuple):
    """In real MW. `overloads` has a row for each branch that is overloaded, at its worst hour.

    The others are by hour.
    """

    overloads: pd.DataFrame
    shortage_mw: np.ndarray
    surplus_mw: np.ndarray


class _Screen(DaySolver):
    """A worker's state."""

    def __init__(self, grid: Grid, plate: CopperPlate, investment: np.ndarray) -> None:
        super().__init__(grid)
        self._plate, self._investment = plate, investment

    def day(self, date: pd.Timestamp, _: None) -> DayNeeds:
        grid, dispatch = self.grid, self._plate.dispatch(date, self.notify)
        day = grid.day(date)
        flow = grid.limits.quantities(dispatch.injection(day), dispatch.mw)
        loading, capacity = grid.limits.loading(flow, day), grid.limits.capacity_mw(self._investment)
        is_over = loading.excess_mw(capacity) > SERVED_MW
        row = np.flatnonzero(is_over[: grid.limits.count].any(axis=1))
        size, intact, capacity = np.abs(loading.mw[row]), np.abs(flow[row]), loading.allowed_mw(capacity, row)
        hour = loading.needed_mw[row].argmax(axis=1)
        peak = np.arange(len(row)), hour
        outage = loading.outage[row, hour]
        in_mw = grid.scale.mw * np.where(
            outage == INTACT, 1.0, grid.outages.emergency[row] if grid.outages else 1
        )
        overloads = {
            "row": row,
            "hour": hour,
            "outage": outage,
            "flow": in_mw * size[peak],
            "limit": in_mw * np.broadcast_to(capacity, size.shape)[peak],
            "hours": is_over[row].sum(axis=1),
            "intact_hours": (intact > capacity + SERVED_MW).sum(axis=1),
        }
        imbalance = (dispatch[name].sum(axis=1) for name in ("shed", "surplus"))
        return DayNeeds(pd.DataFrame(overloads), *(grid.scale.mw * mw * (mw > SERVED_MW) for mw in imbalance))


def needs_by_day(problem: Problem, workers: Workers, control: Control) -> list[DayNeeds]:
    """For every day of the data, with what earlier years built and what the case forces."""
    investment, dates = problem.box.lower, list(problem.case.dates)
    plate = CopperPlate(without_flow_limits(problem), investment)
    workers.prepare(partial(_Screen, problem.grid, plate, investment))
    done = {}
    for date, found in on_workers(workers, _Screen.day, dict.fromkeys(dates), control):
        done[date] = found
        control.emit(DaysSolved(problem.year, "needs", len(done), len(dates)))
    return [done[date] for date in dates]
