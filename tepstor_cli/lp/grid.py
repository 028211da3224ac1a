"""One year's grid, ready to be assembled into live models."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sparse

from tepstor_cli.case import HOURS, Case
from tepstor_cli.case.scaling import ScaledCase
from tepstor_cli.config import Config
from tepstor_cli.model import parameters
from tepstor_cli.model.dispatch import state_hour
from tepstor_cli.model.investment import investment_columns
from tepstor_cli.model.storage import state_storage
from tepstor_cli.network import Network

# Flows, shed and surplus this small are the solver's rounding, far below any meter's resolution.
TOLERANCE_MW = 1e-4
# An investment this close to a whole number of steps is whole.
WHOLE = 1e-5
# Barrier leaves unit counts this far from whole.
WHOLE_UNITS = 1e-3
_CACHED_PTDF_ENTRIES = 40_000_000


@dataclass(frozen=True, eq=False)
class Day:
    """One day's data in MW. `lower` and `upper(hour, supply)` bound the cost segments, then the links."""

    load: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class Grid:
    """The parameters of a year, and the coefficients that its linopy statements give.

    An investment vector holds each branch's upgrade level, then each site's storage units.
    """

    def __init__(self, case: Case, config: Config, year: int) -> None:
        self.solver = config.solver
        self.violations_per_round = config.dispatch.violations_per_round
        self.network = Network(case, config.ptdf)
        self._scaled = ScaledCase(case, config.growth, year)
        self.lines = parameters.line_parameters(case, config)
        self.sites = parameters.site_parameters(case, config)
        self.units = parameters.unit_parameters(case, config)
        self.site_units = self.units.take(self.sites.kind)
        self.segments = parameters.segment_parameters(case, self._scaled.generator_factor)
        self._link_bounds = [
            np.tile(case.links[side].to_numpy(), (HOURS, 1)) for side in ("min_mw", "max_mw")
        ]
        generators = case.generators
        self.fixed_cost_per_hour = float(generators["fixed_cost_per_hour"][generators["in_service"]].sum())
        self.levels = slice(0, len(case.branches))
        self.storage = slice(len(case.branches), None)

        self.site_rules = state_storage(self.units)
        self._read_hour(case)
        self._ptdf_rows: dict[int, np.ndarray] = {}
        self.site_strength_mw = self._connected_mw(case)[self.sites.bus]
        self.nearby = self.network.adjacency @ self.network.adjacency  # buses at most two branches apart

    def _read_hour(self, case: Case) -> None:
        hour = state_hour(case, self.network.island, self.lines, self.sites, self.segments)
        columns = hour.columns
        investments = investment_columns(columns)
        self.investment_cost = hour.cost[investments]
        self.min_investment, self.max_investment = hour.lower[investments], hour.upper[investments]

        # A pattern is one variable's injection at each bus.
        supply = np.r_[columns["output"], columns.get("link_flow", np.zeros(0, int))]
        groups = {"supply": supply} | {
            name: columns[name] for name in ("shed", "surplus", "charge", "discharge")
        }
        ends = np.cumsum([len(group) for group in groups.values()])
        self.pattern = dict(zip(groups, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
        self.injection = sparse.csc_array(hour.block("injection", np.concatenate(list(groups.values()))))
        self.supply_injection = self.injection[:, self.pattern["supply"]]
        self.supply_cost = hour.cost[supply]
        self.balance = hour.block("balance", columns["injection"])

        def in_limit(variable: str) -> np.ndarray:
            return (
                hour.block("flow_limit", columns[variable]).sum(axis=1).reshape(hour.rows["flow_limit"].shape)
            )

        # Each by (branch, direction).
        self.limit_coefficient = {name: in_limit(name) for name in ("flow", "upgrade_level", "overload")}
        self.limit_rating = hour.row_upper[hour.rows["flow_limit"]]

    def _connected_mw(self, case: Case) -> np.ndarray:
        """Rating of the branches at each bus, counted up to what its storage could use."""
        enough = 2 * self.units.power_mw[0] * max(self.sites.max_units.max(), 1)
        rating = np.where(self.lines.limited, self.lines.rating_mw, enough)
        ends = np.concatenate([case.bus_positions(case.branches[side]) for side in ("from_bus", "to_bus")])
        return np.clip(np.bincount(ends, np.tile(rating, 2), len(case.buses)), 1.0, enough)

    @property
    def dates(self) -> pd.DatetimeIndex:
        return self._scaled.dates

    @property
    def typical_price(self) -> float:
        """A marginal cost that sets the scale of prices, in dollars per MWh."""
        costs = np.abs(self.supply_cost[self.supply_cost != 0])
        return float(np.median(costs)) if costs.size else 1.0

    def day(self, date: pd.Timestamp) -> Day:
        conditions = self._scaled.conditions(date)
        lower, upper = (
            np.hstack([self.segments.split(output), link])
            for output, link in zip((conditions.min_mw, conditions.max_mw), self._link_bounds, strict=True)
        )
        return Day(conditions.load_mw, lower, upper)

    def dearest_day(self, day: Day) -> float:
        """A ceiling on the day's operating cost."""
        unit = self.site_units
        cycling = self.sites.max_units @ (
            unit.power_mw * (np.abs(unit.charge_cost) + np.abs(unit.discharge_cost))
        )
        generation = np.maximum(day.lower * self.supply_cost, day.upper * self.supply_cost).sum()
        return float(generation + HOURS * (cycling + self.fixed_cost_per_hour))

    def ptdf_rows(self, branches: np.ndarray) -> np.ndarray:
        """Rows of the PTDF, kept for next time: the same few branches bind again and again."""
        cache = self._ptdf_rows
        if len(cache) * self.network.bus_count > _CACHED_PTDF_ENTRIES:
            cache.clear()
        if new := sorted(set(branches.tolist()) - cache.keys()):
            cache.update(zip(new, self.network.ptdf_rows(np.array(new)), strict=True))
        return np.array([cache[branch] for branch in branches.tolist()]).reshape(-1, self.network.bus_count)

    def capacity_mw(self, investment: np.ndarray) -> np.ndarray:
        """Each branch's upgraded rating."""
        lines = self.lines
        return np.where(lines.limited, lines.rating_mw + lines.step_mw * investment[self.levels], np.inf)

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_ptdf_rows": {}}
