"""Checking a plan without a solver: that it is feasible, what it costs, and a lower bound.

Every test is written so that a value that is not a number fails it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case import HOURS, Case
from tepstor_cli.checks.verify.blocks import in_blocks
from tepstor_cli.checks.verify.bound import lagrangian_bound
from tepstor_cli.checks.verify.claims import malformed, wrong_bounds, wrong_days, wrong_figures
from tepstor_cli.checks.verify.dispatch import STORES
from tepstor_cli.checks.verify.inputs import DAYS_A_YEAR, TOLERANCE, AuditInputs
from tepstor_cli.checks.verify.investments import INVESTMENTS, EarlierInvestments, wrong_investments
from tepstor_cli.checks.verify.operation import Operation, audit_operation
from tepstor_cli.checks.verify.prices import OUTAGE_PRICES, PRICES, price_shapes

# Plans from before prices were stored promised only this accuracy.
EARLY_TOLERANCE_MW = 0.005
# The barrier's last dispatch of a finished year is within this share of the least cost. Others are rougher.
_FINISHED_ACCURACY, _ROUGH_ACCURACY = 1e-4, 1e-2
_MONEY_OVER_TIME = ("overnight_cost", "new_overnight_cost", "annual_cost")
_LOST_LOAD, _EMISSIONS = ("lost_load_mwh", "opex_lost_load"), ("emissions", "carbon_cost")


@dataclass
class Audit:
    """What was recomputed, and each thing that is wrong. A malformed plan has only `failures`.

    `overstated` is what the stated cost counts for cost segments that were filled out of merit order.
    """

    failures: list[str] = field(default_factory=list)
    cost: float | None = None
    certified_bound: float | None = None
    tolerance_mw: float | None = None
    exact_overloads: int = 0
    overstated: float = 0.0


def audit(inputs: AuditInputs, plan: xr.Dataset, weight: xr.DataArray, earlier: xr.Dataset | None) -> Audit:
    """Check `plan` for the days of `weight`, after the `earlier` year's plan."""
    if failures := list(_malformed(inputs, plan)):
        return Audit(failures)
    priced = "bound_energy_price" in plan
    kept = EarlierInvestments(inputs, earlier)
    peak_mw = _peak_mw(inputs, plan)
    tolerance_mw = TOLERANCE * peak_mw + (0 if priced else EARLY_TOLERANCE_MW)
    operation = audit_operation(inputs, plan, tolerance_mw, peak_mw)
    items = {INVESTMENTS[name].total: kept.cost(name, plan[name].to_numpy()) for name in inputs.steps}
    items |= {"opex_lost_load": np.zeros(1), **operation.costs}
    cost = float(sum(item.sum() for item in items.values()))
    gross_cost = sum(np.abs(item).sum() for item in items.values())
    margin, overstated = TOLERANCE * gross_cost, _out_of_merit_cost(plan, operation, gross_cost)
    totals = {name: item.sum() for name, item in items.items()}
    totals["opex_generation"] += overstated

    failures += wrong_days(plan, weight)
    failures += wrong_investments(inputs, plan, kept)
    failures += operation.misses.failures(gross_cost)
    failures += wrong_figures(plan, {name: (dollars, gross_cost) for name, dollars in totals.items()})
    failures += wrong_figures(plan.attrs, {"upper_bound": (cost + overstated, gross_cost)})
    failures += wrong_bounds(plan, cost, margin)
    failures += wrong_figures(plan, _other_figures(inputs, plan, kept, operation, cost))
    least = dict(kept.built)
    if inputs.is_line.any():  # the prices are those of the plan's own network
        least["candidate_units"] = np.where(inputs.is_line, plan["candidate_units"], least["candidate_units"])
    bound = lagrangian_bound(inputs, plan, least) + kept.carried_cost if priced else None
    if bound is not None:
        failures += _wrong_prices(inputs, plan, bound - cost - margin, tolerance_mw)
    overloaded = operation.exact_excess_mw > tolerance_mw
    return Audit(failures, cost, bound, tolerance_mw, int(overloaded.sum()), overstated)


def _shapes(inputs: AuditInputs, plan: xr.Dataset) -> dict[str, tuple[str, ...]]:
    """The variables that the plan must have. Some come together or not at all."""

    def is_stated(*names: str) -> bool:
        return any(name in plan for name in names)

    case, economics, hourly = inputs.case, inputs.economics, ("day", "hour")
    shapes: dict[str, tuple[str, ...]] = {"weight": ("day",), "opex_generation": (), "opex_storage": ()}
    shapes |= {"load": hourly, "curtailment": hourly, "generation": (*hourly, "generator")}
    for name in inputs.steps:
        dim, size, _, cost, total = INVESTMENTS[name]
        shapes |= {name: (dim,), size: (dim,), cost: (dim,), total: ()}
    spent = {INVESTMENTS[name].spent: shapes[name] for name in inputs.steps}
    if economics.discount_rate is not None or economics.build_prices or is_stated(*spent, *_MONEY_OVER_TIME):
        shapes |= spent | dict.fromkeys(_MONEY_OVER_TIME, ())
    for prefix, (dim, table) in zip(STORES, _stores_at(case).items(), strict=True):
        shapes |= dict.fromkeys(STORES[prefix][1], (*hourly, dim)) if len(table) else {}
    shapes |= {"link_flow": (*hourly, "link")} if len(case.links) else {}
    if economics.value_of_lost_load is not None or is_stated(*_LOST_LOAD):
        shapes |= {"lost_load": (*hourly, "bus")} | dict.fromkeys(_LOST_LOAD, ())
    shapes |= dict.fromkeys(_EMISSIONS, ()) if is_stated(*_EMISSIONS) else {}
    for name, dim, is_needed in (
        ("existing_spill", "store", case.storage["inflow_mw"].any()),
        ("link_loss", "link", (case.links["efficiency"] < 1).any()),
        ("candidate_loss", "candidate", (inputs.offered_links["efficiency"] < 1).any()),
    ):
        shapes |= {name: (*hourly, dim)} if is_needed or is_stated(name) else {}
    return shapes | (price_shapes(inputs, plan) if is_stated(*PRICES, *OUTAGE_PRICES) else {})


