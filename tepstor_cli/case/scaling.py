"""A case in a planning year: grown load and generation, hour by hour."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sparse

from tepstor_cli.case.case import HOURS, Case
from tepstor_cli.config.model import GrowthConfig
from tepstor_cli.errors import InputError


@dataclass(frozen=True, eq=False)
class Conditions:
    """One day's data in MW: `load_mw(hour, bus)`, `min_mw` and `max_mw(hour, generator)`."""

    load_mw: np.ndarray
    min_mw: np.ndarray
    max_mw: np.ndarray


def _factor(by_year: dict[int, float], year: int, key: str) -> float:
    if by_year and year not in by_year:
        raise InputError(f"{key} has no factor for {year}. Add one, or take {year} out of years.")
    return by_year.get(year, 1.0)


def has_factors(growth: GrowthConfig, year: int) -> bool:
    return all(year in by_year for by_year in (growth.load, *growth.generation.values()) if by_year)


class ScaledCase:
    """Serves the `Conditions` of any day of one planning year."""

    def __init__(self, case: Case, growth: GrowthConfig, year: int) -> None:
        generators, loads = case.generators, case.loads
        factors = {
            kind.casefold(): _factor(by_year, year, f"growth.generation.{kind}")
            for kind, by_year in growth.generation.items()
        }
        by_type = np.array([factors.get(kind.casefold(), 1.0) for kind in generators["type"]])
        self.generator_factor = by_type * generators["in_service"].to_numpy()
        self.load_factor = _factor(growth.load, year, "growth.load")
        self.dates = case.dates

        # The last column is all ones, and get_indexer gives -1 where there is no profile.
        self._profiles = np.column_stack([case.profiles.to_numpy(float), np.ones(len(case.profiles))])
        column = case.profiles.columns.get_indexer
        self._max_column, self._min_column = column(generators["profile"]), column(generators["min_profile"])
        self._max_mw = generators["max_mw"].to_numpy() * self.generator_factor
        self._min_mw = generators["min_mw"].to_numpy() * self.generator_factor
        columns = self._profiles.shape[1]
        self._bus_load = sparse.csr_array(
            (
                loads["mw"].to_numpy() * self.load_factor,
                (column(loads["profile"]) % columns, case.bus_positions(loads["bus"])),
            ),
            shape=(columns, len(case.buses)),
        )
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
        return Conditions(profiles @ self._bus_load + self._shunt_mw, min_mw, max_mw)
