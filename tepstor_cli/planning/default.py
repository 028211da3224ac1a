"""The default method: relax, round, polish."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from tepstor_cli.events import Notice
from tepstor_cli.planning.lifting import Tree
from tepstor_cli.planning.published import Multicut, TrustRegion
from tepstor_cli.planning.relaxation import Relaxation
from tepstor_cli.planning.rounding import round_by_fractions, round_plan
from tepstor_cli.planning.search import Search
from tepstor_cli.planning.starts import dispatch_warm_plan

# A master MIP stops after this many nodes, and four times as many each time that proves too few.
_FIRST_NODES = 200
_MOST_NODES = 2**30
# However small the gap asked for, a first plan is made to the coarse one, so that a time limit finds
# a good plan ready. Below the fine one, solving the relaxation more closely no longer helps rounding.
_COARSE_GAP, _FINE_GAP = 5e-3, 5e-4
# A dive rounds up this share of the fractional units at a time.
_DIVE_SHARE = 0.4


def relax_round_polish(search: Search) -> None:
    """Take steps from cheap to dear, until one reaches the gap. Most runs end before the second dive."""
    relaxation = Relaxation(search)
    dispatch_warm_plan(search, skip=relaxation.whole)
    tree, gap = Tree(relaxation), max(search.settings.gap, _FINE_GAP)

    def dive(share: float) -> None:
        round_by_fractions(relaxation, search.box, relaxation.point, share)

    def dive_if_the_fleet_grew() -> None:
        storage, best = search.grid.storage, search.incumbent
        if best and best.investment[storage].sum() >= relaxation.point[storage].sum() + 1:
            dive(_DIVE_SHARE)

    steps: dict[str, Callable[[], None]] = {
        "relaxed": relaxation.solve,
        "rounded": lambda: round_plan(relaxation, search.box, relaxation.point),
        "dived_early": dive_if_the_fleet_grew,
        "lifted": partial(tree.grow, 10),
        "dived": partial(dive, _DIVE_SHARE / 2),
        "lifted_further": partial(tree.grow, 30),
    }
    first_pass = [(name, max(gap, _COARSE_GAP)) for name in ("relaxed", "rounded")]
    for name, aim in first_pass + [(name, gap) for name in steps]:
        # The memo says for which days and gap a step was done, so that a resumed run skips it.
        days, done_to = search.memo.get(name, (0, 0))
        if not search.is_solved() and (days != len(search.dates) or done_to > 2 * aim):
            if name == "dived":
                search.control.emit(_slow_from_here(search))
            relaxation.aim = aim
            steps[name]()
            search.memo[name] = np.array([len(search.dates), aim])
    if not search.is_solved():
        _polish(search, relaxation)


def _slow_from_here(search: Search) -> Notice:
    return Notice(
        f"{search.problem.year}: whole steps hold the gap at {search.history[-1].gap:.2%}, and closing it "
        "can take long. Ctrl-C keeps the best plan; --gap or --time-limit ends the year sooner."
    )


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
