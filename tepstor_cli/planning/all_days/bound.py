"""Prices for a bound on all days, under which each investment earns as nearly its cost as can be.

The bound is an LP of a few days, while the others keep their prices. Those few must make up every mismatch
between an investment's earnings and its cost. That loses about its square, over what those days pay.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.lp.data.box import Box
from tepstor_cli.lp.data.investments import Sums
from tepstor_cli.numerics.tuning import ALL_DAYS
from tepstor_cli.planning.all_days.cuts import DayCuts


def _surplus(box: Box, sums: Sums, earning: np.ndarray) -> np.ndarray:
    """What each investment earns beyond its cost, and beyond the price of room in its group."""
    return earning - box.cost - np.append(box.group_prices(box.cost - earning, sums), 0.0)[sums.group]


def days_to_hold(cuts: DayCuts, point: np.ndarray, hard: Sequence[int], count: int) -> list[int]:
    """The `hard` days, and so many more that lose least."""
    box = cuts.box
    surplus = _surplus(box, cuts.investments.sums, cuts.mean_earning())
    steps = np.where(surplus > 0, np.minimum(box.upper - point, 1), 0) + point - box.lower
    loss = np.minimum(np.abs(surplus), box.cost) ** 2 * steps * (box.upper > box.lower)
    loss, cost, pays = loss[loss > 0], box.cost[loss > 0], cuts.earning[:, loss > 0] / len(cuts)
    held = list(hard)
    paid = ALL_DAYS.least_leverage * cost + pays[held].sum(axis=0)
    for _ in range(min(count, len(cuts) - len(held))):
        left = (loss / (paid + pays)).sum(axis=1)
        left[held] = np.inf
        held.append(int(left.argmin()))
        paid += pays[held[-1]]
    return sorted(held)


def mixed_prices(passes: Sequence[DayCuts], point: np.ndarray, held: list[int]) -> list[sparse.csr_array]:
    """Each day's, as a mean of those of several passes, the last of which was at `point`.

    The mismatches of passes cancel. The Frank-Wolfe method finds the shares: it guesses how far the LP would
    move from `point`, and gives more weight to each day's cut that is highest there.
    """
    last, days = passes[-1], np.arange(len(passes[-1]))
    box, sums = last.box, last.investments.sums
    paid = ALL_DAYS.least_leverage * box.cost + last.earning[held].sum(axis=0) / len(days)
    steps = np.maximum(point - box.lower, 1 / last.repeats(point))
    response = np.divide(steps, paid, out=0 * paid, where=paid > 0)

    shares = np.zeros((len(passes), len(days)))
    shares[-1], earning = 1.0, last.earning.mean(axis=0)
    for number in range(ALL_DAYS.mixing_rounds * (len(passes) > 1)):
        moved = np.clip(point + response * _surplus(box, sums, earning), box.lower, box.upper)
        highest = np.argmax([cuts.constant - cuts.earning @ moved for cuts in passes], axis=0)
        highest[held] = len(passes) - 1
        best, step = np.arange(len(passes))[:, None] == highest, 2 / (number + 6)
        shares += step * (best - shares)
        wanted = sum(own @ cuts.earning for own, cuts in zip(best, passes, strict=True)) / len(days)
        earning += step * (wanted - earning)
    shares[shares < ALL_DAYS.least_share] = 0
    shares /= shares.sum(axis=0) * len(days)
    return [
        sparse.csr_array(
            sum(cuts.prices[at] * share for cuts, share in zip(passes, own, strict=True) if share)
        )
        for at, own in enumerate(shares.T)
    ]
