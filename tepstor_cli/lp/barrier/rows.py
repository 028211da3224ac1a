"""The rows that a day holds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tepstor_cli.case import HOURS
from tepstor_cli.lp.grid import Grid
from tepstor_cli.lp.operation import Prices


@dataclass(frozen=True, eq=False)
class Rows:
    """`sign * quantity(hour) - step * level + under - over = rating`, in the order of the hours.

    `under` and `over` are the row's two slacks. Being over costs the penalty, and so does being under in
    an island's balance, which has neither step nor rating.
    """

    hour: np.ndarray
    quantity: np.ndarray
    sign: np.ndarray

    def __len__(self) -> int:
        return len(self.hour)

    def __add__(self, other: Rows) -> Rows:
        return Rows(*(np.r_[ours, theirs] for ours, theirs in zip(self._fields, other._fields, strict=True)))

    def take(self, which: np.ndarray) -> Rows:
        return Rows(*(values[which] for values in self._fields))

    @property
    def _fields(self) -> tuple[np.ndarray, ...]:
        return self.hour, self.quantity, self.sign

    @cached_property
    def cell(self) -> np.ndarray:
        """Positions in a table of (quantity, hour)."""
        return self.quantity * HOURS + self.hour

    @cached_property
    def key(self) -> np.ndarray:
        return 2 * self.cell + (self.sign < 0)

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each hour begins, and the last one ends."""
        return np.searchsorted(self.hour, np.arange(HOURS + 1))

    def prices(self, grid: Grid, duals: np.ndarray) -> Prices:
        branches = grid.network.branch_count
        table = np.zeros((HOURS, branches + grid.network.island_count))
        np.add.at(table, (self.hour, self.quantity), self.sign * duals)
        return Prices.of(grid, table[:, branches:], -table[:, :branches])

    def values(self, quantities: np.ndarray) -> np.ndarray:
        return self.sign * quantities.ravel()[self.cell]


NO_ROWS = Rows(np.zeros(0, int), np.zeros(0, int), np.zeros(0))
