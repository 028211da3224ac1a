"""The state of a search over networks, and the solves that it asks of the search within one.

A network is the units of each candidate, with 0 for all but the lines. Costs are dollars for the period.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from tepstor_cli.case.schema.lines import is_line
from tepstor_cli.case.schema.years import in_year
from tepstor_cli.errors import InfeasibleError
from tepstor_cli.events import Checkpoint, Control, Event, Iteration, Notice, current_control, relative_gap
from tepstor_cli.numerics.tolerances import LEAST_GAP
from tepstor_cli.planning.default.relaxation import Relaxation
from tepstor_cli.planning.first_plans import adopt_warm_start
from tepstor_cli.planning.lines import tuning
from tepstor_cli.planning.problem import Problem
from tepstor_cli.planning.warm_start import relax_each_day
from tepstor_cli.planning.year import Search
from tepstor_cli.workers import Workers

# The plan for a problem within one network, from a checkpoint if there is one.
Planner = Callable[[Problem, Control, xr.Dataset | None], xr.Dataset]


class NetworkSearch:
    """`lower_bound` holds over all networks from `least` to `most`. `best` is the cheapest plan so far.

    `bounds` has a lower bound for each network that was planned, which is infinite if it has no plan.
    """

    def __init__(
        self,
        problem: Problem,
        workers: Workers,
        control: Control,
        planner: Planner,
        resume: xr.Dataset | None,
    ) -> None:
        self.problem, self.workers, self.control, self.planner = problem, workers, control, planner
        self.settings, self.is_line = problem.config.benders, is_line(problem.case)
        table = in_year(problem.case, problem.config, problem.year).candidates
        kept = problem.built.candidate_units if problem.built else 0.0
        self.least = self.is_line * np.maximum(table["min_units"].to_numpy(), kept)
        self.most = self.is_line * table["max_units"].to_numpy()
        self.lower_bound, self._started = -math.inf, time.monotonic()
        self.best: xr.Dataset | None = None
        self.bounds: dict[tuple[float, ...], float] = {}
        self.history: list[Iteration] = []
        self.is_pruned = False
        self._resume = resume
        self._best_checkpoint: xr.Dataset | None = None
        if resume is not None:
            self.lower_bound = float(resume.attrs["bound_of_all_networks"])

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def upper_bound(self) -> float:
        return math.inf if self.best is None else float(self.best.attrs["upper_bound"])

    @property
    def network(self) -> np.ndarray:
        """That of the best plan."""
        assert self.best is not None
        return self.is_line * self.best["candidate_units"].to_numpy().astype(float)

    @property
    def resumed_network(self) -> np.ndarray | None:
        return None if self._resume is None else self._resume["network"].to_numpy()

    def is_solved(self) -> bool:
        return self.is_close(self.lower_bound)

    def is_close(self, bound: float) -> bool:
        """Whether the best plan is within the gap of this bound."""
        return relative_gap(bound, self.upper_bound) <= max(self.settings.gap, LEAST_GAP)

    def share_of_time(self, share: float, by_itself: float = math.inf) -> float:
        """Seconds for a step: a share of those before the limit, or `by_itself` if the user set no goal."""
        left = share * (self.control.deadline - time.monotonic())
        return min(left, by_itself) if self.settings._ends_by_itself else left

    @property
    def patient_seconds(self) -> float:
        return max(self.seconds, tuning.LEAST_SECONDS)

    def record(self, phase: str, upper_bound: float = math.inf) -> None:
        upper = min(upper_bound, self.upper_bound, self.history[-1].upper_bound if self.history else math.inf)
        bounds = min(self.lower_bound, upper), upper
        self.history.append(Iteration(self.problem.year, phase, len(self.history) + 1, self.seconds, *bounds))
        self.control.emit(self.history[-1])

    @staticmethod
    def quiet(control: Control) -> Control:
        """For a solve whose bounds and checkpoints are not those of the year."""
        return replace(control, emit=lambda event: None)

    def relax(self, problem: Problem, control: Control) -> Search:
        """A search that has solved this problem in fractions. Raises if it has no plan."""
        control = self.quiet(control)
        with current_control(control):
            warm = relax_each_day(problem, self.workers, control)
            search = Search(problem, self.workers, control)
            adopt_warm_start(search, warm)
            Relaxation(search).root()
        return search

    def plan(self, network: np.ndarray, start: xr.Dataset | None = None) -> None:
        """Solve the year within this network, from a checkpoint of it if there is one. Keep the best plan."""
        if self._resume is not None and np.array_equal(network, self._resume["network"]):
            start = self._resume
        saved: list[xr.Dataset] = []

        def forward(event: Event) -> None:
            if isinstance(event, Iteration):
                self.record(event.phase, event.upper_bound)
            elif isinstance(event, Checkpoint):
                if event.final:
                    saved.append(event.snapshot().assign(network=("candidate", network, {"units": "1"})))
                elif self.best is None:
                    own = {"network": ("candidate", network, {"units": "1"})}
                    self.control.emit(Checkpoint(lambda: self._with_bound(event.snapshot().assign(own))))
            elif not isinstance(event, Notice) or event.warning:
                self.control.emit(event)

        try:
            plan = self.planner(self.problem.with_lines(network), replace(self.control, emit=forward), start)
        except InfeasibleError:
            self.bounds[tuple(network)] = math.inf
            return
        self.bounds[tuple(network)] = plan.attrs["lower_bound"]
        if plan.attrs["upper_bound"] < self.upper_bound:
            self.best, self._best_checkpoint, self.is_pruned = plan, saved[-1], False
            self.save()

    def save(self) -> None:
        """The checkpoint is that of the search within the best network, with the bound over all."""
        if (saved := self._best_checkpoint) is not None:
            self.control.emit(Checkpoint(lambda: self._with_bound(saved), final=True))

    def _with_bound(self, checkpoint: xr.Dataset) -> xr.Dataset:
        return checkpoint.assign_attrs(bound_of_all_networks=self.lower_bound)
