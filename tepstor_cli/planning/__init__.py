"""The algorithms. They never print or touch files: they emit events, and keep their state in a `Search`."""

from tepstor_cli.planning.problem import Plan, Problem, choose_solver

__all__ = ["Plan", "Problem", "choose_solver"]
