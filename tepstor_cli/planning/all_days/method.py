"""The default method on all days of the data.

A pass dispatches every day at fixed investments. Its prices say what each investment earns on each day, and
so which few days can stand for all. Their LP, corrected for the earnings that they miss, gives the next
investments. Passes take turns at its rounded plan, for the upper bound, and at its fractions, for the lower.
"""

from __future__ import annotations

from contextlib import suppress
from itertools import count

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
    year.finish_pass()
    for turn in count(0 if done.turns is None else int(done.turns)):
        days, done.turns = days_in_lp(search, turn), np.array(turn)
        if days + len(year.hard_days) >= len(search.dates):
            relax_round_branch(search)
            return
        # A step from a point at which days failed is too rough to be worth rounding, unless time is short.
        is_early = not turn and year.cuts.missing_mw.any() and not search.settings.time_limit
        sample = year.next_sample(days)
        fractions = sample.relax()
        if not is_early and _lacks_a_better_plan(year):
            rounded = sample.round(
                turn, ALL_DAYS.improving_share * search.seconds, may_be_quick=not search.incumbent or not turn
            )
            if rounded is None and search.incumbent is None:
                return
            if rounded and not search.is_incumbent(rounded[0]):
                year.begin_pass(*rounded)
                year.finish_pass()
            if search.is_solved() and not search.has_vague_gap:
                return
        year.begin_pass(*fractions)
        year.finish_pass()
        relaxation = year.raise_bound(days)
        if relaxation and not search.is_solved() and _is_held_up_by_whole_steps(year):
            with search.while_patient():
                year.branch(relaxation, min(2 + 2 * turn, SEARCH.most_nodes_per_turn))
        gaps.append(search.gap)
        if _should_end(search, gaps, is_growing=days_in_lp(search, turn + 2) > days):
            return


def _lacks_a_better_plan(year: AllDays) -> bool:
    """Rounding and its pass can wait while a better bound alone would close the gap."""
    search = year.search
    is_near = search.upper_bound - year.cost < ALL_DAYS.near_share * search.allowance
    return search.is_solved() or not (is_near and np.isfinite(search.lower_bound))


def _is_held_up_by_whole_steps(year: AllDays) -> bool:
    search = year.search
    return bool(search.incumbent) and search.upper_bound - year.cost > year.cost - search.lower_bound


def days_in_lp(search: Search, turn: int) -> int:
    """Besides the hard days. Unless the user has said how many, there are more with each turn."""
    if given := search.settings.days_in_lp:
        return given
    most = max(ALL_DAYS.first_days, ALL_DAYS.most_bus_days // search.grid.network.bus_count)
    return int(min(ALL_DAYS.first_days * ALL_DAYS.growth ** min(max(turn - 1, 0), 50), most))


def _should_end(search: Search, gaps: list[float], *, is_growing: bool) -> bool:
    """`gaps` has the gap after each turn."""

    def has_fallen(turns: int) -> bool:
        return len(gaps) <= turns or gaps[-1] < SEARCH.cheap_progress * gaps[-1 - turns]

    if search.patience.has_run_out and search.incumbent:
        return True
    if search.is_solved():
        return not (search.has_vague_gap and has_fallen(1))
    return not (is_growing or has_fallen(ALL_DAYS.idle_turns))


def relax_once(search: Search) -> tuple[np.ndarray, Relaxation]:
    """For a search whose days all have results: a step, a pass there, and the LP that gives a bound."""
    year, days = AllDays(search), days_in_lp(search, 0)
    year.begin_pass(*year.next_sample(days).relax())
    year.finish_pass()
    relaxation = year.raise_bound(days)
    assert relaxation
    return year.point, relaxation


def round_once(search: Search, turn: int) -> None:
    """For such a search: offer one more plan, if its box has any."""
    year = AllDays(search)
    with suppress(InfeasibleError):
        if rounded := year.next_sample(days_in_lp(search, 0)).round(turn, 0.0, may_be_quick=True):
            year.begin_pass(*rounded)
            year.finish_pass()
