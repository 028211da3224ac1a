"""The least-cost dispatch of a day with no flow limits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from tepstor_cli.case import HOURS
from tepstor_cli.lp.data.box import Box
from tepstor_cli.lp.data.day import Day, Dispatch
from tepstor_cli.lp.days_lp import DaysLP, suits_barrier
from tepstor_cli.lp.grid import Grid
from tepstor_cli.lp.objective import first_objective, first_shed_price
from tepstor_cli.lp.program import Accuracy
from tepstor_cli.network import Topology
from tepstor_cli.numerics.tuning import LP
from tepstor_cli.planning.problem import Problem

_RELATIVE_GAP = 1e-7


def without_flow_limits(problem: Problem) -> Grid:
    """The year's grid with the same injectors, and no rating."""
    case = problem.year_case
    case = replace(case, branches=case.branches.assign(rating_mw=np.inf), interfaces=case.interfaces[:0])
    return Grid(case, problem.config, problem.year, Topology(problem.grid.network, None))


class CopperPlate:
    """Plants run in merit order in each island. Storage, and links between islands, follow an LP.

    Plants of equal cost share their output pro rata, and buses their shortage, so that no flow depends on
    the order of a table. A link within an island saves nothing here, and carries the least that it may.
    """

    def __init__(self, grid: Grid, investment: np.ndarray) -> None:
        self._grid, self._investment = grid, investment.copy()
        self._investment[grid.investments.upgrades] = 0.0
        injectors = grid.injectors
        self._by_island = (injectors.balance @ injectors.matrix).tocsc()
        self._by_island.eliminate_zeros()
        # Only for the injectors at one bus.
        self._island = grid.network.island[injectors.matrix.indices[injectors.matrix.indptr[:-1]]]
        plants = injectors.positions("output", "candidate_output")
        self._plants = plants[~injectors.is_link[plants]]
        self._trading = np.flatnonzero(injectors.is_link & (np.diff(self._by_island.indptr) > 1))
        self._sites = int(np.count_nonzero(investment[grid.storage.investments]))

    def dispatch(self, date: pd.Timestamp, notify: Callable[[str], None]) -> Dispatch:
        grid = self._grid
        day, injectors = grid.day(date), grid.injectors
        mw, room = day.least_mw(), np.zeros(day.cost.shape)
        room[:, grid.sources.supply] = day.upper - day.lower
        room[:, grid.plants.injectors] = day.available * self._investment[grid.plants.investment]
        room[:, grid.sources.relief] = grid.sources.relief_mw(day)
        links = injectors.is_link
        mw[:, links] = np.clip(0.0, mw, mw + room)[:, links]
        if self._sites or room[:, self._trading].any():
            scheduled = np.r_[self._trading, injectors.positions("charge", "discharge")]
            mw[:, scheduled] = self._least_cost(day, notify).mw[:, scheduled]

        lacking = -Dispatch(mw, injectors).injection(day) @ injectors.balance.T
        shed, surplus = injectors.positions("shed"), injectors.positions("surplus")
        for island, wanted in enumerate(lacking.T):
            plants, short, spilt = (at[self._island[at] == island] for at in (self._plants, shed, surplus))
            raised = _in_merit_order(day.cost[:, plants], room[:, plants], wanted)
            mw[:, plants] += raised
            mw[:, short] = _pro_rata(room[:, short], wanted - raised.sum(axis=1))
            mw[:, spilt] = _pro_rata(room[:, spilt], -wanted)
        return Dispatch(mw, injectors)

    def _least_cost(self, day: Day, notify: Callable[[str], None]) -> Dispatch:
        grid, box = self._grid, Box.at(self._investment)
        objective = first_objective(grid, 1.0, first_shed_price(grid))
        barrier = self._sites > LP.many_sites and suits_barrier(grid, 1)
        lp = DaysLP(grid, [day], [objective], box, barrier=barrier, notify=notify)
        lp.solve(box, Accuracy(0.0, _RELATIVE_GAP))
        return lp.program.results()[0].dispatch(grid)


def _in_merit_order(cost: np.ndarray, room: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """By (hour, plant): its part of what each hour wants, as far as there is room."""
    if not cost.size:
        return room
    order = np.argsort(cost, axis=1)
    offered = np.take_along_axis(room, order, axis=1).cumsum(axis=1)
    last = np.minimum((offered < wanted[:, None]).sum(axis=1), cost.shape[1] - 1)
    marginal_cost = np.take_along_axis(cost, order, axis=1)[np.arange(HOURS), last][:, None]
    cheaper = room * (cost < marginal_cost)
    return cheaper + _pro_rata(room * (cost == marginal_cost), wanted - cheaper.sum(axis=1))


def _pro_rata(room: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    total = room.sum(axis=1)
    share = np.divide(wanted, total, out=np.zeros(HOURS), where=total > 0)
    return room * np.clip(share, 0.0, 1.0)[:, None]
