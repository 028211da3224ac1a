"""A live HiGHS or Gurobi model behind one small interface."""

from tepstor_cli.solver.choice import open_model, resolve_solver
from tepstor_cli.solver.interface import LiveModel, Solution

__all__ = ["LiveModel", "Solution", "open_model", "resolve_solver"]
