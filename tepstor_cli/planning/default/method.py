"""The default method: relax, round, improve the plan, and raise the bound while the gap is open.

The plans that it passes through do not depend on the gap that was asked for. That only says when to stop.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import count

import numpy as np

from tepstor_cli.case.schema.kinds import BATTERY
from tepstor_cli.events import Notice
from tepstor_cli.numerics.tuning import SEARCH
from tepstor_cli.planning.default.branching import Tree
from tepstor_cli.planning.default.core_milp import core_box
from tepstor_cli.planning.default.polish import Polisher
from tepstor_cli.planning.default.relaxation import Relaxation
from tepstor_cli.planning.default.rounding import dive, dive_again, offer_first_plan
from tepstor_cli.planning.search.milp import milp_entries
from tepstor_cli.planning.year import Search


def relax_round_branch(search: Search) -> None:
    if _is_done(search):
        return
    relaxation = Relaxation(search)
    root = relaxation.root()
    if search.incumbent is None:
        offer_first_plan(search, root)
    # A dive is the quickest way to rid a plan of most of what pruning would remove.
    if search.done.dives is None and not (search.is_solved() and search.wants_any_plan):
        _next_dive(relaxation, root)
    if _is_done(search):
        return
    tree, polisher, gap_before = Tree(search, root), Polisher(relaxation, root), np.inf
    for turn in count():
        if search.is_solved() and not _is_worth_going_on(search, turn, gap_before):
            return
        if turn == 1 and not search.is_solved():
            search.control.emit(_slow_from_here(search))
        gap_before, seconds = search.gap, SEARCH.step_seconds * 2 ** min(turn // 2, 20)
        is_exact, has_milp = _solve_core(relaxation, root, turn, seconds)
        if _is_done(search) or (is_exact and search.incumbent is None):
            return
        if search.incumbent and search.bus_days <= SEARCH.most_bus_days:
            polisher.polish(seconds, np.random.default_rng(turn))
        elif turn or _fleet_grew(search, root):
            with search.for_at_most(max(seconds, search.seconds)):
                _next_dive(relaxation, root)
        if not _is_done(search):
            search.prune()
        if not search.is_solved():
            with search.while_patient():
                if not tree.grow(min(2 + 2 * turn, SEARCH.most_nodes_per_turn)) and (
                    is_exact or not has_milp
                ):
                    return
        if _is_done(search) or (turn and search.patience.has_run_out):
            return


def improve(relaxation: Relaxation, root: np.ndarray, seconds: float) -> None:
    """One turn of work on the plan alone, for a search whose bound is of no use. Large grids have none."""
    search = relaxation.search
    if search.bus_days <= SEARCH.most_bus_days and search.gap > SEARCH.polished_gap:
        is_exact, _ = _solve_core(relaxation, root, 1, seconds)
        if not is_exact:
            Polisher(relaxation, root).polish(seconds / 2, np.random.default_rng(0))
            search.prune()


def _is_done(search: Search) -> bool:
    """A loose gap is all that was asked for. Else the plan is polished, unless next to nothing is left."""
    return search.is_solved() and (search.has_loose_gap or search.gap <= SEARCH.polished_gap)


def _is_worth_going_on(search: Search, turn: int, gap_before: float) -> bool:
    """Past the gap: for one turn, and then while the gap is large beside the new projects and falls fast."""
    is_cheap = search.gap < SEARCH.cheap_progress * gap_before and not search.patience.has_run_out
    return not turn or (search.has_vague_gap and is_cheap)


def _solve_core(relaxation: Relaxation, root: np.ndarray, turn: int, seconds: float) -> tuple[bool, bool]:
    """Whether the MILP settled the whole problem, and whether there was one small enough."""
    search = relaxation.search
    box, outside = core_box(
        search, search.bound_at(search.proof), root, SEARCH.first_choices * 2 ** min(turn, 20)
    )
    seeds, is_solved = search.incumbent.results if search.incumbent else search.latest, False
    if milp_entries(search.grid, seeds, box.upper) > SEARCH.most_milp_entries:
        return False, False
    if not turn and search.incumbent and search.incumbent.investment[search.grid.storage.investments].any():
        seconds = SEARCH.first_storage_milp_seconds
    gap = min(search.allowance, SEARCH.polished_gap * search.total_cost)
    with search.for_at_most(seconds):
        milp = search.milp(relaxation.objectives, "improve", [seeds[at] for at in search.days], box, outside)
        is_solved = milp.solve_exactly(0.9 * gap)
    search.record("improve")
    return is_solved and outside >= search.upper_bound, True


def _fleet_grew(search: Search, root: np.ndarray) -> bool:
    """Whether the best plan has more standard batteries than the relaxation's, rounded up."""
    fleet, best = search.grid.investments.sums.fleet, search.incumbent
    return best is None or best.investment[fleet].sum() > np.ceil(root[fleet].sum() - 2 * SEARCH.sliver)


def _next_dive(relaxation: Relaxation, root: np.ndarray) -> None:
    """The first dive is from the root. Later ones seek a smaller fleet, or redo half of the best plan."""
    search, box = relaxation.search, relaxation.search.box
    number = 0 if search.done.dives is None else int(search.done.dives)
    rng, best = np.random.default_rng(number), search.incumbent
    if not number or best is None:
        dive(relaxation, box, root, rng)
    elif number % 3 and _fleet_grew(search, root):
        dive(relaxation, box, root, rng, for_smaller_fleet=True)
    else:
        is_kept = search.grid.investments.mask(BATTERY) & (number % 4 > 0)
        dive_again(relaxation, replace(box, lower=np.where(is_kept, best.investment, box.lower)), root, rng)
    search.done.dives = np.array(number + 1)


def _slow_from_here(search: Search) -> Notice:
    ending = (
        "The year ends by itself once that stops paying."
        if search.settings._ends_by_itself
        else "Ctrl-C keeps the best plan; --gap or --time-limit ends the year sooner."
    )
    return Notice(
        f"{search.problem.year}: whole steps hold the gap at {search.gap:.2%}, and narrowing it is slow. "
        + ending
    )
