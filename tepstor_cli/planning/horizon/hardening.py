"""Hardening the plans of all years, which are then planned together again."""

from __future__ import annotations

from tepstor_cli.planning.all_days.hardening import harden
from tepstor_cli.planning.horizon.method import plan_together
from tepstor_cli.planning.horizon.search import Horizon
from tepstor_cli.planning.methods import run_method
from tepstor_cli.planning.year import Search


def harden_horizon(horizon: Horizon) -> None:
    """Add days until the best plans serve all. It gives up if groups' limits make that impossible."""
    while not horizon.is_hardened(horizon.best):
        if not all(_harden_year(horizon, year) for year in horizon.years):
            return
        plan_together(horizon)


def _harden_year(horizon: Horizon, year: int) -> bool:
    timeline, best, horizon.at_year = horizon.timeline, horizon.best, year
    if horizon.serves_all_days(year, best.investment[year]):
        return True
    search = horizon.search(year, timeline.box(year, timeline.own_cost[year]), on_workers=True)
    search.incumbent = search.costed(best.investment[year], best.results[year])
    harden(search, _any_plan)
    hardened = search.incumbent
    horizon.hardened[year].append(hardened.investment)
    if len(search.dates) > len(best.results[year]):
        return horizon.add_days(year, search.dates, hardened.results, hardened.investment)
    horizon.consider(best)
    return True


def _any_plan(search: Search) -> None:
    """Adding what the new days lacked gives a plan, unless that exceeds a group's limit."""
    if search.incumbent is None:
        run_method(search)
