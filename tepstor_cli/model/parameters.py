"""The model's numbers for one year. Money is in dollars per day: investments are spread over the period."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tepstor_cli.case import Case
from tepstor_cli.case.lengths import branch_lengths_km
from tepstor_cli.config import Config
from tepstor_cli.errors import InputError


@dataclass(frozen=True, eq=False)
class Lines:
    """By branch. One that is unlimited or out of service has a rating of 0 and is not `limited`."""

    limited: np.ndarray
    rating_mw: np.ndarray
    step_mw: np.ndarray
    step_cost: np.ndarray
    max_level: np.ndarray


@dataclass(frozen=True, eq=False)
class Sites:
    """Where storage stands or could: every bus, then each existing store as one free unit."""

    bus: np.ndarray
    kind: np.ndarray
    unit_cost: np.ndarray
    min_units: np.ndarray
    max_units: np.ndarray

    def take(self, which: np.ndarray) -> Sites:
        return Sites(*(values[which] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Units:
    """One storage unit of each kind: the new one, then each existing store."""

    power_mw: np.ndarray
    energy_mwh: np.ndarray
    charge_efficiency: np.ndarray
    discharge_efficiency: np.ndarray
    charge_cost: np.ndarray
    discharge_cost: np.ndarray

    def take(self, kinds: np.ndarray) -> Units:
        return Units(*(values[kinds] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Segments:
    """The linear pieces of the generators' costs. A generator's output is the sum over its pieces."""

    generator: np.ndarray
    from_mw: np.ndarray
    to_mw: np.ndarray
    cost: np.ndarray

    def split(self, output_mw: np.ndarray) -> np.ndarray:
        """Each piece's part of `output_mw(hour, generator)`, counted from 0 MW."""
        start = np.clip(0.0, self.from_mw, self.to_mw)
        return np.clip(output_mw[:, self.generator], self.from_mw, self.to_mw) - start


def line_parameters(case: Case, config: Config) -> Lines:
    branches, settings = case.branches, config.lines
    limited = (branches["in_service"] & np.isfinite(branches["rating_mw"])).to_numpy()
    rating_mw = np.where(limited, branches["rating_mw"], 0.0)
    max_level = np.where(rating_mw > 0, branches["max_upgrade_level"].fillna(settings.max_level), 0.0)
    by_length = settings.cost_per_mw_km * np.maximum(branch_lengths_km(case), settings.min_length_km)
    cost_per_mw = np.where(branches["upgrade_cost_per_mw"].isna(), by_length, branches["upgrade_cost_per_mw"])
    if (unknown := branches.index[np.isnan(cost_per_mw) & (max_level > 0)]).size:
        raise InputError(
            f"{case.name}: {unknown.size} branches, such as {unknown[0]}, have no length to cost an upgrade "
            "by. Give bus coordinates, length_km or upgrade_cost_per_mw, or set lines.max_level=0."
        )
    step_mw = settings.step * rating_mw
    step_cost = step_mw * np.nan_to_num(cost_per_mw) / config.period_days
    return Lines(limited, rating_mw, step_mw, step_cost, max_level)


def site_parameters(case: Case, config: Config) -> Sites:
    buses, settings, existing = case.buses, config.storage, len(case.storage)
    cost_per_mwh = buses["storage_cost_per_mwh"].fillna(settings.cost_per_mwh).to_numpy()
    return Sites(
        bus=np.r_[np.arange(len(buses)), case.bus_positions(case.storage["bus"])],
        kind=np.r_[np.zeros(len(buses), int), 1 + np.arange(existing)],
        unit_cost=np.r_[cost_per_mwh * settings.unit_mwh / config.period_days, np.zeros(existing)],
        min_units=np.r_[np.zeros(len(buses)), np.ones(existing)],
        max_units=np.r_[buses["max_storage_units"].fillna(settings.max_units).to_numpy(), np.ones(existing)],
    )


def unit_parameters(case: Case, config: Config) -> Units:
    settings = config.storage

    def new_then_existing(new: float, column: str) -> np.ndarray:
        return np.r_[new, case.storage[column].fillna(new).to_numpy()]

    return Units(
        power_mw=new_then_existing(settings.unit_mwh / settings.duration_hours, "power_mw"),
        energy_mwh=new_then_existing(settings.unit_mwh, "energy_mwh"),
        charge_efficiency=new_then_existing(settings.efficiency, "charge_efficiency"),
        discharge_efficiency=new_then_existing(settings.efficiency, "discharge_efficiency"),
        charge_cost=new_then_existing(settings.cycling_cost_per_mwh, "charge_cost_per_mwh"),
        discharge_cost=new_then_existing(settings.cycling_cost_per_mwh, "discharge_cost_per_mwh"),
    )


def segment_parameters(case: Case, generator_factor: np.ndarray) -> Segments:
    """A generator that grows stretches its cost curve with it."""
    count, later = len(case.generators), case.cost_segments
    owner = case.generators.index.get_indexer(later["generator"])
    pieces = pd.DataFrame(
        {
            "generator": np.r_[np.arange(count), owner],
            "from_mw": np.r_[np.full(count, -np.inf), later["from_mw"].to_numpy() * generator_factor[owner]],
            "cost": np.r_[case.generators["cost_per_mwh"].to_numpy(), later["cost_per_mwh"].to_numpy()],
        }
    ).sort_values(["generator", "from_mw"], kind="stable")
    pieces["to_mw"] = pieces.groupby("generator")["from_mw"].shift(-1, fill_value=np.inf)
    return Segments(**{name: column.to_numpy() for name, column in pieces.items()})
