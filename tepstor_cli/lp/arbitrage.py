"""What a storage unit can earn from a day's prices, without an LP.

`price` is (hour, site) and `unit` is by site throughout. `weight` scales the cycling costs, as it does
all operating costs in the model that gave the prices.
"""

from __future__ import annotations

import numpy as np

from tepstor_cli.model.parameters import Units


def _stored_prices(price: np.ndarray, unit: Units, weight: float) -> tuple[np.ndarray, np.ndarray]:
    """What it costs to put one MWh into the store in each hour, and what taking one out earns."""
    return (
        (price + weight * unit.charge_cost) / unit.charge_efficiency,
        (price - weight * unit.discharge_cost) * unit.discharge_efficiency,
    )


def worthwhile_hours(price: np.ndarray, unit: Units, weight: float, margin: float = 0.0) -> np.ndarray:
    """(charge or discharge, hour, site): where some round trip pays, or misses by less than `margin`.

    Any schedule is a sum of round trips, so the best one uses no other hours.
    """
    cost, earning = _stored_prices(price, unit, weight)
    best_later = np.maximum.accumulate(earning[::-1])[::-1]
    best_earlier = np.minimum.accumulate(cost)
    return np.array([cost < best_later + margin, best_earlier < earning + margin])


def unit_values(price: np.ndarray, unit: Units, weight: float, hours: np.ndarray | None = None) -> np.ndarray:
    """The best profit of one unit at each site, starting and ending the day empty.

    `hours`, shaped like `worthwhile_hours`, confines it to some hours.
    """
    allowed = worthwhile_hours(price, unit, weight) & (True if hours is None else hours)
    values, paying = np.zeros(price.shape[1]), np.flatnonzero(allowed.any(axis=1).all(axis=0))
    if paying.size:
        values[paying] = _best_profit(price[:, paying], unit.take(paying), weight, allowed[:, :, paying])
    return values


def _best_profit(price: np.ndarray, unit: Units, weight: float, allowed: np.ndarray) -> np.ndarray:
    # The least cost of holding s MWh is convex and piecewise linear: `empty` at s = 0, then `slopes`
    # over `lengths`. Each hour merges in two pieces by slope, and clips s to the unit's capacity.
    flows = (
        allowed[0] * unit.power_mw * unit.charge_efficiency,
        allowed[1] * unit.power_mw / unit.discharge_efficiency,
    )
    empty = np.zeros(price.shape[1])
    slopes = lengths = np.zeros((len(empty), 0))
    for cost, earning, most_in, most_out in zip(*_stored_prices(price, unit, weight), *flows, strict=True):
        slopes, lengths = np.c_[slopes, cost, earning], np.c_[lengths, most_in, most_out]
        order = np.argsort(np.where(lengths > 0, slopes, np.inf), axis=1)[
            :, : (lengths > 0).sum(axis=1).max()
        ]
        slopes, lengths = np.take_along_axis(slopes, order, 1), np.take_along_axis(lengths, order, 1)
        # The merged curve starts at s = -most_out, with a full hour's earnings.
        ends = lengths.cumsum(axis=1) - most_out[:, None]
        below_zero = np.diff(np.minimum(ends, 0), prepend=-most_out[:, None], axis=1)
        empty += (below_zero * slopes).sum(axis=1) - earning * most_out
        lengths = np.diff(np.clip(ends, 0, unit.energy_mwh[:, None]), prepend=0, axis=1)
    return np.maximum(-empty, 0.0)
