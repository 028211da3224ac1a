"""The multipliers that a plan stores, as the prices that each day's plants, stores and upgrades see.

A price on a limit that this problem does not have proves nothing, and is ignored.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
import xarray as xr

from tepstor_cli.case import HOURS
from tepstor_cli.case.schema.scaling import Conditions
from tepstor_cli.checks.verify.blocks import in_blocks
from tepstor_cli.checks.verify.inputs import AuditInputs

PRICES = {"bound_energy_price": ("day", "hour", "bus"), "bound_flow_price": ("day", "hour", "branch")}
# The prices on flows after an outage are a list, with the place of each by position.
POSITIONS = {"bound_limit_day": "day", "bound_limit_hour": "hour"}
POSITIONS |= {"bound_limit_branch": "branch", "bound_limit_outage": "outage"}
OUTAGE_PRICES = dict.fromkeys((*POSITIONS, "bound_outage_price"), ("bound_limit",))
_INTERFACE_PRICES = {"bound_interface_price": ("day", "hour", "interface")}


class DayPrices(NamedTuple):
    """What a MW is worth by (hour, bus) and by (hour, generator), and a MW of each rating over the day.

    A generator's differs from its bus's if its loss is an outage. `constant` is the dollars of the relaxed
    limits that depend on no decision.
    """

    today: Conditions
    weight: float
    at_bus: np.ndarray
    of_output: np.ndarray
    of_rating: np.ndarray
    constant: float


def price_shapes(inputs: AuditInputs, file: xr.Dataset) -> dict[str, tuple[str, ...]]:
    """The variables that a file with prices must have."""
    has_interfaces = len(inputs.interfaces.names) or "bound_interface_price" in file
    after_outages = OUTAGE_PRICES if any(name in file for name in OUTAGE_PRICES) else {}
    return {**PRICES, **after_outages, **(_INTERFACE_PRICES if has_interfaces else {})}


def hourly_prices(file: xr.Dataset) -> xr.Dataset:
    return file[["weight", *(name for name in PRICES | _INTERFACE_PRICES if name in file)]]


def daily_prices(inputs: AuditInputs, plan: xr.Dataset) -> Iterator[DayPrices]:
    network, branches = inputs.network, len(inputs.rating_mw)
    plant_bus = inputs.case.bus_positions(inputs.case.generators["bus"])
    after_outages = _OutagePrices(inputs, plan)
    for position, stored in enumerate(_each_day(hourly_prices(plan))):
        today = inputs.scaled.conditions(plan.indexes["day"][position])
        intact = stored["bound_flow_price"].to_numpy().astype(float) * inputs.limited
        of_lost, of_emergency = after_outages.on_day(position)
        of_members, constant = _interface_prices(inputs, stored)
        of_flow = intact + of_lost[:, :branches] + of_members
        of_rating = ((np.abs(intact) + of_emergency) * inputs.rating_factor(today)).sum(axis=0)
        constant -= (of_flow @ network.shift_flow_mw).sum()
        constant -= of_rating[inputs.limited] @ inputs.rating_mw[inputs.limited]
        energy = stored["bound_energy_price"].to_numpy()[:, network.slack[network.island]]
        at_bus = energy + network.at_buses(of_flow)
        of_output = at_bus[:, plant_bus] + of_lost[:, branches:]
        yield DayPrices(today, float(stored["weight"]), at_bus, of_output, of_rating, constant)


class _OutagePrices:
    def __init__(self, inputs: AuditInputs, plan: xr.Dataset) -> None:
        self._branches = len(inputs.rating_mw)
        self._day = self._hour = self._branch = np.zeros(0, int)
        self._price = self._of_rating = np.zeros(0)
        self._sums = sparse.csr_array((0, self._branches + len(inputs.case.generators)))
        if inputs.outages and "bound_outage_price" in plan:
            self._day, self._hour, self._branch, outage = (
                plan[it].to_numpy().astype(int) for it in POSITIONS
            )
            self._sums = inputs.outages.sums(self._branch, outage)
            has_limit = np.diff(self._sums.indptr) > 0
            self._price = plan["bound_outage_price"].to_numpy().astype(float) * has_limit
            self._of_rating = np.abs(self._price) * np.where(
                has_limit, inputs.outages.emergency[self._branch], 0.0
            )

    def on_day(self, position: int) -> tuple[np.ndarray, np.ndarray]:
        """By hour: the prices of the intact flows and then the outputs, and those of the ratings."""
        at = np.flatnonzero(self._day == position)
        by_hour = sparse.csr_array((self._price[at], (self._hour[at], range(len(at)))), (HOURS, len(at)))
        of_rating = np.zeros((HOURS, self._branches))
        np.add.at(of_rating, (self._hour[at], self._branch[at]), self._of_rating[at])
        return (by_hour @ self._sums[at]).toarray(), of_rating


def _interface_prices(inputs: AuditInputs, day: xr.Dataset) -> tuple[np.ndarray | float, float]:
    """What they add to the price of each flow by (hour, branch), and the dollars of their limits."""
    interfaces = inputs.interfaces
    if not len(interfaces.names):
        return 0.0, 0.0
    price = day["bound_interface_price"].to_numpy().astype(float)
    limit_mw = np.where(price > 0, interfaces.min_mw, interfaces.max_mw)
    price, limit_mw = (np.where(np.isfinite(limit_mw), values, 0.0) for values in (price, limit_mw))
    return price @ interfaces.weights, (price * limit_mw).sum()


def _each_day(prices: xr.Dataset) -> Iterator[xr.Dataset]:
    for block in in_blocks(prices):
        yield from (block.isel(day=number) for number in range(block.sizes["day"]))
