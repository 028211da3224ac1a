"""From a problem to the dataset of each stage that solves."""

from dataclasses import replace

import numpy as np
import xarray as xr

from tepstor_cli.checks.year.validation import check_year
from tepstor_cli.errors import StoppedError
from tepstor_cli.events import Checkpoint, Control, Notice, current_control
from tepstor_cli.numerics.tolerances import LEAST_GAP
from tepstor_cli.planning import Plan, Problem
from tepstor_cli.planning.all_days.hardening import harden
from tepstor_cli.planning.first_plans import (
    adopt_plan_of_other_days,
    adopt_warm_start,
    dispatch_warm_plan,
    serve_new_days,
)
from tepstor_cli.planning.methods import price_incumbent, run_method
from tepstor_cli.planning.published.paper_bound import paper_bound
from tepstor_cli.planning.search import checkpoint
from tepstor_cli.planning.warm_start import WarmStart, relax_each_day
from tepstor_cli.planning.year import Search
from tepstor_cli.results.plan import plan_dataset
from tepstor_cli.results.validation import validation_dataset
from tepstor_cli.results.warm_start import warm_start_dataset
from tepstor_cli.workers import Workers


def warm_start(
    problem: Problem, workers: Workers, control: Control, resume: xr.Dataset | None = None
) -> xr.Dataset:
    """Each day's relaxation, and their rounded-up maximum."""
    return warm_start_dataset(problem, relax_each_day(problem, workers, control, resume))


def validate_plan(
    problem: Problem, plan: Plan, workers: Workers, control: Control, resume: xr.Dataset | None = None
) -> xr.Dataset:
    """How the plan fares on every day of the case, with exact flows."""
    config = problem.config
    if config.ptdf.cutoff:
        exact = config.ptdf.model_copy(update={"cutoff": 0.0})
        problem = replace(problem, config=config.model_copy(update={"ptdf": exact}), topology=None)
    return validation_dataset(
        problem, check_year(problem, problem.investment_of(plan), workers, control, resume)
    )


def solve_year(
    problem: Problem,
    warm: xr.Dataset | None,
    workers: Workers,
    control: Control,
    resume: xr.Dataset | None = None,
    checked: xr.Dataset | None = None,
    unpruned: xr.Dataset | None = None,
    start: xr.Dataset | None = None,
) -> xr.Dataset:
    """The best plan found and a bound on all plans. If stopped, it returns what it has, or raises.

    `checked` is an earlier check of the year, which spares `harden` work. `unpruned` is a finished plan
    that lacks only pruning: if `resume` has got as far, the search is not repeated. `start` is a plan
    from other days, from which a search on all days sets out.
    """
    search, settings = Search(problem, workers, control), problem.config.benders
    if resume is not None:
        checkpoint.restore(search, resume)
    elif warm is not None:
        adopt_warm_start(search, WarmStart.read(problem, warm))
    elif start is not None:
        adopt_plan_of_other_days(search, Plan.from_dataset(start))

    status_above_gap = "exhausted"
    try:
        with current_control(control):
            serve_new_days(search)
            dispatch_warm_plan(search)
            if unpruned is not None and search.incumbent and search.gap <= unpruned.attrs["gap"] + LEAST_GAP:
                search.prune()
                price_incumbent(search)
                status_above_gap = "time_limit" if unpruned.attrs["status"] == "time_limit" else "exhausted"
            else:
                run_method(search)
            if settings.harden:
                harden(search, run_method, checked)
            if settings.paper_bound:
                paper_bound(search)
        status = "optimal" if search.is_solved() else status_above_gap
    except StoppedError:
        if search.incumbent is None:
            raise
        status = "interrupted" if control.interrupt.is_set() else "time_limit"
    finally:
        control.emit(Checkpoint(search.snapshot, final=True))

    assert search.incumbent
    if not search.proof:
        search.keep_proof(search.bound_of(search.incumbent.results))
        if problem.holds_few_days:  # it was stopped before its first bound
            search.raise_bound(search.proved)
    search.report("end", search.upper_bound)
    plan = plan_dataset(search, status)
    if problem.config.ptdf.cutoff:
        control.emit(_cutoff_notice(plan))
    return plan


def _cutoff_notice(plan: xr.Dataset) -> Notice:
    share = plan["exact_overload_share"].to_numpy()
    overloads = (
        f"overloads {np.count_nonzero(share)} branches, {np.count_nonzero(share > 0.01)} by over 1% "
        f"(worst {share.max():.1%})"
        if share.any()
        else "overloads no branch"
    )
    return Notice(
        f"{plan.attrs['year']}: with ptdf.cutoff={plan.attrs['ptdf_cutoff']:g}, the bounds hold for "
        f"the truncated model only. Under exact flow the dispatch {overloads}.",
        warning=True,
    )
