"""Running costs that follow a profile."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tepstor_cli.case import Case
from tepstor_cli.case.schema.scaling import Conditions
from tepstor_cli.case.schema.years import value_in
from tepstor_cli.config import Config
from tepstor_cli.model.parameters import Parameters


class RunningCosts:
    """Dollars per MWh of the segments and of the offers. A cost factor does not multiply the carbon price."""

    def __init__(self, case: Case, config: Config, year: int, given: Parameters) -> None:
        carbon = value_in(config.economics.carbon_price, year, "economics.carbon_price", 0.0)
        self._segments = _Costs(case, case.generators, given.segments.generator, given.segments.cost, carbon)
        self._offers = _Costs(case, case.candidates, given.offers.candidate, given.offers.cost, carbon)

    def of_segments(self, day: Conditions) -> np.ndarray:
        """By (hour, segment), or by segment if no generator has a cost profile."""
        return self._segments.at(day.cost_factor)

    def of_offers(self, day: Conditions) -> np.ndarray:
        return self._offers.at(day.candidate_cost_factor)

    @property
    def peaks(self) -> tuple[np.ndarray, np.ndarray]:
        """The largest size that the cost of each segment, and of each offer, reaches in the data."""
        return self._segments.peak, self._offers.peak


class _Costs:
    """Each `cost` belongs to a `row` of the table of `plants`."""

    def __init__(
        self, case: Case, plants: pd.DataFrame, row: np.ndarray, cost: np.ndarray, carbon: float
    ) -> None:
        self._row, self._cost = row, cost
        self._fuel = cost - carbon * plants["emission_rate"].to_numpy()[row]
        names = plants["cost_profile"]
        used = case.profiles[names[names != ""].unique()]
        extremes = np.array([ends.reindex(names).fillna(1.0) for ends in (used.min(), used.max())], float)
        self.peak = np.abs(self.at(extremes)).max(axis=0)

    def at(self, factor: np.ndarray | None) -> np.ndarray:
        return self._cost if factor is None else self._cost + (factor[:, self._row] - 1) * self._fuel
