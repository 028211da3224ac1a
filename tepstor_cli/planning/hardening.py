"""Adding the days that a plan fails, until it serves the whole year."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from tepstor_cli.events import DaysSolved, Notice
from tepstor_cli.planning.search import Search
from tepstor_cli.planning.starts import serve_new_days
from tepstor_cli.planning.validation import check_days

# Mending the worst few days mends most of the others, and each added day slows every solve.
_DAYS_PER_ROUND = 4


def harden(search: Search, method: Callable[[Search], None]) -> None:
    """Call on a solved search. Its cuts stay: added days only remove plans, so every bound still holds."""
    assert search.incumbent
    if np.array_equal(search.memo.get("hardened_plan", []), search.incumbent.investment):
        return
    search.memo.setdefault("cost_before_hardening", np.array(search.upper_bound))
    failing: list[pd.Timestamp] = []
    while True:
        # Days that failed before are the likeliest to fail again, so the whole year waits until they pass.
        failing = _failing(search, failing) or _failing(search, list(search.problem.case.dates))
        search.forget_live_days()
        if not failing:
            search.memo["hardened_plan"] = search.incumbent.investment
            return
        worst = failing[:_DAYS_PER_ROUND]
        names = ", ".join(f"{date:%Y-%m-%d}" for date in worst)
        search.control.emit(Notice(f"{search.problem.year}: {len(failing)} days fail; adding {names}."))
        search.add_must_serve(worst)
        serve_new_days(search)
        method(search)


def _failing(search: Search, dates: list[pd.Timestamp]) -> list[pd.Timestamp]:
    """Those of the dates that the incumbent does not serve, worst first."""
    assert search.incumbent
    dates = [date for date in dates if date not in search.dates]
    missing_mwh = {}
    checks = check_days(search.problem, search.incumbent.investment, dates, search.workers, search.control)
    for done, (date, check) in enumerate(checks, 1):
        if not check["served"]:
            missing_mwh[date] = float(sum(check[name].sum() for name in ("unserved", "surplus", "overload")))
        search.control.emit(DaysSolved(search.problem.year, "harden", done, len(dates)))
    return sorted(missing_mwh, key=lambda date: (-missing_mwh[date], date))
