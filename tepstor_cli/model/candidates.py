"""The candidates' numbers, and what their units can supply."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case import Case
from tepstor_cli.case.schema.money import DAYS_A_YEAR, daily_share, price_factors
from tepstor_cli.config import Config
from tepstor_cli.model.statement import over


@dataclass(frozen=True, eq=False)
class Candidates:
    """By candidate. `group` is a position in `group_limit`, the most units of a group together, or -1.

    A member counts there with at least its `reserved_units`. `unit_price` is what must be spent on a unit,
    and a day is charged a `share` of it.
    """

    bus: np.ndarray
    unit_mw: np.ndarray
    unit_price: np.ndarray
    share: np.ndarray
    min_units: np.ndarray
    max_units: np.ndarray
    group: np.ndarray
    group_limit: np.ndarray
    reserved_units: np.ndarray

    @property
    def unit_cost(self) -> np.ndarray:
        return self.unit_price * self.share


@dataclass(frozen=True, eq=False)
class Offers:
    """The ways in which candidates supply power: a generator has one, and a link one in each direction.

    Power comes in at `bus`. A link takes it from `from_bus`, which is -1 for a generator. `is_back`
    marks a link's second offer, against its direction. Of what an offer sends, its `efficiency` arrives.
    """

    candidate: np.ndarray
    bus: np.ndarray
    from_bus: np.ndarray
    is_back: np.ndarray
    cost: np.ndarray
    efficiency: np.ndarray


def candidate_parameters(case: Case, config: Config, year: int) -> Candidates:
    table, factors = case.candidates, price_factors(config, year)
    kind = table["kind"]

    def own_or_by_kind(column: str, storage: float, link: float, generator: float) -> np.ndarray:
        usual = np.select([kind == "storage", kind.isin(["link", "line"])], [storage, link], generator)
        return np.where(table[column].isna(), usual, table[column])

    storage, lines = config.storage, config.lines
    life = own_or_by_kind(
        "lifetime_years", storage.lifetime_years, lines.lifetime_years, config.economics.plant_lifetime_years
    )
    share = daily_share(config, year, life, own_or_by_kind("upkeep", storage.upkeep, lines.upkeep, 0.0))
    factor = [
        factors.get(own.casefold(), factors.get(its, 1.0))
        for own, its in zip(table["type"], kind.replace("line", "lines"), strict=True)
    ]
    per_mw = table["cost_per_mw"] + table["annual_cost_per_mw"] / (DAYS_A_YEAR * share)
    price = (per_mw * table["unit_mw"]).to_numpy() * factor
    limited = table["group"].where(table["max_total_units"].notna() & (table["group"] != ""))
    group = pd.factorize(limited)[0]
    return Candidates(
        bus=case.bus_positions(table["bus"]),
        unit_mw=table["unit_mw"].to_numpy(),
        unit_price=price,
        share=share,
        min_units=table["min_units"].to_numpy(),
        max_units=table["max_units"].to_numpy(),
        group=group,
        group_limit=table["max_total_units"].groupby(group).min().drop(-1, errors="ignore").to_numpy(),
        reserved_units=table["reserved_units"].to_numpy() * (group >= 0),
    )


def offer_parameters(case: Case) -> Offers:
    table = case.candidates
    is_link = (table["kind"] == "link").to_numpy()
    candidate = np.repeat(np.arange(len(table)), (table["kind"] == "generator").to_numpy(int) + 2 * is_link)
    is_back = np.diff(candidate, prepend=-1) == 0
    here, there = (case.bus_positions(table[side])[candidate] for side in ("bus", "to_bus"))
    is_link = is_link[candidate]
    return Offers(
        candidate,
        bus=np.where(is_link & ~is_back, there, here),
        from_bus=np.where(is_link, np.where(is_back, there, here), -1),
        is_back=is_back,
        cost=np.where(is_link, 0.0, table["cost_per_mwh"].to_numpy()[candidate]),
        efficiency=np.where(is_link, table["efficiency"].fillna(1.0).to_numpy()[candidate], 1.0),
    )


def add_offers(
    model: linopy.Model, offers: Offers, mw_per_unit: xr.DataArray, coords: Sequence[pd.Index]
) -> linopy.Variable:
    """Each offer gives at most what its candidate's units have available. `coords` end with the offers."""
    offer = coords[-1]
    output = model.add_variables(0, coords=coords, name="candidate_output")
    units = units_of(model, over(offer, offers.candidate))
    model.add_constraints(output - mw_per_unit * units <= 0, name="candidate_limit")
    return output


def units_of(model: linopy.Model, candidate: xr.DataArray) -> linopy.LinearExpression:
    """The units of the candidates at these positions, along the positions' own axis."""
    return model.variables["candidate_units"].to_linexpr().isel(candidate=candidate).drop_vars("candidate")
