"""The contents of needs.nc."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case import HOURS
from tepstor_cli.checks.needs.overloads import DayNeeds
from tepstor_cli.planning.problem import Problem


def needs_dataset(problem: Problem, days: Sequence[DayNeeds]) -> xr.Dataset:
    """Each overload at its peak in all the data, the highest first. Of equal peaks, the first counts."""
    dates = problem.case.dates
    daily = pd.concat([day.overloads.assign(day=at) for at, day in enumerate(days)], ignore_index=True)
    peak = (
        daily.round({"excess": 9})
        .sort_values("excess", ascending=False, kind="stable")
        .drop_duplicates("row")
    )
    loading = (peak["flow"] / peak["limit"]).round(9)
    totals = daily.groupby("row")[["hours", "intact_hours"]].sum().loc[peak["row"]]
    limits = problem.grid.limits
    ids = np.array(limits.row_names, object)
    outages = np.array([*limits.outage_names, ""], object)  # position -1 is the intact grid
    by_overload = {
        "kind": (np.where(peak["row"] < limits.count, "branch", "interface").astype(object), "1"),
        "id": (ids[peak["row"]], "1"),
        # It has no meaning at a limit of 0, or for an interface that carries less than it must.
        "peak_loading": (loading.where(loading.between(1, np.inf, inclusive="left")), "1"),
        "peak_flow": (peak["flow"], "MW"),
        "limit": (peak["limit"], "MW"),
        "hours": (totals["hours"], "h"),
        "intact_hours": (totals["intact_hours"], "h"),
        "peak_outage": (outages[peak["outage"]], "1"),
        "peak_day": (dates.strftime("%Y-%m-%d").to_numpy(object)[peak["day"]], "1"),
        "peak_hour": (peak["hour"], "1"),
    }
    by_hour = {"shortage": [day.shortage_mw for day in days], "surplus": [day.surplus_mw for day in days]}
    return xr.Dataset(
        {name: ("overload", np.asarray(it), {"units": units}) for name, (it, units) in by_overload.items()}
        | {name: (("day", "hour"), np.array(mw), {"units": "MW"}) for name, mw in by_hour.items()},
        {"day": dates.as_unit("ns").to_numpy(), "hour": np.arange(HOURS)},
        {"year": problem.year},
    )
