"""Figures of one day's dispatch: system totals, each project's hours of use, and the binding limit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from tepstor_cli.case import HOURS, Case
from tepstor_cli.lp.grid import Grid
from tepstor_cli.lp.solution.prices import Prices
from tepstor_cli.lp.solution.results import DaySolution
from tepstor_cli.numerics.tolerances import SERVED_MW

# The barrier ends this share short of a limit that binds.
_NEAR = 1e-4
# A failure is attributed to a flow limit if congestion makes up this share of the project's nodal price.
_CONGESTED = 0.5


class BindingLimit(NamedTuple):
    """An hour, and the positions of the branch and the outage whose limit binds. -1 is none."""

    hour: int = -1
    branch: int = -1
    outage: int = -1


class Totals(NamedTuple):
    """Of one day, in real dollars, MWh and tonnes. `load_payment` is by zone."""

    days_failed: float
    operating_cost: float
    unserved_energy: float
    surplus: float
    curtailment: float
    congestion_rent: float
    emissions: float
    load_payment: np.ndarray


@dataclass(frozen=True, eq=False)
class Accounting:
    """The names of the zones, and each bus's position among them."""

    zones: list[str]
    zone: np.ndarray

    @classmethod
    def of(cls, case: Case) -> Accounting:
        zone, zones = pd.factorize(case.buses["zone"])
        return cls(list(zones), zone)

    def totals(self, solution: DaySolution, investment: np.ndarray, served: bool) -> Totals:
        grid, day, dispatch, price = solution.grid, solution.day, solution.dispatch, solution.prices.nodal
        scale, injectors = grid.scale, grid.injectors
        unserved = dispatch["shed"] * (not served)
        unserved[:, grid.parameters.lost_load_bus] += dispatch["lost_load"]
        if not served:  # prices then follow the penalty on shed, which nobody pays
            costs = day.cost[:, injectors.positions("output", "candidate_output")]
            price = np.clip(price, costs.min(initial=0.0), costs.max(initial=0.0))
        by_links = injectors.matrix @ (dispatch.mw * injectors.is_link).T
        paid = (price * (day.load - unserved)).sum(axis=0)
        return Totals(
            days_failed=float(not served),
            operating_cost=scale.dollars * (dispatch.cost(day) + day.fixed_cost),
            unserved_energy=scale.mw * unserved.sum(),
            surplus=scale.mw * dispatch["surplus"].sum() * (not served),
            curtailment=scale.mw * solution.curtailment_mw(investment).sum(),
            congestion_rent=scale.dollars * (price * (by_links.T - solution.injection_mw)).sum(),
            emissions=scale.mw * (dispatch.mw @ grid.emission_rate).sum(),
            load_payment=scale.dollars * np.bincount(self.zone, paid, len(self.zones)),
        )


class Use(NamedTuple):
    """By investment, over one day. An upgrade is in use while its branch is above the original rating.

    `use_mwh` and `use_mw` are the sum and the peak of its use. `loading` is an upgraded branch's peak flow
    over its original rating, and 0 for the other investments.
    """

    hours_in_use: np.ndarray
    hours_at_limit: np.ndarray
    use_mwh: np.ndarray
    use_mw: np.ndarray
    loading: np.ndarray
    loading_hour: np.ndarray
    loading_outage: np.ndarray


def use_of(solution: DaySolution, investment: np.ndarray) -> Use:
    grid, capacities = solution.grid, solution.capacities()
    in_use, at_limit = np.zeros((2, len(investment), HOURS), bool)
    mw = np.zeros(in_use.shape)
    for used, per_unit, owner, without_units, is_power in capacities:
        limit = without_units + per_unit * investment[owner]
        least = without_units + _NEAR * np.where(without_units > 0, without_units, limit) + SERVED_MW
        np.logical_or.at(in_use, owner, (used > least).T & is_power)
        np.logical_or.at(at_limit, owner, (used >= (1 - _NEAR) * limit - SERVED_MW).T)
        np.add.at(mw, owner, grid.scale.mw * np.maximum(used - without_units, 0).T * is_power)

    branches, flows = grid.investments.upgrades, capacities[0]
    shares = (flows.used / np.maximum(flows.without_units, SERVED_MW))[:, branches]
    peak_hour = shares.argmax(axis=0)
    outage = solution.loading.outage[np.arange(branches.stop), peak_hour]
    peaks = (np.pad(it, (0, len(investment) - len(it))) for it in (shares.max(axis=0), peak_hour, outage))
    return Use(in_use.sum(axis=1), (in_use & at_limit).sum(axis=1), mw.sum(axis=1), mw.max(axis=1), *peaks)


def binding_limit(grid: Grid, prices: Prices, position: int, hour: int | None = None) -> BindingLimit:
    """The limit that adds most to a missing investment's shadow price, in `hour` or where it peaks."""
    limits = prices.limits
    if position < grid.investments.upgrades.stop:
        hour = int(prices.rent[:, position].argmax()) if hour is None else hour
        limits = limits.take(limits.hour == hour)
        is_own = limits.branch == position
        contribution = np.abs(limits.price) * (is_own if is_own.any() else 1)
    else:
        buses = _buses_of(grid, position)
        size = np.abs(prices.nodal[:, buses])
        hour = int(size.max(axis=1).argmax()) if hour is None else hour
        limits, bus, price = limits.take(limits.hour == hour), buses[size[hour].argmax()], prices.nodal[hour]
        # Power would come from the cheaper buses. Not the cheapest, which other limits may cut off.
        spread, island = price[bus] - price, np.flatnonzero(grid.network.island == grid.network.island[bus])
        source_bus = island[
            np.argsort(np.sign(price[bus]) * price[island], kind="stable")[(len(island) - 1) // 4]
        ]
        if abs(spread[source_bus]) <= _CONGESTED * abs(price[bus]):
            return BindingLimit(hour)
        row, branch, weight = grid.limits.sums(limits.branch, limits.outage)
        factors = grid.limits.ptdf_rows(branch)
        share = np.bincount(row, weight * (factors[:, bus] - factors[:, source_bus]), len(limits.branch))
        contribution = limits.price * share / spread[source_bus]
    if not contribution.size:
        return BindingLimit(hour)
    return BindingLimit(
        hour, int(limits.branch[contribution.argmax()]), int(limits.outage[contribution.argmax()])
    )


def _buses_of(grid: Grid, position: int) -> np.ndarray:
    if position < grid.storage.investments.stop:
        return grid.storage.sites.bus[[position - grid.storage.investments.start]]
    return grid.parameters.offers.bus[grid.plants.investment == position]
