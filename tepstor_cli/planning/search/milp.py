"""All days of one or more years in one MILP, in the solver. Flow limits are added as they are violated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.case import HOURS
from tepstor_cli.events import active_control
from tepstor_cli.lp.data.box import Box
from tepstor_cli.lp.data.day import Day, DayObjective
from tepstor_cli.lp.grid import Grid
from tepstor_cli.lp.program import Accuracy
from tepstor_cli.lp.simplex.program import SolverProgram, solve_together
from tepstor_cli.lp.solution.results import Bound, DayResult
from tepstor_cli.numerics.tolerances import DUAL_TOLERANCE
from tepstor_cli.numerics.tuning import SEARCH
from tepstor_cli.planning.search.core import Results, SearchCore
from tepstor_cli.solver import open_model


class MilpYear(NamedTuple):
    """Its days count `share` times their `weights`; the box's cost is as it counts."""

    grid: Grid
    days: Sequence[Day]
    weights: np.ndarray
    objectives: Sequence[DayObjective]
    box: Box
    seeds: Sequence[DayResult] | None = None
    share: float = 1.0


class Milp:
    """It has every column, so with any set of limits it is a relaxation, and its dual bound holds.

    Where `is_linked(year, investment)`, the next year has at least as much. Its objective is in `unit`s of
    the search's cost. `outside` bounds any plans that its boxes leave out.
    """

    def __init__(
        self,
        search: SearchCore,
        years: Sequence[MilpYear],
        phase: str,
        is_linked: np.ndarray | None = None,
        unit: float = 1.0,
        outside: float = np.inf,
    ) -> None:
        self._search, self._years, self._phase, self._unit = search, years, phase, unit
        self._outside, self._is_relaxed = outside, False
        self._model, self.programs = open_model(years[0].grid.solver), []
        for grid, days, _, objectives, box, seeds, share in years:
            weighted = [replace(own, weight=share * own.weight) for own in objectives]
            self.programs.append(SolverProgram(grid, days, weighted, box, seeds, self._model))
        if is_linked is not None and (links := np.count_nonzero(is_linked)):
            columns, (year, which) = np.array([it.columns for it in self.programs]), np.nonzero(is_linked)
            places = np.tile(np.arange(links), 2), np.r_[columns[year, which], columns[year + 1, which]]
            grows = sparse.coo_array(
                (np.repeat([1.0, -1.0], links), places), shape=(links, self._model.shape[1])
            )
            self._model.add_rows(np.full(links, -np.inf), np.zeros(links), grows)

    def relax(self) -> None:
        """Solve the LP, which finds most limits far sooner than the MILP would. Its prices are a proof."""
        solve_together(self.programs, Accuracy(dollars=self._search.allowance / 10 / self._unit))
        self._search.prove(
            [
                Bound.of(year.grid, year.days, year.weights, [own / year.share for own in program.prices()])
                for year, program in zip(self._years, self.programs, strict=True)
            ]
        )
        for program in self.programs:
            program.hold_all_columns()
        self._is_relaxed = True

    def solve(self, gap: float) -> bool:
        """To within the cost `gap`, until no limit is violated. False if it ends without that."""
        search, programs, fleet = self._search, self.programs, self._years[0].grid.investments.sums.fleet
        whole = np.concatenate([np.r_[program.columns, program.fleet_column] for program in programs])
        while True:
            best = [np.r_[plan, plan[fleet].sum()] for plan in search.best_investments()]
            solution = self._model.solve_mip(whole, gap / self._unit, np.concatenate(best) if best else None)
            if solution is None:
                return False
            constant = sum(
                it.resting_cost - _hidden_cost(it, year)
                for it, year in zip(programs, self._years, strict=True)
            )
            bound = self._unit * (solution.bound + constant)
            search.raise_bound(min(bound, self._outside, search.upper_bound))
            if not solution.values.size:
                return False
            for program in programs:
                program.read(solution)
            search.offer_years(
                [dict(enumerate(it.results())) for it in programs]
            )  # with the upgrades it needs
            if not sum(program.add_violated_limits() for program in programs):
                return True
            search.record(self._phase)
            control = active_control()
            if search.upper_bound - bound <= gap or (control and control.must_stop()):
                return search.upper_bound - bound <= gap

    def offer_dispatched(self) -> bool:
        """Offer the solution's plan with its best dispatch. False if it does not serve every day."""
        plans = [np.round(program.investment) + 0.0 for program in self.programs]
        for program, plan in zip(self.programs, plans, strict=True):
            program.move_to(Box.at(plan))
        try:
            solve_together(self.programs, Accuracy())
            return self._search.offer_years([dict(enumerate(it.results())) for it in self.programs], plans)
        finally:
            for program, year in zip(self.programs, self._years, strict=True):
                program.move_to(year.box)

    def solve_exactly(self, gap: float) -> bool:
        """Without any penalties. It may be called again to go on; False if it was stopped."""
        if not self._is_relaxed:
            self.relax()
            for program in self.programs:
                program.close_slack()
        solved = self.solve(gap)
        return solved or not ((control := active_control()) and control.must_stop())


def milp_entries(grid: Grid, results: Results, upper: np.ndarray) -> float:
    """About how many coefficients a MILP has, with the limits of these dispatches and these upper bounds."""
    columns = grid.sources.supply.stop + 2 * np.count_nonzero(upper[grid.investments.is_unit])
    rows = sum(HOURS * grid.network.island_count + len(day.limits) for day in results.values())
    return rows * columns + SEARCH.entries_per_site_day * len(results) * np.count_nonzero(
        upper[grid.storage.investments]
    )


def _hidden_cost(program: SolverProgram, year: MilpYear) -> float:
    """What the solver's bound may hold beyond the true costs of the year's days."""
    grid, total = program.grid, 0.0
    for live, weight in zip(program.days, year.share * year.weights, strict=True):
        day, storage, plants = live.day, grid.storage, grid.plants
        least, most = day.least_mw(), np.zeros(day.cost.shape)
        most[:, grid.sources.supply] = day.upper
        most[:, storage.injectors] = (storage.power_mw * storage.sites.max_units).ravel()
        most[:, plants.injectors] = day.available * grid.investments.upper[plants.investment]
        # A day of weight zero has its costs in the model, faintly. And the solver sees no tiny costs.
        faint, cost = live.objective.weight - weight, np.abs(day.cost) * live.objective.weight
        total += faint * (np.maximum(least * day.cost, most * day.cost).sum() + day.fixed_cost)
        total += ((most - least) * cost * (cost <= 100 * DUAL_TOLERANCE)).sum()
    return total
