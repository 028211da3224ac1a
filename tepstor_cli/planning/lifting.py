"""Lifting the bound by branching on the few decisions that cost most to round.

The open branches together hold every plan, and cuts bound each, so the least of their bounds is global.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass, field, replace

import numpy as np

from tepstor_cli.lp.box import Box
from tepstor_cli.lp.grid import WHOLE_UNITS
from tepstor_cli.planning.relaxation import ANY_FLEET, Relaxation
from tepstor_cli.planning.rounding import round_plan
from tepstor_cli.planning.search import Results

# An investment this near a whole number is not worth a branch.
_NEARLY_WHOLE = 0.02
# The bound is near its goal once this share of its rise so far would get it there.
_NEAR_GOAL = 0.25


@dataclass(order=True)
class _Branch:
    bound: float
    box: Box = field(compare=False)
    fleet: tuple[float, float] = field(compare=False)
    point: np.ndarray | None = field(default=None, compare=False)  # its relaxation's optimum, once solved


class Tree:
    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, self._search = relaxation, relaxation.search
        self._open: list[_Branch] = []

    def grow(self, solves: int) -> None:
        """Solve the lowest branch this many times, or twice as often near the goal. Then round the lowest."""
        search, relaxation = self._search, self._relaxation
        first_bound, solved = search.lower_bound, 0
        self._open = self._open or [_Branch(search.lower_bound, search.box, ANY_FLEET, relaxation.point)]
        while self._open:
            search.raise_bound(min(self._open[0].bound, search.upper_bound))
            branch = self._open[0]
            if search.is_solved():
                return
            lacking = search.upper_bound - search.allowance - search.lower_bound
            most = 2 * solves if lacking < _NEAR_GOAL * (search.lower_bound - first_bound) else solves
            if branch.point is None:
                self._solve(heapq.heappop(self._open))
                solved += 1
                search.record("lift")
            elif solved >= most or not (children := self._children(branch, branch.point)):
                round_plan(relaxation, replace(search.box, lower=branch.box.lower), branch.point)
                return
            else:
                heapq.heappop(self._open)
                for child in children:
                    self._push(child)

    def _push(self, branch: _Branch) -> None:
        branch.bound = max(branch.bound, self._relaxation.bound(branch.box, branch.fleet))
        if np.isfinite(branch.bound):
            heapq.heappush(self._open, branch)

    def _solve(self, branch: _Branch) -> None:
        """Make the cuts that describe this branch."""
        search, relaxation = self._search, self._relaxation
        outcome = relaxation.by_cuts(branch.box, branch.fleet)
        decided: Results = {}
        if outcome is None:
            return
        if relaxation.whole:
            enough = search.upper_bound - 0.9 * search.allowance
            outcome, decided = relaxation.site_for_bound(branch.box, branch.fleet, enough)
        relaxation.evaluate(outcome.investment, search.box, decided, relaxation.tolerance / 3)
        self._push(replace(branch, point=outcome.investment))

    def _children(self, branch: _Branch, point: np.ndarray) -> list[_Branch]:
        """Split on the fleet's size if that is fractional, else on the dearest fraction."""
        box, fleet = branch.box, point[self._search.grid.storage].sum()
        child = replace(branch, point=None)
        if abs(fleet - round(fleet)) > WHOLE_UNITS:
            return [
                replace(child, fleet=(branch.fleet[0], np.floor(fleet))),
                replace(child, fleet=(np.ceil(fleet), branch.fleet[1])),
            ]
        stake = box.cost * (np.ceil(point) - point) * (np.abs(point - np.round(point)) > _NEARLY_WHOLE)
        # A unit that leaves one site mostly goes to the next at no cost. Sites are worth a branch only
        # if whole units took a larger fleet than fractions do.
        best, storage = self._search.incumbent, self._search.grid.storage
        if best is None or best.investment[storage].sum() <= round(fleet):
            stake[storage] = 0
        if stake.max(initial=0) <= 0:
            return []
        here = np.arange(len(point)) == np.argmax(stake)
        return [
            replace(child, box=replace(box, upper=np.where(here, np.floor(point), box.upper))),
            replace(child, box=replace(box, lower=np.where(here, np.ceil(point), box.lower))),
        ]
