"""The dispatch of all the plan's days: what it breaks, and its totals over the period."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from tepstor_cli.checks.verify.blocks import in_blocks
from tepstor_cli.checks.verify.dispatch import DayAudit
from tepstor_cli.checks.verify.feasibility import Misses
from tepstor_cli.checks.verify.inputs import AuditInputs
from tepstor_cli.checks.verify.prices import PRICES


@dataclass(frozen=True)
class Operation:
    """`costs` has the dollars of each item, under the plan's total that they belong to.

    `exact_excess_mw` is the most by which each branch exceeds its rating under exact physics.
    """

    misses: Misses
    costs: dict[str, np.ndarray]
    amounts: dict[str, float]  # as in `DayAudit`
    exact_excess_mw: np.ndarray


def audit_operation(inputs: AuditInputs, plan: xr.Dataset, tolerance_mw: float, peak_mw: float) -> Operation:
    misses = Misses(inputs, tolerance_mw, peak_mw)
    costs: dict[str, Any] = {}
    amounts: dict[str, float] = defaultdict(float)
    exact_excess_mw = np.zeros(len(inputs.case.branches))
    for block in in_blocks(plan.drop_vars(["price", *PRICES], errors="ignore")):
        dates, repeats = block.indexes["day"], inputs.period_days * block["weight"].to_numpy()
        days = [DayAudit(inputs, date, block.isel(day=number)) for number, date in enumerate(dates)]
        misses.add(dates, repeats, days)
        for repeat, day in zip(repeats, days, strict=True):
            for total, energy in day.energy.items():
                costs[total] = costs.get(total, 0.0) + repeat * energy.price * energy.mwh
            for name, amount in day.amounts.items():
                amounts[name] += repeat * amount
            exact_excess_mw = np.maximum(
                exact_excess_mw, (np.abs(day.exact_flow_mw) - day.capacity_mw).max(axis=0)
            )
    fixed = inputs.period_days * plan["weight"].to_numpy().sum() * inputs.fixed_cost
    costs["opex_generation"] = np.r_[costs["opex_generation"], fixed]
    return Operation(misses, costs, amounts, exact_excess_mw)
