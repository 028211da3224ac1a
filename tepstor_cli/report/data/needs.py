"""A year's needs as plain values."""

from __future__ import annotations

import numpy as np
import xarray as xr

from tepstor_cli.case import HOURS, Case
from tepstor_cli.report.data.names import limit_description, outage_description
from tepstor_cli.report.data.run import Summary

# An overload's variable in needs.nc -> its name in the CSV and in JSON.
COLUMNS = {
    "kind": "kind",
    "id": "id",
    "peak_loading": "peak_loading",
    "peak_flow": "peak_mw",
    "limit": "limit_mw",
    "hours": "hours",
    "intact_hours": "intact_hours",
    "peak_outage": "outage",
    "peak_day": "day",
    "peak_hour": "hour",
}


def needs_summary(needs: xr.Dataset, case: Case) -> Summary:
    columns = (needs[name].to_numpy().tolist() for name in COLUMNS)
    overloads = [dict(zip(COLUMNS.values(), row, strict=True)) for row in zip(*columns, strict=True)]
    for row in overloads:
        row["description"] = limit_description(case, row["kind"], row["id"])
        row["outage_description"] = outage_description(case, row["outage"])
    return {
        "year": int(needs.attrs["year"]),
        "hours_in_data": HOURS * needs.sizes["day"],
        "overloads": overloads,
        **{name: _imbalance(needs[name]) for name in ("shortage", "surplus")},
    }


def _imbalance(hourly: xr.DataArray) -> Summary | None:
    mw = hourly.to_numpy()
    if not mw.any():
        return None
    day, hour = divmod(int(mw.argmax()), HOURS)
    return {
        "peak_mw": float(mw.max()),
        "mwh": float(mw.sum()),
        "hours": int(np.count_nonzero(mw)),
        "day": f"{hourly.indexes['day'][day]:%Y-%m-%d}",
        "hour": hour,
    }
