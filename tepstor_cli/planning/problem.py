"""One year's planning problem, and a plan for it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case import HOURS, Case
from tepstor_cli.case.schema.kinds import BATTERY, KINDS, UPGRADE, Kind
from tepstor_cli.case.schema.lines import is_line, with_lines, with_lines_fixed
from tepstor_cli.case.schema.money import is_paid_off_early
from tepstor_cli.case.schema.years import in_year, period_days
from tepstor_cli.config import Config
from tepstor_cli.errors import InfeasibleError, InputError
from tepstor_cli.lp.data.box import Box
from tepstor_cli.lp.grid import Grid
from tepstor_cli.network import Topology
from tepstor_cli.numerics.tuning import ALL_DAYS
from tepstor_cli.solver import resolve_solver


@dataclass(frozen=True, eq=False)
class Plan:
    """All that is in service in a year: for each kind, its `steps` in the order of its table.

    `spent` has the dollars that each cost when it was built, if they are known. `upgrade_cost` is what the
    upgrades were charged in the period of the plan's `year`.
    """

    upgrade_level: np.ndarray
    storage_units: np.ndarray
    candidate_units: np.ndarray = field(default_factory=lambda: np.zeros(0))
    spent: Plan | None = None
    upgrade_cost: np.ndarray | None = None
    year: int | None = None

    def __getitem__(self, kind: Kind) -> np.ndarray:
        return getattr(self, kind.steps)

    @classmethod
    def from_dataset(cls, plan: xr.Dataset) -> Plan:
        kinds = [kind for kind in KINDS if kind.steps in plan]
        steps: dict[str, Any] = {kind.steps: plan[kind.steps].to_numpy() for kind in kinds}
        if UPGRADE.cost not in plan:
            return cls(**steps)
        # Without economics, a period is charged the whole price.
        spent: dict[str, Any] = {
            it.steps: plan.get(it.overnight_cost, plan[it.cost]).to_numpy() for it in kinds
        }
        return cls(
            **steps,
            spent=cls(**spent),
            upgrade_cost=plan[UPGRADE.cost].to_numpy(),
            year=int(plan.attrs["year"]),
        )


@dataclass(frozen=True, eq=False)
class Problem:
    """Serve the days of `weight` in `year` at least cost, keeping what is `built`, on `cores` local cores.

    `topology` is the year's, if it is at hand. `within` replaces the box that follows from `built`.
    `reserved` has, by candidate, units for which the groups keep room besides those that are forced later.
    """

    case: Case
    config: Config
    year: int
    weight: xr.DataArray
    built: Plan | None = None
    cores: int = 1
    topology: Topology | None = None
    within: Box | None = None
    reserved: np.ndarray | None = None

    @cached_property
    def year_case(self) -> Case:
        case = with_lines_fixed(in_year(self.case, self.config, self.year))
        if self.reserved is None:
            return case
        units = np.maximum(case.candidates["reserved_units"], self.reserved)
        return replace(case, candidates=case.candidates.assign(reserved_units=units))

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.year_case, self.config, self.year, self.topology)

    @property
    def period_days(self) -> float:
        return period_days(self.config, self.year)

    @property
    def dates(self) -> list[pd.Timestamp]:
        return list(pd.DatetimeIndex(self.weight["day"].to_numpy()))

    @cached_property
    def has_all_days(self) -> bool:
        """Whether it has every day of the data, at equal weight."""
        weight = self.weight.to_numpy()
        return len(weight) == len(self.case.dates) and np.allclose(weight, 1 / len(weight), rtol=1e-9, atol=0)

    @property
    def holds_few_days(self) -> bool:
        """Whether it is planned on all days by passes, as no LP is to hold them all."""
        settings = self.config.benders
        is_asked = self.config.days.count == "all" and settings.method == "default"
        in_lp = (settings.days_in_lp or ALL_DAYS.first_days) + ALL_DAYS.first_hard_days
        return is_asked and self.has_all_days and len(self.case.dates) > in_lp

    @cached_property
    def box(self) -> Box:
        """Every investment that is still possible, at its cost per day."""
        grid = self.grid
        lower = np.maximum(grid.investments.lower, self._existing)
        if not (self.within or grid.investments.sums.allow(lower)):
            group = np.argmax(grid.investments.sums.totals(lower) > grid.investments.sums.limit)
            raise InfeasibleError(
                f"In {self.year}, forced units of group {self._group_name(group)} "
                f"exceed its max_total_units of {grid.investments.sums.limit[group]:g}, with what earlier "
                "years built. Raise that limit, or take the forced project out of the group."
            )
        return self.within or Box(lower, grid.investments.upper, grid.investments.cost)

    @cached_property
    def _existing(self) -> np.ndarray:
        return 0 * self.grid.investments.lower if self.built is None else self.investment_of(self.built)

    @cached_property
    def _paid_extra(self) -> np.ndarray:
        """What was spent on each existing investment beyond this year's price for it."""
        grid = self.grid
        if self.built is None or self.built.spent is None or not self.config.economics.build_prices:
            return 0 * grid.investments.price
        spent = self.vector_of(self.built.spent) / grid.scale.dollars
        return np.where(self._existing > 0, spent - grid.investments.price * self._existing, 0.0)

    @cached_property
    def _charged_extra(self) -> np.ndarray:
        """The daily charge of each existing investment beyond what it would get if built this year."""
        grid, built = self.grid, self.built
        extra = self._paid_extra * grid.investments.share
        if built is not None and built.upgrade_cost is not None and built.year is not None:
            # The annuity of an upgrade on a retiring branch depends on the year in which it was built.
            kept = self._by_branch(built.upgrade_cost) / (
                grid.scale.dollars * period_days(self.config, built.year)
            )
            beyond = kept - (grid.investments.cost * self._existing)[grid.investments.upgrades]
            differs = is_paid_off_early(self.case, self.config, self.year) & (
                self._existing[grid.investments.upgrades] > 0
            )
            extra[grid.investments.upgrades] = np.where(differs, beyond, extra[grid.investments.upgrades])
        return extra

    @property
    def carried_cost(self) -> float:
        """What is built keeps the charge of its year. This is the cost per day that the box leaves out."""
        return 0.0 if self.within else float(self._charged_extra.sum())

    def spent(self, investment: np.ndarray) -> np.ndarray:
        """What must be spent, or was, on each part of these investments, in the planner's units."""
        return investment * self.grid.investments.price + self._paid_extra

    def new_cost(self, investment: np.ndarray) -> float:
        """The daily charge of what this year adds."""
        return float(self.grid.investments.cost @ (investment - self._existing))

    def period_cost(self, investment: np.ndarray) -> np.ndarray:
        """What each part of them costs the period, in the planner's units."""
        return (investment * self.grid.investments.cost + self._charged_extra) * self.period_days

    def threads_for(self, days: int) -> int:
        """The threads that each of so many days may use, when workers solve them at once."""
        cluster = self.config.cluster
        return 1 if cluster.scheduler or cluster.kind else max(self.cores // max(days, 1), 1)

    def in_dollars(self, cost: float) -> float:
        """The planner's cost for a day, as real dollars for the period."""
        return cost * self.grid.scale.dollars * self.period_days

    def investment_of(self, plan: Plan) -> np.ndarray:
        """The plan as an investment vector, after checking it against the limits."""
        investments, sums = self.grid.investments, self.grid.investments.sums
        investment = self.vector_of(plan, investments.lower)
        investment[investments.upgrades] *= ~(self.case.branches["until_year"] < self.year).to_numpy()
        for position in np.flatnonzero(~((investment >= 0) & (investment <= investments.upper)))[:1]:
            kind, name = self.name_of(position)
            is_cut_off = kind is BATTERY and self.config.security.outages and not investments.upper[position]
            raise InputError(
                f"The plan builds {investment[position]:g} steps at {kind.dimension} {name}, which allows "
                f"0 to {investments.upper[position]:g}. Change the plan, or that limit."
                + " A bus that holds nothing else, and that an outage cuts off, allows none."
                * bool(is_cut_off)
            )
        totals = replace(sums, reserved=0 * sums.reserved).totals(investment)
        for group in np.flatnonzero(totals > sums.limit)[:1]:
            raise InputError(
                f"The plan builds {totals[group]:g} units of the candidates "
                f"{self._group_name(group)}, whose max_total_units is {sums.limit[group]:g}."
            )
        return investment

    def name_of(self, position: int | np.intp) -> tuple[Kind, str]:
        """An investment's kind and id."""
        kind, at = next((kind, at) for kind, at in self.grid.investments.of_kind.items() if position in at)
        return kind, str(getattr(self.case, kind.table).index[np.argmax(at == position)])

    def _group_name(self, group: np.intp) -> str:
        member = self.name_of(np.argmax(self.grid.investments.sums.group == group))[1]
        return str(self.case.candidates["group"][member])

    def vector_of(self, plan: Plan, others: np.ndarray | float = 0.0) -> np.ndarray:
        """The plan's values in the order of an investment vector, with `others` for the existing stores."""
        vector = np.zeros(len(self.grid.investments)) + others
        for kind, at in self.grid.investments.of_kind.items():
            values = self._by_branch(plan[kind]) if kind is UPGRADE else plan[kind]
            vector[at] = values if values.size else 0.0
        return vector

    def _by_branch(self, of_upgrades: np.ndarray) -> np.ndarray:
        """Networks differ in their last branches, the new circuits, and those have no upgrades."""
        count = len(self.case.branches)
        return np.r_[of_upgrades, np.zeros(count)][:count]

    def plan_of(self, investment: np.ndarray) -> Plan:
        """Of any values along an investment vector, which is the last axis."""
        parts: dict[str, Any] = {
            kind.steps: investment[..., at] for kind, at in self.grid.investments.of_kind.items()
        }
        return Plan(**parts)

    @property
    def kinds(self) -> list[Kind]:
        """Those that its results have."""
        return [kind for kind in KINDS if len(getattr(self.case, kind.table)) or not kind.is_optional]

    def with_lines(self, candidate_units: np.ndarray) -> Problem:
        """The problem within the network that has these circuits. This one must have none."""
        case = with_lines(self.case, candidate_units)
        is_same = len(case.branches) == len(self.case.branches)
        return replace(self, case=case, topology=self.topology if is_same else None)

    def with_lines_of(self, plan: xr.Dataset | None) -> Problem:
        if plan is None or not is_line(self.case).any():
            return self
        return self.with_lines(plan["candidate_units"].to_numpy())

    def varied(self, **changes: Any) -> Problem:
        """The same year with other days, or another box, without making its grid again."""
        other = replace(self, **changes)
        vars(other).update(grid=self.grid, year_case=self.year_case)
        return other


def choose_solver(case: Case, config: Config) -> Config:
    """The config with `auto` settled. Fails at once if the solver asked for cannot be used."""
    least_columns = len(case.branches) + len(case.buses) + HOURS * len(case.generators)
    return config.model_copy(update={"solver": resolve_solver(config.solver, least_columns)})
