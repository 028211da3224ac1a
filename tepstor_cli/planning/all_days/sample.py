"""A few weighted days that stand for all, and the investments that are best for them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.days.sampling import distances, k_medoids, nearest_weights
from tepstor_cli.days.series import system_series
from tepstor_cli.lp.data.box import Box
from tepstor_cli.numerics.tuning import ALL_DAYS, SEARCH
from tepstor_cli.planning.all_days.cuts import DayCuts
from tepstor_cli.planning.default.method import improve
from tepstor_cli.planning.default.relaxation import Relaxation
from tepstor_cli.planning.default.rounding import dive, offer_first_plan, rounded_at_once
from tepstor_cli.planning.first_plans import buy_what_days_lack
from tepstor_cli.planning.infeasible.allocation import require_room_in_groups
from tepstor_cli.planning.search.core import Results
from tepstor_cli.planning.year import InnerSearch, Search


def first_weights(search: Search, count: int) -> tuple[np.ndarray, list[int]]:
    """Before any prices are known: for typical days, and the tightest, with least generation to spare."""
    grid, dates = search.grid, search.dates
    spare_mw = [grid.sources.merit_order(grid.day(date))[1].min() for date in dates]
    tightest = np.argsort(spare_mw, kind="stable")[: min(ALL_DAYS.first_hard_days, len(dates) - 1)]
    others = np.setdiff1d(np.arange(len(dates)), tightest)
    some = others[:: -(-len(others) // ALL_DAYS.most_clustered_days)]
    distance = distances(series[some] for series in system_series(search.problem.case).values())
    typical, weights = k_medoids(distance, [], min(count, len(some))), np.zeros(len(dates))
    weights[tightest] = 1 / len(dates)
    weights[some[typical]] = nearest_weights(distance, typical) * len(others) / len(dates)
    return weights, tightest.tolist()


def corrected_box(search: Search, cuts: DayCuts, weights: np.ndarray, point: np.ndarray) -> Box:
    """Each cost less the earnings that the weighted days miss, so that at `point` the slopes are true."""
    box, served, earning = search.box, cuts.missing_mw == 0, cuts.mean_earning()
    cost = box.cost - ((search.weights - weights) * served) @ cuts.earning
    cost -= earning * ((search.weights - weights) @ ~served)
    # What pays only on other days would be built without limit. It keeps what it has instead.
    least = ALL_DAYS.least_cost_share * box.cost
    is_kept = (cost < least) & (search.grid.investments.sums.group < 0)
    kept = np.floor(point + ALL_DAYS.kept_from) + (earning > ALL_DAYS.pays_well * box.cost)
    lower = np.where(is_kept, np.clip(kept, box.lower, box.upper), box.lower)
    return Box(lower, box.upper, np.maximum(cost, least) * (box.cost > 0))


class Sample:
    """The days with `weights`, in a search of their own. Its bounds prove nothing about the `whole`."""

    def __init__(self, whole: Search, weights: np.ndarray, box: Box) -> None:
        self.days: list[int] = np.flatnonzero(weights).tolist()
        dates = pd.DatetimeIndex([whole.dates[at] for at in self.days])
        problem = whole.problem.varied(weight=xr.DataArray(weights[self.days], {"day": dates}), within=box)
        size = whole.total_cost if whole.incumbent else None
        self._search = InnerSearch(problem, whole.workers, whole.control, size, whole.record)
        self._search.latest = {
            own: whole.latest[at] for own, at in enumerate(self.days) if at in whole.latest
        }
        self._relaxation = Relaxation(self._search, is_rough=True)

    def seed(self, hard: Sequence[int], at_least: np.ndarray) -> None:
        """The `hard` days buy what they lack, and other new days use that. Raises if one cannot be served."""
        search, box = self._search, self._search.box
        at_least = np.clip(np.floor(at_least), box.lower, box.upper)
        # A day of little weight may buy for billions, so its tolerance must not shrink with that weight.
        tolerance = SEARCH.rounding_gap * search.grid.scale.typical_day_cost / search.weights.min()
        buy_what_days_lack(search, [self.days.index(at) for at in hard], at_least, tolerance)
        if new := [at for at in search.days if at not in search.latest]:
            plan = search.grid.investments.sums.cut_back(
                box.lower, np.ceil(search.needed(search.latest)), box.cost
            )
            results = search.serve_days(
                new, Box.at(plan), SEARCH.root_gap * search.grid.scale.typical_day_cost
            )
            buy_what_days_lack(search, [at for at in new if not results[at].served], plan, tolerance)

    def relax(self) -> tuple[np.ndarray, Results]:
        """The best investments in fractions, and the days' prices there."""
        point, lower = self._relaxation.root(), self._search.box.lower
        return np.where(point > lower + SEARCH.sliver, point, lower), self._by_day(self._search.latest)

    def round(self, turn: int, seconds: float, *, may_be_quick: bool) -> tuple[np.ndarray, Results] | None:
        """A whole plan and its dispatches. Once rounded, it is improved for about these seconds."""
        search, relaxation, rng = self._search, self._relaxation, np.random.default_rng(turn)
        quick = self._with_units_rounded_at_once() if may_be_quick else None
        dive(relaxation, *(quick or (search.box, relaxation.root())), rng)
        if search.incumbent is None:
            offer_first_plan(search, relaxation.root())
        require_room_in_groups(search)
        if search.incumbent is None:
            return None
        with search.for_at_most(seconds):
            improve(relaxation, relaxation.root(), seconds / 2)
        return search.incumbent.investment, self._by_day(search.incumbent.results)

    def _with_units_rounded_at_once(self) -> tuple[Box, np.ndarray] | None:
        """A box and a point to dive from, if that loses little, as it does where units are many and small."""
        search, relaxation, box = self._search, self._relaxation, self._search.box
        is_unit = search.grid.investments.is_unit
        box = replace(box, lower=np.where(is_unit, rounded_at_once(search, relaxation.root()), box.lower))
        marked_up = replace(box, cost=box.cost * np.where(is_unit, SEARCH.scarcity_markup, 1.0))
        point = relaxation.solve(marked_up, 2 * relaxation.tolerance, "round")
        bound = relaxation.bound()
        lost = bound.constant + (box.cost - bound.earning) @ point - search.lower_bound
        return (box, point) if lost < ALL_DAYS.quick_share * search.allowance else None

    def _by_day(self, results: Results) -> Results:
        return {at: results[own] for own, at in enumerate(self.days)}
