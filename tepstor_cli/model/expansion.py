"""One year's whole problem: Model 1 of arXiv 2510.14696, labelled by the case's ids."""

from __future__ import annotations

from functools import partial

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case import HOURS, Case
from tepstor_cli.case.schema.lines import is_line
from tepstor_cli.case.schema.scaling import Conditions, ScaledCase
from tepstor_cli.case.schema.years import in_year, period_days
from tepstor_cli.config import Config
from tepstor_cli.config.security import SecurityConfig
from tepstor_cli.model.candidates import add_offers, units_of
from tepstor_cli.model.costs import RunningCosts
from tepstor_cli.model.dispatch import (
    Inflow,
    add_injections,
    generator_inflow,
    link_inflows,
    link_ranges_mw,
    lossy_links,
    offer_inflows,
)
from tepstor_cli.model.investment import add_investments
from tepstor_cli.model.lines import NetworkChoice
from tepstor_cli.model.parameters import Parameters, Segments, parameters_of
from tepstor_cli.model.power_flow import add_flow_limits, add_interface_limits, add_power_flow, sum_at
from tepstor_cli.model.security import add_outage_limits
from tepstor_cli.model.statement import over
from tepstor_cli.model.storage import HOUR, add_storage
from tepstor_cli.network import Topology, topology_of


def state_expansion(
    case: Case,
    config: Config,
    year: int,
    weight: xr.DataArray,
    built: tuple[np.ndarray, ...] = (),
    carried_dollars: float = 0.0,
    topology: Topology | None = None,
    merge: bool = False,
) -> linopy.Model:
    """Serve the days of `weight` at the least dollars per period, keeping the `built` levels and units.

    `carried_dollars` is what those cost the period beyond this year's prices. With candidate lines, `merge`
    states the flows only for the mean of a day's hours that have the same data, which is a relaxation.
    """
    choice = network_choice(case, config, year)
    case, model = in_year(case, _without_security(config) if choice else config, year), linopy.Model()
    scaled, given = ScaledCase(case, config.growth, year), parameters_of(case, config, year)
    time = [weight.indexes["day"], HOUR]
    days = [scaled.conditions(day) for day in time[0]]
    bus, branch = _ids(case.buses, "bus"), _ids(case.branches, "branch")
    costs = RunningCosts(case, config, year, given)
    load = xr.DataArray([day.load_mw for day in days], [*time, bus])

    axes = branch, bus, _ids(case.candidates, "candidate")
    capex = add_investments(model, given, axes, built, integer=True)
    output = _add_generators(model, case, given.segments, days, time)
    stores, cycling = _add_stores(model, case, given, days, time)
    inflows = [generator_inflow(case, given.segments, output), *stores]
    running = _cost_of(output, [costs.of_segments(day) for day in days]) + cycling
    if len(case.links):
        inflows += _add_links(model, case, time)
    if len(given.offers.bus):
        offered = _add_offers(model, case, given, days, time)
        inflows += offer_inflows(given.offers, offered)
        running += _cost_of(offered, [costs.of_offers(day) for day in days])
    demand: linopy.LinearExpression | xr.DataArray = load
    if given.value_of_lost_load:
        lost_load = model.add_variables(0, load.clip(min=0), name="lost_load")
        demand, running = -lost_load + load, running + given.value_of_lost_load * lost_load.sum("bus")

    injection = model.add_variables(coords=[*time, bus], name="injection")
    add_injections(model, injection, inflows, demand)
    factors = [day.rating_factor for day in days]
    rating_factor = xr.DataArray(1.0 if factors[0] is None else factors, [*time, branch])
    if choice:
        net = injection.to_linexpr()
        if merge and (period := distinct_hours(days)).max() + 1 < period.size:
            member = xr.DataArray(period, time) == over("period", np.arange(period.max() + 1))
            mean = member / member.sum(["day", "hour"])
            net, rating_factor = (mean * net).sum(["day", "hour"]), xr.dot(mean, rating_factor)
        choice.add_to(model, net, given, rating_factor, _most_drawn_mw(case, given, days))
    else:
        network, outages = topology or topology_of(case, config)
        flow = model.add_variables(coords=[*time, branch], name="flow")
        add_power_flow(model, injection, flow, case, network)
        if given.lines.limited.any():
            add_flow_limits(model, flow, given.lines, rating_factor=rating_factor)
        add_interface_limits(model, flow, given.interfaces)
        if outages:
            add_outage_limits(model, flow, given.lines, outages, rating_factor)

    opex = (weight * running).sum() + float(weight.sum()) * _add_fixed_cost(model, case)
    total = period_days(config, year) * (capex + opex)
    if carried_dollars:
        total += model.add_variables(carried_dollars, carried_dollars, name="carried_cost")
    model.add_objective(total)
    return model


def network_choice(case: Case, config: Config, year: int) -> NetworkChoice | None:
    """None unless a line may be built in this year."""
    if not is_line(case).any():
        return None
    case = in_year(case, _without_security(config), year)
    return NetworkChoice(case, config) if case.candidates["max_units"][is_line(case)].any() else None


def _without_security(config: Config) -> Config:
    """Events bar storage at the buses that they cut off, and those depend on the network."""
    return config.model_copy(update={"security": SecurityConfig()})


def distinct_hours(days: list[Conditions]) -> np.ndarray:
    """By (day, hour): a number that the hours of one day share if their data are the same."""
    numbers, first = [], 0
    for day in days:
        data = np.hstack([values for values in vars(day).values() if values is not None])
        numbers.append(first + np.unique(data, axis=0, return_inverse=True)[1].ravel())
        first = numbers[-1].max() + 1
    return np.array(numbers)


