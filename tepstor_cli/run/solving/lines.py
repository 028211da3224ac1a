"""From a problem with candidate lines to its plan."""

import math
from functools import partial

import xarray as xr

from tepstor_cli.errors import SolverError, StoppedError
from tepstor_cli.events import Control, relative_gap
from tepstor_cli.numerics.tolerances import LEAST_GAP
from tepstor_cli.planning import Plan, Problem
from tepstor_cli.planning.lines.method import choose_lines
from tepstor_cli.planning.lines.search import NetworkSearch
from tepstor_cli.planning.warm_start import needs_warm_start
from tepstor_cli.results.circuits import with_circuits_apart
from tepstor_cli.results.plan import history_variables
from tepstor_cli.run.solving.year import solve_year, warm_start
from tepstor_cli.workers import Workers


def solve_with_lines(
    problem: Problem, workers: Workers, control: Control, resume: xr.Dataset | None = None
) -> xr.Dataset:
    """The best plan found, a bound over every choice of lines, and one for the plan's own network."""
    search = NetworkSearch(problem, workers, control, partial(_within_network, workers), resume)
    try:
        choose_lines(search)
    except StoppedError:
        if search.best is None:
            raise
    search.save()
    search.record("end")
    assert search.best is not None
    plan, last = with_circuits_apart(search.best, len(problem.case.branches)), search.history[-1]
    upper = search.upper_bound
    if search.lower_bound > upper + 10 * LEAST_GAP * abs(upper) + problem.in_dollars(LEAST_GAP):
        raise SolverError(
            f"{problem.year}: the bound over all networks came out above the cost of a feasible plan, so the "
            "solver has lost accuracy and neither is reported. Look for extreme numbers in the case."
        )
    status = "optimal" if search.is_solved() else "time_limit" if control.must_stop() else "exhausted"
    own_bound, pruned = max(plan.attrs["lower_bound"], last.lower_bound), plan.attrs["pruned"]
    return (
        plan.drop_dims("iteration")
        .assign(history_variables(search.history))
        .assign_attrs(
            lower_bound=last.lower_bound,
            gap=relative_gap(last.lower_bound, upper),
            network_lower_bound=own_bound,
            network_gap=relative_gap(own_bound, upper),
            project_gap=_project_gap(problem.with_lines_of(plan), plan, upper - last.lower_bound),
            pruned="part" if pruned == "all" and not search.is_pruned else pruned,
            status="interrupted" if control.interrupt.is_set() else status,
            seconds=last.seconds,
        )
    )


def _within_network(
    workers: Workers, problem: Problem, control: Control, resume: xr.Dataset | None
) -> xr.Dataset:
    warm = (
        warm_start(problem, workers, NetworkSearch.quiet(control))
        if resume is None and needs_warm_start(problem)
        else None
    )
    return solve_year(problem, warm, workers, control, resume)


def _project_gap(problem: Problem, plan: xr.Dataset, gap: float) -> float:
    if gap <= LEAST_GAP * abs(plan.attrs["upper_bound"]):
        return 0.0
    cost = problem.in_dollars(problem.new_cost(problem.investment_of(Plan.from_dataset(plan))))
    return gap / cost if cost > 0 else math.inf
