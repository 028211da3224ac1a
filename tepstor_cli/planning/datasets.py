"""Results as labelled datasets, in dollars per period."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case import HOURS
from tepstor_cli.lp.grid import Day, Grid
from tepstor_cli.lp.operation import Operation, Prices, unpack
from tepstor_cli.planning.problem import Problem
from tepstor_cli.planning.serving import SERVED_MW, DayResult

# Name -> (dimensions, values, units).
Quantities = Mapping[str, tuple[str, Any, str]]
# Dollars per MW below which a limit's price is the solver's rounding.
_PRICED = 1e-3


def labelled(problem: Problem, dates: Sequence[pd.Timestamp], quantities: Quantities) -> xr.Dataset:
    case = problem.case
    tables = {
        "bus": case.buses,
        "branch": case.branches,
        "generator": case.generators,
        "link": case.links,
        "store": case.storage,
    }
    labels = {dim: table.index.to_numpy(object) for dim, table in tables.items()}
    labels |= {"day": pd.DatetimeIndex(dates).as_unit("ns").to_numpy(), "hour": np.arange(HOURS)}
    dataset = xr.Dataset(
        {
            name: (dims.split(), np.asarray(values), {"units": units})
            for name, (dims, values, units) in quantities.items()
        },
        attrs={"year": problem.year},
    )
    return dataset.assign_coords({dim: labels[str(dim)] for dim in dataset.dims if dim in labels})


def capex(problem: Problem, investment: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cost by branch and by bus of investment vectors, which lie along the last axis."""
    grid = problem.grid
    cost = investment * grid.investment_cost * problem.config.period_days
    return cost[..., grid.levels], cost[..., grid.storage][..., : len(problem.case.buses)]


def limit_share(grid: Grid, limits: np.ndarray) -> float:
    return len(limits) / max(2 * HOURS * int(grid.lines.limited.sum()), 1)


def warm_start_dataset(problem: Problem, results: Sequence[DayResult], bound: np.ndarray) -> xr.Dataset:
    grid, period = problem.grid, problem.config.period_days
    relaxed = np.maximum([result.needed for result in results], problem.box.lower)
    level, units = relaxed[:, grid.levels], relaxed[:, grid.storage][:, : len(problem.case.buses)]
    line_cost, storage_cost = (cost.sum(axis=1) for cost in capex(problem, relaxed))
    rounded = problem.plan_of(np.ceil(relaxed.max(axis=0)).astype(int))
    total = line_cost + storage_cost + period * np.array([result.cost for result in results])
    return labelled(
        problem,
        problem.dates,
        {
            "weight": ("day", problem.weight, "1"),
            "lines_upgraded": ("day", (level > 0).sum(axis=1), "1"),
            "storage_sites": ("day", (units > 0).sum(axis=1), "1"),
            "storage_mwh": ("day", units.sum(axis=1) * problem.config.storage.unit_mwh, "MWh"),
            "capex_lines": ("day", line_cost, "dollars"),
            "capex_storage": ("day", storage_cost, "dollars"),
            "opex_generation": ("day", [period * result.generation_cost for result in results], "dollars"),
            "opex_storage": ("day", [period * result.cycling_cost for result in results], "dollars"),
            "lower_bound": ("day", np.minimum(period * bound, total), "dollars"),
            "seconds": ("day", [result.seconds for result in results], "s"),
            "flow_limits_share": ("day", [limit_share(grid, result.limits) for result in results], "1"),
            "relaxed_upgrade_level": ("day branch", level, "1"),
            "relaxed_storage_units": ("day bus", units, "1"),
            "upgrade_level": ("branch", rounded.upgrade_level, "1"),
            "storage_units": ("bus", rounded.storage_units, "1"),
            "candidate_branch": ("branch", rounded.upgrade_level > 0, "1"),
            "candidate_bus": ("bus", rounded.storage_units > 0, "1"),
        },
    )


def curtailment_mw(problem: Problem, day: Day, operation: Operation) -> np.ndarray:
    """By hour: what the generators that follow a profile could have given, and did not."""
    segments = problem.grid.segments
    variable = np.flatnonzero((problem.case.generators["profile"] != "").to_numpy()[segments.generator])
    return np.maximum(day.upper[:, variable] - operation.supply[:, variable], 0).sum(axis=1)


def congested_hours(prices: Prices) -> np.ndarray:
    return (np.abs(prices.congestion) > _PRICED).sum(axis=0)


def dispatch_quantities(
    problem: Problem, dates: Sequence[pd.Timestamp], results: Sequence[DayResult], investment: np.ndarray
) -> Quantities:
    """The plan's hourly operation on all its days."""
    days = [_day_quantities(problem, *day) for day in zip(dates, results, strict=True)]
    quantities = {
        name: (f"day {dims}", np.stack([day.pop(name)[1] for day in days]), units)
        for name, (dims, _, units) in dict(days[0]).items()
    }
    peak_flow = quantities.pop("peak_flow")[1].max(axis=0)
    if problem.config.ptdf.cutoff:
        capacity = problem.grid.capacity_mw(investment)
        overload = np.where(peak_flow > capacity + SERVED_MW, peak_flow - capacity, 0.0)
        quantities["exact_overload"] = ("branch", overload, "MW")
        quantities["exact_overload_share"] = ("branch", overload / np.maximum(capacity, SERVED_MW), "1")
    return quantities


def _day_quantities(
    problem: Problem, date: pd.Timestamp, result: DayResult
) -> dict[str, tuple[str, Any, str]]:
    case, grid = problem.case, problem.grid
    day, (operation, prices) = grid.day(date), unpack(grid, result.packed)
    segments, buses = len(grid.segments.cost), len(case.buses)
    generation = np.zeros((HOURS, len(case.generators)))
    np.add.at(generation.T, grid.segments.generator, operation.supply[:, :segments].T)
    quantities = {
        "generation": ("hour generator", generation, "MW"),
        "price": ("hour bus", prices.nodal.astype(np.float32), "dollars/MWh"),
        "load": ("hour", day.load.sum(axis=1), "MW"),
        "curtailment": ("hour", curtailment_mw(problem, day, operation), "MW"),
        "congested_hours": ("branch", congested_hours(prices).astype(np.int8), "h"),
        "congestion_price": ("branch", np.abs(prices.congestion).sum(axis=0), "dollars/MW/day"),
        "dispatch_seconds": ("", result.seconds, "s"),
        "flow_limits_share": ("", limit_share(grid, result.limits), "1"),
        "peak_flow": (
            "branch",
            np.abs(grid.network.exact_flows(operation.injection(grid, day))).max(axis=0),
            "MW",
        ),
    }
    storage = {
        "charge": (operation.charge, "MW"),
        "discharge": (operation.discharge, "MW"),
        "state_of_charge": (operation.state_of_charge(grid), "MWh"),
    }
    for name, (values, units) in storage.items():
        quantities[name] = ("hour bus", values[:, :buses], units)
        if len(case.storage):
            quantities[f"existing_{name}"] = ("hour store", values[:, buses:], units)
    if len(case.links):
        quantities["link_flow"] = ("hour link", operation.supply[:, segments:], "MW")
    return quantities
