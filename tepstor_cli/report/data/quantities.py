"""Costs, congestion and capacities: dollars, MW, MWh and seconds, with NaN where unknown."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case.schema.case import Case
from tepstor_cli.case.schema.scaling import ScaledCase
from tepstor_cli.case.schema.years import stands
from tepstor_cli.days.series import resource_of, total_mw
from tepstor_cli.events import relative_gap
from tepstor_cli.report.data.run import COSTS, OPTIONAL_COSTS, Run, YearResults, cost_parts, over_buses

IDLE_MWH = 1e-3  # less throughput than this is solver noise
BUILT = ["lines_upgraded", "storage_sites", "storage_mwh"]
_SIZES = {
    "generators": "max_mw",
    "loads": "mw",
    "branches": "rating_mw",
    "links": "max_mw",
    "storage": "power_mw",
}


def costs(run: Run) -> pd.DataFrame:
    """The paper's Table II: each year's hardest day alone, warm start and final plan."""
    rows = [
        {"year": year, **row}
        for year, results in sorted(run.years.items())
        for row in _stages(results, run.config.storage.unit_mwh)
    ]
    optional = [name for name in OPTIONAL_COSTS if any(name in row for row in rows)]
    return pd.DataFrame(rows, columns=["year", "stage", "day", *BUILT, *COSTS, "total", "gap", *optional])


def _stages(results: YearResults, unit_mwh: float) -> Iterator[dict[str, Any]]:
    warm, plan = results.warmstart, results.plan
    if warm is not None:
        day = warm.sel(day=results.hardest_day)
        built = {name: day[name].item() for name in BUILT}
        yield {"stage": "hardest day", "day": f"{results.hardest_day:%Y-%m-%d}", **built, **_spent(day)}
        row = {"stage": "warm start", **_built(warm, unit_mwh)}
        if plan is not None and cost_parts(plan, "warmstart_"):
            row |= _spent(plan, "warmstart_")
            row["gap"] = relative_gap(plan.attrs["lower_bound"], row["total"])
        yield row
    if plan is not None:
        yield {"stage": "final plan", **_built(plan, unit_mwh), **_spent(plan), "gap": plan.attrs["gap"]}


def _spent(result: xr.Dataset, prefix: str = "") -> dict[str, float]:
    parts = {name: float(result[prefix + name]) for name in cost_parts(result, prefix)}
    return parts | {"total": sum(parts.values())}


def _built(plan: xr.Dataset, unit_mwh: float) -> dict[str, Any]:
    return {
        "lines_upgraded": int((plan["upgrade_level"] > 0).sum()),
        "storage_sites": int((plan["storage_units"] > 0).sum()),
        "storage_mwh": unit_mwh * float(plan["storage_units"].sum()),
    }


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


def throughput_mwh(plan: xr.Dataset, case: Case) -> pd.Series:
    """Energy charged plus discharged by new storage, by day."""
    return (
        (battery_total(plan, case, "charge") + battery_total(plan, case, "discharge")).sum("hour").to_series()
    )


def peak_renewable_mw(run: Run, year: int) -> float:
    """The most that wind and solar could give in any hour of the data, after growth."""
    case = run.case_in(year)
    grown_mw = case.generators["max_mw"] * ScaledCase(case, run.config.growth, year).generator_factor
    plants = pd.concat([case.generators.assign(max_mw=grown_mw), new_plants(run, year)], ignore_index=True)
    renewable = plants[plants["type"].map(resource_of).notna()]
    return float(total_mw(case, renewable["max_mw"], renewable["profile"]).max(initial=0.0))


def new_plants(run: Run, year: int) -> pd.DataFrame:
    """The candidate generators in service, with the columns that the case's own have too."""
    offers, plan = run.case_in(year).candidates, run.plans[year]
    offers = offers.assign(max_mw=plan["candidate_mw"].to_numpy() if len(offers) else 0.0, in_service=True)
    built = offers[(offers["kind"] == "generator") & (offers["max_mw"] > 0)]
    return built[["bus", "type", "profile", "max_mw", "cost_per_mwh", "in_service"]]


def grid_changes(run: Run) -> list[dict[str, Any]]:
    """The case's rows that enter or retire, each under the first planning year that sees it."""
    changes = []
    for name, size in _SIZES.items():
        table = getattr(run.case, name)
        table = table[table["in_service"]] if "in_service" in table else table
        before = table["from_year"].isna()
        for year in run.config.years:
            now = stands(table, year)
            changes += [
                {
                    "year": year,
                    "change": "enters" if now[row] else "retires",
                    "table": name,
                    "id": row,
                    "mw": mw,
                }
                for row, mw in table[size][now != before].items()
            ]
            before = now
    return sorted(changes, key=lambda change: (change["year"], -change["mw"]))


def storage_mwh_by_bus(run: Run, year: int) -> np.ndarray:
    """Of all new storage, candidates included."""
    plan, offers = run.plans[year], run.case.candidates
    mwh = plan["storage_mwh"].to_numpy().astype(float)
    if len(offers):
        hours = offers["duration_hours"].fillna(run.config.storage.duration_hours) * (
            offers["kind"] == "storage"
        )
        np.add.at(
            mwh, run.case.bus_positions(offers["bus"]), plan["candidate_mw"].to_numpy() * hours.to_numpy()
        )
    return mwh


def battery_total(plan: xr.Dataset, case: Case, name: str) -> xr.DataArray:
    """`charge`, `discharge` or `state_of_charge` of all new storage, candidates included."""
    total = over_buses(plan[name])
    if len(case.candidates):
        own = plan["candidate_output" if name == "discharge" else f"candidate_{name}"]
        total = total + own.isel(candidate=(case.candidates["kind"] == "storage").to_numpy()).sum("candidate")
    return total


def highest_upgrade_level(run: Run) -> int:
    return max((int(plan["upgrade_level"].values.max(initial=0)) for plan in run.plans.values()), default=0)


def storage_size(run: Run, year: int) -> tuple[float, float]:
    """The MW and MWh of all new storage, candidates included."""
    plan, offers, hours = run.plans[year], run.case.candidates, run.config.storage.duration_hours
    mw = float(plan["storage_mwh"].sum()) / hours
    if len(offers):
        mw += plan["candidate_mw"].to_numpy()[offers["kind"] == "storage"].sum()
    return mw, storage_mwh_by_bus(run, year).sum()
