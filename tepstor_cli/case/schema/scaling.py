"""A case in a planning year: grown load and generation, hour by hour."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sparse

from tepstor_cli.case.schema.case import HOURS, Case
from tepstor_cli.case.schema.unlimited import capped, ceiling_mw, is_unlimited
from tepstor_cli.case.schema.years import factors_in, largest_load_factor, load_zones, value_in
from tepstor_cli.config.growth import GrowthConfig


@dataclass(frozen=True, eq=False)
class Conditions:
    """One day's data in MW: `load_mw(hour, bus)`, `min_mw` and `max_mw(hour, generator)`.

    `available(hour, candidate)` is the share of its size that a candidate can give. The rest are None if the
    case has no such data: `rating_factor(hour, branch)`, `cost_factor(hour, generator)`,
    `candidate_cost_factor(hour, candidate)` and `inflow_mw(hour, store)`. A cost factor multiplies the cost
    per MWh less its carbon price.
    """

    load_mw: np.ndarray
    min_mw: np.ndarray
    max_mw: np.ndarray
    available: np.ndarray
    rating_factor: np.ndarray | None = None
    cost_factor: np.ndarray | None = None
    candidate_cost_factor: np.ndarray | None = None
    inflow_mw: np.ndarray | None = None


def has_factors(growth: GrowthConfig, year: int) -> bool:
    return all(year in by_year for by_year in growth._factors([year]).by_key().values() if by_year)


class ScaledCase:
    """Serves the `Conditions` of any day of one planning year. Give it the case `in_year`."""

    def __init__(self, case: Case, growth: GrowthConfig, year: int) -> None:
        generators, loads = case.generators, case.loads
        given = growth._factors([year])
        factors = factors_in(given.generation, year, "growth.generation")
        by_type = np.array([factors.get(kind.casefold(), 1.0) for kind in generators["type"]])
        growth_factor = np.where(generators["grows"], by_type, 1.0)
        self.generator_factor = growth_factor * generators["in_service"].to_numpy()
        load_factor = np.full(len(loads), value_in(given.load, year, "growth.load"))
        for zone, by_year in given.load_by_zone.items():
            if by_year:
                load_factor[load_zones(case) == zone] = value_in(by_year, year, f"growth.load_by_zone.{zone}")
        self.load_mw = loads["mw"].to_numpy() * np.where(loads["grows"], load_factor, 1.0)
        self.dates = case.dates
        has_unlimited = is_unlimited(generators).any()
        self._ceiling_mw = ceiling_mw(case, largest_load_factor(growth, year)) if has_unlimited else None

        # The last column is all ones, and get_indexer gives -1 where there is no profile.
        self._profiles = np.column_stack([case.profiles.to_numpy(float), np.ones(len(case.profiles))])
        column = case.profiles.columns.get_indexer
        self._max_column, self._min_column = column(generators["profile"]), column(generators["min_profile"])
        self._candidate_column = column(case.candidates["profile"])
        self._rating_column = column(case.branches["rating_profile"])
        self._cost_column = column(generators["cost_profile"])
        self._candidate_cost_column = column(case.candidates["cost_profile"])
        self._inflow_column = column(case.storage["inflow_profile"])
        self._inflow_mw = case.storage["inflow_mw"].to_numpy()
        self._max_mw = generators["max_mw"].to_numpy() * self.generator_factor
        self._min_mw = generators["min_mw"].to_numpy() * self.generator_factor
        columns = self._profiles.shape[1]
        profile_and_bus = column(loads["profile"]) % columns, case.bus_positions(loads["bus"])
        self._bus_load = sparse.csr_array((self.load_mw, profile_and_bus), shape=(columns, len(case.buses)))
        self._shunt_mw = case.buses["shunt_mw"].to_numpy()

    def total_load_mw(self) -> np.ndarray:
        """By hour of the data."""
        return self._profiles @ self._bus_load.sum(axis=1) + self._shunt_mw.sum()

    def total_max_mw(self) -> np.ndarray:
        """By hour of the data."""
        columns = self._profiles.shape[1]
        return self._profiles @ np.bincount(self._max_column % columns, self._max_mw, columns)

    def conditions(self, day: pd.Timestamp) -> Conditions:
        first = HOURS * self.dates.get_loc(day)
        profiles = self._profiles[first : first + HOURS]
        max_mw = profiles[:, self._max_column] * self._max_mw
        min_mw = np.minimum(profiles[:, self._min_column] * self._min_mw, max_mw)
        if self._ceiling_mw is not None:
            min_mw, max_mw = capped(min_mw, max_mw, self._ceiling_mw)

        def factors(columns: np.ndarray) -> np.ndarray | None:
            return profiles[:, columns] if (columns >= 0).any() else None

        return Conditions(
            profiles @ self._bus_load + self._shunt_mw,
            min_mw,
            max_mw,
            available=np.maximum(profiles[:, self._candidate_column], 0.0),
            rating_factor=factors(self._rating_column),
            cost_factor=factors(self._cost_column),
            candidate_cost_factor=factors(self._candidate_cost_column),
            inflow_mw=profiles[:, self._inflow_column] * self._inflow_mw if self._inflow_mw.any() else None,
        )
