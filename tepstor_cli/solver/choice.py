"""Choosing a solver, and opening a model in it."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from tepstor_cli.config.method import SolverConfig
from tepstor_cli.errors import InputError
from tepstor_cli.licence import LicenceError
from tepstor_cli.solver import highs
from tepstor_cli.solver.interface import LiveModel


def open_model(settings: SolverConfig) -> LiveModel:
    """An empty model. An unresolved `auto` means HiGHS."""
    if settings.name == "gurobi":
        return _gurobi().GurobiModel(settings.gurobi)
    return highs.HighsModel(settings.highs)


def resolve_solver(settings: SolverConfig, least_columns: int) -> SolverConfig:
    """Settle `auto`, and check package, licence and options for a problem at least this large."""
    _check_names("highs", settings.highs, highs.check_options(settings.highs))
    if settings.name == "highs" or (settings.name == "auto" and not _has_full_gurobi()):
        return settings.model_copy(update={"name": "highs"})
    gurobi = _gurobi()
    _check_names("gurobi", settings.gurobi, gurobi.check_options(settings.gurobi))
    if least_columns > gurobi.RESTRICTED_SIZE and gurobi.is_restricted():
        raise gurobi.too_large()
    return settings.model_copy(update={"name": "gurobi"})


def _gurobi() -> ModuleType:
    """Each process looks for itself: a cluster's workers may lack what this one has."""
    if not find_spec("gurobipy"):
        raise LicenceError(
            "--solver gurobi needs the package gurobipy",
            "Install tepstor with its [gurobi] extra, or use --solver highs.",
        )
    return import_module("tepstor_cli.solver.gurobi")


def _has_full_gurobi() -> bool:
    # Cuts grow without a bound known beforehand, so a size-limited licence is never sure to be enough.
    try:
        return not _gurobi().is_restricted()
    except InputError:
        return False


def _check_names(solver: str, options: Mapping[str, Any], known: list[str]) -> None:
    for name in options:
        if name not in known:
            nearest = difflib.get_close_matches(name, known, n=1)
            hint = f"Did you mean {nearest[0]}?" if nearest else "See the solver's manual for its options."
            raise InputError(f"solver.{solver}.{name}: no such option. {hint}")
