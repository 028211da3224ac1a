"""Signs that the economics of a study, though valid, are not those that were meant."""

from collections.abc import Iterator

from tepstor_cli.case.findings import name_some, suggestion
from tepstor_cli.case.schema.case import Case
from tepstor_cli.case.schema.years import in_year, period_days, yearly_settings
from tepstor_cli.config.schema import Config

# Dollars for each day over which a price is paid, and in all. $100 per kW over 30 years is 9.
_LEAST_PER_MW_A_DAY = 4.0
_LEAST_PER_MW = 10_000.0
_MOST_TONNES_PER_MWH = 3.0  # lignite gives about 1.2
_LARGEST_PRICE_FACTOR = 10.0


def days_to_pay_off(config: Config, lifetime_years: float) -> float:
    is_annuity = config.economics.discount_rate is not None
    return 365 * lifetime_years if is_annuity else period_days(config, config.years[0])


def _unknown_names(case: Case, config: Config) -> Iterator[str]:
    economics, offered = config.economics, case.candidates
    plants = [*case.generators["type"].unique(), *offered["type"][offered["kind"] == "generator"].unique()]
    built = [
        "lines",
        "storage",
        *offered["type"].unique(),
        *offered["kind"].replace("line", "lines").unique(),
    ]
    for key, known, what in (
        ("build_prices", built, "nothing that can be built"),
        ("fuel_prices", plants, "no plant type"),
        ("emission_rates", plants, "no plant type"),
    ):
        known = list(dict.fromkeys(filter(None, known)))
        for name in getattr(economics, key):
            if name.casefold() not in map(str.casefold, known):
                yield f"economics.{key}.{name} matches {what}, and has no effect. {suggestion(name, known)}"


def _factors(case: Case, config: Config) -> Iterator[str]:
    for key, by_year in yearly_settings(config).items():
        year = max(config.years, key=by_year.__getitem__)
        if "_prices." in key and by_year[year] >= _LARGEST_PRICE_FACTOR:
            yield (
                f"{key} is {by_year[year]:,g} for {year}, which multiplies the price by that much. It is a "
                "factor, not a price or a percentage: for a rise of 20%, write 1.2."
            )


def _candidate_prices(case: Case, config: Config) -> Iterator[str]:
    price = case.candidates["cost_per_mw"][case.candidates["kind"] != "line"]  # a short line costs little
    days = days_to_pay_off(config, config.economics.plant_lifetime_years)
    if len(cheap := price[(price > 0) & (price < min(_LEAST_PER_MW_A_DAY * days, _LEAST_PER_MW))]):
        yield (
            f"cost_per_mw of the candidates {name_some(cheap.index)} is at most {cheap.max():g}, which looks "
            f"like dollars per kW. For ${cheap.max():g} per kW, write {1000 * cheap.max():.10g}."
        )


def _emissions(case: Case, config: Config) -> Iterator[str]:
    now = in_year(case, config, config.years[0])
    largest = max([0.0, *now.generators["emission_rate"].abs(), *now.candidates["emission_rate"].abs()])
    if largest > _MOST_TONNES_PER_MWH:
        yield (
            f"An emission rate is {largest:g} tonnes per MWh, where coal has about 1. If it is in kg, write "
            f"{largest / 1000:g}."
        )
    if not largest and any(config.economics.carbon_price.values()):
        yield (
            "economics.carbon_price has no effect, as no plant has an emission rate. Set "
            "economics.emission_rates by plant type, in tonnes per MWh."
        )


def _lost_load(case: Case, config: Config) -> Iterator[str]:
    if (value := config.economics.value_of_lost_load) is None:
        return
    plants = in_year(case, config, config.years[0]).generators
    if len(dearer := plants.index[plants["in_service"] & (plants["cost_per_mwh"] > value)]):
        yield (
            f"economics.value_of_lost_load is ${value:g} per MWh, so load is shed before these plants run: "
            f"{name_some(dearer)}. For ${value:g} per kWh, write {1000 * value:.10g}."
        )


def _lifetimes(case: Case, config: Config) -> Iterator[str]:
    def lifetimes(of: Config) -> tuple[float, ...]:
        return of.lines.lifetime_years, of.storage.lifetime_years, of.economics.plant_lifetime_years

    is_given = lifetimes(config) != lifetimes(Config()) or case.candidates["lifetime_years"].notna().any()
    if config.economics.discount_rate is None and is_given:
        yield (
            "Lifetimes have no effect without economics.discount_rate: each period bears the whole price of "
            "all that stands. Set a rate, such as 7%, to count annuities."
        )


ECONOMIC_DOUBTS = (_unknown_names, _factors, _candidate_prices, _emissions, _lost_load, _lifetimes)
