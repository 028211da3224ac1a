"""First plans: from the warm start, and after days were added."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tepstor_cli.lp.data.box import Box
from tepstor_cli.numerics.tuning import LP, SEARCH
from tepstor_cli.planning.infeasible.diagnosis import why_unserved
from tepstor_cli.planning.problem import Plan
from tepstor_cli.planning.warm_start import WarmStart
from tepstor_cli.planning.year import Search


def adopt_warm_start(search: Search, warm: WarmStart) -> None:
    """Take its dispatches, which make its rounded-up maximum a plan at once, and its prices."""
    search.latest = dict(warm.results)
    plan = np.ceil(search.needed(search.latest))
    search.offer(dict(search.latest), plan)
    search.done.warm_plan, search.done.candidates = plan, (plan > 0).astype(np.int8)
    search.keep_proof(search.bound_of(search.latest))


def adopt_plan_of_other_days(search: Search, plan: Plan) -> None:
    """The first pass over all days is then at that plan, as far as this year's limits allow it."""
    box, sums = search.box, search.grid.investments.sums
    wanted = np.clip(search.problem.vector_of(plan), box.lower, box.upper)
    search.done.pass_point = sums.cut_back(box.lower, wanted, -wanted)
    search.done.passed = np.zeros(len(search.dates), np.int8)


def dispatch_warm_plan(search: Search) -> None:
    """Cost the warm start's plan on all days.

    The default method spares itself the days with much storage, which keep their own relaxation's dispatch.
    """
    plan, known = search.done.warm_plan, dict(search.latest)
    if plan is None or search.done.warm_opex is not None:
        return
    if search.settings.method == "default":
        search.raise_bound(search.proved)
        if search.incumbent is None:  # it exceeds a group's limit, and so is no plan
            return
        days = [index for index in search.days if known[index].sites_in_use(search.grid) <= LP.many_sites / 2]
        results = search.serve_days(days, Box.at(plan), SEARCH.root_gap * search.total_cost)
        search.latest = dict(known)  # they are the better seeds, as they show which limits matter
    else:
        results = search.dispatch_days(search.days, plan)
    results = known | {index: result for index, result in results.items() if result.served}
    search.offer(results, plan)
    search.done.warm_opex = search.opex(results)
    search.record("warm start")


def serve_new_days(search: Search) -> None:
    """Give days that were added since the last plan what they lack under it, and so make a new plan."""
    if search.incumbent or search.done.last_plan is None:
        return
    waiting = [
        index for index in search.days if index not in search.latest or not search.latest[index].served
    ]
    buy_what_days_lack(search, waiting, search.done.last_plan, search.allowance)
    search.offer(dict(search.latest))
    if search.done.candidates is not None:
        search.done.candidates = search.done.candidates | (search.needed(search.latest) > 0)


def buy_what_days_lack(search: Search, days: Sequence[int], at_least: np.ndarray, tolerance: float) -> None:
    """Serve each of these days on its own, as the search's `latest`. Raises if one cannot be served."""
    results = search.serve_days(days, replace(search.box, lower=at_least), tolerance)
    if search.grid.investments.sums.limit.size:  # a group's units may have been spent in the wrong places
        results |= search.serve_days([at for at in days if not results[at].served], search.box, tolerance)
    for at in days:
        if not results[at].served:
            raise why_unserved(search.problem, search.dates[at], search.control, results[at])
