"""The stage `needs`."""

import xarray as xr

from tepstor_cli.artifacts import write_if_changed
from tepstor_cli.config.loading import SAVED_CONFIG
from tepstor_cli.errors import InputError
from tepstor_cli.run.checkpoints import stopping_before
from tepstor_cli.run.making.plans import provide_plan
from tepstor_cli.run.making.year import problem_of
from tepstor_cli.run.other_security import plan_of_other_security
from tepstor_cli.run.reuse import reuse_or_make
from tepstor_cli.run.staleness.artifact import Artifact, Found
from tepstor_cli.run.staleness.inputs import needs_inputs
from tepstor_cli.stages.study import Study, context_of


def needs(study: Study, year: int) -> xr.Dataset:
    """What is overloaded or short before the year builds anything, as in `needs.nc`, with `needs.csv`.

    It plans the earlier years if that is not done, but never this one.
    """
    from tepstor_cli.report.tables.needs import needs_csv

    run = context_of(study)
    earlier = run.years_before(year)
    if not len(run.case.dates):
        raise InputError(f"{run.case.name} has no time series to dispatch. Attach some with case.profiles.")
    previous = None
    if earlier and (previous := plan_of_other_security(run, earlier[-1])) is None:
        previous = provide_plan(run, earlier[-1], any_goal=True)
    file, tasks = (
        Artifact(run, run.path("needs", year), needs_inputs(run, year, previous)),
        len(run.case.dates),
    )

    def make(found: Found) -> xr.Dataset:
        from tepstor_cli.checks.needs.overloads import needs_by_day
        from tepstor_cli.results.needs import needs_dataset

        if not (run.out / SAVED_CONFIG).exists():  # those of a plan must stay
            run.save_settings()
        problem = problem_of(run, year, xr.DataArray(), previous).with_lines_of(previous)
        with run.solving(), stopping_before(file.path):
            days = needs_by_day(problem, run.workers.start(tasks), run.control)
        return file.write(needs_dataset(problem, days))

    found = reuse_or_make(run, file.find, make, tasks=tasks)
    write_if_changed(file.path.with_suffix(".csv"), needs_csv(found, run.case))
    return found
