"""One day's Newton system, with its sources, outputs and runs eliminated.

For each bounded variable x, with w = dual / slack on either side and `give` = 1 / (w0 + w1):

    dx = give (right + what the change of prices pays it + w1 per_unit d(units)).

Put into the rows, this leaves  N d(duals) = rows' right + B d(investments),  which `dense` solves.
"""

from __future__ import annotations

import numpy as np

from tepstor_cli.case import HOURS
from tepstor_cli.lp.barrier import dense, pairs, storage
from tepstor_cli.lp.barrier.day import DayPoint
from tepstor_cli.lp.barrier.pairs import Step
from tepstor_cli.lp.barrier.tuning import TUNING


def work(point: DayPoint) -> float:
    """About how long the day takes to factor, in multiplications."""
    rows, runs = len(point.rows), len(point.sites)
    return 5e7 + (rows**2 * (rows + 3 * runs) + 1e5 * runs if runs else 3e4 * rows)


class DaySystem:
    def __init__(self, point: DayPoint, is_free: np.ndarray) -> None:
        """Lay out the blocks of N, and the columns of B: the free investments that each block meets."""
        self.point, rows, first_site = point, point.rows, point.grid.storage.start
        hourly = not len(point.sites)
        self._sizes = np.diff(rows.starts) if hourly else np.array([len(rows)])
        self._block = rows.hour * hourly
        self._place = np.arange(len(rows)) - rows.starts[self._block]

        self._upgradable = np.flatnonzero((point.step_mw > 0) & is_free[point.line])
        self._growing = np.flatnonzero(is_free[first_site + point.sites])
        self._plants = point.outputs.held[is_free[point.outputs.held]]
        keys = np.r_[
            self._block[self._upgradable] * len(is_free) + point.line[self._upgradable],
            first_site + point.sites[self._growing],
            (np.arange(len(self._sizes))[:, None] * len(is_free) + self._plants).ravel(),
        ]
        keys, column = np.unique(keys, return_inverse=True)
        block, self.investments = np.divmod(keys, len(is_free))
        self._counts = np.bincount(block, minlength=len(self._sizes))
        place = np.arange(len(keys)) - np.searchsorted(block, block)
        ends = np.cumsum([len(self._upgradable), len(self._growing)])
        self._line_column, self._site_column, self._plant_column = np.split(place[column], ends)
        self._columns = np.zeros((len(self._sizes), self._counts.max()), int)
        self._columns[block, place] = self.investments

    def factor(self, schur: np.ndarray, position: np.ndarray, curvature: np.ndarray) -> None:
        """Factor N. Add B' inv(N) B to `schur`, and the runs' resistance to more units to `curvature`."""
        point, grid = self.point, self.point.grid
        steepness = point.usual_price / grid.peak_mw
        weights = point.dual[:, : point.bounded] / point.slack[:, : point.bounded]
        weights[0] += TUNING.regulariser * steepness
        self._give = 1 / (weights[0] + weights[1])
        self._chain, response = storage.factor(point.runs(self._give), point.gains)
        at_runs = dense.gather(point.transfers.factors, point.slot, point.rows.sign, point.run_terminal)

        softness = (point.slack[:, point.of_rows] / point.dual[:, point.of_rows]).sum(axis=0)
        for noise in TUNING.noises:
            self._upper = self._normal(at_runs, response)
            diagonal = self._block, self._place, self._place
            self._upper[diagonal] = (
                self._upper[diagonal] * (1 + noise) + softness + TUNING.softness / steepness
            )
            if dense.factor(self._upper, self._sizes):
                break
        else:
            raise dense.SingularError

        # How a run follows one more unit. Its curvature is a sum of squares, so that nothing cancels.
        low, high = point.runs(weights)
        self._pull, follow = point.per_unit * high, np.empty(high.shape)
        self._balanced = np.zeros(point.worth.shape)
        storage.solve(point.runs(self._give), point.gains, self._chain, self._pull, self._balanced, follow)
        resistance = (high * (follow - point.per_unit) ** 2 + low * follow**2).sum(axis=0)
        curvature[grid.storage][point.sites] += resistance

        self._border = np.zeros((*self._columns.shape, self._upper.shape[1]))
        lines, growing = self._upgradable, self._growing
        self._border[self._block[lines], self._line_column, self._place[lines]] = -point.step_mw[lines]
        if growing.size:
            at_runs *= (follow[storage.DISCHARGE] - follow[storage.CHARGE])[point.rows.hour]
            self._border[0, self._site_column] = at_runs.T[growing]
        self._output_pull = point.outputs.per_unit * weights[1, point.of_outputs]
        if self._plants.size:
            self._border_plants(weights[:, point.of_outputs], curvature)
        own = dense.reduce_border(self._upper, self._sizes, self._border, self._counts)
        dense.add_schur(schur, own, position[self._columns], self._counts)

    def _border_plants(self, weights: np.ndarray, curvature: np.ndarray) -> None:
        """How the outputs follow one more unit, as the runs do, but hour by hour."""
        point, outputs, rows = self.point, self.point.outputs, self.point.rows
        follow = self._give[point.of_outputs] * self._output_pull
        curvature += outputs.by_investment(
            weights[1] * (follow - outputs.per_unit) ** 2 + weights[0] * follow**2
        )
        at_offers = dense.gather(point.transfers.factors, point.slot, rows.sign, outputs.terminals)
        at_offers *= outputs.table(follow)[rows.hour]
        at_plants = at_offers
        if len(outputs.offers) > len(outputs.held):  # a link has two
            firsts = np.searchsorted(point.grid.offer_investment[outputs.offers], outputs.held)
            at_plants = np.add.reduceat(at_offers, firsts, axis=1)
        at_plants = at_plants[:, np.searchsorted(outputs.held, self._plants)]
        # Plants come last among the investments, so their columns are a block's last.
        starts = np.r_[0, self._sizes.cumsum()]
        for block, column in enumerate(self._plant_column[:: len(self._plants)]):
            own = at_plants[starts[block] : starts[block + 1]]
            self._border[block, column : column + len(self._plants), : len(own)] = own.T

    def _normal(self, at_runs: np.ndarray, response: np.ndarray) -> np.ndarray:
        point, rows, width = self.point, self.point.rows, self._sizes.max()
        normal = np.zeros((len(self._sizes), width, width))
        give = np.bincount(point.source_cell, self._give[point.of_sources], HOURS * point.source_terminals)
        root = np.sqrt(
            np.hstack([give.reshape(HOURS, -1), point.outputs.table(self._give[point.of_outputs])])
        )
        factors, further = point.transfers.factors, point.outputs.terminals
        dense.add_sources(normal, rows.starts, factors, point.slot, rows.sign, root, further)
        if len(point.sites):
            dense.add_runs(normal, rows.starts, at_runs, response)
        return normal

    def pull(self, share: float) -> np.ndarray:
        """The day's part of the investments' right side, for its target and this share of its residuals."""
        point, rows = self.point, self.point.of_rows
        self._right = pairs.right_side(point.slack, point.target, point.residual, share)
        self._excess = share * point.imbalance
        moved = np.empty(point.bounded)
        self._respond(moved)
        pushed = point.target[:, rows] / point.dual[:, rows]
        right = point.transfers.row_values(point.cell, point.sign, moved, point.rows)
        self._half = np.zeros(self._upper.shape[:2])
        self._half[self._block, self._place] = right + pushed[0] - pushed[1] - share * point.row_residual
        dense.solve_lower(self._upper, self._sizes, self._half)

        through_rows = (self._border @ self._half[:, :, None]).ravel()
        pull = -np.bincount(self._columns.ravel(), through_rows, len(point.grid.investment_cost)).astype(
            float
        )
        if self._growing.size:
            limit_push = point.per_unit * point.runs(point.target[1]) / point.runs(point.slack[1])
            pull[point.grid.storage][point.sites] += (limit_push + self._pull * point.runs(moved)).sum(axis=0)
        if self._plants.size:
            at = point.of_outputs
            limit_push = point.outputs.per_unit * point.target[1, at] / point.slack[1, at]
            pull += point.outputs.by_investment(limit_push + self._output_pull * moved[at])
        return pull

    def direction(self, investments_step: np.ndarray) -> Step:
        """The day's step, once `pull` has led to that of the investments."""
        point, rows = self.point, self.point.of_rows
        self._half += (investments_step[self._columns][:, None] @ self._border)[:, 0]
        dense.solve_upper(self._upper, self._sizes, self._half)
        duals = self._half[self._block, self._place]
        price = point.transfers.prices(point.rows, duals)
        units = investments_step[point.grid.storage][point.sites]
        self._right[: len(point.cell)] += point.sign * price.ravel()[point.cell]
        point.runs(self._right)[:] += self._pull * units
        plant_units = investments_step[point.outputs.investment]
        self._right[point.of_outputs] += self._output_pull * plant_units

        slack = np.zeros(point.slack.shape)
        worth = self._respond(slack[0])
        np.negative(slack[0], out=slack[1])
        point.runs(slack[1])[:] += point.per_unit * units
        slack[1, point.of_outputs] += point.outputs.per_unit * plant_units
        dual = pairs.duals_step(point.slack, point.dual, point.target, slack)
        # Taken from the primal side, a tight row's slack would drown in the solve's error, and steps stall.
        dual[:, rows] = duals, -duals
        slack[:, rows] = (point.target[:, rows] - point.slack[:, rows] * dual[:, rows]) / point.dual[:, rows]
        return Step(slack, dual, worth)

    def _respond(self, moved: np.ndarray) -> np.ndarray:
        """Write the bounded variables' step for the right side in hand, and return that of `worth`."""
        point, sources = self.point, slice(self.point.of_runs.start)
        np.multiply(self._give[sources], self._right[sources], out=moved[sources])
        give, right = point.runs(self._give), point.runs(self._right)
        return storage.solve(give, point.gains, self._chain, right, self._excess, point.runs(moved))
