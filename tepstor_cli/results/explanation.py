"""The contents of explanation.nc."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.checks.explain.days import Outcome, Portfolio
from tepstor_cli.checks.explain.projects import SCENARIOS, RemovalTable
from tepstor_cli.checks.explain.sampling import most_days
from tepstor_cli.planning.problem import Problem

# Name -> (dimensions, values in real units, those units).
_Variables = dict[str, tuple[str, Any, str]]
_TOTALS = {
    "operating_cost": "dollars",
    "unserved_energy": "MWh",
    "surplus": "MWh",
    "curtailment": "MWh",
    "congestion_rent": "dollars",
    "emissions": "tonnes",
}
# Below this share of the operating cost, a difference is round-off.
_ROUNDING = 1e-11


def explanation_dataset(problem: Problem, portfolio: Portfolio, table: RemovalTable) -> xr.Dataset:
    """The whole plan, and the projects that are finished."""
    named = map(problem.name_of, portfolio.projects)
    names, count = np.array([f"{kind.name}:{name}" for kind, name in named], object), table.finished
    cost = problem.grid.scale.dollars * problem.period_cost(portfolio.investment)[portfolio.projects]
    days = problem.period_days * problem.weight.to_numpy()
    figures = _sizes(problem, portfolio) | _benefits(table, days, cost) | _critical(problem, table)
    figures = {name: (dims, values[:count], units) for name, (dims, values, units) in figures.items()}
    figures |= _together(table, names, cost, figures) | _whole_plan(problem, portfolio, table, days)
    figures |= _overloads(problem, table)
    figures["extrapolated"] = (
        "project",
        (table["outcome"][:, :count] == Outcome.EXTRAPOLATED).any(axis=0),
        "1",
    )
    attributes = {"year": problem.year, "projects_in_plan": len(names), "period_days": problem.period_days}
    if portfolio.bound_earning is not None:
        attributes["most_days_tried"] = most_days(len(problem.case.buses))
    return xr.Dataset(
        {name: (dims.split(), values, {"units": units}) for name, (dims, values, units) in figures.items()},
        {
            "project": names[:count],
            "day": pd.DatetimeIndex(problem.dates).as_unit("ns").to_numpy(),
            "scenario": np.array(SCENARIOS, object),
            "zone": np.array(portfolio.accounting.zones, object),
        },
        attributes,
    )


def _sizes(problem: Problem, portfolio: Portfolio) -> _Variables:
    steps = portfolio.investment
    before = 0.0 if problem.built is None else problem.investment_of(problem.built)
    return {
        "steps": ("project", steps[portfolio.projects].astype(int), "1"),
        "new_steps": ("project", (steps - before)[portfolio.projects].astype(int), "1"),
        "forced": ("project", problem.grid.investments.lower[portfolio.projects] > 0, "1"),
    }


def _benefits(table: RemovalTable, days: np.ndarray, cost: np.ndarray) -> _Variables:
    """Without a dispatch that serves the day, a project's earning at the plan's prices is used.

    That is a lower bound, as the operating cost is convex in the investments and the earning is its slope.
    """
    outcome, base_cost = table["outcome"].T, table["base_cost"]
    is_estimate = np.isin(outcome, (Outcome.NOT_SERVED, Outcome.ESTIMATED))
    is_dispatched, is_extrapolated = outcome == Outcome.DISPATCHED, outcome == Outcome.EXTRAPOLATED
    saved = np.select(
        [is_dispatched | is_extrapolated, is_estimate], [table["cost"].T - base_cost, table["earning"].T]
    )
    saved = np.where(saved > _ROUNDING * np.abs(base_cost), saved, 0.0)
    error = np.maximum(table["error"].T * is_dispatched, table["base_error"])
    return {
        "cost": ("project", cost, "dollars"),
        "benefit": ("project", saved @ days, "dollars"),
        "benefit_error": ("project", error @ days, "dollars"),
        "ratio": ("project", _ratio(saved @ days, cost), "1"),
        "needed": ("project", (outcome == Outcome.NOT_SERVED).any(axis=1), "1"),
        "estimated": ("project", (is_estimate | is_extrapolated).any(axis=1), "1"),
        "unserved_mwh": ("project", days @ table["unserved"], "MWh"),
        "hours_in_use": ("project", days @ table["hours_in_use"], "h"),
        "hours_at_limit": ("project", days @ table["hours_at_limit"], "h"),
        "day_outcome": ("project day", outcome, "1"),
        "day_benefit": ("project day", saved, "dollars"),
        "day_unserved_mwh": ("project day", table["unserved"].T, "MWh"),
    }


def _critical_days(table: RemovalTable) -> np.ndarray:
    """The worst day that is known to fail without each project, or else to lose more load."""
    counts = np.where(table.is_needed, table["outcome"] == Outcome.NOT_SERVED, table["hour"] >= 0)
    return np.where(counts, table["shortfall"], -np.inf).argmax(axis=0)


def _overloads(problem: Problem, table: RemovalTable) -> _Variables:
    """How far the plan's flows on its critical day would overload the branch of a needed upgrade."""
    each = np.arange(table.finished)
    day = _critical_days(table)[each]
    loading, hour, outage = (table[name][day, each] for name in ("loading", "loading_hour", "loading_outage"))
    is_known = table.is_needed[each] & (loading > 1)
    ids = np.array([*problem.grid.limits.outage_names, ""], object)
    return {
        "loading": ("project", np.where(is_known, loading, np.nan), "1"),
        "loading_hour": ("project", np.where(is_known, hour, -1).astype(int), "1"),
        "loading_outage": ("project", ids[np.where(is_known, outage, -1).astype(int)], "1"),
    }


