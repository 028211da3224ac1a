"""The continuous problem of all days together, within any box.

Cuts describe poorly a day that decides where storage goes, so such days stay whole in a siting LP, with
cuts standing for the others. The others then settle among themselves, above what the deciding days need.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from tepstor_cli.lp.box import Box
from tepstor_cli.lp.cuts import proving_cut
from tepstor_cli.lp.simplex.master import CutProgram
from tepstor_cli.lp.simplex.program import Outcome, no_point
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
# The share of the gap aimed at that the relaxation may leave; whole steps need the rest.
_TOLERANCE_SHARE = 0.1
# A solve that must serve its days starts at this multiple of the penalty. At the plain one, a day stays
# unserved where more storage would be the cheaper remedy.
INSISTING_PENALTY = 10.0
_KEPT_CUTS = 8
# Rounds without progress after which a loop ends; the solver's accuracy is then the limit.
_PATIENCE = 4
# The least and the most storage units in all.
Fleet = tuple[float, float]
ANY_FLEET = (0.0, np.inf)


class Relaxation:
    def __init__(self, search: Search) -> None:
        self.search, self.aim = search, search.settings.gap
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
        self._sitings: dict[bool, CutProgram] = {}

    @property
    def tolerance(self) -> float:
        return _TOLERANCE_SHARE * self.aim * self.search.scale

    def solve(self) -> None:
        """Bring the lower bound near the relaxation's optimum, and `point` near its solution."""
        search = self.search
        search.raise_bound(self.bound(search.box, ANY_FLEET))
        for _ in range(_PATIENCE):
            best = None
            while best is None:
                best = self.settle({index: search.latest[index] for index in self.whole})
            search.raise_bound(self.bound(search.box, ANY_FLEET))
            if not self.whole or best.cost - search.lower_bound <= 3 * self.tolerance or search.is_solved():
                self._move_to(best.investment)
                return
            self._move_to(self.site_for_bound(search.box, ANY_FLEET)[0].investment)
            if best.cost - search.lower_bound <= 3 * self.tolerance:
                return

    def _move_to(self, point: np.ndarray) -> None:
        self.point = self.search.memo["relaxed_point"] = point

    def by_cuts(self, box: Box, fleet: Fleet) -> Outcome | None:
        """The best point in the box if cuts stand for all days; None if they rule the box out."""
        self._global_master.set_box(box)
        self._global_master.set_total_units(*fleet)
        outcome = self._global_master.solve(0.0)
        self._global_master.set_total_units(*ANY_FLEET)
        return outcome

    def bound(self, box: Box, fleet: Fleet) -> float:
        """The cuts' bound on every plan in the box with a fleet of this size."""
        outcome = self.by_cuts(box, fleet)
        if outcome is None and box is self.search.box and fleet == ANY_FLEET:
            raise no_point()
        return outcome.objective if outcome else np.inf

    def site(self, box: Box, fleet: Fleet = ANY_FLEET, insist: bool = False) -> tuple[Outcome, Results]:
        """Solve the deciding days whole, with cuts for the others. Without `insist` they may go unserved."""
        started, siting = time.perf_counter(), self._siting(box, fleet, INSISTING_PENALTY if insist else 1.0)
        if insist:
            outcome = solve_served(siting, self.tolerance)
        else:
            outcome = siting.solve_feasible(self.tolerance, give_up=True)
        return outcome, self._learn(siting, outcome, time.perf_counter() - started)

    def site_for_bound(self, box: Box, fleet: Fleet, enough: float = np.inf) -> tuple[Outcome, Results]:
        """`site`, only until the cuts' bound is `enough` or has caught up. Limits may still be violated."""
        search, started = self.search, time.perf_counter()
        is_root = box is search.box and fleet == ANY_FLEET
        siting = self._siting(box, fleet, 1.0 if is_root else INSISTING_PENALTY)
        before = -np.inf
        for outcome in siting.rounds(self.tolerance, give_up=True):
            if outcome is None:
                raise no_point()
            results = self._learn(siting, outcome, time.perf_counter() - started)
            bound = self.bound(box, fleet)
            if is_root:
                search.raise_bound(bound)
                search.record("relax")
            # A branch starts without the limits that bind in it, so its objective must level off too.
            level = is_root or outcome.objective <= before + self.tolerance
            if bound >= enough or (level and bound >= outcome.objective - self.tolerance / 2):
                break
            before = outcome.objective
        assert outcome
        return outcome, results

    def _siting(self, box: Box, fleet: Fleet, penalty_factor: float) -> CutProgram:
        """The siting LP in this box. Fixed storage gets a model of its own, as it needs far fewer sites."""
        search, grid = self.search, self.search.grid
        is_fixed = np.array_equal(box.lower[grid.storage], box.upper[grid.storage])
        if is_fixed not in self._sitings:
            siting, other = search.master(self.point, self.whole), self._sitings.get(not is_fixed)
            for position, index in enumerate(self.whole):
                day = grid.day(search.dates[index])
                working = (
                    other.blocks[position].working_set()
                    if other
                    else seeded(grid, day, search.latest[index], self.point)
                )
                working = replace(working, cycling=working.cycling & (box.upper[grid.storage] > 0))
                siting.add_day(day, first_terms(grid, search.weights[index]), working)
            self._sitings[is_fixed] = siting
        siting = self._sitings[is_fixed]
        siting.set_box(box)
        siting.set_total_units(*fleet)
        # Storage beyond what the days need is worth about the same anywhere.
        siting.many_ties = fleet != ANY_FLEET
        siting.hold_cuts_near(np.clip(self.point, box.lower, box.upper))
        for block, index in zip(siting.blocks, self.whole, strict=True):
            terms = first_terms(grid, search.weights[index])
            block.set_terms(replace(terms, penalty=penalty_factor * terms.penalty))
        return siting

    def _learn(self, siting: CutProgram, outcome: Outcome, seconds: float) -> Results:
        search, results = self.search, {}
        for position, index in enumerate(self.whole):
            results[index] = day_result(siting, outcome, position, seconds)
            cuts = optimality_cuts(siting, outcome, position, index, search.weights[index])
            if results[index].served:
                search.learn({index: (results[index], cuts)})
            else:
                day, prices = siting.blocks[position].day, outcome.readings[position].prices
                search.pool.add([cuts, proving_cut(search.grid, index, day, prices)])
        return results

    def settle(self, decided: Results) -> Point | None:
        """Benders on the other days, keeping the dispatch that is `decided` for the whole ones.

        None if one of them turned out to decide storage too, and is whole from now on.
        """
        search, master, box = self.search, self.master, self.search.box
        floor = search.needed(decided)
        trial, best, stalled, least = np.maximum(self.point, floor), None, 0, -np.inf
        if self.whole:
            # The other days get the storage that the deciding ones need, to show whether that is enough.
            trial[search.grid.storage] = floor[search.grid.storage]
        while stalled < _PATIENCE:
            slack = 0.0 if best is None else (best.cost - least) / 10
            point = self.evaluate(trial, box, decided, tolerance=max(self.tolerance, slack) / 3)
            if self._make_whole_if_deciding(point.results, floor, self.tolerance):
                return None
            master.set_box(replace(box, lower=floor))
            outcome = master.solve_feasible(0.0)
            estimate = outcome.objective + search.opex(decided).sum()
            if not self.whole:
                search.raise_bound(estimate)
            search.record("relax")

            progress = max(best.cost - point.cost if best else np.inf, estimate - least)
            stalled = stalled + 1 if not progress > self.tolerance / 100 else 0
            least, best = max(least, estimate), point if best is None or point.cost < best.cost else best
            if best.cost - least <= self.tolerance or search.is_solved():
                break
            master.drop_slack_cuts(outcome.investment, _KEPT_CUTS)
            trial = best.investment + (1.0 if stalled else _STEP) * (outcome.investment - best.investment)
        assert best
        self.point = best.investment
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
        """Offer the plan, with whatever steps the days cannot do without: lines if they suffice."""
        search, tolerance = self.search, self.tolerance
        box = replace(search.box, rounded_up=True)
        lines_only = replace(box, upper=np.r_[box.upper[search.grid.levels], plan[search.grid.storage]])
        point = self.evaluate(plan, lines_only, decided or {}, tolerance, SLIVER_MARKUP)
        served = {index: result for index, result in point.results.items() if result.served}
        return (
            point if np.isfinite(point.cost) else self.evaluate(plan, box, served, tolerance, SLIVER_MARKUP)
        )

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
