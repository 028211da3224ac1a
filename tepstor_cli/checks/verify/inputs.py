"""The data of one year's problem, read from the case and the settings without the planner's code."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case import HOURS, Case
from tepstor_cli.case.schema.interfaces import interfaces
from tepstor_cli.case.schema.lengths import branch_lengths_km
from tepstor_cli.case.schema.scaling import Conditions, ScaledCase
from tepstor_cli.case.schema.years import factors_in, in_year, period_days
from tepstor_cli.checks.verify.outages import OutageLimits
from tepstor_cli.config import Config
from tepstor_cli.network.power_flow import Network

# Power may be off by this share of the peak load, and money by this share of all the plan's costs.
TOLERANCE = 1e-6
DAYS_A_YEAR = 365


def link_ranges_mw(links: pd.DataFrame) -> np.ndarray:
    """(way, side, link): the least and the most that enters each link, forwards and then backwards."""
    least, most = links["min_mw"].to_numpy(), links["max_mw"].to_numpy()
    return np.maximum([[least, most], [-most, -least]], 0.0)


class AuditInputs:
    """Arrays follow the case's tables. Investments cost dollars, and operation dollars per day.

    `steps` has a table for each investment, under its name in the plan: the `least` steps and their `limit`,
    and a step's `size`, its `price` this year, the `share` of that charged to the period, and that `cost`.
    `stores` has the tables of one new unit at each bus, of existing storage, and of one unit of each
    candidate store, under their prefixes. `groups` has the positions and the most units of each group,
    in which a candidate counts with at least its `reserved` units.
    """

    def __init__(self, case: Case, config: Config, year: int) -> None:
        self.case = case = in_year(case, config, year)
        self.year, self.period_days, self.economics = year, period_days(config, year), config.economics
        self.config = config
        self._price_factors = factors_in(config.economics.build_prices, year, "economics.build_prices")
        self.network = Network(case, config.ptdf)
        self.scaled = ScaledCase(case, config.growth, year)
        self.rating_mw = case.branches["rating_mw"].where(case.branches["in_service"], np.inf).to_numpy()
        self.limited = np.isfinite(self.rating_mw)
        self.steps = {"upgrade_level": self._line_steps(config), "storage_units": self._storage_steps(config)}
        if len(case.candidates):
            self.steps["candidate_units"] = self._candidate_steps(config)
        self.is_plant, self.is_battery, self.is_link, self.is_line = (
            (case.candidates["kind"] == kind).to_numpy() for kind in ("generator", "storage", "link", "line")
        )
        self.groups, self.reserved = self._groups(), case.candidates["reserved_units"].to_numpy()
        is_secure = config.security.outages is not None
        self.outages = OutageLimits(case, self.network, self.scaled, config.security) if is_secure else None
        self.interfaces = interfaces(case)
        links = case.candidates[self.is_link]
        self.offered_links = links.assign(from_bus=links["bus"], efficiency=links["efficiency"].fillna(1.0))
        self.stores, self.is_cyclic = self._stores(config), config.storage.midnight == "cyclic"
        self.pieces = self._cost_pieces()
        running = case.generators[case.generators["in_service"]]
        self.fixed_cost = HOURS * float(running["fixed_cost_per_hour"].sum())

    def by_piece(self, output_mw: np.ndarray) -> np.ndarray:
        """(hour, piece): the MW, counted from zero output, that fall on each piece of the cost curves."""
        generator, start, end = (self.pieces[name].to_numpy() for name in ("generator", "from_mw", "to_mw"))
        return np.clip(output_mw[:, generator], start, end) - np.clip(0.0, start, end)

    def capacity_mw(self, upgrade_level: np.ndarray) -> np.ndarray:
        return self.rating_mw + self.steps["upgrade_level"]["size"].to_numpy() * upgrade_level

    def rating_factor(self, today: Conditions) -> np.ndarray:
        """By (hour, branch)."""
        return np.ones((HOURS, len(self.rating_mw))) if today.rating_factor is None else today.rating_factor

    def piece_costs(self, today: Conditions) -> np.ndarray:
        """Dollars per MWh by piece, or with a cost profile by (hour, piece)."""
        cost, generator = self.pieces["cost"].to_numpy(), self.pieces["generator"].to_numpy()
        factor = None if today.cost_factor is None else today.cost_factor[:, generator]
        return self._hourly(cost, self.case.generators["emission_rate"].to_numpy()[generator], factor)

    def candidate_costs(self, today: Conditions) -> np.ndarray:
        """Likewise by candidate."""
        cost, rate = (self.case.candidates[name].to_numpy() for name in ("cost_per_mwh", "emission_rate"))
        return self._hourly(cost, rate, today.candidate_cost_factor)

    def _hourly(self, cost: np.ndarray, emission_rate: np.ndarray, factor: np.ndarray | None) -> np.ndarray:
        carbon = emission_rate * self.economics.carbon_price.get(self.year, 0.0)
        return cost if factor is None else carbon + factor * (cost - carbon)

    def _line_steps(self, config: Config) -> pd.DataFrame:
        branches, lines = self.case.branches, config.lines
        size = lines.step * np.where(self.limited, self.rating_mw, 0.0)
        km = pd.Series(np.maximum(branch_lengths_km(self.case), lines.min_length_km), branches.index)
        per_mw = branches["upgrade_cost_per_mw"].fillna(lines.cost_per_mw_km * km)
        limit = branches["max_upgrade_level"].fillna(lines.max_level).where(size > 0, 0.0)
        price = (size * per_mw).where(limit > 0, 0.0) * self._price_factors.get("lines", 1.0)
        least = branches["min_upgrade_level"].clip(upper=limit)
        years_left = (branches["until_year"] + 1 - self.year).clip(1, lines.lifetime_years)
        return self._steps(least, limit, size, price, years_left.fillna(lines.lifetime_years), lines.upkeep)

    def _storage_steps(self, config: Config) -> pd.DataFrame:
        buses, storage = self.case.buses, config.storage
        per_mwh = buses["storage_cost_per_mwh"].fillna(storage.cost_per_mwh)
        price = storage.unit_mwh * per_mwh * self._price_factors.get("storage", 1.0)
        limit = buses["max_storage_units"].fillna(storage.max_units)
        least = buses["min_storage_units"].clip(upper=limit)
        return self._steps(least, limit, storage.unit_mwh, price, storage.lifetime_years, storage.upkeep)

    def _candidate_steps(self, config: Config) -> pd.DataFrame:
        table, lines, storage = self.case.candidates, config.lines, config.storage
        kind, factors = table["kind"].replace("line", "lines"), self._price_factors
        factor = table["type"].str.casefold().map(factors).fillna(kind.map(factors)).fillna(1.0)
        lifetimes = {
            "storage": storage.lifetime_years,
            "link": lines.lifetime_years,
            "lines": lines.lifetime_years,
        }
        upkeep = {"storage": storage.upkeep, "link": lines.upkeep, "lines": lines.upkeep}
        steps = self._steps(
            table["min_units"],
            table["max_units"],
            table["unit_mw"],
            table["unit_mw"] * table["cost_per_mw"] * factor,
            table["lifetime_years"].fillna(kind.map(lifetimes)).fillna(self.economics.plant_lifetime_years),
            table["upkeep"].fillna(kind.map(upkeep)).fillna(0.0),
        )
        # A yearly charge counts as the price that would be charged as much.
        charge = table["unit_mw"] * table["annual_cost_per_mw"] * factor * self.period_days / DAYS_A_YEAR
        return steps.assign(price=steps["price"] + charge / steps["share"], cost=steps["cost"] + charge)

    def _steps(
        self, least: pd.Series, limit: pd.Series, size: Any, price: pd.Series, lifetime: Any, upkeep: Any
    ) -> pd.DataFrame:
        rate, years = self.economics.discount_rate, self.period_days / DAYS_A_YEAR
        if rate is None:
            repaid = 1.0
        else:
            repaid = years * (rate / -np.expm1(-lifetime * np.log1p(rate)) if rate else 1 / lifetime)
        share = repaid + years * upkeep
        columns = {"least": least, "limit": limit, "size": size, "price": price, "share": share}
        return pd.DataFrame(columns | {"cost": price * share})

    def _groups(self) -> dict[str, tuple[np.ndarray, float]]:
        table = self.case.candidates.reset_index(drop=True)
        limited = table[(table["group"] != "") & table["max_total_units"].notna()]
        return {
            str(name): (rows.index.to_numpy(), rows["max_total_units"].min())
            for name, rows in limited.groupby("group")
        }

    def _stores(self, config: Config) -> dict[str, pd.DataFrame]:
        storage = config.storage
        unit = {
            "power_mw": storage.unit_mwh / storage.duration_hours,
            "energy_mwh": storage.unit_mwh,
            "charge_efficiency": storage.efficiency,
            "discharge_efficiency": storage.efficiency,
            "charge_cost_per_mwh": storage.cycling_cost_per_mwh,
            "discharge_cost_per_mwh": storage.cycling_cost_per_mwh,
        }
        new = pd.DataFrame({"bus": self.case.buses.index, **unit}, self.case.buses.index)
        own = self.case.candidates[self.is_battery]
        batteries = own[["bus"]].assign(
            power_mw=own["unit_mw"],
            energy_mwh=own["unit_mw"] * own["duration_hours"].fillna(storage.duration_hours),
            charge_efficiency=own["efficiency"],
            discharge_efficiency=own["efficiency"],
            charge_cost_per_mwh=own["cycling_cost_per_mwh"],
            discharge_cost_per_mwh=own["cycling_cost_per_mwh"],
        )
        others = {"existing_": self.case.storage, "candidate_": batteries}
        tables = {"": new} | {prefix: table.fillna(unit) for prefix, table in others.items() if len(table)}
        return {
            prefix: table.assign(
                charge_mw=table.get("charge_mw", table["power_mw"]).fillna(table["power_mw"])
            )
            for prefix, table in tables.items()
        }

    def _cost_pieces(self) -> pd.DataFrame:
        """A generator that grows stretches its cost curve with it."""
        generators, later = self.case.generators, self.case.cost_segments
        owner = generators.index.get_indexer(later["generator"])
        pieces = pd.DataFrame(
            {
                "generator": np.r_[np.arange(len(generators)), owner],
                "from_mw": np.r_[
                    np.full(len(generators), -np.inf), later["from_mw"] * self.scaled.generator_factor[owner]
                ],
                "cost": np.r_[generators["cost_per_mwh"], later["cost_per_mwh"]],
            }
        )
        return pieces.assign(to_mw=pieces.groupby("generator")["from_mw"].shift(-1, fill_value=np.inf))
