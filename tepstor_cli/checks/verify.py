"""Checking a plan without a solver: that it is feasible, what it costs, and how little any plan can cost.

Every test is written so that a value that is not a number fails it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from tepstor_cli.case import HOURS
from tepstor_cli.checks.verify_bound import PRICES, lagrangian_bound
from tepstor_cli.checks.verify_dispatch import DayAudit, audit_day
from tepstor_cli.checks.verify_terms import Terms
from tepstor_cli.events import relative_gap

# Power may be off by this share of the peak load, and money by this share of all the plan's costs.
TOLERANCE = 1e-6
# Plans from before prices were stored promised only this accuracy.
EARLY_TOLERANCE_MW = 0.005
# For each investment: what it is built at, and the plan's variables for its size, its cost and their total.
_INVESTMENTS = {
    "upgrade_level": ("branch", "upgrade_mw", "upgrade_cost", "capex_lines"),
    "storage_units": ("bus", "storage_mwh", "storage_cost", "capex_storage"),
}


@dataclass
class Audit:
    """What was recomputed, and each thing that is wrong. A malformed plan has only `failures`."""

    failures: list[str] = field(default_factory=list)
    cost: float | None = None
    certified_bound: float | None = None
    tolerance_mw: float | None = None
    exact_overloads: int = 0


def audit(terms: Terms, plan: xr.Dataset, weight: xr.DataArray, earlier: xr.Dataset | None) -> Audit:
    """Check `plan` for the days of `weight`, after the `earlier` year's plan."""
    if failures := list(_malformed(terms, plan)):
        return Audit(failures)
    priced, dates = "bound_energy_price" in plan, plan.indexes["day"]
    built = {
        name: np.zeros(plan[name].size) if earlier is None else earlier[name].values for name in _INVESTMENTS
    }
    tolerance_mw = TOLERANCE * _peak_mw(terms, plan) + (0 if priced else EARLY_TOLERANCE_MW)
    days = [audit_day(terms, date, plan.sel(day=date)) for date in dates]
    items = _cost_items(terms, plan, days)
    cost = float(sum(item.sum() for item in items.values()))
    margin = TOLERANCE * sum(np.abs(item).sum() for item in items.values())

    failures += _wrong_days(plan, weight)
    failures += _wrong_investments(terms, plan, built)
    failures += _broken_rules(plan, days, tolerance_mw)
    failures += _wrong_totals(plan, {name: item.sum() for name, item in items.items()}, cost, margin)
    bound = lagrangian_bound(terms, plan, built) if priced else None
    if bound is not None:
        failures += _wrong_prices(terms, plan, bound - cost - margin, tolerance_mw)
    overloaded = np.max([day.exact_overload_mw for day in days], axis=0) > tolerance_mw
    return Audit(failures, cost, bound, tolerance_mw, int(overloaded.sum()))


def _malformed(terms: Terms, plan: xr.Dataset) -> Iterator[str]:
    case, hourly = terms.case, ("day", "hour")
    shapes: dict[str, tuple[str, ...]] = {"weight": ("day",), "opex_generation": (), "opex_storage": ()}
    shapes |= {"load": hourly, "curtailment": hourly, "generation": (*hourly, "generator")}
    for name, (dim, size, cost, total) in _INVESTMENTS.items():
        shapes |= {name: (dim,), size: (dim,), cost: (dim,), total: ()}
    for existing in terms.stores:
        names = (existing + name for name in ("charge", "discharge", "state_of_charge"))
        shapes |= dict.fromkeys(names, (*hourly, "store" if existing else "bus"))
    shapes |= {"link_flow": (*hourly, "link")} if len(case.links) else {}
    shapes |= PRICES if any(name in plan for name in PRICES) else {}
    for name, dims in shapes.items():
        if name not in plan or plan[name].dims != dims:
            yield f"The plan has no {name}({', '.join(dims)})."
        elif plan[name].dtype.kind not in "iuf" or not np.isfinite(plan[name]).all():
            yield f"{name} has values that are not finite numbers."
    for name in ("upper_bound", "lower_bound", "gap"):
        if not isinstance(plan.attrs.get(name), int | float | np.number):
            yield f"The plan states no {name}."
    ids = {"bus": case.buses, "branch": case.branches, "generator": case.generators}
    for dim, table in (ids | {"link": case.links, "store": case.storage}).items():
        if list(plan.indexes.get(dim, ())) != list(table.index):
            yield f"The plan's {dim} ids are not those of the case."
    dates = list(plan.indexes.get("day", ()))
    whole_days = list(plan.indexes.get("hour", ())) == list(range(HOURS))
    if not (whole_days and 0 < len(dates) == len(set(dates) & set(case.dates))):
        yield "The plan's days are not whole, distinct days of the case."


