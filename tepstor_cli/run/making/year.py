"""`warmstart.nc` and `plan.nc` of a year that is planned blind to the later ones."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING

import xarray as xr

from tepstor_cli.artifacts import changes, fingerprint_of
from tepstor_cli.case.schema.kinds import KINDS
from tepstor_cli.case.schema.lines import is_line
from tepstor_cli.cores import default_jobs, usable_cores
from tepstor_cli.errors import PlanInterruptedError
from tepstor_cli.events import Control
from tepstor_cli.run.checkpoints import Checkpoints, stopping_before
from tepstor_cli.run.context import RunContext
from tepstor_cli.run.making.lost_load import warn_of_lost_load
from tepstor_cli.run.making.network import topology
from tepstor_cli.run.making.plan_paths import year_by_year_path
from tepstor_cli.run.reuse import reuse_or_make, reuse_or_solve
from tepstor_cli.run.staleness import inputs
from tepstor_cli.run.staleness.artifact import Artifact, Found
from tepstor_cli.run.staleness.goals import NOT_PRUNED, goal_record

if TYPE_CHECKING:
    from tepstor_cli.planning import Problem

_OTHER_DAYS = ("the choice of days", "the earlier plan")


def year_by_year(
    run: RunContext, years: tuple[int, ...], days: xr.Dataset, any_goal: bool
) -> Iterator[tuple[PlanningYear, xr.Dataset]]:
    plan = None
    for year in years:
        planning = PlanningYear(run, year, days, plan)
        plan = planning.plan(any_goal)
        yield planning, plan


def without_hours(plan: xr.Dataset | None) -> xr.Dataset | None:
    """All that a later year needs of a plan. On all days, the rest can take a gigabyte."""
    return None if plan is None else plan.drop_dims("hour", errors="ignore")


def problem_of(run: RunContext, year: int, weight: xr.DataArray, previous: xr.Dataset | None) -> Problem:
    """The year's problem on the days of `weight`, with what the `previous` plan built."""
    from tepstor_cli.planning import Plan, Problem

    built = None if previous is None else Plan.from_dataset(previous)
    config, cores = run.workers.config_with_solver(), min(run.config.jobs or default_jobs(), usable_cores())
    return Problem(run.case, config, year, weight, built, cores, topology(run, year))


def parallel_tasks(run: RunContext, days: xr.Dataset) -> int:
    """The most days that planning solves at once."""
    return len(run.case.dates) if run.config.benders.harden else days.sizes["day"]


