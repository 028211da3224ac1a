"""The planning model with every flow limit, storage at every bus, and a set of bus angles for each outage.

Totals are dollars per period. `weight` maps days to weights: a dict, a Series or a DataArray over `day`.
Whatever is infeasible costs infinity.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from oracle.grid import Grid
from oracle.investments import KINDS, Investments
from oracle.program import Program


class Optimum(NamedTuple):
    """The least cost and a plan that has it, as `Investments` would; None if no plan is feasible."""

    cost: float
    upgrade_level: Any = None
    storage_units: Any = None
    candidate_units: Any = None
    spent: Any = None
    upgrade_cost: Any = None
    year: Any = None

    @property
    def feasible(self):
        return bool(np.isfinite(self.cost))


def solve(case, config, year, weight, *, built=None, relax=False, candidate_branch=None, candidate_bus=None):
    """The best plan that keeps `built`, and adds to it only where the candidate masks allow."""
    grid = Grid(case, config, year)
    catalogue, standing = grid.catalogue, grid.catalogue.standing(built)
    weight = weight.to_series() if hasattr(weight, "dims") else pd.Series(weight)
    floor = {kind: np.maximum(standing[kind], catalogue.least[kind]) for kind in KINDS}
    ceiling = {
        kind: np.where(True if mask is None else mask, catalogue.most[kind], floor[kind])
        for kind, mask in zip(KINDS, (candidate_branch, candidate_bus, None), strict=True)
    }
    program = Program()
    # Dollars per day keep the objective's coefficients near the prices.
    variables = invest(program, grid, floor, ceiling, 1 / grid.period_days, whole=not relax)
    limit_groups(program, grid, variables)
    for day, share in weight.items():
        operate(program, grid, day, variables, cost_weight=share)
    per_day, values = program.minimise()
    if values is None:
        return Optimum(np.inf)
    steps = [values[columns] if relax else np.rint(values[columns]).astype(int) for columns in variables[:3]]
    plan = Investments(*steps)
    paid_otherwise = catalogue.capex(plan, built) - catalogue.capex(plan)
    cost = grid.period_days * (per_day + weight.sum() * grid.fixed_cost_per_day) + paid_otherwise
    upgrade_cost = catalogue.charged(plan, built)["upgrade_level"]
    return Optimum(cost, *steps, Investments(**catalogue.spent(plan, built)), upgrade_cost, year)


def least_capex(case, config, year, days, **options):
    """The cheapest investments that serve these days. Takes the options of `solve`."""
    return solve(case, config, year, dict.fromkeys(_dates(days), 0.0), **options)


def capex(case, config, plan, year=None, built=None):
    return Grid(case, config, year or config.years[0]).catalogue.capex(plan, built)


def day_costs(case, config, year, days, plan):
    """Dollars to operate each of these days once, under a plan that need not be whole."""
    grid = Grid(case, config, year)
    return grid.fixed_cost_per_day + np.array(
        [_at_plan(grid, day, plan, cost_weight=1.0) for day in _dates(days)]
    )


def plan_cost(case, config, year, weight, plan, built=None):
    weight = weight.to_series() if hasattr(weight, "dims") else pd.Series(weight)
    costs = day_costs(case, config, year, weight.index, plan)
    if np.isinf(costs).any():
        return np.inf
    catalogue = Grid(case, config, year).catalogue
    return catalogue.capex(plan, built) + catalogue.period_days * float(weight.to_numpy() @ costs)


def least_shed(case, config, year, day, plan):
    """MWh that must go unserved; infinite if shedding cannot help, as when minimum outputs exceed load."""
    return _at_plan(Grid(case, config, year), day, plan, cost_weight=0.0, shed=True)


def _dates(days):
    return pd.DatetimeIndex(np.asarray(days))


def _at_plan(grid, day, plan, **objective):
    program, steps = Program(), grid.catalogue.counts(plan)
    operate(program, grid, day, invest(program, grid, steps, steps, 0.0, whole=False), **objective)
    return program.minimise()[0]


def invest(program, grid, floor, ceiling, cost_weight, whole):
    """Columns for all that stands, at what this year's prices cost the period."""
    cost = {kind: grid.catalogue.price[kind] * grid.catalogue.share[kind] for kind in KINDS}
    return Investments(
        *(
            program.columns(cost[kind].shape, floor[kind], ceiling[kind], cost_weight * cost[kind], whole)
            for kind in KINDS
        )
    )


