"""Raising the bound by branching on the decisions that cost most to round.

The leaves together hold every plan, and a Lagrangian bounds each, so the least of their bounds is global.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass, field, replace

import numpy as np

from tepstor_cli.lp.data.box import Box
from tepstor_cli.lp.solution.results import Bound
from tepstor_cli.numerics.tuning import LP, SEARCH
from tepstor_cli.planning.default.relaxation import Relaxation
from tepstor_cli.planning.year import Search


@dataclass(order=True)
class _Leaf:
    bound: float
    box: Box = field(compare=False)
    point: np.ndarray | None = field(default=None, compare=False)  # its relaxation's optimum, once solved
    is_fleet_branch: bool = field(default=False, compare=False)
    penalty_raises: int = field(default=0, compare=False)


class Tree:
    """Unless it is given a `relaxation`, it has one of its own, and so leaves that of the dives as it is."""

    def __init__(self, search: Search, root: np.ndarray, relaxation: Relaxation | None = None) -> None:
        self._search, self._relaxation = search, relaxation or Relaxation(search)
        self._storage_days = self._relaxation.of_storage_days()
        self._leaves = [_Leaf(search.proved, search.box, root)]

    def grow(self, solves: int) -> bool:
        """Split and solve the lowest leaf, this many times. False if nothing more can be done."""
        search = self._search
        while solves and self._leaves and not search.is_solved():
            leaf = self._leaves[0]
            if leaf.point is None:
                self._solve(leaf)
                solves -= 1
            elif not (children := self._children(leaf, leaf.point)) and not self._settle(leaf, leaf.point):
                return False
            elif children:
                self._leaves[:1] = children
                heapq.heapify(self._leaves)
        return bool(self._leaves)

    def _solve(self, leaf: _Leaf) -> None:
        search, box = self._search, leaf.box
        enough, tolerance = search.upper_bound - 0.99 * search.allowance, search.allowance / 40
        if np.isinf(box.least(0 * box.cost, search.grid.investments.sums)):  # no fleet of that size fits
            heapq.heappop(self._leaves)
            return
        if leaf.is_fleet_branch and np.isfinite(box.fleet[1]):
            # So small a fleet often cannot serve the days, and such an LP is slow. The prices of one in
            # which storage is merely expensive mostly show the same.
            cost = box.cost.copy()
            cost[search.grid.investments.sums.fleet] *= SEARCH.scarcity_markup
            self._bound_by(self._storage_days, Box(box.lower, box.upper, cost), 4 * tolerance, np.inf)
        if leaf.is_fleet_branch and leaf.bound < enough and self._storage_days is not self._relaxation:
            self._bound_by(self._storage_days, box, tolerance, enough)
        elif leaf.bound < enough:
            point = self._bound_by(self._relaxation, box, tolerance, enough)
            # Stopped at `enough`, its point is no optimum. It is the lowest again only at the gap asked for.
            leaf.point = point if leaf.bound < enough else None
        leaf.is_fleet_branch = False
        search.record("branch")

    def _bound_by(self, relaxation: Relaxation, box: Box, tolerance: float, enough: float) -> np.ndarray:
        """Solve in the box, and raise all bounds by its prices."""
        point = relaxation.solve_beside_others(box, tolerance, "branch", enough)
        self._raise_all(relaxation.bound())
        return point

    def _raise_all(self, bound: Bound) -> None:
        for leaf in self._leaves:
            leaf.bound = max(leaf.bound, bound.within(self._search.grid, leaf.box))
        heapq.heapify(self._leaves)
        self._search.prove([bound])
        self._search.raise_bound(min(self._leaves[0].bound, self._search.upper_bound))

    def _children(self, leaf: _Leaf, point: np.ndarray) -> list[_Leaf]:
        """On the fleet's size if that is fractional, else on the most expensive fraction."""
        box, fleet, best = leaf.box, self._search.grid.investments.sums.fleet, self._search.incumbent
        size = point[fleet].sum()
        if abs(size - round(size)) > 20 * SEARCH.nearly_whole and box.fleet[0] < size < box.fleet[1]:
            sizes = (box.fleet[0], np.floor(size)), (np.ceil(size), box.fleet[1])
            return [_Leaf(leaf.bound, replace(box, fleet=own), is_fleet_branch=True) for own in sizes]
        distance = np.abs(point - np.round(point))
        stake = np.where(distance > SEARCH.nearly_whole, distance * box.cost + 1e-9, 0.0)
        # A unit that leaves one site mostly goes to the next at no cost. Sites come first only if whole
        # units took a larger fleet than fractions do.
        if best and best.investment[fleet].sum() <= round(size) and stake[: fleet.start].any():
            stake[fleet] = 0
        return self._split(leaf, int(np.argmax(stake)), point) if stake.any() else []

    def _split(self, leaf: _Leaf, investment: int, point: np.ndarray) -> list[_Leaf]:
        box, here = leaf.box, np.arange(len(point)) == investment
        most = np.clip(np.floor(point), box.lower, box.upper - 1)
        below, above = (
            replace(box, upper=np.where(here, most, box.upper)),
            replace(box, lower=np.where(here, most + 1, box.lower)),
        )
        return [
            _Leaf(leaf.bound, own)
            for own in (below, above)
            if self._search.grid.investments.sums.allow(own.lower)
        ]

    def _settle(self, leaf: _Leaf, point: np.ndarray) -> bool:
        """A whole point is a plan, or else it leans on a sliver of a step or on the penalties."""
        search, relaxation, plan = self._search, self._relaxation, np.round(point)
        search.offer(relaxation.serve(Box.at(plan), search.allowance / 20, "branch"))
        if search.is_solved():
            return True
        if (can_split := leaf.box.upper > leaf.box.lower).any():
            need = relaxation.bound().earning / np.maximum(search.box.cost, search.noise) + (point - plan > 0)
            self._leaves[:1] = self._split(leaf, int(np.argmax(np.where(can_split, need, -1))), plan)
            heapq.heapify(self._leaves)
            return True
        self._raise_all(relaxation.bound())  # serving has raised the penalties as far as they must go
        leaf.penalty_raises += 1
        return leaf.penalty_raises <= LP.penalty_raises
