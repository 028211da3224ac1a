"""Which rows, storage sites and plants the barrier method holds. They enter and leave between iterations.

Whatever enters has its products at `mu`, and the next steps remove the residuals that this leaves.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepstor_cli.lp.barrier import pairs
from tepstor_cli.lp.barrier.day import DayPoint, Valuation
from tepstor_cli.lp.barrier.investments import InvestmentPoint
from tepstor_cli.lp.barrier.newton import Point
from tepstor_cli.lp.barrier.pairs import Iterate
from tepstor_cli.lp.barrier.problem import Part, Variables
from tepstor_cli.lp.barrier.rows import Rows
from tepstor_cli.lp.data.limits import NO_LIMITS
from tepstor_cli.lp.data.loading import Loading
from tepstor_cli.numerics.tuning import BARRIER


def pays(day: DayPoint, valuation: Valuation) -> np.ndarray:
    """By investment: whether a unit has any use on this day."""
    return valuation.margin > BARRIER.least_margin * day.data.usual_price


def adapt_investments(
    point: Point, valuations: Sequence[Valuation], mu: float, may_enter: bool
) -> InvestmentPoint:
    """Fix the units that earn too little and have next to nothing, and free some that would pay."""
    investments, box, grid = point.investments, point.investments.box, point.days[0].data.grid
    cost, places = np.maximum(box.cost, mu), grid.investments.places
    gain = (sum(day.earning for day in valuations) + investments.sum_price - box.cost) / cost
    is_idle = (gain < -BARRIER.closing_loss) & (investments.values - box.lower < BARRIER.closing_units)
    could_enter = (box.upper > box.lower) & ~investments.is_free & may_enter
    new = places.spread((gain - 1e-4) * could_enter * places.strength_mw, BARRIER.new_units)
    # It must enter so large that the barrier terms of its variables are small beside its cost.
    variables = np.zeros(len(cost))
    for part in point.days[0].variables.parts:
        variables[part.device.investments] = part.block.variables_per_unit
    days = np.maximum(sum(pays(*day)[new] for day in zip(point.days, valuations, strict=True)), 1)
    size = np.clip(BARRIER.entry_size * 2 * variables[new] * days * mu / cost[new], 1e-6, BARRIER.entry_units)
    return investments.changed(grid.investments.is_unit & is_idle, new, size, mu)


def units_held(day: DayPoint) -> np.ndarray:
    return np.bincount(day.variables.units, minlength=len(day.data.grid.investments)) > 0


def idle_units(day: DayPoint, valuation: Valuation) -> np.ndarray:
    """Storage leaves a day all together, once all of it is far from paying: the hours then fall apart."""
    idle, data = np.zeros(len(valuation.margin), bool), day.data
    for part, at, _ in day.variables.held:
        if (
            part.block.equalities
            and (valuation.margin[part.block.held] < -BARRIER.idle_loss * data.usual_price).all()
        ):
            idle[part.block.held] = (
                part.sign * day.values[at]
            ).max() < BARRIER.rough_error * data.grid.scale.peak_mw
    return idle


def limits_near(
    day: DayPoint, loading: Loading, peak: np.ndarray, capacity: np.ndarray, per_hour: int
) -> np.ndarray:
    """The numbers of the tightest of each hour's limits that have no row yet."""
    # Rows cost little in a day without storage, and each one that comes late costs iterations.
    grid, least = (
        day.data.grid,
        1 - (BARRIER.near_limit if day.variables.links_hours else BARRIER.near_hourly),
    )
    branches = loading.may_exceed(least * capacity, peak)
    share = np.abs(loading.mw[branches]) / np.maximum(loading.allowed_mw(capacity, branches), 1e-9)
    hour, at = np.nonzero(least < share.T)
    numbers = grid.limits.numbers(loading.limits(branches[at], hour))
    held = np.r_[np.sort(day.rows.limit_numbers), -1]
    new = np.flatnonzero(held[np.searchsorted(held[:-1], numbers)] != numbers)
    new = new[np.argsort(-share[at, hour][new], kind="stable")][: grid.settings.violations_per_round]
    new = new[np.argsort(hour[new], kind="stable")]
    return numbers[new[np.arange(len(new)) - np.searchsorted(hour[new], hour[new]) < per_hour]]


