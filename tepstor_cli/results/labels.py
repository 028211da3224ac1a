"""Giving results the case's ids, and real units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case import HOURS
from tepstor_cli.lp.grid import Grid
from tepstor_cli.planning.problem import Problem

# Name -> (dimensions, values in the planner's units, their real units).
Quantities = Mapping[str, tuple[str, Any, str]]


def labelled(problem: Problem, dates: Sequence[pd.Timestamp], quantities: Quantities) -> xr.Dataset:
    case = problem.case
    tables = {
        "bus": case.buses,
        "branch": case.branches,
        "generator": case.generators,
        "link": case.links,
        "store": case.storage,
        "candidate": case.candidates,
    }
    labels = {dim: table.index.to_numpy(object) for dim, table in tables.items()}
    labels["interface"] = problem.grid.limits.interfaces.names.to_numpy(object)
    labels |= {"day": pd.DatetimeIndex(dates).as_unit("ns").to_numpy(), "hour": np.arange(HOURS)}
    dataset = xr.Dataset(
        {
            name: (dims.split(), _in_real_units(problem, np.asarray(values), units), {"units": units})
            for name, (dims, values, units) in quantities.items()
        },
        attrs={"year": problem.year},
    )
    return dataset.assign_coords({dim: labels[str(dim)] for dim in dataset.dims if dim in labels})


def _in_real_units(problem: Problem, values: np.ndarray, units: str) -> np.ndarray:
    factor = problem.grid.scale.factor(units)
    return values if factor == 1 else values * factor


def capex(problem: Problem, investment: np.ndarray) -> dict[str, np.ndarray]:
    """What investment vectors, which lie along the last axis, cost the period, by kind."""
    cost = problem.plan_of(problem.period_cost(investment))
    return {kind.capex: cost[kind].sum(axis=-1) for kind in problem.kinds}


def limit_share(grid: Grid, limits: np.ndarray) -> float:
    pairs = len(grid.outages.lost) * int(grid.outages.monitored.sum()) if grid.outages else 0
    return len(limits) / max(
        2 * HOURS * (int(grid.limits.is_limited.sum()) + len(grid.limits.interfaces.names) + pairs), 1
    )
