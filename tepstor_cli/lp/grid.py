"""One year's grid, ready to be assembled into live models."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sparse

from tepstor_cli.case import HOURS, Case
from tepstor_cli.case.scaling import ScaledCase
from tepstor_cli.config import Config
from tepstor_cli.lp.scale import Scale
from tepstor_cli.model import parameters
from tepstor_cli.model.dispatch import state_hour
from tepstor_cli.model.investment import investment_columns
from tepstor_cli.model.storage import state_storage
from tepstor_cli.network import Network

# Flows, shed and surplus this small are the solver's rounding. See `scale` for the unit.
TOLERANCE_MW = 1e-4
# A day that sheds, spills or overloads no more than this in any hour counts as served.
SERVED_MW = 50 * TOLERANCE_MW
# An investment this close to a whole number of steps is whole.
WHOLE = 1e-5
_PRICE_SPREAD = 1e3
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
        self._shed_penalty = config.dispatch.shed_penalty
        self.violations_per_round = config.dispatch.violations_per_round
        self.network = Network(case, config.ptdf)
        self._scaled = ScaledCase(case, config.growth, year)
        self._read_parameters(case, config)
        self.weather_driven = np.flatnonzero(
            (case.generators["profile"] != "").to_numpy()[self.segments.generator]
        )
        self.levels = slice(0, len(case.branches))
        self.storage = slice(len(case.branches), None)

        self.site_rules = state_storage(self.units)
        self._read_hour(case)
        self._ptdf_rows: dict[int, np.ndarray] = {}
        self.site_strength_mw = self._connected_mw(case)[self.sites.bus]

    def _read_parameters(self, case: Case, config: Config) -> None:
        """The model's numbers, in the planner's own units."""
        lines, sites = parameters.line_parameters(case, config), parameters.site_parameters(case, config)
        units = parameters.unit_parameters(case, config)
        segments = parameters.segment_parameters(case, self._scaled.generator_factor)
        upgradable, buildable = lines.max_level > 0, sites.max_units > sites.min_units
        remedies = (
            lines.step_cost[upgradable] / lines.step_mw[upgradable],
            sites.unit_cost[buildable] / units.power_mw[0],
        )
        running = segments.cost[case.generators["in_service"].to_numpy()[segments.generator]]
        usual_remedies = [np.median(costs) for costs in remedies if costs.size]
        peak_mw, dearest = (
            _peak_mw(case, self._scaled),
            np.abs(np.r_[running, usual_remedies]).max(initial=0.0),
        )
        self.scale = scale = Scale.of(peak_mw, dearest)

        self.peak_mw = peak_mw / scale.mw or 1.0
        # The most that any investment costs for each MW that it adds.
        self.dearest_remedy = np.concatenate(remedies).max(initial=0.0) / scale.price
        # A marginal cost that sets the size of prices, even where most plants cost next to nothing.
        median = np.median(np.abs(running[running != 0])) if running.any() else 0.0
        self.typical_price = float(max(median, dearest / _PRICE_SPREAD)) / scale.price or 1.0
        self.lines = _over(lines, rating_mw=scale.mw, step_mw=scale.mw, step_cost=scale.dollars)
        self.sites = _over(sites, unit_cost=scale.dollars)
        self.units = _over(
            units, power_mw=scale.mw, energy_mwh=scale.mw, charge_cost=scale.price, discharge_cost=scale.price
        )
        self.site_units = self.units.take(self.sites.kind)
        self.segments = _over(segments, from_mw=scale.mw, to_mw=scale.mw, cost=scale.price)
        self.network.shift_flow_mw /= scale.mw
        self._link_bounds = [
            np.tile(case.links[side].to_numpy() / scale.mw, (HOURS, 1)) for side in ("min_mw", "max_mw")
        ]
        fixed_cost = case.generators["fixed_cost_per_hour"][case.generators["in_service"]].sum()
        self.fixed_cost_per_hour = float(fixed_cost) / scale.dollars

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
    def shed_penalty(self) -> float | None:
        return self._shed_penalty and self._shed_penalty / self.scale.price

    def day(self, date: pd.Timestamp) -> Day:
        conditions = self._scaled.conditions(date)
        lower, upper = (
            np.hstack([self.segments.split(output / self.scale.mw), link])
            for output, link in zip((conditions.min_mw, conditions.max_mw), self._link_bounds, strict=True)
        )
        return Day(conditions.load_mw / self.scale.mw, lower, upper)

    def merit_order(self, day: Day) -> tuple[np.ndarray, np.ndarray]:
        """Each hour's price on a copper plate, and the MW that could still be generated."""
        order = np.argsort(self.segments.cost, kind="stable")
        lacking = day.load.sum(axis=1) - day.lower[:, order].sum(axis=1)
        offered = np.c_[(day.upper - day.lower)[:, order], np.zeros(HOURS)].cumsum(axis=1)
        costs = np.r_[self.segments.cost[order], self.segments.cost.max(initial=0.0)]
        marginal = np.minimum((offered < lacking[:, None]).sum(axis=1), len(order))
        return costs[marginal], offered[:, -1] - lacking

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

    def spread(self, score: np.ndarray, count: int) -> list[int]:
        """Up to `count` sites with the best positive scores, no two of them at neighbouring buses."""
        nearby, taken, picked = self.network.adjacency, np.zeros(self.network.bus_count, bool), []
        for site in np.argsort(-score, kind="stable")[: np.count_nonzero(score > 0)]:
            bus = self.sites.bus[site]
            if not taken[bus]:
                picked.append(int(site))
                taken[nearby.indices[nearby.indptr[bus] : nearby.indptr[bus + 1]]] = True
                if len(picked) == count:
                    break
        return picked

    def capacity_mw(self, investment: np.ndarray) -> np.ndarray:
        """Each branch's upgraded rating."""
        lines = self.lines
        return np.where(lines.limited, lines.rating_mw + lines.step_mw * investment[self.levels], np.inf)

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_ptdf_rows": {}}


def _over(record: Any, **units: float) -> Any:
    return replace(record, **{name: getattr(record, name) / unit for name, unit in units.items()})


def _peak_mw(case: Case, scaled: ScaledCase) -> float:
    """The sum of the loads' own peaks or, without any load, of the generators'."""
    highest = case.profiles.abs().max()

    def total(mw: pd.Series, profile: pd.Series) -> float:
        return float((mw.abs() * profile.map(highest).astype(float).fillna(1.0)).sum())

    load = (
        scaled.load_factor * total(case.loads["mw"], case.loads["profile"])
        + case.buses["shunt_mw"].abs().sum()
    )
    return float(load) or total(
        case.generators["max_mw"] * scaled.generator_factor, case.generators["profile"]
    )
