"""The investments' part of the barrier: the only variables that the days share."""

from __future__ import annotations

import numpy as np

from tepstor_cli.lp.barrier import dense, pairs
from tepstor_cli.lp.barrier.pairs import Pairs, Step
from tepstor_cli.lp.box import ANY_FLEET, Box
from tepstor_cli.lp.grid import Grid

# The fleet's range is widened by this many units, so that it has an interior.
_FLEET_PLAY = 1e-4


class Investments(Pairs):
    """The `free` investments are variables; the others rest at their lower bound.

    With a bound on the fleet, its size is one more variable, the last.
    """

    def __init__(self, grid: Grid, box: Box) -> None:
        self.grid, self.box = grid, box
        self.is_site = np.arange(len(box.lower)) >= grid.storage.start
        self.free, self.worth = np.zeros(0, int), np.zeros(0)
        self.slack, self.dual = np.zeros((2, 0)), np.zeros((2, 0))

    @property
    def values(self) -> np.ndarray:
        values = self.box.lower.copy()
        values[self.free] += self.slack[0, : len(self.free)]
        return values

    @property
    def is_free(self) -> np.ndarray:
        mask = np.zeros(len(self.is_site), bool)
        mask[self.free] = True
        return mask

    @property
    def fleet_price(self) -> float:
        """What the bound on the fleet adds to the worth of any unit."""
        return float((self.dual[0] - self.dual[1])[len(self.free) :].sum())

    @property
    def fleet_error(self) -> float:
        """The MW of storage by which the fleet lies outside its range."""
        size = self.values[self.is_site].sum()
        outside = max(abs(size - np.clip(size, *self.box.fleet)) - 2 * _FLEET_PLAY, 0.0)
        return outside * self.grid.units.power_mw[0]

    def fit(self) -> None:
        """Restore the sums that a step has broken by going past a bound."""
        pairs.fit(self.slack, 0, np.r_[(self.box.upper - self.box.lower)[self.free], self._fleet_room])

    def add(self, new: np.ndarray, above: np.ndarray, mu: float) -> None:
        """Free these, this far above their lower bounds."""
        room = (self.box.upper - self.box.lower)[new]
        above = np.minimum(above, room / 2)
        slack = np.array([above, room - above])
        self.free = np.r_[new, self.free]
        self.slack = np.hstack([slack, self.slack])
        self.dual = np.hstack([mu / slack, self.dual])

    def remove(self, leaving: np.ndarray) -> None:
        """Let those in the mask rest."""
        stays = ~leaving[self.free]
        self.free, columns = self.free[stays], np.r_[stays, np.ones(self.slack.shape[1] - len(stays), bool)]
        self.slack, self.dual = (np.compress(columns, pair, axis=1) for pair in (self.slack, self.dual))

    def move_to(self, box: Box, values: np.ndarray, free: np.ndarray, mu: float) -> None:
        """Start again in another box, as near these values as `mu` allows. The rows' duals stay."""
        dearer = box.cost - self.box.cost + self.fleet_price * self.is_site
        # What all sites have become dearer by, a least size of the fleet pays.
        fleet_price = max(dearer[free & self.is_site].min(initial=np.inf), 0.0) if box.fleet[0] else 0.0
        fleet_price = fleet_price if np.isfinite(fleet_price) else 0.0
        net_cost = np.zeros(len(dearer))
        net_cost[self.free] = (dearer - fleet_price * self.is_site)[self.free]
        net_cost[self.free] += (self.dual[0] - self.dual[1])[: len(self.free)]

        self.box, self.free = box, np.flatnonzero(free)
        room = (box.upper - box.lower)[free]
        above = np.clip((values - box.lower)[free], 0, room)
        duals, scale = np.maximum([net_cost[free], -net_cost[free]], 0), np.maximum(box.cost[free], mu)
        self.slack = pairs.lifted(np.array([above, room - above]), duals, mu, scale)
        self._fleet_room = np.zeros(0)
        if box.fleet != ANY_FLEET:
            least = box.fleet[0] - _FLEET_PLAY
            room = min(box.fleet[1], box.upper[self.is_site].sum()) + _FLEET_PLAY - least
            margin, self._fleet_room = min(0.1, room / 2), np.array([room])
            above = np.clip(self.values[self.is_site].sum() - least, margin, room - margin)
            self.slack, duals = np.c_[self.slack, [above, room - above]], np.c_[duals, [fleet_price, 0.0]]
        self.dual = np.maximum(mu / self.slack, duals)

    def measure(self, earning: np.ndarray) -> None:
        """The dual residuals, given what the days' duals pay for one more of each."""
        count, net = len(self.free), self.dual[0] - self.dual[1]
        self._residual = (self.box.cost - earning - self.fleet_price * self.is_site)[self.free] - net[:count]
        least = self.box.fleet[0] - _FLEET_PLAY
        self._fleet_residual = self.values[self.is_site].sum() - least - self.slack[0, count:]

    def couple(self, in_days: np.ndarray) -> np.ndarray:
        """Each investment's position in the Schur complement, of those that a day or the fleet ties."""
        has_fleet = self.slack.shape[1] > len(self.free)
        self._coupled = np.flatnonzero(self.is_free & (in_days | (self.is_site & has_fleet)))
        position = np.zeros(len(self.is_site), int)
        position[self._coupled] = np.arange(len(self._coupled))
        return position

    @property
    def coupled_count(self) -> int:
        return len(self._coupled)

    def factor(self, schur: np.ndarray, curvature: np.ndarray) -> None:
        """Factor H + the sum of the days' B' inv(N) B. `curvature` is what the runs add to H."""
        weights, count = (self.dual / self.slack).sum(axis=0), len(self.free)
        self._diagonal, self._fleet_weight = curvature, weights[count:]
        self._diagonal[self.free] += weights[:count]
        if self._fleet_weight.size:
            first = np.searchsorted(self._coupled, self.grid.storage.start)
            schur[first:, first:] += self._fleet_weight
        each, self._size = np.arange(len(schur)), np.array([len(schur)])
        for noise in (1e-13, 1e-10, 1e-7):
            self._upper = schur[None].copy()
            self._upper[0, each, each] = (schur[each, each] + self._diagonal[self._coupled]) * (1 + noise)
            if dense.factor(self._upper, self._size):
                return
        raise dense.SingularError

    def direction(self, pull: np.ndarray, share: float) -> tuple[Step, np.ndarray]:
        """Its step, and that of the investment vector. `pull` is the days' part of the right side."""
        count = len(self.free)
        right = pairs.right_side(
            self.slack, self.target, np.r_[self._residual, self._fleet_residual * self._fleet_weight], share
        )
        pull[self.free] += right[:count] + right[count:].sum() * self.is_site[self.free]
        moved = np.zeros(len(pull))
        moved[self.free] = pull[self.free] / self._diagonal[self.free]
        coupled = pull[self._coupled][None]
        dense.solve_lower(self._upper, self._size, coupled)
        dense.solve_upper(self._upper, self._size, coupled)
        moved[self._coupled] = coupled[0]
        above = np.r_[moved[self.free], moved[self.is_site].sum() + share * self._fleet_residual]
        slack = np.array([above, -above])
        return Step(slack, pairs.duals_step(self.slack, self.dual, self.target, slack), np.zeros(0)), moved
