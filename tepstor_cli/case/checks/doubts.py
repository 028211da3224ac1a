"""Signs that a study, though valid, is not the one that was meant."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from tepstor_cli.case.checks.data_doubts import DATA_DOUBTS
from tepstor_cli.case.checks.economic_doubts import ECONOMIC_DOUBTS, days_to_pay_off
from tepstor_cli.case.checks.tables import is_weather_driven
from tepstor_cli.case.files.source import open_folder
from tepstor_cli.case.findings import Doubt, name_some, suggestion
from tepstor_cli.case.schema.case import YEAR_OF_DATA_DAYS, Case
from tepstor_cli.case.schema.scaling import ScaledCase, has_factors
from tepstor_cli.case.schema.years import in_year, load_zones, period_days
from tepstor_cli.config.growth import ByYear, GrowthConfig
from tepstor_cli.config.schema import Config

# Dollars for each day over which a price is paid. No real price is as low: $50 per kWh over 30 years is 4.6.
_LEAST_PER_MWH_OF_STORAGE = 4.0
_LEAST_PER_MW_KM = 0.005
_FASTEST_LOAD_GROWTH = 0.2
_WIDEST_GAP = 0.1
_LONGEST_PERIOD_YEARS = 100


def doubts(case: Case, config: Config) -> list[Doubt]:
    """A sentence for each sign, with its size and its fix. Quick enough for the start of every command."""
    slips = (_offline_units, _uncurtailable_plants, _prices, _growth, unknown_types, _period, _years)
    checks = (*DATA_DOUBTS, *slips, _days, _gap, *ECONOMIC_DOUBTS)
    return [Doubt(sentence) for check in checks for sentence in check(case, config)]


def unknown_types(case: Case, config: Config) -> list[Doubt]:
    types = [kind for kind in case.generators["type"].unique() if kind]
    return [
        Doubt(f"growth.generation.{kind} matches no plant type. {suggestion(kind, types)}")
        for kind in config.growth.generation
        if kind.casefold() not in map(str.casefold, types)
    ]


def _offline_units(case: Case, config: Config) -> Iterator[str]:
    generators = case.generators
    off = generators[~generators["in_service"] & (generators["max_mw"] > 0)]
    if off.empty or not len(case.dates):
        return
    all_on = replace(case, generators=generators.assign(in_service=True))
    for year in filter(lambda year: has_factors(config.growth, year), config.years):
        scaled = ScaledCase(in_year(case, config, year), config.growth, year)
        load, available = scaled.total_load_mw(), scaled.total_max_mw()
        hour = int((load - available).argmax())
        if load[hour] > available[hour]:
            with_off = ScaledCase(in_year(all_on, config, year), config.growth, year).total_max_mw()
            yield (
                f"{len(off):,} generator(s) ({off['max_mw'].sum():,.0f} MW) are out of service, and "
                f"{year}'s load of {load[hour]:,.0f} MW at {case.profiles.index[hour]:%Y-%m-%d %H:%M} "
                f"exceeds the {available[hour]:,.0f} MW of the rest, so only "
                f"{'what is built' if len(case.candidates) else 'storage'} can make up for it. With them "
                f"{with_off[hour]:,.0f} MW would be available. "
                f"If they may run, set {_way_to_run_all(config)}."
            )
            return


def _way_to_run_all(config: Config) -> str:
    """The setting applies to every format but our own."""
    path = Path(config.case.path)
    is_folder = path.is_dir() or path.suffix.casefold() == ".zip"
    is_own = is_folder and "branches" in open_folder(path, ("buses", "bus"))
    if not (is_own or config.case.include_offline_generators):
        return "case.include_offline_generators: true"
    return "their in_service to true in generators.csv, or in a table named by case.generators"


def _uncurtailable_plants(case: Case, config: Config) -> Iterator[str]:
    plants = case.generators
    untyped = (plants["type"] == "") & (plants["profile"] != "")
    # A profile for the minimum shows that it is meant.
    forced = (is_weather_driven(plants) | untyped) & (plants["min_mw"] > 0) & (plants["min_profile"] == "")
    if len(case.dates) and len(plants := plants[forced & plants["in_service"]]):
        yield (
            f"{len(plants):,} weather-driven plant(s) cannot be curtailed below "
            f"{plants['min_mw'].sum():,.0f} MW of their {plants['max_mw'].sum():,.0f} MW, so a surplus must "
            "be stored or carried away: "
            f"{name_some(plants.index)}. Set `curtailable: true` for their file in case.profiles, or set "
            "their min_mw to 0 in the table of generators."
        )


def _prices(case: Case, config: Config) -> Iterator[str]:
    storage, lines, buses = config.storage, config.lines, case.buses
    least = min(_LEAST_PER_MWH_OF_STORAGE * days_to_pay_off(config, storage.lifetime_years), 5000)
    open_sites = buses["max_storage_units"].fillna(storage.max_units) > 0
    own = buses["storage_cost_per_mwh"][open_sites]
    cheap = own[(own > 0) & (own < least)]
    prices = {f"storage_cost_per_mwh at buses {name_some(cheap.index)}": cheap.max()} if len(cheap) else {}
    if own.isna().any() and 0 < storage.cost_per_mwh < least:
        prices["storage.cost_per_mwh"] = storage.cost_per_mwh
    for name, price in prices.items():
        yield (
            f"{name} is {price:g}, which looks like dollars per kWh: a unit of {storage.unit_mwh:,g} MWh "
            f"would cost ${price * storage.unit_mwh:,.0f}. For ${price:g} per kWh, write {1000 * price:.10g}."
        )
    least = min(_LEAST_PER_MW_KM * days_to_pay_off(config, lines.lifetime_years), 10)
    by_class = {f"cost_per_mw_km_by_kv.{kv:g}": price for kv, price in lines.cost_per_mw_km_by_kv.items()}
    for name, price in ({"cost_per_mw_km": lines.cost_per_mw_km} | by_class).items():
        if lines.max_level and 0 < price < least:
            yield (
                f"lines.{name} is {price:g}, which looks like dollars per kW and km: 100 MW over 100 km "
                f"would cost ${price * 1e4:,.0f}. For ${price:g} per kW and km, write {1000 * price:.10g}."
            )
    if by_class and (unknown := buses.index[buses["base_kv"].isna()]).size:
        yield (
            f"Buses without base_kv have no voltage class, so lines.cost_per_mw_km prices the lines between "
            f"them: {name_some(unknown)}. Give them one, as with case.buses."
        )
    dearest = max([0, *case.generators["cost_per_mwh"], *case.cost_segments["cost_per_mwh"]])
    if 0 < dearest < 1:
        yield (
            f"No generator costs more than ${dearest:g} per MWh, which looks like dollars per kWh. "
            "If so, multiply the costs by 1000."
        )


def _growth(case: Case, config: Config) -> Iterator[str]:
    case = in_year(case, config, config.years[0])
    load_mw = case.loads["mw"].sum()
    if len(case.dates):
        load_mw = ScaledCase(case, GrowthConfig(), config.years[0]).total_load_mw().max()
    zone_mw = case.loads["mw"].groupby(load_zones(case)).sum()
    by_zone = {
        f"growth.load_by_zone.{zone}": (growth, "its load", zone_mw.get(zone, 0.0))
        for zone, growth in config.growth.load_by_zone.items()
    }
    for key, (growth, what, mw) in (
        {"growth.load": (config.growth.load, "the peak load", load_mw)} | by_zone
    ).items():
        if odd := _odd_factors(growth, config, 0.5, 4):
            yield _factor_sentence(key, odd, what, mw)
        elif isinstance(growth, float) and abs(growth) > _FASTEST_LOAD_GROWTH:
            yield f"{key} is a rate of {100 * growth:g}% a year. For a factor, give one for each year."
    plants = case.generators[case.generators["in_service"] & case.generators["grows"]]
    for kind, by_year in config.growth.generation.items():
        own = plants[plants["type"].str.casefold() == kind.casefold()]
        # Other plants may well retire, and a small fleet of wind or solar may well grow tenfold.
        least, most = (0.5, 20) if is_weather_driven(own).any() else (0, 10)
        if len(own) and (odd := _odd_factors(by_year, config, least, most)):
            yield _factor_sentence(f"growth.generation.{kind}", odd, "their capacity", own["max_mw"].sum())


def _odd_factors(growth: ByYear | float, config: Config, least: float, most: float) -> ByYear:
    used = {year: growth[year] for year in config.years if isinstance(growth, dict) and year in growth}
    return {year: factor for year, factor in used.items() if 0 < factor < least or factor >= most}


def _factor_sentence(name: str, odd: dict[int, float], subject: str, mw: float) -> str:
    (year, factor), *others = odd.items()
    percent = 100 * factor if factor < 1 else factor
    effect = f"cuts {subject} by {1 - factor:.0%}" if factor < 1 else f"multiplies {subject} by {factor:g}"
    also = f" The same goes for {name_some(year for year, _ in others)}." if others else ""
    return (
        f"{name} is {factor:g} for {year}, which {effect}, from {mw:,.0f} to {mw * factor:,.0f} MW. It is a "
        f"factor, not a percentage: for growth of {percent:g}%, write {1 + percent / 100:g}.{also}"
    )


def _period(case: Case, config: Config) -> Iterator[str]:
    apart = {pair: 365 * (pair[1] - pair[0]) for pair in pairwise(config.years)}
    for (first, second), days in apart.items():
        period = period_days(config, first)
        if abs(period - days) <= min(0.1 * days, 365 / 2):
            continue
        fix = f"Set period_days: {days}"
        if isinstance(config.period_days, dict) or len(set(apart.values())) > 1:
            fix = f"Give period_days by year, with {first}: {days}"
        if config.economics.discount_rate is None:
            ratio = period / days
            effect = f"each dollar of operation between them counts as ${ratio:.2f} against investments"
            fix += ", unless prices are for that period"
        else:
            verb = "leave out" if period < days else "count twice"
            effect = f"present values {verb} {abs(days - period) / 365:.3g} year(s) between them"
        yield (
            f"{first} and {second} are {second - first} year(s) apart, but period_days is "
            f"{period:,g} ({period / 365:.3g} years), so {effect}. {fix}."
        )
        return


def _years(case: Case, config: Config) -> Iterator[str]:
    for first, second in pairwise(config.years):
        if second - first > _LONGEST_PERIOD_YEARS:
            yield f"years has {first} and then {second}, so one of them looks misspelt."


def _days(case: Case, config: Config) -> Iterator[str]:
    days, period = len(case.dates), period_days(config, config.years[0])
    if 0 < days < min(YEAR_OF_DATA_DAYS, period):
        yield (
            f"{days} day(s) of data stand for {period:,g} days of operation: each day's cost counts "
            f"{period / days:,.0f} times, and the rest of the year is neither planned for nor checked. "
            "Give a year of time series."
        )


def _gap(case: Case, config: Config) -> Iterator[str]:
    if (gap := config.benders.gap) >= _WIDEST_GAP:
        yield (
            f"A gap of {gap:g} means {100 * gap:g}%: of each $100 that a plan costs, ${100 * gap:g} may be "
            f"needless. For {gap:g}%, write {gap:g}% or {gap / 100:g}."
        )
