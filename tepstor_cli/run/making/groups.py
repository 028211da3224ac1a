"""When planning year by year uses up a group: the error, and the plans that foresight then starts from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from tepstor_cli.artifacts import digest
from tepstor_cli.case.schema.lines import is_line
from tepstor_cli.errors import InfeasibleError, SolverError, StoppedError
from tepstor_cli.run.checkpoints import stopping_before
from tepstor_cli.run.context import RunContext
from tepstor_cli.run.making.year import PlanningYear, parallel_tasks, problem_of, year_by_year
from tepstor_cli.run.reuse import reuse_or_make
from tepstor_cli.run.staleness.artifact import Artifact, Found
from tepstor_cli.run.staleness.inputs import METHOD_KEYS, horizon_inputs

if TYPE_CHECKING:
    from tepstor_cli.planning import Problem


class StartingYear(PlanningYear):
    """A year that keeps room for the `reserved` units. Its bounds hold only so, and it has its own files."""

    def __init__(
        self, run: RunContext, year: int, days: xr.Dataset, previous: xr.Dataset | None, reserved: np.ndarray
    ) -> None:
        super().__init__(run, year, days, previous)
        self._reserved, room = reserved, {"the room kept for later years": digest(reserved.tolist())}
        self.plan_file = Artifact(run, run.path("plan.start", year), self.plan_file.inputs | room)
        self.warm_start_file = Artifact(
            run, run.path("warmstart.start", year), self.warm_start_file.inputs | room
        )

    def problem(self) -> Problem:
        return replace(super().problem(), reserved=self._reserved)

    def find_plan(self) -> Found:
        return self.plan_file.find_plan()


def starting_plans(
    run: RunContext, days: xr.Dataset, any_goal: bool
) -> list[tuple[PlanningYear, xr.Dataset]]:
    """The year-by-year plans. If those fail a later year, then plans that keep room for what it needs."""
    years, planned = run.config.years, list[tuple[PlanningYear, xr.Dataset]]()
    inputs = horizon_inputs(run, days) | {"hardening": run.config.benders.harden}
    file = Artifact(run, run.path("allocation"), inputs)
    if (allocation := file.find(METHOD_KEYS).dataset) is None:
        try:
            for done in year_by_year(run, years, days, any_goal):
                planned.append(done)
            return planned
        except InfeasibleError:
            if not planned or not _took_from_groups(run, planned[-1][1]):
                raise
        allocation = _allocate(file, days, planned[-1][1])

    needed, plan, planned = allocation["candidate_units"].to_numpy(), None, []
    for number, year in enumerate(years):
        planning = StartingYear(run, year, days, plan, needed[number + 1 :].max(axis=0, initial=0))
        planned.append((planning, plan := planning.plan(any_goal)))
    return planned


@contextmanager
def naming_used_up_groups(run: RunContext, days: xr.Dataset, earlier: Sequence[xr.Dataset]) -> Iterator[None]:
    """If the year after the `earlier` plans fails, say if they are why. The block may add to them."""
    try:
        yield
    except InfeasibleError as error:
        if not earlier or not _took_from_groups(run, earlier[-1]):
            raise
        from tepstor_cli.planning.infeasible.earlier_years import describe_used_up

        years = run.config.years[: len(earlier) + 1]
        try:
            needed = _units_needed(run, years, days)
        except (SolverError, StoppedError):
            run.control.check()
            raise InfeasibleError(
                f"{error}\nThat holds after the plan for {years[-2]}, which has taken units from the groups. "
                "--foresight may find a plan for all years."
            ) from None
        built = {year: plan["candidate_units"].to_numpy() for year, plan in zip(years, earlier, strict=False)}
        if message := describe_used_up(problem_of(run, years[-1], days["weight"], None), built, needed):
            raise InfeasibleError(message) from None
        raise


def _took_from_groups(run: RunContext, plan: xr.Dataset) -> bool:
    if is_line(run.case).any():  # the search for the units that later years need knows only one network
        return False
    is_limited = run.case.candidates["max_total_units"].notna().to_numpy()
    return bool(is_limited.any() and plan["candidate_units"].to_numpy()[is_limited].any())


def _allocate(file: Artifact, days: xr.Dataset, last: xr.Dataset) -> xr.Dataset:
    """`allocation.nc`, after the `last` year-by-year plan that could be made."""
    run, years = file.run, file.run.config.years
    failed = PlanningYear(run, years[years.index(last.attrs["year"]) + 1], days, last)

    def make(_: Found) -> xr.Dataset:
        with stopping_before(file.path):
            needed = _units_needed(run, years, days)
        for unfinished in (failed.warm_start_file, failed.plan_file):  # or `status` would offer to continue
            unfinished.beside("checkpoint").remove()
        units = ("year", "candidate"), needed.astype(int), {"units": "1"}
        return file.write(
            xr.Dataset({"candidate_units": units}, {"year": list(years), "candidate": last["candidate"]})
        )

    run.say(
        f"After the plan for {last.attrs['year']}, the next year cannot be served. "
        "Looking for units within the groups' limits that serve all years."
    )
    return reuse_or_make(run, lambda: file.find(METHOD_KEYS), make)


def _units_needed(run: RunContext, years: Sequence[int], days: xr.Dataset) -> np.ndarray:
    from tepstor_cli.planning.infeasible.earlier_years import units_needed

    goal, weight = run.config.benders, days["weight"]
    if goal.harden:
        weight = weight.reindex(day=run.case.dates, fill_value=0.0)
    problems = [problem_of(run, year, weight, None) for year in years]
    workers = run.workers.start(parallel_tasks(run, days))
    control = run.control.limited_to(goal.time_limit and goal.time_limit * len(years))
    with run.solving():
        return units_needed(problems, workers, control)
