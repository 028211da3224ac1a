"""Investments and whole days in one live model, which grows until what it lacks no longer matters."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.errors import SolverError
from tepstor_cli.lp.box import Box
from tepstor_cli.lp.grid import Day, Grid
from tepstor_cli.lp.operation import unpack
from tepstor_cli.lp.program import Accuracy
from tepstor_cli.lp.results import DayResult, Reading
from tepstor_cli.lp.simplex import pricing, working_set
from tepstor_cli.lp.simplex.day_block import DayBlock
from tepstor_cli.lp.terms import Terms
from tepstor_cli.solver import LiveModel, Solution, open_model

# With more charge and discharge columns than this, ties stall the simplex method, and barrier wins.
_BARRIER_FROM = 1800
# New sites stall the simplex method while this many limits are still being added.
_FEW_LIMITS = 150


def no_point() -> SolverError:
    return SolverError(
        "The solver found no point in a model that always has one. Look for extreme numbers in the case."
    )


class SolverProgram:
    """A `Program` in HiGHS or Gurobi. Its flows may exceed its point's upgrades, though not the box's.

    Several may share one `model`. Its owner then solves it, and has each `read` the solution and `grow`.
    """

    investment: np.ndarray
    cost: float
    pays_penalty: bool
    readings: list[Reading]
    ended_short = False

    def __init__(
        self,
        grid: Grid,
        days: Sequence[Day],
        terms: Sequence[Terms],
        box: Box,
        seeds: Sequence[DayResult] | None = None,
        model: LiveModel | None = None,
    ) -> None:
        self.grid, self.box, self.model = grid, box, model or open_model(grid.solver)
        self.columns = self.model.add_columns(box.cost, box.lower, box.upper)
        in_fleet = np.zeros((1, self.model.shape[1] + 1))
        in_fleet[0, self.columns[grid.fleet]], in_fleet[0, -1] = 1, -1
        self.fleet_column = self.model.add_columns(np.zeros(1), *np.reshape(box.fleet, (2, 1)))
        self.model.add_rows(np.zeros(1), np.zeros(1), sparse.csr_array(in_fleet))
        sums, members = grid.sums, np.flatnonzero(grid.sums.group >= 0)
        self._group_rows = np.zeros(0, int)
        if members.size:
            entries = (np.ones(len(members)), (sums.group[members], self.columns[members]))
            in_groups = sparse.coo_array(entries, shape=(len(sums.limit), self.model.shape[1]))
            self._group_rows = self.model.add_rows(*self._group_bounds(), in_groups)
        starts: Sequence[DayResult | None] = seeds or [None for _ in days]
        self.blocks = [
            DayBlock(grid, self.model, self.columns, day, own, _first_held(grid, day, seed, box))
            for day, own, seed in zip(days, terms, starts, strict=True)
        ]

    def move_to(self, box: Box) -> None:
        self.box = box
        self.model.set_bounds(self.columns, box.lower, box.upper)
        self.model.set_bounds(self.fleet_column, *np.reshape(box.fleet, (2, 1)))
        self.model.set_costs(self.columns, box.cost)
        if self._group_rows.size:
            self.model.set_row_bounds(self._group_rows, *self._group_bounds())

    def _group_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        sums = self.grid.sums
        return np.full(len(sums.limit), -np.inf), np.maximum(sums.limit, sums.totals(self.box.lower))

    def set_terms(self, terms: Sequence[Terms]) -> None:
        for block, own in zip(self.blocks, terms, strict=True):
            block.set_terms(own)

    def solve(self, accuracy: Accuracy) -> None:
        while True:
            barrier = sum(int(block.cycling.sum()) for block in self.blocks) > _BARRIER_FROM
            solution = self.model.solve(barrier)
            if solution is None:
                raise no_point()
            self.read(solution)
            accuracy.on_step()
            if not self.grow(solution, accuracy.allowed(self.cost), barrier):
                return

    @property
    def resting_cost(self) -> float:
        return sum(block.resting_cost for block in self.blocks)

    def read(self, solution: Solution) -> None:
        self.investment = np.clip(solution.values[self.columns], self.box.lower, self.box.upper)
        self.cost = solution.objective + self.resting_cost
        self.pays_penalty = any(block.pays_penalty(solution) for block in self.blocks)
        self.readings = [block.read(solution) for block in self.blocks]

    def storage_days_only(self) -> AbstractContextManager[None]:
        return nullcontext()  # a warm simplex method spends little on them

    def prices(self) -> list[sparse.csr_array]:
        return [reading.prices.pack(self.grid) for reading in self.readings]

    def results(self) -> list[DayResult]:
        return [
            DayResult.of(self.grid, reading, block.terms.weight, self.box.upper, np.sort(block.limits))
            for block, reading in zip(self.blocks, self.readings, strict=True)
        ]

    def grow(self, solution: Solution, tolerance: float, barrier: bool) -> bool:
        """Add what the model lacks most. False if that is not worth another solve."""
        days = list(zip(self.blocks, self.readings, strict=True))
        limits = [pricing.missing_limits(*day, self.investment, near_too=barrier) for day in days]
        sources = [pricing.missing_sources(*day) for day in days]
        worth = sum(pricing.repair_cost(*day, self.investment, self.box) for day in days)
        worth += sum(saving for _, saving in sources)

        cycling = [np.zeros_like(block.cycling) for block in self.blocks]
        if barrier or worth <= tolerance or sum(map(len, limits)) < _FEW_LIMITS:
            units = self.columns[self.grid.storage]
            cycling, saving = pricing.missing_cycling(self.blocks, self.readings, solution, units, self.box)
            worth += saving
        offers = np.zeros(0, bool)
        if self.grid.offer_cost.size:
            units = self.columns[self.grid.plants]
            offers, saving = pricing.missing_offers(self.blocks, self.readings, solution, units, self.box)
            worth += saving
        if worth <= tolerance:
            return False
        for block, new_limits, (new_sources, _), new_cycling in zip(
            self.blocks, limits, sources, cycling, strict=True
        ):
            # With storage, what pays in one hour would pay in the next one round later.
            block.add_sources(new_sources | (new_sources.any(axis=0) & block.cycling.any() & block.is_supply))
            block.add_cycling(new_cycling)
            block.add_offers(offers)
            block.add_limits(new_limits)
        masks = [offers, *cycling, *(mask for mask, _ in sources)]
        return any(map(len, limits)) or any(mask.any() for mask in masks)


def _first_held(grid: Grid, day: Day, seed: DayResult | None, box: Box) -> working_set.WorkingSet:
    """A guess, around any earlier result. Under the published quota of new limits, all old ones stay."""
    if seed is None:
        return working_set.from_merit_order(grid, day)
    working = working_set.around(grid, day, *unpack(grid, seed.packed), box.lower)
    return replace(working, limits=seed.limits) if grid.violations_per_round else working
