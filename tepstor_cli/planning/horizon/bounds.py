"""Raising the bound for all years: by each year's relaxation, by better multipliers, and by branching."""

from __future__ import annotations

import numpy as np

from tepstor_cli.numerics.tuning import HORIZON, SEARCH
from tepstor_cli.planning.all_days.method import relax_once
from tepstor_cli.planning.default.branching import Tree
from tepstor_cli.planning.default.relaxation import Relaxation
from tepstor_cli.planning.horizon.search import Horizon
from tepstor_cli.planning.year import Search


def cost_with_foresight(horizon: Horizon, year: int, multiplier: np.ndarray) -> np.ndarray:
    """A step's cost to the year, less the multiplier it gets, plus what later years lose by inheriting it."""
    timeline = horizon.timeline
    cost = timeline.cost[year] - multiplier[year - 1] + timeline.regret(year, horizon.links.earning)
    return np.maximum(cost, SEARCH.least_cost_share * timeline.own_cost[year])


def _relaxed(search: Search) -> tuple[np.ndarray, Relaxation]:
    if search.problem.holds_few_days:
        return relax_once(search)
    relaxation = Relaxation(search)
    return relaxation.root(), relaxation


def relax(horizon: Horizon, year: int) -> None:
    """Price the year with nothing built. Taken from the last year back, each knows what later ones need."""
    timeline, links = horizon.timeline, horizon.links
    box = timeline.box(year, cost_with_foresight(horizon, year, links.multiplier))
    links.relaxed[year], relaxation = _relaxed(horizon.search(year, box))
    bound = relaxation.bound()
    horizon.learn(year, bound)

    # What a full group earns for being scarce, each year earns anew.
    sums, profit = timeline.sums, bound.earning - box.cost
    taken = sums.cut_back(box.lower, np.where(profit > 0, box.upper, box.lower), -profit)
    scarcity = np.zeros(len(sums.limit) + 1)
    np.maximum.at(scarcity, sums.group, profit * (taken < box.upper) * (sums.group >= 0))
    links.earning[year] = timeline.factor[year] * (bound.earning - scarcity[sums.group])


def adjust_multipliers(horizon: Horizon) -> None:
    """A subgradient step: up where a year's relaxation built more than the next one's, else down."""
    timeline, links = horizon.timeline, horizon.links
    excess = (links.relaxed - np.roll(links.relaxed, -1, axis=0)) * timeline.is_linked
    direction = np.sign(excess) * (np.abs(excess) > HORIZON.agree) * ((excess > 0) | (links.multiplier > 0))
    earned = timeline.factor[:, None] * [alone.bound.earning for alone in horizon.alone]
    unearned = np.maximum(timeline.own_cost - earned, HORIZON.least_unearned * timeline.own_cost)
    first = HORIZON.first_change * direction * np.roll(unearned, -1, axis=0)
    again = links.change * np.where(direction * links.change > 0, HORIZON.growth, HORIZON.turning)
    links.change = np.where(direction == 0, links.change, np.where(links.change == 0, first, again))
    links.multiplier = timeline.fair(
        links.multiplier + links.change * (direction != 0), SEARCH.least_cost_share
    )


def decompose_again(horizon: Horizon) -> None:
    """Decompose by year, with the smallest multipliers that keep the bound of the last relaxations."""
    timeline, links = horizon.timeline, horizon.links
    multiplier = links.multiplier.copy()
    for year in horizon.years[:-1]:
        profit = links.earning[year] - timeline.cost[year] + multiplier[year - 1]
        multiplier[year] = np.maximum(
            multiplier[year], np.minimum(profit, timeline.regret(year, links.earning))
        )
    split = horizon.split_at(timeline.with_multipliers(timeline.fair(multiplier, SEARCH.least_cost_share)))
    horizon.splits = [max(horizon.splits, key=lambda old: old.bounds.sum()), split]


def branch(horizon: Horizon, rank: int, solves: int) -> None:
    """Raise the bound of one year apart, by whole steps. Rank 0 is the year that holds most of the gap."""
    timeline, split = horizon.timeline, max(horizon.splits, key=lambda split: split.bounds.sum())
    # Ranked by the plain Lagrangians, so that the order stays while the years take their turns.
    lagrangians = horizon.split_at(split.cost).bounds
    costs = [
        factor * horizon.search(year, timeline.box(year, split.cost[year])).upper_bound
        for year, factor in enumerate(timeline.factor)
    ]
    year = int(np.argsort(lagrangians - costs, kind="stable")[rank])
    factor, search = timeline.factor[year], horizon.search(year, timeline.box(year, split.cost[year]))
    if costs[year] - split.bounds[year] < horizon.allowance / 10:
        return
    root, relaxation = _relaxed(search)
    tree = Tree(search, relaxation.point, relaxation) if search.problem.holds_few_days else Tree(search, root)
    # Its leaves need be solved only until the horizon's gap is met.
    lack = horizon.best.cost - split.bounds.sum() - horizon.allowance
    left = (costs[year] - split.bounds[year] - 1.05 * lack) / (factor * search.total_cost)
    search.settings = search.settings.model_copy(update={"gap": max(left, horizon.settings.gap / 2)})
    try:
        tree.grow(solves)
    finally:
        assert search.incumbent
        horizon.learn_optimum(year, split.cost[year], factor * min(search.lower_bound, search.upper_bound))
        horizon.offer({year: search.incumbent.results})
