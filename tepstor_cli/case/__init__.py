"""The case: its tables, its readers, its checks and its scaling to a year."""

from tepstor_cli.case.case import HOURS, Case, make_case

__all__ = ["HOURS", "Case", "make_case"]
