"""Where a year keeps its two plans: the year-by-year one, and the one with foresight.

The one in use is `plan.nc`. The other waits beside it under a longer name, so changing over solves nothing.
"""

import os
from pathlib import Path

from tepstor_cli.artifacts import UnreadableError, locked, read_attributes, writing_to
from tepstor_cli.run.context import RunContext

_YEAR_BY_YEAR, _FORESIGHT = "plan.year-by-year", "plan.foresight"


def uses_foresight(run: RunContext, year: int) -> bool:
    """Whether the year's `plan.nc` was made with foresight. If it is unreadable, the one beside it tells."""
    try:
        return "horizon" in read_attributes(run.path("plan", year))
    except (FileNotFoundError, NotADirectoryError, UnreadableError):
        return os.path.exists(run.path(_YEAR_BY_YEAR, year))


def lacks_all_days(out: Path, year: int) -> bool:
    """Whether the run folder has a plan for this year, and that is for representative days."""
    try:
        return not read_attributes(out / str(year) / "plan.nc").get("all_days")
    except (FileNotFoundError, NotADirectoryError, UnreadableError):
        return False


def year_by_year_path(run: RunContext, year: int) -> Path:
    return run.path(_YEAR_BY_YEAR if uses_foresight(run, year) else "plan", year)


def new_foresight_path(run: RunContext, year: int) -> Path:
    return run.path(_FORESIGHT, year)


def foresight_path(run: RunContext, year: int) -> Path:
    waiting = new_foresight_path(run, year)
    return run.path("plan", year) if uses_foresight(run, year) and not waiting.exists() else waiting


def put_in_use(run: RunContext, *, foresight: bool) -> bool:
    """Make each `plan.nc` the plan of this kind. False if nothing had to move.

    A kill between two moves loses nothing, and the next call finishes the work.
    """

    def moves(year: int) -> list[tuple[Path, Path]]:
        plan, myopic, waiting = (run.path(name, year) for name in ("plan", _YEAR_BY_YEAR, _FORESIGHT))
        if not uses_foresight(run, year):
            wanted = [(plan, myopic), (waiting, plan)] if foresight else []
        elif foresight:
            wanted = [(waiting, plan)]
        else:
            wanted = [(myopic, plan)] if waiting.exists() else [(plan, waiting), (myopic, plan)]
        return [(source, target) for source, target in wanted if source.exists()]

    def is_in_the_way(year: int) -> bool:
        return not foresight and uses_foresight(run, year)

    if not any(moves(year) or is_in_the_way(year) for year in run.config.years):
        return False
    with locked(run.out / "plans", run.control), writing_to(run.out):
        for year in run.config.years:
            for source, target in moves(year):
                source.replace(target)
            if is_in_the_way(year):  # a newer plan with foresight waits, and there is no other
                run.path("plan", year).unlink()
    return True
