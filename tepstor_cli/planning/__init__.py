"""The algorithms. They never print or touch files: they emit events and return datasets."""

from tepstor_cli.planning.problem import Plan, Problem, choose_solver
from tepstor_cli.planning.solve import solve_year
from tepstor_cli.planning.validation import validate_plan
from tepstor_cli.planning.warm_start import needs_warm_start, warm_start

__all__ = [
    "Plan",
    "Problem",
    "choose_solver",
    "needs_warm_start",
    "solve_year",
    "validate_plan",
    "warm_start",
]
