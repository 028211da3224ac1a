"""A mixed-integer program, written a block of columns or rows at a time."""

import numpy as np
import scipy.sparse as sparse
from scipy.optimize import Bounds, LinearConstraint, milp

RELATIVE_GAP = 1e-8
_INFEASIBLE = 2


class Program:
    def __init__(self):
        self._columns, self._rows, self._entries = [], [], []
        self._column_count = self._row_count = 0

    def columns(self, shape, lower=0.0, upper=np.inf, cost=0.0, whole=False):
        """New variables; returns their numbers in this shape."""
        numbers = self._column_count + np.arange(np.prod(shape), dtype=int).reshape(shape)
        self._column_count += numbers.size
        self._columns.append([np.broadcast_to(part, shape).ravel() for part in (lower, upper, cost, whole)])
        return numbers

    def rows(self, shape, lower=-np.inf, upper=np.inf):
        """New empty constraints; returns their numbers in this shape."""
        numbers = self._row_count + np.arange(np.prod(shape), dtype=int).reshape(shape)
        self._row_count += numbers.size
        self._rows.append([np.broadcast_to(part, shape).ravel() for part in (lower, upper)])
        return numbers

    def add(self, rows, coefficients, columns):
        """Add coefficient x column to each row, broadcasting. Repeated entries sum."""
        self._entries.append([part.ravel() for part in np.broadcast_arrays(rows, coefficients, columns)])

    def minimise(self):
        """(objective, values), or (inf, None) if infeasible."""
        lower, upper, cost, whole = map(np.concatenate, zip(*self._columns, strict=True))
        row_lower, row_upper = map(np.concatenate, zip(*self._rows, strict=True))
        rows, values, columns = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_array((values, (rows, columns)), shape=(self._row_count, self._column_count))
        result = milp(
            cost,
            constraints=LinearConstraint(matrix, row_lower, row_upper),
            bounds=Bounds(lower, upper),
            integrality=whole.astype(int),
            options={"mip_rel_gap": RELATIVE_GAP},
        )
        if result.status == _INFEASIBLE:
            return np.inf, None
        if not result.success:
            raise RuntimeError(f"the oracle's solver failed: {result.message}")
        return float(result.fun), result.x
