"""Investments and days, solved by the barrier method."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.case import HOURS
from tepstor_cli.events import active_control
from tepstor_cli.lp.barrier import active_set, newton, start
from tepstor_cli.lp.barrier.day import DayPoint, Valuation
from tepstor_cli.lp.barrier.dense import SingularError
from tepstor_cli.lp.barrier.newton import Point
from tepstor_cli.lp.barrier.problem import DayData
from tepstor_cli.lp.barrier.threads import DayThreads
from tepstor_cli.lp.barrier.transfers import transfers_of
from tepstor_cli.lp.data.box import Box
from tepstor_cli.lp.data.day import Day, DayObjective
from tepstor_cli.lp.grid import Grid
from tepstor_cli.lp.program import Accuracy, StalledError
from tepstor_cli.lp.solution.results import DayResult, DaySolution
from tepstor_cli.numerics.tolerances import SERVED_MW
from tepstor_cli.numerics.tuning import BARRIER


class _Assessment(NamedTuple):
    """A point against the whole problem, with every branch and every bus."""

    cost: float
    bound: float
    size: float  # of the cost, without any markups, and even if running the grid is free
    error_mw: float  # the most by which it breaks a rule without paying the penalty
    error_cost: float  # what the broken rows cost at their duals
    valuations: Sequence[Valuation]


def _assess(point: Point, covering: bool) -> _Assessment:
    """With `covering`, the cost has the upgrades that the flows need, and not the point's own."""
    grid, box, investment = point.days[0].data.grid, point.investments.box, point.investments.values.copy()
    limits, count = grid.limits, grid.limits.count
    if covering:
        peak = np.max(point.each_day(lambda day: day.flows.loading()[1]), axis=0)
        levels = np.divide(peak - limits.rating_mw, limits.step_mw, out=0 * peak, where=limits.step_mw > 0)
        investment[:count] = np.clip(levels, box.lower[:count], box.upper[:count])
    wanted, capacity = box.upper > 0, limits.capacity_mw(investment)
    found = point.each_day(lambda day: (day.valuation(wanted), *day.cost_and_errors(investment, capacity)))
    valuations, costs, errors_mw, error_costs = zip(*found, strict=True)
    net_cost = box.cost - sum(day.earning for day in valuations)
    usual_cost = HOURS * grid.scale.peak_mw * sum(day.data.usual_price for day in point.days)
    return _Assessment(
        cost=box.cost @ investment + sum(costs),
        bound=sum(day.constant for day in valuations) + box.least(net_cost, grid.investments.sums),
        size=max(abs(sum(costs) + grid.investments.cost @ investment), 1e-3 * usual_cost),
        error_mw=max(*errors_mw, point.investments.sum_error * grid.parameters.units.power_mw[0]),
        error_cost=sum(error_costs),
        valuations=valuations,
    )


