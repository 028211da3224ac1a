"""Investments and whole days in one live model, which grows until what it lacks no longer matters."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tepstor_cli.errors import SolverError
from tepstor_cli.lp.box import Box
from tepstor_cli.lp.grid import Day, Grid
from tepstor_cli.lp.simplex import pricing, working_set
from tepstor_cli.lp.simplex.day_block import DayBlock, Reading, Terms
from tepstor_cli.lp.simplex.working_set import WorkingSet
from tepstor_cli.lp.sources import Sources
from tepstor_cli.solver import LiveModel, Solution, open_model

# With more charge and discharge columns than this, ties stall the simplex method and barrier wins.
_BARRIER_FROM = 1800
# With the storage units fixed, or with `many_ties`, barrier wins sooner.
_EARLY_BARRIER_FROM = 500
# New sites stall the simplex method while this many limits are still being added.
_FEW_LIMITS = 150


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solved program. The `readings` may still overload lines that upgrades within the box would cover."""

    investment: np.ndarray
    objective: float
    readings: list[Reading]
    solution: Solution


def no_point() -> SolverError:
    return SolverError(
        "The solver found no point in a model that always has one. Look for extreme numbers in the case."
    )


class Program:
    def __init__(self, grid: Grid, box: Box) -> None:
        self.grid, self.box = grid, box
        self.blocks: list[DayBlock] = []
        self.ever_held: list[np.ndarray] = []
        self.many_ties = False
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
        self._load_box()

    def _load_box(self) -> None:
        self.model.set_bounds(self.investments, self.box.lower, self.box.upper)
        self.model.set_costs(self.investments, self.box.cost)

    @property
    def wants_barrier(self) -> bool:
        columns = sum(int(block.cycling.sum()) for block in self.blocks)
        is_fixed = any(block.fixed_units is not None for block in self.blocks)
        return is_fixed or columns > (_EARLY_BARRIER_FROM if self.many_ties else _BARRIER_FROM)

    def _fixed_units(self) -> np.ndarray | None:
        """The storage units, if they are fixed and the model is large enough to gain from that."""
        lower, upper = self.box.lower[self.grid.storage], self.box.upper[self.grid.storage]
        columns = sum(int(block.cycling[:, :, upper > 0].sum()) for block in self.blocks)
        gains = columns > _EARLY_BARRIER_FROM or self.blocks[0].fixed_units is not None
        return lower if gains and np.array_equal(lower, upper) else None

    def _match_fixed_units(self) -> None:
        if not self.blocks:
            return
        held, wanted = self.blocks[0].fixed_units, self._fixed_units()
        if held is wanted or (held is not None and wanted is not None and np.array_equal(held, wanted)):
            return
        standing = self.box.upper[self.grid.storage] > 0
        self._rebuild(
            [replace(block.working_set(), cycling=block.cycling & standing) for block in self.blocks], wanted
        )

    def solve(
        self, tolerance: float, relative: float = 0.0, give_up: bool = False, cutoff: float = np.inf
    ) -> Outcome | None:
        """The last of `rounds`; None if the LP is infeasible, or a round costs more than `cutoff`."""
        outcome = None
        for outcome in self.rounds(tolerance, relative, give_up, cutoff):  # noqa: B007
            pass
        return outcome

    def solve_feasible(self, tolerance: float, relative: float = 0.0, give_up: bool = False) -> Outcome:
        """`solve`, for a program that its penalised slack makes feasible."""
        outcome = self.solve(tolerance, relative, give_up)
        if outcome is None:
            raise no_point()
        return outcome

    def rounds(
        self, tolerance: float, relative: float = 0.0, give_up: bool = False, cutoff: float = np.inf
    ) -> Iterator[Outcome | None]:
        """Solve the LP and grow it, until all that it lacks is worth `tolerance` or the share `relative`.

        With `give_up` it seeks no more limits once it has to overload one that it holds.
        """
        prune = True  # once only, so that the model then only grows and the loop must end
        while True:
            self._match_fixed_units()
            barrier = self.wants_barrier
            solution = self.model.solve(barrier, cutoff - self._resting_cost)
            if solution is None:
                yield None
                return
            outcome = self.read(solution)
            yield outcome
            allowed = max(tolerance, relative * abs(outcome.objective))
            hopeless = give_up and any(block.uses_slack(solution) for block in self.blocks)
            if not self._grow(outcome, allowed, barrier, hopeless, prune=barrier and prune):
                return
            prune &= not barrier

    @property
    def _resting_cost(self) -> float:
        return sum(block.resting_cost for block in self.blocks)

    def read(self, solution: Solution) -> Outcome:
        investment = np.clip(solution.values[self.investments], self.box.lower, self.box.upper)
        objective = solution.objective + self._resting_cost
        return Outcome(investment, objective, [block.read(solution) for block in self.blocks], solution)

    def _rebuild(self, working_sets: list[WorkingSet], fixed_units: np.ndarray | None = None) -> None:
        """Start a new live model with only these parts of each day."""
        old = self.blocks
        for ever, block in zip(self.ever_held, old, strict=True):
            ever |= block.limits
        self._open()
        self.blocks = [
            DayBlock(
                self.grid, self.model, self.investments, block.day, block.terms, working, None, fixed_units
            )
            for block, working in zip(old, working_sets, strict=True)
        ]

    def _prune(self, outcome: Outcome) -> None:
        """Drop the limits and sites far from use. Barrier starts afresh anyway, so no basis is lost."""
        days = zip(self.blocks, outcome.readings, strict=True)
        self._rebuild(
            [
                working_set.pruned(
                    self.grid, block.working_set(), reading.operation, reading.flow_mw, outcome.investment
                )
                for block, reading in days
            ],
            self.blocks[0].fixed_units,
        )

    def open_stand_in_sites(self, outcome: Outcome) -> None:
        """Replace the stand-ins that ran by real storage."""
        block, reading = self.blocks[0], outcome.readings[0]
        prices = reading.prices.times(1 / block.terms.weight)
        self._rebuild(
            [working_set.after_stand_ins(self.grid, block.day, reading.operation, prices, outcome.investment)]
        )

    def _grow(self, outcome: Outcome, tolerance: float, barrier: bool, hopeless: bool, prune: bool) -> bool:
        """Add what the model lacks most. False if that is not worth another solve."""
        days = list(zip(self.blocks, outcome.readings, strict=True))
        limits = [pricing.missing_limits(*day, outcome.investment, near_too=barrier) for day in days]
        sources = [pricing.missing_sources(*day) for day in days]
        repair = (
            0.0 if hopeless else sum(pricing.repair_cost(*day, outcome.investment, self.box) for day in days)
        )
        worth = repair + sum(saving for _, saving in sources) + self._worth_of_other_rows(outcome.solution)

        cycling = [np.zeros_like(block.cycling) for block in self.blocks]
        saving = 0.0
        settled = barrier or worth <= tolerance or sum(mask.sum() for mask in limits) < _FEW_LIMITS
        if days and settled and not self.blocks[0].seeding:
            units = self.investments[self.grid.storage]
            cycling, saving = pricing.missing_cycling(
                self.blocks, outcome.readings, outcome.solution, units, self.box
            )
            worth += saving
            if saving < tolerance / 2 < repair:
                # New sites would move the solution, and with it the limits that are still missing.
                cycling = [np.zeros_like(block.cycling) for block in self.blocks]
        if worth <= tolerance:
            return False
        grew = any(mask.any() for mask in [*limits, *cycling, *(mask for mask, _ in sources)])
        grew |= self._add_other_rows(outcome.solution)
        if grew and prune:
            self._prune(outcome)
        for block, new_limits, (new_sources, _), new_cycling in zip(
            self.blocks, limits, sources, cycling, strict=True
        ):
            # With storage, what pays in one hour would pay in the next one round later.
            block.add_sources(new_sources | (new_sources.any(axis=0) & block.cycling.any() & block.is_supply))
            block.add_cycling(new_cycling)
            block.add_limits(new_limits)
        return grew

    def _worth_of_other_rows(self, solution: Solution) -> float:
        """What rows that belong to no day would add to the objective at this solution."""
        return 0.0

    def _add_other_rows(self, solution: Solution) -> bool:
        return False
