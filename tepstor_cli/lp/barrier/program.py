"""Investments and days, solved by the barrier method."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.case import HOURS
from tepstor_cli.events import active_control
from tepstor_cli.lp.barrier import holding, newton, start
from tepstor_cli.lp.barrier.crew import Crew
from tepstor_cli.lp.barrier.day import DayPoint
from tepstor_cli.lp.barrier.dense import SingularError
from tepstor_cli.lp.barrier.investments import Investments
from tepstor_cli.lp.barrier.rows import Rows
from tepstor_cli.lp.barrier.transfers import transfers_of
from tepstor_cli.lp.barrier.tuning import TUNING
from tepstor_cli.lp.box import Box
from tepstor_cli.lp.grid import SERVED_MW, Day, Grid
from tepstor_cli.lp.program import Accuracy, StalledError
from tepstor_cli.lp.results import DayResult, Reading
from tepstor_cli.lp.terms import Terms


@dataclass(frozen=True, eq=False)
class _Verdict:
    """The point against the whole problem, with every branch and every bus."""

    gap: float  # between its cost and the best bound
    error_mw: float  # the most by which it breaks a rule without paying the penalty
    error_cost: float  # what the broken rows are worth at their duals
    earning: np.ndarray  # of one more of each investment


class BarrierProgram:
    """A `Program` that holds only some rows and sites, and changes them as it goes."""

    def __init__(
        self,
        grid: Grid,
        days: Sequence[Day],
        terms: Sequence[Terms],
        box: Box,
        seeds: Sequence[DayResult] | None = None,
        threads: int = 1,
    ) -> None:
        self.grid, self._threads, self.iterations, self.ended_short = grid, threads, 0, False
        self._days = [DayPoint(grid, transfers_of(grid), *day) for day in zip(days, terms, strict=True)]
        self._start(self._days, box, seeds)

    def _start(self, days: list[DayPoint], box: Box, seeds: Sequence[DayResult] | None) -> None:
        self._point = newton.Point(days, Investments(self.grid, box))
        if seeds:
            start.start_from(self._point, box, seeds)
        else:
            start.start_cold(self._point, box)
        self.cost, self._size, self._has_moved = np.inf, 0.0, False
        self._bound, self._duals = -np.inf, self._present_duals()

    @property
    def box(self) -> Box:
        return self._point.investments.box

    @property
    def investment(self) -> np.ndarray:
        return self._point.investments.values

    @property
    def pays_penalty(self) -> bool:
        return any(day.rows_at_penalty().any() for day in self._point.days)

    def move_to(self, box: Box) -> None:
        point = self._point
        start.restart(point, box, max(point.mu, TUNING.restart_gap * self._size / point.count))
        self._bound, self._duals, self._has_moved = -np.inf, self._present_duals(), True

    def set_terms(self, terms: Sequence[Terms]) -> None:
        for day, own in zip(self._days, terms, strict=True):
            day.set_terms(own)
        self.move_to(self.box)

    @contextmanager
    def storage_days_only(self) -> Iterator[None]:
        self._point.days = [day for day in self._days if day.sites.size] or self._days
        try:
            yield
        finally:
            self._point.days = self._days

    def solve(self, accuracy: Accuracy) -> None:
        """If the bold steps stall, it starts once more, from nothing and with shorter ones."""
        self.ended_short = False
        try:
            self._converge(accuracy, TUNING.bold_reach)
        except StalledError:
            self._start(self._point.days, self.box, None)
            self._converge(accuracy, TUNING.safe_reach)

    def _converge(self, accuracy: Accuracy, reach: float) -> None:
        point, control, peak_mw = self._point, active_control(), self.grid.peak_mw
        allowed_mw = SERVED_MW / 10 if accuracy.dispatch else TUNING.rough_error * peak_mw
        if not accuracy.dispatch and np.isfinite(accuracy.enough):
            allowed_mw /= TUNING.for_bound
        least_left, idle, travelled, last_error = np.full(3, np.inf), 0, 1.0, np.inf
        with Crew(self._threads) as point.crew:
            while True:
                verdict = self._judge(accuracy.dispatch)
                allowed = max(
                    accuracy.allowed(min(self._size, abs(self.cost))), TUNING.least_gap * self._size
                )
                # How many times too large the gap, the error and the products still are.
                left = np.maximum(
                    [verdict.gap / allowed, verdict.error_mw / allowed_mw, point.mu * point.count / allowed],
                    1,
                )
                if left[:2].max() == 1 or self._bound >= accuracy.enough:
                    return
                falls = left < 0.8 * least_left
                # Only an error is left, and it is vanishing. A smaller mu would let flows reach new limits.
                is_finishing, last_error = left[0] == 1 and left[1] < last_error / 3, left[1]
                least_left[falls], idle = left[falls], 0 if falls.any() else idle + (not is_finishing)
                # Nothing rests on an LP's last digits, and a single day that misses them is solved apart.
                is_near = left[0] < TUNING.near_enough and verdict.error_mw < TUNING.rough_error * peak_mw
                if is_near and idle > TUNING.patience / 2 and (len(point.days) > 1 or not accuracy.dispatch):
                    self.ended_short = not self.pays_penalty
                    return
                if idle > TUNING.patience:
                    raise StalledError(f"stalled at a gap of {verdict.gap / self._size:.2%}")
                if control:
                    control.check()
                accuracy.on_step()

                is_close = (
                    verdict.gap < 0.7 * allowed and verdict.error_mw < 10 * TUNING.rough_error * peak_mw
                )
                is_settled = self._has_moved or point.mu * point.count < TUNING.settled_gap * self._size
                is_settled |= idle > TUNING.patience // 3  # the same rows may be leaving and coming back
                # New sites cut the next steps short, so more must wait until those have been taken in.
                may_enter = not is_close and travelled >= TUNING.between_entries
                if holding.adapt(
                    point, verdict.earning, sites_may_enter=may_enter, rows_may_leave=not is_settled
                ):
                    travelled = 0.0
                # The products must not fall far ahead of the true gap, nor further than it needs.
                least = max(TUNING.lag * (verdict.gap + verdict.error_cost), allowed / (3 + idle))
                travelled += self._step(point.mu if is_finishing else least / point.count, reach)

    def _step(self, least_mu: float, reach: float) -> float:
        """Returns the shorter of the primal and the dual length."""
        point = self._point
        rows = max(len(day.rows) if day.sites.size else np.diff(day.rows.starts).max() for day in point.days)
        if rows > TUNING.most_rows:
            raise StalledError(f"would have to factor {rows:,} rows of one day together")
        try:
            lengths = newton.iterate(point, least_mu, reach)
        except SingularError:
            raise StalledError("lost its accuracy") from None
        self.iterations += 1
        return min(lengths)

    def _judge(self, covering: bool) -> _Verdict:
        """With `covering`, the cost has the upgrades that the flows need, and not the point's own."""
        grid, box, point, investment = self.grid, self.box, self._point, self.investment
        if covering:
            peak, lines = np.max([peak for _, peak in point.each_day(DayPoint.loading)], axis=0), grid.lines
            levels = np.divide(peak - lines.rating_mw, lines.step_mw, out=0 * peak, where=lines.step_mw > 0)
            investment[grid.levels] = np.clip(levels, box.lower[grid.levels], box.upper[grid.levels])
        sites, capacity = np.flatnonzero(box.upper[grid.storage] > 0), grid.capacity_mw(investment)
        found = point.each_day(
            lambda day: (*day.lagrangian(sites), *day.cost_and_errors(investment, capacity))
        )
        constants, earnings, costs, errors_mw, error_costs = zip(*found, strict=True)

        earning = np.sum(earnings, axis=0)
        bound, self.cost = (
            sum(constants) + box.least(box.cost - earning, grid.sums),
            box.cost @ investment + sum(costs),
        )
        if not np.isfinite(self.cost + bound):
            raise StalledError("lost its accuracy")
        if bound > self._bound:
            self._bound, self._duals = bound, self._present_duals()
        # The size of the cost, without any markups, and even if running the grid is free.
        usual_cost = HOURS * grid.peak_mw * sum(day.usual_price for day in point.days)
        self._size = max(abs(sum(costs) + grid.investment_cost @ investment), 1e-3 * usual_cost)
        error_mw = max(*errors_mw, point.investments.sum_error)
        return _Verdict(max(self.cost - self._bound, 0.0), error_mw, sum(error_costs), earning)

    def _present_duals(self) -> list[tuple[Rows, np.ndarray]]:
        return [(day.rows, day.row_duals) for day in self._days]

    def prices(self) -> list[sparse.csr_array]:
        """Those of the best bound in this box."""
        return [rows.prices(self.grid, duals).pack(self.grid) for rows, duals in self._duals]

    def results(self) -> list[DayResult]:
        def result(day: DayPoint) -> DayResult:
            reading = Reading.of(self.grid, day.day, day.operation(), day.binding_prices())
            return DayResult.of(self.grid, reading, day.terms.weight, self.box.upper, day.ever_held)

        return [result(day) for day in self._days]
