"""The small part of a day's rows and columns that a live model holds, and guesses at it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tepstor_cli.case import HOURS
from tepstor_cli.model.arbitrage import worthwhile_hours
from tepstor_cli.model.grid import TOLERANCE_MW, Day, Grid
from tepstor_cli.model.operation import Operation, Prices

# These shape only the speed: whatever a guess leaves out is added once it matters.
_NEAR_LIMIT = 0.93
_MARGINAL_SHARE = 0.12
_MOST_FREE = 600
_USED_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class WorkingSet:
    """Masks. Supply that is not `free` rests at a bound: the upper one where `full`."""

    limits: np.ndarray  # (hour, branch, direction)
    free: np.ndarray  # (hour, supply)
    full: np.ndarray  # (hour, supply)
    cycling: np.ndarray  # (charge or discharge, hour, site)


def everything(grid: Grid, day: Day) -> WorkingSet:
    """All columns, as a MIP needs, and no flow limits yet."""
    blank = from_merit_order(grid, day)
    return replace(blank, free=np.ones_like(blank.free), cycling=blank.cycling | (grid.sites.max_units > 0))


def from_merit_order(grid: Grid, day: Day, like: Prices | None = None) -> WorkingSet:
    """A guess without storage, with the congestion of `like`, the prices of a similar day."""
    order = np.argsort(grid.segments.cost, kind="stable")
    generation = slice(0, len(order))
    reached = (day.upper - day.lower)[:, order].cumsum(axis=1) + day.lower[:, generation].sum(
        axis=1, keepdims=True
    )
    marginal = np.minimum((reached < day.load.sum(axis=1, keepdims=True)).sum(axis=1), len(order) - 1)
    nodal = np.tile(grid.segments.cost[order][marginal, None], grid.network.bus_count)
    limits = np.zeros((HOURS, grid.network.branch_count, 2), bool)
    if like is not None:
        nodal += like.nodal - np.median(like.nodal, axis=1, keepdims=True)
        limits = np.stack([like.congestion < -1e-3, like.congestion > 1e-3], axis=-1)
    return WorkingSet(
        limits, *_sift(grid, day, nodal, np.inf), np.zeros((2, HOURS, len(grid.sites.bus)), bool)
    )


def around(
    grid: Grid, day: Day, operation: Operation, prices: Prices, weight: float, investment: np.ndarray
) -> WorkingSet:
    """What matters near a known operation of this day, whose `prices` were found at `weight`."""
    prices = prices.times(1 / weight) if weight else prices
    flow = grid.network.flows(operation.injection(grid, day))
    investment = np.maximum(investment, operation.investment_needed(grid, flow))
    near = _NEAR_LIMIT * grid.capacity_mw(investment)
    # Resting supply shortens the rows, which pays only in the slow models with storage.
    free, _ = _sift(grid, day, prices.nodal, _MARGINAL_SHARE if operation.discharge.any() else np.inf)
    full = operation.supply > (day.lower + day.upper) / 2
    free |= np.abs(operation.supply - np.where(full, day.upper, day.lower)) > 100 * TOLERANCE_MW

    least_mw = _USED_SHARE * grid.site_units.power_mw
    used = np.array([operation.charge > least_mw, operation.discharge > least_mw])
    cycling = (used | promising_hours(grid, prices.nodal, 1.0)) & used.any(axis=(0, 1))
    return WorkingSet(np.stack([flow > near, -flow > near], axis=-1), free, full, cycling)


def promising_hours(grid: Grid, nodal: np.ndarray, weight: float) -> np.ndarray:
    """The hours in which storage at each site pays, or nearly does."""
    margin = weight * _MARGINAL_SHARE * grid.typical_price
    return worthwhile_hours(nodal[:, grid.sites.bus], grid.site_units, weight, margin)


def _sift(grid: Grid, day: Day, nodal: np.ndarray, share: float) -> tuple[np.ndarray, np.ndarray]:
    """Which supply is near the margin at these prices, and which runs flat out."""
    margin = grid.supply_cost - nodal @ grid.supply_injection
    distance = np.where(day.upper > day.lower, np.abs(margin), np.inf)
    rank = np.argsort(np.argsort(distance, axis=1, kind="stable"), axis=1)
    return (distance <= share * grid.typical_price) & (rank < _MOST_FREE), margin < 0
