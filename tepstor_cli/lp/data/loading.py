"""How near a day's flows come to their limits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

ALL = slice(None)


class Limits(NamedTuple):
    """Some flow limits. A `branch` past the last one is an interface."""

    outage: np.ndarray
    hour: np.ndarray
    branch: np.ndarray
    sign: np.ndarray  # 1 along the branch, -1 against it


@dataclass(frozen=True, eq=False)
class Loading:
    """By (branch or interface, hour): the signed sum in its tightest limit, and that limit's outage.

    `rating_factor` has the same shape, or is None if ratings are the same in all hours. An interface's
    sum is shifted so that it compares with a capacity, as a branch's does. See `FlowLimits`.
    """

    mw: np.ndarray
    outage: np.ndarray
    rating_factor: np.ndarray | None
    branch_count: int

    @property
    def needed_mw(self) -> np.ndarray:
        """The capacity that each hour asks for."""
        return np.abs(self.mw) if self.rating_factor is None else np.abs(self.mw) / self.rating_factor

    @property
    def peak_mw(self) -> np.ndarray:
        """The capacity that the day asks of each branch."""
        return self.needed_mw[: self.branch_count].max(axis=1, initial=0.0)

    def allowed_mw(self, capacity_mw: np.ndarray, rows: np.ndarray | slice = ALL) -> np.ndarray:
        """The limits of these rows. It broadcasts over the hours."""
        return capacity_mw[rows, None] * (1.0 if self.rating_factor is None else self.rating_factor[rows])

    def excess_mw(self, capacity_mw: np.ndarray, rows: np.ndarray | slice = ALL) -> np.ndarray:
        return np.abs(self.mw[rows]) - self.allowed_mw(capacity_mw, rows)

    def may_exceed(self, capacity_mw: np.ndarray, peak_mw: np.ndarray) -> np.ndarray:
        """The branches whose known `peak_mw` is above their capacity, and all interfaces."""
        count = self.branch_count
        return np.append(np.flatnonzero(peak_mw > capacity_mw[:count]), np.arange(count, len(self.mw)))

    def limits(self, branch: np.ndarray, hour: np.ndarray) -> Limits:
        return Limits(self.outage[branch, hour], hour, branch, np.where(self.mw[branch, hour] < 0, -1.0, 1.0))
