"""The live model in Gurobi."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import Any

import gurobipy
import numpy as np
import scipy.sparse as sparse
from gurobipy import GRB

from tepstor_cli.errors import InputError, SolverError
from tepstor_cli.events import active_control
from tepstor_cli.solver.interface import Solution

RESTRICTED_SIZE = 2000
_DEFAULTS = {"OutputFlag": 0, "Threads": 1}
_WARM = {"Method": 1}
_BARRIER = {"Method": 2, "Crossover": 0}
_COLD = {"NumericFocus": 2}
_NO_SOLUTION = (GRB.INFEASIBLE, GRB.INF_OR_UNBD)
_NOTHING = np.zeros(0)


@cache
def _environment() -> gurobipy.Env:
    try:
        return gurobipy.Env(params={"OutputFlag": 0})
    except gurobipy.GurobiError as error:
        raise InputError(f"Gurobi has no usable licence: {error}. Use --solver highs.") from None


def too_large() -> InputError:
    return InputError(
        f"This Gurobi licence holds {RESTRICTED_SIZE:,} variables or constraints, and the problem needs "
        "more. Install a full licence, or use --solver highs."
    )


def is_restricted() -> bool:
    """Whether the licence is the size-limited one that comes with the package."""
    with gurobipy.Model(env=_environment()) as probe:
        probe.addMVar(RESTRICTED_SIZE + 1)
        try:
            probe.optimize()
        except gurobipy.GurobiError:
            return True
    return False


def check_options(options: Mapping[str, Any]) -> list[str]:
    """The names of all options, after refusing a bad value for any that `options` has."""
    names = [name for name in dir(GRB.Param) if not name.startswith("_")]
    known = [name for name in options if name.casefold() in map(str.casefold, names)]
    with gurobipy.Model(env=_environment()) as probe:
        for name in known:
            try:
                probe.setParam(name, options[name])
                # Gurobi moves a number into its range without a word.
                accepted = probe.getParamInfo(name)[2] == options[name]
            except (gurobipy.GurobiError, TypeError, ValueError):
                accepted = False
            if not accepted:
                raise InputError(f"solver.gurobi.{name}: Gurobi refuses the value {options[name]!r}.")
    return known + names


class GurobiModel:
    def __init__(self, options: Mapping[str, Any]) -> None:
        self._model = gurobipy.Model(env=_environment())
        self._user_options = options
        self._columns: list[gurobipy.Var] = []
        self._rows: list[gurobipy.Constr] = []

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._rows), len(self._columns)

    def add_columns(
        self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray, entries: sparse.sparray | None = None
    ) -> np.ndarray:
        rows, first = self.shape
        matrix = sparse.csc_array((rows, len(cost)) if entries is None else entries)
        for index in range(len(cost)):
            span = slice(matrix.indptr[index], matrix.indptr[index + 1])
            column = gurobipy.Column(matrix.data[span].tolist(), _pick(self._rows, matrix.indices[span]))
            self._columns.append(self._model.addVar(lower[index], upper[index], cost[index], column=column))
        return first + np.arange(len(cost))

    def add_rows(self, lower: np.ndarray, upper: np.ndarray, entries: sparse.sparray) -> np.ndarray:
        first = len(self._rows)
        if len(lower):
            self._model.update()
            columns = gurobipy.MVar.fromlist(self._columns)
            added = self._model.addMConstr(sparse.csr_matrix(entries), columns, *_senses(lower, upper))
            self._rows += added.tolist()
        return first + np.arange(len(lower))

    def delete_rows(self, rows: np.ndarray) -> None:
        self._model.remove(_pick(self._rows, rows))
        self._rows = _pick(self._rows, np.setdiff1d(np.arange(len(self._rows)), rows))

    def set_costs(self, columns: np.ndarray, cost: np.ndarray) -> None:
        self._set("Obj", _pick(self._columns, columns), cost)

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self._set("LB", _pick(self._columns, columns), lower)
        self._set("UB", _pick(self._columns, columns), upper)

    def set_row_bounds(self, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        for attribute, values in zip(("Sense", "RHS"), _senses(lower, upper), strict=True):
            self._set(attribute, _pick(self._rows, rows), values)

    def solve(self, barrier: bool = False, cutoff: float = np.inf) -> Solution | None:
        model = self._model
        for options in (_BARRIER if barrier else _WARM, _COLD):
            status = self._run(options)
            if status == GRB.OPTIMAL and model.ObjVal > cutoff:
                return None
            if status == GRB.OPTIMAL:
                values, duals = self._get("X", self._columns), self._get("Pi", self._rows)
                return Solution(values, duals, self._get("RC", self._columns), model.ObjVal, model.ObjVal)
            if control := active_control():
                control.check()
            model.reset()
        if status in _NO_SOLUTION:
            return None
        raise SolverError(f"Gurobi ended with status {status}.")

    def solve_mip(
        self, integer: np.ndarray, gap: float, start: np.ndarray | None = None, nodes: int | None = None
    ) -> Solution | None:
        if not len(integer):
            return self.solve()
        model, whole = self._model, _pick(self._columns, integer)
        self._set("VType", whole, np.full(len(whole), GRB.INTEGER))
        self._set("Start", whole, np.full(len(whole), GRB.UNDEFINED) if start is None else start)
        try:
            limit = GRB.INFINITY if nodes is None else nodes
            status = self._run({"MIPGapAbs": gap, "MIPGap": 1e-9, "NodeLimit": limit})
            if status in _NO_SOLUTION:
                return None
            if status not in (GRB.OPTIMAL, GRB.INTERRUPTED, GRB.NODE_LIMIT, GRB.TIME_LIMIT):
                raise SolverError(f"Gurobi ended with status {status}.")
            values = self._get("X", self._columns) if model.SolCount else _NOTHING
            objective = model.ObjVal if model.SolCount else np.inf
            return Solution(values, _NOTHING, _NOTHING, objective, getattr(model, "ObjBound", -np.inf))
        finally:
            self._set("VType", whole, np.full(len(whole), GRB.CONTINUOUS))

    def _get(self, attribute: str, items: list[Any]) -> np.ndarray:
        return np.array(self._model.getAttr(attribute, items))

    def _set(self, attribute: str, items: list[Any], values: np.ndarray) -> None:
        self._model.update()
        self._model.setAttr(attribute, items, values.tolist())

    def _run(self, options: Mapping[str, Any]) -> int:
        self._model.resetParams()
        for name, value in {**_DEFAULTS, **options, **self._user_options}.items():
            self._model.setParam(name, value)
        control = active_control()

        def poll(model: gurobipy.Model, where: int) -> None:
            if control and control.must_stop():
                model.terminate()

        try:
            self._model.optimize(poll if control else None)
        except gurobipy.GurobiError as error:
            if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise too_large() from None
            raise SolverError(f"Gurobi failed: {error}") from None
        return self._model.Status


def _pick(items: list[Any], positions: np.ndarray) -> list[Any]:
    return [items[position] for position in positions]


def _senses(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    has_lower = np.isfinite(lower)
    sense = np.where(lower == upper, GRB.EQUAL, np.where(has_lower, GRB.GREATER_EQUAL, GRB.LESS_EQUAL))
    return sense, np.where(has_lower, lower, np.minimum(upper, GRB.INFINITY))
