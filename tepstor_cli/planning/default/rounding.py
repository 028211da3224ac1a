"""From a fractional point to a plan in whole steps, by a dive: units first, while lines can adapt.

A part of a line step costs as much as all of it. So each round charges a line the cost of a whole step for
the fraction that it uses, and solves the LP again. Fractions that are worth that much stay, and are rounded
up; the others vanish. Nothing is ever forbidden, so every LP on the way can serve the days.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tepstor_cli.case.schema.kinds import CANDIDATE
from tepstor_cli.lp.data.box import Box
from tepstor_cli.numerics.tuning import SEARCH
from tepstor_cli.planning.default.candidates import place_candidates
from tepstor_cli.planning.default.relaxation import Relaxation
from tepstor_cli.planning.default.siting import place_fewer_units, place_units
from tepstor_cli.planning.year import Search


def offer_first_plan(search: Search, root: np.ndarray) -> None:
    """The relaxation rounded at once. Days buy what they lack."""
    _offer_plan(search, rounded_at_once(search, root))


def rounded_at_once(search: Search, root: np.ndarray) -> np.ndarray:
    """Upgrades are rounded up, and each family of units keeps its total."""
    box, investments = search.box, search.grid.investments
    whole = np.maximum(np.floor(root + SEARCH.sliver), box.lower)
    fraction, family = np.maximum(root - whole, 0), investments.places.family
    is_up = (fraction > SEARCH.sliver) & (family < 0)
    for members in (
        np.flatnonzero((family == one) & (fraction > 0)) for one in np.unique(family[family >= 0])
    ):
        is_up[
            members[
                np.argsort(-fraction[members], kind="stable")[: int(np.ceil(fraction[members].sum() - 0.25))]
            ]
        ] = True
    plan = investments.sums.cut_back(box.lower, whole, -root)
    return investments.sums.cut_back(plan, plan + is_up, -fraction)


def _offer_plan(search: Search, plan: np.ndarray) -> None:
    tolerance, seeds = SEARCH.pricing_gap * search.total_cost, dict(search.latest)
    results = search.serve_days(search.days, Box.at(plan), tolerance)
    failing = [at for at, day in results.items() if not day.served]
    results |= search.serve_days(
        failing, replace(search.box, lower=plan), SEARCH.rounding_gap * search.total_cost
    )
    search.offer(results)
    search.latest |= seeds  # they show better which limits matter
    if not failing:
        search.mark_priced(results)
    search.record("round")


def _is_near_enough(search: Search, plan: np.ndarray) -> bool:
    """Whether any plan within the gap will do, and this one is likely to be."""
    root = search.done.relaxed_point
    return search.wants_any_plan and root is not None and search.box.cost @ (plan - root) < search.allowance


def dive(
    relaxation: Relaxation,
    box: Box,
    point: np.ndarray,
    rng: np.random.Generator,
    charge: float | np.ndarray = SEARCH.charge,
    for_smaller_fleet: bool = False,
) -> None:
    """Offer a plan near `point`, the optimum within `box`. It may be wanted only if it has fewer units."""
    search, storage = relaxation.search, relaxation.search.grid.investments.sums.fleet
    is_line = np.arange(len(point)) < storage.start
    trial, may_build = box, (box.upper > box.lower)[storage]
    if may_build.any():
        # What costs more than a unit is decided before the units, which can then stand in for it.
        expensive = is_line & (box.cost > np.median(box.cost[storage][may_build]))
        trial, point = _round(relaxation, box, trial, point, expensive, charge)
    if (box.upper > box.lower)[search.grid.investments.of_kind[CANDIDATE]].any():
        trial, point = place_candidates(relaxation, trial, point, rng)
    if is_fractional := (np.abs(point - np.round(point))[storage] > SEARCH.sliver).any():
        with relaxation.storage_days_only():
            if for_smaller_fleet and search.incumbent:
                units = place_fewer_units(
                    relaxation, trial, point, rng, search.incumbent.investment[storage].sum()
                )
            else:
                units = place_units(relaxation, trial, point, rng)
        if units is None:
            return
        lower, cost = trial.lower.copy(), trial.cost.copy()
        lower[storage], cost[storage] = units, SEARCH.most_markup * cost[storage]
        trial, point = (
            Box(lower, box.upper, cost),
            np.where(is_line, relaxation.point, np.maximum(point, lower)),
        )
        point[storage] = units
    if _is_near_enough(search, plan := np.maximum(np.ceil(point - SEARCH.sliver), trial.lower)):
        _offer_plan(search, plan)
        if search.is_solved():
            return
    if is_fractional:
        point = relaxation.solve(trial, 2 * relaxation.tolerance, "round")
    trial, point = _round(relaxation, box, trial, point, np.ones(len(point), bool), charge)
    _finish(relaxation, Box(trial.lower, box.upper, box.cost * SEARCH.last_markup))


def dive_again(relaxation: Relaxation, box: Box, root: np.ndarray, rng: np.random.Generator) -> None:
    """Keep a random half of the best plan's steps that the relaxation uses too, and round the rest anew."""
    assert relaxation.search.incumbent
    kept = (rng.random(len(root)) < 0.5) & (root > 0.1)
    box = replace(box, lower=np.where(kept, relaxation.search.incumbent.investment, box.lower))
    start = relaxation.solve(box, 2 * relaxation.tolerance, "round")
    dive(relaxation, box, start, rng, SEARCH.charge * rng.uniform(0.7, 1.5, len(root)))


