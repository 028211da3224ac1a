"""Settings that choose the representative days."""

import datetime
from typing import Any, Literal, get_args

from pydantic import Field, PositiveInt, TypeAdapter, ValidationError, field_validator

from tepstor_cli.config.section import Section

NamedDay = Literal["peak-load", "peak-net-load", "min-net-load"]


class DaysConfig(Section):
    count: PositiveInt | Literal["all"] = 18
    """How many days to select, `include` among them. Data with fewer days is used whole. `all` plans on
    every day at equal weight, and the other settings here then have no effect."""
    method: Literal["max-min", "k-medoids"] = "max-min"
    """`max-min` picks the most unlike days, `k-medoids` the most typical ones."""
    weights: Literal["auto", "equal", "nearest"] = "auto"
    """`nearest` weighs a day by how many resemble it. `auto` is that for k-medoids, else `equal`."""
    dates: tuple[datetime.date, ...] | None = Field(None, min_length=1)
    """Use these days instead of selecting any."""
    include: tuple[NamedDay | datetime.date, ...] = ()
    """Days that must be chosen: dates, `peak-load`, `peak-net-load` or `min-net-load`."""

    @field_validator("count", mode="before")
    @classmethod
    def _number_or_all(cls, count: Any) -> Any:
        if isinstance(count, str) and count.strip().casefold() == "all":
            return "all"
        try:
            return TypeAdapter(PositiveInt).validate_python(count)
        except ValidationError:
            raise ValueError(f"{count!r} is neither a whole number above 0 nor all") from None

    @field_validator("include", mode="before")
    @classmethod
    def _one_message_for_both_forms(cls, entries: Any) -> Any:
        for entry in entries if isinstance(entries, list | tuple) else ():
            if entry not in get_args(NamedDay):
                try:
                    TypeAdapter(datetime.date).validate_python(entry)
                except ValidationError:
                    names = ", ".join(get_args(NamedDay))
                    raise ValueError(f"{entry!r} is neither a date (YYYY-MM-DD) nor one of {names}") from None
        return entries
