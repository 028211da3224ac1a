"""One year's planning problem, and a plan for it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case import HOURS, Case
from tepstor_cli.config import Config
from tepstor_cli.errors import InputError
from tepstor_cli.lp.box import Box
from tepstor_cli.lp.grid import Grid
from tepstor_cli.solver import resolve_solver


@dataclass(frozen=True, eq=False)
class Plan:
    """All that stands in a year, in the case's order of branches and buses."""

    upgrade_level: np.ndarray
    storage_units: np.ndarray

    @classmethod
    def from_dataset(cls, plan: xr.Dataset) -> Plan:
        return cls(plan["upgrade_level"].to_numpy(), plan["storage_units"].to_numpy())


@dataclass(frozen=True, eq=False)
class Problem:
    """Serve the days of `weight` in `year` at least cost, keeping what is `built`, on `cores` local cores."""

    case: Case
    config: Config
    year: int
    weight: xr.DataArray
    built: Plan | None = None
    cores: int = 1

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.case, self.config, self.year)

    @property
    def dates(self) -> list[pd.Timestamp]:
        return list(pd.DatetimeIndex(self.weight["day"].to_numpy()))

    @cached_property
    def box(self) -> Box:
        """Every investment that is still possible, at its cost per day."""
        grid = self.grid
        lower = grid.min_investment if self.built is None else self.investment_of(self.built)
        return Box(lower, grid.max_investment, grid.investment_cost)

    def threads_for(self, days: int) -> int:
        """The threads that each of so many days may use, when workers solve them at once."""
        cluster = self.config.cluster
        return 1 if cluster.scheduler or cluster.kind else max(self.cores // max(days, 1), 1)

    def in_dollars(self, cost: float) -> float:
        """The planner's cost for a day, as real dollars for the period."""
        return cost * self.grid.scale.dollars * self.config.period_days

    def investment_of(self, plan: Plan) -> np.ndarray:
        """The plan as an investment vector, after checking it against the limits."""
        case, grid = self.case, self.grid
        investment = np.r_[plan.upgrade_level, plan.storage_units, np.ones(len(case.storage))].astype(float)
        for position in np.flatnonzero(~((investment >= 0) & (investment <= grid.max_investment)))[:1]:
            names = [f"branch {name}" for name in case.branches.index] + [
                f"bus {name}" for name in case.buses.index
            ]
            raise InputError(
                f"The plan builds {investment[position]:g} steps at {names[position]}, which allows 0 to "
                f"{grid.max_investment[position]:g}. Change the plan, or that limit."
            )
        return investment

    def plan_of(self, investment: np.ndarray) -> Plan:
        return Plan(investment[self.grid.levels], investment[self.grid.storage][: len(self.case.buses)])


def choose_solver(case: Case, config: Config) -> Config:
    """The config with `auto` settled. Fails at once if the solver asked for cannot be used."""
    least_columns = len(case.branches) + len(case.buses) + HOURS * len(case.generators)
    return config.model_copy(update={"solver": resolve_solver(config.solver, least_columns)})
