"""What each bus puts into the grid. Each function takes any axes of time, or none for a single hour."""

from __future__ import annotations

from collections.abc import Sequence

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case import Case
from tepstor_cli.model.investment import add_investments
from tepstor_cli.model.parameters import Lines, Segments, Sites
from tepstor_cli.model.power_flow import add_balance, add_flow_limits, sum_at
from tepstor_cli.model.statement import Statement, over

# Power, and the position of the bus at which each entry of its last axis comes in.
Inflow = tuple[linopy.Variable | linopy.LinearExpression, xr.DataArray]


def state_hour(case: Case, island: np.ndarray, lines: Lines, sites: Sites, segments: Segments) -> Statement:
    """The equations of any hour; a day's data enters as bounds on the variables.

    Shed, surplus and overload are penalised, and are zero in any plan. One equation is left to the live
    model, which writes it out only for the limits that it holds: `flow = PTDF injection + shift flow`.
    """
    model = linopy.Model()

    def variable(name: str, dim: str, size: int, lower: float = -np.inf) -> linopy.Variable:
        return model.add_variables(lower, coords=[pd.RangeIndex(size, name=dim)], name=name)

    capex = add_investments(model, lines, sites)
    injection, load, shed, surplus = (
        variable(name, "bus", len(case.buses)) for name in ("injection", "load", "shed", "surplus")
    )
    output = variable("output", "segment", len(segments.cost))
    charge, discharge = (variable(name, "site", len(sites.bus)) for name in ("charge", "discharge"))
    inflows = [generator_inflow(case, segments, output), (discharge - charge, over("site", sites.bus))]
    if len(case.links):
        inflows += link_inflows(case, variable("link_flow", "link", len(case.links)))
    add_injections(model, injection, inflows, load - shed + surplus)
    add_balance(model, injection, island)
    flow = variable("flow", "branch", len(case.branches))
    add_flow_limits(model, flow, lines, variable("overload", "branch", len(case.branches), lower=0))
    model.add_objective(capex + generation_cost(segments, output))
    return Statement(model)


def generation_cost(segments: Segments, output: linopy.Variable) -> linopy.LinearExpression:
    """Dollars in each hour, without the fixed costs."""
    return (over(output.indexes["segment"], segments.cost) * output).sum("segment")


def generator_inflow(case: Case, segments: Segments, output: linopy.Variable) -> Inflow:
    bus = case.bus_positions(case.generators["bus"])[segments.generator]
    return output, over(output.indexes["segment"], bus)


def link_inflows(case: Case, link_flow: linopy.Variable) -> list[Inflow]:
    """A link takes at its first bus what it gives at its second."""
    link = link_flow.indexes["link"]
    start, end = (over(link, case.bus_positions(case.links[side])) for side in ("from_bus", "to_bus"))
    return [(link_flow, end), (-link_flow, start)]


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
