"""The contents of validation.nc."""

from __future__ import annotations

import numpy as np
import xarray as xr

from tepstor_cli.case import HOURS
from tepstor_cli.checks.year.validation import quantities_of
from tepstor_cli.planning.problem import Problem
from tepstor_cli.results.labels import labelled
from tepstor_cli.results.security import limit_names

_SUMMED_OVER_DAYS = ("unserved_by_bus", "congested_hours")
_CYCLING = ("charge", "discharge", "existing_charge", "existing_discharge")


def validation_dataset(problem: Problem, by_day: dict[str, np.ndarray]) -> xr.Dataset:
    quantities = {
        name: (dims, by_day[name].sum(axis=0), units)
        if name in _SUMMED_OVER_DAYS
        else (f"day {dims}", by_day[name], units)
        for name, (dims, units) in quantities_of(problem.grid).items()
    }
    cost = problem.period_days * by_day["operating_cost"]
    estimate = problem.weight.to_numpy() @ cost[problem.case.dates.get_indexer(problem.dates)]
    totals = {"opex": ("", cost.mean(), "dollars"), "opex_estimate": ("", estimate, "dollars")}
    return labelled(problem, list(problem.case.dates), quantities | totals).assign_coords(
        limit_names(problem.grid)
    )


def validation_of_plan(problem: Problem, plan: xr.Dataset) -> xr.Dataset:
    """Of a plan that has dispatched every day itself."""
    cycling = [plan[name] for name in _CYCLING if name in plan]
    if "candidate_charge" in plan:
        is_storage = (problem.case.candidates["kind"] == "storage").to_numpy()
        cycling += [plan[name][:, :, is_storage] for name in ("candidate_charge", "candidate_output")]
    days, scale = plan.sizes["day"], problem.grid.scale
    known = {
        "served": np.ones(days, bool),
        "curtailment": plan["curtailment"].sum("hour"),
        "operating_cost": plan["operating_cost"],
        "storage_throughput": sum(mw.to_numpy().sum(axis=(1, 2)) for mw in cycling),
        "seconds": plan["dispatch_seconds"],
        "unserved_by_bus": np.zeros((1, len(problem.case.buses))),
        "congested_hours": plan["congested_hours"].astype(int),
        **dict.fromkeys(("unserved", "surplus", "overload"), np.zeros((days, HOURS))),
        **dict.fromkeys(("limiting_branch", "limiting_outage"), np.full((days, HOURS), -1)),
        "lost_load": plan["lost_load"].sum("bus") if "lost_load" in plan else 0.0,
    }
    by_day = {
        name: np.asarray(known[name]) / factor
        if (factor := scale.factor(units)) != 1
        else np.asarray(known[name])
        for name, (_, units) in quantities_of(problem.grid).items()
    }
    return validation_dataset(problem, by_day)
