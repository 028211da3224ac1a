"""The units of power and money inside the planner.

Solvers and tolerances are made for numbers of one size. So the planner counts in units of the case's own,
in which every grid looks like a large one with ordinary prices. Inside `lp` and `planning`, "MW" and
"dollars" mean these units. They are powers of two, so converting loses nothing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tepstor_cli.case import HOURS, Case
from tepstor_cli.case.schema.scaling import ScaledCase
from tepstor_cli.model.costs import RunningCosts
from tepstor_cli.model.parameters import Parameters

# In the planner's units, the peak load and the most expensive MWh lie within these.
_PEAK_RANGE = (2.0**14, 2.0**18)
_PRICE_RANGE = (2.0**8, 2.0**20)
_PRICE_SPREAD = 1e3


@dataclass(frozen=True)
class Scale:
    """`mw` and `price` are the planner's units, in MW and dollars per MWh. The rest is in those units."""

    mw: float
    price: float
    peak_mw: float
    typical_price: float  # a marginal cost that sets the size of prices, even if most plants run for free
    highest_cost_per_mw: float  # of any investment, per day

    @classmethod
    def of(cls, case: Case, scaled: ScaledCase, given: Parameters, costs: RunningCosts) -> Scale:
        lines, candidates, fleet = given.lines, given.candidates, given.sites.take(slice(given.fleet_size))
        upgradable, buildable = lines.max_level > 0, fleet.max_units > fleet.min_units
        costs_per_mw = (
            lines.step_cost[upgradable] / lines.step_mw[upgradable],
            fleet.unit_cost[buildable] / given.units.power_mw[0],
            (candidates.unit_cost / candidates.unit_mw)[candidates.max_units > 0],
        )
        of_segments, of_offers = costs.peaks
        in_service = case.generators["in_service"].to_numpy()[given.segments.generator]
        running = np.r_[of_segments[in_service], np.unique(of_offers[of_offers != 0])]
        highest = np.r_[running, [abs(np.median(own)) for own in costs_per_mw if own.size]].max(initial=0.0)
        median = np.median(running[running != 0]) if running.any() else 0.0
        peak_mw = _peak_mw(case, scaled)
        mw, price = _unit(peak_mw, *_PEAK_RANGE), _unit(highest, *_PRICE_RANGE)
        return cls(
            mw,
            price,
            peak_mw / mw or 1.0,
            float(max(median, highest / _PRICE_SPREAD)) / price or 1.0,
            np.concatenate(costs_per_mw).max(initial=0.0) / price,
        )

    @property
    def dollars(self) -> float:
        return self.mw * self.price

    @property
    def typical_day_cost(self) -> float:
        return HOURS * self.peak_mw * self.typical_price

    def factor(self, units: str) -> float:
        """What turns a quantity of the planner's into these real units."""
        if units.startswith("dollars"):
            return self.price if "/MW" in units else self.dollars
        return self.mw if units.startswith("MW") else 1


def _unit(size: float, least: float, most: float) -> float:
    if 0 < size < least:
        return 2.0 ** math.floor(math.log2(size / least))
    return 2.0 ** math.ceil(math.log2(size / most)) if size > most else 1.0


def _peak_mw(case: Case, scaled: ScaledCase) -> float:
    """The sum of the loads' own peaks or, without any load, of the generators'."""
    highest = case.profiles.abs().max()

    def total(mw: np.ndarray, profile: pd.Series) -> float:
        return float(np.abs(mw) @ profile.map(highest).astype(float).fillna(1.0).to_numpy())

    load = total(scaled.load_mw, case.loads["profile"]) + case.buses["shunt_mw"].abs().sum()
    generators = case.generators
    return float(load) or total(
        generators["max_mw"].to_numpy() * scaled.generator_factor, generators["profile"]
    )