class BarrierProgram:
    """A `Program` that holds only some rows and units, and changes them as it goes."""

    def __init__(
        self,
        grid: Grid,
        days: Sequence[Day],
        objectives: Sequence[DayObjective],
        box: Box,
        seeds: Sequence[DayResult] | None = None,
        threads: int = 1,
    ) -> None:
        self.grid, self._threads, self.iterations, self.ended_short = grid, threads, 0, False
        data = [DayData(grid, transfers_of(grid), *day) for day in zip(days, objectives, strict=True)]
        self._point = start.seeded(data, box, seeds) if seeds else start.cold(data, box)
        # The positions of the point's days, and the days that are set aside, by theirs.
        self._active, self._aside = list(range(len(data))), dict[int, DayPoint]()
        self._ever_held = [set(day.rows.limit_numbers.tolist()) for day in self._point.days]
        self._storage_has_left = [False] * len(data)  # in this box; if it comes back, it must stay
        self.cost, self._size, self._has_moved = np.inf, 0.0, False
        self.least_cost, self._duals = -np.inf, [(day.rows, day.row_duals) for day in self._point.days]

    @property
    def box(self) -> Box:
        return self._point.investments.box

    @property
    def investment(self) -> np.ndarray:
        return self._point.investments.values.copy()

    @property
    def pays_penalty(self) -> bool:
        return any(day.rows_at_penalty().any() for day in self._point.days)

    @property
    def _all_days(self) -> list[DayPoint]:
        days = self._aside | dict(zip(self._active, self._point.days, strict=True))
        return [days[at] for at in sorted(days)]

    def _set_bound(self, bound: float) -> None:
        self.least_cost, self._duals = bound, [(day.rows, day.row_duals) for day in self._all_days]

    @contextmanager
    def _in_threads(self) -> Iterator[None]:
        with closing(DayThreads(self._threads)) as threads:
            self._point = self._point._replace(threads=threads)
            try:
                yield
            finally:
                self._point = self._point._replace(threads=DayThreads())

    def move_to(self, box: Box) -> None:
        mu = max(self._point.complementarity, BARRIER.restart_gap * self._size) / self._point.pair_count
        with self._in_threads():
            self._point = start.moved(self._point, box, mu)
        self._set_bound(-np.inf)
        self._has_moved, self._storage_has_left = True, [False] * len(self._ever_held)

    def set_objectives(self, objectives: Sequence[DayObjective]) -> None:
        days = list(map(start.with_objective, self._all_days, objectives))
        self._aside = {at: days[at] for at in self._aside}
        self._point = self._point._replace(days=[days[at] for at in self._active])
        self.move_to(self.box)

    @contextmanager
    def storage_days_only(self) -> Iterator[None]:
        days, before = self._point.days, self._point.investments.values
        if self._aside or not any(day.variables.links_hours for day in days):
            yield
            return
        self._aside = {at: day for at, day in enumerate(days) if not day.variables.links_hours}
        self._active = [at for at in self._active if at not in self._aside]
        self._point = self._point._replace(days=[days[at] for at in self._active])
        try:
            yield
        finally:
            after, mu = self._point.investments.values, self._point.complementarity / self._point.pair_count
            for at, day in self._aside.items():
                held = active_set.units_held(day) & (after > 0)
                self._aside[at] = active_set.with_units(
                    active_set.resized(day, before, after), held, after, mu
                )
            self._point = self._point._replace(days=self._all_days)
            self._active, self._aside = list(range(len(days))), {}

    def solve(self, accuracy: Accuracy) -> None:
        """If the bold steps stall, it starts once more, from nothing and with shorter ones."""
        self.ended_short = False
        try:
            with self._in_threads():
                self._converge(accuracy, BARRIER.bold_reach)
        except StalledError:
            self._point = start.cold([day.data for day in self._point.days], self.box)
            self._set_bound(-np.inf)
            self._has_moved = False
            with self._in_threads():
                self._converge(accuracy, BARRIER.safe_reach)

    def _converge(self, accuracy: Accuracy, reach: float) -> None:
        control, rough_mw = active_control(), BARRIER.rough_error * self.grid.scale.peak_mw
        allowed_mw = SERVED_MW / 10 if accuracy.dispatch else rough_mw
        if not accuracy.dispatch and np.isfinite(accuracy.enough):
            allowed_mw /= BARRIER.for_bound
        least_left, idle, travelled, last_error = np.full(3, np.inf), 0, 1.0, np.inf
        most_units, bounds = 0, deque[float](maxlen=1 + BARRIER.rough_iterations)
        while True:
            now, complementarity = _assess(self._point, accuracy.dispatch), self._point.complementarity
            if not np.isfinite(now.cost + now.bound):
                raise StalledError("lost its accuracy")
            if now.bound > self.least_cost:
                self._set_bound(now.bound)
            self.cost, self._size, gap = now.cost, now.size, max(now.cost - self.least_cost, 0.0)
            allowed = max(accuracy.allowed(min(now.size, abs(now.cost))), BARRIER.least_gap * now.size)
            # How many times too large the gap, the error and the complementarity still are.
            left = np.maximum([gap / allowed, now.error_mw / allowed_mw, complementarity / allowed], 1)
            if left[:2].max() == 1 or self.least_cost >= accuracy.enough:
                return
            bounds.append(self.least_cost)
            has_settled = (
                len(bounds) == bounds.maxlen and bounds[-1] - bounds[0] < BARRIER.rough_gain * allowed
            )
            if accuracy.is_rough and has_settled and left[[0, 2]].max() < BARRIER.near_enough / 2:
                return
            falls = left < 0.8 * least_left
            # Only an error is left, and it is vanishing. A smaller mu would let flows reach new limits.
            is_finishing, last_error = left[0] == 1 and left[1] < last_error / 3, left[1]
            least_left[falls], idle = left[falls], 0 if falls.any() else idle + (not is_finishing)
            # Nothing rests on an LP's last digits, and a single day that misses them is solved apart.
            is_near = left[0] < BARRIER.near_enough and now.error_mw < rough_mw
            if (
                is_near
                and idle > BARRIER.patience / 2
                and (len(self._point.days) > 1 or not accuracy.dispatch)
            ):
                self.ended_short = not self.pays_penalty
                return
            if idle > BARRIER.patience:
                raise StalledError(f"stalled at a gap of {gap / now.size:.2%}")
            if control:
                control.check()
            accuracy.on_step()

            is_close = gap < 0.7 * allowed and now.error_mw < 10 * rough_mw
            is_settled = self._has_moved or complementarity < BARRIER.settled_gap * now.size
            is_settled |= idle > BARRIER.patience // 3  # the same rows may be leaving and coming back
            # New units cut the next steps short, so more must wait until those have been taken in.
            was_free = self._point.investments.is_free
            self._adapt(now.valuations, not is_close and travelled >= BARRIER.between_entries, not is_settled)
            if (self._point.investments.is_free & ~was_free).any():
                travelled = 0.0
            # While ever more units are held, the problem is still growing, and that is no stall.
            if (units := sum(len(day.variables.units) for day in self._point.days)) > most_units:
                most_units, idle = units, min(idle, BARRIER.patience // 3)
            # The complementarity must not fall far ahead of the true gap, nor further than it needs.
            least = max(BARRIER.lag * (gap + now.error_cost), allowed / (3 + idle))
            travelled += self._step(np.inf if is_finishing else least / self._point.pair_count, reach)

    def _adapt(self, valuations: Sequence[Valuation], units_may_enter: bool, rows_may_leave: bool) -> None:
        """Let in what the point violates or its prices ask for, and let go of what is far from use."""
        point = self._point
        mu, before = point.complementarity / point.pair_count, point.investments.values
        investments = active_set.adapt_investments(point, valuations, mu, units_may_enter)
        investment, capacity = investments.values, self.grid.limits.capacity_mw(investments.values)

        def adapt(day: DayPoint, valuation: Valuation, at: int) -> DayPoint:
            day = active_set.resized(day, before, investment)
            held = (active_set.units_held(day) | active_set.pays(day, valuation)) & (investment > 0)
            if not self._storage_has_left[at] and (idle := active_set.idle_units(day, valuation)).any():
                held, self._storage_has_left[at] = held & ~idle, True
            new = active_set.limits_near(day, *day.flows.loading(), capacity, BARRIER.rows_per_hour)
            kept = not rows_may_leave or active_set.rows_in_use(day, investment, mu)
            self._ever_held[at].update(new.tolist())
            return active_set.with_units(
                active_set.with_rows(day, investment, mu, kept, new), held, investment, mu
            )

        self._point = Point(point.each_day(adapt, valuations, self._active), investments, point.threads)

    def _step(self, least_mu: float, reach: float) -> float:
        """Returns the shorter of the primal and the dual length."""
        days = self._point.days
        rows = max(
            len(day.rows) if day.variables.links_hours else np.diff(day.rows.hour_starts).max()
            for day in days
        )
        if rows > BARRIER.most_rows:
            raise StalledError(f"would have to factor {rows:,} rows of one day together")
        try:
            point, length = newton.iterate(self._point, least_mu, reach)
        except SingularError:
            raise StalledError("lost its accuracy") from None
        self._point = point
        self.iterations += 1
        return length

    def prices(self) -> list[sparse.csr_array]:
        """Those of the best bound in this box."""
        return [rows.prices(self.grid, duals).pack(self.grid) for rows, duals in self._duals]

    def results(self) -> list[DayResult]:
        def result(day: DayPoint, limits: set[int]) -> DayResult:
            solution = DaySolution.of(self.grid, day.data.day, day.dispatch(), day.binding_prices())
            return DayResult.of(
                solution, day.data.objective.weight, self.box.upper, np.array(sorted(limits), int)
            )

        return list(map(result, self._all_days, self._ever_held))