def limit_groups(program, grid, variables):
    """The units that stand, and those yet to come if all that are forced later are to stand."""
    for members, most in grid.catalogue.groups:
        units, to_come = variables.candidate_units[members], program.columns(members.shape)
        enough = program.rows(members.shape, lower=grid.catalogue.forced_later[members])
        for rows in (enough, program.rows((1,), upper=most)):
            program.add(rows, 1.0, units)
            program.add(rows, 1.0, to_come)


def operate(program, grid, day, variables, cost_weight, shed=False):
    load = grid.load_mw(day)
    balance = program.rows(load.shape, load, load)
    generation = _generate(program, grid, day, balance, cost_weight)
    least, most = grid.link_range_mw
    ranges = (least.clip(min=0), most.clip(min=0)), (-most.clip(max=0), -least.clip(max=0))
    _send(program, grid, grid.case.links, "from_bus", balance, ranges)

    sizes = [grid.existing[name].to_numpy() for name in ("charge_mw", "power_mw", "energy_mwh")]
    _store(program, grid, grid.existing, balance, cost_weight, sizes, grid.inflow_mw(day))
    offered = variables.candidate_units
    for stores, units in (
        (grid.new, variables.storage_units),
        (grid.batteries, offered[grid.batteries.index]),
    ):
        operation = _store(program, grid, stores, balance, cost_weight)
        for columns, size in zip(operation, ("power_mw", "power_mw", "energy_mwh"), strict=True):
            _within_units(program, columns, stores[size].to_numpy(), units)

    plants, corridors = grid.plants, grid.corridors
    output = program.columns((24, len(plants)), cost=cost_weight * grid.plant_cost(day))
    program.add(balance[:, grid.at(plants["bus"])], 1.0, output)
    _within_units(program, output, grid.plant_unit_mw(day), offered[plants.index])
    for sent in _send(program, grid, corridors, "bus", balance, [(0.0, np.inf)] * 2):
        _within_units(program, sent, corridors["unit_mw"].to_numpy(), offered[corridors.index])

    value = grid.config.economics.value_of_lost_load
    if shed or value is not None:
        price = 1.0 if shed else cost_weight * value
        program.add(balance, 1.0, program.columns(load.shape, upper=load.clip(min=0), cost=price))

    injection = program.columns(load.shape, -np.inf)
    program.add(balance, -1.0, injection)
    flows = [_transmit(program, grid, state, injection, generation) for state in grid.states]
    rating_factor = grid.rating_factor(day)
    for state, flow in zip(grid.states, flows, strict=True):
        _limit_flows(program, grid, state, flow, rating_factor, variables.upgrade_level)
    for _, weight, least, most in grid.interfaces():
        program.add(program.rows((24, 1), least, most), weight, flows[0])


def _within_units(program, columns, per_unit, units):
    rows = program.rows(columns.shape, upper=0.0)
    program.add(rows, 1.0, columns)
    program.add(rows, -per_unit, units)


