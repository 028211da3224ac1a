"""A plan's hourly operation, as plan.nc has it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case import HOURS
from tepstor_cli.lp.grid import SERVED_MW
from tepstor_cli.lp.operation import unpack
from tepstor_cli.lp.results import DayResult
from tepstor_cli.planning.problem import Problem
from tepstor_cli.results.labels import Quantities, limit_share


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
        "curtailment": ("hour", operation.curtailment_mw(grid, day), "MW"),
        "congested_hours": ("branch", prices.congested_hours(grid).astype(np.int8), "h"),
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
