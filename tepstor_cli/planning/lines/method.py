"""Planning a year that has candidate lines.

A line changes every flow, and can take a dispatch away. So no plan, bound or proof of one network is ever
used for another.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tepstor_cli.errors import InfeasibleError, InputError, SolverError
from tepstor_cli.events import Control
from tepstor_cli.lp.data.box import Box
from tepstor_cli.numerics.tolerances import LEAST_GAP
from tepstor_cli.planning.lines import tuning
from tepstor_cli.planning.lines.exact import solve_exactly, suits_milp
from tepstor_cli.planning.lines.links import bound_by_links
from tepstor_cli.planning.lines.moves import LocalSearch
from tepstor_cli.planning.lines.search import NetworkSearch
from tepstor_cli.planning.problem import Plan
from tepstor_cli.planning.search.core import stopping_after
from tepstor_cli.planning.year import Search

# So many networks with a plan in fractions are tried for one in whole units.
_MOST_WITHOUT_PLAN = 10


def choose_lines(search: NetworkSearch) -> None:
    """It ends with a plan, or raises."""
    if np.array_equal(search.least, search.most):
        search.plan(search.least)
        search.lower_bound, is_settled = search.bounds[tuple(search.least)], True
    else:
        if (resumed := search.resumed_network) is not None:
            search.plan(resumed)
        is_settled = search.is_solved() or (_is_small(search) and solve_exactly(search))
    if not is_settled:
        _search_locally(search)
    if search.best is None:
        raise _no_plan(search, is_proved=is_settled and search.lower_bound == math.inf)
    _prune(search)


def _is_small(search: NetworkSearch) -> bool:
    if not (is_small := suits_milp(search.problem)) and search.settings.method == "extensive":
        raise InputError(
            f"With candidate lines, --method extensive holds at most {tuning.MOST_MILP_BUS_DAYS} buses times "
            "days, and no negative reactance beside unlimited flows. Use the default method."
        )
    return is_small


def _search_locally(search: NetworkSearch) -> None:
    local = LocalSearch(search, bound_by_links(search, search.control))
    if search.is_solved():
        return
    local.start()
    with stopping_after(
        search.control, search.share_of_time(tuning.MOVES_SHARE, search.patient_seconds)
    ) as limit:
        # An explicit gap alone sets no time, and a large grid has more moves than could ever be tried.
        is_unbounded = limit.deadline == math.inf
        local.improve(limit.limited_to(10 * search.patient_seconds if is_unbounded else None))
    for trial in sorted(local.trials.values(), key=lambda trial: trial.cost)[:_MOST_WITHOUT_PLAN]:
        is_hurried = (
            search.best is not None and search.seconds > tuning.LEAST_SECONDS and trial is not local.best
        )
        if trial.cost == math.inf or search.is_close(trial.cost) or is_hurried:
            return
        if tuple(trial.network) not in search.bounds:
            with suppress(SolverError):
                search.plan(trial.network, trial.checkpoint)


def _no_plan(search: NetworkSearch, is_proved: bool) -> InfeasibleError | SolverError:
    year = search.problem.year
    kept = ", beside those that are forced or were built earlier" * bool(search.least.any())
    bound_by_links(search, search.control)  # if even links fall short, its error says where
    if is_proved:
        return InfeasibleError(
            f"No plan can serve {year}, with any choice of the candidate lines{kept}. Offer more lines, "
            "upgrades or storage, or set economics.value_of_lost_load."
        )
    return SolverError(
        f"{year}: none of the networks that were tried can serve all days, which does not prove that no "
        "network can. Force the lines that you expect with min_units, or set economics.value_of_lost_load."
    )


def _prune(search: NetworkSearch) -> None:
    """Remove each new circuit that the plan is cheaper without."""
    if search.settings.prune == "none":
        return
    with stopping_after(
        search.control, search.patient_seconds if search.settings.prune == "auto" else math.inf
    ) as limit:
        while True:
            before = search.best
            for line in np.flatnonzero(search.network > search.least).tolist():
                _try_without(search, line, limit)
            if search.best is before:
                search.is_pruned = True
                return


def _try_without(search: NetworkSearch, line: int, control: Control) -> None:
    assert search.best is not None
    one = np.arange(len(search.most)) == line
    network, plan = search.network - one, Plan.from_dataset(search.best)
    if search.bounds.get(tuple(network), search.lower_bound) > search.upper_bound:
        return
    problem = search.problem.with_lines(network)
    wanted = problem.vector_of(replace(plan, candidate_units=plan.candidate_units - one))
    investment = np.clip(wanted, problem.box.lower, problem.box.upper)
    trial = Search(problem, search.workers, search.quiet(control))
    trial.add_must_serve([day for day in search.best.indexes["day"] if day not in problem.dates])
    trial.offer(
        trial.serve_days(
            trial.days, Box.at(investment), LEAST_GAP * abs(search.upper_bound) / problem.in_dollars(1.0)
        ),
        investment,
    )
    if problem.in_dollars(trial.upper_bound + problem.carried_cost) < search.upper_bound - LEAST_GAP * abs(
        search.upper_bound
    ):
        trial.keep_proof(trial.bound_of(trial.latest))
        search.plan(network, trial.snapshot())
