"""A study's main assumptions, in sentences."""

from __future__ import annotations

import re
from collections.abc import Mapping

import pandas as pd

from tepstor_cli.case.schema.years import period_days, yearly_growth
from tepstor_cli.config import Config
from tepstor_cli.report.data.drivers import drivers
from tepstor_cli.report.data.run import DAYS_A_YEAR, Run
from tepstor_cli.report.text import UNKNOWN, counted, dollars, energy, listed, power


def accounting(discount_rate: float | None) -> str:
    if discount_rate is None:
        return (
            "No discount rate: each period is charged the whole price of all that is in service, and its own "
            "operating costs. So the periods' totals must not be added."
        )
    return (
        f"Annuities at a discount rate of {100 * discount_rate:g}%: each period is charged the annuities "
        "and the upkeep of all that is in service, and its own operating costs."
    )


def assumptions(run: Run) -> dict[str, str]:
    """The settings that shape the answer most, by topic."""
    config, economics = run.config, run.config.economics
    growth = {
        re.sub(r"^growth\.(generation\.)?", "", key).replace("load_by_zone.", "load in "): by_year
        for key, by_year in yearly_growth(config).items()
    }
    topics = {
        "Growth": _factors(config, growth) or "None.",
        **drivers(run),
        "Outages": _security(run),
        "Upgrades": _upgrades(run),
        "Lengths": _default_length(run),
        "Batteries": _batteries(run),
        "Price of building": _factors(config, economics.build_prices),
        "Price of fuel": _factors(config, economics.fuel_prices),
    }
    if prices := [
        (year, economics.carbon_price[year]) for year in config.years if year in economics.carbon_price
    ]:
        topics["Carbon"] = ", ".join(f"{dollars(price)} in {year}" for year, price in prices) + ", a tonne."
    if economics.value_of_lost_load:
        topics["Lost load"] = f"Load may go unserved at {dollars(economics.value_of_lost_load)}/MWh."
    topics |= {"Periods": _periods(run), "Accounting": accounting(economics.discount_rate)}
    topics["Flows"] = "DC power flow, without losses, voltages or unit commitment."
    return {topic: text for topic, text in topics.items() if text}


def _periods(run: Run) -> str:
    config = run.config
    if isinstance(config.period_days, dict):
        known = [year for year in config.years if year in config.period_days]
        length = ", ".join(f"{_span(period_days(config, year))} for {year}" for year in known)
    else:
        length = f"{_span(config.period_days)} each"
    if run.days is None:
        return f"{length}."
    if run.has_all_days:
        return f"{length}, estimated from all {counted(run.days.sizes['day'], 'day')} of the data."
    days = counted(run.days.sizes["day"], "representative day")
    return f"{length}, estimated from {days} of the {run.days.attrs['days_in_data']:,} in the data."


def _span(days: float) -> str:
    return f"{days:,g} days" if days % DAYS_A_YEAR else counted(int(days // DAYS_A_YEAR), "year")


def _security(run: Run) -> str:
    security = run.config.security
    if security.outages is None:
        return "None: the plans are not made to survive the loss of a branch (N-1)."
    narrowed = security.outages != "all" or security.outage_min_kv or security.outage_zones
    watched = "the monitored" if security.monitor_min_kv or security.monitor_zones else "all"
    lost = [f"any one {'listed ' * bool(narrowed)}branch"]
    lost += ["a listed group of branches"] * (security.multiple_outages and bool(run.case.events))
    lost += ["a plant"] * bool(security.plant_outages)
    return (
        f"After the loss of {' or '.join(lost)} that does not split the grid, "
        f"{watched} branches stay within their emergency rating: their own, or else "
        f"{100 * security.emergency_factor:g}% of the normal one."
        + f" Exempt: {counted(len(security.exempt), 'pair')}."
        * bool(security.exempt)
    )


def _factors(config: Config, by_name: Mapping[str, Mapping[int, float]]) -> str:
    first, last = config.years[0], config.years[-1]

    def factor(by_year: Mapping[int, float], year: int) -> str:
        return f"{by_year[year] - 1:+z,.0%}" if year in by_year else UNKNOWN

    years = list(dict.fromkeys([first, last]))
    parts = [
        f"{name} {' to '.join(dict.fromkeys(factor(by_year, year) for year in years))}"
        for name, by_year in by_name.items()
        if by_year
    ]
    when = f"In {first}" if first == last else f"From {first} to {last}"
    return f"{when}, against the case: {', '.join(parts)}." if parts else ""


def _upgrades(run: Run) -> str:
    lines, own = run.config.lines, run.case.branches[["upgrade_cost_per_mw", "max_upgrade_level"]]
    by_class = [f"{dollars(cost)} at {kv:g} kV" for kv, cost in sorted(lines.cost_per_mw_km_by_kv.items())]
    price = f"{dollars(lines.cost_per_mw_km)} per MW and km"
    price = f"a price per MW and km of {listed(by_class)}" if by_class else price
    if lines.transformer_cost_per_mva is not None:
        price += f", or {dollars(lines.transformer_cost_per_mva)} per MVA of a transformer"
    text = (
        f"Up to {counted(lines.max_level, 'step')} of {100 * lines.step:g}% of the rating, at "
        f"{price}{_life(run, lines.lifetime_years, lines.upkeep)}."
    )
    return (text if lines.max_level else "None allowed.") + _exceptions(own, "branch", "branches")


def _default_length(run: Run) -> str:
    default_km, lengths_km = run.config.case.default_length_km, run.case.branches["length_km"]
    if default_km is None or not (count := int((lengths_km == default_km).sum())):
        return ""
    return (
        f"{count:,} of {counted(len(lengths_km), 'branch', 'branches')} at {default_km:g} km, the default "
        "for those that have no length."
    )


def _batteries(run: Run) -> str:
    storage, own = run.config.storage, run.case.buses[["storage_cost_per_mwh", "max_storage_units"]]
    text = (
        f"Up to {counted(storage.max_units, 'unit')} a bus, each of "
        f"{power(storage.unit_mwh / storage.duration_hours)} / {energy(storage.unit_mwh)}, at "
        f"{dollars(storage.cost_per_mwh / 1e3)}/kWh{_life(run, storage.lifetime_years, storage.upkeep)}. "
        f"Cycling costs {dollars(storage.cycling_cost_per_mwh)}/MWh each way."
    )
    text += " Each day ends with the charge that it began with." * (storage.midnight == "cyclic")
    barred = (
        "None but the candidates." if (run.case.candidates["kind"] == "storage").any() else "None allowed."
    )
    return (text if storage.max_units else barred) + _exceptions(own, "bus", "buses")


def _life(run: Run, years: float, upkeep: float) -> str:
    paid = "" if run.config.economics.discount_rate is None else f", paid over {years:g} years"
    return paid + f", with {100 * upkeep:g}% upkeep a year" * bool(upkeep)


def _exceptions(own: pd.DataFrame, noun: str, plural: str) -> str:
    count = int(own.notna().any(axis=1).sum())
    return f" The case has its own price or limit for {counted(count, noun, plural)}." if count else ""
