"""The runs' equations in closed form.

A run's variables are the lines of one column: 24 of charge, 24 of discharge, and 23 of stored energy, as
it is empty at midnight. Its balance in hour t has the dual `worth`, that of a stored MWh:

    gain_in charge[t] - gain_out discharge[t] - stored[t] + stored[t - 1] = 0.

With each variable's step = give * (right - what `worth` adds to its cost), the balances are tridiagonal.
"""

from __future__ import annotations

import numpy as np

from tepstor_cli.case import HOURS
from tepstor_cli.lp.barrier.compiled import kernel

CHARGE, DISCHARGE, STORED = slice(0, HOURS), slice(HOURS, 2 * HOURS), slice(2 * HOURS, None)
LINES = 3 * HOURS - 1


def imbalance(values: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The left side of the balances."""
    result = gains[0] * values[CHARGE] - gains[1] * values[DISCHARGE]
    result[:-1] -= values[STORED]
    result[1:] += values[STORED]
    return result


def worth_in_costs(worth: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """What the balances' duals add to each variable's cost."""
    return np.concatenate([-gains[0] * worth, gains[1] * worth, worth[:-1] - worth[1:]])


@kernel
def factor(give: np.ndarray, gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The tridiagonal system's (1 / pivot, multiplier), and K: each run's output per price, hour by hour."""
    runs = give.shape[1]
    chain, both = np.zeros((2, HOURS, runs)), np.empty((HOURS, runs))
    over_pivot, ratio, carried = chain[0], chain[1], np.zeros(runs)
    for t in range(HOURS):
        for run in range(runs):
            charge, discharge = gains[0, run] * give[t, run], gains[1, run] * give[HOURS + t, run]
            both[t, run] = charge + discharge
            # Written as a sum of positive terms, so that nothing cancels.
            rest = gains[0, run] * charge + gains[1, run] * discharge + carried[run]
            link = give[2 * HOURS + t, run] if t < HOURS - 1 else 0.0
            over_pivot[t, run] = 1 / (rest + link)
            ratio[t, run] = link * over_pivot[t, run]
            carried[run] = rest * ratio[t, run]

    response, inverse = np.empty((HOURS, HOURS, runs)), np.zeros((HOURS + 1, runs))
    for t in range(HOURS - 1, -1, -1):
        for run in range(runs):
            inverse[t, run] = over_pivot[t, run] + ratio[t, run] ** 2 * inverse[t + 1, run]
            own = give[t, run] + give[HOURS + t, run]
            response[t, t, run] = max(own - both[t, run] ** 2 * inverse[t, run], 0.0)
        for later in range(t + 1, HOURS):
            for run in range(runs):
                inverse[later, run] *= ratio[t, run]
                response[t, later, run] = -both[t, run] * inverse[later, run] * both[later, run]
    return chain, response


@kernel
def solve(
    give: np.ndarray,
    gains: np.ndarray,
    chain: np.ndarray,
    right: np.ndarray,
    excess: np.ndarray,
    step: np.ndarray,
) -> np.ndarray:
    """Write the variables' `step` that removes the balances' `excess`, and return that of `worth`."""
    runs = give.shape[1]
    worth = np.empty((HOURS, runs))
    for t in range(HOURS):
        for run in range(runs):
            worth[t, run] = (
                gains[1, run] * give[HOURS + t, run] * right[HOURS + t, run]
                - gains[0, run] * give[t, run] * right[t, run]
                - excess[t, run]
            )
    for t in range(HOURS - 1):
        for run in range(runs):
            moved = give[2 * HOURS + t, run] * right[2 * HOURS + t, run]
            worth[t, run] += moved
            worth[t + 1, run] += chain[1, t, run] * worth[t, run] - moved
    for run in range(runs):
        worth[HOURS - 1, run] *= chain[0, HOURS - 1, run]
    for t in range(HOURS - 2, -1, -1):
        line = 2 * HOURS + t
        for run in range(runs):
            worth[t, run] = worth[t, run] * chain[0, t, run] + chain[1, t, run] * worth[t + 1, run]
            step[line, run] = give[line, run] * (right[line, run] + worth[t + 1, run] - worth[t, run])
    for t in range(HOURS):
        line = HOURS + t
        for run in range(runs):
            step[t, run] = give[t, run] * (right[t, run] + gains[0, run] * worth[t, run])
            step[line, run] = give[line, run] * (right[line, run] - gains[1, run] * worth[t, run])
    return worth


@kernel
def arbitrage(
    price: np.ndarray, bus: np.ndarray, units: np.ndarray, kind: np.ndarray, weight: float
) -> np.ndarray:
    """`lp.arbitrage.unit_values`, compiled. `price` is (bus, hour), and `units` has the fields of `Units`.

    The second line is the margin per MWh of each site's best round trip, which may be negative.
    """
    result = np.zeros((2, len(bus)))
    slopes, lengths = np.empty(2 * HOURS + 1), np.empty(2 * HOURS + 1)
    offers = np.empty((2, HOURS))
    for site in range(len(bus)):
        own = kind[site]
        power, energy, into, out_of = units[0, own], units[1, own], units[2, own], units[3, own]
        cheapest, margin = 1e300, -1e300
        for t in range(HOURS):
            offers[0, t] = (price[bus[site], t] + weight * units[4, own]) / into
            offers[1, t] = (price[bus[site], t] - weight * units[5, own]) * out_of
            cheapest = min(cheapest, offers[0, t])
            margin = max(margin, offers[1, t] - cheapest)
        result[1, site] = margin
        if margin <= 0:
            continue
        # The least cost of each charge is convex, in pieces first..last by rising slope.
        profit, first, last, held = 0.0, 0, 0, 0.0
        for t in range(HOURS):
            for side in range(2):
                at = last
                while at > first and slopes[at - 1] > offers[side, t]:
                    slopes[at], lengths[at] = slopes[at - 1], lengths[at - 1]
                    at -= 1
                slopes[at], lengths[at] = offers[side, t], power / out_of if side else power * into
                last += 1
            sold = power / out_of
            profit += offers[1, t] * sold
            while sold > 0 and first < last:
                part = min(sold, lengths[first])
                profit -= part * slopes[first]
                sold -= part
                lengths[first] -= part
                first += lengths[first] <= 0
            held += power * into
            while held > energy and first < last:
                part = min(held - energy, lengths[last - 1])
                lengths[last - 1] -= part
                held = energy if lengths[last - 1] > 0 else held - part
                last -= lengths[last - 1] <= 0
        result[0, site] = max(profit, 0.0)
    return result
