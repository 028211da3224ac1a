"""Passes that only add the days which a plan fails, and leave the weights of representative days alone."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.events import DaysSolved, Notice
from tepstor_cli.lp.program import Accuracy
from tepstor_cli.planning.all_days.passes import dispatch_each, worst_days
from tepstor_cli.planning.first_plans import serve_new_days
from tepstor_cli.planning.problem import Plan
from tepstor_cli.planning.year import Search

# Only whether a day is served matters here, and not its least cost.
_ACCURACY = Accuracy(relative=0.02)


def harden(search: Search, method: Callable[[Search], None], checked: xr.Dataset | None = None) -> None:
    """Call on a solved search. Its cuts stay: added days only remove plans, so every bound still holds.

    `checked` has a plan's investments and the days that it `served`, from an earlier check of this year.
    """
    assert search.incumbent
    if search.is_incumbent(search.done.hardened_plan) or search.problem.holds_few_days:
        return
    if search.done.cost_before_hardening is None:
        search.done.cost_before_hardening = np.array(search.upper_bound)
    year = list(search.problem.case.dates)
    served_by: dict[pd.Timestamp, np.ndarray] = {}
    failed: list[pd.Timestamp] = []
    if checked is not None:
        plan = search.problem.investment_of(Plan.from_dataset(checked))
        served_by = dict.fromkeys(checked.indexes["day"][checked["served"].to_numpy() == 1], plan)
        failed = [date for date in year if date not in served_by]
    while True:
        # Days that failed before are the likeliest to fail again, so the whole year waits until they pass.
        missing_mw = _failing(search, failed, served_by) or _failing(search, year, served_by)
        if not missing_mw:
            search.done.hardened_plan = search.incumbent.investment
            return
        failed, worst = sorted(missing_mw), worst_days(missing_mw)
        names = ", ".join(f"{date:%Y-%m-%d}" for date in worst)
        failing = "1 day fails" if len(failed) == 1 else f"{len(failed)} days fail"
        search.control.emit(Notice(f"{search.problem.year}: {failing}; adding {names}."))
        search.add_must_serve(worst)
        serve_new_days(search)
        method(search)


def _failing(
    search: Search, dates: Sequence[pd.Timestamp], served_by: dict[pd.Timestamp, np.ndarray]
) -> dict[pd.Timestamp, float]:
    """By how many MW the incumbent fails each date that it does. `served_by` has what the others need."""
    assert search.incumbent
    plan = search.incumbent.investment
    # Building more never takes a dispatch away, so a day whose dispatch fits this plan needs no check.
    dates = [
        date for date in dates if date not in search.dates and not np.all(served_by.get(date, np.inf) <= plan)
    ]
    missing_mw = {}
    for done, (date, day) in enumerate(dispatch_each(search, dates, plan, _ACCURACY), 1):
        if day.result.served:
            served_by[date] = day.result.needed
        else:
            missing_mw[date] = day.missing_mw
        search.control.emit(DaysSolved(search.problem.year, "harden", done, len(dates)))
    return missing_mw
