"""A case as it stands in one planning year."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case.schema.case import LIMIT_COLUMNS, Case
from tepstor_cli.case.schema.contingencies import contingencies
from tepstor_cli.case.schema.cut_off import emptied_buses, may_have_events
from tepstor_cli.case.schema.groups import reserved_units
from tepstor_cli.case.schema.unlimited import capped, ceiling_mw, is_unlimited
from tepstor_cli.case.schema.upgrade_costs import with_class_costs
from tepstor_cli.config import Config
from tepstor_cli.config.growth import GrowthConfig
from tepstor_cli.errors import InputError


def in_year(case: Case, config: Config, year: int) -> Case:
    """The same rows, with those of other years idle, and with this year's limits and running costs.

    The candidates gain the column `reserved_units`.
    """
    if case.year is not None:
        assert case.year == year
        return case
    reserved = reserved_units(case.candidates, year)
    case = replace(case, candidates=case.candidates.assign(reserved_units=reserved))
    case = with_class_costs(case, config.lines)
    now = _with_running_costs(_with_limits(_with_rows(case, year), year), config, year)
    if config.security.outages is not None and may_have_events(now, config.security):
        emptied = emptied_buses(now, contingencies(now, config.security).events)
        most_units = now.buses["max_storage_units"].mask(emptied, 0.0)
        now = replace(now, buses=now.buses.assign(max_storage_units=most_units))
    if not is_unlimited(links := now.links).any():
        return now
    ceiling = ceiling_mw(now, largest_load_factor(config.growth, year))
    least, most = capped(links["min_mw"].to_numpy(), links["max_mw"].to_numpy(), ceiling)
    return replace(now, links=links.assign(min_mw=least, max_mw=most))


def grid_in(case: Case, year: int) -> Case:
    """Only the rows of other years made idle, which is all that the network depends on."""
    return replace(_with_rows(case, year), year=None)


def stands(table: pd.DataFrame, year: int) -> pd.Series:
    return ~(table["from_year"] > year) & ~(table["until_year"] < year)


def loads_in_series(case: Case) -> pd.DataFrame:
    """The loads by which days are compared. A steady one that comes in some year makes no day differ."""
    later = case.loads["from_year"].notna() & (case.loads["profile"] == "")
    return case.loads[~later] if later.any() else case.loads


def value_in(by_year: Mapping[int, float], year: int, key: str, default: float = 1.0) -> float:
    """The year's entry of a setting that is either empty or names every year."""
    if by_year and year not in by_year:
        what = "factor" if default == 1 else "value"
        raise InputError(f"{key} has no {what} for {year}. Add one, or take {year} out of years.")
    return by_year.get(year, default)


def period_days(config: Config, year: int) -> float:
    days = config.period_days
    return value_in(days, year, "period_days", np.nan) if isinstance(days, dict) else days


def yearly_settings(config: Config) -> dict[str, Mapping[int, float]]:
    """Those of money and time that are given by year, by dotted key."""
    economics, days = config.economics, config.period_days
    settings: dict[str, Mapping[int, float]] = {"period_days": days} if isinstance(days, dict) else {}
    for key in ("build_prices", "fuel_prices"):
        by_name = getattr(economics, key)
        settings |= {f"economics.{key}.{name}": years for name, years in by_name.items() if years}
    return settings | ({"economics.carbon_price": economics.carbon_price} if economics.carbon_price else {})


def yearly_growth(config: Config) -> dict[str, Mapping[int, float]]:
    """The factors by dotted key, whether they were given so or as a rate."""
    return dict(config.growth._factors(config.years).by_key())


def largest_load_factor(growth: GrowthConfig, year: int) -> float:
    factors = growth._factors([year])
    return max(by_year.get(year, 1.0) for by_year in (factors.load, *factors.load_by_zone.values()))


def load_zones(case: Case) -> pd.Series:
    own = case.loads["own_zone"]
    return own.mask(own == "", case.loads["bus"].map(case.buses["zone"]))


def factors_in(by_name: Mapping[str, Mapping[int, float]], year: int, key: str) -> dict[str, float]:
    """By name, in lower case."""
    return {name.casefold(): value_in(by_year, year, f"{key}.{name}") for name, by_year in by_name.items()}


def _with_rows(case: Case, year: int) -> Case:
    def idle_if_absent(table: pd.DataFrame, **idle: float) -> pd.DataFrame:
        present = stands(table, year)
        return table.assign(**{name: table[name].where(present, value) for name, value in idle.items()})

    storage = idle_if_absent(case.storage, power_mw=0.0, energy_mwh=0.0, inflow_mw=0.0)
    return replace(
        case,
        year=year,
        branches=idle_if_absent(case.branches, in_service=False),
        generators=idle_if_absent(case.generators, in_service=False),
        loads=idle_if_absent(case.loads, mw=0.0),
        links=idle_if_absent(case.links, min_mw=0.0, max_mw=0.0),
        storage=storage.assign(charge_mw=storage["charge_mw"] * stands(storage, year)),
    )


def _with_limits(case: Case, year: int) -> Case:
    tables: dict[str, Any] = {}
    for name, (least, most, forced, earliest) in LIMIT_COLUMNS.items():
        table = tables[name] = getattr(case, name).copy()
        too_early = table[earliest] > year
        table[least] = table[least].mask(too_early | (table[forced] > year), 0.0)
        table[most] = table[most].mask(too_early, 0.0)
    return replace(case, **tables)


def _with_running_costs(case: Case, config: Config, year: int) -> Case:
    """A MWh costs its fuel at this year's price, and its emissions."""
    economics = config.economics
    fuel = factors_in(economics.fuel_prices, year, "economics.fuel_prices")
    carbon = value_in(economics.carbon_price, year, "economics.carbon_price", 0.0)
    rates = {name.casefold(): rate for name, rate in economics.emission_rates.items()}

    def of_type(plants: pd.DataFrame, values: dict[str, float], default: float) -> np.ndarray:
        return np.array([values.get(name.casefold(), default) for name in plants["type"]], float)

    def with_rates(plants: pd.DataFrame) -> pd.DataFrame:
        own = plants["emission_rate"]
        return plants.assign(emission_rate=own.mask(own.isna(), of_type(plants, rates, 0.0)))

    def priced(table: pd.DataFrame, plants: pd.DataFrame) -> pd.DataFrame:
        fuel_cost = table["cost_per_mwh"] * of_type(plants, fuel, 1.0)
        return table.assign(cost_per_mwh=fuel_cost + carbon * plants["emission_rate"].to_numpy())

    generators, candidates = with_rates(case.generators), with_rates(case.candidates)
    candidates["emission_rate"] *= candidates["kind"] == "generator"
    return replace(
        case,
        generators=priced(generators, generators),
        cost_segments=priced(case.cost_segments, generators.loc[case.cost_segments["generator"]]),
        candidates=priced(candidates, candidates),
    )
