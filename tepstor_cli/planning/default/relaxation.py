"""The LP of a year's days together, with investments in fractions, within any box."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import replace

import numpy as np

from tepstor_cli.events import Notice
from tepstor_cli.lp.data.box import Box
from tepstor_cli.lp.days_lp import DaysLP, suits_barrier
from tepstor_cli.lp.objective import first_objective
from tepstor_cli.lp.program import Accuracy
from tepstor_cli.lp.solution.results import Bound
from tepstor_cli.numerics.tuning import LP, SEARCH
from tepstor_cli.planning.infeasible.diagnosis import refuse_if_proved
from tepstor_cli.planning.search.core import Results
from tepstor_cli.planning.year import Search


class _SlowSolverError(Exception):
    pass


class _OutOfTimeError(Exception):
    pass


class Relaxation:
    """One live LP, which each solve continues. It starts from the days' latest results.

    It may hold only some `days`. `others` is then the Lagrangian of the rest, with the prices of all.
    If it `is_rough`, so is each solve that gives no dispatch.
    """

    def __init__(
        self,
        search: Search,
        days: Sequence[int] | None = None,
        others: Bound | None = None,
        *,
        is_rough: bool = False,
    ) -> None:
        self.search, self.days = search, list(days or search.days)
        # Rounding marks up the cost of investments, and overloading a line must stay more expensive.
        self.objectives = [first_objective(search.grid, search.weights[at]).stricter() for at in self.days]
        self.by_barrier = suits_barrier(search.grid, len(search.dates))
        self._may_switch = search.grid.solver.barrier == "auto" and not self.by_barrier
        self._lp: DaysLP | None = None
        self._is_rough, self._deadline = is_rough, np.inf
        self.others = others or Bound(0.0, 0 * search.box.cost, [])

    @property
    def tolerance(self) -> float:
        """The cost that solves on the way to a plan may leave; whole steps need the rest of the gap."""
        return SEARCH.rounding_gap * max(abs(self.search.lower_bound), self.search.total_cost / 4)

    @property
    def point(self) -> np.ndarray:
        """The investment of the last solve."""
        return self._lp.program.investment if self._lp else self.search.box.lower

    @property
    def pays_penalty(self) -> bool:
        return bool(self._lp and self._lp.program.pays_penalty)

    def of_storage_days(self) -> Relaxation:
        """One that holds only the days on which storage runs, if that is much faster."""
        search = self.search
        days = [at for at in self.days if search.latest[at].sites_in_use(search.grid)]
        if not (self.by_barrier and search.proof and 0 < len(days) <= len(self.days) / 2):
            return self
        prices = self.bound().prices if self.others.prices else list(search.proof)
        left_out = [at for at in self.days if at not in days]
        more = search.bound_at([prices[at] for at in left_out], left_out)
        constant, earning = self.others.constant + more.constant, self.others.earning + more.earning
        return Relaxation(search, days, Bound(constant, earning, prices))

    def storage_days_only(self) -> AbstractContextManager[None]:
        """Let this block's solves leave out the days on which storage idles, if that makes them faster."""
        return self._lp.program.storage_days_only() if self._lp else nullcontext()

    @contextmanager
    def for_at_most(self, seconds: float) -> Iterator[None]:
        """Break off the block after these seconds, at a step whose point and prices can be read."""
        self._deadline = time.monotonic() + seconds
        with suppress(_OutOfTimeError):
            yield
        self._deadline = np.inf

    def root(self) -> np.ndarray:
        """The optimum over all investments, whose prices bound every plan. It gives the seeds."""
        search, done = self.search, self.search.done
        if done.relaxed_point is None or done.relaxed_to is None or done.relaxed_to[0] != len(search.dates):
            accuracy = Accuracy(
                relative=SEARCH.root_gap, dispatch=False, on_step=lambda: self._keep_up("relax")
            )
            done.relaxed_point = self._solve(search.box, accuracy, LP.penalty_raises)
            assert self._lp
            if self.pays_penalty and search.incumbent is None:
                refuse_if_proved(search, self._lp)
            search.prove([self.bound()])
            search.latest |= self._as_seeds(self._lp)
            done.relaxed_to, done.dives = np.array([len(search.dates), SEARCH.root_gap]), None
            search.record("relax")
        return done.relaxed_point

    def _as_seeds(self, lp: DaysLP) -> Results:
        """They may break limits slightly, so they must not pass for a plan's dispatches."""
        latest, results = self.search.latest, zip(self.days, lp.program.results(), strict=True)
        return {at: replace(day, served=False, seconds=latest[at].seconds) for at, day in results}

    def solve(self, box: Box, tolerance: float, phase: str, enough: float = np.inf) -> np.ndarray:
        """The best investment in the box, to within `tolerance` or until the bound is `enough`."""
        enough -= self.others.constant
        accuracy = Accuracy(tolerance, dispatch=False, enough=enough, on_step=lambda: self._keep_up(phase))
        # A node of the tree may have no plan at all, and would raise the penalties for nothing.
        return self._solve(box, accuracy, 0 if np.isfinite(enough) else 1)

    def solve_beside_others(self, box: Box, tolerance: float, phase: str, enough: float) -> np.ndarray:
        """As `solve`, with each cost less what the days outside the LP pay."""
        if not self.others.prices:
            return self.solve(box, tolerance, phase, enough)
        net_cost = box.cost - self.others.earning
        # At no cost it would build all that it may. In a group, the group's limit sets the price.
        is_in_group = self.search.grid.investments.sums.group >= 0
        cost = np.where(is_in_group, net_cost, np.maximum(net_cost, SEARCH.least_cost_share * box.cost))
        return self.solve(replace(box, cost=cost), tolerance, phase, enough + (cost - net_cost) @ box.upper)

    def raise_penalties(self) -> None:
        assert self._lp
        self._lp.raise_penalties()
        self.objectives = self._lp.objectives

    def _solve(self, box: Box, accuracy: Accuracy, raises: int) -> np.ndarray:
        lp, deadline = self._live(box), time.monotonic() + LP.solver_seconds
        accuracy = replace(accuracy, is_rough=self._is_rough)

        def watch_the_solver() -> None:
            accuracy.on_step()
            if self._may_switch and time.monotonic() > deadline:
                raise _SlowSolverError

        try:
            point = lp.solve(box, replace(accuracy, on_step=watch_the_solver))
        except _SlowSolverError:  # storage has made a small case slow
            self._may_switch = False
            lp.switch_method()
            point = lp.solve(box, accuracy)
        for _ in range(raises):
            if self.pays_penalty:
                self.raise_penalties()
                point = lp.solve(box, accuracy)
        return point

    def serve(self, box: Box, tolerance: float, phase: str) -> Results:
        """The days' dispatches at the best investment in the box."""
        lp, started = self._live(box), time.monotonic()
        results = lp.serve(box, Accuracy(tolerance, on_step=lambda: self._keep_up(phase)))
        seconds = (time.monotonic() - started) / len(results)
        found = {at: replace(day, seconds=seconds) for at, day in zip(self.days, results, strict=True)}
        self.search.latest |= found
        return self._mended(found, box, tolerance) if lp.program.ended_short else found

    def _mended(self, results: Results, box: Box, tolerance: float) -> Results:
        """Days that the barrier left slightly short or over a limit are solved alone. They may buy more."""
        search = self.search
        doubtful = [at for at, day in results.items() if not day.served or (day.needed > box.lower).any()]
        alone = search.serve_days(doubtful, Box.at(box.lower), tolerance)
        results = results | {at: day for at, day in alone.items() if day.served}
        plan = np.maximum(np.ceil(search.needed(results)), box.lower)
        short = [at for at, day in results.items() if not day.served]
        return results | search.serve_days(short, Box(plan, box.upper, search.box.cost), tolerance)

    def bound(self) -> Bound:
        """From the last solve's prices. It holds in every box."""
        assert self._lp
        lp, prices = (
            self._lp,
            dict(enumerate(self.others.prices))
            | dict(zip(self.days, self._lp.program.prices(), strict=True)),
        )
        own = Bound.of(lp.grid, lp.days, self.search.weights[self.days], [prices[at] for at in self.days])
        constant, earning = own.constant + self.others.constant, own.earning + self.others.earning
        return Bound(constant, earning, [prices[at] for at in self.search.days])

    def _live(self, box: Box) -> DaysLP:
        search = self.search
        self._lp = self._lp or DaysLP(
            search.grid,
            [search.grid.day(search.dates[at]) for at in self.days],
            self.objectives,
            box,
            barrier=self.by_barrier,
            notify=lambda text: search.control.emit(Notice(f"{search.problem.year}: {text}.")),
            seeds=[search.latest[at] for at in self.days],
            threads=search.problem.cores,
        )
        return self._lp

    def _keep_up(self, phase: str) -> None:
        """A long solve reports its bound, and offers a checkpoint, now and then."""
        if time.monotonic() > self._deadline:
            raise _OutOfTimeError
        if self.search.seconds_since_record > SEARCH.seconds_between_records:
            if phase == "relax":
                self.search.prove([self.bound()])
            self.search.record(phase)
