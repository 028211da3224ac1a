"""Why each project is in the plan and what it is worth, from an explanation."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from tepstor_cli.case import Case
from tepstor_cli.report.data.names import limit_name, outage_name
from tepstor_cli.report.text import loading, moment, number

Row = Mapping[Hashable, Any]
# An explanation's variable -> its column in the list of projects.
_COLUMNS = {
    "needed": "needed",
    "benefit": "benefit",
    "estimated": "benefit_is_floor",
    "ratio": "benefit_cost_ratio",
    "hours_at_limit": "hours_at_limit",
    "pays_only_with": "pays_only_with",
    "extrapolated": "benefit_is_sampled",
}


def by_project(explanation: xr.Dataset) -> pd.DataFrame:
    """Its variables that have one value for each project."""
    projects = [str(project) for project in explanation["project"].to_numpy()]
    columns = {
        str(name): values.to_numpy() for name, values in explanation.items() if values.dims == ("project",)
    }
    return pd.DataFrame({"project": projects, **columns})


def reason(row: Row, case: Case) -> str:
    """Why a row of `by_project` is in the plan, or is not worth its place."""
    if row["needed"]:
        return f"without it, {_failure(row, case)}"
    if row["critical_day"]:
        when = moment(row["critical_day"], row["critical_hour"]) + _after(case, row["critical_outage"], ", ")
        return f"avoids {number(row['unserved_mwh'])} MWh of lost load over the period, most on {when}"
    if row["benefit"] > row["benefit_error"] and row["benefit"] >= row["cost"]:
        return "pays for itself"
    if row["forced"]:
        return "forced"
    verdict = "saves less than it costs" if row["benefit"] > row["benefit_error"] else "saves nothing"
    return verdict + ("" if row["new_steps"] else "; built earlier")


def _failure(row: Row, case: Case) -> str:
    limit, outage, hour = (row[f"critical_{name}"] for name in ("branch", "outage", "hour"))
    state = "is overloaded"
    if row.get("loading", 0) > 1:
        limit, outage, hour = row["project"].partition(":")[2], row["loading_outage"], row["loading_hour"]
        state = f"reaches {loading(row['loading'])}"
    what = f"{limit_name(case, limit)} {state}" if limit else "supply cannot match load"
    when = f" ({moment(row['critical_day'], hour)})" if row["critical_day"] else ""
    return what + _after(case, outage, " ") + when


def _after(case: Case, outage: str, separator: str) -> str:
    return f"{separator}after the loss of {outage_name(case, outage)}" if outage else ""


def with_benefits(projects: pd.DataFrame, explanations: Mapping[int, xr.Dataset], case: Case) -> pd.DataFrame:
    """The list of projects with more columns, which are empty for those that are not explained."""
    known = {
        (year, row["project"]): {ours: row.get(name, False) for name, ours in _COLUMNS.items()}
        | {"reason": reason(row, case), "benefit_is_floor": row["estimated"] and not row.get("extrapolated")}
        for year, explanation in explanations.items()
        for row in by_project(explanation).to_dict("records")
    }
    keys = zip(projects["year"], projects["kind"] + ":" + projects["id"], strict=True)
    rows = [known.get(key, {"reason": "", "pays_only_with": ""}) for key in keys]
    return projects.join(pd.DataFrame(rows, projects.index, ["reason", *_COLUMNS.values()]))
