"""The most that a store can earn in a day at given prices."""

from __future__ import annotations

import numpy as np
import pandas as pd


def most_profit(
    stores: pd.DataFrame,
    price: np.ndarray,
    weight: float,
    inflow_mw: np.ndarray | None = None,
    is_cyclic: bool = False,
) -> np.ndarray:
    """By store, at `price(hour, store)`. Each starts and ends empty, or if cyclic at any one level.

    It solves the dual. For any hourly value of a stored MWh, the profit is at most what full power and the
    inflow gain against that value, plus the energy capacity times each rise in it. The least such sum is
    the profit. The gains are linear between the values at which charging, discharging or spilling breaks
    even, so the sum is found one such band at a time, by choosing the hours whose value lies above it.
    """
    column = {name: values.to_numpy() for name, values in stores.items()}
    into, out_of = column["charge_efficiency"], column["discharge_efficiency"]
    cost = (price + weight * column["charge_cost_per_mwh"]) / into
    income = (price - weight * column["discharge_cost_per_mwh"]) * out_of
    inflow = np.zeros(price.shape) if inflow_mw is None else inflow_mw
    gains = (income.max(axis=0) > cost.min(axis=0)) | inflow.any(axis=0)
    cost, income, inflow = cost[:, gains], income[:, gains], inflow[:, gains]
    filling, draining = (column["charge_mw"] * into)[gains], (column["power_mw"] / out_of)[gains]

    edges = np.sort(np.vstack([cost, income, np.zeros(gains.sum())]), axis=0)
    floor = edges[:-1]
    slopes = [
        filling * (floor >= cost[hour]) - draining * (floor < income[hour]) + inflow[hour] * (floor >= 0)
        for hour in range(len(price))
    ]
    by_band = _least_sum(slopes, column["energy_mwh"][gains], is_cyclic) * np.diff(edges, axis=0)
    profit = np.zeros(len(stores))
    profit[gains] = draining * (income - edges[0]).sum(axis=0) + by_band.sum(axis=0)
    return np.maximum(profit, 0.0)


def _least_sum(slopes: list[np.ndarray], energy_mwh: np.ndarray, is_cyclic: bool) -> np.ndarray:
    """Of the slopes of the hours that are above a band, and the energy for each rise through it."""

    def at_midnight(below: np.ndarray | float, above: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        for slope in slopes:
            below, above = np.minimum(below, above), np.minimum(above, below + energy_mwh) + slope
        return np.asarray(below), np.asarray(above)

    if is_cyclic:  # the day begins on the side on which it ends
        return np.minimum(at_midnight(0.0, np.inf)[0], at_midnight(np.inf, 0.0)[1])
    return np.minimum(*at_midnight(0.0, 0.0))
