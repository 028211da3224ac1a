"""Which days to dispatch without a project, when a plan has too many days to try them all."""

from __future__ import annotations

from itertools import chain
from typing import NamedTuple

import numpy as np

# A project is tried on this many bus-days, so small grids are explained exactly, but on no fewer days than:
_BUS_DAYS, _LEAST_DAYS = 4000, 12
_SUSPECT_SHARE = 1 / 3
# Its multiples spread evenly over the seasons.
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class DaySample(NamedTuple):
    """Positions of days. `suspects` are the likeliest to fail, in that order.

    `drawn` stand for the other days. Each is drawn with a chance in proportion to the project's use on it.
    """

    suspects: np.ndarray
    drawn: np.ndarray


def most_days(bus_count: int) -> int:
    return max(_BUS_DAYS // bus_count, _LEAST_DAYS)


def sample_days(use: np.ndarray, stresses: list[np.ndarray], count: int) -> DaySample:
    """About `count` of the days with `use`. Each of the `stresses` is by day, and names suspects in turn."""
    days = np.flatnonzero(use > 0)
    rankings = [
        days[np.argsort(-stress[days], kind="stable")][: np.sum(stress[days] > 0)] for stress in stresses
    ]
    in_turn = chain.from_iterable(ranking[rank : rank + 1] for rank in range(count) for ranking in rankings)
    suspects = np.array(list(dict.fromkeys(in_turn))[: round(_SUSPECT_SHARE * count)], int)

    # Sequential Poisson sampling. All projects share each day's random number, and so draw mostly
    # the same days, whose models are then solved warm.
    others = np.setdiff1d(days, suspects)
    uniform = (others + 1) * _GOLDEN_RATIO % 1
    return DaySample(suspects, others[np.argsort(uniform / use[others])[: count - len(suspects)]])
