"""The linopy statements, as the solving code consumes them.

linopy takes half a second over each, and years and stages mostly state the same again, so they are cached.
"""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.case import Case
from tepstor_cli.model.dispatch import state_hour
from tepstor_cli.model.parameters import Parameters, Units
from tepstor_cli.model.statement import Statement
from tepstor_cli.model.storage import state_storage

_MOST_KEPT_ENTRIES = 300_000
_kept: dict[bytes, Statement] = {}


class UnconsumedError(NotImplementedError):
    """The model states something that the solving code would ignore."""


class Reader:
    """Hands out the parts of a statement, and keeps track of them.

    Each part is either read, or compared with the shape that the solving code relies on. `finish` refuses
    whatever is left, so an edit to the model cannot be ignored.
    """

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self._read: set[tuple[str, str]] = set()

    def has(self, variable: str) -> bool:
        return variable in self.statement.columns

    def columns(self, variable: str) -> np.ndarray:
        return self.statement.columns.get(variable, np.zeros(0, int)).ravel()

    def cost(self, variable: str) -> np.ndarray:
        self._read.add(("cost", variable))
        return self.statement.cost[self.columns(variable)]

    def bounds(self, variable: str) -> np.ndarray:
        """(lower or upper, column)."""
        self._read.add(("bounds", variable))
        return np.array([self.statement.lower, self.statement.upper])[:, self.columns(variable)]

    def coefficients(self, constraint: str, variable: str) -> sparse.csr_array:
        self._read.add((constraint, variable))
        return self.statement.block(constraint, self.columns(variable))

    def right_side(self, constraint: str, sense: str) -> np.ndarray:
        """Of a constraint that must be stated with this sense, "<=" or "=="."""
        self._read.add((constraint, "right side"))
        rows = self.statement.rows[constraint]
        lower, upper = self.statement.row_lower[rows], self.statement.row_upper[rows]
        self.expect(f"the sense of {constraint}", lower, upper if sense == "==" else -np.inf)
        return upper

    def expect(self, what: str, stated: Any, assumed: Any) -> None:
        if sparse.issparse(stated):
            is_same = stated.shape == assumed.shape and np.allclose((stated - assumed).data, 0)
        else:
            is_same = np.allclose(stated, assumed, rtol=1e-12, atol=0)
        if not is_same:
            raise UnconsumedError(f"The model has changed {what}, whose form the solving code relies on.")

    def finish(self) -> None:
        """Raise unless every variable, constraint, coefficient, cost and bound was consumed."""
        statement, read = self.statement, self._read
        left = [f"the constraint {name}" for name in statement.rows if (name, "right side") not in read]
        for name in statement.columns:
            columns = self.columns(name)
            if columns.size and not any(name == variable for _, variable in read):
                left.append(f"the variable {name}")
            if ("cost", name) not in read and statement.cost[columns].any():
                left.append(f"the cost of {name}")
            if ("bounds", name) not in read and np.isfinite(self.bounds(name)).any():
                left.append(f"the bounds of {name}")
            rows = np.unique(statement.matrix[:, columns].nonzero()[0])
            left += [
                f"{name} in {constraint}"
                for constraint, own in statement.rows.items()
                if (constraint, name) not in read and np.isin(own, rows).any()
            ]
        if left:
            raise UnconsumedError(
                f"The model states {', '.join(left)}, which the solving code would ignore. "
                "See docs/contributing.md for how to add a device or a row."
            )


def storage_statement(units: Units, is_cyclic: bool, has_inflow: bool) -> Statement:
    return _once((units, is_cyclic, has_inflow), lambda: state_storage(units, is_cyclic, has_inflow))


def hour_statement(case: Case, island: np.ndarray, given: Parameters) -> Statement:
    # The ends of the cost segments grow by year, and are bounds, which come with each day.
    given = replace(given, segments=replace(given.segments, from_mw=np.zeros(0), to_mw=np.zeros(0)))
    buses = [
        case.bus_positions(ids)
        for ids in (case.generators["bus"], case.links["from_bus"], case.links["to_bus"])
    ]
    efficiency = case.links["efficiency"].to_numpy()
    return _once((buses, efficiency, island, given), lambda: state_hour(case, island, given))


def _once(inputs: object, state: Callable[[], Statement]) -> Statement:
    key = hashlib.sha256(pickle.dumps(inputs)).digest()
    if (statement := _kept.get(key)) is None:
        if sum(kept.matrix.nnz for kept in list(_kept.values())) > _MOST_KEPT_ENTRIES:
            _kept.clear()
        statement = _kept[key] = state()
    return statement
