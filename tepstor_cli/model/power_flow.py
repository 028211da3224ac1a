"""DC power flow, and its limits. `injection` and `flow` may have any axes of time."""

from __future__ import annotations

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case import Case
from tepstor_cli.case.schema.interfaces import Interfaces
from tepstor_cli.model.parameters import Lines
from tepstor_cli.model.statement import over
from tepstor_cli.network import Network

DIRECTIONS = np.array([1.0, -1.0])


def sum_at(
    axis: pd.Index, power: linopy.Variable | linopy.LinearExpression, position: xr.DataArray
) -> linopy.LinearExpression:
    """For each entry of `axis`, the sum of the `power` whose `position` it is."""
    sums = power.groupby(position.rename(axis.name)).sum()
    return sums.reindex({axis.name: np.arange(len(axis))}).fillna(0).assign_coords({axis.name: axis})


def add_balance(model: linopy.Model, injection: linopy.Variable, island: np.ndarray) -> None:
    """Injections sum to zero on each island."""
    net = injection.groupby(over(injection.indexes["bus"], island).rename("island")).sum()
    model.add_constraints(net == 0, name="balance")


def add_flow_limits(
    model: linopy.Model,
    flow: linopy.Variable,
    lines: Lines,
    overload: linopy.Variable | None = None,
    rating_factor: xr.DataArray | float = 1.0,
) -> None:
    """Flow either way is within the upgraded rating, times the hour's factor.

    With `overload`, the rows are patterns for a live model to choose from, and every branch has them.
    """
    branch, level = flow.indexes["branch"], model.variables["upgrade_level"]
    rating, step = (rating_factor * over(branch, mw) for mw in (lines.rating_mw, lines.step_mw))
    excess = over("direction", DIRECTIONS) * flow - step * level
    if overload is None:
        model.add_constraints(excess <= rating, name="flow_limit", mask=over(branch, lines.limited))
    else:
        model.add_constraints(excess - overload <= rating, name="flow_limit")


def add_interface_limits(model: linopy.Model, flow: linopy.Variable, interfaces: Interfaces) -> None:
    """Each interface's weighted sum of flows is within its range, whatever is upgraded."""
    if not len(name := interfaces.names.astype(object)):
        return
    total = model.add_variables(
        over(name, interfaces.min_mw),
        over(name, interfaces.max_mw),
        coords=[*flow.isel(branch=0, drop=True).indexes.values(), name],
        name="interface_flow",
    )
    members = np.unique(interfaces.weights.indices)
    weight = xr.DataArray(interfaces.weights[:, members].toarray(), [name, flow.indexes["branch"][members]])
    model.add_constraints(
        (weight * flow.isel(branch=members)).sum("branch") - total == 0, name="interface_flow"
    )


def add_power_flow(
    model: linopy.Model, injection: linopy.Variable, flow: linopy.Variable, case: Case, network: Network
) -> None:
    """Tie flows to injections: by Kirchhoff's laws, which are sparse, or by the PTDF if that is truncated."""
    bus, branch = injection.indexes["bus"], flow.indexes["branch"]
    if network.cutoff or not len(branch):
        add_balance(model, injection, network.island)
        if len(branch):
            ptdf = xr.DataArray(np.vstack(list(network.ptdf_blocks())), [branch, bus])
            transfer = (ptdf * injection).sum("bus")
            model.add_constraints(flow - transfer == over(branch, network.shift_flow_mw), name="power_flow")
        return
    branches = case.branches
    start, end = (over(branch, case.bus_positions(branches[side])) for side in ("from_bus", "to_bus"))
    model.add_constraints(injection - sum_at(bus, flow, start) + sum_at(bus, flow, end) == 0, name="balance")

    free = over(bus, np.where(np.isin(np.arange(len(bus)), network.slack), 0.0, np.inf))
    angle = model.add_variables(-free, free, coords=list(injection.indexes.values()), name="angle")
    reactance = (branches["reactance_pu"] * branches["tap_ratio"]).where(branches["in_service"], np.inf)
    mw_per_degree = over(branch, np.radians(case.base_mva / reactance.to_numpy()))
    at_start, at_end = (angle.to_linexpr().isel(bus=side).drop_vars("bus") for side in (start, end))
    shift = over(branch, branches["shift_deg"].to_numpy())
    model.add_constraints(flow - mw_per_degree * (at_start - at_end - shift) == 0, name="power_flow")
