"""The devices' profits at given prices."""

from __future__ import annotations

import numpy as np

from tepstor_cli.case import HOURS
from tepstor_cli.lp.compiled import kernel


@kernel
def sales(price: np.ndarray, row: np.ndarray, available: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """The profit of one unit from each offer, if it runs in full whenever `price[row]` pays."""
    profit = np.zeros(len(row))
    for t in range(HOURS):
        for i in range(len(row)):
            profit[i] += max(price[row[i], t] - cost[t, i], 0.0) * available[t, i]
    return profit


@kernel
def arbitrage(
    price: np.ndarray,
    row: np.ndarray,
    units: np.ndarray,
    weight: float,
    allowed: np.ndarray,
    inflow: np.ndarray,
    is_cyclic: bool,
) -> np.ndarray:
    """(profit or margin, site) of one storage unit at the prices `price[row]`.

    `units(site)` has the fields of `Units`. Unless they are empty, `allowed(charge or discharge, hour, site)`
    confines the trades, and `inflow(hour, site)` may be taken in. The margin is that of the best round trip,
    per MWh, and may be negative.

    The least cost of each state of charge is convex, in the pieces first..last by rising slope. Each hour
    sells all it can, offers to sell less, to charge or to take inflow, and buys back the cheapest pieces.
    A cyclic day is run twice. From a store filled at the `_balancing_price`, the first run reaches the pieces
    that every further day would repeat, so the second one earns just what a day of an endless cycle does.
    """
    result, ways = np.zeros((2, len(row))), 3 if inflow.size else 2
    slopes, lengths = np.empty(6 * HOURS + 2), np.empty(6 * HOURS + 2)
    # By (charge, sell less or take inflow; hour): the cost of a MWh inside the store, and how many there are.
    cost, amount = np.zeros((ways, HOURS)), np.zeros((ways, HOURS))
    for site in range(len(row)):
        power, energy, into, out_of, charge_cost, discharge_cost, charge_power = units[site]
        cheapest, dearest, margin = 1e300, -1e300, -1e300
        for t in range(HOURS):
            cost[0, t] = (price[row[site], t] + weight * charge_cost) / into
            cost[1, t] = (price[row[site], t] - weight * discharge_cost) * out_of
            if charge_power > 0:
                cheapest = min(cheapest, cost[0, t])
            if ways == 3 and inflow[t, site] > 0:
                cheapest = min(cheapest, 0.0)
            dearest, margin = max(dearest, cost[1, t]), max(margin, cost[1, t] - cheapest)
        result[1, site] = dearest - cheapest if is_cyclic else margin
        if result[1, site] <= 0:
            continue
        for t in range(HOURS):
            amount[0, t] = charge_power * into if not allowed.size or allowed[0, t, site] else 0.0
            amount[1, t] = power / out_of if not allowed.size or allowed[1, t, site] else 0.0
            if ways == 3:
                amount[2, t] = inflow[t, site]

        profit, first, last, held = 0.0, 0, 0, 0.0
        if is_cyclic:
            slopes[0], lengths[0], last, held = _balancing_price(cost, amount), energy, 1, energy
        for _ in range(2 if is_cyclic else 1):
            profit = 0.0
            for t in range(HOURS):
                for way in range(ways):
                    at = last
                    while at > first and slopes[at - 1] > cost[way, t]:
                        slopes[at], lengths[at] = slopes[at - 1], lengths[at - 1]
                        at -= 1
                    slopes[at], lengths[at] = cost[way, t], amount[way, t]
                    last += 1
                sold = amount[1, t]
                profit += cost[1, t] * sold
                while sold > 0 and first < last:
                    part = min(sold, lengths[first])
                    profit -= part * slopes[first]
                    sold -= part
                    lengths[first] -= part
                    first += lengths[first] <= 0
                held += amount[0, t] + (amount[2, t] if ways == 3 else 0.0)
                while held > energy and first < last:
                    part = min(held - energy, lengths[last - 1])
                    lengths[last - 1] -= part
                    held = energy if lengths[last - 1] > 0 else held - part
                    last -= lengths[last - 1] <= 0
        result[0, site] = max(profit, 0.0)
    return result


@kernel
def _balancing_price(cost: np.ndarray, amount: np.ndarray) -> float:
    """The least value of stored energy at which an unbounded store would take in as much as it sells."""
    costs, amounts, sold = cost.reshape(-1), amount.reshape(-1), amount[1].sum()
    too_low, enough = -1e300, costs.max()
    for candidate in costs:
        if too_low < candidate < enough:
            offered = 0.0
            for i in range(len(costs)):
                offered += amounts[i] * (costs[i] <= candidate)
            if offered >= sold:
                enough = candidate
            else:
                too_low = candidate
    return enough
