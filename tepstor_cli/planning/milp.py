"""All days in one MILP, in the solver. Flow limits are added as its solutions violate them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import count
from typing import Protocol

import numpy as np

from tepstor_cli.events import Control, active_control
from tepstor_cli.lp.box import Box
from tepstor_cli.lp.program import Accuracy
from tepstor_cli.lp.results import DayResult
from tepstor_cli.lp.simplex import pricing
from tepstor_cli.lp.simplex.program import SolverProgram
from tepstor_cli.lp.terms import Terms
from tepstor_cli.patience import Patience
from tepstor_cli.planning.search import Search, stopping_after

# Each flow limit touches every site. Past this many site-days the MILP needs tens of gigabytes.
MOST_SITE_DAYS = 6000
# The solvers take a cost per MWh below this for zero, so their bound may be too high by as much.
_DUAL_TOLERANCE = 1e-7
_FIRST_TURN_SECONDS, _MOST_PENALTY_RAISES = 20.0, 5


class _AnyMilp(Protocol):
    def solve(self) -> bool: ...

    def serves(self) -> bool: ...

    def raise_penalties(self) -> None: ...


class _AnySearch(Protocol):
    control: Control
    patience: Patience

    def is_solved(self) -> bool: ...


def solve_in_turns(milp: _AnyMilp, search: _AnySearch, record: Callable[[], None]) -> None:
    """Ever longer ones, between which `record` saves the best plan and bound."""
    for turn in count():
        if search.is_solved():
            return
        solved, seconds = False, min(_FIRST_TURN_SECONDS * 3**turn, search.patience.seconds_for_a_try)
        with stopping_after(search.control, seconds) as control:
            solved = milp.solve()
        finished = not control.must_stop()
        search.control.check()
        if solved and not milp.serves():
            milp.raise_penalties()
            finished = turn > _MOST_PENALTY_RAISES
        record()
        if finished or search.patience.has_run_out:
            return


class Milp:
    """It has every column, so with any set of limits it is a relaxation, and its dual bound holds."""

    def __init__(
        self, search: Search, terms: Sequence[Terms], phase: str, seeds: Sequence[DayResult] | None = None
    ) -> None:
        self._search, self._phase, grid = search, phase, search.grid
        self.program = SolverProgram(
            grid, [grid.day(date) for date in search.dates], terms, search.box, seeds
        )
        # The LP finds most limits far sooner than the MILP would.
        self.program.solve(Accuracy(dollars=search.allowance / 10))
        search.raise_bound(search.bound_at(self.program.prices()).within(grid, search.box))
        add_every_column(self.program)

    def solve(self) -> bool:
        """Solve until no limit is violated. False if it was stopped without such a solution."""
        search, program = self._search, self.program
        whole = np.r_[program.columns, program.fleet_column]
        while True:
            plan = search.incumbent.investment if search.incumbent else None
            best = None if plan is None else np.r_[plan, plan[search.grid.fleet].sum()]
            gap = 0.9 * min(search.allowance, search.settings.gap * abs(search.lower_bound))
            solution = program.model.solve_mip(whole, gap, best)
            if solution is None:
                return False
            search.raise_bound(solution.bound + program.resting_cost - doubt(program, search.weights))
            if not solution.values.size:
                return False
            program.read(solution)
            search.offer(dict(enumerate(program.results())))  # with any upgrades that its flows still need
            if not add_missing_limits(program):
                return True
            search.record(self._phase)
            control = active_control()
            if search.is_solved() or (control and control.must_stop()):
                return False

    def serves(self) -> bool:
        """Whether the solution's plan serves every day. It is offered, with its best dispatch."""
        search, program = self._search, self.program
        plan = np.round(program.investment) + 0.0
        program.move_to(Box.at(plan))
        try:
            program.solve(Accuracy())
            results = search.learn(dict(enumerate(program.results())))
        finally:
            program.move_to(search.box)
        search.offer(results, plan)
        return all(result.served for result in results.values())

    def raise_penalties(self) -> None:
        self.program.set_terms([block.terms.stricter() for block in self.program.blocks])


def add_every_column(program: SolverProgram) -> None:
    grid, upper = program.grid, program.box.upper
    for block in program.blocks:
        block.add_sources(np.ones(block.free.shape, bool))
        block.add_cycling(np.ones(block.cycling.shape, bool) & (upper[grid.storage] > 0))
        block.add_offers(upper[grid.offer_investment] > 0)


def add_missing_limits(program: SolverProgram) -> bool:
    """Those that its last solution violates, and those close behind. False if there are none."""
    limits = [
        pricing.missing_limits(block, reading, program.investment, near_too=True)
        for block, reading in zip(program.blocks, program.readings, strict=True)
    ]
    for block, new in zip(program.blocks, limits, strict=True):
        block.add_limits(new)
    return any(map(len, limits))


def doubt(program: SolverProgram, weights: np.ndarray) -> float:
    """What the solver's bound may hold beyond the true costs of days of these weights."""
    grid, total = program.grid, 0.0
    for block, weight in zip(program.blocks, weights, strict=True):
        faint = block.terms.weight - weight  # a day of weight zero has its costs in the model, faintly
        costs = (np.abs(cost) * block.terms.weight for cost in (grid.supply_cost, grid.offer_cost))
        unseen, unseen_offers = (cost * (cost <= 100 * _DUAL_TOLERANCE) for cost in costs)
        total += block.day.available.sum(axis=0) @ (
            unseen_offers * grid.max_investment[grid.offer_investment]
        )
        total += faint * grid.dearest_day(block.day) + ((block.day.upper - block.day.lower) @ unseen).sum()
    return total
