"""The rows that a day holds."""

from __future__ import annotations

import numpy as np

from tepstor_cli.case import HOURS
from tepstor_cli.lp.data.limits import FlowLimits
from tepstor_cli.lp.data.loading import Limits
from tepstor_cli.lp.grid import Grid
from tepstor_cli.lp.solution.prices import LimitPrices, Prices
from tepstor_cli.network.outages import INTACT


class Rows:
    """`sign * sum + offset - step_mw * level + under - over = rating_mw`, in the order of the hours.

    A row's `subject` is a branch, then an interface, then an island, whose sum is its shortage. `terms` lists
    the sums as (row, quantity, hour, signed weight). Being over costs the penalty, and so does being under
    in a balance, which has neither step nor rating. The offset gives an interface its nominal rating.
    """

    def __init__(self, limits: FlowLimits, which: Limits, rating_factor: np.ndarray | None = None) -> None:
        self.limits, self.which, self._rating_factor = limits, which, rating_factor
        self.outage, self.hour, self.subject, self.sign = which
        self.is_limit, is_branch = self.subject < limits.row_count, self.subject < limits.count
        self.branch = np.where(is_branch, self.subject, 0)
        at, balances = np.flatnonzero(self.is_limit), np.flatnonzero(~self.is_limit)
        own = Limits(*(values[at] for values in which))
        self.rating_mw, self.step_mw, self._offset_mw = np.zeros((3, len(self.hour)))
        bound_mw, self.step_mw[at] = limits.bounds(own, rating_factor)
        self.rating_mw[at] = np.where(is_branch[at], bound_mw, limits.size_mw[own.branch])
        self._offset_mw[at] = self.rating_mw[at] - bound_mw

        row, quantity, weight = limits.sums(own.branch, own.outage)
        shortage = self.subject[balances] - limits.row_count + limits.quantity_count
        row, quantity = np.append(at[row], balances), np.append(quantity, shortage)
        weight = np.append(weight, np.ones(len(balances)))
        self.terms = row, quantity, self.hour[row], self.sign[row] * weight
        self.hour_starts = np.searchsorted(self.hour, np.arange(HOURS + 1))
        self.limit_numbers = limits.numbers(own)

    @classmethod
    def of_balances(cls, limits: FlowLimits) -> Rows:
        hour, island = np.divmod(np.arange(HOURS * limits.network.island_count), limits.network.island_count)
        return cls(
            limits, Limits(np.full(len(hour), INTACT), hour, limits.row_count + island, np.ones(len(hour)))
        )

    def __len__(self) -> int:
        return len(self.hour)

    def changed(self, kept: np.ndarray, new: Rows) -> tuple[Rows, np.ndarray]:
        """The kept rows and the new ones; and where each stood among those, in that order."""
        both = [np.concatenate([old[kept], more]) for old, more in zip(self.which, new.which, strict=True)]
        order = np.argsort(both[1], kind="stable")
        return Rows(self.limits, Limits(*(values[order] for values in both)), new._rating_factor), order

    def values(self, quantities: np.ndarray) -> np.ndarray:
        """The signed sums with their offsets, from a table of (quantity, hour)."""
        row, quantity, hour, weight = self.terms
        return np.bincount(row, weight * quantities[quantity, hour], len(self)) + self._offset_mw

    def prices(self, grid: Grid, duals: np.ndarray) -> Prices:
        energy, is_balance = np.zeros((HOURS, grid.network.island_count)), ~self.is_limit
        energy[self.hour[is_balance], self.subject[is_balance] - self.limits.row_count] = duals[is_balance]
        limits = LimitPrices(self.hour, self.subject, self.outage, -self.sign * duals)
        return Prices.of(grid, energy, limits.take(self.is_limit))
