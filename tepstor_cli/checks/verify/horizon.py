"""Checking horizon.nc without a solver: its present value, and a lower bound on that.

At the stored prices, each year's operation costs at least a constant, less what each step in service earns.
The bound then separates by step: each is built in the year of its least net cost, or not at all.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.checks.verify.bound import priced_operation
from tepstor_cli.checks.verify.claims import malformed, wrong_bounds, wrong_days, wrong_figures
from tepstor_cli.checks.verify.inputs import DAYS_A_YEAR, TOLERANCE, AuditInputs
from tepstor_cli.checks.verify.prices import OUTAGE_PRICES, hourly_prices, price_shapes


@dataclass
class HorizonAudit:
    """A malformed file has only `failures`."""

    failures: list[str]
    present_value: float | None = None
    certified_bound: float | None = None


def audit_horizon(
    inputs: Sequence[AuditInputs], horizon: xr.Dataset, plans: Sequence[xr.Dataset], weight: xr.DataArray
) -> HorizonAudit:
    """Each plan's cost is taken as it is stated: the audit of its own year checks that."""
    if failures := list(_malformed(inputs, horizon)):
        return HorizonAudit(failures)
    discounts = np.array([_discount(own, inputs[0].year) for own in inputs])
    costs = np.array([plan.attrs.get("upper_bound", np.nan) for plan in plans], float)
    value, size = float(discounts @ costs), discounts @ np.abs(costs)
    before, margin = discounts @ horizon["year_by_year_cost"].to_numpy(), TOLERANCE * size
    totals = {"upper_bound": value, "year_by_year_value": before, "saving": before - value}
    if _lacks_year_by_year(horizon):
        totals = {"upper_bound": value}
    failures += wrong_figures(horizon.attrs, {name: (dollars, size) for name, dollars in totals.items()})
    failures += wrong_bounds(horizon, value, margin)

    prices = [_prices_in(horizon, own.year) for own in inputs]
    for number, (own, plan, priced) in enumerate(zip(inputs, plans, prices, strict=True)):
        failures += wrong_days(priced, weight)
        if not all(np.array_equal(horizon[name][number], plan.get(name, ())) for name in own.steps):
            failures.append(f"Its investments for {own.year} are not those of that year's plan.")
    operation = [priced_operation(own, priced) for own, priced in zip(inputs, prices, strict=True)]
    bound = discounts @ [constant for constant, _ in operation]
    for name in inputs[0].steps:
        earned = np.array([earnings[name] for _, earnings in operation])
        bound += _least_for_steps(inputs, name, discounts, earned)
    if not bound <= value + 10 * margin:
        failures.append("The stored prices prove that all feasible plans cost more than these.")
    return HorizonAudit(failures, value, float(bound))


def _discount(inputs: AuditInputs, first_year: int) -> float:
    """The present value of a dollar of the period's cost, paid in equal parts at the ends of its years."""
    rate, years = inputs.economics.discount_rate or 0.0, inputs.period_days / DAYS_A_YEAR
    within = -np.expm1(-years * np.log1p(rate)) / (rate * years) if rate else 1.0
    return within / (1 + rate) ** (inputs.year - first_year)


def _lacks_year_by_year(horizon: xr.Dataset) -> bool:
    """Where planning year by year fails, all that would compare with it is NaN."""
    stated = [horizon.attrs.get(name, 0.0) for name in ("year_by_year_value", "saving")]
    costs = horizon.get("year_by_year_cost", xr.DataArray(0.0))
    return costs.dims == ("year",) and bool(pd.isna([*stated, *costs.to_numpy()]).all())


def _malformed(inputs: Sequence[AuditInputs], horizon: xr.Dataset) -> Iterator[str]:
    case, by_day = inputs[0].case, dict.fromkeys(("weight", "year_of_day"), ("day",))
    shapes = {"year_by_year_cost": ("year",), **by_day, **price_shapes(inputs[0], horizon)}
    if _lacks_year_by_year(horizon):
        del shapes["year_by_year_cost"]
    # Each year numbers its own events.
    widest = max(inputs, key=lambda own: len(own.outages.names) if own.outages else 0)
    yield from malformed(widest, horizon, shapes, "year_by_year_value", "saving")
    yield from (f"It has no {name}." for name in inputs[0].steps if name not in horizon)
    labels = {"year": [own.year for own in inputs], "bus": case.buses.index, "branch": case.branches.index}
    for dim, expected in labels.items():
        if list(horizon.indexes.get(dim, ())) != list(expected):
            yield f"Its {dim} labels are not those of the study."
    if not set(horizon.indexes.get("day", ())) <= set(case.dates):
        yield "Its days are not days of the case."


def _prices_in(horizon: xr.Dataset, year: int) -> xr.Dataset:
    """One year's, laid out as in a plan."""
    days = np.flatnonzero(horizon["year_of_day"].to_numpy() == year)
    prices = hourly_prices(horizon).isel(day=days)
    if "bound_outage_price" not in horizon:
        return prices
    listed = horizon[list(OUTAGE_PRICES)].isel(bound_limit=np.isin(horizon["bound_limit_day"], days))
    listed["bound_limit_day"] = ("bound_limit", np.searchsorted(days, listed["bound_limit_day"]))
    return prices.assign(listed.data_vars)


def _least_for_steps(
    inputs: Sequence[AuditInputs], name: str, discounts: np.ndarray, earned: np.ndarray
) -> float:
    """The least that the steps of one kind can cost beyond what they earn, as a present value."""
    least, limit, cost = (
        np.array([own.steps[name][column] for own in inputs]) for column in ("least", "limit", "cost")
    )
    # By the year in which a step is built. It keeps that year's daily charge while in service.
    weight, days = discounts[:, None] * (limit > 0), np.array([[own.period_days] for own in inputs])
    net = np.array(
        [(weight * (daily * days - earned))[built:].sum(axis=0) for built, daily in enumerate(cost / days)]
    )
    total, forced, gains = 0.0, least.max(axis=0), []
    for step in range(1, int(limit.max(initial=0)) + 1):
        is_late = np.vstack([np.zeros_like(least[:1]), np.maximum.accumulate(least)[:-1]]) >= step
        best = np.where((limit >= step) & ~is_late, net, np.inf).min(axis=0)
        total += best[forced >= step].sum()
        gains.append(np.where(forced >= step, 0.0, np.minimum(best, 0.0)))
    gain = np.reshape(gains, (len(gains), len(forced)))
    for members, most in inputs[-1].groups.values() if name == "candidate_units" else ():
        # Units that are forced after the last year have their room already.
        counted, own = np.maximum(forced, inputs[-1].reserved)[members], gain[:, members]
        has_room = np.arange(len(own))[:, None] < counted
        total += own[has_room].sum() + np.sort(own[~has_room])[: max(int(most - counted.sum()), 0)].sum()
        gain[:, members] = 0.0
    return float(total + gain.sum())
