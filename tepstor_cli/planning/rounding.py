"""From the relaxation's optimum to a plan in whole steps: storage first, then lines."""

from __future__ import annotations

import os
from dataclasses import replace

import numpy as np

from tepstor_cli.model.grid import WHOLE
from tepstor_cli.model.omissions import Box
from tepstor_cli.planning.relaxation import ANY_FLEET, SLIVER_MARKUP, Relaxation
from tepstor_cli.planning.search import Results

# Barrier leaves unit counts this far from whole.
_WHOLE_UNITS = 1e-3
# The share of the gap asked for that one step of the storage dive may cost.
_DIVE_SHARE = 0.2
# A line that uses this much of its last step gets it; the others must first try to do without.
_COMMIT_FROM = eval(os.environ.get("CF", "(0.4, 0.4)"))


def dbg(search, text):
    if os.environ.get("DBG"):
        print(
            f"  {search.seconds:.1f} {text} ub {search.upper_bound * 1825e-9:.4f} gap {1 - search.lower_bound / search.upper_bound:.3%}",
            flush=True,
        )


def round_plan(relaxation: Relaxation) -> None:
    search, box, start = relaxation.search, relaxation.search.box, relaxation.point
    decided: Results = {}
    if relaxation.whole:
        box, start, decided = _round_storage(relaxation)
        decided = _round_deciding_lines(relaxation, box, start, decided)
    _round_other_lines(relaxation, box, decided)
    if relaxation.whole and not search.is_solved():
        _branch_on_fleet(relaxation)


def _round_storage(relaxation: Relaxation) -> tuple[Box, np.ndarray, Results]:
    """Dive to whole units, rounding up as many of the largest fractions at once as costs little."""
    search, storage = relaxation.search, relaxation.search.grid.storage
    box, units = search.box, relaxation.point[storage]
    total = np.ceil(units.sum() - _WHOLE_UNITS)
    objective = search.lower_bound + (total - units.sum()) * box.cost[storage][units > 0].max(initial=0)
    share = 1.0
    while True:
        chosen = np.floor(units + _WHOLE_UNITS)
        largest_first = np.argsort(
            np.where(chosen < box.upper[storage], chosen - units, np.inf), kind="stable"
        )
        unplaced = max(int(total - chosen.sum()), 0)
        batch = int(np.ceil(share * unplaced))
        chosen[largest_first[:batch]] += 1
        lower = box.lower.copy()
        lower[storage] = np.minimum(chosen, box.upper[storage])
        trial = replace(box, lower=lower)
        if batch == unplaced:
            # The whole fleet is placed. More may still be bought, at a price that makes it a last resort.
            trial = _marked_up(trial, storage)
        outcome, decided = relaxation.site(
            trial, (lower[storage].sum() if batch == unplaced else total, np.inf)
        )
        search.record("round")
        found = outcome.investment[storage]
        needs_more = found.sum() > total + _WHOLE_UNITS
        cost = outcome.objective - (trial.cost - box.cost) @ outcome.investment
        dbg(
            search,
            f"dive open {unplaced} batch {batch} total {found.sum():.3f} loss {(cost - objective) * 1825e-9:.4f}",
        )
        if batch > 1 and (needs_more or cost - objective > _DIVE_SHARE * search.allowance):
            share /= 3
        elif batch == unplaced and not needs_more:
            return trial, outcome.investment, decided
        else:
            box, units, objective = replace(trial, cost=box.cost), found, cost
            total, share = max(total, np.ceil(found.sum() - _WHOLE_UNITS)), min(1.0, 1.5 * share)


def _marked_up(box: Box, part: slice) -> Box:
    cost = box.cost.copy()
    cost[part] *= SLIVER_MARKUP
    return replace(box, cost=cost)


def _round_deciding_lines(relaxation: Relaxation, box: Box, start: np.ndarray, decided: Results) -> Results:
    search = relaxation.search

    def cost(results: Results) -> float:
        return search.box.cost @ np.ceil(search.needed(results)) + search.opex(results).sum()

    dbg(search, f"lines {cost(decided) * 1825e-9:.4f}")
    for threshold in _COMMIT_FROM:
        committed = np.clip(np.ceil(start - threshold), box.lower, box.upper)
        trial = _marked_up(replace(box, lower=committed, rounded_up=True), search.grid.levels)
        outcome, results = relaxation.site(trial, ANY_FLEET)
        start, decided = outcome.investment, min(decided, results, key=cost)
        search.record("round")
        dbg(
            search,
            f"lines {cost(results) * 1825e-9:.4f} slivers {search.box.cost @ (np.ceil(start - WHOLE) - committed) * 1825e-9:.4f}",
        )
    return decided


def _round_other_lines(relaxation: Relaxation, box: Box, decided: Results) -> None:
    search, master = relaxation.search, relaxation.master
    master.set_box(replace(search.box, lower=np.maximum(box.lower, np.ceil(search.needed(decided)))))
    plan = np.ceil(master.solve_feasible(0.0).investment - WHOLE)
    relaxation.repair(plan, decided)
    search.record("round")
    dbg(search, "ceil")


def _branch_on_fleet(relaxation: Relaxation) -> None:
    """Every plan has at most the relaxation's fleet rounded down, or more. Bound both kinds."""
    search, storage = relaxation.search, relaxation.search.grid.storage
    fewer = np.floor(relaxation.point[storage].sum() + _WHOLE_UNITS)
    sides = [(0.0, fewer), (fewer + 1, np.inf)]
    for _ in range(4):
        bounds = [relaxation.bound(side) for side in sides]
        search.raise_bound(min(bounds))
        search.record("round")
        dbg(search, f"fleet {bounds[0] * 1825e-9:.4f} {bounds[1] * 1825e-9:.4f}")
        if search.is_solved():
            return
        relaxation.site(search.box, sides[int(np.argmin(bounds))], insist=False)
