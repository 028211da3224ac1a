"""The continuous problem of all days together, within any box.

Cuts describe poorly a day that decides where storage goes, so such days stay whole in a siting LP, with
cuts standing for the others. The others then settle among themselves, above what the deciding days need.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from tepstor_cli.model.cut_program import CutProgram
from tepstor_cli.model.omissions import Box
from tepstor_cli.model.program import Outcome
from tepstor_cli.planning.search import Point, Results, Search
from tepstor_cli.planning.serving import day_result, first_terms, solve_served
from tepstor_cli.planning.subproblems import optimality_cuts, seeded

# A day may buy what the master's point lacks, at this multiple of its cost. Any multiple from 1 up leaves
# the optimum where it is; a low one keeps the cuts' slopes gentle, and makes each solve a feasible plan.
_MARKUP = 1.5
# A sliver of a step costs a whole one, so beyond a plan in whole steps the multiple is much higher.
SLIVER_MARKUP = 20.0
# In-out steps: cuts are made this share of the way from the best point to the master's.
_STEP = 0.4
# The share of the gap asked for that the relaxation may leave; whole steps need the rest.
_TOLERANCE_SHARE = 0.1
_KEPT_CUTS = 8
# Rounds without progress after which a loop ends; the solver's accuracy is then the limit.
_PATIENCE = 4
ANY_FLEET = (0.0, np.inf)


class Relaxation:
    def __init__(self, search: Search) -> None:
        self.search = search
        known = search.memo.get("relaxed_point")
        self.point = search.needed(search.latest) if known is None else known
        self.whole = tuple(search.memo.get("whole_days", np.zeros(0, int)).tolist())
        self._open()
        if not self.whole:
            self._make_whole_if_deciding(search.latest, search.box.lower, 0.0)

    def _open(self) -> None:
        search = self.search
        self.others = [index for index in search.days if index not in self.whole]
        self.master = search.master(self.point, self.whole)
        self._global_master = search.master(self.point) if self.whole else self.master
        self._siting: CutProgram | None = None

    @property
    def tolerance(self) -> float:
        return _TOLERANCE_SHARE * self.search.allowance

    def solve(self) -> None:
        """Bring the lower bound near the relaxation's optimum, and `point` near its solution."""
        search, box = self.search, self.search.box
        search.raise_bound(self.bound())
        start, stalled = self.point, 0
        while stalled < _PATIENCE and not search.is_solved():
            decided = {index: search.latest[index] for index in self.whole}
            best = self.settle(box, decided, start, "relax")
            if best is None:
                start = np.maximum(start, search.needed(search.latest))
                continue
            self.point = search.memo["relaxed_point"] = best.investment
            search.raise_bound(self.bound())
            if not self.whole or best.cost - search.lower_bound <= 2 * self.tolerance:
                return
            before = search.lower_bound
            start = self.site(box, ANY_FLEET)[0].investment
            search.raise_bound(self.bound())
            search.record("relax")
            stalled += search.lower_bound - before < self.tolerance / 4

    def bound(self, total_units: tuple[float, float] = ANY_FLEET) -> float:
        """The cuts' bound on every plan with a fleet of this size; infinite if they allow none."""
        master = self._global_master
        master.set_box(self.search.box)
        master.set_total_units(*total_units)
        outcome = master.solve(0.0) if total_units != ANY_FLEET else master.solve_feasible(0.0)
        master.set_total_units(*ANY_FLEET)
        return outcome.objective if outcome else np.inf

    def site(
        self, box: Box, total_units: tuple[float, float], insist: bool = True
    ) -> tuple[Outcome, Results]:
        """Solve the deciding days whole, with cuts for the others. Unless it `insist`s, they may go unserved."""
        search, grid, start = self.search, self.search.grid, time.perf_counter()
        if self._siting is None:
            self._siting = search.master(self.point, self.whole)
            for index in self.whole:
                day = grid.day(search.dates[index])
                working = seeded(grid, day, search.latest[index], self.point)
                self._siting.add_day(day, first_terms(grid, search.weights[index]), working)
        siting = self._siting
        siting.set_box(box)
        siting.set_total_units(*total_units)
        siting.hold_cuts_near(np.clip(self.point, box.lower, box.upper))
        outcome = solve_served(siting, self.tolerance) if insist else siting.solve_feasible(self.tolerance)
        seconds = time.perf_counter() - start
        answers = {
            index: (
                day_result(siting, outcome, position, seconds),
                optimality_cuts(siting, outcome, position, index, search.weights[index]),
            )
            for position, index in enumerate(self.whole)
        }
        search.memo["slow_days"] = np.array(self.whole if siting.is_large else (), int)
        results = {index: result for index, (result, _) in answers.items()}
        search.learn({index: answer for index, answer in answers.items() if answer[0].served})
        search.pool.add([cuts for result, cuts in answers.values() if not result.served])
        return outcome, results

    def settle(self, box: Box, decided: Results, start: np.ndarray, phase: str) -> Point | None:
        """Benders on the other days, keeping the dispatch that is `decided` for the whole ones.

        None if one of them turned out to decide storage too, and is whole from now on.
        """
        search, master = self.search, self.master
        floor = np.minimum(np.maximum(box.lower, search.needed(decided)), box.upper)
        trial, best, stalled, least = np.clip(start, floor, box.upper), None, 0, -np.inf
        while stalled < _PATIENCE:
            slack = 0.0 if best is None else (best.cost - least) / 10
            point = self.evaluate(trial, box, decided, tolerance=max(self.tolerance, slack) / 3)
            if phase == "relax" and self._make_whole_if_deciding(point.results, floor, self.tolerance):
                return None
            master.set_box(replace(box, lower=floor))
            outcome = master.solve_feasible(0.0)
            estimate = outcome.objective + search.opex(decided).sum()
            if not self.whole and box is search.box:
                search.raise_bound(estimate)
            search.record(phase)

            progress = max(best.cost - point.cost if best else np.inf, estimate - least)
            stalled = stalled + 1 if not progress > self.tolerance / 100 else 0
            least, best = max(least, estimate), point if best is None or point.cost < best.cost else best
            if best.cost - least <= self.tolerance or search.is_solved():
                break
            master.drop_slack_cuts(outcome.investment, _KEPT_CUTS)
            trial = best.investment + (1.0 if stalled else _STEP) * (outcome.investment - best.investment)
        return best

    def evaluate(
        self, investment: np.ndarray, box: Box, decided: Results, tolerance: float, markup: float = _MARKUP
    ) -> Point:
        """Solve the days not `decided` at this point, each buying what it lacks. That always makes a plan."""
        search = self.search
        elastic = Box(investment, box.upper, markup * box.cost, box.rounded_up)
        days = [index for index in search.days if index not in decided]
        results = decided | search.relax_days(days, elastic, tolerance)
        search.offer(results)
        return search.point(np.maximum(box.lower, search.needed(results)), results)

    def repair(self, plan: np.ndarray, decided: Results | None = None) -> Point:
        """Offer the plan, with whatever steps the days cannot do without."""
        box = replace(self.search.box, rounded_up=True)
        return self.evaluate(plan, box, decided or {}, self.tolerance / 3, SLIVER_MARKUP)

    def _make_whole_if_deciding(self, results: Results, floor: np.ndarray, least_cost: float) -> bool:
        """Make whole the day that adds most storage above the floor, if that costs more than `least_cost`."""
        search, storage = self.search, self.search.grid.storage
        added = {
            index: search.box.cost[storage] @ np.maximum(results[index].needed - floor, 0)[storage]
            for index in self.others
        }
        if max(added.values(), default=0.0) <= least_cost:
            return False
        self.whole = (*self.whole, max(added, key=added.__getitem__))
        search.memo["whole_days"] = np.array(self.whole)
        self._open()
        return True