def _critical(problem: Problem, table: RemovalTable) -> _Variables:
    day = _critical_days(table)
    hour, branch, outage = (table[name][day, np.arange(len(day))] for name in ("hour", "branch", "outage"))
    dates = np.array([*(f"{date:%Y-%m-%d}" for date in problem.dates), ""], object)
    limits = problem.grid.limits
    rows, outages = (np.array([*names, ""], object) for names in (limits.row_names, limits.outage_names))
    return {
        "critical_day": ("project", dates[np.where(hour >= 0, day, -1)], "1"),
        "critical_hour": ("project", hour, "1"),
        "critical_branch": ("project", rows[branch], "1"),
        "critical_outage": ("project", outages[outage], "1"),
    }


def _together(table: RemovalTable, names: np.ndarray, cost: np.ndarray, known: _Variables) -> _Variables:
    """A project pays only with a partner if, without the partner, no day's dispatch uses it.

    Taking both out then loses just what taking the partner out does, so they have that benefit between them.
    """
    benefit, error, needed = (known[name][1] for name in ("benefit", "benefit_error", "needed"))
    count, used = len(benefit), table["used"]
    as_in_plan = 1.0 - table["has_dispatch"][:, :count].T
    still_used = (table["still_used"][:count] > 0) | (as_in_plan @ used > 0)
    pays = used.sum(axis=0) > 0
    pays[:count] &= needed | (benefit > error)
    idles = ~still_used & pays & pays[:count, None] & ~np.eye(count, len(names), dtype=bool)
    project, partner = np.nonzero(idles.T)
    joint_cost = cost[:count] + idles @ cost
    partners = ["; ".join(names[:count][column]) for column in idles.T[:count]]
    return {
        "pays_only_with": ("project", np.array(partners, object), "1"),
        "joint_cost": ("project", joint_cost, "dollars"),
        "joint_ratio": ("project", _ratio(benefit, joint_cost), "1"),
        "pair_project": ("pair", names[project], "1"),
        "pair_partner": ("pair", names[partner], "1"),
    }


def _whole_plan(problem: Problem, portfolio: Portfolio, table: RemovalTable, days: np.ndarray) -> _Variables:
    totals: _Variables = {name: ("scenario", table[name] @ days, units) for name, units in _TOTALS.items()}
    if not problem.grid.emission_rate.any():
        del totals["emissions"]
    built = problem.period_cost(np.array([portfolio.investment, portfolio.existing])).sum(axis=1)
    built *= problem.grid.scale.dollars
    return {
        "total_cost": ("scenario", built + totals["operating_cost"][1], "dollars"),
        "investment_cost": ("scenario", built, "dollars"),
        **totals,
        "days_failed": ("scenario", table["days_failed"].sum(axis=1).astype(int), "1"),
        "prices_capped": ("scenario", table["days_failed"] @ days > 0, "1"),
        "load_payment": ("scenario zone", days @ table["load_payment"], "dollars"),
    }


def _ratio(benefit: np.ndarray, cost: np.ndarray) -> np.ndarray:
    return np.divide(benefit, cost, out=np.full(len(cost), np.nan), where=cost > 0)
