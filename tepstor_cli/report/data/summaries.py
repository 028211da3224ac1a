"""Results as plain values, ready for JSON. What is unknown or infinite is None."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case.schema.years import period_days
from tepstor_cli.config import Config
from tepstor_cli.report.data import projects, quantities
from tepstor_cli.report.data.assumptions import assumptions
from tepstor_cli.report.data.needs import needs_summary
from tepstor_cli.report.data.run import DAYS_A_YEAR, Run, cost_parts

WORST_LISTED = 10
_NOISE_MW = 1e-4  # what a solver's tolerance can leave as shed


def summary(run: Run) -> dict[str, Any]:
    """Each configured year's costs, bounds, effort and year-round check, and what is missing."""
    costs, investments = quantities.costs(run), projects.investments(run)
    years = []
    for year in sorted({*run.config.years, *run.years}):
        stages = {row.pop("stage"): row for row in costs[costs["year"] == year].to_dict("records")}
        for stage, row in stages.items():
            del row["year"], row["gap" if stage == "hardest day" else "day"]
        if year in run.plans:
            stages["final plan"] |= _new(investments[investments["year"] == year]) | _plan(run, year)
        validation = run.validations.get(year)
        years.append(
            {
                "year": year,
                "hardest_day": stages.get("hardest day"),
                "warm_start": stages.get("warm start"),
                "plan": stages.get("final plan"),
                "validation": None if validation is None else validation_summary(validation),
                "needs": needs_summary(run.needs[year], run.case) if year in run.needs else None,
            }
        )
    days = None if run.days is None else days_summary(run.days)
    results = {"case": run.case.name, "years": years, "days": days, "missing": run.missing}
    return plain(
        results
        | {"discount_rate": run.config.economics.discount_rate, "assumptions": assumptions(run)}
        | {
            "serious_warnings": run.doubts,
            "grid_changes": quantities.grid_changes(run),
            "outages": run.outages,
        }
        | ({} if run.horizon is None else {"horizon": horizon_summary(run.horizon)})
    )


def _new(investments: pd.DataFrame) -> dict[str, Any]:
    new = investments[investments["new_level"] > 0]
    lines, storage = new[new["kind"] == "line"], new[new["kind"] == "storage"]
    batteries, offers = new[new["technology"] == "battery"], new[new["kind"] == "candidate"]
    added = batteries["new_level"] / batteries["level"]
    return {
        "new_lines_upgraded": len(lines),
        "new_line_mw": lines["new_capacity"].sum(),
        "new_storage_sites": len(storage),
        "new_storage_mwh": storage["new_capacity"].sum(),
        "new_capex": new["new_cost"].sum(),
        "new_battery_sites": batteries["id"]
        .where(batteries["kind"] == "storage", batteries["from_bus"])
        .nunique(),
        "new_battery_mw": (added * batteries["power_mw"]).sum(),
        "new_battery_mwh": (added * batteries["energy_mwh"]).sum(),
        "new_generator_mw": offers["new_capacity"][offers["technology"] == "generator"].sum(),
        "new_link_mw": offers["new_capacity"][offers["technology"] == "link"].sum(),
        **(
            {"new_circuits": circuits}
            if (circuits := offers["new_level"][offers["technology"] == "line"].sum())
            else {}
        ),
    }


def money_summary(plan: xr.Dataset, config: Config, year: int) -> dict[str, float]:
    """What must be spent on all that is in service, the annual cost, emissions and lost load."""
    days, total = period_days(config, year), plan.attrs["upper_bound"]
    capex = sum(float(plan[name]) for name in cost_parts(plan) if name.startswith("capex_"))
    gap_dollars = max(total - plan.attrs["lower_bound"], 0.0)
    # Older plans do not state the share. In the first year, all that they are charged for is new.
    new_charge = capex if year == config.years[0] else math.nan
    return {
        "period_days": days,
        "gap_dollars": gap_dollars,
        "project_gap": plan.attrs.get("project_gap", _ratio(gap_dollars, new_charge)),
        "overnight_cost": float(plan.get("overnight_cost", capex)),
        "annual_cost": total * DAYS_A_YEAR / days,
        "emissions_tonnes": _scalar(plan, "emissions"),
        "carbon_cost": _scalar(plan, "carbon_cost"),
        "lost_load_mwh": _scalar(plan, "lost_load_mwh"),
    }