def _finish(relaxation: Relaxation, box: Box) -> None:
    """Dispatch the days exactly. If several sites then lack a little, try with a unit at the neediest."""
    search, sums = relaxation.search, relaxation.search.grid.investments.sums
    for _ in range(SEARCH.most_finishes):
        results = relaxation.serve(box, SEARCH.pricing_gap * search.total_cost, "round")
        search.offer(results)
        bought = search.needed(results) - box.lower
        if relaxation.by_barrier and (bought <= 0).all():  # its prices then hold no cost of investments
            search.mark_priced(results)
        search.record("round")
        more = np.zeros(len(bought))
        more[sums.fleet] = _neediest(np.maximum(bought[sums.fleet], 0))
        if more.sum() == np.count_nonzero(bought[sums.fleet] > 0):
            return
        box = replace(box, lower=sums.cut_back(box.lower, box.lower + more, -bought))


def _neediest(bought: np.ndarray) -> np.ndarray:
    """The sites that get one more unit, as one often does for several that each bought a little."""
    chosen = bought > 0
    chosen[np.argsort(-bought)[int(np.ceil(2 * bought.sum())) :]] = False
    return chosen


def _round(
    relaxation: Relaxation,
    box: Box,
    trial: Box,
    point: np.ndarray,
    which: np.ndarray,
    charge: float | np.ndarray,
) -> tuple[Box, np.ndarray]:
    """Make the investments in the mask whole. `point` is the optimum of `trial`, which marks up `box`.

    Returns a box in which they have their whole steps and any more are expensive, and the last point.
    """
    built, cost, tolerance = trial.lower, trial.cost, relaxation.tolerance
    sums = relaxation.search.grid.investments.sums
    markup = np.divide(cost, box.cost, out=np.ones(len(cost)), where=box.cost > 0)
    for _ in range(SEARCH.most_rounds):
        built = sums.cut_back(built, np.maximum(built, np.floor(point + SEARCH.sliver) * which), -point)
        used = np.where(which & (point - built > SEARCH.sliver), point - built, 0.0)
        waste = box.cost * (1 - used) * (used > 0)
        if waste.sum() <= tolerance:
            break
        stays = (
            (used * markup > SEARCH.stayed * charge)
            | (markup >= SEARCH.most_markup)
            | (waste < tolerance / 500)
        )
        rounded = stays & (used > 0)
        rounded[sums.fleet] = _neediest((used * rounded)[sums.fleet])
        built, used = sums.cut_back(built, built + rounded, -used), used * ~rounded
        markup = np.where(which, np.clip(charge / np.maximum(used, 1e-9), 1, SEARCH.most_markup), markup)
        point = relaxation.solve(Box(built, box.upper, box.cost * markup), 2 * tolerance, "round")
    built = sums.cut_back(built, np.maximum(built, np.ceil(point - SEARCH.sliver) * which), built - point)
    return Box(built, box.upper, box.cost * np.where(which, SEARCH.most_markup, markup)), np.maximum(
        point, built
    )
