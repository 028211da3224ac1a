"""From a fractional point to a plan in whole steps: storage first, then lines."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tepstor_cli.lp.box import Box
from tepstor_cli.lp.grid import WHOLE, WHOLE_UNITS
from tepstor_cli.planning.fleet import round_storage
from tepstor_cli.planning.placing import place_units
from tepstor_cli.planning.relaxation import SLIVER_MARKUP, Relaxation
from tepstor_cli.planning.search import Results
from tepstor_cli.planning.trimming import trim_lines

# A line that uses this much of its last step gets it; the others must first try to do without.
_COMMIT_FROM = 0.4
_RELEASES = 3


def round_plan(relaxation: Relaxation, box: Box, start: np.ndarray) -> None:
    """Offer a plan near `start`, the optimum within `box`."""
    grid = relaxation.search.grid
    units = place_units(relaxation, box, start) if relaxation.whole else np.round(start[grid.storage])
    if units is not None:
        _repair_and_trim(relaxation, np.r_[np.ceil(start - WHOLE)[grid.levels], units], start, {})
    least = np.ceil(start[grid.storage].sum() - WHOLE_UNITS)
    if units is None or (units.sum() > least and not relaxation.search.is_solved()):
        round_by_fractions(relaxation, box, start, share=1.0)


def round_by_fractions(relaxation: Relaxation, box: Box, start: np.ndarray, share: float) -> None:
    """Like `round_plan`, for a fleet of any size. This share of its fractions is rounded up at a time."""
    search = relaxation.search
    decided: Results = {}
    if relaxation.whole:
        box, start, decided = round_storage(relaxation, box, start, share)
    if decided:
        decided = _round_deciding_lines(relaxation, box, start, decided)
    box = replace(box, lower=np.maximum(box.lower, np.ceil(search.needed(decided))))
    relaxation.master.set_box(replace(box, upper=np.maximum(box.lower, box.upper)))
    outcome = relaxation.master.solve(0.0)
    wanted = box.lower if outcome is None else outcome.investment
    _repair_and_trim(relaxation, np.ceil(wanted - WHOLE), start, decided)


def _repair_and_trim(relaxation: Relaxation, plan: np.ndarray, relaxed: np.ndarray, decided: Results) -> None:
    repaired = relaxation.repair(plan, decided)
    relaxation.search.record("round")
    if np.isfinite(repaired.cost):
        trim_lines(relaxation, repaired.results, relaxed)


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
