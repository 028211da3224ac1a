"""The report's tables as numbers: dollars, MW, MWh and seconds, with NaN where unknown."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case.scaling import ScaledCase
from tepstor_cli.days.series import resource_of, total_mw
from tepstor_cli.events import relative_gap
from tepstor_cli.report.run import COSTS, Run, YearResults

IDLE_MWH = 1e-3  # less throughput than this is solver noise
BUILT = ["lines_upgraded", "storage_sites", "storage_mwh"]
INVESTMENT_COLUMNS = [
    *("year", "kind", "id", "from_bus", "to_bus", "level", "new_level"),
    *("capacity", "new_capacity", "unit", "cost", "new_cost"),
]
# Kind -> the plan's variables for its level, capacity and cost, and the capacity's unit.
_ASSETS = {
    "line": ("upgrade_level", "upgrade_mw", "upgrade_cost", "MW"),
    "storage": ("storage_units", "storage_mwh", "storage_cost", "MWh"),
}


def costs(run: Run) -> pd.DataFrame:
    """The paper's Table II: each year's hardest day alone, warm start and final plan."""
    rows = [
        {"year": year, **row, "total": sum(row.get(name, np.nan) for name in COSTS)}
        for year, results in sorted(run.years.items())
        for row in _stages(results, run.config.storage.unit_mwh)
    ]
    return pd.DataFrame(rows, columns=["year", "stage", "day", *BUILT, *COSTS, "total", "gap"])


def _stages(results: YearResults, unit_mwh: float) -> Iterator[dict[str, Any]]:
    warm, plan = results.warmstart, results.plan
    if warm is not None:
        day = warm.sel(day=results.hardest_day)
        yield {"stage": "hardest day", "day": f"{results.hardest_day:%Y-%m-%d}"} | {
            name: day[name].item() for name in BUILT + COSTS
        }
        row = {"stage": "warm start", **_built(warm, unit_mwh)}
        if plan is not None and all(f"warmstart_{name}" in plan for name in COSTS):
            spent = {name: float(plan[f"warmstart_{name}"]) for name in COSTS}
            row |= spent | {"gap": relative_gap(plan.attrs["lower_bound"], sum(spent.values()))}
        yield row
    if plan is not None:
        spent = {name: float(plan[name]) for name in COSTS}
        yield {"stage": "final plan", **_built(plan, unit_mwh), **spent, "gap": plan.attrs["gap"]}


def _built(plan: xr.Dataset, unit_mwh: float) -> dict[str, Any]:
    return {
        "lines_upgraded": int((plan["upgrade_level"] > 0).sum()),
        "storage_sites": int((plan["storage_units"] > 0).sum()),
        "storage_mwh": unit_mwh * float(plan["storage_units"].sum()),
    }


def investments(run: Run) -> pd.DataFrame:
    """A row for everything that stands in each year. `new_` columns count from the plan before."""
    rows = []
    for kind, (*variables, unit) in _ASSETS.items():
        before = None
        for year, plan in run.plans.items():
            now = plan[variables].to_dataframe()[variables].set_axis(["level", "capacity", "cost"], axis=1)
            now = now.astype({"level": int})
            new = now if before is None else now - before
            table = now.join(new.add_prefix("new_")).assign(year=year, kind=kind, id=now.index, unit=unit)
            if kind == "line":
                table = table.join(run.case.branches[["from_bus", "to_bus"]])
            rows += table[table["level"] > 0].to_dict("records")
            before = now
    table = pd.DataFrame(rows, columns=INVESTMENT_COLUMNS).astype({"from_bus": object, "to_bus": object})
    return table.fillna({"from_bus": "", "to_bus": ""}).sort_values("year", kind="stable", ignore_index=True)


def congested_lines(run: Run, year: int) -> pd.DataFrame:
    """Branches at their limit on the weighted days, by what one more MW on them would save a day."""
    plan = run.plans[year]
    table = run.case.branches[["from_bus", "to_bus"]].assign(
        level=plan["upgrade_level"].to_series(),
        hours_per_day=(plan["congested_hours"] * plan["weight"]).sum("day").to_series(),
        value_per_mw_day=(abs(plan["congestion_price"]) * plan["weight"]).sum("day").to_series(),
    )
    table = table[table["hours_per_day"] > 0]
    return table.sort_values(["value_per_mw_day", "hours_per_day"], ascending=False, kind="stable")


def throughput_mwh(plan: xr.Dataset) -> pd.Series:
    """Energy charged plus discharged by new storage, by day."""
    return (plan["charge"].sum(["hour", "bus"]) + plan["discharge"].sum(["hour", "bus"])).to_series()


def peak_renewable_mw(run: Run, year: int) -> float:
    """The most that wind and solar could give in any hour of the data, after growth."""
    plants = run.case.generators
    grown_mw = plants["max_mw"] * ScaledCase(run.case, run.config.growth, year).generator_factor
    renewable = plants["type"].map(resource_of).notna()
    return float(total_mw(run.case, grown_mw[renewable], plants["profile"][renewable]).max(initial=0.0))


def highest(run: Run, variable: str) -> int:
    """The largest `upgrade_level` or `storage_units` of any year."""
    return max((int(plan[variable].to_numpy().max(initial=0)) for plan in run.plans.values()), default=0)


def storage_mw(run: Run, year: int) -> float:
    """The power of all new storage."""
    return float(run.plans[year]["storage_mwh"].sum()) / run.config.storage.duration_hours