def _stores_at(case: Case) -> dict[str, pd.DataFrame]:
    return {"bus": case.buses, "store": case.storage, "candidate": case.candidates}


def _malformed(inputs: AuditInputs, plan: xr.Dataset) -> Iterator[str]:
    case = inputs.case
    yield from malformed(inputs, plan, _shapes(inputs, plan))
    ids = {"branch": case.branches, "generator": case.generators, "link": case.links}
    for dim, table in (_stores_at(case) | ids).items():
        if list(plan.indexes.get(dim, ())) != list(table.index):
            yield f"The plan's {dim} ids are not those of the case."
    dates = list(plan.indexes.get("day", ()))
    whole_days = list(plan.indexes.get("hour", ())) == list(range(HOURS))
    if not (whole_days and 0 < len(dates) == len(set(dates) & set(case.dates))):
        yield "The plan's days are not whole, distinct days of the case."


def _peak_mw(inputs: AuditInputs, plan: xr.Dataset) -> float:
    """The peak load. A grid with none is measured by its plants."""
    days = map(inputs.scaled.conditions, plan.indexes["day"])
    peaks = [[np.abs(mw).sum(axis=1).max() for mw in (day.load_mw, day.max_mw)] for day in days]
    load, plants = np.max(peaks, axis=0)
    return float(load or plants)


def _out_of_merit_cost(plan: xr.Dataset, operation: Operation, gross_cost: float) -> float:
    """By how much `opex_generation` is too high, if an earlier release can have erred so. Else 0.

    The barrier leaves a little output in an expensive cost segment while a cheaper one has room. Those
    releases stated that cost, but stored only each plant's total. The excess is within the barrier's
    accuracy, and at most what filling the segments in reverse order would add.
    """
    excess = float(plan["opex_generation"]) - operation.costs["opex_generation"].sum()
    is_finished = plan.attrs.get("status") in ("optimal", "exhausted") and "horizon" not in plan.attrs
    if (
        not TOLERANCE * gross_cost
        < excess
        <= gross_cost * (_FINISHED_ACCURACY if is_finished else _ROUGH_ACCURACY)
    ):
        return 0.0
    return excess if excess <= operation.amounts["reversed_cost"] + TOLERANCE * gross_cost else 0.0


def _other_figures(
    inputs: AuditInputs, plan: xr.Dataset, kept: EarlierInvestments, operation: Operation, cost: float
) -> dict[str, tuple[float, float]]:
    """What a plan may state beside its costs, each with the size by which its error is judged."""
    counts = {name: plan[name].to_numpy() for name in inputs.steps}
    mwh, lost, tonnes = (operation.amounts[name] for name in ("generated_mwh", "lost_load_mwh", "tonnes"))
    spent = sum(kept.spent(name, count).sum() for name, count in counts.items())
    new = sum(kept.newly_spent(name, count).sum() for name, count in counts.items())
    annual = plan.attrs["upper_bound"] * DAYS_A_YEAR / inputs.period_days
    carbon = tonnes * inputs.economics.carbon_price.get(inputs.year, 0.0)
    return {
        "overnight_cost": (spent, spent + abs(cost)),
        "new_overnight_cost": (new, spent + abs(cost)),
        "annual_cost": (annual, annual),
        "lost_load_mwh": (lost, lost + mwh),
        "emissions": (tonnes, abs(tonnes) + mwh),
        "carbon_cost": (carbon, abs(carbon) + abs(cost)),
    }


def _wrong_prices(
    inputs: AuditInputs, plan: xr.Dataset, above_cost: float, tolerance_mw: float
) -> Iterator[str]:
    network, is_uniform = inputs.network, True
    all_prices = sum(
        np.abs(np.asarray(plan.get(f"bound_{it}_price", 0))).sum() for it in ("outage", "interface")
    )
    for block in in_blocks(plan[list(PRICES)]):
        energy, flow = (block[name].to_numpy() for name in PRICES)
        at_slack = energy[..., network.slack]
        is_uniform &= np.array_equal(energy, at_slack[..., network.island])
        all_prices += np.abs(at_slack).sum() + np.abs(flow).sum()
    if not is_uniform:
        yield "bound_energy_price differs between the buses of an island."
    # A dispatch that uses its tolerance can undercut the bound by the price of that much power.
    if not above_cost <= inputs.period_days * tolerance_mw * all_prices:
        yield "The stored prices prove that every feasible plan costs more than this one."
