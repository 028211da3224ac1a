"""A lower bound on the cost of every plan, from prices.

Add to a plan's cost each island's imbalance at its energy price, and each branch's flow beyond its rating
at its flow price. For a feasible plan that adds nothing, or less. Then drop those two rules: each plant,
link, store and investment is on its own, and its best choice is plain to see. The sum of the best choices
is at most the cost of any feasible plan, whatever the prices. Poor prices only make it lower.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.checks.verify_terms import Terms

PRICES = {"bound_energy_price": ("day", "hour", "bus"), "bound_flow_price": ("day", "hour", "branch")}


def lagrangian_bound(terms: Terms, plan: xr.Dataset, built: dict[str, np.ndarray]) -> float:
    """In dollars per period, for all plans that keep what is `built` and serve the plan's days."""
    network, line_step_mw = terms.network, terms.steps["upgrade_level"]["size"].to_numpy()
    per_day = 0.0
    earnings = {name: np.zeros(len(step)) for name, step in terms.steps.items()}
    for date in plan.indexes["day"]:
        day = plan[["weight", *PRICES]].sel(day=date)
        weight = float(day["weight"])
        energy_price = day["bound_energy_price"].to_numpy().astype(float)[:, network.slack[network.island]]
        flow_price = day["bound_flow_price"].to_numpy().astype(float) * terms.limited
        price = energy_price + network.at_buses(flow_price)
        rent = np.abs(flow_price).sum(axis=0)

        per_day += _least_cost_of_supply(terms, date, weight, price)
        per_day -= (flow_price @ network.shift_flow_mw).sum() + rent[terms.limited] @ terms.rating_mw[
            terms.limited
        ]
        earnings["upgrade_level"] += rent * line_step_mw
        for existing, stores in terms.stores.items():
            profit = most_profit(stores, price[:, terms.case.bus_positions(stores["bus"])], weight)
            if existing:
                per_day -= profit.sum()
            else:
                earnings["storage_units"] += profit

    bound = terms.period_days * per_day
    for name, step in terms.steps.items():
        net_cost = step["cost"].to_numpy() - terms.period_days * earnings[name]
        bound += _least(net_cost, built[name], step["limit"].to_numpy())
    return float(bound)


def _least(cost: np.ndarray, lowest: np.ndarray, highest: np.ndarray) -> float:
    """A linear cost is least at one end of its range."""
    return float(np.minimum(cost * lowest, cost * highest).sum())


def _least_cost_of_supply(terms: Terms, date: pd.Timestamp, weight: float, price: np.ndarray) -> float:
    """What the load pays at `price(hour, bus)`, less the most that plants and links can gain."""
    case, today = terms.case, terms.scaled.conditions(date)
    bus = case.bus_positions(case.generators["bus"])[terms.pieces["generator"]]
    margin = weight * terms.pieces["cost"].to_numpy() - price[:, bus]
    start, end = (price[:, case.bus_positions(case.links[side])] for side in ("from_bus", "to_bus"))
    return (
        weight * terms.fixed_cost
        + (price * today.load_mw).sum()
        + _least(margin, terms.by_piece(today.min_mw), terms.by_piece(today.max_mw))
        + _least(start - end, case.links["min_mw"].to_numpy(), case.links["max_mw"].to_numpy())
    )


def most_profit(stores: pd.DataFrame, price: np.ndarray, weight: float) -> np.ndarray:
    """The most that each store can earn in a day at `price(hour, store)`, starting and ending empty.

    Give a stored MWh any worth in each hour. The store then earns at most what full power gains against
    that worth, plus each rise in the worth of a full store. The least such sum is the profit itself, and
    needs only the worths at which charging or discharging breaks even. It is found hour by hour.
    """
    column = {name: values.to_numpy() for name, values in stores.items()}
    into, out_of = column["charge_efficiency"], column["discharge_efficiency"]
    cost = (price + weight * column["charge_cost_per_mwh"]) / into
    income = (price - weight * column["discharge_cost_per_mwh"]) * out_of
    worth = np.sort(np.vstack([cost, income]), axis=0)
    when_full = column["energy_mwh"] * worth
    total = np.zeros(worth.shape)  # the least sum so far, by the worth in the latest hour
    for hour in range(len(price)):
        after_a_fall = np.minimum.accumulate(total[::-1])[::-1]
        after_a_rise = np.minimum.accumulate(total - when_full) + when_full
        gain = np.maximum(worth - cost[hour], 0) * into + np.maximum(income[hour] - worth, 0) / out_of
        total = np.minimum(after_a_fall, after_a_rise) + column["power_mw"] * gain
    return np.maximum(total.min(axis=0), 0.0)