def rows_in_use(day: DayPoint, investment: np.ndarray, mu: float) -> np.ndarray:
    far, rating = (
        BARRIER.far_from_limit if day.variables.links_hours else 2 * BARRIER.near_hourly,
        day.rows.rating_mw,
    )
    return ~day.rows.is_limit | (day.row_slack(investment) < far * rating) | (day.row_duals * rating > 8 * mu)


def resized(day: DayPoint, before: np.ndarray, after: np.ndarray) -> DayPoint:
    """Its variables stretched with their units. Those with none left stay as they are, and must leave."""
    units = day.variables.units
    if not ((before[units] != after[units]) & (after[units] > 0)).any():
        return day
    slack = day.iterate.slack.copy()
    for part, at, _ in day.variables.held:
        if part.has_units:
            slack[:, at] *= np.where(after[part.owner] > 0, after[part.owner] / before[part.owner], 1.0)
    return day.at(day.iterate._replace(slack=slack))


def with_units(day: DayPoint, held: np.ndarray, investment: np.ndarray, mu: float) -> DayPoint:
    """With variables for the investments in the mask, and for no others."""
    if np.array_equal(np.flatnonzero(held), day.variables.units):
        return day
    (slack, dual, equality_dual), parts, iterates = day.iterate, [], []
    for part, (at, own) in zip(day.variables.parts, day.variables.slices, strict=True):
        iterate, device = Iterate(slack[:, at], dual[:, at], equality_dual[own]), part.device
        if not np.array_equal(
            wanted := device.investments.start + np.flatnonzero(held[device.investments]), part.block.held
        ):
            old, part = part, Part(day.data, device, device.block(day.data.day, day.data.objective, wanted))
            iterate = _entering(day, part, old, iterate, investment, mu)
        parts.append(part)
        iterates.append(iterate)
    iterates.append(Iterate(slack[:, day.of_rows], dual[:, day.of_rows]))
    joined = Iterate(
        *(np.ascontiguousarray(np.concatenate(each, axis=-1)) for each in zip(*iterates, strict=True))
    )
    return DayPoint(day.data, Variables(parts), day.rows, joined, day)


def _entering(
    day: DayPoint, part: Part, old: Part, known: Iterate, investment: np.ndarray, mu: float
) -> Iterate:
    """The part's variables as they were in the old one, or else centred at the present prices."""
    block = part.block
    if not len(block):
        return Iterate(np.zeros((2, 0)), np.zeros((2, 0)))
    room, equality_dual = (
        part.room(investment),
        block.first_equality_duals(old.block, known.equality_dual, day.prices),
    )
    cost = part.cost - part.sign * day.prices.table.ravel()[part.cell] + block.equality_cost(equality_dual)
    if block.equalities:  # storage that is large or already built would upset every flow if it ran flat out
        units = investment[part.owner]
        quiet = np.maximum(cost, np.sqrt(mu * day.data.usual_price / room))
        cost = np.where((units > BARRIER.entry_units) | (units == 1), quiet, cost)
    slack = pairs.centred(room, cost, mu)
    dual, (here, there) = mu / slack, block.shared_with(old.block)
    slack[:, here], dual[:, here] = known.slack[:, there], known.dual[:, there]
    return Iterate(slack, dual, equality_dual)


def with_rows(
    day: DayPoint,
    investment: np.ndarray,
    mu: float,
    kept: np.ndarray | bool = True,
    limits: np.ndarray = NO_LIMITS,
) -> DayPoint:
    """With only the rows in the mask `kept`, and new ones for the limits with these numbers."""
    kept = np.broadcast_to(kept, len(day.rows))
    if kept.all() and not limits.size:
        return day
    penalty = day.data.objective.penalty
    new = Rows(day.rows.limits, day.rows.limits.numbered(limits), day.data.day.rating_factor)
    capacity = new.rating_mw + new.step_mw * investment[new.branch]
    usual = np.minimum(0.1 * capacity, np.sqrt(mu * capacity / day.data.usual_price))
    under = np.maximum(
        np.maximum(np.abs(capacity - new.values(day.flows.quantities)), usual), 2 * mu / penalty
    )
    entering = [under, mu / (penalty - mu / under)], [mu / under, penalty - mu / under]
    (rows, order), count = day.rows.changed(kept, new), day.variables.count
    slack, dual = (
        np.ascontiguousarray(
            np.hstack([old[:, :count], np.hstack([old[:, count:][:, kept], more])[:, order]])
        )
        for old, more in zip(day.iterate, entering, strict=False)
    )
    return DayPoint(day.data, day.variables, rows, Iterate(slack, dual, day.iterate.equality_dual), day)
