"""The master problem as a live model, holding only those cuts of a pool that matter."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.case import HOURS
from tepstor_cli.lp.box import Box
from tepstor_cli.lp.cuts import SHED, Cuts
from tepstor_cli.lp.grid import TOLERANCE_MW, Grid
from tepstor_cli.lp.simplex.program import Program
from tepstor_cli.model.investment import investment_columns
from tepstor_cli.model.statement import Statement
from tepstor_cli.solver import Solution, open_model

# In units of `money`: smaller violations are within the solver's own tolerance.
_VIOLATED = 1e-6
# For each proxy, how many of the highest cuts at a point describe its neighbourhood.
_CUTS_NEAR = 3


class CutPool:
    """All cuts so far. It only grows, so a cut keeps its position."""

    def __init__(self, first: Cuts) -> None:
        self.cuts = first

    def add(self, many: list[Cuts]) -> None:
        self.cuts = Cuts.join([self.cuts, *many])


class CutProgram(Program):
    """Days in `whole` get no proxy: the caller adds them as blocks."""

    def __init__(
        self,
        grid: Grid,
        box: Box,
        statement: Statement,
        money: float,
        pool: CutPool,
        near: np.ndarray,
        whole: tuple[int, ...] = (),
    ) -> None:
        self.statement, self._money, self._pool, self._near = statement, money, pool, near
        columns = statement.columns
        # By (day, part): the column that a cut bounds.
        self._proxy = np.c_[
            columns["hour_cost"], columns["day_cost"], np.full(len(columns["day_cost"]), columns["shed"])
        ]
        self._whole = np.isin(np.arange(len(self._proxy)), whole)
        self._total_range = (0.0, np.inf)
        super().__init__(grid, box)

    def _open(self) -> None:
        self.model = open_model(self.grid.solver)
        self.statement.load_into(self.model)
        self.investments = investment_columns(self.statement.columns)
        self.total_column = self.statement.columns["total_units"].reshape(1)
        unused = self._proxy[self._whole, : HOURS + 1].ravel()
        self.model.set_bounds(unused, np.zeros(len(unused)), np.zeros(len(unused)))
        self._load_box()
        self.set_total_units(*self._total_range)
        self._held, self._rows = np.zeros(0, int), np.zeros(0, int)
        self.hold_cuts_near(self._near)

    def set_total_units(self, least: float, most: float) -> None:
        self._total_range = (least, most)
        self.model.set_bounds(self.total_column, np.array([least]), np.array([most]))

    def set_trust_region(self, anchor: np.ndarray, radii: np.ndarray, level: float) -> None:
        """Allow only plans within the radii, for lines and storage, estimated to cost at most `level`."""
        rows, columns = self.statement.rows, self.statement.columns
        self.model.set_row_bounds(
            np.r_[rows["upgrade_level_anchor"], rows["storage_units_anchor"]], anchor, anchor
        )
        self.model.set_bounds(
            np.r_[columns["upgrade_level_radius"], columns["storage_units_radius"]], radii, radii
        )
        self.model.set_row_bounds(
            np.r_[rows["level_set"]], np.array([-np.inf]), np.array([level / self._money])
        )

    def hold_cuts_near(self, investment: np.ndarray, count: int = _CUTS_NEAR) -> None:
        self._near = investment
        self._hold(self._highest(self._pool.cuts.at(investment), count))

    def drop_slack_cuts(self, investment: np.ndarray, keep: int) -> None:
        """Keep only each proxy's highest cuts at this point. Not for a model with whole days."""
        stays = np.isin(self._held, self._highest(self._pool.cuts.at(investment), keep))
        first = len(self.statement.row_lower)
        self.model.delete_rows(self._rows[~stays])
        self._held, self._rows = self._held[stays], first + np.arange(stays.sum())

    def solve_mip(
        self, integer: np.ndarray, gap: float, start: np.ndarray | None = None, nodes: int | None = None
    ) -> Solution | None:
        """Solve under all cuts of the pool, with the fleet's size and the investments in the mask whole."""
        chosen = integer & (self.box.upper > self.box.lower)
        columns = np.r_[self.investments[chosen], self.total_column]
        suggestion = None if start is None else np.r_[start[chosen], start[self.grid.storage].sum()]
        while True:
            solution = self.model.solve_mip(columns, gap, suggestion, nodes)
            if (
                solution is None
                or not solution.values.size
                or self._worth_of_other_rows(solution) <= gap / 10
            ):
                return solution
            held = len(self._held)
            self.hold_cuts_near(solution.values[self.investments])
            if not self._add_other_rows(solution) and len(self._held) == held:
                return solution

    def _violations(self, solution: Solution) -> np.ndarray:
        """By cut: how far its proxy is below it, in the proxy's units; 0 for a cut that the model holds."""
        cuts = self._pool.cuts
        height = cuts.at(solution.values[self.investments]) / self._scale(cuts)
        violation = height - solution.values[self._proxy[cuts.day, cuts.part]]
        violation[self._held] = 0.0
        matters = violation > np.where(cuts.part == SHED, TOLERANCE_MW / 10, _VIOLATED)
        return np.where(matters & ~self._whole[cuts.day], violation, 0.0)

    def _worth_of_other_rows(self, solution: Solution) -> float:
        cuts, worst = self._pool.cuts, np.zeros(self._proxy.shape)
        np.maximum.at(worst, (cuts.day, cuts.part), self._violations(solution))
        return np.inf if worst[:, SHED].any() else self._money * float(worst.sum())

    def _add_other_rows(self, solution: Solution) -> bool:
        self._near = solution.values[self.investments]
        violation = self._violations(solution)
        chosen = self._highest(violation, 2)
        return self._hold(chosen[violation[chosen] > 0])

    def _highest(self, score: np.ndarray, count: int) -> np.ndarray:
        """The `count` cuts with the highest score, for each part of each day that has a proxy."""
        cuts = self._pool.cuts
        group = cuts.day * (SHED + 1) + cuts.part
        order = np.lexsort((-score, group))
        rank = np.arange(len(order)) - np.searchsorted(group[order], group[order])
        return order[(rank < count) & ~self._whole[cuts.day[order]]]

    def _hold(self, chosen: np.ndarray) -> bool:
        chosen = np.setdiff1d(chosen, self._held)
        if not chosen.size:
            return False
        cuts = self._pool.cuts.take(chosen)
        scale, slope = self._scale(cuts), cuts.slope.tocoo()
        entries = sparse.coo_array(
            (
                np.r_[slope.data / scale[slope.row], np.ones(len(cuts))],
                (
                    np.r_[slope.row, np.arange(len(cuts))],
                    np.r_[self.investments[slope.col], self._proxy[cuts.day, cuts.part]],
                ),
            ),
            shape=(len(cuts), self.model.shape[1]),
        )
        rows = self.model.add_rows(cuts.constant / scale, np.full(len(cuts), np.inf), entries)
        self._held, self._rows = np.r_[self._held, chosen], np.r_[self._rows, rows]
        return True

    def _scale(self, cuts: Cuts) -> np.ndarray:
        return np.where(cuts.part == SHED, 1.0, self._money)
