"""The projects of each plan: what they are, where, how large, and at what cost."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case.schema.case import Case
from tepstor_cli.case.schema.kinds import KINDS
from tepstor_cli.case.schema.years import period_days
from tepstor_cli.config import Config
from tepstor_cli.report.data.benefits import with_benefits
from tepstor_cli.report.data.names import branch_description, branch_type, candidate_description, site_name
from tepstor_cli.report.data.run import DAYS_A_YEAR, Run, Summary

# Programs read these by position too, so new ones go last.
COLUMNS = [
    *("year", "kind", "id", "from_bus", "to_bus", "level", "new_level"),
    *("capacity", "new_capacity", "unit", "cost", "new_cost"),
    *("description", "technology", "base_kv", "rating_before_mw", "rating_after_mw"),
    *("power_mw", "energy_mwh", "period_cost", "annual_cost"),
]
_TEXT = ["from_bus", "to_bus", "description", "technology"]
# Below this share of its original rating, a branch's highest flow was not searched for among all outages.
_DRIVEN_FROM = 0.9
_LABELLED = 6
# The files, the summary and the terminal each ask for the list, which takes a second on a large grid.
_LISTED: WeakKeyDictionary[Run, pd.DataFrame] = WeakKeyDictionary()


def investments(run: Run) -> pd.DataFrame:
    """A row for everything in service in each year. `new_` columns count from the plan before."""
    if run not in _LISTED:
        _LISTED[run] = _investments(run)
    return _LISTED[run].copy()


def _investments(run: Run) -> pd.DataFrame:
    table = project_rows(run.plans, run.config, run.case)
    if any("driving_outage" in plan for plan in run.plans.values()):
        rows = [_driver(run, row) for row in table.to_dict("records")]
        columns = ["driving_outage", "driving_day", "driving_hour", "driving_flow_mw"]
        table = table.join(pd.DataFrame(rows, columns=columns))
        table[columns[:2]] = table[columns[:2]].astype(object).fillna("")
    return with_benefits(table, run.explanations, run.case) if run.explanations and len(table) else table


def main_projects(investments: pd.DataFrame, year: int) -> list[Summary]:
    """The costliest in service in the year, which the maps label."""
    built = investments[investments["year"] == year].sort_values("cost", ascending=False, kind="stable")
    return built.head(_LABELLED).to_dict("records")


def project_rows(plans: Mapping[int, xr.Dataset], config: Config, case: Case | None) -> pd.DataFrame:
    """The `COLUMNS` of the plans' projects. Without the case, they have no names, ends or ratings."""
    rows = []
    for kind in KINDS:
        before = None
        for year, plan in plans.items():
            if kind.steps not in plan:
                continue
            # Without prices over time, a period is charged the whole price.
            spent = plan.get(kind.overnight_cost, plan[kind.cost])
            columns = {"level": plan[kind.steps].astype(int), "capacity": plan[kind.size], "cost": spent}
            now = pd.DataFrame({name: values.to_series() for name, values in columns.items()})
            new = now if before is None else (now - before).mul(now["level"] != before["level"], axis=0)
            table = now.join(new.add_prefix("new_")).assign(year=year, kind=kind.name, id=now.index)
            table["unit"], table["period_cost"] = kind.size_unit, plan[kind.cost].to_series()
            table["annual_cost"] = table["period_cost"] * DAYS_A_YEAR / period_days(config, year)
            rows += _described(kind.name, table[table["level"] > 0], config, case).to_dict("records")
            before = now
    table = pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys(_TEXT, object))
    return table.fillna(dict.fromkeys(_TEXT, "")).sort_values("year", kind="stable", ignore_index=True)


def _described(kind: str, table: pd.DataFrame, config: Config, case: Case | None) -> pd.DataFrame:
    ids, hours = list(table.index), config.storage.duration_hours
    if kind == "storage":
        table = table.assign(
            technology="battery", power_mw=table["capacity"] / hours, energy_mwh=table["capacity"]
        )
    if case is None:
        noun = {"line": "Branch", "storage": "Battery at bus", "candidate": "Candidate"}[kind]
        return table.assign(description=[f"{noun} {name}" for name in ids])
    kv = case.buses["base_kv"]
    if kind == "storage":
        return table.assign(
            description=[f"Battery at {site_name(case, bus)}" for bus in ids], base_kv=kv[ids]
        )
    if kind == "line":
        branches = case.branches.loc[ids]
        after = branches["rating_mw"] + table["capacity"]
        return table.join(branches[["from_bus", "to_bus"]]).assign(
            description=[branch_description(case, name) for name in ids],
            technology=[branch_type(case, name) for name in ids],
            base_kv=np.fmax(kv[branches["from_bus"]].to_numpy(), kv[branches["to_bus"]].to_numpy()),
            rating_before_mw=after - table["new_capacity"],
            rating_after_mw=after,
        )
    offers = case.candidates.loc[ids]
    duration = offers["duration_hours"].fillna(hours).where(offers["kind"] == "storage")
    return table.assign(
        from_bus=offers["bus"],
        to_bus=offers["to_bus"].where(offers["kind"].isin(["link", "line"]), ""),
        description=[candidate_description(case, offer, duration[name]) for name, offer in offers.iterrows()],
        technology=offers["kind"].replace({"storage": "battery"}),
        base_kv=kv[offers["bus"]].to_numpy(),
        power_mw=table["capacity"],
        energy_mwh=table["capacity"] * duration,
    )


def _driver(run: Run, row: dict[str, Any]) -> dict[str, Any]:
    """The hour and the outage that ask most of an upgraded branch, if they bring it near its limit."""
    plan = run.plans[row["year"]]
    if row["kind"] != "line" or "driving_outage" not in plan:
        return {}
    position = run.case.branches.index.get_loc(row["id"])
    outage, day, hour, flow = (
        plan[f"driving_{name}"].to_numpy()[position] for name in ("outage", "day", "hour", "flow")
    )
    limit, emergency = (run.case.branches.at[row["id"], key] for key in ("rating_mw", "emergency_rating_mw"))
    if outage:
        limit = emergency if np.isfinite(emergency) else limit * run.config.security.emergency_factor
    if profile := run.case.branches.at[row["id"], "rating_profile"]:
        limit *= run.case.profiles.at[plan.indexes["day"][day] + pd.Timedelta(hours=int(hour)), profile]
    if flow < _DRIVEN_FROM * limit:
        return {}
    return {
        "driving_outage": str(outage),
        "driving_day": f"{plan.indexes['day'][day]:%Y-%m-%d}",
        "driving_hour": int(hour),
        "driving_flow_mw": float(flow),
    }
