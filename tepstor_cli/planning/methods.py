"""Running the method that the config names, and pricing the plan that it ends with."""

from __future__ import annotations

import math
from collections.abc import Callable

from tepstor_cli.errors import SolverError
from tepstor_cli.lp.data.box import Box
from tepstor_cli.lp.solution.cuts import lagrangian
from tepstor_cli.numerics.patience import Patience
from tepstor_cli.numerics.tuning import SEARCH
from tepstor_cli.planning.all_days.method import plan_on_all_days
from tepstor_cli.planning.default.method import relax_round_branch
from tepstor_cli.planning.infeasible.allocation import require_room_in_groups
from tepstor_cli.planning.published.benders import multicut, trust_region
from tepstor_cli.planning.published.extensive import extensive
from tepstor_cli.planning.year import Search

_METHODS: dict[str, Callable[[Search], None]] = {
    "default": relax_round_branch,
    "multicut": multicut,
    "trust-region": trust_region,
    "extensive": extensive,
}


def run_method(search: Search) -> None:
    is_brief = search.settings.method == "default" and search.bus_days <= SEARCH.most_bus_days
    at_most = SEARCH.most_seconds if is_brief else math.inf
    search.patience = Patience(search.settings._ends_by_itself, at_most=at_most)
    method = plan_on_all_days if search.problem.holds_few_days else _METHODS[search.settings.method]
    method(search)
    require_room_in_groups(search)
    if search.incumbent is None:
        raise SolverError(
            f"{search.problem.year}: the method ended without a plan. Look for extreme numbers in the case."
        )
    search.prune()
    price_incumbent(search)


def price_incumbent(search: Search) -> None:
    """Dispatch the days at the final plan, as the prices found on the way hold the cost of investments."""
    best, grid = search.incumbent, search.grid
    assert best
    if search.is_incumbent(search.done.priced_plan):
        return
    tolerance = min(search.allowance / 50, SEARCH.pricing_gap * search.total_cost)
    results = dict(best.results)
    search.latest |= results
    days = [at for at in search.days if not (search.problem.holds_few_days and _is_priced(search, at))]
    for index, new in search.serve_days(days, Box.at(best.investment), tolerance).items():
        if new.served:
            results[index] = min(new, results[index], key=lambda it: it.cost).with_prices_of(grid, new)
    search.incumbent, search.done.priced_plan = search.costed(best.investment, results), best.investment


def _is_priced(search: Search, day: int) -> bool:
    """Whether the day's own prices prove its dispatch to be the best under the final plan."""
    assert search.incumbent
    grid, result = search.grid, search.incumbent.results[day]
    constant, earning = lagrangian(grid, grid.day(search.dates[day]), result.prices(grid), 1.0)
    left = result.cost - constant + earning @ search.incumbent.investment
    return bool(left <= 2 * SEARCH.pricing_gap * abs(result.cost))
