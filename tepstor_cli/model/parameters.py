"""The model's numbers for one year. Money is in dollars per day: investments are spread over the period.

Only a step's or a unit's `price` is a sum: what must be spent to build it. A day is charged a `share` of it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case import Case
from tepstor_cli.case.schema.interfaces import Interfaces, interfaces
from tepstor_cli.case.schema.lengths import branch_lengths_km
from tepstor_cli.case.schema.money import daily_share, price_factors, upgrade_payoff_years
from tepstor_cli.case.schema.scaling import ScaledCase
from tepstor_cli.case.schema.years import stands
from tepstor_cli.config import Config
from tepstor_cli.errors import InputError
from tepstor_cli.model.candidates import Candidates, Offers, candidate_parameters, offer_parameters


@dataclass(frozen=True, eq=False)
class Lines:
    """By branch. One that is unlimited or out of service has a rating of 0 and is not `limited`."""

    limited: np.ndarray
    rating_mw: np.ndarray
    step_mw: np.ndarray
    step_price: np.ndarray
    share: np.ndarray
    min_level: np.ndarray
    max_level: np.ndarray

    @property
    def step_cost(self) -> np.ndarray:
        return self.step_price * self.share


@dataclass(frozen=True, eq=False)
class Sites:
    """Where storage stands or could: every bus, each existing store as one free unit, then candidates."""

    bus: np.ndarray
    kind: np.ndarray
    unit_price: np.ndarray
    share: np.ndarray
    min_units: np.ndarray
    max_units: np.ndarray

    @property
    def unit_cost(self) -> np.ndarray:
        return self.unit_price * self.share

    def take(self, which: np.ndarray | slice) -> Sites:
        return Sites(*(values[which] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Units:
    """One storage unit of each kind: the new one, each existing store, then the candidates' kinds."""

    power_mw: np.ndarray
    energy_mwh: np.ndarray
    charge_efficiency: np.ndarray
    discharge_efficiency: np.ndarray
    charge_cost: np.ndarray
    discharge_cost: np.ndarray
    charge_mw: np.ndarray  # `power_mw` limits the discharge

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


@dataclass(frozen=True, eq=False)
class Parameters:
    """The first `fleet_size` sites are no candidates. `lost_load_bus` is empty unless load has a value.

    Storage ends each day at the level at which it began. Unless it `is_cyclic`, that level is zero.
    """

    lines: Lines
    interfaces: Interfaces
    sites: Sites
    fleet_size: int
    units: Units
    is_cyclic: bool
    segments: Segments
    candidates: Candidates
    offers: Offers
    lost_load_bus: np.ndarray
    value_of_lost_load: float

    def in_units(self, mw: float, price: float) -> Parameters:
        """With `mw` MW as the unit of power, and `price` dollars per MWh as that of prices."""

        def over(record: Any, **units: float) -> Any:
            return replace(record, **{name: getattr(record, name) / unit for name, unit in units.items()})

        dollars = mw * price
        return replace(
            over(self, value_of_lost_load=price),
            lines=over(self.lines, rating_mw=mw, step_mw=mw, step_price=dollars),
            interfaces=over(self.interfaces, min_mw=mw, max_mw=mw),
            sites=over(self.sites, unit_price=dollars),
            units=over(
                self.units, power_mw=mw, energy_mwh=mw, charge_cost=price, discharge_cost=price, charge_mw=mw
            ),
            segments=over(self.segments, from_mw=mw, to_mw=mw, cost=price),
            candidates=over(self.candidates, unit_mw=mw, unit_price=dollars),
            offers=over(self.offers, cost=price),
        )


def parameters_of(case: Case, config: Config, year: int) -> Parameters:
    """For the case `in_year`."""
    candidates, lost_load = candidate_parameters(case, config, year), config.economics.value_of_lost_load
    units, kind = _units(case, config)
    has_load = (
        case.buses.index.isin(case.loads["bus"][stands(case.loads, year)])
        | (case.buses["shunt_mw"] > 0).to_numpy()
    )
    return Parameters(
        _lines(case, config, year),
        interfaces(case),
        _sites(case, config, year, candidates, kind),
        len(case.buses) + len(case.storage),
        units,
        config.storage.midnight == "cyclic",
        _segments(case, ScaledCase(case, config.growth, year).generator_factor),
        candidates,
        offer_parameters(case),
        np.flatnonzero(has_load & (lost_load is not None)),
        lost_load or 0.0,
    )


def _lines(case: Case, config: Config, year: int) -> Lines:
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
    price = step_mw * np.nan_to_num(cost_per_mw) * price_factors(config, year).get("lines", 1.0)
    share = daily_share(config, year, upgrade_payoff_years(case, config, year), settings.upkeep)
    min_level = np.minimum(branches["min_upgrade_level"].to_numpy(), max_level)
    return Lines(limited, rating_mw, step_mw, price, share, min_level, max_level)


def _sites(case: Case, config: Config, year: int, candidates: Candidates, kind: np.ndarray) -> Sites:
    buses, settings, existing = case.buses, config.storage, case.storage
    price = buses["storage_cost_per_mwh"].fillna(settings.cost_per_mwh).to_numpy() * settings.unit_mwh
    price = price * price_factors(config, year).get("storage", 1.0)
    share = np.full(len(price), daily_share(config, year, settings.lifetime_years, settings.upkeep))
    most = buses["max_storage_units"].fillna(settings.max_units).to_numpy()
    exists = ((existing["power_mw"] > 0) & (existing["energy_mwh"] > 0)).to_numpy(float)
    stores = (case.candidates["kind"] == "storage").to_numpy()
    return Sites(
        bus=np.r_[np.arange(len(buses)), case.bus_positions(existing["bus"]), candidates.bus[stores]],
        kind=np.r_[np.zeros(len(buses), int), 1 + np.arange(len(existing)), kind],
        unit_price=np.r_[price, 0 * exists, candidates.unit_price[stores]],
        share=np.r_[share, 0 * exists, candidates.share[stores]],
        min_units=np.r_[np.minimum(buses["min_storage_units"], most), exists, candidates.min_units[stores]],
        max_units=np.r_[most, exists, candidates.max_units[stores]],
    )


def _units(case: Case, config: Config) -> tuple[Units, np.ndarray]:
    """And the kind of each storage candidate."""
    settings, offered = config.storage, case.candidates[case.candidates["kind"] == "storage"]
    efficiency, cycling = settings.efficiency, settings.cycling_cost_per_mwh
    new = {
        "power_mw": settings.unit_mwh / settings.duration_hours,
        "energy_mwh": settings.unit_mwh,
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
        "charge_cost_per_mwh": cycling,
        "discharge_cost_per_mwh": cycling,
    }
    own = [
        offered["unit_mw"],
        offered["unit_mw"] * offered["duration_hours"].fillna(settings.duration_hours),
        *[offered["efficiency"].fillna(efficiency)] * 2,
        *[offered["cycling_cost_per_mwh"].fillna(cycling)] * 2,
    ]
    kinds, kind = np.unique(np.column_stack(own), axis=0, return_inverse=True)
    table = np.vstack([list(new.values()), case.storage[list(new)].fillna(new).to_numpy(float), kinds])
    charge_mw = np.r_[table[0, 0], case.storage["charge_mw"].fillna(case.storage["power_mw"]), kinds[:, 0]]
    return Units(*np.vstack([table.T, charge_mw]).copy("C")), 1 + len(case.storage) + kind.ravel()


def _segments(case: Case, generator_factor: np.ndarray) -> Segments:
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
