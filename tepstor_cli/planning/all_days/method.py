"""The default method on all days of the data.

A pass dispatches every day at fixed investments. Its prices say what each investment earns on each day, and
so which few days can stand for all. Their LP, corrected for the earnings that they miss, gives the next
investments. Passes take turns at its rounded plan, for the upper bound, and at its fractions, for the lower.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from tepstor_cli.errors import InfeasibleError
from tepstor_cli.numerics.tuning import ALL_DAYS, SEARCH
from tepstor_cli.planning.all_days.search import AllDays
from tepstor_cli.planning.default.method import relax_round_branch
from tepstor_cli.planning.default.relaxation import Relaxation
from tepstor_cli.planning.year import Search


def plan_on_all_days(search: Search) -> None:
    done, gaps = search.done, list[float]()
    if search.is_solved():
        return
    year = AllDays(search)
    if done.pass_point is None:
        year.begin_pass(*year.first_sample(days_in_lp(search, 0)).relax())
    fractions = None
    while True:
        turn = 0 if done.turns is None else int(done.turns)
        count = days_in_lp(search, turn)
        year.finish_pass()
        if search.incumbent:
            relaxation = year.raise_bound(count)
            if relaxation and not year.is_at_a_plan and not search.is_solved():
                with search.while_patient():
                    year.branch(relaxation, min(2 + 2 * turn, SEARCH.most_nodes_per_turn))
            gaps.append(search.gap)
            if _should_end(search, gaps, is_growing=days_in_lp(search, turn + 1) > count):
                return
        if fractions is not None:
            year.begin_pass(*fractions)
            fractions = None
        elif count + len(year.hard_days) >= len(search.dates):
            relax_round_branch(search)
            return
        else:
            sample = year.next_sample(count)
            fractions = sample.relax()
            rounded = sample.round(turn, ALL_DAYS.improving_share * search.seconds)
            if rounded is None:
                return
            year.begin_pass(*rounded)
            done.turns = np.array(turn + 1)


def days_in_lp(search: Search, turn: int) -> int:
    """Besides the hard days. Unless the user has said how many, there are more with each turn."""
    if given := search.settings.days_in_lp:
        return given
    most = max(ALL_DAYS.first_days, ALL_DAYS.most_bus_days // search.grid.network.bus_count)
    return int(min(ALL_DAYS.first_days * ALL_DAYS.growth ** min(max(turn - 1, 0), 50), most))


def _should_end(search: Search, gaps: list[float], *, is_growing: bool) -> bool:
    """`gaps` has the gap after each pass."""

    def has_fallen(passes: int) -> bool:
        return len(gaps) <= passes or gaps[-1] < SEARCH.cheap_progress * gaps[-1 - passes]

    if search.patience.has_run_out and len(gaps) > 1:
        return True
    if search.is_solved():
        is_vague = "gap" not in search.settings.model_fields_set and search.project_gap > SEARCH.project_gap
        return not (is_vague and has_fallen(2))
    return not (is_growing or has_fallen(ALL_DAYS.idle_passes))


def relax_once(search: Search) -> tuple[np.ndarray, Relaxation]:
    """For a search whose days all have results: a step, a pass there, and the LP that gives a bound."""
    year, count = AllDays(search), days_in_lp(search, 0)
    year.begin_pass(*year.next_sample(count).relax())
    year.finish_pass()
    relaxation = year.raise_bound(count)
    assert relaxation
    return year.point, relaxation


def round_once(search: Search, turn: int) -> None:
    """For such a search: offer one more plan, if its box has any."""
    year = AllDays(search)
    with suppress(InfeasibleError):
        if rounded := year.next_sample(days_in_lp(search, 0)).round(turn, 0.0):
            year.begin_pass(*rounded)
            year.finish_pass()
