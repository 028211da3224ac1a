"""What plan.nc says about outages and interfaces."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tepstor_cli.lp.grid import Grid
from tepstor_cli.lp.solution.prices import Prices
from tepstor_cli.lp.solution.results import DayResult
from tepstor_cli.network.outages import INTACT
from tepstor_cli.planning.problem import Problem
from tepstor_cli.results.labels import Quantities


def driving_outages(
    problem: Problem, dates: Sequence[pd.Timestamp], results: Sequence[DayResult]
) -> Quantities:
    """For each branch, the hour and the outage that ask most of its rating, and its flow then."""
    grid, each = problem.grid, np.arange(problem.grid.limits.count)
    assert grid.outages
    (peak, flow), (day, hour) = np.zeros((2, len(each))), np.zeros((2, len(each)), int)
    outage, names = np.full(len(each), INTACT), np.array([*grid.outages.names, ""], object)
    for index, (date, result) in enumerate(zip(dates, results, strict=True)):
        loading = result.solution(grid, grid.day(date)).loading
        branch = each[loading.peak_mw > peak]
        at = branch, loading.needed_mw[branch].argmax(axis=1)
        peak[branch], day[branch], hour[branch] = loading.needed_mw[at], index, at[1]
        flow[branch], outage[branch] = np.abs(loading.mw[at]), loading.outage[at]
    return {
        "driving_outage": ("branch", names[outage], "1"),
        "driving_day": ("branch", day, "1"),
        "driving_hour": ("branch", hour, "1"),
        "driving_flow": ("branch", flow * np.where(outage == INTACT, 1.0, grid.outages.emergency), "MW"),
    }


def interface_prices(grid: Grid, days: Sequence[Prices]) -> Quantities:
    table = np.array([prices.of_interfaces(grid) for prices in days])
    return {"bound_interface_price": ("day hour interface", table, "dollars/MWh")}


def limit_names(grid: Grid) -> dict[str, np.ndarray]:
    """Coordinates that name the rows and the outages whose numbers lie past the branches."""
    limits = grid.limits
    names = {"interface": limits.row_names[limits.count :], "event": limits.outage_names[limits.count :]}
    return {dim: np.array(own, object) for dim, own in names.items() if own}


def outage_prices(grid: Grid, days: Sequence[Prices]) -> Quantities:
    """The bound's prices on flows after an outage, as a list. Days, branches and outages go by number."""
    assert grid.outages
    priced = [prices.limits.take(prices.limits.outage != INTACT) for prices in days]
    hour, branch, outage, price = map(np.concatenate, zip(*priced, strict=True))
    day = np.repeat(np.arange(len(days)), [len(limits.hour) for limits in priced])
    places = {"day": day, "hour": hour, "branch": branch, "outage": outage}
    return {
        "bound_outage_price": ("bound_limit", price / grid.outages.emergency[branch], "dollars/MWh"),
        **{
            f"bound_limit_{name}": ("bound_limit", values.astype(np.int32), "1")
            for name, values in places.items()
        },
    }
