"""The network as the barrier needs it: all hours' flows at once, and the PTDF rows of what it holds."""

from __future__ import annotations

import threading
from functools import lru_cache

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.case import HOURS
from tepstor_cli.lp.barrier.rows import Rows
from tepstor_cli.lp.compiled import add_row, kernel
from tepstor_cli.lp.data.loading import Limits
from tepstor_cli.lp.devices.interface import InjectorPrices
from tepstor_cli.lp.grid import Grid
from tepstor_cli.numerics.tuning import LP


class Transfers:
    """The linear map from injections at *terminals* to *quantities*, and its transpose.

    The terminals are the buses, the links and the plants that may be lost, those with any supply first. The
    quantities are each branch's flow without that of phase shifters, those plants' outputs, and each island's
    shortage. A list of steps `line[i] += factor * line[j]` turns a table of injections by (terminal, hour)
    into one from which the quantities are read. The same steps, backwards, turn duals into prices.
    """

    def __init__(self, grid: Grid) -> None:
        network, matrix = grid.network, grid.injectors.matrix
        is_link = np.flatnonzero(grid.injectors.is_link)
        buses, islands, outputs = network.bus_count, network.island_count, grid.limits.outputs
        # By (bus, terminal that is no bus). A plant injects where its first segment does.
        joints = matrix[:, np.r_[is_link, outputs.indices[outputs.indptr[:-1]]]]
        first_plant, self.terminals = buses + len(is_link), buses + joints.shape[1]
        self.quantities = grid.limits.quantity_count + islands
        first = np.minimum(matrix.indptr[:-1], matrix.nnz - 1)
        place, self.sign = matrix.indices[first], matrix.data[first]
        place[is_link], self.sign[is_link] = np.arange(buses, first_plant), 1.0
        place[outputs.indices] = first_plant + outputs.tocoo().row
        has_supply = np.isin(np.arange(self.terminals), place[grid.sources.supply])
        line = np.argsort(np.argsort(~has_supply, kind="stable"))
        # The terminals of the buses, and of the injectors; `sign` says whether an injector gives or takes.
        self.of_bus, self.of_injector = line[:buses], line[place]

        shortage = self.terminals + np.arange(islands)
        steps = [
            _steps(joints, self.of_bus, line[buses:]),
            _steps(-grid.injectors.balance, shortage, self.of_bus),
        ]
        if network.cutoff:
            angle, flow = self.of_bus, network.truncated_ptdf
        else:
            order, lower, upper, flow = network.factorisation()
            angle = self.of_bus[order]
            steps += [_steps(-lower, angle, angle), [part[::-1] for part in _steps(-upper, angle, angle)]]
        self._steps = tuple(np.concatenate(parts) for parts in zip(*steps, strict=True))
        read_as_is = np.r_[line[first_plant:], shortage]
        self._readout = (
            np.r_[flow.indptr, flow.nnz + 1 + np.arange(len(read_as_is))].astype(int),
            np.r_[angle[flow.indices], read_as_is].astype(np.uint32),
            np.r_[flow.data, np.ones(len(read_as_is))],
        )
        self._lines = self.terminals + islands

        self._slot: dict[int, int] = {}
        self.factors = np.zeros((0, self.terminals))
        self._growing = threading.Lock()

    def all_quantities(
        self, cells: np.ndarray, sign: np.ndarray, power: np.ndarray, base: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`base(quantity, hour)` plus what injections in these cells of (terminal, hour) add; its peaks."""
        return _read_all(_forward(self._lines, cells, sign, power, *self._steps), base, *self._readout)

    def row_values(self, cells: np.ndarray, sign: np.ndarray, power: np.ndarray, rows: Rows) -> np.ndarray:
        table = _forward(self._lines, cells, sign, power, *self._steps)
        return _read_rows(table, len(rows), *rows.terms, *self._readout)

    def prices(self, rows: Rows, duals: np.ndarray) -> InjectorPrices:
        """Its table is by (terminal, hour)."""
        table = _backward(self._lines, duals, *rows.terms, *self._readout, *self._steps)
        return InjectorPrices(table[: self.terminals], self.of_injector, self.sign)

    def add_payments(
        self, total: np.ndarray, cells: np.ndarray, sign: np.ndarray, rows: Rows, duals: np.ndarray
    ) -> None:
        """Add what the prices from these duals pay for a MW in each cell."""
        _add_cells(
            total, _backward(self._lines, duals, *rows.terms, *self._readout, *self._steps), cells, sign
        )

    def slots(self, rows: Rows) -> np.ndarray:
        """Where `factors(slot, terminal)` has these rows' sums, unsigned. The same few keep binding."""
        subjects = rows.limits.row_count + rows.limits.network.island_count
        keys, first, which = np.unique(
            (rows.outage + 1) * subjects + rows.subject, return_index=True, return_inverse=True
        )
        with self._growing:
            known = len(self._slot)
            slots = np.array([self._slot.setdefault(key, len(self._slot)) for key in keys.tolist()], int)
            new = first[slots >= known]
            if len(self._slot) > len(self.factors):
                grown = np.empty((2 * len(self._slot), self.terminals))
                grown[:known] = self.factors[:known]
                self.factors = grown
            for start in range(0, len(new), HOURS):
                some = new[start : start + HOURS]  # each in an hour of its own, so that one solve gives all
                each, sign = np.arange(len(some)), rows.sign[some]
                apart = Rows(rows.limits, Limits(rows.outage[some], each, rows.subject[some], sign))
                self.factors[known + start + each] = self.prices(apart, -sign).table.T[each]
        return slots[which]


def transfers_of(grid: Grid) -> Transfers:
    """A worker solves many days of one grid. With outages, they could fill the memory with factors."""
    if _shared(grid).factors.size > 1.5 * LP.cached_factors:
        _shared.cache_clear()
    return _shared(grid)


_shared = lru_cache(maxsize=1)(Transfers)


def _steps(matrix: sparse.sparray, targets: np.ndarray, sources: np.ndarray) -> list[np.ndarray]:
    entries = sparse.csr_array(matrix).tocoo()
    return [
        targets[entries.row].astype(np.uint32),
        sources[entries.col].astype(np.uint32),
        1.0 * entries.data,
    ]


@kernel
def _forward(
    lines: int,
    cells: np.ndarray,
    sign: np.ndarray,
    power: np.ndarray,
    target: np.ndarray,
    source: np.ndarray,
    factor: np.ndarray,
) -> np.ndarray:
    table = np.zeros((lines, HOURS))
    flat = table.reshape(-1)
    for i in range(len(cells)):
        flat[cells[i]] += sign[i] * power[i]
    for i in range(len(factor)):
        add_row(table, target[i], table, source[i], factor[i])
    return table


@kernel
def _add_cells(total: np.ndarray, table: np.ndarray, cells: np.ndarray, sign: np.ndarray) -> None:
    flat = table.reshape(-1)
    for i in range(len(cells)):
        total[i] += sign[i] * flat[cells[i]]


@kernel
def _read_all(
    table: np.ndarray, base: np.ndarray, starts: np.ndarray, line: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    result, peak = np.empty(base.shape), np.empty(len(base))
    for quantity in range(len(base)):
        for hour in range(HOURS):
            result[quantity, hour] = base[quantity, hour]
        for i in range(starts[quantity], starts[quantity + 1]):
            add_row(result, np.uint32(quantity), table, line[i], weight[i])
        most = 0.0
        for hour in range(HOURS):
            most = max(most, abs(result[quantity, hour]))
        peak[quantity] = most
    return result, peak


@kernel
def _read_rows(
    table: np.ndarray,
    count: int,
    row: np.ndarray,
    quantity: np.ndarray,
    hour: np.ndarray,
    times: np.ndarray,
    starts: np.ndarray,
    line: np.ndarray,
    weight: np.ndarray,
) -> np.ndarray:
    result = np.zeros(count)
    for term in range(len(row)):
        for i in range(starts[quantity[term]], starts[quantity[term] + 1]):
            result[row[term]] += times[term] * weight[i] * table[line[i], hour[term]]
    return result


@kernel
def _backward(
    lines: int,
    duals: np.ndarray,
    row: np.ndarray,
    quantity: np.ndarray,
    hour: np.ndarray,
    times: np.ndarray,
    starts: np.ndarray,
    line: np.ndarray,
    weight: np.ndarray,
    target: np.ndarray,
    source: np.ndarray,
    factor: np.ndarray,
) -> np.ndarray:
    table = np.zeros((lines, HOURS))
    for term in range(len(row)):
        for i in range(starts[quantity[term]], starts[quantity[term] + 1]):
            table[line[i], hour[term]] -= weight[i] * times[term] * duals[row[term]]
    for i in range(len(factor) - 1, -1, -1):
        add_row(table, source[i], table, target[i], factor[i])
    return table
