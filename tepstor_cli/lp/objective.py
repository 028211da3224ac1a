"""A day's objective: its costs, and the penalties that it starts with, which rise until it is served."""

from __future__ import annotations

import numpy as np

from tepstor_cli.lp.data.day import Day, DayObjective
from tepstor_cli.lp.grid import Grid
from tepstor_cli.numerics.tuning import LP


def weighted_cost(
    grid: Grid, day: Day, objective: DayObjective, hour: np.ndarray, injector: np.ndarray
) -> np.ndarray:
    """What these injectors cost in the objective, each in its hour."""
    relief = grid.sources.relief
    is_relief = (relief.start <= injector) & (injector < relief.stop)
    return np.where(is_relief, objective.shed_price or 0.0, objective.weight * day.cost[hour, injector])


def first_objective(grid: Grid, weight: float, shed_price: float | None = None) -> DayObjective:
    """Penalties of a few times the most expensive remedy: higher ones only slow the solver."""
    weight = weight or LP.least_weight
    if shed_price is not None:
        return DayObjective(weight, LP.overload_per_shed * weight * shed_price, weight * shed_price)
    return DayObjective(weight, 4 * max(grid.scale.highest_cost_per_mw, weight * _above_all_costs(grid)))


def first_shed_price(grid: Grid) -> float:
    """The config's, or ten times the cost of the most expensive MWh, stored and delivered."""
    given = grid.settings.shed_penalty
    return given / grid.scale.price if given else _above_all_costs(grid)


def utmost_shed_price(grid: Grid) -> float:
    """Far above any running cost, so that the shed is close to the least possible."""
    return 100 * first_shed_price(grid)


def _above_all_costs(grid: Grid) -> float:
    unit = grid.parameters.units
    highest = max(grid.highest_cost, grid.scale.typical_price)
    stored = (highest + unit.charge_cost) / unit.charge_efficiency
    return 10 * float((stored / unit.discharge_efficiency + unit.discharge_cost).max())
