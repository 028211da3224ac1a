"""The benefit of each project of a plan: take it out, keep the others, and dispatch again."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case import HOURS
from tepstor_cli.checks.explain.days import Baseline, Outcome, Portfolio, Reference, Removal, RemovalSolver
from tepstor_cli.checks.explain.metrics import BindingLimit, Totals, Use
from tepstor_cli.checks.explain.sampling import DaySample, most_days, sample_days
from tepstor_cli.events import Checkpoint, Control, DaysSolved, ProjectsExplained
from tepstor_cli.lp.solution.results import DayResult
from tepstor_cli.planning.problem import Problem
from tepstor_cli.planning.search import checkpoint
from tepstor_cli.planning.search.subproblems import on_workers
from tepstor_cli.workers import Workers

SCENARIOS = ("plan", "nothing_more")
# Projects are taken in batches, so that the costliest are finished first. More workers take larger ones.
_BATCH, _WORKERS_PER_BATCH = 25, 6
_BATCH_WITH_SAMPLES = 100  # so that a day serves several projects
_FIGURES = ("cost", "error", "unserved", "shortfall")


class RemovalTable:
    """Results in real units, by the fields of `Baseline`, `Use`, `Removal`, `BindingLimit` and `Totals`.

    Arrays are by (day, project), but totals by (scenario, day). `still_used(project, other)` says whether
    some dispatch without the one uses the other.
    """

    def __init__(self, portfolio: Portfolio, days: int, stored: xr.Dataset | None = None) -> None:
        projects, scenarios = len(portfolio.projects), (len(SCENARIOS), days)
        each = days, projects
        self.arrays = {
            **{name: np.zeros(each) for name in (*Baseline._fields, *Use._fields, *_FIGURES)},
            **{name: np.full(each, -1) for name in BindingLimit._fields},
            **{name: np.zeros(scenarios) for name in Totals._fields},
            "base_cost": np.zeros(days),
            "base_error": np.zeros(days),
            "lost_load": np.zeros((days, HOURS)),
            "load_payment": np.zeros((*scenarios, len(portfolio.accounting.zones))),
            "has_totals": np.zeros(scenarios, np.int8),
            "outcome": np.full(each, Outcome.OPEN, np.int8),
            "has_dispatch": np.zeros(each, np.int8),
            "still_used": np.zeros((projects, projects), np.int8),
        }
        if stored is not None:
            self.arrays |= {name: stored[name].to_numpy().copy() for name in self.arrays if name in stored}

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name]

    @property
    def finished(self) -> int:
        """How many of the costliest projects are known on every day."""
        return int((self["outcome"] != Outcome.OPEN).all(axis=0).cumprod().sum())

    @property
    def is_needed(self) -> np.ndarray:
        return (self["outcome"] == Outcome.NOT_SERVED).any(axis=0)

    def snapshot(self) -> xr.Dataset:
        return checkpoint.to_dataset(self.arrays)

    def record_totals(self, scenario: int, day: int, totals: Totals) -> None:
        self._record((scenario, day), totals._asdict() | {"has_totals": 1})

    def record_baseline(self, day: int, baseline: Baseline, use: Use) -> None:
        outcome = np.where(baseline.used, Outcome.OPEN, Outcome.IDLE)
        self._record((day,), baseline._asdict() | use._asdict() | {"outcome": outcome})

    def record_skipped(self, project: int, drawn: np.ndarray | None) -> None:
        """On its open days, it saves its earning, plus as much more per MWh of use as on the `drawn` days."""
        days, use = self["outcome"][:, project] == Outcome.OPEN, self["use_mwh"][:, project]
        self["outcome"][days, project] = Outcome.ESTIMATED if drawn is None else Outcome.EXTRAPOLATED
        if drawn is not None:
            least_cost = self["base_cost"] + self["earning"][:, project]
            per_mwh = np.mean((self["cost"][:, project] - least_cost)[drawn] / use[drawn])
            self["cost"][days, project] = (least_cost + max(per_mwh, 0.0) * use)[days]

    def record_removal(self, day: int, project: int, removal: Removal) -> None:
        if removal.used is not None:
            self["still_used"][project] |= removal.used
        figures = {name: getattr(removal, name) for name in (*_FIGURES, "outcome")}
        self._record(
            (day, project), removal.limit._asdict() | figures | {"has_dispatch": removal.used is not None}
        )

    def _record(self, at: tuple[int, ...], values: dict[str, object]) -> None:
        for name, value in values.items():
            self[name][at] = value


class RemovalStudy:
    """Runs the dispatches on workers, records them, and emits checkpoints."""

    def __init__(
        self, problem: Problem, portfolio: Portfolio, table: RemovalTable, workers: Workers, control: Control
    ) -> None:
        self._problem, self._portfolio, self._table = problem, portfolio, table
        self._workers, self._control = workers, control
        self._day = {date: day for day, date in enumerate(problem.dates)}
        self._seeds: dict[pd.Timestamp, DayResult] = {}

    def run(self, count: int) -> None:
        """The whole plan against nothing more, and then the `count` costliest projects."""
        self._workers.prepare(partial(RemovalSolver, self._portfolio))
        try:
            self._whole_plan()
            size = _BATCH if self._portfolio.bound_earning is None else _BATCH_WITH_SAMPLES
            size *= math.ceil(self._workers.count / _WORKERS_PER_BATCH)
            for first in range(self._table.finished, count, size):
                projects = range(first, min(first + size, count))
                samples = {it: sample for it in projects if (sample := self._sample(it)) is not None}
                self._dispatch({it: self._day.values() for it in projects if it not in samples}, count)
                self._dispatch_samples(samples, count)
        finally:
            self._control.emit(Checkpoint(self._table.snapshot, final=True))

    def _whole_plan(self) -> None:
        table, portfolio = self._table, self._portfolio
        adds_nothing = np.array_equal(portfolio.investment, portfolio.existing)
        for date, (baseline, use, totals, result) in on_workers(
            self._workers, RemovalSolver.with_plan, self._days_left(0), self._control
        ):
            table.record_baseline(self._day[date], baseline, use)
            for scenario in range(1 + adds_nothing):
                table.record_totals(scenario, self._day[date], totals)
            if date in portfolio.barrier_days:
                self._seeds[date] = result
            self._report_days(0, "with the plan")
        for date, totals in on_workers(
            self._workers, RemovalSolver.with_nothing_more, self._days_left(1), self._control
        ):
            table.record_totals(1, self._day[date], totals)
            self._report_days(1, "with nothing more")

    def _days_left(self, scenario: int) -> dict[pd.Timestamp, int]:
        """Barrier days first, each with the threads that it may use."""
        left = [date for date, day in self._day.items() if not self._table["has_totals"][scenario, day]]
        left.sort(key=lambda date: date not in self._portfolio.barrier_days)
        return dict.fromkeys(left, self._problem.threads_for(len(left)))

    def _sample(self, project: int) -> DaySample | None:
        """None if the project can be dispatched on all its days."""
        table, earning = self._table, self._portfolio.bound_earning
        use = table["use_mwh"][:, project] * table["used"][:, project]
        count = most_days(self._portfolio.grid.network.bus_count)
        if earning is None or np.count_nonzero(use) <= count:
            return None
        # A day that is served with nothing more is also served without any one new project.
        shortfall = table["unserved_energy"][1] + table["surplus"][1]
        peak = table["use_mw"][:, project]
        stresses = [earning[:, project] * (shortfall > 0), peak * (shortfall > 0), use * shortfall, peak]
        return sample_days(use, stresses, count)

    def _dispatch_samples(self, samples: Mapping[int, DaySample], count: int) -> None:
        """The suspects, until one fails. If none does, the drawn days."""
        table = self._table
        for rank in range(max((len(sample.suspects) for sample in samples.values()), default=0)):
            days = {it: sample.suspects[rank : rank + 1] for it, sample in samples.items()}
            self._dispatch({it: day for it, day in days.items() if not table.is_needed[it]}, count)
        self._dispatch({it: sample.drawn for it, sample in samples.items() if not table.is_needed[it]}, count)
        for project, sample in samples.items():
            table.record_skipped(project, None if table.is_needed[project] else sample.drawn)
            self._report_projects(count)

    def _dispatch(self, days: Mapping[int, Iterable[int]], count: int) -> None:
        """Each project's days, as far as they are open."""
        dates, outcome = list(self._day), self._table["outcome"]
        pairs = [
            (dates[day], project)
            for project, own in days.items()
            for day in sorted(own)
            if outcome[day, project] == Outcome.OPEN
        ]
        self._simplex_days([pair for pair in pairs if pair[0] not in self._portfolio.barrier_days], count)
        self._barrier_days([pair for pair in pairs if pair[0] in self._portfolio.barrier_days], count)

    def _simplex_days(self, pairs: list[tuple[pd.Timestamp, int]], count: int) -> None:
        tasks: dict[pd.Timestamp, tuple[list[int], Reference]] = {}
        for date, project in pairs:
            tasks.setdefault(date, ([], self._reference(date)))[0].append(project)
        tasks = dict(sorted(tasks.items(), key=lambda task: -len(task[1][0])))
        for date, removals in on_workers(self._workers, RemovalSolver.without_each, tasks, self._control):
            for project, removal in removals.items():
                self._table.record_removal(self._day[date], project, removal)
            self._report_projects(count)

    def _barrier_days(self, pairs: list[tuple[pd.Timestamp, int]], count: int) -> None:
        references: dict[int, dict[pd.Timestamp, Reference]] = {}
        for date, project in pairs:
            references.setdefault(project, {})[date] = self._reference(date)
        is_needed, threads = self._table.is_needed, self._problem.threads_for(len(references))
        tasks = {project: (own, is_needed[project], threads) for project, own in references.items()}
        for project, removals in on_workers(
            self._workers, RemovalSolver.on_barrier_days, tasks, self._control
        ):
            for date, removal in removals.items():
                self._table.record_removal(self._day[date], project, removal)
            self._report_projects(count)

    def _reference(self, date: pd.Timestamp) -> Reference:
        return Reference(self._table["lost_load"][self._day[date]], self._seeds.get(date))

    def _report_days(self, scenario: int, phase: str) -> None:
        done = int(self._table["has_totals"][scenario].sum())
        self._control.emit(DaysSolved(self._problem.year, phase, done, len(self._day)))
        self._control.emit(Checkpoint(self._table.snapshot))

    def _report_projects(self, count: int) -> None:
        done = int((self._table["outcome"][:, :count] != Outcome.OPEN).all(axis=0).sum())
        self._control.emit(ProjectsExplained(self._problem.year, "explain", done, count))
        self._control.emit(Checkpoint(self._table.snapshot))
