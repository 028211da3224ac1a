"""Benders cuts, from prices alone.

Pricing out the balance and the flow limits leaves a day's Lagrangian, which has a closed form: each
supply goes to a bound, and each unit earns its margin or its arbitrage. It underestimates the day's cost at
every investment and for any prices. So no cut's validity rests on the solver's accuracy, or on which
rows and sites its model held. Good prices only make the cut tight.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.case import HOURS
from tepstor_cli.lp.data.box import Box
from tepstor_cli.lp.data.day import Day
from tepstor_cli.lp.data.investments import Sums
from tepstor_cli.lp.grid import Grid
from tepstor_cli.lp.solution.prices import Prices
from tepstor_cli.numerics.tolerances import NEGLIGIBLE_SLOPE

# What a cut bounds: the day's cost, or its shed. Stored cuts carry these numbers.
WHOLE_DAY, SHED = HOURS, HOURS + 1


@dataclass(frozen=True, eq=False)
class Cuts:
    """For each cut: what `part` names, on `day`, is at least `constant - slope @ investment`."""

    day: np.ndarray
    part: np.ndarray
    constant: np.ndarray
    slope: sparse.csr_array

    @classmethod
    def join(cls, many: Sequence[Cuts]) -> Cuts:
        day, part, constant = (
            np.concatenate([getattr(cuts, name) for cuts in many]) for name in ("day", "part", "constant")
        )
        return cls(day, part, constant, sparse.vstack([cuts.slope for cuts in many], format="csr"))

    def __len__(self) -> int:
        return len(self.day)

    def take(self, which: np.ndarray) -> Cuts:
        return Cuts(self.day[which], self.part[which], self.constant[which], self.slope[which])

    def times(self, factors: np.ndarray) -> Cuts:
        return Cuts(
            self.day, self.part, self.constant * factors, sparse.csr_array(self.slope * factors[:, None])
        )

    def at(self, investment: np.ndarray) -> np.ndarray:
        return self.constant - self.slope @ investment

    def least_with_capex(self, box: Box, sums: Sums) -> np.ndarray:
        """For each cut alone, the least that it and the investment cost can sum to within the box."""
        return self.constant + [box.least(net_cost, sums) for net_cost in box.cost - self.slope.toarray()]


def lagrangian(grid: Grid, day: Day, prices: Prices, weight: float) -> tuple[float, np.ndarray]:
    """(constant, earning): `weight` times the day's cost is at least constant - earning @ investment."""
    limits, at_injectors = prices.limits, prices.at_injectors(grid)
    bound_mw, step_mw = grid.limits.bounds(limits.binding, day.rating_factor)
    constant = (
        weight * day.fixed_cost
        + (prices.nodal * day.load).sum()
        - prices.on_flow.sum(axis=0) @ grid.network.shift_flow_mw
        - np.abs(limits.price) @ bound_mw
    )
    earning, grows = np.zeros(len(grid.investments)), step_mw > 0
    np.add.at(earning, limits.branch[grows], (np.abs(limits.price) * step_mw)[grows])
    for device in grid.devices:
        constant += device.least_cost(day, at_injectors, weight)
        if device.investment_count:
            earning[device.investments] = device.unit_value(day, at_injectors, weight)[0]
    return float(constant), earning


def day_cut(grid: Grid, index: int, day: Day, prices: Prices, weight: float) -> Cuts:
    """An optimality cut: it bounds `weight` times the cost of serving the day in full."""
    constant, slope = lagrangian(grid, day, prices, weight)
    # Tiny slopes make the master problem dense. Each is charged at its largest investment instead.
    negligible, most = NEGLIGIBLE_SLOPE * max(slope.max(), abs(constant) * 1e-2), grid.investments.upper
    dropped = np.where((slope < negligible) | (most == 0), slope, 0.0)
    constants = np.array([constant - dropped @ most])
    return Cuts(np.array([index]), np.array([WHOLE_DAY]), constants, sparse.csr_array([slope - dropped]))


def shed_cut(grid: Grid, index: int, day: Day, prices: Prices) -> Cuts:
    """Bounds the day's least shed and surplus, in MWh."""
    cut = day_cut(grid, index, day, prices, weight=0.0)
    relief = np.minimum(np.hstack([1 - prices.nodal, 1 + prices.nodal]), 0) * grid.sources.relief_mw(day)
    return Cuts(cut.day, np.array([SHED]), cut.constant + relief.sum(), cut.slope)


def feasibility_cut(grid: Grid, index: int, day: Day, prices: Prices) -> Cuts:
    """A shed cut from prices of any size: an investment at which it is positive cannot serve the day."""
    return shed_cut(grid, index, day, prices.times(1 / max(np.abs(prices.nodal).max(), 1e-9)))
