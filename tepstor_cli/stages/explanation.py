"""The stage `explain`."""

from dataclasses import replace
from functools import partial

import xarray as xr

from tepstor_cli.artifacts import write_if_changed
from tepstor_cli.errors import InputError, StoppedError
from tepstor_cli.results.circuits import with_circuits_joined
from tepstor_cli.run.checkpoints import Checkpoints, stopping_before
from tepstor_cli.run.making.days import provide_days
from tepstor_cli.run.making.plans import provide_plan
from tepstor_cli.run.making.year import problem_of
from tepstor_cli.run.reuse import reuse_or_make
from tepstor_cli.run.staleness.artifact import Artifact, Found
from tepstor_cli.run.staleness.inputs import explanation_inputs
from tepstor_cli.stages.study import Study, context_of


def explain(
    study: Study, year: int, *, top: int | None = None, time_limit: float | None = None
) -> xr.Dataset:
    """What the plan's projects are worth, as in `explanation.nc`. It also writes `explanation.csv`.

    It takes the costliest first, and ends after `top` projects or `time_limit` seconds. A later call goes on.
    """
    from tepstor_cli.report.tables.explanation import project_csv

    run = context_of(study)
    if top is not None and top < 0:
        raise InputError(f"top is the number of projects to explain, and cannot be {top}.")
    earlier = run.years_before(year)
    plan = provide_plan(run, year, any_goal=True)
    previous = provide_plan(run, earlier[-1], any_goal=True) if earlier else None
    if "circuit" in plan.dims:
        run.say(
            "New AC lines are not explained, as removing one changes the network. They stay in service in "
            "every figure, also under `Nothing more`. For a line's worth, plan again with its max_units at "
            "0, and compare the runs.",
            warning=True,
        )
    inputs = explanation_inputs(run, year, provide_days(run), plan, previous)
    file = Artifact(run, run.path("explanation", year), inputs)

    def find() -> Found:
        found = file.find()
        if found.dataset is not None:
            count, total = found.dataset.sizes["project"], found.dataset.attrs["projects_in_plan"]
            if count < (total if top is None else min(top, total)):
                return replace(found, reason=f"it has only the {count} costliest of {total} projects")
        return found

    make = partial(_solve, file, plan, previous, top, time_limit)
    explanation = reuse_or_make(run, find, make, tasks=_tasks(plan))
    # Each time, as the names in it come from the case, and changing them makes nothing stale.
    write_if_changed(file.path.with_suffix(".csv"), project_csv(explanation, run.case))
    return explanation


def _tasks(plan: xr.Dataset) -> int:
    """Workers share out the days or, where days are slow, the projects."""
    return max(plan.sizes["day"], int((plan["storage_units"] > 0).sum()))


def _solve(
    file: Artifact,
    plan: xr.Dataset,
    previous: xr.Dataset | None,
    top: int | None,
    time_limit: float | None,
    old: Found,
) -> xr.Dataset:
    from tepstor_cli.checks.explain.plan import portfolio_of
    from tepstor_cli.checks.explain.projects import RemovalStudy, RemovalTable
    from tepstor_cli.results.explanation import explanation_dataset

    run = file.run
    workers = run.workers.start(_tasks(plan))
    saved = Checkpoints(file, run.control.limited_to(time_limit))
    problem = problem_of(run, int(plan.attrs["year"]), plan["weight"], previous).with_lines_of(plan)
    portfolio = portfolio_of(problem, with_circuits_joined(plan))
    table, total = RemovalTable(portfolio, plan.sizes["day"], saved.resume), len(portfolio.projects)
    with run.solving(), stopping_before(file.path):
        try:
            RemovalStudy(problem, portfolio, table, workers, saved.control).run(
                total if top is None else min(top, total)
            )
        except StoppedError:
            # Without its checkpoint, a run can end behind the one that it was to extend.
            is_behind = old.dataset is not None and table.finished < old.dataset.sizes["project"]
            if saved.control.interrupt.is_set() or not table["has_totals"].all() or is_behind:
                raise
            run.say(
                f"The time limit came after the {table.finished} costliest of {total} projects. "
                "The same command continues from here.",
                warning=True,
            )
        written = file.write(explanation_dataset(problem, portfolio, table))
    if table.finished == total:
        saved.file.remove()
    return written
