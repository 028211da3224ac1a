"""Storage in the barrier method: its variables, and their Newton system.

A site's variables on one day are the rows of one column: 24 of charge, 24 of discharge, 24 of stored energy
(23 if it is empty at midnight), and 24 of intake if any store has an inflow. Its balance in hour t is

    gains[0] charge[t] - gains[1] discharge[t] + intake_gain[t] intake[t] - stored[t] + stored[t - 1] = 0.

A variable needs some room to have an interior. So one that must be zero has room, but no gain and no output.

Each variable's step is inverse_hessian * (right - what the balances' duals add to its cost). Put into the
balances, that leaves a system in their duals like that of a chain of resistors, each hour with one to ground.
A cyclic day closes the chain to a ring.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tepstor_cli.case import HOURS
from tepstor_cli.lp.compiled import kernel
from tepstor_cli.lp.data.day import Day, Dispatch
from tepstor_cli.lp.devices.interface import Block, Elimination, InjectorPrices

_LAST = HOURS - 1
_CHARGE, _DISCHARGE = slice(0, HOURS), slice(HOURS, 2 * HOURS)


def least_levels(
    gain: np.ndarray, inflow: np.ndarray | None, is_cyclic: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The lowest state of charge that allows this `gain(hour, site)` from trading, and the inflow taken in.

    If no state does, the levels fall below zero, or fail to come back to where they began.
    """
    if inflow is None:
        level = gain.cumsum(axis=0)
        return level - level.min(axis=0) if is_cyclic else level, 0 * gain
    # What must be in store at the end of each hour, for the later hours to have enough.
    reserve = np.zeros(gain.shape)
    for hour in [*range(_LAST, -1, -1), *range(_LAST, 0, -1)] if is_cyclic else range(_LAST, 0, -1):
        reserve[hour - 1] = np.maximum(reserve[hour] - gain[hour] - inflow[hour], 0.0)
    level, intake = np.zeros((2, *gain.shape))
    level[-1] = reserve[-1]
    for hour in [*range(HOURS)] * (1 + is_cyclic):
        without_intake = level[hour - 1] + gain[hour]
        intake[hour] = np.clip(reserve[hour] - without_intake, 0.0, inflow[hour])
        level[hour] = without_intake + intake[hour]
    return level, intake


