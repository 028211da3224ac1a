"""The multipliers that a plan stores, as the prices that each day's plants, stores and upgrades see.

A price on a limit that this problem does not have proves nothing, and is ignored.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from tepstor_cli.case.schema.scaling import Conditions
from tepstor_cli.checks.verify.blocks import in_blocks
from tepstor_cli.checks.verify.inputs import AuditInputs

PRICES = {"bound_energy_price": ("day", "hour", "bus"), "bound_flow_price": ("day", "hour", "branch")}
# The prices on flows after an outage are a list, with the place of each by position.
POSITIONS = {"bound_limit_day": "day", "bound_limit_hour": "hour"}
POSITIONS |= {"bound_limit_branch": "branch", "bound_limit_outage": "branch"}
OUTAGE_PRICES = dict.fromkeys((*POSITIONS, "bound_outage_price"), ("bound_limit",))


class DayPrices(NamedTuple):
    """What a MW is worth by (hour, bus), and a MW of each branch's rating over the day.

    `constant` is the dollars of the relaxed limits that depend on no decision, but for the ratings.
    """

    today: Conditions
    weight: float
    at_bus: np.ndarray
    of_rating: np.ndarray
    constant: float


def daily_prices(inputs: AuditInputs, plan: xr.Dataset) -> Iterator[DayPrices]:
    network, outages = inputs.network, inputs.outages if "bound_outage_price" in plan else None
    if outages:
        day, hour, branch, outage = (plan[name].to_numpy().astype(int) for name in POSITIONS)
        factor = outages.factors(branch, outage)
        price = np.where(np.isnan(factor), 0.0, plan["bound_outage_price"].to_numpy().astype(float))
    for position, stored in enumerate(_each_day(plan[["weight", *PRICES]])):
        flow_price = stored["bound_flow_price"].to_numpy().astype(float) * inputs.limited
        of_rating = np.abs(flow_price).sum(axis=0)
        if outages:
            at = np.flatnonzero((day == position) & (price != 0))
            np.add.at(flow_price, (hour[at], branch[at]), price[at])
            np.add.at(flow_price, (hour[at], outage[at]), price[at] * factor[at])
            np.add.at(of_rating, branch[at], np.abs(price[at]) * outages.emergency[branch[at]])
        energy_price = stored["bound_energy_price"].to_numpy()[:, network.slack[network.island]]
        yield DayPrices(
            inputs.scaled.conditions(plan.indexes["day"][position]),
            float(stored["weight"]),
            energy_price + network.at_buses(flow_price),
            of_rating,
            -(flow_price @ network.shift_flow_mw).sum(),
        )


def _each_day(prices: xr.Dataset) -> Iterator[xr.Dataset]:
    for block in in_blocks(prices):
        yield from (block.isel(day=number) for number in range(block.sizes["day"]))
