"""A day's solution, checked against all flow limits, and the bound that all days' prices give."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.lp.data.box import ANY_FLEET, Box
from tepstor_cli.lp.data.day import Day, Dispatch
from tepstor_cli.lp.data.loading import Loading
from tepstor_cli.lp.devices.interface import Capacity
from tepstor_cli.lp.grid import Grid
from tepstor_cli.lp.solution.cuts import feasibility_cut, lagrangian
from tepstor_cli.lp.solution.prices import Prices
from tepstor_cli.numerics.tolerances import SERVED_MW, TOLERANCE_MW


@dataclass(frozen=True, eq=False)
class DaySolution:
    """A day's dispatch and prices, with the injections and flows that follow from it."""

    grid: Grid
    day: Day
    dispatch: Dispatch
    prices: Prices
    injection_mw: np.ndarray
    loading: Loading

    @classmethod
    def of(cls, grid: Grid, day: Day, dispatch: Dispatch, prices: Prices) -> DaySolution:
        injection = dispatch.injection(day)
        loading = grid.limits.loading(grid.limits.quantities(injection, dispatch.mw), day)
        return cls(grid, day, dispatch, prices, injection, loading)

    def capacities(self) -> list[Capacity]:
        """All limits that grow with an investment: the branches', then the devices'."""
        limits, branches = self.grid.limits, slice(self.grid.limits.count)
        factor = 1.0 if self.day.rating_factor is None else self.day.rating_factor[branches].T
        rating_mw = factor * np.where(limits.is_limited, limits.rating_mw, np.inf)
        flow_mw = np.abs(self.loading.mw[branches].T)
        return [
            Capacity(flow_mw, factor * limits.step_mw, np.arange(limits.count), rating_mw),
            *(own for device in self.grid.devices for own in device.capacities(self.day, self.dispatch)),
        ]

    def investment_needed(self) -> np.ndarray:
        """The least investment, in fractions of steps, under which the dispatch is within all limits."""
        needed = np.zeros(len(self.grid.investments))
        for used, per_unit, investment, without_units, _ in self.capacities():
            # Without the allowance, a solver's last digit would buy a whole step.
            excess = np.maximum(used - without_units - 10 * TOLERANCE_MW, 0.0)
            steps = np.divide(excess, per_unit, out=np.zeros(used.shape), where=per_unit > 0)
            np.maximum.at(needed, investment, steps.max(axis=0))
        return needed

    def violation_mw(self, investment: np.ndarray) -> float:
        """The most by which any hour sheds, spills or breaks a rule under this investment."""
        grid, interfaces = self.grid, slice(self.grid.limits.count, None)
        return max(
            self.loading.excess_mw(grid.limits.size_mw, interfaces).max(initial=0.0),
            self.dispatch.mw[:, grid.sources.relief].sum(axis=1).max(),
            np.abs(self.injection_mw @ grid.injectors.balance.T).max(),
            *(
                (used - base - per_unit * investment[at]).max(initial=0.0)
                for used, per_unit, at, base, _ in self.capacities()
            ),
            *(device.violation_mw(self.day, self.dispatch) for device in grid.devices),
        )

    def curtailment_mw(self, investment: np.ndarray) -> np.ndarray:
        """By hour: what the plants that follow a profile could have given, and did not."""
        available, plants = np.zeros(self.dispatch.mw.shape), self.grid.plants
        available[:, self.grid.sources.supply] = self.day.upper
        available[:, plants.injectors] = self.day.available * investment[plants.investment]
        return np.maximum(available - self.dispatch.mw, 0) @ self.grid.follows_weather


@dataclass(frozen=True, eq=False)
class DayResult:
    """A day's solution in the compact form that travels between processes and into checkpoints.

    `packed` has the dispatch, then the prices per MWh. Costs are for the one day. `needed` is the least
    investment that allows the dispatch, and `limits` lists the flow limits that its LP ever held.
    """

    packed: sparse.csr_array
    needed: np.ndarray
    limits: np.ndarray
    generation_cost: float
    cycling_cost: float
    served: bool
    seconds: float

    @classmethod
    def of(cls, solution: DaySolution, weight: float, upper: np.ndarray, limits: np.ndarray) -> DayResult:
        """`weight` is that of the solution's prices, and `upper` the most investment that it may use."""
        grid, day = solution.grid, solution.day
        mw = np.hstack([device.cheapest_equivalent(solution.dispatch) for device in grid.devices])
        dispatch = Dispatch(mw, grid.injectors)
        cycling_cost = dispatch.cost(day, grid.storage.injectors)
        return cls(
            packed=sparse.hstack([sparse.csr_array(mw), solution.prices.times(1 / weight).pack(grid)], "csr"),
            needed=np.minimum(solution.investment_needed(), upper),
            limits=limits,
            generation_cost=dispatch.cost(day) - cycling_cost + day.fixed_cost,
            cycling_cost=cycling_cost,
            served=bool(solution.violation_mw(upper) <= SERVED_MW),
            seconds=0.0,
        )

    @property
    def cost(self) -> float:
        return self.generation_cost + self.cycling_cost

    def dispatch(self, grid: Grid) -> Dispatch:
        return Dispatch(self.packed[:, : len(grid.injectors)].toarray(), grid.injectors)

    def packed_prices(self, grid: Grid) -> sparse.csr_array:
        return self.packed[:, len(grid.injectors) :]

    def prices(self, grid: Grid) -> Prices:
        return Prices.unpack(grid, self.packed_prices(grid))

    def solution(self, grid: Grid, day: Day) -> DaySolution:
        return DaySolution.of(grid, day, self.dispatch(grid), self.prices(grid))

    def with_prices_of(self, grid: Grid, other: DayResult) -> DayResult:
        packed = sparse.hstack([self.packed[:, : len(grid.injectors)], other.packed_prices(grid)], "csr")
        return replace(self, packed=packed, seconds=other.seconds)

    def proves_infeasible(self, grid: Grid, day: Day, box: Box) -> bool:
        """Whether its prices prove that no dispatch serves the day under any investment in the box."""
        cut = feasibility_cut(grid, 0, day, self.prices(grid))
        least = replace(box, fleet=ANY_FLEET).least(-cut.slope.toarray()[0], grid.investments.sums)
        return bool(cut.constant[0] + least > SERVED_MW / 10)

    def sites_in_use(self, grid: Grid) -> int:
        discharge = self.packed[:, grid.injectors.of["discharge"]]
        return len(np.unique(discharge.indices[discharge.data > SERVED_MW]))


@dataclass(frozen=True, eq=False)
class Bound:
    """The Lagrangian of all days at some prices: `constant` plus the least of `net cost @ investment`.

    It holds in any box, whatever the prices are. `prices` has each day's, as `Prices.pack` gives them.
    """

    constant: float
    earning: np.ndarray
    prices: list[sparse.csr_array]

    @classmethod
    def of(
        cls, grid: Grid, days: Iterable[Day], weights: Iterable[float], prices: list[sparse.csr_array]
    ) -> Bound:
        constant, earning = 0.0, np.zeros(len(grid.investments))
        for day, weight, packed in zip(days, weights, prices, strict=True):
            own = lagrangian(grid, day, Prices.unpack(grid, packed), weight)
            constant, earning = constant + own[0], earning + own[1]
        return cls(float(constant), earning, prices)

    def within(self, grid: Grid, box: Box) -> float:
        """No investment in the box, with any dispatch that serves the days, costs less."""
        return self.constant + box.least(box.cost - self.earning, grid.investments.sums)