@dataclass(frozen=True, eq=False, kw_only=True)
class StorageBlock(Block):
    """Its equalities are the energy balances. `intake_gain(hour, site)` has no rows if there is no inflow."""

    gains: np.ndarray
    intake_gain: np.ndarray
    stored_hours: int
    variables_per_unit = 3 * HOURS - 1

    @property
    def equalities(self) -> int:
        return HOURS * len(self.held)

    @property
    def _stored(self) -> slice:
        return slice(2 * HOURS, 2 * HOURS + self.stored_hours)

    @property
    def _rows(self) -> int:
        return self._stored.stop + len(self.intake_gain)

    def _table(self, values: np.ndarray, rows: int = 0) -> np.ndarray:
        return values.reshape(rows or self._rows, len(self.held))

    def _trading_gain(self, table: np.ndarray) -> np.ndarray:
        return self.gains[0] * table[_CHARGE] - self.gains[1] * table[_DISCHARGE]

    def values(self, day: Day, dispatch: Dispatch) -> np.ndarray:
        table, end = self._table(super().values(day, dispatch)), self._stored.stop
        inflow = self.intake_gain * self._table(np.asarray(self.per_unit))[end:]
        level, intake = least_levels(
            self._trading_gain(table), inflow if len(inflow) else None, self.stored_hours == HOURS
        )
        table[self._stored] = level[: self.stored_hours]
        table[end:] = intake[: len(inflow)] / np.where(inflow > 0, self.intake_gain, 1.0)
        return table.ravel()

    def shared_with(self, old: Block) -> tuple[np.ndarray, np.ndarray]:
        _, here, there = np.intersect1d(self.held, old.held, assume_unique=True, return_indices=True)
        row = np.arange(self._rows)[:, None]
        return (row * len(self.held) + here).ravel(), (row * len(old.held) + there).ravel()

    def first_equality_duals(self, old: Block, old_duals: np.ndarray, prices: InjectorPrices) -> np.ndarray:
        """A new site borrows the value of stored energy from the old site with the most similar prices."""
        price = prices.of(self.member_injector)
        if not old.held.size:
            return np.tile(np.median(price, axis=0), HOURS)
        known = prices.of(old.member_injector)
        nearest = ((known**2).sum(axis=0) - 2 * price.T @ known).argmin(axis=1)
        _, here, there = np.intersect1d(self.held, old.held, assume_unique=True, return_indices=True)
        nearest[here] = there
        return old_duals.reshape(HOURS, -1)[:, nearest].ravel()

    def equality_residual(self, values: np.ndarray) -> np.ndarray:
        table = self._table(values)
        residual, stored = self._trading_gain(table), table[self._stored]
        residual[: self.stored_hours] -= stored
        residual[1:] += stored[:_LAST]
        if self.stored_hours == HOURS:
            residual[0] += stored[_LAST]
        if len(self.intake_gain):
            residual += self.intake_gain * table[self._stored.stop :]
        return residual.ravel()

    def equality_error_mw(self, values: np.ndarray) -> float:
        return np.abs(self._table(self.equality_residual(values), HOURS).cumsum(axis=0)).max(initial=0.0)

    def equality_cost(self, duals: np.ndarray) -> np.ndarray:
        dual = self._table(duals, HOURS)
        of_stored = (dual - np.roll(dual, -1, axis=0))[: self.stored_hours]
        of_intake = -self.intake_gain * dual[: len(self.intake_gain)]
        return np.concatenate([-self.gains[0] * dual, self.gains[1] * dual, of_stored, of_intake]).ravel()

    def eliminate(self, inverse_hessian: np.ndarray) -> Elimination:
        table, gains = self._table(inverse_hessian), (self.gains, self.intake_gain)
        factors = _factor(table, *gains)

        def solve(right: np.ndarray, residual: np.ndarray, step: np.ndarray) -> np.ndarray:
            right, residual, step = self._table(right), self._table(residual, HOURS), self._table(step)
            return _solve(table, *gains, factors, right, residual, step).ravel()

        return Elimination(solve, _response(table, self.gains, factors, self.stored_hours == HOURS))


@kernel
def _factor(inverse_hessian: np.ndarray, gains: np.ndarray, intake_gain: np.ndarray) -> np.ndarray:
    """By (hour, site): 1 / pivot, the multiplier towards the next hour, and that towards the last one.

    All is written as sums of positive terms, so that nothing cancels.
    """
    first_intake, sites = len(inverse_hessian) - len(intake_gain), inverse_hessian.shape[1]
    factors = np.zeros((3, HOURS, sites))
    over_pivot, ratio, wrap = factors[0], factors[1], factors[2]
    # What the eliminated hours leave: from this hour to ground, from it to the last, and from that to ground.
    carried, to_last, at_last = np.zeros(sites), np.zeros(sites), np.zeros(sites)
    if first_intake == 3 * HOURS:
        to_last += inverse_hessian[2 * HOURS + _LAST]
    for t in range(HOURS):
        for site in range(sites if len(intake_gain) else 0):
            carried[site] += intake_gain[t, site] ** 2 * inverse_hessian[first_intake + t, site]
        for site in range(sites):
            charge = gains[0, site] * inverse_hessian[t, site]
            discharge = gains[1, site] * inverse_hessian[HOURS + t, site]
            ground = gains[0, site] * charge + gains[1, site] * discharge + carried[site]
            if t == _LAST:
                over_pivot[t, site] = 1 / (ground + at_last[site])
            else:
                link = inverse_hessian[2 * HOURS + t, site]
                over_pivot[t, site] = 1 / (ground + link + to_last[site])
                ratio[t, site], wrap[t, site] = (
                    link * over_pivot[t, site],
                    to_last[site] * over_pivot[t, site],
                )
                carried[site] = ground * ratio[t, site]
                at_last[site] += ground * wrap[t, site]
                to_last[site] *= ratio[t, site]
    return factors


