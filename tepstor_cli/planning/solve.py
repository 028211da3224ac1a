"""Planning one year with the method that the config names."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from tepstor_cli.errors import SolverError, StoppedError
from tepstor_cli.events import Checkpoint, Control, Notice, current_control
from tepstor_cli.lp.operation import pack, unpack
from tepstor_cli.planning import published
from tepstor_cli.planning.default import relax_round_polish
from tepstor_cli.planning.extensive import extensive
from tepstor_cli.planning.hardening import harden
from tepstor_cli.planning.paper_bound import paper_bound
from tepstor_cli.planning.plan_dataset import plan_dataset
from tepstor_cli.planning.problem import Problem
from tepstor_cli.planning.search import Search
from tepstor_cli.planning.serving import is_slow
from tepstor_cli.planning.starts import adopt_warm_start, dispatch_warm_plan, serve_new_days
from tepstor_cli.workers import Workers

_METHODS: dict[str, Callable[[Search], None]] = {
    "default": relax_round_polish,
    "multicut": published.multicut,
    "trust-region": published.trust_region,
    "extensive": extensive,
}


def solve_year(
    problem: Problem,
    warm: xr.Dataset | None,
    workers: Workers,
    control: Control,
    resume: xr.Dataset | None = None,
    checked: xr.Dataset | None = None,
) -> xr.Dataset:
    """The best plan found and a bound on all plans. If stopped, it returns what it has, or raises.

    `checked` is an earlier check of the year, which spares `harden` work.
    """
    search = Search(problem, workers, control)
    if resume is not None:
        search.restore(resume)
    elif warm is not None:
        adopt_warm_start(search, warm)

    try:
        with current_control(control):
            _run(search, checked)
        status = "optimal" if search.is_solved() else "exhausted"
    except StoppedError:
        if search.incumbent is None:
            raise
        status = "interrupted" if control.interrupt.is_set() else "time_limit"
    finally:
        control.emit(Checkpoint(search.snapshot, final=True))
    if search.incumbent is None:
        raise SolverError(
            f"{problem.year}: the method ended without a plan. Look for extreme numbers in the case."
        )

    search.report("end")
    plan = plan_dataset(search, status)
    if problem.config.ptdf.cutoff:
        control.emit(_cutoff_notice(plan))
    return plan


def _run(search: Search, checked: xr.Dataset | None) -> None:
    settings = search.settings

    def method(search: Search) -> None:
        _METHODS[settings.method](search)
        _price_incumbent(search)

    serve_new_days(search)
    if settings.method != "default":
        dispatch_warm_plan(search)
    method(search)
    if settings.harden:
        harden(search, method, checked)
    if settings.paper_bound:
        paper_bound(search)


def _price_incumbent(search: Search) -> None:
    """Dispatch the days at exactly the final plan: prices from rounding hold the marked-up cost of steps."""
    best = search.incumbent
    if best is None or np.array_equal(search.memo.get("priced_plan", []), best.investment):
        return
    grid = search.grid
    days = [index for index in search.days if search.weights[index] or not is_slow(grid, best.results[index])]
    results = search.relax_days(days, search.fixed_at(best.investment), search.allowance / 50)
    for index, new in results.items():
        old = best.results[index]
        if new.served and new.cost > old.cost:
            results[index] = replace(
                old, packed=pack(unpack(grid, old.packed)[0], unpack(grid, new.packed)[1])
            )
    search.refresh_incumbent(results)
    search.memo["priced_plan"] = best.investment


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
