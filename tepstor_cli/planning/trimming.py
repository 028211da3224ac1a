"""Taking back the line steps that earn less than they cost."""

from __future__ import annotations

import numpy as np

from tepstor_cli.lp.grid import WHOLE
from tepstor_cli.lp.operation import unpack
from tepstor_cli.planning.relaxation import Relaxation
from tepstor_cli.planning.search import Results, Search

# A step of which the relaxation uses more than this share is not worth a try.
_MOST_USED = 0.75
_TRIALS = 5


def trim_lines(relaxation: Relaxation, results: Results, relaxed: np.ndarray) -> None:
    """Offer plans with fewer steps than these dispatches need; `relaxed` is the point that was rounded.

    All doubtful steps go at once. Each trial's prices then say which to put back: one line can hide
    what another in series with it is worth, so that takes a few trials.
    """
    search, levels = relaxation.search, relaxation.search.grid.levels
    full = np.ceil(search.needed(results))
    dropped = np.zeros(len(full), bool)
    dropped[levels] = ((full > search.box.lower) & (relaxed - (full - 1) < _MOST_USED))[levels]
    for _ in range(_TRIALS):
        if search.is_solved() or search.box.cost @ dropped <= relaxation.tolerance / 4:
            return
        trial = relaxation.repair(full - dropped)
        search.record("trim")
        loss = _loss_by_line(search, results, trial.results)
        needed = trial.investment > full - dropped + WHOLE
        missed = dropped[levels] & (needed[levels] | (loss > search.box.cost[levels]))
        if not missed.any():
            return
        dropped[levels] &= ~missed


def _loss_by_line(search: Search, before: Results, after: Results) -> np.ndarray:
    """What each line's lost flow adds to the operating cost, at the mean of its prices before and after."""
    grid = search.grid
    loss = np.zeros(grid.network.branch_count)
    for index in search.days:
        day, flow_mw, rent = grid.day(search.dates[index]), [], []
        for results in (before, after):
            operation, prices = unpack(grid, results[index].packed)
            flow_mw.append(np.abs(grid.network.flows(operation.injection(grid, day))))
            rent.append(np.abs(prices.congestion))
        lost_mw = np.maximum(flow_mw[0] - flow_mw[1], 0)
        loss += search.weights[index] * (lost_mw * np.mean(rent, axis=0)).sum(axis=0)
    return loss
