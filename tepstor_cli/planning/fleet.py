"""From fractional storage to whole units that serve the deciding days."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tepstor_cli.lp.arbitrage import unit_values
from tepstor_cli.lp.box import Box
from tepstor_cli.lp.grid import WHOLE_UNITS
from tepstor_cli.planning.relaxation import Relaxation
from tepstor_cli.planning.search import Results

# A fleet with nothing to spare fails wherever its units move, so it grows after this many moves in a row.
_MOST_MOVES = 3


def round_storage(
    relaxation: Relaxation, box: Box, start: np.ndarray, share: float
) -> tuple[Box, np.ndarray, Results]:
    """Round up this share of the largest fractions at a time, while the rest find new places."""
    search, storage = relaxation.search, relaxation.search.grid.storage
    while True:
        units = start[storage]
        floor, fleet = np.floor(units + WHOLE_UNITS), np.ceil(units.sum() - WHOLE_UNITS)
        fractions = np.where(floor < box.upper[storage], units - floor, -1.0)
        largest = np.argsort(-fractions, kind="stable")[: max(int(fleet - floor.sum()), 0)]
        batch = largest[: int(np.ceil(share * len(largest)))]
        chosen = floor + np.isin(np.arange(len(floor)), batch)
        if len(batch) == len(largest):
            return _close_fleet(relaxation, box, chosen, fractions)
        trial = replace(box, lower=np.r_[box.lower[search.grid.levels], chosen])
        start = relaxation.site(trial, (fleet, np.inf), insist=True)[0].investment
        search.record("round")


def _close_fleet(
    relaxation: Relaxation, box: Box, units: np.ndarray, fractions: np.ndarray
) -> tuple[Box, np.ndarray, Results]:
    """Fix the storage. While a deciding day then fails, its prices say where a unit is missing."""
    search, grid = relaxation.search, relaxation.search.grid
    spare = (units > box.lower[grid.storage]) & (fractions > WHOLE_UNITS)
    moves = 0
    while True:
        closed = box.with_storage_fixed(grid, units)
        outcome, decided = relaxation.site(closed)
        search.record("round")
        if all(result.served for result in decided.values()):
            return closed, outcome.investment, decided
        worth = sum(
            unit_values(reading.prices.nodal[:, grid.sites.bus], grid.site_units, search.weights[index])
            for index, reading in zip(relaxation.whole, outcome.readings, strict=True)
        ) / np.maximum(box.cost[grid.storage], 1.0)
        # Of the sites that would help about equally, the relaxation knew best.
        worth_more = np.where(
            units < box.upper[grid.storage], worth * (1 + np.maximum(fractions, 0) / 2), 0.0
        )
        if worth_more.max() <= 0:
            return box, outcome.investment, {}
        units, taker = units.copy(), int(np.argmax(worth_more))
        units[taker] += 1
        spare[taker] = False
        # A unit that earns less than it costs can move there; else the fleet grows.
        giver = int(np.argmin(np.where(spare, worth + fractions / 2, np.inf)))
        moves = moves + 1 if spare[giver] and worth[giver] < 1 and moves < _MOST_MOVES else 0
        if moves:
            units[giver] -= 1
            spare[giver] = False
