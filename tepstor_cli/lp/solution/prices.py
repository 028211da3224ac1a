"""A day's prices: the multipliers of its balances and its flow limits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.case import HOURS
from tepstor_cli.lp.data.loading import Limits
from tepstor_cli.lp.devices.interface import InjectorPrices
from tepstor_cli.lp.grid import Grid
from tepstor_cli.network.outages import INTACT
from tepstor_cli.numerics.tolerances import CONGESTED


class LimitPrices(NamedTuple):
    """The prices of some flow limits: negative at an upper limit. An interface counts as a `branch`."""

    hour: np.ndarray
    branch: np.ndarray
    outage: np.ndarray
    price: np.ndarray

    def take(self, which: np.ndarray) -> LimitPrices:
        return LimitPrices(*(values[which] for values in self))

    @property
    def binding(self) -> Limits:
        """With the direction in which each binds."""
        return Limits(self.outage, self.hour, self.branch, -np.sign(self.price))


_NONE = LimitPrices(*(np.zeros(0, kind) for kind in (int, int, int, float)))


@dataclass(frozen=True, eq=False)
class Prices:
    """`energy(hour, island)` and `limits` say everything. The rest follows from them, by hour.

    `on_flow` is the value of a MW of each branch's flow, `rent` that of a MW of its rating in the hour, and
    `nodal` that of a MW at each bus. A plant that may be lost gets `on_output` besides, for each MW.
    """

    energy: np.ndarray
    limits: LimitPrices
    on_flow: np.ndarray
    on_output: np.ndarray
    rent: np.ndarray
    nodal: np.ndarray

    @classmethod
    def of(cls, grid: Grid, energy: np.ndarray, limits: LimitPrices = _NONE) -> Prices:
        count, branches = grid.limits.row_count, grid.limits.count
        # A limit's two directions have one price between them.
        number, which = np.unique(
            ((limits.outage + 1) * count + limits.branch) * HOURS + limits.hour, return_inverse=True
        )
        column, hour = np.divmod(number, HOURS)
        state, branch = np.divmod(column, max(count, 1))
        limits = LimitPrices(hour, branch, state - 1, np.bincount(which, limits.price, len(number)))
        # A solver's rounding can price the side on which an interface has no limit.
        has_bound = np.isfinite(grid.limits.bounds(limits.binding, None)[0])
        hour, branch, outage, price = limits = limits.take((limits.price != 0) & has_bound)

        row, quantity, weight = grid.limits.sums(branch, outage)
        on_quantity = _by_hour(hour[row], quantity, weight * price[row], grid.limits.quantity_count)
        on_flow, on_output = np.hsplit(on_quantity, [branches])
        nodal = energy @ grid.injectors.balance + grid.network.at_buses(on_flow)
        rent = _by_hour(hour, branch, np.abs(price), count)[:, :branches]
        return cls(energy, limits, on_flow, on_output, rent, nodal)

    @classmethod
    def zero(cls, grid: Grid) -> Prices:
        return cls.of(grid, np.zeros((HOURS, grid.network.island_count)))

    @classmethod
    def unpack(cls, grid: Grid, packed: sparse.csr_array) -> Prices:
        islands = grid.network.island_count
        entries = packed[:, islands:].tocoo()
        state, branch = np.divmod(entries.col.astype(int), max(grid.limits.row_count, 1))
        limits = LimitPrices(entries.row.astype(int), branch, state - 1, entries.data)
        return cls.of(grid, packed[:, :islands].toarray(), limits)

    def pack(self, grid: Grid) -> sparse.csr_array:
        """By hour: the islands, then the limits by (outage + 1, branch or interface)."""
        count, (hour, branch, outage, price) = grid.limits.row_count, self.limits
        shape = HOURS, count * (len(grid.limits.outage_names) + 1)
        limits = sparse.csr_array((price, (hour, (outage + 1) * count + branch)), shape=shape)
        return sparse.hstack([sparse.csr_array(self.energy), limits], format="csr")

    def at_injectors(self, grid: Grid) -> InjectorPrices:
        count, table = len(grid.injectors), grid.injectors.matrix.T @ self.nodal.T
        if self.on_output.size:
            table += grid.limits.outputs.T @ self.on_output.T
        return InjectorPrices(table, np.arange(count), np.ones(count))

    @property
    def intact(self) -> np.ndarray:
        """The prices of the intact grid's limits, by (hour, branch)."""
        count, limits = self.rent.shape[1], self.limits
        hour, branch, _, price = limits.take((limits.outage == INTACT) & (limits.branch < count))
        return _by_hour(hour, branch, price, count)

    def of_interfaces(self, grid: Grid) -> np.ndarray:
        """By (hour, interface)."""
        hour, row, _, price = self.limits.take(self.limits.branch >= grid.limits.count)
        return _by_hour(hour, row - grid.limits.count, price, len(grid.limits.interfaces.names))

    def congested_hours(self, grid: Grid) -> np.ndarray:
        return (self.rent > CONGESTED * grid.scale.typical_price).sum(axis=0)

    def highest_limits(self) -> np.ndarray:
        """(branch or outage, hour): the limit with the highest price in each hour, or -1."""
        hour, branch, outage, _ = self.limits.take(np.argsort(np.abs(self.limits.price)))
        highest = np.full((2, HOURS), -1)
        highest[:, hour] = branch, outage
        return highest

    def times(self, factor: float) -> Prices:
        limits = self.limits._replace(price=self.limits.price * factor)
        tables = self.on_flow, self.on_output, self.rent, self.nodal
        return Prices(self.energy * factor, limits, *(table * factor for table in tables))


def _by_hour(hour: np.ndarray, column: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(hour * count + column, values, HOURS * count).astype(float).reshape(HOURS, count)