def _generate(program, grid, day, balance, cost_weight):
    least, most = grid.output_range_mw(day)
    fuel = grid.fuel_factor(day)
    output = program.columns(
        most.shape, least, most, cost_weight * (fuel * grid.flat_cost + grid.carbon_cost)
    )
    program.add(balance[:, grid.at(grid.case.generators["bus"])], 1.0, output)
    dollars = {
        generator: program.columns((24,), -np.inf, cost=cost_weight * fuel[:, generator])
        for generator in np.flatnonzero(grid.curved)
    }
    for generator, slope, intercept in grid.cost_lines:
        above_line = program.rows((24,), lower=intercept)
        program.add(above_line, 1.0, dollars[generator])
        program.add(above_line, -slope, output[:, generator])
    return output


def _transmit(program, grid, state, injection, generation):
    # Angles are in hundredths of a radian, which keeps their coefficients near 1.
    island = grid.islands(state.mw_per_radian)
    reach = np.full(len(island), np.inf)
    reach[np.unique(island, return_index=True)[1]] = 0.0
    angle = program.columns(injection.shape, -reach, reach)
    flow = program.columns((24, len(grid.start)), -np.inf)
    forced = -state.mw_per_radian * grid.shift_radians
    ohm = program.rows(flow.shape, forced, forced)
    program.add(ohm, 1.0, flow)
    program.add(ohm, -state.mw_per_radian / 100, angle[:, grid.start])
    program.add(ohm, state.mw_per_radian / 100, angle[:, grid.end])
    kirchhoff = program.rows(injection.shape, 0.0, 0.0)
    program.add(kirchhoff, 1.0, injection)
    if state.moved is not None:
        plant, bus = state.moved.nonzero()
        program.add(kirchhoff[:, bus], state.moved[plant, bus], generation[:, plant])
    program.add(kirchhoff[:, grid.start], -1.0, flow)
    program.add(kirchhoff[:, grid.end], 1.0, flow)

    return flow


def _limit_flows(program, grid, state, flow, rating_factor, upgrade_level):
    watched = state.watched
    allowance = state.allowance[watched] * rating_factor[:, watched]
    for direction in (1.0, -1.0):
        thermal = program.rows((24, watched.sum()), upper=allowance * grid.rating_mw[watched])
        program.add(thermal, direction, flow[:, watched])
        program.add(thermal, -allowance * grid.level_mw[watched], upgrade_level[watched])


def _send(program, grid, links, start, balance, ranges_mw):
    """What enters each link at its start, and what enters at its end."""
    ends, sent = [balance[:, grid.at(links[side])] for side in (start, "to_bus")], []
    for (source, sink), (least, most) in zip((ends, ends[::-1]), ranges_mw, strict=True):
        sent.append(program.columns((24, len(links)), least, most))
        program.add(source, -1.0, sent[-1])
        program.add(sink, links["efficiency"].fillna(1.0).to_numpy(), sent[-1])
    return sent


def _store(program, grid, stores, balance, cost_weight, sizes=(np.inf,) * 3, inflow_mw=None):
    """`sizes` are the most that each charges, discharges and holds."""
    shape = (24, len(stores))
    charge, discharge = (
        program.columns(shape, upper=mw, cost=cost_weight * stores[f"{way}_cost_per_mwh"].to_numpy())
        for way, mw in zip(("charge", "discharge"), sizes, strict=False)
    )
    may_hold = (np.arange(24)[:, None] < 23) | grid.is_cyclic
    stored = program.columns(shape, upper=np.where(may_hold, sizes[2], 0.0))
    carry = program.rows(shape, 0.0, 0.0)
    program.add(carry, -1.0, stored)
    program.add(carry, 1.0, np.roll(stored, 1, axis=0))
    if inflow_mw is not None:  # what is not spilled
        program.add(carry, 1.0, program.columns(shape, upper=inflow_mw))
    program.add(carry, stores["charge_efficiency"].to_numpy(), charge)
    program.add(carry, -1 / stores["discharge_efficiency"].to_numpy(), discharge)
    program.add(balance[:, grid.at(stores["bus"])], -1.0, charge)
    program.add(balance[:, grid.at(stores["bus"])], 1.0, discharge)
    return charge, discharge, stored
