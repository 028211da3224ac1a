"""The stage `validate`."""

from __future__ import annotations

import functools
import os
from pathlib import Path

import xarray as xr

from tepstor_cli.errors import InputError
from tepstor_cli.events import Control
from tepstor_cli.stages.days import select_days
from tepstor_cli.stages.inputs import validation_inputs
from tepstor_cli.stages.making import reuse_or_solve
from tepstor_cli.stages.plans import finished_plan
from tepstor_cli.stages.study import Study


def validate(study: Study, year: int, plan_file: str | os.PathLike[str] | None = None) -> xr.Dataset:
    """Dispatch every day of the data under the year's plan, or that in a CSV file, as in `validation.nc`."""
    study._years_through(year)
    if plan_file is None:
        plan = finished_plan(study, year)
    else:
        from tepstor_cli.stages.plan_file import read_plan_file

        warn = functools.partial(study._say, warning=True)
        plan = read_plan_file(Path(plan_file), study._case, study.config.case, year, warn)
    days, tasks = select_days(study), len(study._case.dates)

    def solve(control: Control, resume: xr.Dataset | None) -> xr.Dataset:
        from tepstor_cli.planning import Plan, Problem, validate_plan

        config, workers = study._get_ready(tasks)
        problem = Problem(study._case, config, year, days["weight"])
        try:
            return validate_plan(problem, Plan.from_dataset(plan), workers, control, resume)
        except InputError as error:
            if plan_file is None or type(error) is not InputError:
                raise
            raise InputError(f"{plan_file}: {error}") from None

    inputs = validation_inputs(study, year, days, plan)
    return reuse_or_solve(study, study.path("validation", year), inputs, solve, tasks=tasks)
