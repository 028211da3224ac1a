"""What each bus puts into the grid. Each function takes any axes of time, or none for a single hour."""

from __future__ import annotations

from collections.abc import Sequence

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case import Case
from tepstor_cli.model.candidates import Offers, add_offers
from tepstor_cli.model.investment import add_investments
from tepstor_cli.model.parameters import Parameters, Segments
from tepstor_cli.model.power_flow import add_balance, add_flow_limits, add_interface_limits, sum_at
from tepstor_cli.model.statement import Statement, over

# Power, and the position of the bus at which each entry of its last axis comes in.
Inflow = tuple[linopy.Variable | linopy.LinearExpression, xr.DataArray]


def state_hour(case: Case, island: np.ndarray, given: Parameters) -> Statement:
    """The equations of any hour; a day's data enters as bounds, and as factors on costs and capacities.

    Shed, surplus and overload are penalised, and are zero in any plan. One equation is left to the live
    model, which writes it out only for the limits that it holds: `flow = PTDF injection + shift flow`.
    """
    model, lines, sites, segments = linopy.Model(), given.lines, given.sites, given.segments

    def variable(name: str, dim: str, size: int, lower: float = -np.inf) -> linopy.Variable:
        return model.add_variables(lower, coords=[pd.RangeIndex(size, name=dim)], name=name)

    cost = add_investments(model, given)
    injection, load, shed, surplus = (
        variable(name, "bus", len(case.buses)) for name in ("injection", "load", "shed", "surplus")
    )
    output = variable("output", "segment", len(segments.cost))
    charge, discharge = (variable(name, "site", len(sites.bus)) for name in ("charge", "discharge"))
    inflows = [generator_inflow(case, segments, output), (discharge - charge, over("site", sites.bus))]
    if len(case.links):
        lossy = len(lossy_links(case))
        link_flow = variable("link_flow", "link", len(case.links))
        inflows += link_inflows(
            case, link_flow, variable("link_back", "lossy_link", lossy) if lossy else None
        )
    if len(given.lost_load_bus):
        lost_load = variable("lost_load", "consumer", len(given.lost_load_bus))
        inflows.append((lost_load, over("consumer", given.lost_load_bus)))
        cost += given.value_of_lost_load * lost_load.sum()
    if len(given.offers.bus):
        unit_mw = over("offer", given.candidates.unit_mw[given.offers.candidate])
        offered = add_offers(model, given.offers, unit_mw, [unit_mw.indexes["offer"]])
        inflows += offer_inflows(given.offers, offered)
        cost += (over("offer", given.offers.cost) * offered).sum()
    add_injections(model, injection, inflows, load - shed + surplus)
    add_balance(model, injection, island)
    flow = variable("flow", "branch", len(case.branches))
    add_flow_limits(model, flow, lines, variable("overload", "branch", len(case.branches), lower=0))
    add_interface_limits(model, flow, given.interfaces)
    model.add_objective(cost + (over("segment", segments.cost) * output).sum())
    return Statement(model)


def generator_inflow(case: Case, segments: Segments, output: linopy.Variable) -> Inflow:
    bus = case.bus_positions(case.generators["bus"])[segments.generator]
    return output, over(output.indexes["segment"], bus)


def lossy_links(case: Case) -> np.ndarray:
    """Their positions. Each has a second variable, for what it sends back."""
    return np.flatnonzero(case.links["efficiency"] < 1)


def link_ranges_mw(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """By (least or most, link): what each sends forward, and what the lossy ones send back."""
    forward, lossy = case.links[["min_mw", "max_mw"]].to_numpy(copy=True).T, lossy_links(case)
    back = np.maximum(-forward[::-1, lossy], 0.0)
    forward[:, lossy] = np.maximum(forward[:, lossy], 0.0)
    return forward, back


def link_inflows(case: Case, link_flow: linopy.Variable, link_back: linopy.Variable | None) -> list[Inflow]:
    """A link takes what it sends at one bus, and gives that times its efficiency at the other."""

    def sending(sent: linopy.Variable, links: pd.DataFrame, start: str, end: str) -> list[Inflow]:
        axis = sent.indexes[sent.dims[-1]]
        return [
            (over(axis, links["efficiency"].to_numpy()) * sent, over(axis, case.bus_positions(links[end]))),
            (-sent, over(axis, case.bus_positions(links[start]))),
        ]

    inflows = sending(link_flow, case.links, "from_bus", "to_bus")
    if link_back is not None:
        inflows += sending(link_back, case.links.iloc[lossy_links(case)], "to_bus", "from_bus")
    return inflows


def offer_inflows(offers: Offers, output: linopy.Variable) -> list[Inflow]:
    offer, links = output.indexes["offer"], np.flatnonzero(offers.from_bus >= 0)
    taken = [(-output.isel(offer=links), over(offer[links], offers.from_bus[links]))] if links.size else []
    return [(over(offer, offers.efficiency) * output, over(offer, offers.bus)), *taken]


def add_injections(
    model: linopy.Model,
    injection: linopy.Variable,
    inflows: Sequence[Inflow],
    load: linopy.LinearExpression | xr.DataArray,
) -> None:
    """A bus injects what comes in there, less its load."""
    net = -injection
    for power, bus in inflows:
        if bus.size:
            net = net + sum_at(injection.indexes["bus"], power, bus)
    model.add_constraints(net - load == 0, name="injection")
