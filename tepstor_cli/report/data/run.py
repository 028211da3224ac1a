"""What a report is made from."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case.schema.case import Case
from tepstor_cli.case.schema.scaling import ScaledCase
from tepstor_cli.case.schema.years import in_year
from tepstor_cli.config import Config

COSTS = ["capex_lines", "capex_storage", "opex_generation", "opex_storage"]
# A result has these only if its study has candidates, or a value of lost load.
OPTIONAL_COSTS = ["capex_candidates", "opex_lost_load"]
DAYS_A_YEAR = 365
_MOST_DAYS_SHOWN = 14
# Plain values by name, as in summary.json.
Summary = dict[str, Any]


def cost_parts(result: xr.Dataset, prefix: str = "") -> list[str]:
    """The costs that sum to the result's total."""
    return [name for name in (*COSTS, *OPTIONAL_COSTS) if prefix + name in result]


def without_detail(plan: xr.Dataset) -> xr.Dataset:
    """All that a report reads of a plan. On a year of a large grid, the rest takes most of a gigabyte."""
    by_bus = [name for name in ("charge", "discharge", "state_of_charge", "lost_load") if name in plan]
    kept = plan.drop_vars([name for name in plan if str(name).startswith("bound_")])
    return kept.assign({name: plan[name].sum("bus", skipna=False) for name in by_bus})


def over_buses(values: xr.DataArray) -> xr.DataArray:
    """The total, which a plan `without_detail` has already."""
    return values.sum("bus") if "bus" in values.dims else values


@dataclass(frozen=True, eq=False)
class YearResults:
    """One year's artifacts; None where a stage has not run."""

    warmstart: xr.Dataset | None = None
    plan: xr.Dataset | None = None
    validation: xr.Dataset | None = None
    explanation: xr.Dataset | None = None
    needs: xr.Dataset | None = None

    @cached_property
    def hardest_day(self) -> pd.Timestamp | None:
        """The day that costs most when planned alone; without a warm start, that of highest load."""
        if self.warmstart is not None and not (self.plan is not None and self.plan.attrs.get("all_days")):
            # Not capex alone: a windy day builds many lines because they pay, not because it must.
            return (
                self.warmstart[cost_parts(self.warmstart)].to_dataarray().sum("variable").to_series().idxmax()
            )
        if self.plan is not None:
            return self.plan.indexes["day"][self.plan["load"].mean("hour").to_numpy().argmax()]
        return None


@dataclass(frozen=True, eq=False)
class Run:
    """A run, finished or not. `missing` says in sentences what it lacks, and `doubts` why it may be wrong.

    `outages` says what is checked and what is left out, from each year in which that changes.
    """

    config: Config
    case: Case
    days: xr.Dataset | None = None
    years: dict[int, YearResults] = field(default_factory=dict)
    missing: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()
    outages: tuple[dict[str, Any], ...] = ()
    next_step: str = ""
    horizon: xr.Dataset | None = None
    pruning_advice: str = ""

    def case_in(self, year: int) -> Case:
        return self._year_cases[year]

    def peak_load_mw(self, year: int) -> float:
        return float(ScaledCase(self.case_in(year), self.config.growth, year).total_load_mw().max())

    @property
    def has_all_days(self) -> bool:
        """Whether every day of the data is planned on, at equal weight."""
        if self.days is None:
            return bool(self.plans) and all(plan.attrs.get("all_days") for plan in self.plans.values())
        weight = self.days["weight"].to_numpy()
        return len(weight) == self.days.attrs["days_in_data"] and bool(np.allclose(weight, weight[0]))

    @property
    def shows_whole_year(self) -> bool:
        """Whether the plans have too many days to show one by one."""
        return self.has_all_days and len(self.case.dates) > _MOST_DAYS_SHOWN

    @cached_property
    def _year_cases(self) -> dict[int, Case]:
        return {year: in_year(self.case, self.config, year) for year in self.years}

    def _by_year(self, artifact: str) -> dict[int, xr.Dataset]:
        found = {year: getattr(results, artifact) for year, results in sorted(self.years.items())}
        return {year: dataset for year, dataset in found.items() if dataset is not None}

    @property
    def warmstarts(self) -> dict[int, xr.Dataset]:
        return self._by_year("warmstart")

    @property
    def plans(self) -> dict[int, xr.Dataset]:
        return self._by_year("plan")

    @property
    def validations(self) -> dict[int, xr.Dataset]:
        return self._by_year("validation")

    @property
    def needs(self) -> dict[int, xr.Dataset]:
        return self._by_year("needs")

    @property
    def explanations(self) -> dict[int, xr.Dataset]:
        return self._by_year("explanation")
