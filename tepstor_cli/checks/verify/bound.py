"""The Lagrangian lower bound on the cost of every plan.

Relax each island's power balance, each interface and each flow limit, before and after outages, with the
stored prices as multipliers. The problem then separates by plant, link, store and investment, and each part
has a closed form. By weak duality the sum is a valid bound whatever the prices: poor ones only make it lower.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.checks.verify.arbitrage import most_profit
from tepstor_cli.checks.verify.inputs import AuditInputs, link_ranges_mw
from tepstor_cli.checks.verify.prices import DayPrices, daily_prices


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
    for prices in daily_prices(inputs, plan):
        per_day += prices.constant + _least_cost_of_supply(inputs, prices)
        earnings["upgrade_level"] += prices.of_rating * line_step_mw
        if "candidate_units" in earnings:
            earnings["candidate_units"] += _candidate_earnings(inputs, prices)
        for prefix, stores in inputs.stores.items():
            price = prices.at_bus[:, inputs.case.bus_positions(stores["bus"])]
            inflow_mw = prices.today.inflow_mw if prefix == "existing_" else None
            profit = most_profit(stores, price, prices.weight, inflow_mw, inputs.is_cyclic)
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


def _least_cost_of_supply(inputs: AuditInputs, prices: DayPrices) -> float:
    """What the load pays, less the most that plants, links and lost load gain."""
    today, weight, price, links = prices.today, prices.weight, prices.at_bus, inputs.case.links
    margin = weight * inputs.piece_costs(today) - prices.of_output[:, inputs.pieces["generator"]]
    dollars = weight * inputs.fixed_cost + (price * today.load_mw).sum()
    dollars += _box_minimum(margin, inputs.by_piece(today.min_mw), inputs.by_piece(today.max_mw))
    if (value := inputs.economics.value_of_lost_load) is not None:
        dollars += _box_minimum(weight * value - price, np.zeros(1), today.load_mw.clip(min=0))
    least, most = link_ranges_mw(links).swapaxes(0, 1)[:, :, None]
    return dollars + _box_minimum(-_link_margins(inputs, links, price), least, most)


def _link_margins(inputs: AuditInputs, links: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    """(way, hour, link): what a MW gains that is sent forwards, and then backwards."""
    ends = np.array([price[:, inputs.case.bus_positions(links[side])] for side in ("from_bus", "to_bus")])
    return links["efficiency"].to_numpy() * ends[::-1] - ends


def _candidate_earnings(inputs: AuditInputs, prices: DayPrices) -> np.ndarray:
    """The most that a unit of each candidate generator and link can earn in a day."""
    table, today = inputs.case.candidates, prices.today
    price = prices.at_bus[:, inputs.case.bus_positions(table["bus"])]
    margin = np.maximum(price - prices.weight * inputs.candidate_costs(today), 0.0)
    per_mw = (today.available * margin).sum(axis=0) * inputs.is_plant
    per_mw[inputs.is_link] = (
        _link_margins(inputs, inputs.offered_links, prices.at_bus).clip(min=0).sum(axis=(0, 1))
    )
    return per_mw * table["unit_mw"].to_numpy()
