"""Row and column generation: the violated flow limits, and the units' columns that would lower the cost."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepstor_cli.lp.data.box import Box
from tepstor_cli.lp.data.limits import NO_LIMITS
from tepstor_cli.lp.data.loading import Loading
from tepstor_cli.lp.devices.interface import InjectorPrices
from tepstor_cli.lp.devices.sources import largest
from tepstor_cli.lp.grid import Grid
from tepstor_cli.lp.simplex.day import SolverDay
from tepstor_cli.numerics.tolerances import PRICE_NOISE, TOLERANCE_MW
from tepstor_cli.numerics.tuning import SIMPLEX
from tepstor_cli.solver import Solution


def near_limit_mw(grid: Grid, investment: np.ndarray) -> np.ndarray:
    """The flow from which a limit is worth holding: sooner where no upgrade could mend a violation."""
    last = grid.limits.capacity_mw(grid.investments.upper)
    return np.minimum(
        SIMPLEX.near_limit * grid.limits.capacity_mw(investment), SIMPLEX.near_last_limit * last
    )


def _unheld_above(day: SolverDay, loading: Loading, capacity: np.ndarray, by_mw: float = 0.0) -> np.ndarray:
    """By (row, hour): whether the loading exceeds this capacity in a limit that the day does not hold."""
    above = loading.excess_mw(capacity) > by_mw
    above[above] = ~np.isin(day.grid.limits.tightest(loading, above), day.limits)
    return above


def missing_limits(day: SolverDay, loading: Loading, investment: np.ndarray, near_too: bool) -> np.ndarray:
    """The limits to add next: the worst violations, and with `near_too` those close behind."""
    grid, capacity = day.grid, day.grid.limits.capacity_mw(investment)
    wanted = _unheld_above(day, loading, capacity, TOLERANCE_MW)
    if not wanted.any():
        return NO_LIMITS
    share = loading.needed_mw / np.maximum(capacity, TOLERANCE_MW)[:, None]
    if quota := grid.settings.violations_per_round:
        chosen = largest((wanted * share).T.reshape(1, -1), quota)
    else:
        if near_too:
            sooner = np.where(wanted.any(axis=1), SIMPLEX.sooner_once_violated, 1)
            wanted = _unheld_above(day, loading, sooner * near_limit_mw(grid, investment))
        chosen = largest((wanted * share).T, SIMPLEX.limits_per_hour * (2 if near_too else 1))
    return grid.limits.tightest(loading, chosen.reshape(share.T.shape).T)


def repair_cost(day: SolverDay, loading: Loading, investment: np.ndarray, box: Box) -> float:
    """The cost of the upgrades that would cover the violations of limits not held; infinite if none would."""
    limits, capacity = day.grid.limits, day.grid.limits.capacity_mw(investment)
    violated = _unheld_above(day, loading, capacity, TOLERANCE_MW)
    if (violated & (loading.excess_mw(limits.capacity_mw(box.upper)) > TOLERANCE_MW)).any():
        return np.inf
    peak = (violated * loading.needed_mw).max(axis=1, initial=0.0)
    over = np.flatnonzero(violated.any(axis=1))
    return float(box.cost[over] @ ((peak - capacity)[over] / limits.step_mw[over]))


def missing_units(
    days: Sequence[SolverDay], prices: Sequence[InjectorPrices], device: int, solution: Solution, box: Box
) -> tuple[list[np.ndarray], float]:
    """For each day the device's columns to add next, and the most that all of its columns could save."""
    grid, own = days[0].grid, days[0].grid.devices[device].investments
    units, places = days[0].investment_columns[own], grid.investments.places
    profits = [
        day.columns[device].unheld_profit(price, day.objective.weight)
        for day, price in zip(days, prices, strict=True)
    ]
    profit, built = np.sum(profits, axis=0), solution.values[units]
    room = box.upper[own] - built
    new_unit_gain = np.maximum(profit - np.maximum(solution.reduced_costs[units], 0), 0) * (room > 1e-6)
    gain = profit * np.minimum(built, 1) + new_unit_gain
    noise = PRICE_NOISE * grid.investments.step_size[own] * max(np.abs(price.table).max() for price in prices)

    wanted = []
    for day, price, its_profit in zip(days, prices, profits, strict=True):
        columns, score = day.columns[device], np.zeros(len(grid.investments))
        pays, is_open = (gain > noise) & (its_profit > noise), columns.is_open()
        score[own], chosen = gain * (pays & ~is_open), pays & is_open
        count = max(SIMPLEX.least_new_sites, int(SIMPLEX.new_site_share * is_open.sum()))
        chosen[places.spread(score * places.strength_mw, count) - own.start] = True
        wanted.append(columns.of_investments(chosen, price, day.objective.weight) & ~columns.held)
    return wanted, float(profit @ built + new_unit_gain @ room)
