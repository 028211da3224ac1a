"""The planning model with bus angles, every flow limit, and storage variables at every bus.

Totals are dollars per period. `weight` maps days to weights: a dict, a Series or a DataArray over `day`.
Whatever is infeasible costs infinity.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from oracle.grid import Grid, Investments
from oracle.program import Program


@dataclass(frozen=True)
class Optimum:
    """The least cost and a plan that has it; the arrays are None if no plan is feasible."""

    cost: float
    upgrade_level: np.ndarray | None
    storage_units: np.ndarray | None

    @property
    def feasible(self):
        return bool(np.isfinite(self.cost))


def solve(case, config, year, weight, *, built=None, relax=False, candidate_branch=None, candidate_bus=None):
    """The best plan that keeps `built`, and adds to it only where the candidate masks allow."""
    grid = Grid(case, config, year)
    weight = weight.to_series() if hasattr(weight, "dims") else pd.Series(weight)
    floor = _nothing(case) if built is None else built
    ceiling = Investments(
        np.where(True if candidate_branch is None else candidate_branch, grid.max_level, floor.upgrade_level),
        np.where(True if candidate_bus is None else candidate_bus, grid.max_units, floor.storage_units),
    )
    program = Program()
    # Dollars per day keep the objective's coefficients near the prices.
    variables = _invest(program, grid, floor, ceiling, 1 / config.period_days, whole=not relax)
    for day, share in weight.items():
        _operate(program, grid, day, variables, cost_weight=share)
    per_day, values = program.minimise()
    if values is None:
        return Optimum(np.inf, None, None)
    plan = [values[columns] if relax else np.rint(values[columns]).astype(int) for columns in variables]
    return Optimum(config.period_days * (per_day + weight.sum() * grid.fixed_cost_per_day), *plan)


def least_capex(case, config, year, days, **options):
    """The cheapest investments that serve these days. Takes the options of `solve`."""
    return solve(case, config, year, dict.fromkeys(_dates(days), 0.0), **options)


def capex(case, config, plan):
    return Grid(case, config, config.years[0]).capex(plan)


def day_costs(case, config, year, days, plan):
    """Dollars to operate each of these days once, under a plan that need not be whole."""
    grid = Grid(case, config, year)
    return grid.fixed_cost_per_day + np.array(
        [_at_plan(grid, day, plan, cost_weight=1.0) for day in _dates(days)]
    )


def plan_cost(case, config, year, weight, plan):
    weight = weight.to_series() if hasattr(weight, "dims") else pd.Series(weight)
    costs = day_costs(case, config, year, weight.index, plan)
    if np.isinf(costs).any():
        return np.inf
    return capex(case, config, plan) + config.period_days * float(weight.to_numpy() @ costs)


def least_shed(case, config, year, day, plan):
    """MWh that must go unserved; infinite if shedding cannot help, as when minimum outputs exceed load."""
    return _at_plan(Grid(case, config, year), day, plan, cost_weight=0.0, shed=True)


def _dates(days):
    return pd.DatetimeIndex(np.asarray(days))


def _nothing(case):
    return Investments(np.zeros(len(case.branches)), np.zeros(len(case.buses)))


def _at_plan(grid, day, plan, **objective):
    program = Program()
    _operate(program, grid, day, _invest(program, grid, plan, plan, 0.0, whole=False), **objective)
    return program.minimise()[0]


def _invest(program, grid, floor, ceiling, cost_weight, whole):
    return Investments(
        *(
            program.columns(
                cost.shape, getattr(floor, name), getattr(ceiling, name), cost_weight * cost, whole
            )
            for name, cost in (("upgrade_level", grid.level_cost), ("storage_units", grid.unit_cost))
        )
    )


def _operate(program, grid, day, variables, cost_weight, shed=False):
    load = grid.load_mw(day)
    balance = program.rows(load.shape, load, load)
    _generate(program, grid, day, balance, cost_weight)
    _transmit(program, grid, balance, variables.upgrade_level)

    power, energy = (grid.existing[name].to_numpy() for name in ("power_mw", "energy_mwh"))
    _store(program, grid, grid.existing, balance, cost_weight, power, energy)
    operation = _store(program, grid, grid.new, balance, cost_weight, np.inf, np.inf)
    for columns, per_unit in zip(operation, (grid.unit_mw, grid.unit_mw, grid.unit_mwh), strict=True):
        within_units = program.rows(load.shape, upper=0.0)
        program.add(within_units, 1.0, columns)
        program.add(within_units, -per_unit, variables.storage_units)

    if shed:
        program.add(balance, 1.0, program.columns(load.shape, upper=load.clip(min=0), cost=1.0))


def _generate(program, grid, day, balance, cost_weight):
    least, most = grid.output_range_mw(day)
    output = program.columns(most.shape, least, most, cost_weight * grid.flat_cost)
    program.add(balance[:, grid.at(grid.case.generators["bus"])], 1.0, output)
    dollars = {
        generator: program.columns((24,), -np.inf, cost=cost_weight)
        for generator in np.flatnonzero(grid.curved)
    }
    for generator, slope, intercept in grid.cost_lines:
        above_line = program.rows((24,), lower=intercept)
        program.add(above_line, 1.0, dollars[generator])
        program.add(above_line, -slope, output[:, generator])


def _transmit(program, grid, balance, upgrade_level):
    # Only differences of angles matter, so no bus is a reference and islands need no care.
    # They are in hundredths of a radian, which keeps their coefficients near 1.
    angle = program.columns(balance.shape, -np.inf)
    flow = program.columns((24, len(grid.start)), -np.inf)
    forced = -grid.mw_per_radian * grid.shift_radians
    ohm = program.rows(flow.shape, forced, forced)
    program.add(ohm, 1.0, flow)
    program.add(ohm, -grid.mw_per_radian / 100, angle[:, grid.start])
    program.add(ohm, grid.mw_per_radian / 100, angle[:, grid.end])
    program.add(balance[:, grid.start], -1.0, flow)
    program.add(balance[:, grid.end], 1.0, flow)

    limited = grid.limited
    for direction in (1.0, -1.0):
        thermal = program.rows((24, limited.sum()), upper=grid.rating_mw[limited])
        program.add(thermal, direction, flow[:, limited])
        program.add(thermal, -grid.level_mw[limited], upgrade_level[limited])

    links = grid.case.links
    sent = program.columns((24, len(links)), links["min_mw"].to_numpy(), links["max_mw"].to_numpy())
    program.add(balance[:, grid.at(links["from_bus"])], -1.0, sent)
    program.add(balance[:, grid.at(links["to_bus"])], 1.0, sent)


def _store(program, grid, stores, balance, cost_weight, power_mw, energy_mwh):
    shape = (24, len(stores))
    charge, discharge = (
        program.columns(shape, upper=power_mw, cost=cost_weight * stores[f"{way}_cost_per_mwh"].to_numpy())
        for way in ("charge", "discharge")
    )
    before_midnight = np.arange(24)[:, None] < 23
    stored = program.columns(shape, upper=np.where(before_midnight, energy_mwh, 0.0))
    carry = program.rows(shape, 0.0, 0.0)
    program.add(carry, -1.0, stored)
    program.add(carry[1:], 1.0, stored[:-1])
    program.add(carry, stores["charge_efficiency"].to_numpy(), charge)
    program.add(carry, -1 / stores["discharge_efficiency"].to_numpy(), discharge)
    program.add(balance[:, grid.at(stores["bus"])], -1.0, charge)
    program.add(balance[:, grid.at(stores["bus"])], 1.0, discharge)
    return charge, discharge, stored
