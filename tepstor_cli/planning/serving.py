"""Solving a program until its days are served, and what each day's solution tells."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.lp.cuts import proving_cut
from tepstor_cli.lp.grid import TOLERANCE_MW, Day, Grid
from tepstor_cli.lp.operation import pack
from tepstor_cli.lp.simplex.day_block import Reading, Terms
from tepstor_cli.lp.simplex.program import Outcome, Program

# A day that sheds, spills or overloads no more than this in any hour counts as served.
SERVED_MW = 50 * TOLERANCE_MW
# A day of weight zero still has its costs in its LP, faintly: with none, every dispatch would tie.
_LEAST_WEIGHT = 1e-4
_SLOW_FROM_SITES = 40
_PENALTY_GROWTH = 10.0
_MOST_PENALTY_RAISES = 5
# Shedding anywhere must be cheaper than overloading a line, even where it relieves that line little.
OVERLOAD_PER_SHED = 100.0


@dataclass(frozen=True, eq=False)
class DayResult:
    """A day's dispatch. Costs are dollars for the one day; `packed` has prices per MWh.

    `needed` is the least investment that allows the dispatch, and `limits` lists the flow limits ever held.
    """

    packed: sparse.csr_array
    needed: np.ndarray
    limits: np.ndarray
    generation_cost: float
    cycling_cost: float
    served: bool
    seconds: float

    @property
    def cost(self) -> float:
        return self.generation_cost + self.cycling_cost


def is_slow(grid: Grid, result: DayResult) -> bool:
    """Whether the day runs storage at so many sites that each solve of it takes seconds."""
    discharge = result.packed[:, grid.pattern["discharge"]]
    return len(np.unique(discharge.indices[discharge.data > SERVED_MW])) > _SLOW_FROM_SITES


def first_terms(grid: Grid, weight: float, shed_price: float | None = None) -> Terms:
    """Penalties a few times the dearest real remedy: higher ones only slow the solver."""
    weight = weight or _LEAST_WEIGHT
    if shed_price is not None:
        return Terms(weight, OVERLOAD_PER_SHED * weight * shed_price, weight * shed_price)
    lines, sites = grid.lines, grid.sites
    upgradable = lines.max_level > 0
    remedies = np.r_[
        lines.step_cost[upgradable] / lines.step_mw[upgradable],
        sites.unit_cost[sites.max_units > 0] / grid.units.power_mw[0],
    ]
    return Terms(weight, 4 * max(remedies.max(initial=0.0), weight * first_shed_price(grid)))


def first_shed_price(grid: Grid) -> float:
    """Ten times the cost of the dearest MWh, stored and delivered."""
    unit = grid.units
    stored = (np.abs(grid.supply_cost).max(initial=1.0) + unit.charge_cost) / unit.charge_efficiency
    return 10 * float((stored / unit.discharge_efficiency + unit.discharge_cost).max())


def unserved_mw(grid: Grid, reading: Reading, investment: np.ndarray) -> float:
    """The worst hour's shed, surplus, imbalance or overload under this investment."""
    operation = reading.operation
    return max(
        (operation.shed + operation.surplus).sum(axis=1).max(),
        np.abs(reading.injection_mw @ grid.balance.T).max(),
        (np.abs(reading.flow_mw) - grid.capacity_mw(investment)).max(initial=0.0),
    )


def cannot_serve(grid: Grid, day: Day, reading: Reading, investment: np.ndarray) -> bool:
    """Whether these prices prove that no dispatch serves the day under this investment."""
    return bool(proving_cut(grid, 0, day, reading.prices).at(investment)[0] > SERVED_MW / 10)


def solve_served(program: Program, tolerance: float, relative: float = 0.0) -> Outcome:
    """Solve, raising the penalties until each day is served or is shown to be beyond the program's box."""
    grid = program.grid
    for _ in range(_MOST_PENALTY_RAISES):
        outcome = program.solve_feasible(tolerance, relative)
        upper = program.box.upper
        undecided = [
            block
            for block, reading in zip(program.blocks, outcome.readings, strict=True)
            if unserved_mw(grid, reading, upper) > SERVED_MW
            and not cannot_serve(grid, block.day, reading, upper)
        ]
        if not undecided:
            return outcome
        for block in undecided:
            terms = block.terms
            shed_price = terms.shed_price and _PENALTY_GROWTH * terms.shed_price
            block.set_terms(replace(terms, penalty=_PENALTY_GROWTH * terms.penalty, shed_price=shed_price))
    return program.solve_feasible(tolerance, relative)


def day_result(program: Program, outcome: Outcome, position: int, seconds: float) -> DayResult:
    """The result of the program's day at `position`."""
    grid, reading, upper = program.grid, outcome.readings[position], program.box.upper
    operation, weight = reading.operation, program.blocks[position].terms.weight
    return DayResult(
        packed=pack(operation, reading.prices.times(1 / (weight or 1.0))),
        needed=np.minimum(operation.investment_needed(grid, reading.flow_mw), upper),
        limits=np.flatnonzero(program.ever_held[position] | program.blocks[position].limits),
        generation_cost=operation.generation_cost(grid),
        cycling_cost=operation.cycling_cost(grid),
        served=unserved_mw(grid, reading, upper) <= SERVED_MW,
        seconds=seconds,
    )
