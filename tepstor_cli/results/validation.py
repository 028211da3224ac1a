"""The contents of validation.nc."""

from __future__ import annotations

import numpy as np
import xarray as xr

from tepstor_cli.checks.year.validation import quantities_of
from tepstor_cli.planning.problem import Problem
from tepstor_cli.results.labels import labelled
from tepstor_cli.results.security import limit_names

_SUMMED_OVER_DAYS = ("unserved_by_bus", "congested_hours")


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
