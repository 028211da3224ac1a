"""Planning the years in order: each blind to the next, and then with foresight if that is asked for."""

import xarray as xr

from tepstor_cli.case.checks.adequacy import has_dated_rows, unservable
from tepstor_cli.case.schema.kinds import KINDS
from tepstor_cli.case.schema.scaling import ScaledCase
from tepstor_cli.errors import InfeasibleError
from tepstor_cli.run.context import RunContext
from tepstor_cli.run.making.days import provide_days
from tepstor_cli.run.making.groups import naming_used_up_groups
from tepstor_cli.run.making.horizon import plans_with_foresight, wants_foresight
from tepstor_cli.run.making.lines import refuse_what_lines_break
from tepstor_cli.run.making.plan_paths import put_in_use
from tepstor_cli.run.making.year import PlanningYear, without_hours


def provide_warm_start(run: RunContext, year: int) -> xr.Dataset:
    earlier = run.years_before(year)
    refuse_what_lines_break(run, warm_start=True)
    days = _days_for(run, earlier)
    previous, built = _last_plan(run, earlier, days, False)
    with naming_used_up_groups(run, days, built):
        return PlanningYear(run, year, days, previous).warm_start(run.control)


def provide_plan(run: RunContext, year: int, *, any_goal: bool) -> xr.Dataset:
    """With `any_goal`, a finished plan of any gap and method will do."""
    years, foresight = (*run.years_before(year), year), run.config.benders.foresight
    refuse_what_lines_break(run)
    days = _days_for(run, run.config.years if foresight else years)
    if wants_foresight(run, days):
        return plans_with_foresight(run, days, any_goal=any_goal)[year]
    if put_in_use(run, foresight=False):
        why = "" if foresight is False else ", as they do not suit the present inputs"
        run.say(f"The plans with foresight are set aside{why}. Using year-by-year plans.", warning=bool(why))
        run.save_settings()
    plan, _ = _last_plan(run, years, days, any_goal)
    assert plan is not None
    return plan


def _last_plan(
    run: RunContext, years: tuple[int, ...], days: xr.Dataset, any_goal: bool
) -> tuple[xr.Dataset | None, list[xr.Dataset]]:
    """And what each year has built. Plans are large, so no more of the earlier ones is kept."""
    plan, built = None, list[xr.Dataset]()
    with naming_used_up_groups(run, days, built):
        for year in years:
            plan = without_hours(plan)
            plan = PlanningYear(run, year, days, plan).plan(any_goal)
            built.append(plan[[kind.steps for kind in KINDS if kind.steps in plan]])
    return plan, built


def _days_for(run: RunContext, years: tuple[int, ...]) -> xr.Dataset:
    """A year that lacks a growth factor, or can have no plan, is an error now rather than in an hour."""
    for year in years:
        ScaledCase(run.case, run.config.growth, year)
    days = provide_days(run)
    for year in years if has_dated_rows(run.case) else ():
        for sentence in unservable(run.case, run.config, year, days.indexes["day"]):
            raise InfeasibleError(sentence)
    return days
