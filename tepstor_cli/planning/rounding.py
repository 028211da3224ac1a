"""From a fractional point to a plan in whole steps: storage first, then lines."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tepstor_cli.model.box import Box
from tepstor_cli.model.grid import WHOLE
from tepstor_cli.planning.fleet import round_storage
from tepstor_cli.planning.relaxation import SLIVER_MARKUP, Relaxation
from tepstor_cli.planning.search import Results

# A line that uses this much of its last step gets it; the others must first try to do without.
_COMMIT_FROM = 0.4
_RELEASES = 3
# A MIP over more lines than this takes longer than all the rest.
_CHOSEN_LINES = 16
_CHOICES = 2
_MOST_NODES = 100


def round_plan(relaxation: Relaxation, box: Box, start: np.ndarray, share: float = 1.0) -> None:
    """Offer a plan near `start`, the optimum within `box`."""
    search = relaxation.search
    decided: Results = {}
    if relaxation.whole:
        box, start, decided = round_storage(relaxation, box, start, share)
    if decided:
        decided = _round_deciding_lines(relaxation, box, start, decided)
    _round_other_lines(
        relaxation, replace(box, lower=np.maximum(box.lower, np.ceil(search.needed(decided)))), decided
    )


def _round_other_lines(relaxation: Relaxation, box: Box, decided: Results) -> None:
    """Round up what the other days want. If that is not enough, let the cuts choose for the dearest lines."""
    search, master = relaxation.search, relaxation.master
    box = replace(box, upper=np.maximum(box.lower, box.upper))
    master.set_box(box)
    outcome = master.solve(0.0)
    start = box.lower if outcome is None else outcome.investment
    relaxation.repair(np.ceil(start - WHOLE), decided)
    search.record("round")

    dearest = _dearest_fractions(box, start, _CHOSEN_LINES)
    for _ in range(_CHOICES if dearest.any() and not decided else 0):
        if search.is_solved():
            return
        master.set_box(replace(box, lower=np.floor(start + WHOLE), upper=np.ceil(start - WHOLE)))
        master.drop_slack_cuts(start, 4)
        solution = master.solve_mip(dearest, relaxation.tolerance / 4, nodes=_MOST_NODES)
        if solution is None or not solution.values.size:
            return
        relaxation.repair(np.ceil(solution.values[master.investments] - WHOLE), decided)
        search.record("round")


def _dearest_fractions(box: Box, point: np.ndarray, count: int) -> np.ndarray:
    """A mask of up to `count` investments, those that cost most to round up."""
    waste = box.cost * (np.ceil(point - WHOLE) - point)
    return np.isin(np.arange(len(point)), np.argsort(-waste, kind="stable")[:count]) & (
        waste > WHOLE * box.cost
    )


def _round_deciding_lines(relaxation: Relaxation, box: Box, start: np.ndarray, decided: Results) -> Results:
    """The deciding days' dispatch, steered away from using small parts of line steps."""
    search, levels = relaxation.search, relaxation.search.grid.levels

    def cost_in_whole_steps(results: Results) -> float:
        return float(box.cost @ np.ceil(search.needed(results)) + search.opex(results).sum())

    def better(trial: Box, best: Results) -> Results:
        results = relaxation.site(trial, insist=True)[1]
        search.record("round")
        served = all(result.served for result in results.values())
        return min(best, results, key=cost_in_whole_steps) if served else best

    is_line = np.arange(len(start)) < levels.stop
    committed = np.where(is_line, np.clip(np.ceil(start - _COMMIT_FROM), box.lower, box.upper), box.lower)
    decided = better(
        Box(committed, box.upper, box.cost * np.where(is_line, SLIVER_MARKUP, 1), rounded_up=True), decided
    )

    # Every line now has room to spare. Charging each one's whole last step to the part of it in use
    # drives the dispatch off the steps that it can do without.
    for _ in range(_RELEASES):
        needed = np.maximum(search.needed(decided), box.lower)
        upper = np.ceil(needed)
        lower = np.where(is_line, np.maximum(upper - 1, box.lower), upper)
        if box.cost @ (upper - needed) <= 4 * relaxation.tolerance:
            break
        decided = better(Box(lower, upper, box.cost / np.maximum(needed - lower, 1 / SLIVER_MARKUP)), decided)
    return decided
