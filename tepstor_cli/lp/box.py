"""Where investments may lie in one solve, and what they cost there."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

ANY_FLEET = (0.0, np.inf)


@dataclass(frozen=True, eq=False)
class Box:
    """Bounds and costs of the investment vector. `fleet` bounds the sum of all storage units."""

    lower: np.ndarray
    upper: np.ndarray
    cost: np.ndarray
    fleet: tuple[float, float] = ANY_FLEET

    @classmethod
    def at(cls, investment: np.ndarray) -> Box:
        """The one point, free of charge."""
        return cls(investment, investment, 0 * investment)

    def with_fixed(self, which: np.ndarray | slice, values: np.ndarray) -> Box:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[which] = upper[which] = values[which]
        return replace(self, lower=lower, upper=upper)

    def least(self, cost: np.ndarray, storage: slice) -> float:
        """The least of `cost @ investment` in the box; infinite if the box is empty."""
        point = np.where(cost < 0, self.upper, self.lower)
        if self.fleet != ANY_FLEET:
            lower, room = self.lower[storage], (self.upper - self.lower)[storage]
            added = np.clip(point[storage].sum(), *self.fleet) - lower.sum()
            if not 0 <= added <= room.sum():
                return np.inf
            cheapest_first = np.argsort(cost[storage])
            filled = np.diff(np.minimum(room[cheapest_first].cumsum(), added), prepend=0.0)
            point[storage] = lower + filled[np.argsort(cheapest_first)]
        return float(cost @ point)
