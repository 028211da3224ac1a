"""Representative days: which to plan on, what each weighs, and how well they stand for the year."""

from tepstor_cli.days.selection import select_days

__all__ = ["select_days"]
