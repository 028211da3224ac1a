"""How the grid runs on one day, and what follows from that."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.case import HOURS
from tepstor_cli.lp.grid import TOLERANCE_MW, Day, Grid

# Below this share of the typical price, a limit's price is the solver's rounding.
_PRICED = 5e-5


@dataclass(frozen=True, eq=False)
class Prices:
    """Multipliers of `balance(hour, island)` and of the flow limits, signed, `congestion(hour, branch)`."""

    energy: np.ndarray
    congestion: np.ndarray
    nodal: np.ndarray

    @classmethod
    def of(cls, grid: Grid, energy: np.ndarray, congestion: np.ndarray) -> Prices:
        return cls(energy, congestion, energy @ grid.balance + grid.network.at_buses(congestion))

    @classmethod
    def unpack(cls, grid: Grid, packed: sparse.csr_array) -> Prices:
        return cls.of(grid, *np.split(packed.toarray(), [grid.network.island_count], axis=1))

    @classmethod
    def zero(cls, grid: Grid) -> Prices:
        network = grid.network
        return cls.of(grid, np.zeros((HOURS, network.island_count)), np.zeros((HOURS, network.branch_count)))

    def pack(self) -> sparse.csr_array:
        return sparse.csr_array(np.hstack([self.energy, self.congestion]))

    def congested_hours(self, grid: Grid) -> np.ndarray:
        return (np.abs(self.congestion) > _PRICED * grid.typical_price).sum(axis=0)

    def times(self, factor: float) -> Prices:
        return Prices(self.energy * factor, self.congestion * factor, self.nodal * factor)


@dataclass(frozen=True, eq=False)
class Operation:
    """MW by hour: `supply` by segment and link, `shed` and `surplus` by bus, the others by site."""

    supply: np.ndarray
    shed: np.ndarray
    surplus: np.ndarray
    charge: np.ndarray
    discharge: np.ndarray

    @classmethod
    def of(cls, grid: Grid, by_pattern: np.ndarray) -> Operation:
        ends = np.cumsum([len(group) for group in grid.pattern.values()])
        return cls(*np.split(by_pattern, ends[:-1], axis=1))

    def by_pattern(self) -> np.ndarray:
        return np.hstack(list(vars(self).values()))

    def injection(self, grid: Grid, day: Day) -> np.ndarray:
        return (grid.injection @ self.by_pattern().T).T - day.load

    def generation_cost(self, grid: Grid) -> float:
        return float((self.supply @ grid.supply_cost + grid.fixed_cost_per_hour).sum())

    def cycling_cost(self, grid: Grid) -> float:
        unit = grid.site_units
        return float((self.charge @ unit.charge_cost + self.discharge @ unit.discharge_cost).sum())

    def cost(self, grid: Grid) -> float:
        return self.generation_cost(grid) + self.cycling_cost(grid)

    def curtailment_mw(self, grid: Grid, day: Day) -> np.ndarray:
        """By hour: what the generators that follow a profile could have given, and did not."""
        return np.maximum(day.upper - self.supply, 0)[:, grid.weather_driven].sum(axis=1)

    def state_of_charge(self, grid: Grid) -> np.ndarray:
        unit = grid.site_units
        return (self.charge * unit.charge_efficiency - self.discharge / unit.discharge_efficiency).cumsum(
            axis=0
        )

    def storage_error(self, grid: Grid, investment: np.ndarray) -> float:
        """The most MW or MWh by which storage breaks its rules under this investment."""
        unit, units, stored = grid.site_units, investment[grid.storage], self.state_of_charge(grid)
        power = np.maximum(self.charge, self.discharge) - unit.power_mw * units
        return max(power.max(), (stored - unit.energy_mwh * units).max(), -stored.min(), stored[-1].max())

    def investment_needed(self, grid: Grid, flow_mw: np.ndarray) -> np.ndarray:
        """The least investment, in fractions of steps, under which this operation is within all limits."""
        lines, unit = grid.lines, grid.site_units
        power = np.maximum(self.charge, self.discharge).max(axis=0)
        return np.r_[
            _steps(np.abs(flow_mw).max(axis=0) - lines.rating_mw, lines.step_mw),
            np.maximum(
                _steps(power, unit.power_mw), _steps(self.state_of_charge(grid).max(axis=0), unit.energy_mwh)
            ),
        ]


def _steps(amount: np.ndarray, step: np.ndarray) -> np.ndarray:
    # Without the allowance, a solver's last digit would buy a whole step.
    amount = np.maximum(amount - 10 * TOLERANCE_MW, 0.0)
    return np.divide(amount, step, out=np.zeros(len(step)), where=step > 0)


def pack(operation: Operation, prices: Prices) -> sparse.csr_array:
    """A day's result in the compact form that travels between processes and into checkpoints."""
    return sparse.csr_array(np.hstack([operation.by_pattern(), prices.energy, prices.congestion]))


def unpack(grid: Grid, packed: sparse.csr_array) -> tuple[Operation, Prices]:
    patterns = grid.injection.shape[1]
    by_pattern, energy, congestion = np.split(
        packed.toarray(), [patterns, patterns + grid.network.island_count], axis=1
    )
    return Operation.of(grid, by_pattern), Prices.of(grid, energy, congestion)
