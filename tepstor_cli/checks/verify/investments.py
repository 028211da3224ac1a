"""What a plan builds: whether it may, and what that costs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from tepstor_cli.case.schema.years import period_days, stands
from tepstor_cli.checks.verify.inputs import TOLERANCE, AuditInputs


class Names(NamedTuple):
    """What an investment is built at, and the plan's variables that describe it."""

    dim: str
    size: str
    spent: str
    cost: str
    total: str


INVESTMENTS = {
    "upgrade_level": Names("branch", "upgrade_mw", "upgrade_overnight_cost", "upgrade_cost", "capex_lines"),
    "storage_units": Names("bus", "storage_mwh", "storage_overnight_cost", "storage_cost", "capex_storage"),
    "candidate_units": Names(
        "candidate", "candidate_mw", "candidate_overnight_cost", "candidate_cost", "capex_candidates"
    ),
}


class EarlierInvestments:
    """By name: the steps still `built` of the `earlier` plan, their price `paid`, and the period's charge."""

    def __init__(self, inputs: AuditInputs, earlier: xr.Dataset | None) -> None:
        self._steps, before = inputs.steps, xr.Dataset() if earlier is None else earlier
        if inputs.is_line.any() and "branch" in before.indexes:  # new circuits have no upgrades
            before = before.reindex(branch=inputs.case.branches.index.to_numpy(str), fill_value=0)
        self.built: dict[str, np.ndarray] = {}
        self.paid: dict[str, np.ndarray] = {}
        self._charged: dict[str, np.ndarray] = {}
        for name, step in inputs.steps.items():
            count = before[name].to_numpy() if name in before else np.zeros(len(step))
            if name == "upgrade_level":  # it goes with its branch
                count = count * stands(inputs.case.branches, inputs.year).to_numpy()
            stated = before.get(INVESTMENTS[name].spent, before.get(INVESTMENTS[name].cost))
            self.built[name], self.paid[name] = count, count * step["price"].to_numpy()
            if inputs.economics.build_prices and stated is not None:
                self.paid[name] = np.where(count > 0, stated, 0.0)
            self._charged[name] = self.paid[name] * step["share"].to_numpy()
        if inputs.economics.discount_rate is not None and "upgrade_cost" in before:
            # On a branch that retires, an upgrade keeps the annuity that it got when it was built.
            daily = before["upgrade_cost"].to_numpy() / period_days(inputs.config, int(before.attrs["year"]))
            retires = inputs.case.branches["until_year"].notna().to_numpy() & (
                self.built["upgrade_level"] > 0
            )
            self._charged["upgrade_level"][retires] = inputs.period_days * daily[retires]

    def newly_spent(self, name: str, count: np.ndarray) -> np.ndarray:
        return (count - self.built[name]) * self._steps[name]["price"].to_numpy()

    def spent(self, name: str, count: np.ndarray) -> np.ndarray:
        """What is built keeps the price of its year."""
        return self.paid[name] + self.newly_spent(name, count)

    def cost(self, name: str, count: np.ndarray) -> np.ndarray:
        """What the period is charged."""
        return self._charged[name] + (count - self.built[name]) * self._steps[name]["cost"].to_numpy()

    @property
    def carried_cost(self) -> float:
        """What any plan costs the period beyond this year's charges."""
        return float(sum(self.cost(name, 0 * count).sum() for name, count in self.built.items()))


def wrong_investments(inputs: AuditInputs, plan: xr.Dataset, kept: EarlierInvestments) -> Iterator[str]:
    for name, step in inputs.steps.items():
        names, count = INVESTMENTS[name], plan[name].to_numpy()
        rules = {
            f"{name} is not whole": count == count.round(),
            f"{name} is outside its limits": (count >= 0) & (count <= step["limit"].to_numpy()),
            f"{name} is less than the case forces": ~(count < step["least"]).to_numpy() | (count < 0),
            f"{name} is less than the year before built": count >= kept.built[name],
        }
        for variable, value, per_step in (
            (names.size, count * step["size"], step["size"]),
            (names.spent, kept.spent(name, count), step["price"]),
            (names.cost, kept.cost(name, count), step["cost"]),
        ):
            if variable in plan:
                margin = TOLERANCE * np.maximum(np.abs(value), count * per_step.to_numpy())
                rules[f"{variable} does not match {name}"] = np.abs(plan[variable].values - value) <= margin
        for failure, holds in rules.items():
            if len(ids := step.index[~holds]):
                others = f" and {len(ids) - 1} more." if len(ids) > 1 else "."
                yield f"{failure} at {names.dim} {ids[0]}{others}"
    for group, (members, most) in inputs.groups.items():
        units = plan["candidate_units"].to_numpy()[members]
        later = np.maximum(inputs.reserved[members] - units, 0).sum()
        if not units.sum() + later <= most:
            more = f", {later:g} more are forced later" if later else ""
            has = f"The candidates {group} have {units.sum():g} units together"
            yield f"{has}{more}, and max_total_units is {most:g}."
