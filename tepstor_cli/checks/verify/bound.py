"""The Lagrangian lower bound on the cost of every plan.

Relax each island's power balance and each flow limit, before and after outages, with the stored prices as
multipliers. The problem then separates by plant, link, store and investment, and each part has a closed
form. By weak duality the sum is a valid bound whatever the prices: poor ones only make it lower.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case.schema.scaling import Conditions
from tepstor_cli.checks.verify.inputs import AuditInputs
from tepstor_cli.checks.verify.prices import daily_prices


def lagrangian_bound(inputs: AuditInputs, plan: xr.Dataset, built: dict[str, np.ndarray]) -> float:
    """In dollars per period, for all plans that keep what is `built` and serve the plan's days.

    All steps count at this year's prices.
    """
    bound, earnings = priced_operation(inputs, plan)
    for name, step in inputs.steps.items():
        net_cost, lowest = step["cost"].to_numpy() - earnings[name], np.maximum(step["least"], built[name])
        room = np.maximum(step["limit"] - lowest, 0.0).to_numpy(copy=True)
        for members, most in inputs.groups.values() if name == "candidate_units" else ():
            best_first = members[np.argsort(net_cost[members])]
            counted = np.maximum(lowest.to_numpy(), inputs.reserved)[best_first]
            kept = np.minimum(counted - lowest.to_numpy()[best_first], room[best_first])
            beyond = np.minimum((room[best_first] - kept).cumsum(), max(most - counted.sum(), 0.0))
            room[best_first] = kept + np.diff(beyond, prepend=0.0)
        bound += net_cost @ lowest.to_numpy() + np.minimum(net_cost, 0.0) @ room
    return float(bound)


def priced_operation(inputs: AuditInputs, plan: xr.Dataset) -> tuple[float, dict[str, np.ndarray]]:
    """`constant, earnings`: the period's operating cost is at least `constant - earnings @ steps`."""
    line_step_mw = inputs.steps["upgrade_level"]["size"].to_numpy()
    per_day, earnings = 0.0, {name: np.zeros(len(step)) for name, step in inputs.steps.items()}
    for today, weight, price, rating_price, constant in daily_prices(inputs, plan):
        per_day += constant
        per_day -= rating_price[inputs.limited] @ inputs.rating_mw[inputs.limited]
        earnings["upgrade_level"] += rating_price * line_step_mw
        per_day += _least_cost_of_supply(inputs, today, weight, price)
        if "candidate_units" in earnings:
            earnings["candidate_units"] += _candidate_earnings(inputs, today, weight, price)
        for prefix, stores in inputs.stores.items():
            profit = most_profit(stores, price[:, inputs.case.bus_positions(stores["bus"])], weight)
            if prefix == "existing_":
                per_day -= profit.sum()
            elif prefix == "candidate_":
                earnings["candidate_units"][inputs.is_battery] += profit
            else:
                earnings["storage_units"] += profit
    return inputs.period_days * float(per_day), {
        name: inputs.period_days * it for name, it in earnings.items()
    }


def _box_minimum(cost: np.ndarray, lowest: np.ndarray, highest: np.ndarray) -> float:
    """The minimum of a linear cost within bounds."""
    return float(np.minimum(cost * lowest, cost * highest).sum())


def _least_cost_of_supply(inputs: AuditInputs, today: Conditions, weight: float, price: np.ndarray) -> float:
    """What the load pays at `price(hour, bus)`, less the most that plants, links and lost load gain."""
    case = inputs.case
    bus = case.bus_positions(case.generators["bus"])[inputs.pieces["generator"]]
    margin = weight * inputs.pieces["cost"].to_numpy() - price[:, bus]
    start, end = (price[:, case.bus_positions(case.links[side])] for side in ("from_bus", "to_bus"))
    value = inputs.economics.value_of_lost_load
    return (
        weight * inputs.fixed_cost
        + (
            0.0
            if value is None
            else _box_minimum(weight * value - price, np.zeros(1), today.load_mw.clip(min=0))
        )
        + (price * today.load_mw).sum()
        + _box_minimum(margin, inputs.by_piece(today.min_mw), inputs.by_piece(today.max_mw))
        + _box_minimum(start - end, case.links["min_mw"].to_numpy(), case.links["max_mw"].to_numpy())
    )


def _candidate_earnings(
    inputs: AuditInputs, today: Conditions, weight: float, price: np.ndarray
) -> np.ndarray:
    """The most that a unit of each candidate generator and link can earn in a day."""
    case, table = inputs.case, inputs.case.candidates
    here, there = (price[:, case.bus_positions(table[side])] for side in ("bus", "to_bus"))
    generating = today.available * np.maximum(here - weight * table["cost_per_mwh"].to_numpy(), 0.0)
    per_mw = generating * inputs.is_plant + np.abs(there - here) * inputs.is_link
    return per_mw.sum(axis=0) * table["unit_mw"].to_numpy()


def most_profit(stores: pd.DataFrame, price: np.ndarray, weight: float) -> np.ndarray:
    """The most that each store can earn in a day at `price(hour, store)`, starting and ending empty.

    It solves the dual by dynamic programming. For any hourly dual on the state of charge, the profit is at
    most what full power gains against that dual, plus the energy capacity times each rise in it. The least
    such sum is the profit, and is reached at duals where charging or discharging breaks even.
    """
    column = {name: values.to_numpy() for name, values in stores.items()}
    into, out_of = column["charge_efficiency"], column["discharge_efficiency"]
    cost = (price + weight * column["charge_cost_per_mwh"]) / into
    income = (price - weight * column["discharge_cost_per_mwh"]) * out_of
    profit, trades = np.zeros(len(stores)), income.max(axis=0) > cost.min(axis=0)
    cost, income, into, out_of = cost[:, trades], income[:, trades], into[trades], out_of[trades]
    soc_dual = np.sort(np.vstack([cost, income]), axis=0)
    when_full = column["energy_mwh"][trades] * soc_dual
    total = np.zeros(soc_dual.shape)  # the least sum so far, by the latest hour's dual
    for hour in range(len(price)):
        after_a_fall = np.minimum.accumulate(total[::-1])[::-1]
        after_a_rise = np.minimum.accumulate(total - when_full) + when_full
        gain = np.maximum(soc_dual - cost[hour], 0) * into + np.maximum(income[hour] - soc_dual, 0) / out_of
        total = np.minimum(after_a_fall, after_a_rise) + column["power_mw"][trades] * gain
    profit[trades] = np.maximum(total.min(axis=0), 0.0)
    return profit
