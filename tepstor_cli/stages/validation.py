"""The stage `validate`."""

from __future__ import annotations

import functools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from tepstor_cli.case.schema.kinds import KINDS
from tepstor_cli.errors import InputError
from tepstor_cli.events import Control
from tepstor_cli.results.circuits import with_circuits_joined
from tepstor_cli.run.context import RunContext
from tepstor_cli.run.making.days import provide_days
from tepstor_cli.run.making.network import topology
from tepstor_cli.run.making.plans import provide_plan
from tepstor_cli.run.making.year import validation_file
from tepstor_cli.run.other_security import has_other_security, plan_as_made, plan_of_other_security
from tepstor_cli.run.reuse import reuse_or_solve
from tepstor_cli.stages.study import Study, context_of

if TYPE_CHECKING:
    from tepstor_cli.planning import Plan


@dataclass(frozen=True, eq=False)
class CheckedPlan:
    """A plan's check on every day, and the dollars that all its investments cost the period."""

    path: Path
    validation: xr.Dataset
    capex_lines: float
    capex_storage: float
    capex_candidates: float | None = None


def validate(study: Study, year: int, plan_file: str | os.PathLike[str] | None = None) -> xr.Dataset:
    """Dispatch every day of the data under the year's plan, or that in a CSV file, as in `validation.nc`."""
    run = context_of(study)
    run.years_before(year)  # refuses another year
    if plan_file is None:
        plan = plan_of_other_security(run, year)
        plan = provide_plan(run, year, any_goal=True) if plan is None else plan
        return _dispatch(run, year, plan, validation_path(run, year))
    return _check_file(run, year, Path(plan_file), plan_as_made(run, year)[1]).validation


def compare_plan_file(run: RunContext, year: int, plan_file: Path) -> tuple[CheckedPlan, CheckedPlan | None]:
    """The file's plan and, if the run has one, its own, checked on the same days."""
    run.years_before(year)  # refuses another year
    own = plan_as_made(run, year)[1]
    given = _check_file(run, year, plan_file, own)
    return given, None if own is None else _check(run, year, own, own, validation_path(run, year))


def validation_path(run: RunContext, year: int) -> Path:
    """Validating a plan under other security settings than its own leaves `validation.nc` as it is."""
    return run.path("validation.n-1" if has_other_security(run, year) else "validation", year)


def _check_file(run: RunContext, year: int, plan_file: Path, own: xr.Dataset | None) -> CheckedPlan:
    from tepstor_cli.run.plan_file import read_plan_file

    warn = functools.partial(run.say, warning=True)
    plan = read_plan_file(plan_file, run.case, run.config.case, year, warn)
    if own is None:  # under other settings, the folder may still hold a plan and its check
        differs = run.path("plan", year).exists()
    else:
        differs = any((own[name].to_numpy() != plan[name].to_numpy()).any() for name in plan.data_vars)
    path = run.path("validation.given", year) if differs else validation_path(run, year)
    return _check(run, year, plan, own, path, plan_file)


def _check(
    run: RunContext, year: int, plan: xr.Dataset, own: xr.Dataset | None, path: Path, file: Path | None = None
) -> CheckedPlan:
    from tepstor_cli.planning import Plan, Problem
    from tepstor_cli.results.labels import capex

    validation = _dispatch(run, year, plan, path, file)
    shared = None if own is None else _shared_with(Plan.from_dataset(own), Plan.from_dataset(plan))
    problem = Problem(run.case, run.config, year, xr.DataArray(), shared, topology=topology(run, year))
    problem = problem.with_lines_of(plan)
    investment = problem.investment_of(Plan.from_dataset(plan))
    if file and (lacking := int((investment < problem.grid.investments.lower).sum())):
        run.say(
            f"{file} lacks {lacking} investment(s) that the case forces by {year}. It is checked and costed "
            "without them.",
            warning=True,
        )
    dollars = problem.grid.scale.dollars
    return CheckedPlan(
        path, validation, **{name: dollars * float(cost) for name, cost in capex(problem, investment).items()}
    )


def _shared_with(own: Plan, plan: Plan) -> Plan:
    """What `plan` has in common with the run's `own`, at the prices that the run paid for it."""
    from tepstor_cli.planning import Plan

    assert own.spent is not None
    common, spent = {}, {}
    for name in (kind.steps for kind in KINDS):
        common[name] = np.minimum(getattr(own, name), getattr(plan, name))
        spent[name] = getattr(own.spent, name) * common[name] / np.maximum(getattr(own, name), 1)
    charged = own.upgrade_cost * common["upgrade_level"] / np.maximum(own.upgrade_level, 1)
    return Plan(**common, spent=Plan(**spent), upgrade_cost=charged, year=own.year)


def _dispatch(
    run: RunContext, year: int, plan: xr.Dataset, path: Path, file: Path | None = None
) -> xr.Dataset:
    is_exact = not (run.config.ptdf.cutoff or has_other_security(run, year))
    is_dispatched = run.config.days.count == "all" and "operating_cost" in plan and is_exact
    days, tasks = provide_days(run), 0 if is_dispatched else len(run.case.dates)

    def solve(control: Control, resume: xr.Dataset | None) -> xr.Dataset:
        from tepstor_cli.planning import Plan, Problem
        from tepstor_cli.results.validation import validation_of_plan
        from tepstor_cli.run.solving.year import validate_plan

        if is_dispatched:
            problem = Problem(run.case, run.config, year, days["weight"], topology=topology(run, year))
            return validation_of_plan(problem.with_lines_of(plan), with_circuits_joined(plan))
        workers, config = run.workers.start(tasks), run.workers.config_with_solver()
        problem = Problem(run.case, config, year, days["weight"], topology=topology(run, year))
        try:
            return validate_plan(
                problem.with_lines_of(plan), Plan.from_dataset(plan), workers, control, resume
            )
        except InputError as error:
            if file is None or type(error) is not InputError:
                raise
            raise InputError(f"{file}: {error}") from None

    return reuse_or_solve(validation_file(run, year, days, plan).at(path), solve, tasks=tasks)
