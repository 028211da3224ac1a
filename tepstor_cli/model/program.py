"""Investments and whole days in one live model, which grows until what it lacks no longer matters."""

from __future__ import annotations

import os
import time
from dataclasses import dataclass

import numpy as np

from tepstor_cli.errors import SolverError
from tepstor_cli.model import omissions
from tepstor_cli.model.day import DayBlock, Reading, Terms
from tepstor_cli.model.grid import Day, Grid
from tepstor_cli.model.omissions import Box
from tepstor_cli.model.sources import Sources
from tepstor_cli.model.working_set import WorkingSet, around
from tepstor_cli.solver import LiveModel, Solution, open_model

# With more charge and discharge columns than this, ties stall the simplex method and barrier wins.
_BARRIER_FROM = int(os.environ.get("BF", 1800))
# Pruning stops after a few rounds, so that the model only grows and the loop must end.
_PRUNING_ROUNDS = 2
# New sites stall the simplex method while this many limits are still being added.
_FEW_LIMITS = 150


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solved program. The `readings` may still overload lines that upgrades within the box would cover."""

    investment: np.ndarray
    objective: float
    readings: list[Reading]
    solution: Solution


class Program:
    def __init__(self, grid: Grid, box: Box) -> None:
        self.grid, self.box = grid, box
        self.blocks: list[DayBlock] = []
        self.ever_held: list[np.ndarray] = []
        self._open()

    def _open(self) -> None:
        """Start a live model that has the investments, but no day."""
        self.model: LiveModel = open_model(self.grid.solver)
        self.investments = self.model.add_columns(self.box.cost, self.box.lower, self.box.upper)

    def add_day(self, day: Day, terms: Terms, working: WorkingSet, stand_ins: Sources | None = None) -> None:
        self.blocks.append(DayBlock(self.grid, self.model, self.investments, day, terms, working, stand_ins))
        self.ever_held.append(np.zeros(working.limits.shape, bool))

    def set_box(self, box: Box) -> None:
        self.box = box
        self.model.set_bounds(self.investments, box.lower, box.upper)
        self.model.set_costs(self.investments, box.cost)

    @property
    def is_large(self) -> bool:
        return sum(block.cycling.sum() for block in self.blocks) > _BARRIER_FROM

    def solve(self, tolerance: float, relative: float = 0.0) -> Outcome | None:
        """Solve the LP; None if it is infeasible.

        It stops once all that the model lacks is worth `tolerance`, or the share `relative` of the objective.
        """
        pruning_rounds = _PRUNING_ROUNDS
        while True:
            barrier = self.is_large
            t0 = time.process_time()
            solution = self.model.solve(barrier)
            if solution is None:
                return None
            outcome = self.read(solution)
            if os.environ.get("DBG") and self.blocks and time.process_time() - t0 > float(os.environ["DBG"]):
                b = self.blocks[0]
                print(
                    f"    lp {time.process_time() - t0:.2f}s bar {barrier} seed {b.seeding} obj {outcome.objective * 1825e-9:.4f} lim {b.limits.sum()} free {b.free.sum()} cyc {b.cycling.sum()} sites {b.cycling.any(axis=(0, 1)).sum()} units {outcome.investment[self.grid.storage].sum():.2f} last {getattr(self, 'dbg', '')} tol {tolerance * 1825e-9:.4f}",
                    flush=True,
                )
            allowed = max(tolerance, relative * abs(outcome.objective))
            if not self._grow(outcome, allowed, barrier, prune=barrier and pruning_rounds > 0):
                return outcome
            pruning_rounds -= barrier

    def solve_feasible(self, tolerance: float, relative: float = 0.0) -> Outcome:
        """`solve`, for a program that its penalised slack makes feasible."""
        outcome = self.solve(tolerance, relative)
        if outcome is None:
            raise SolverError(
                "The solver found no point in a model that always has one. Look for extreme numbers."
            )
        return outcome

    def read(self, solution: Solution) -> Outcome:
        investment = np.clip(solution.values[self.investments], self.box.lower, self.box.upper)
        objective = solution.objective + sum(block.resting_cost for block in self.blocks)
        return Outcome(investment, objective, [block.read(solution) for block in self.blocks], solution)

    def rebuild(self, working_sets: list[WorkingSet]) -> None:
        """Start a new live model with only these parts of each day."""
        old = self.blocks
        for ever, block in zip(self.ever_held, old, strict=True):
            ever |= block.limits
        self._open()
        self.blocks = [
            DayBlock(self.grid, self.model, self.investments, block.day, block.terms, working)
            for block, working in zip(old, working_sets, strict=True)
        ]

    def prune(self, outcome: Outcome) -> None:
        """Keep only what matters near this outcome. Barrier starts afresh anyway, so nothing is lost."""
        self.rebuild(
            [
                around(
                    self.grid,
                    block.day,
                    reading.operation,
                    reading.prices,
                    block.terms.weight,
                    outcome.investment,
                )
                for block, reading in zip(self.blocks, outcome.readings, strict=True)
            ]
        )

    def open_stand_in_sites(self, outcome: Outcome) -> None:
        """Replace the stand-ins that ran by real storage, free to charge in all the other hours."""
        block, reading = self.blocks[0], outcome.readings[0]
        working = around(
            self.grid, block.day, reading.operation, reading.prices, block.terms.weight, outcome.investment
        )
        discharging = working.cycling[1]
        working.cycling[0] |= discharging.any(axis=0) & ~discharging.any(axis=1, keepdims=True)
        self.rebuild([working])

    def _grow(self, outcome: Outcome, tolerance: float, barrier: bool, prune: bool) -> bool:
        """Add what the model lacks most. False if that is not worth another solve."""
        days = list(zip(self.blocks, outcome.readings, strict=True))
        limits = [omissions.missing_limits(*day, outcome.investment, near_too=barrier) for day in days]
        sources = [omissions.missing_sources(*day) for day in days]
        repair = sum(omissions.repair_cost(*day, outcome.investment, self.box) for day in days)
        worth = repair + sum(saving for _, saving in sources) + self._worth_of_other_rows(outcome.solution)

        cycling = [np.zeros_like(block.cycling) for block in self.blocks]
        saving = 0.0
        settled = barrier or worth <= tolerance or sum(mask.sum() for mask in limits) < _FEW_LIMITS
        if days and settled and not self.blocks[0].seeding:
            units = self.investments[self.grid.storage]
            cycling, saving = omissions.missing_cycling(
                self.blocks, outcome.readings, outcome.solution, units, self.box
            )
            worth += saving
        self.dbg = f"rep {repair * 1825e-9:.4f} src {sum(s for _, s in sources) * 1825e-9:.4f} sto {saving * 1825e-9:.4f} oth {self._worth_of_other_rows(outcome.solution) * 1825e-9:.4f}"
        if worth <= tolerance:
            return False
        grew = any(mask.any() for mask in [*limits, *cycling, *(mask for mask, _ in sources)])
        grew |= self._add_other_rows(outcome.solution)
        if grew and prune:
            self.prune(outcome)
        for block, new_limits, (new_sources, _), new_cycling in zip(
            self.blocks, limits, sources, cycling, strict=True
        ):
            block.add_sources(new_sources)
            block.add_cycling(new_cycling)
            block.add_limits(new_limits)
        return grew

    def _worth_of_other_rows(self, solution: Solution) -> float:
        """What rows that belong to no day would add to the objective at this solution."""
        return 0.0

    def _add_other_rows(self, solution: Solution) -> bool:
        return False
