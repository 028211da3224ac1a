"""Where the days of a year-round check with security fail."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from rich.console import RenderableType

from tepstor_cli.report.data.summaries import limit_names
from tepstor_cli.report.tables.table import TextTable, draw

_TROUBLES = ("unserved", "surplus", "overload")


def failing_days(validation: xr.Dataset) -> list[dict[str, Any]]:
    """Each with its hours, and the `limits` that stand in the way, the one of the worst hour first.

    A limit's outage is None if the intact grid is too weak, and its branch too if no branch is at fault.
    """
    # Load that a full line cannot reach is often matched by output that cannot leave: count it once.
    mw = np.max([validation[name].to_numpy() for name in _TROUBLES], axis=0)
    branch, outage = (validation[f"limiting_{name}"].to_numpy().astype(int) for name in ("branch", "outage"))
    rows, outages = ([name or None for name in names] for names in limit_names(validation))
    days = []
    for day in np.flatnonzero(validation["served"].to_numpy() == 0):
        hours = np.flatnonzero(mw[day] > 0)
        by_limit: dict[tuple[int, int], list[int]] = {}
        for hour in hours[np.argsort(-mw[day, hours], kind="stable")].tolist():
            by_limit.setdefault((branch[day, hour], outage[day, hour]), []).append(hour)
        limits = [
            {
                "branch": rows[full],
                "outage": outages[lost],
                "hours": sorted(at),
                "peak_mw": float(mw[day, at[0]]),
            }
            for (full, lost), at in by_limit.items()
        ]
        days.append(
            {
                "day": f"{validation.indexes['day'][day]:%Y-%m-%d}",
                "hours": hours.tolist(),
                "peak_mw": float(mw[day].max()),
                "limits": limits,
            }
        )
    return days


def failing_days_table(days: list[dict[str, Any]]) -> RenderableType:
    rows = [
        [
            "" if position else day["day"],
            hour_ranges(limit["hours"]),
            f"{limit['peak_mw']:,.1f}" if limit["peak_mw"] >= 1 else f"{limit['peak_mw']:.2g}",
            limit["branch"] or "(none)",
            limit["outage"] or "(no outage)",
        ]
        for day in days
        for position, limit in enumerate(day["limits"])
    ]
    header = ["Day", "Hours", "Peak MW", "Full branch", "After the loss of"]
    note = "MW that cannot be delivered, and the limit that is most in the way in those hours."
    return draw(TextTable("Where each day fails", header, rows, note, left=(0, 1, 3, 4)))


def hour_ranges(hours: list[int]) -> str:
    first = [hour for hour in hours if hour - 1 not in hours]
    last = [hour for hour in hours if hour + 1 not in hours]
    return ", ".join(f"{a}-{b}" if a < b else str(a) for a, b in zip(first, last, strict=True))