@kernel
def _response(
    inverse_hessian: np.ndarray, gains: np.ndarray, factors: np.ndarray, is_cyclic: bool
) -> np.ndarray:
    """Each site's change of output per change of price, by (hour, the same or a later hour, site)."""
    over_pivot, ratio, wrap, sites = factors[0], factors[1], factors[2], inverse_hessian.shape[1]
    response, both = np.empty((HOURS, HOURS, sites)), np.empty((HOURS, sites))
    # One row of the system's inverse, from the diagonal on, and its last column.
    inverse, last = np.zeros((HOURS + 1, sites)), np.zeros((HOURS, sites))
    for t in range(_LAST, -1, -1):
        for site in range(sites):
            both[t, site] = (
                gains[0, site] * inverse_hessian[t, site] + gains[1, site] * inverse_hessian[HOURS + t, site]
            )
        for later in range(t + 1, HOURS):
            for site in range(sites):
                inverse[later, site] *= ratio[t, site]
            for site in range(sites if is_cyclic else 0):
                inverse[later, site] += wrap[t, site] * last[later, site]
            for site in range(sites):
                response[t, later, site] = -both[t, site] * inverse[later, site] * both[later, site]
        for site in range(sites):
            through = ratio[t, site] * inverse[t + 1, site] + wrap[t, site] * inverse[_LAST, site]
            inverse[t, site] = over_pivot[t, site] + through
            last[t, site] = inverse[_LAST, site]
            own = inverse_hessian[t, site] * (gains[0, site] > 0) + inverse_hessian[HOURS + t, site]
            response[t, t, site] = max(own - both[t, site] ** 2 * inverse[t, site], 0.0)
    return response


@kernel
def _solve(
    inverse_hessian: np.ndarray,
    gains: np.ndarray,
    intake_gain: np.ndarray,
    factors: np.ndarray,
    right: np.ndarray,
    residual: np.ndarray,
    step: np.ndarray,
) -> np.ndarray:
    """Write the variables' `step` that removes the balances' `residual`, and return that of their duals."""
    first_intake, sites = len(inverse_hessian) - len(intake_gain), inverse_hessian.shape[1]
    dual, wrapping = np.empty((HOURS, sites)), sites if first_intake == 3 * HOURS else 0
    for t in range(HOURS):
        for site in range(sites):
            dual[t, site] = (
                gains[1, site] * inverse_hessian[HOURS + t, site] * right[HOURS + t, site]
                - gains[0, site] * inverse_hessian[t, site] * right[t, site]
                - residual[t, site]
            )
    for at in range(first_intake, len(right)):
        t = at - first_intake
        for site in range(sites):
            dual[t, site] -= intake_gain[t, site] * inverse_hessian[at, site] * right[at, site]
    for at in range(2 * HOURS, first_intake):
        t, then = at - 2 * HOURS, (at + 1) % HOURS
        for site in range(sites):
            moved = inverse_hessian[at, site] * right[at, site]
            dual[t, site] += moved
            dual[then, site] -= moved

    for t in range(_LAST):
        for site in range(sites):
            dual[t + 1, site] += factors[1, t, site] * dual[t, site]
        for site in range(wrapping):
            dual[_LAST, site] += factors[2, t, site] * dual[t, site]
    for site in range(sites):
        dual[_LAST, site] *= factors[0, _LAST, site]
    for t in range(_LAST - 1, -1, -1):
        for site in range(sites):
            dual[t, site] = dual[t, site] * factors[0, t, site] + factors[1, t, site] * dual[t + 1, site]
        for site in range(wrapping):
            dual[t, site] += factors[2, t, site] * dual[_LAST, site]

    for t in range(HOURS):
        at = HOURS + t
        for site in range(sites):
            step[t, site] = inverse_hessian[t, site] * (right[t, site] + gains[0, site] * dual[t, site])
            step[at, site] = inverse_hessian[at, site] * (right[at, site] - gains[1, site] * dual[t, site])
    for at in range(2 * HOURS, first_intake):
        t, then = at - 2 * HOURS, (at + 1) % HOURS
        for site in range(sites):
            step[at, site] = inverse_hessian[at, site] * (right[at, site] + dual[then, site] - dual[t, site])
    for at in range(first_intake, len(right)):
        t = at - first_intake
        for site in range(sites):
            step[at, site] = inverse_hessian[at, site] * (
                right[at, site] + intake_gain[t, site] * dual[t, site]
            )
    return dual