class PlanningYear:
    """A year after the `previous` plan. Its checkpoint is beside `plan_file`, whichever plan that holds."""

    def __init__(self, run: RunContext, year: int, days: xr.Dataset, previous: xr.Dataset | None) -> None:
        self._run, self._year, self._days, self._previous = run, year, days, previous
        made_from = run, year, days, previous
        self.plan_file = Artifact(run, run.path("plan", year), inputs.plan_inputs(*made_from))
        self.warm_start_file = Artifact(run, run.path("warmstart", year), inputs.warmstart_inputs(*made_from))

    def problem(self) -> Problem:
        return problem_of(self._run, self._year, self._days["weight"], self._previous)

    def find_plan(self) -> Found:
        return self.plan_file.at(year_by_year_path(self._run, self._year)).find_plan()

    def warm_start(self, control: Control) -> xr.Dataset:
        tasks = self._days.sizes["day"]

        def solve(control: Control, resume: xr.Dataset | None) -> xr.Dataset:
            from tepstor_cli.run.solving.year import warm_start

            self._run.save_settings()
            return warm_start(self.problem(), self._run.workers.start(tasks), control, resume)

        return reuse_or_solve(self.warm_start_file, solve, tasks=tasks, control=control)

    def plan(self, any_goal: bool) -> xr.Dataset:
        run, year, goal = self._run, self._year, self._run.config.benders
        find = (lambda: self.find_plan().at_any_goal()) if any_goal else self.find_plan
        plan = reuse_or_make(run, find, self._solve, tasks=parallel_tasks(run, self._days))
        warn_of_lost_load(run, plan)
        status, gap = plan.attrs["status"], plan.attrs["gap"]
        if status == "time_limit":
            run.say(
                f"{year} ended at the time limit, with a feasible plan at a gap of {100 * gap:.3g}%. "
                "A longer --time-limit continues from there.",
                warning=True,
            )
        elif (
            status == "exhausted" and json.loads(plan.attrs["goal"]).get("ends_by_itself") and gap > goal.gap
        ):
            again = run.command(
                "benders", "--year", year, "--gap", f"{100 * goal.gap:g}%", "--time-limit", "30m"
            )
            run.say(
                f"{year} ended at a gap of {100 * gap:.3g}%, as more time no longer narrowed it. "
                f"The plan is feasible. To go on from there, run {again}."
            )
        return plan

    def _solve(self, old: Found) -> xr.Dataset:
        from tepstor_cli.planning.warm_start import needs_warm_start
        from tepstor_cli.run.solving.lines import solve_with_lines
        from tepstor_cli.run.solving.year import solve_year

        run, goal = self._run, self._run.config.benders
        workers = run.workers.start(parallel_tasks(run, self._days))
        control = run.control.limited_to(goal.time_limit)
        run.save_settings()
        with run.solving():
            problem = self.problem()
            if is_line(run.case).any():
                saved = Checkpoints(self.plan_file, control, harden=goal.harden)
                with stopping_before(old.path):
                    plan = solve_with_lines(problem, workers, saved.control, saved.resume)
                return self._store(plan, old)
            warm = self.warm_start(control) if needs_warm_start(problem) else None
            saved = Checkpoints(self.plan_file, control, harden=goal.harden)
            with stopping_before(old.path):
                checked = self._validation_of(old.dataset) if goal.harden else None
                unpruned = old.dataset if old.reason == NOT_PRUNED else None
                start = self._plan_of_other_days() if problem.holds_few_days else None
                plan = solve_year(
                    problem, warm, workers, saved.control, saved.resume, checked, unpruned, start
                )
            return self._store(plan, old)

    def _plan_of_other_days(self) -> xr.Dataset | None:
        """The investments of a stored plan that was made on other days, or after another plan."""
        plan = self.plan_file.find((*inputs.METHOD_KEYS, *_OTHER_DAYS)).dataset
        return None if plan is None else plan[[kind.steps for kind in KINDS if kind.steps in plan]]

    def _validation_of(self, plan: xr.Dataset | None) -> xr.Dataset | None:
        """The plan's investments and the days that it served, if its validation is current."""
        if plan is None:
            return None
        if (checked := validation_file(self._run, self._year, self._days, plan).find().dataset) is None:
            return None
        return plan[[kind.steps for kind in KINDS if kind.steps in plan]].assign(served=checked["served"])

    def _store(self, plan: xr.Dataset, old: Found) -> xr.Dataset:
        """An interrupted plan gets a name of its own: it neither looks finished nor replaces one that is."""
        record, interrupted = goal_record(self._run.config.benders), self.plan_file.beside("interrupted")
        if plan.attrs["status"] == "interrupted":
            interrupted.write(plan.assign_attrs(goal=record))
            raise PlanInterruptedError(
                f"Interrupted. The best plan so far, at a gap of {100 * plan.attrs['gap']:.3g}%, is in "
                f"{interrupted.path}. The same command continues from here."
            )
        if old.dataset is not None and self._is_better(old.dataset, plan):
            self._run.say(f"Keeping the earlier plan for {self._year}, whose gap is smaller.")
            plan = old.dataset.assign_attrs(status=plan.attrs["status"])
        written = self.plan_file.at(old.path).write(plan.assign_attrs(goal=record))
        interrupted.remove()
        return written

    def _is_better(self, old: xr.Dataset, new: xr.Dataset) -> bool:
        """A solve that lost its checkpoint can run out of time behind the plan that it was to improve."""
        return (
            new.attrs["status"] == "time_limit"
            and old.attrs["gap"] < new.attrs["gap"]
            and not changes(fingerprint_of(old.attrs), self.plan_file.inputs)
            and old.indexes["day"].equals(new.indexes["day"])
        )


def validation_file(run: RunContext, year: int, days: xr.Dataset, plan: xr.Dataset) -> Artifact:
    return Artifact(run, run.path("validation", year), inputs.validation_inputs(run, year, days, plan))