def _plan(run: Run, year: int) -> dict[str, Any]:
    plan = run.plans[year]
    storage_mw, _ = quantities.storage_size(run, year)
    peak_mw = quantities.peak_renewable_mw(run, year)
    overload_mw = plan.get("exact_overload")
    return {
        **{name: plan.attrs[name] for name in ("lower_bound", "upper_bound", "status", "method", "solver")},
        **money_summary(plan, run.config, year),
        **{name: plan.attrs[name] for name in ("network_lower_bound", "network_gap") if name in plan.attrs},
        "pruned": plan.attrs.get("pruned"),
        "all_days": run.has_all_days,
        "days": int((plan["weight"] > 0).sum()),
        "paper_bound": _scalar(plan, "paper_bound"),
        "iterations": plan.sizes.get("iteration", 0),
        "seconds": plan.attrs["seconds"],
        "hardened": bool(plan.attrs.get("hardened")) and not plan.attrs.get("all_days"),
        "hardening_days": _dates(plan.indexes["day"][plan["weight"].to_numpy() == 0]),
        "hardening_cost": _scalar(plan, "hardening_cost"),
        "storage_mw": storage_mw,
        "peak_renewable_mw": peak_mw,
        "storage_share_of_peak_renewable": _ratio(storage_mw, peak_mw),
        "overloaded_lines": None if overload_mw is None else int((overload_mw > _NOISE_MW).sum()),
        "worst_overload_share": None if overload_mw is None else _largest(plan["exact_overload_share"]),
    }


def validation_summary(validation: xr.Dataset) -> dict[str, Any]:
    """Totals of the year-round check, with its worst days, buses and lines."""
    served = validation["served"].to_series().astype(bool)
    by_day = pd.DataFrame(
        {
            f"{name}_mwh": validation[name].sum("hour").to_series()
            for name in ("unserved", "surplus", "overload")
        }
    )
    worst_days = by_day.loc[by_day[~served].sum(axis=1).nlargest(WORST_LISTED).index]
    shed_hours = (validation["unserved"] > _NOISE_MW).sum("hour").to_series()[~served]
    buses = validation["unserved_by_bus"].to_series()
    lines = validation["congested_hours"].to_series()
    opex, estimate = float(validation["opex"]), _scalar(validation, "opex_estimate")
    return plain(
        {
            "year": validation.attrs["year"],
            "served": served.all(),
            "days": len(served),
            "days_failed": (~served).sum(),
            "days_with_shed": (shed_hours > 0).sum(),
            "hours_with_shed": shed_hours.sum(),
            **by_day[~served].sum().to_dict(),
            "peak_unserved_mw": _largest(validation["unserved"]) if shed_hours.any() else 0.0,
            "curtailment_mwh": float(validation["curtailment"].sum()),
            "congested_lines": (lines > 0).sum(),
            "opex": opex,
            "opex_estimate": estimate,
            "opex_estimate_error": _ratio(estimate - opex, abs(opex)),
            "worst_days": [{"day": f"{day:%Y-%m-%d}", **row} for day, row in worst_days.iterrows()],
            "worst_buses": [
                {"bus": bus, "unserved_mwh": mwh}
                for bus, mwh in buses[buses > _NOISE_MW].nlargest(WORST_LISTED).items()
            ],
            "most_congested": [
                {"branch": branch, "hours": hours}
                for branch, hours in lines[lines > 0].nlargest(WORST_LISTED).items()
            ],
            **_lost_load(validation),
            **_worst_limits(validation),
        }
    )


