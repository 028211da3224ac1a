"""Each day's overloads and shortage, under a dispatch that ignores all flow limits."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from tepstor_cli.checks.needs.dispatch import CopperPlate, without_flow_limits
from tepstor_cli.events import Control, DaysSolved
from tepstor_cli.lp.data.day import Day
from tepstor_cli.lp.grid import Grid
from tepstor_cli.network.outages import INTACT
from tepstor_cli.numerics.tolerances import SERVED_MW
from tepstor_cli.planning.problem import Problem
from tepstor_cli.planning.search.subproblems import DaySolver, on_workers
from tepstor_cli.workers import Workers


class DayNeeds(NamedTuple):
    """In real MW. `overloads` has a row for each overloaded branch or interface, at its worst hour.

    Its `excess` is a share of the limit. The others are by hour.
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
        quantities = grid.limits.quantities(dispatch.injection(day), dispatch.mw)
        overloads = _overloads(grid, day, quantities, self._investment)
        imbalance = (dispatch[name].sum(axis=1) for name in ("shed", "surplus"))
        return DayNeeds(overloads, *(grid.scale.mw * mw * (mw > SERVED_MW) for mw in imbalance))


def _overloads(grid: Grid, day: Day, quantities: np.ndarray, investment: np.ndarray) -> pd.DataFrame:
    limits, interfaces = grid.limits, grid.limits.interfaces
    loading, capacity = limits.loading(quantities, day), limits.capacity_mw(investment)
    is_over = loading.excess_mw(capacity) > SERVED_MW
    overloaded = np.flatnonzero(is_over.any(axis=1))
    branch, interface = (
        overloaded[overloaded < limits.count],
        overloaded[overloaded >= limits.count] - limits.count,
    )

    # By (overloaded row, hour). A branch's flow has no sign, and an interface's has.
    outage, rating = loading.outage[overloaded], loading.allowed_mw(capacity, branch)
    emergency = limits.outages.emergency[branch, None] if limits.outages else 1.0
    multiple = np.where(loading.outage[branch] == INTACT, 1.0, emergency)
    total = interfaces.weights[interface] @ quantities[: limits.count]
    allowed = np.clip(total, interfaces.min_mw[interface, None], interfaces.max_mw[interface, None])
    flow, limit = (
        np.vstack([multiple * np.abs(loading.mw[branch]), total]),
        np.vstack([multiple * rating, allowed]),
    )
    excess = np.abs(flow - limit) / np.maximum(np.abs(limit), SERVED_MW) * is_over[overloaded]
    is_over_intact = is_over[overloaded]
    is_over_intact[: len(branch)] = np.abs(quantities[branch]) > rating + SERVED_MW

    peak = np.arange(len(overloaded)), excess.argmax(axis=1)
    return pd.DataFrame(
        {
            "row": overloaded,
            "hour": peak[1],
            "outage": outage[peak],
            "excess": excess[peak],
            "flow": grid.scale.mw * flow[peak],
            "limit": grid.scale.mw * limit[peak],
            "hours": is_over[overloaded].sum(axis=1),
            "intact_hours": is_over_intact.sum(axis=1),
        }
    )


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
