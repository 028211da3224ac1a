"""Planning all years together. The cheapest work comes first, and it ends as soon as the gap is met."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from itertools import count

from tepstor_cli.events import Notice
from tepstor_cli.numerics.patience import Patience
from tepstor_cli.numerics.tuning import HORIZON, SEARCH
from tepstor_cli.planning.horizon import bounds, plans
from tepstor_cli.planning.horizon.search import Horizon
from tepstor_cli.planning.improve.pruning import Pruner
from tepstor_cli.planning.search.core import stopping_after
from tepstor_cli.planning.search.milp import milp_entries
from tepstor_cli.planning.search.subproblems import DaySolver

Step = tuple[int, str, Callable[[], None]]


def plan_together(horizon: Horizon) -> None:
    _search(horizon)
    horizon.at_year, timeline = -1, horizon.timeline
    if horizon.settings.prune != "none" and not horizon.is_pruned():
        horizon.workers.prepare(partial(DaySolver, *(problem.grid for problem in horizon.problems)))
        weights = [
            factor * it.weight.to_numpy()
            for factor, it in zip(timeline.factor, horizon.problems, strict=True)
        ]
        dates = [problem.dates for problem in horizon.problems]
        Pruner(
            horizon, horizon.workers, horizon.problems, dates, weights, timeline.lower, timeline.cost
        ).prune()


def _solve_as_milp(horizon: Horizon) -> None:
    """In ever longer turns, between which the best plans and the bound are saved."""
    milp, horizon.at_year = horizon.milp(), -1
    for turn in count():
        solved, seconds = False, min(SEARCH.step_seconds * 3**turn, horizon.patience.seconds_for_a_try)
        with stopping_after(horizon.control, seconds):
            solved = milp.solve_exactly(
                0.9 * min(horizon.allowance, horizon.settings.gap * abs(horizon.lower_bound))
            )
        horizon.record("branch")
        if solved or horizon.should_end():
            return


def _search(horizon: Horizon) -> None:
    horizon.patience, horizon.at_year, gaps = Patience(horizon.settings._ends_by_itself), 0, []
    horizon.record("start")
    entries = sum(
        map(milp_entries, (it.grid for it in horizon.problems), horizon.best.results, horizon.timeline.upper)
    )
    while not horizon.is_solved():
        if horizon.turn and entries <= SEARCH.most_milp_entries:
            _solve_as_milp(horizon)
            return
        for year, phase, work in _steps(horizon)[horizon.step :]:
            horizon.at_year = year
            with horizon.while_patient() if horizon.turn else nullcontext():
                work()
            horizon.step += 1
            horizon.record(phase)
            if horizon.is_solved() or (horizon.turn > 1 and horizon.patience.has_run_out):
                return
        horizon.turn, horizon.step, horizon.draft = horizon.turn + 1, 0, {}
        gaps.append(horizon.gap)
        if (
            len(gaps) > HORIZON.idle_turns
            and gaps[-1] > (1 - HORIZON.progress) * gaps[-1 - HORIZON.idle_turns]
        ):
            return
        if horizon.turn == 2:
            horizon.control.emit(_slow_from_here(horizon))


def _steps(horizon: Horizon) -> list[Step]:
    """The present turn's work. A resumed search goes on at the same place in it."""
    onward, back, turn = horizon.years, horizon.years[::-1], horizon.turn

    def each(years: range, phase: str, work: Callable[[Horizon, int], None]) -> list[Step]:
        return [(year, phase, partial(work, horizon, year)) for year in years]

    relaxing, mending = each(back, "relax", bounds.relax), each(onward, "round", plans.between_neighbours)
    forwards, backwards = each(onward, "round", plans.forwards), each(back, "round", plans.backwards)
    if not turn:
        return relaxing + mending + forwards
    solves = min(2 * turn, SEARCH.most_nodes_per_turn)
    return [
        (-1, "relax", partial(bounds.adjust_multipliers, horizon)),
        *relaxing,
        (-1, "branch", partial(bounds.decompose_again, horizon)),
        *((-1, "branch", partial(bounds.branch, horizon, rank, solves)) for rank in onward),
        *(backwards if turn % 2 else forwards),
        *mending,
    ]


def _slow_from_here(horizon: Horizon) -> Notice:
    ending = (
        "It ends by itself once that stops paying."
        if horizon.settings._ends_by_itself
        else "Ctrl-C keeps what was found; --gap or --time-limit ends it sooner."
    )
    return Notice(
        f"Foresight has a gap of {horizon.gap:.2%} for all years, and narrowing it is slow. {ending}"
    )