def limit_names(validation: xr.Dataset) -> tuple[list[str], list[str]]:
    """The names that `limiting_branch` and `limiting_outage` number. The last, for -1, is empty."""
    branches, indexes = validation.indexes["branch"], validation.indexes
    return [*branches, *indexes.get("interface", ()), ""], [*branches, *indexes.get("event", ()), ""]


def _worst_limits(validation: xr.Dataset) -> dict[str, Any]:
    """With security: the pairs of a branch and an outage that most often keep an hour from being served."""
    if "limiting_branch" not in validation:
        return {}
    rows, outages = limit_names(validation)
    pairs = pd.DataFrame(
        {name: validation[f"limiting_{name}"].to_numpy().ravel() for name in ("branch", "outage")}
    )
    hours = pairs[pairs["branch"] >= 0].astype(int).value_counts().head(WORST_LISTED)
    return {
        "worst_limits": [
            {"branch": rows[branch], "outage": outages[outage], "hours": count}
            for (branch, outage), count in hours.items()
        ]
    }


def _lost_load(validation: xr.Dataset) -> dict[str, Any]:
    """Load that is shed by choice, at its value. Such a day counts as served."""
    if "lost_load" not in validation:
        return {}
    mw = validation["lost_load"].where(validation["lost_load"] > _NOISE_MW, 0.0)
    return {"lost_load_mwh": float(mw.sum()), "hours_with_lost_load": int((mw > 0).sum())}


def days_summary(days: xr.Dataset) -> dict[str, Any]:
    """The dates and weights, and their errors against all days as shares of the year's own figure."""
    match = {}
    for name, row in days.drop_dims("day").to_dataframe().iterrows():
        match[name] = {f"{column}_mw": value for column, value in row.items()} | {
            "mean_error": _ratio(row["days_mean"] - row["year_mean"], abs(row["year_mean"])),
            "peak_error": _ratio(row["days_peak"] - row["year_peak"], abs(row["year_peak"])),
            "duration_error": _ratio(row["duration_error"], abs(row["year_mean"])),
        }
    return plain(
        {
            "method": days.attrs["method"],
            "weighting": days.attrs["weights"],
            "days_in_data": days.attrs["days_in_data"],
            "dates": _dates(days.indexes["day"]),
            "weights": days["weight"].to_numpy().tolist(),
            "match": match,
        }
    )


def horizon_summary(horizon: xr.Dataset) -> dict[str, Any]:
    """Steps are by year: a line's upgrade level, or units."""
    attributes = ("lower_bound", "upper_bound", "gap", "year_by_year_value", "saving", "discount_rate")
    columns = ("kind", "id", "change", "steps", "year_by_year_steps")
    moved = zip(*(horizon[f"moved_{name}"].to_numpy().tolist() for name in columns), strict=True)
    return {
        **{name: horizon.attrs[name] for name in ("status", *attributes)},
        "pruned": horizon.attrs.get("pruned"),
        "hardened": bool(horizon.attrs["hardened"]) and not horizon.attrs.get("all_days"),
        "all_days": bool(horizon.attrs.get("all_days")),
        "years": horizon["year"].to_numpy().tolist(),
        **{name: horizon[name].to_numpy().tolist() for name in ("cost", "year_by_year_cost")},
        "moved": [dict(zip(columns, row, strict=True)) for row in moved],
    }


def plain(value: Any) -> Any:
    """The same value in JSON's own types."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _scalar(dataset: xr.Dataset, name: str) -> float:
    return float(dataset[name]) if name in dataset else math.nan


def _largest(values: xr.DataArray) -> float:
    return float(values.to_numpy().max(initial=0.0))


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else math.nan


def _dates(days: pd.DatetimeIndex) -> list[str]:
    return list(days.strftime("%Y-%m-%d"))
