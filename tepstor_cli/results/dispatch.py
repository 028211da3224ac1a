"""A plan's hourly operation, as plan.nc has it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case import HOURS, Case
from tepstor_cli.case.schema.kinds import CANDIDATE
from tepstor_cli.lp.data.day import Dispatch
from tepstor_cli.lp.grid import Grid
from tepstor_cli.lp.solution.results import DayResult, DaySolution
from tepstor_cli.model.dispatch import lossy_links
from tepstor_cli.numerics.tolerances import CONGESTED, SERVED_MW
from tepstor_cli.planning.problem import Problem
from tepstor_cli.results.labels import Quantities, limit_share


def dispatch_quantities(
    problem: Problem, dates: Sequence[pd.Timestamp], results: Sequence[DayResult], investment: np.ndarray
) -> Quantities:
    """The plan's hourly operation on all its days."""
    days = [_day_quantities(problem, *day, investment) for day in zip(dates, results, strict=True)]
    quantities = {
        name: (f"day {dims}", np.stack([day.pop(name)[1] for day in days]), units)
        for name, (dims, _, units) in dict(days[0]).items()
    }
    peak_flow = quantities.pop("peak_flow")[1].max(axis=0)
    # Where no power is ever drawn or delivered, any price is optimal, and solvers give arbitrary ones.
    island, is_active = problem.grid.network.island, quantities.pop("is_active")[1].any(axis=0)
    quantities["price"][1][..., ~np.isin(island, island[is_active])] = np.nan
    if problem.config.ptdf.cutoff:
        capacity = problem.grid.limits.capacity_mw(investment)[: len(peak_flow)]
        overload = np.where(peak_flow > capacity + SERVED_MW, peak_flow - capacity, 0.0)
        quantities["exact_overload"] = ("branch", overload, "MW")
        quantities["exact_overload_share"] = ("branch", overload / np.maximum(capacity, SERVED_MW), "1")
    return quantities


def _day_quantities(
    problem: Problem, date: pd.Timestamp, result: DayResult, investment: np.ndarray
) -> dict[str, tuple[str, Any, str]]:
    case, grid = problem.case, problem.grid
    solution, buses = result.solution(grid, grid.day(date)), len(case.buses)
    day, dispatch, prices, injection = solution.day, solution.dispatch, solution.prices, solution.injection_mw
    factor = 1.0 if day.rating_factor is None else day.rating_factor[: grid.limits.count].T
    quantities = {
        "generation": ("hour generator", grid.sources.generation_mw(dispatch), "MW"),
        "price": ("hour bus", prices.nodal.astype(np.float32), "dollars/MWh"),
        "is_active": ("bus", ((day.load != 0) | (np.abs(injection) > SERVED_MW)).any(axis=0), "1"),
        "load": ("hour", day.load.sum(axis=1), "MW"),
        "curtailment": ("hour", solution.curtailment_mw(investment), "MW"),
        "congested_hours": ("branch", prices.congested_hours(grid).astype(np.int8), "h"),
        "congestion_price": ("branch", (prices.rent * factor).sum(axis=0), "dollars/MW/day"),
        "dispatch_seconds": ("", result.seconds, "s"),
        "flow_limits_share": ("", limit_share(grid, result.limits), "1"),
        "peak_flow": ("branch", np.abs(grid.network.exact_flows(injection) / factor).max(axis=0), "MW"),
    }
    stored, intake = grid.storage.levels(day, dispatch)
    existing = slice(buses, grid.parameters.fleet_size)
    storage = {
        "charge": (dispatch["charge"], "MW"),
        "discharge": (dispatch["discharge"], "MW"),
        "state_of_charge": (stored, "MWh"),
    }
    for name, (values, units) in storage.items():
        quantities[name] = ("hour bus", values[:, :buses], units)
        if len(case.storage):
            quantities[f"existing_{name}"] = ("hour store", values[:, existing], units)
    if day.inflow is not None:
        quantities["existing_spill"] = ("hour store", (day.inflow - intake)[:, existing], "MW")
    if len(case.interfaces):
        quantities |= _interface_quantities(solution)
    if len(case.links):
        quantities |= _link_quantities(case, dispatch)
    if grid.parameters.value_of_lost_load:
        lost_load = np.zeros(day.load.shape)
        lost_load[:, grid.parameters.lost_load_bus] = dispatch["lost_load"]
        quantities["lost_load"] = ("hour bus", lost_load, "MW")
    if len(case.candidates):
        quantities |= _candidate_quantities(grid, dispatch, stored)
    return quantities


def _interface_quantities(solution: DaySolution) -> dict[str, tuple[str, Any, str]]:
    grid = solution.grid
    flow, rent = grid.network.flows(solution.injection_mw), np.abs(solution.prices.of_interfaces(grid))
    is_congested = rent > CONGESTED * grid.scale.typical_price
    return {
        "interface_flow": ("hour interface", flow @ grid.limits.interfaces.weights.T, "MW"),
        "interface_congested_hours": ("interface", is_congested.sum(axis=0).astype(np.int8), "h"),
        "interface_congestion_price": ("interface", rent.sum(axis=0), "dollars/MW/day"),
    }


def _link_quantities(case: Case, dispatch: Dispatch) -> dict[str, tuple[str, Any, str]]:
    """The flow is what is sent forward, less what is sent back."""
    forward, lossy = dispatch["link_flow"], lossy_links(case)
    back = np.zeros(forward.shape)
    back[:, lossy] = dispatch["link_back"]
    loss = (1 - case.links["efficiency"].to_numpy()) * (forward + back)
    return {
        "link_flow": ("hour link", forward - back, "MW"),
        **({"link_loss": ("hour link", loss, "MW")} if lossy.size else {}),
    }


def _candidate_quantities(
    grid: Grid, dispatch: Dispatch, stored: np.ndarray
) -> dict[str, tuple[str, Any, str]]:
    """The output is a plant's, a battery's discharge, or a link's flow towards `to_bus`."""
    offers, order = grid.parameters.offers, np.argsort(grid.investments.of_kind[CANDIDATE])

    def by_candidate(by_site: np.ndarray) -> np.ndarray:
        table, own = np.zeros((HOURS, len(order))), by_site[:, grid.parameters.fleet_size :]
        table[:, order[: own.shape[1]]] = own
        return table

    def of_offers(weight: np.ndarray) -> np.ndarray:
        table = np.zeros((HOURS, len(order)))
        np.add.at(table.T, order[offers.candidate], (dispatch["candidate_output"] * weight).T)
        return table

    output = by_candidate(dispatch["discharge"]) + of_offers(np.where(offers.is_back, -1, 1))
    losses = {"candidate_loss": ("hour candidate", of_offers(1 - offers.efficiency), "MW")}
    return (losses if (offers.efficiency < 1).any() else {}) | {
        "candidate_output": ("hour candidate", output, "MW"),
        "candidate_charge": ("hour candidate", by_candidate(dispatch["charge"]), "MW"),
        "candidate_state_of_charge": ("hour candidate", by_candidate(stored), "MWh"),
    }