def _most_drawn_mw(case: Case, given: Parameters, days: list[Conditions]) -> float:
    """At least all that loads, plants, storage and links can take from the grid in one hour."""
    hourly = max(
        (day.load_mw.clip(min=0).sum(axis=1) - day.min_mw.clip(max=0).sum(axis=1)).max() for day in days
    )
    offered = case.candidates[case.candidates["kind"] == "link"]
    links = (
        np.abs(case.links[["min_mw", "max_mw"]].to_numpy()).sum()
        + 2 * offered["unit_mw"] @ offered["max_units"]
    )
    return float(hourly + links + given.units.charge_mw[given.sites.kind] @ given.sites.max_units)


def _ids(table: pd.DataFrame, name: str) -> pd.Index:
    return pd.Index(table.index.to_numpy(object), dtype=object, name=name)


def _add_generators(
    model: linopy.Model, case: Case, segments: Segments, days: list[Conditions], time: list[pd.Index]
) -> linopy.Variable:
    """A generator's output is the sum over the pieces of its cost curve, named `id#1`, `id#2` and so on."""
    generator = _ids(case.generators, "generator")
    owner = pd.Series(generator[segments.generator], dtype=object)
    names = [
        f"{name}#{number + 1}" for name, number in zip(owner, owner.groupby(owner).cumcount(), strict=True)
    ]
    segment = pd.Index(names, dtype=object, name="segment")
    least = xr.DataArray([segments.split(day.min_mw) for day in days], [*time, segment])
    most = xr.DataArray([segments.split(day.max_mw) for day in days], [*time, segment])
    output = model.add_variables(least, most, name="output")
    generation = model.add_variables(coords=[*time, generator], name="generation")
    if len(generator):
        pieces = sum_at(generator, output, over(segment, segments.generator))
        model.add_constraints(generation - pieces == 0, name="generation")
    return output


def _cost_of(output: linopy.Variable, daily_costs: list[np.ndarray]) -> linopy.LinearExpression:
    """Dollars in each hour, without the fixed costs."""
    cost = np.array([np.broadcast_to(own, output.shape[1:]) for own in daily_costs])
    return (output.lower.copy(data=cost) * output).sum(str(output.dims[-1]))


def _add_links(model: linopy.Model, case: Case, time: list[pd.Index]) -> list[Inflow]:
    def variable(name: str, axis: pd.Index, range_mw: np.ndarray) -> linopy.Variable:
        return model.add_variables(over(axis, range_mw[0]), over(axis, range_mw[1]), [*time, axis], name=name)

    (forward, back), lossy = link_ranges_mw(case), _ids(case.links, "lossy_link")[lossy_links(case)]
    link_flow = variable("link_flow", _ids(case.links, "link"), forward)
    return link_inflows(case, link_flow, variable("link_back", lossy, back) if len(lossy) else None)


def _add_stores(
    model: linopy.Model, case: Case, given: Parameters, days: list[Conditions], time: list[pd.Index]
) -> tuple[list[Inflow], linopy.LinearExpression]:
    """The new units at each bus, each existing store as one unit of its own kind, and the candidates."""
    unit, bus, store = given.units, _ids(case.buses, "bus"), _ids(case.storage, "store")
    new, add = unit.take(np.zeros(len(bus), int)), partial(add_storage, model, is_cyclic=given.is_cyclic)
    power, cost = add(new, model.variables["storage_units"], bus, [*time, bus])
    inflows: list[Inflow] = [(power.rename(bus="site"), over(bus.rename("site"), np.arange(len(bus))))]
    if len(store):
        existing = unit.take(1 + np.arange(len(store)))
        daily = [day.inflow_mw for day in days]
        inflow_mw = None if daily[0] is None else xr.DataArray(daily, [*time, store])
        power, existing_cost = add(existing, 1, store, [*time, store], "existing_", inflow_mw=inflow_mw)
        inflows.append((power, over(store, case.bus_positions(case.storage["bus"]))))
        cost = cost + existing_cost
    if (offered := np.flatnonzero(case.candidates["kind"] == "storage")).size:
        name, sites = (
            _ids(case.candidates, "battery")[offered],
            given.sites.take(slice(given.fleet_size, None)),
        )
        units = units_of(model, over(name, offered))
        power, own_cost = add(unit.take(sites.kind), units, name, [*time, name], "candidate_")
        inflows.append((power, over(name, sites.bus)))
        cost = cost + own_cost
    return inflows, cost


def _add_offers(
    model: linopy.Model, case: Case, given: Parameters, days: list[Conditions], time: list[pd.Index]
) -> linopy.Variable:
    """An offer has its candidate's id. A link's way back is `id#back`."""
    candidate = given.offers.candidate
    ids = _ids(case.candidates, "offer")[candidate]
    offer = ids.where(~ids.duplicated(), ids + "#back")
    available = [(day.available * given.candidates.unit_mw)[:, candidate] for day in days]
    return add_offers(model, given.offers, xr.DataArray(available, [*time, offer]), [*time, offer])


def _add_fixed_cost(model: linopy.Model, case: Case) -> linopy.Variable:
    """Dollars per day, as a fixed variable: an objective in linopy has no constant."""
    dollars = HOURS * case.generators["fixed_cost_per_hour"][case.generators["in_service"]].sum()
    return model.add_variables(dollars, dollars, name="fixed_cost")
