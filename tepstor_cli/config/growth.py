"""Settings of growth: factors by year, or a rate a year from a base year."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, TypeAdapter, model_validator

from tepstor_cli.config.section import Section

ByYear = dict[int, float]
_FACTORS = TypeAdapter(dict[int, Annotated[NonNegativeFloat, Field(allow_inf_nan=False)]])
_RATE = re.compile(r"([-+]?(?:\d{1,3}(?:\.\d{0,20})?|\.\d{1,20})) ?(%?)(?: ?(?:/|a |per ) ?(?:year|yr|y|a))?")


def _factors_or_rate(value: Any) -> ByYear | float:
    if isinstance(value, dict):
        return _FACTORS.validate_python(value)
    if isinstance(value, str) and (found := _RATE.fullmatch(value.strip().replace("\u2212", "-"))):
        value = float(Decimal(found[1]) / (100 if found[2] else 1))
    if isinstance(value, bool) or not isinstance(value, int | float) or not -1 < value < 1:
        raise ValueError(
            "should be a rate a year below 100%, such as 2%, or a factor for each year, as in "
            f"{{2030: 1.1, 2035: 1.2}}; found {str(value)[:80]!r}"
        )
    return float(value)


Growth = Annotated[ByYear | float, BeforeValidator(_factors_or_rate)]


class Factors(NamedTuple):
    """The settings of growth, with each rate turned into its factors."""

    load: ByYear
    load_by_zone: dict[str, ByYear]
    generation: dict[str, ByYear]

    def by_key(self) -> dict[str, ByYear]:
        by_zone = {f"growth.load_by_zone.{zone}": its for zone, its in self.load_by_zone.items()}
        by_type = {f"growth.generation.{kind}": its for kind, its in self.generation.items()}
        return {"growth.load": self.load, **by_zone, **by_type}


class GrowthConfig(Section):
    load: Growth = {}
    """Factor on all load by year, or a rate a year such as 2%. Left empty, load stays as it is."""
    load_by_zone: dict[str, Growth] = {}
    """By zone, the factors or the rate that its load follows in place of `load`."""
    generation: dict[str, Growth] = {}
    """By plant type, the factors or the rate on its minimum, maximum and profile. Other types stay."""
    base_year: int | None = Field(None, ge=0, le=9999)
    """The year that the case stands for, from which rates compound."""

    @model_validator(mode="after")
    def _rates_need_a_base_year(self) -> Self:
        values = (self.load, *self.load_by_zone.values(), *self.generation.values())
        if self.base_year is None and not all(isinstance(value, dict) for value in values):
            raise ValueError("a rate needs growth.base_year, the year that the case's load and plants are of")
        return self

    def _factors(self, years: Iterable[int]) -> Factors:
        ages = {year: year - (self.base_year or 0) for year in years}

        def by_year(value: ByYear | float) -> ByYear:
            if isinstance(value, dict):
                return value
            # Powers differ in their last digits between machines, which must not make a run stale.
            return {year: float(f"{(1 + value) ** age:.12g}") for year, age in ages.items()}

        return Factors(
            by_year(self.load),
            {zone: by_year(value) for zone, value in self.load_by_zone.items()},
            {kind: by_year(value) for kind, value in self.generation.items()},
        )
