"""The default method: relax, round, polish."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from tepstor_cli.planning.lifting import Tree
from tepstor_cli.planning.published import Multicut, TrustRegion
from tepstor_cli.planning.relaxation import Relaxation
from tepstor_cli.planning.rounding import round_plan
from tepstor_cli.planning.search import Search
from tepstor_cli.planning.starts import dispatch_warm_plan

# A master MIP stops after this many nodes, and twice as many each time that proves too few.
_FIRST_NODES = 200
_MOST_NODES = 2**30


def relax_round_polish(search: Search) -> None:
    """Each phase notes its end in the memo, with the days and the tolerance that it holds for."""
    relaxation = Relaxation(search)
    dispatch_warm_plan(search, skip=relaxation.whole)
    tree = Tree(relaxation)
    done = np.array([len(search.dates), search.settings.gap])

    def is_due(phase: str) -> bool:
        days, gap = search.memo.get(phase, (0, 0))
        return not search.is_solved() and (days != done[0] or gap > 2 * done[1])

    def round_relaxation(share: float) -> None:
        round_plan(relaxation, search.box, relaxation.point, share)

    # From cheap to dear. Most runs reach their gap within the first three.
    steps: dict[str, Callable[[], None]] = {
        "relaxed": relaxation.solve,
        "rounded": partial(round_relaxation, 1.0),
        "lifted": partial(tree.grow, 10),
        "dived": partial(round_relaxation, 0.4),
        "lifted_further": partial(tree.grow, 30),
    }
    for name, step in steps.items():
        if is_due(name):
            step()
            search.memo[name] = done
    if not search.is_solved():
        _polish(search, relaxation)


def _polish(search: Search, relaxation: Relaxation) -> None:
    """Trust-region steps improve the plan; steps of the whole master lift the bound, and reach any gap."""
    local, whole = TrustRegion(search, search.box.upper), Multicut(search)
    nodes, tolerance = _FIRST_NODES, search.allowance / 20
    while not search.is_solved():
        before = np.inf
        while search.upper_bound < before and not search.is_solved():
            before = search.upper_bound
            local.step(_FIRST_NODES, tolerance)
            search.record("polish")
        if search.is_solved():
            return
        plan = whole.propose(nodes)
        if plan is not None:
            search.offer(search.dispatch_days(search.days, plan, tolerance), plan)
            relaxation.repair(plan)
        elif nodes >= _MOST_NODES:
            return
        else:
            nodes, tolerance = 4 * nodes, tolerance / 4
        search.record("polish")
