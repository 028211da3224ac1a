"""What can inject power in an hour without regard to the other hours."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tepstor_cli.case import HOURS
from tepstor_cli.lp.grid import Day, Grid


@dataclass(frozen=True, eq=False)
class Sources:
    """Each source's injection `pattern`, `cost` per MWh, and bounds in MW by (hour, source)."""

    pattern: np.ndarray
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def __add__(self, other: Sources) -> Sources:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Sources(*(np.concatenate(pair, axis=-1) for pair in pairs))

    def first(self, count: int) -> Sources:
        return Sources(*(values[..., :count].copy() for values in vars(self).values()))


def supply(grid: Grid, day: Day) -> Sources:
    """Generators' cost segments, and links."""
    return Sources(grid.pattern["supply"], grid.supply_cost, day.lower, day.upper)


def relief_limits(grid: Grid, day: Day) -> tuple[np.ndarray, np.ndarray]:
    """The most shed and the most surplus by (hour, bus): what is forced out of a bus, and into it."""
    forced = (grid.supply_injection @ np.clip(0.0, day.lower, day.upper).T).T
    return np.maximum(day.load, 0) + np.maximum(-forced, 0), np.maximum(-day.load, 0) + np.maximum(forced, 0)


def relief(grid: Grid, day: Day) -> Sources:
    """Shed and surplus. Their price is a penalty, which the live model sets."""
    upper = np.hstack(relief_limits(grid, day))
    pattern = np.r_[grid.pattern["shed"], grid.pattern["surplus"]]
    return Sources(pattern, np.zeros(len(pattern)), np.zeros(upper.shape), upper)


def stand_ins(grid: Grid, day: Day, built: np.ndarray, room: np.ndarray, unit_cost: np.ndarray) -> Sources:
    """Storage as a generator that needs no charging: first the `built` units, then `room` for more.

    This drops the ties between hours that make storage slow to solve. It only ever seeds the real model.
    """
    unit = grid.site_units
    short_hours = max(
        1, int((day.load.sum(axis=1) > day.upper[:, : len(grid.segments.cost)].sum(axis=1)).sum())
    )
    delivered_mwh = unit.energy_mwh * unit.discharge_efficiency
    sustained_mw = np.minimum(unit.power_mw, delivered_mwh / short_hours)
    round_trip = unit.charge_efficiency * unit.discharge_efficiency
    cycling = unit.discharge_cost + (unit.charge_cost + grid.typical_price) / round_trip
    capital = np.divide(unit_cost, delivered_mwh, out=np.zeros(len(unit_cost)), where=delivered_mwh > 0)
    upper = np.tile(np.r_[built * sustained_mw, room * sustained_mw], (HOURS, 1))
    return Sources(np.tile(grid.pattern["discharge"], 2), np.r_[cycling, cycling + capital], 0 * upper, upper)
