"""One year's whole problem: Model 1 of arXiv 2510.14696, labelled by the case's ids."""

from __future__ import annotations

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case import HOURS, Case
from tepstor_cli.case.scaling import ScaledCase
from tepstor_cli.config import Config
from tepstor_cli.model import parameters
from tepstor_cli.model.dispatch import Inflow, add_injections, generation_cost, generator_inflow, link_inflows
from tepstor_cli.model.investment import add_investments
from tepstor_cli.model.power_flow import add_flow_limits, add_power_flow, sum_at
from tepstor_cli.model.statement import over
from tepstor_cli.model.storage import HOUR, add_storage
from tepstor_cli.network import Network


def state_expansion(
    case: Case, config: Config, year: int, weight: xr.DataArray, built: tuple[np.ndarray, np.ndarray] | None
) -> linopy.Model:
    """Serve the days of `weight` at the least dollars per period, keeping the `built` levels and units."""
    model, scaled = linopy.Model(), ScaledCase(case, config.growth, year)
    time = [weight.indexes["day"], HOUR]
    bus, branch, link = _ids(case.buses, "bus"), _ids(case.branches, "branch"), _ids(case.links, "link")
    lines, sites = parameters.line_parameters(case, config), parameters.site_parameters(case, config)
    load = xr.DataArray([scaled.conditions(day).load_mw for day in time[0]], [*time, bus])

    capex = add_investments(model, lines, sites.take(np.arange(len(bus))), (branch, bus), built, integer=True)
    generators, generating = _add_generators(model, case, scaled, time)
    stores, cycling = _add_stores(model, case, config, time)
    inflows = [generators, *stores]
    if len(link):
        least, most = (over(link, case.links[side].to_numpy()) for side in ("min_mw", "max_mw"))
        inflows += link_inflows(case, model.add_variables(least, most, [*time, link], name="link_flow"))

    injection = model.add_variables(coords=[*time, bus], name="injection")
    flow = model.add_variables(coords=[*time, branch], name="flow")
    add_injections(model, injection, inflows, load)
    add_power_flow(model, injection, flow, case, Network(case, config.ptdf))
    if lines.limited.any():
        add_flow_limits(model, flow, lines)

    opex = (weight * (generating + cycling)).sum() + float(weight.sum()) * _add_fixed_cost(model, case)
    model.add_objective(config.period_days * (capex + opex))
    return model


def _ids(table: pd.DataFrame, name: str) -> pd.Index:
    return pd.Index(table.index.to_numpy(object), dtype=object, name=name)


def _add_generators(
    model: linopy.Model, case: Case, scaled: ScaledCase, time: list[pd.Index]
) -> tuple[Inflow, linopy.LinearExpression]:
    """A generator's output is the sum over the pieces of its cost curve, named `id#1`, `id#2` and so on."""
    segments = parameters.segment_parameters(case, scaled.generator_factor)
    generator = _ids(case.generators, "generator")
    owner = pd.Series(generator[segments.generator], dtype=object)
    names = [
        f"{name}#{number + 1}" for name, number in zip(owner, owner.groupby(owner).cumcount(), strict=True)
    ]
    segment = pd.Index(names, dtype=object, name="segment")
    days = [scaled.conditions(day) for day in time[0]]
    least = xr.DataArray([segments.split(day.min_mw) for day in days], [*time, segment])
    most = xr.DataArray([segments.split(day.max_mw) for day in days], [*time, segment])
    output = model.add_variables(least, most, name="output")
    generation = model.add_variables(coords=[*time, generator], name="generation")
    if len(generator):
        pieces = sum_at(generator, output, over(segment, segments.generator))
        model.add_constraints(generation - pieces == 0, name="generation")
    return generator_inflow(case, segments, output), generation_cost(segments, output)


def _add_stores(
    model: linopy.Model, case: Case, config: Config, time: list[pd.Index]
) -> tuple[list[Inflow], linopy.LinearExpression]:
    """The new units at each bus, and each existing store as one unit of its own kind."""
    unit, bus, store = (
        parameters.unit_parameters(case, config),
        _ids(case.buses, "bus"),
        _ids(case.storage, "store"),
    )
    new = unit.take(np.zeros(len(bus), int))
    power, cost = add_storage(model, new, model.variables["storage_units"], bus, [*time, bus])
    inflows: list[Inflow] = [(power.rename(bus="site"), over(bus.rename("site"), np.arange(len(bus))))]
    if len(store):
        existing = unit.take(1 + np.arange(len(store)))
        power, existing_cost = add_storage(model, existing, 1, store, [*time, store], "existing_")
        inflows.append((power, over(store, case.bus_positions(case.storage["bus"]))))
        cost = cost + existing_cost
    return inflows, cost


def _add_fixed_cost(model: linopy.Model, case: Case) -> linopy.Variable:
    """Dollars per day, as a fixed variable: an objective in linopy has no constant."""
    dollars = HOURS * case.generators["fixed_cost_per_hour"][case.generators["in_service"]].sum()
    return model.add_variables(dollars, dollars, name="fixed_cost")