def _peak_mw(terms: Terms, plan: xr.Dataset) -> float:
    """The peak load. A grid with none is measured by its plants."""
    days = [terms.scaled.conditions(date) for date in plan.indexes["day"]]
    load, plants = (
        max(np.abs(getattr(day, name)).sum(axis=1).max() for day in days) for name in ("load_mw", "max_mw")
    )
    return float(load or plants)


def _cost_items(terms: Terms, plan: xr.Dataset, days: list[DayAudit]) -> dict[str, np.ndarray]:
    repeats = terms.period_days * plan["weight"].to_numpy()
    return {
        total: terms.steps[name]["cost"].to_numpy() * plan[name].to_numpy()
        for name, (*_, total) in _INVESTMENTS.items()
    } | {
        "opex_generation": repeats @ np.array([day.generation_cost for day in days]),
        "opex_storage": repeats @ np.array([day.cycling_cost for day in days]),
    }


def _wrong_days(plan: xr.Dataset, weight: xr.DataArray) -> Iterator[str]:
    """Hardening may add days, at a weight of zero."""
    stated, chosen = plan["weight"].to_series(), weight.to_series()
    if len(missing := chosen.index.difference(stated.index)):
        yield f"The plan lacks the representative day {missing[0]:%Y-%m-%d}."
    elif not np.allclose(stated, chosen.reindex(stated.index, fill_value=0.0), rtol=1e-9, atol=0):
        yield "The plan's weights are not those of the representative days."


def _wrong_investments(terms: Terms, plan: xr.Dataset, built: dict[str, np.ndarray]) -> Iterator[str]:
    for name, (dim, size, cost, _) in _INVESTMENTS.items():
        step, count = terms.steps[name], plan[name].to_numpy()
        rules = {
            f"{name} is not whole": count == count.round(),
            f"{name} is outside its limits": (count >= 0) & (count <= step["limit"].to_numpy()),
            f"{name} is less than the year before built": count >= built[name],
            f"{size} does not match {name}": np.isclose(plan[size], count * step["size"], TOLERANCE, 0),
            f"{cost} does not match {name}": np.isclose(plan[cost], count * step["cost"], TOLERANCE, 0),
        }
        for failure, holds in rules.items():
            if len(ids := step.index[~holds]):
                yield f"{failure} at {dim} {ids[0]}" + (f" and {len(ids) - 1} more." if len(ids) > 1 else ".")


def _broken_rules(plan: xr.Dataset, days: list[DayAudit], tolerance_mw: float) -> Iterator[str]:
    for rule, (ids, _) in days[0].excess.items():
        excess = np.array([day.excess[rule][1] for day in days])
        if count := np.count_nonzero(~(excess <= tolerance_mw)):
            day, hour, where = np.unravel_index(excess.argmax(), excess.shape)
            amount = f"{HOURS * excess.max():.4g} MWh" if "energy" in rule else f"{excess.max():.4g} MW"
            yield (
                f"The dispatch misses {rule} {ids[where]} by {amount} on {plan.indexes['day'][day]:%Y-%m-%d} "
                f"in hour {hour}" + (f", the worst of {count} such misses." if count > 1 else ".")
            )


def _wrong_totals(plan: xr.Dataset, parts: dict[str, float], cost: float, margin: float) -> Iterator[str]:
    upper, lower, gap = (float(plan.attrs[name]) for name in ("upper_bound", "lower_bound", "gap"))
    stated = {name: float(plan[name]) for name in parts} | {"upper_bound": upper}
    for name, dollars in (parts | {"upper_bound": cost}).items():
        if not abs(stated[name] - dollars) <= margin:
            yield f"{name} is stated as {stated[name]:,.10g}, but comes to {dollars:,.10g}."
    if not lower <= cost + margin:
        yield f"lower_bound is {lower:,.10g}, above the cost of the plan itself, {cost:,.10g}."
    elif not lower <= np.asarray(plan.get("history_lower_bound", lower)).max(initial=-np.inf) + margin:
        yield f"lower_bound is {lower:,.10g}, which the plan's own history never reached."
    if not np.isclose(gap, relative_gap(lower, upper), rtol=TOLERANCE, atol=TOLERANCE**2):
        yield f"gap is stated as {gap:.6g}, but the stated bounds give {relative_gap(lower, upper):.6g}."


def _wrong_prices(terms: Terms, plan: xr.Dataset, above_cost: float, tolerance_mw: float) -> Iterator[str]:
    energy, flow = (plan[name].to_numpy() for name in PRICES)
    at_slack = energy[..., terms.network.slack]
    if not np.array_equal(energy, at_slack[..., terms.network.island]):
        yield "bound_energy_price differs between the buses of an island."
    # A dispatch that uses its tolerance can undercut the bound by the price of that much power.
    if not above_cost <= terms.period_days * tolerance_mw * (np.abs(at_slack).sum() + np.abs(flow).sum()):
        yield "The stored prices prove that every feasible plan costs more than this one."
