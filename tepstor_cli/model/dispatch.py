"""One hour on the grid."""

from __future__ import annotations

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case import Case
from tepstor_cli.model.investment import add_investments
from tepstor_cli.model.parameters import Lines, Segments, Sites
from tepstor_cli.model.statement import Statement, over

DIRECTIONS = np.array([1.0, -1.0])


def state_hour(case: Case, island: np.ndarray, lines: Lines, sites: Sites, segments: Segments) -> Statement:
    """The equations of any hour; a day's data enters as bounds on the variables.

    One equation is left to the live model, which writes it out only for the limits that it holds:
    `flow = PTDF injection + shift flow`.
    """
    model = linopy.Model()
    capex = add_investments(model, lines, sites)
    opex = add_injections(model, case, sites, segments)
    add_balance(model, island)
    add_flow_limits(model, lines)
    model.add_objective(capex + opex)
    return Statement(model)


def add_injections(
    model: linopy.Model, case: Case, sites: Sites, segments: Segments
) -> linopy.LinearExpression:
    """Define each bus's net injection, and return the hour's cost of generation."""
    buses = pd.RangeIndex(len(case.buses), name="bus")

    def variable(name: str, dim: str, size: int) -> linopy.Variable:
        return model.add_variables(coords=[pd.RangeIndex(size, name=dim)], name=name)

    def at(
        bus: np.ndarray, power: linopy.Variable | linopy.LinearExpression, dim: str
    ) -> linopy.LinearExpression:
        return power.groupby(over(dim, bus).rename("bus")).sum().reindex(bus=buses).fillna(0)

    injection, load, shed, surplus = (
        variable(name, "bus", len(buses)) for name in ("injection", "load", "shed", "surplus")
    )
    output = variable("output", "segment", len(segments.cost))
    charge, discharge = (variable(name, "site", len(sites.bus)) for name in ("charge", "discharge"))
    generator_bus = case.bus_positions(case.generators["bus"])[segments.generator]

    supply = at(generator_bus, output, "segment") + at(sites.bus, discharge - charge, "site")
    if len(case.links):
        link_flow = variable("link_flow", "link", len(case.links))
        start, end = (case.bus_positions(case.links[side]) for side in ("from_bus", "to_bus"))
        supply = supply + at(end, link_flow, "link") - at(start, link_flow, "link")
    model.add_constraints(supply - load + shed - surplus - injection == 0, name="injection")
    return (over("segment", segments.cost) * output).sum()


def add_balance(model: linopy.Model, island: np.ndarray) -> None:
    """Injections sum to zero on each island."""
    net = model.variables["injection"].groupby(over("bus", island).rename("island")).sum()
    model.add_constraints(net == 0, name="balance")


def add_flow_limits(model: linopy.Model, lines: Lines) -> None:
    """Flow either way is within the upgraded rating. Overload is penalised, and is zero in any plan."""
    level = model.variables["upgrade_level"]
    flow = model.add_variables(coords=level.coords, name="flow")
    overload = model.add_variables(0, coords=level.coords, name="overload")
    excess = over("direction", DIRECTIONS) * flow - over("branch", lines.step_mw) * level - overload
    rating: xr.DataArray = over("branch", lines.rating_mw)
    model.add_constraints(excess <= rating, name="flow_limit")
