"""Better plans for all years: one year between its neighbours, and passes forwards and backwards.

A dispatch stays valid under any larger plan. So a year needs only a new dispatch, and the plan follows.
"""

from __future__ import annotations

import numpy as np

from tepstor_cli.lp.data.box import Box
from tepstor_cli.numerics.tuning import HORIZON
from tepstor_cli.planning.all_days.method import round_once
from tepstor_cli.planning.default.relaxation import Relaxation
from tepstor_cli.planning.default.rounding import dive, dive_again
from tepstor_cli.planning.horizon.bounds import cost_with_foresight
from tepstor_cli.planning.horizon.search import Horizon
from tepstor_cli.planning.search.core import Results


def between_neighbours(horizon: Horizon, year: int) -> None:
    """Plan the year again, with at least what the year before has, and at most what the next one has."""
    timeline, best = horizon.timeline, horizon.best.investment
    is_linked, cost, own_cost = timeline.is_linked[year], timeline.cost[year], timeline.own_cost[year]
    upper = np.where(is_linked, best[(year + 1) % len(best)], np.inf)
    # What costs more later is built now.
    lower = np.where(is_linked & (cost <= 0), upper, best[year - 1] * (year > 0))
    box = timeline.box(year, np.where(cost > 0, cost, own_cost), lower, upper)
    alone, is_free = horizon.alone[year].problem.box, box.upper > box.lower
    is_as_alone = np.array_equal(box.lower, alone.lower) and np.allclose(
        box.cost[is_free], alone.cost[is_free]
    )
    if (horizon.turn or not is_as_alone) and (
        results := _plan(horizon, year, box, keep_half=horizon.turn > 1)
    ):
        horizon.offer({year: results})


def forwards(horizon: Horizon, year: int) -> None:
    """Plan the year on top of this pass's earlier ones, at costs that know the later ones."""
    timeline = horizon.timeline
    if not year:
        horizon.draft = {}
    if len(horizon.draft) == year:
        needs = timeline.lower.copy()
        for earlier, results in horizon.draft.items():
            needs[earlier] = horizon.needs(results)
        cost = cost_with_foresight(horizon, year, horizon.first_multiplier)
        _draft(horizon, year, timeline.box(year, cost, timeline.cheapest(needs)[year]))


def backwards(horizon: Horizon, year: int) -> None:
    """Plan the year from nothing, within this pass's later one where it can."""
    timeline = horizon.timeline
    cost, upper = timeline.with_multipliers(horizon.links.multiplier)[year], None
    if year == horizon.years[-1]:
        horizon.draft = {}
    elif year + 1 not in horizon.draft:
        return
    else:
        # The best plan's own steps stay allowed, as the later plan may not serve this year. They cost more.
        later, is_linked = horizon.needs(horizon.draft[year + 1]), timeline.is_linked[year]
        upper = np.where(is_linked, np.maximum(later, horizon.needs(horizon.best.results[year])), np.inf)
        cost = cost + is_linked * timeline.outlay[year + 1] * (1 - later / np.maximum(upper, 1))
    _draft(horizon, year, timeline.box(year, cost, upper=upper))


def _draft(horizon: Horizon, year: int, box: Box) -> None:
    if results := _plan(horizon, year, box):
        horizon.draft[year] = results
        horizon.offer(horizon.draft)


def _plan(horizon: Horizon, year: int, box: Box, *, keep_half: bool = False) -> Results | None:
    """The best dispatch that a dive in the box finds, or that the best schedule has."""
    search, rng = horizon.search(year, box), np.random.default_rng([horizon.turn, horizon.step])
    enough = HORIZON.worth_a_dive * horizon.allowance / horizon.timeline.factor[year]
    for known in (horizon.alone[year].bound, horizon.latest[year]):
        if search.upper_bound - known.within(search.grid, box) <= enough:
            return horizon.best.results[year]
    if search.problem.holds_few_days:
        round_once(search, horizon.turn)
        return search.incumbent.results if search.incumbent else None
    # Without an incumbent, the box may hold no plan: an earlier year has spent a group's units elsewhere.
    relaxation = Relaxation(search)
    point = relaxation.root() if search.incumbent else relaxation.solve(box, search.allowance / 20, "relax")
    horizon.prove([relaxation.bound() if other == year else old for other, old in enumerate(horizon.proof)])
    if search.upper_bound - search.lower_bound > enough:
        if keep_half and search.incumbent:
            dive_again(relaxation, box, point, rng)
        else:
            dive(relaxation, box, point, rng)
    return search.incumbent.results if search.incumbent else None
