"""What a worker does with one day. Its live model stays with it from call to call."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tepstor_cli.lp import cuts, sources
from tepstor_cli.lp.box import Box
from tepstor_cli.lp.grid import TOLERANCE_MW, Day, Grid
from tepstor_cli.lp.operation import Prices, unpack
from tepstor_cli.lp.simplex import working_set
from tepstor_cli.lp.simplex.day_block import Terms
from tepstor_cli.lp.simplex.program import Outcome, Program
from tepstor_cli.planning.serving import (
    OVERLOAD_PER_SHED,
    SERVED_MW,
    DayResult,
    day_result,
    first_terms,
    solve_served,
)

# Stand-ins only pick the first sites and limits, so their model need not be solved closely.
_SEEDING_TOLERANCE = 2e-3


@dataclass(frozen=True, eq=False)
class Task:
    """Solve day number `index` at `weight`, with investments within `box`.

    It may stop `tolerance` dollars, or the share `relative`, short of the optimum. With a `shed_price`
    it may shed. A `seed`, an earlier result of the day, speeds up a worker that has not seen it.
    """

    index: int
    weight: float
    box: Box
    tolerance: float = 0.0
    relative: float = 0.0
    shed_price: float | None = None
    seed: DayResult | None = None
    keep: bool = True


class DaySolver:
    """A worker's state: the live model of each day that it has been given."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._programs: dict[pd.Timestamp, Program] = {}
        self._last_prices: Prices | None = None

    def solve(self, date: pd.Timestamp, task: Task) -> tuple[Program, Outcome]:
        program = self._programs.pop(date, None)
        terms = first_terms(self.grid, task.weight, task.shed_price)
        if program and (program.blocks[0].terms.shed_price is None) == (task.shed_price is None):
            program.set_box(task.box)
            program.blocks[0].set_terms(terms)
        else:
            program = self._start(self.grid.day(date), task, terms)
        outcome = solve_served(program, task.tolerance, task.relative)
        self._last_prices = outcome.readings[0].prices if task.shed_price and not task.keep else None
        if task.keep:
            self._programs[date] = program
        return program, outcome

    def _start(self, day: Day, task: Task, terms: Terms) -> Program:
        grid, box = self.grid, task.box
        program = Program(grid, box)
        if task.seed is not None:
            program.add_day(day, terms, seeded(grid, day, task.seed, box.lower))
            return program

        built = box.lower[grid.storage]
        stand_ins = sources.stand_ins(
            grid, day, built, box.upper[grid.storage] - built, box.cost[grid.storage] / terms.weight
        )
        program.add_day(day, terms, working_set.from_merit_order(grid, day, self._last_prices), stand_ins)
        outcome = program.solve_feasible(task.tolerance, _SEEDING_TOLERANCE)
        if outcome.readings[0].operation.discharge.max() > TOLERANCE_MW:
            program.open_stand_in_sites(outcome)
        else:
            program.blocks[0].end_seeding()
        return program


def seeded(grid: Grid, day: Day, seed: DayResult, investment: np.ndarray) -> working_set.WorkingSet:
    """The working set around an earlier result. The published quota of new limits keeps all old ones."""
    working = working_set.around(grid, day, *unpack(grid, seed.packed), investment)
    if grid.violations_per_round:
        working.limits.fill(False)
        working.limits.flat[seed.limits] = True
    return working


def optimality_cuts(
    program: Program, outcome: Outcome, position: int, index: int, weight: float
) -> cuts.Cuts:
    """The daily and hourly cuts on the weighted cost of the program's day at `position`."""
    arguments = (program.grid, index, program.blocks[position].day, outcome.readings[position].prices, weight)
    return cuts.Cuts.join([cuts.day_cut(*arguments), cuts.hour_cuts(*arguments)])


def relax_day(solver: DaySolver, date: pd.Timestamp, task: Task) -> tuple[DayResult, cuts.Cuts]:
    """The day's best dispatch when it may buy, in fractions, whatever the box allows."""
    start = time.perf_counter()
    program, outcome = solver.solve(date, task)
    found = optimality_cuts(program, outcome, 0, task.index, task.weight)
    return day_result(program, outcome, 0, time.perf_counter() - start), found


def two_phase_day(solver: DaySolver, date: pd.Timestamp, task: Task) -> tuple[DayResult, cuts.Cuts]:
    """The published subproblem at a fixed plan: a load-shed cut if it must shed, else an optimality cut.

    The cost is minimised first, with shed penalised. If that sheds nothing, the least shed is zero and
    the first phase has no need to run.
    """
    start = time.perf_counter()
    program, outcome = solver.solve(date, task)
    result, block = day_result(program, outcome, 0, 0.0), program.blocks[0]
    if result.served:
        found = cuts.day_cut(solver.grid, task.index, block.day, outcome.readings[0].prices, task.weight)
    else:
        block.set_terms(Terms(weight=0.0, penalty=10 * OVERLOAD_PER_SHED, shed_price=1.0))
        least_shed = program.solve_feasible(SERVED_MW / 100, task.relative)
        found = cuts.shed_cut(solver.grid, task.index, block.day, least_shed.readings[0].prices)
    return replace(result, seconds=time.perf_counter() - start), found
