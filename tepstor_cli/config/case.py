"""Settings that say how a case is read, and what is attached to it."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, field_validator

from tepstor_cli.config.series import DateOrder, ProfileFile, Timezone
from tepstor_cli.config.tables import AddedRows, TableFile, Tables


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is not a text encoding; use a name such as cp1250") from None
    return name


class CaseConfig(Tables):
    path: str = "demo"
    """A case folder or file, relative to the config file, or the name of a bundled case."""
    profiles: tuple[ProfileFile, ...] = ()
    """Time series to attach: load, output, ratings, costs and inflow. Later files win."""
    load_shape: Literal["peak"] | tuple[float, ...] | None = None
    """For loads without a series: `peak` holds them at their MW all day, and 24 factors shape the day.
    A case without time series is then planned on that day."""
    buses: TableFile | None = None
    """A table of values that replace the buses' own: coordinates, zones, storage costs and limits."""
    branches: TableFile | None = None
    """A table of values that replace the branches' own: lengths, ratings, upgrade costs and limits."""
    generators: TableFile | None = None
    """A table of values that replace the generators' own: types, limits, costs and years."""
    loads: TableFile | None = None
    """A table of values that replace the loads' own: sizes, years and growth."""
    links: TableFile | None = None
    """A table of values that replace the DC links' own: limits and years."""
    storage: TableFile | None = None
    """A table of values that replace those of existing storage: sizes, efficiencies and years."""
    add: AddedRows = AddedRows()
    """Rows to add to the case's tables."""
    candidates: TableFile | None = None
    """A table of the plants, storage and DC links that a plan may build."""
    interfaces: TableFile | None = None
    """A table of limits on the summed flow of some branches, with a row for each of them."""
    default_length_km: PositiveFloat | None = None
    """The length of branches that have neither a length nor coordinates."""
    interconnect: str | None = None
    """The interconnection to keep from a Breakthrough Energy case."""
    matpower_zone: Literal["area", "zone"] = "area"
    """The column of a MATPOWER or RAW bus table that gives a bus's zone."""
    raw_length_unit: Literal["km", "mile"] | None = None
    """The unit of the branch lengths in a PSS/E RAW file. By default km, with a warning."""
    emergency_rating: int | None = Field(None, ge=1, le=12)
    """Which rating of a MATPOWER or RAW file holds after an outage: 1 to 12, or A to C. By default B."""
    include_offline_generators: bool = False
    """Run the generators whose status is 0 too."""
    linear_costs_only: bool = False
    """Keep the linear term of polynomial costs, and drop the constant and the quadratic one."""
    cost_segments: int = Field(4, ge=1, le=100)
    """Straight segments that stand for a quadratic cost curve."""
    extendable_as_candidates: bool = False
    """Let the plan add to a PyPSA network's extendable plants, storage and links, at their capital costs."""
    extendable_unit_mw: PositiveFloat | None = None
    """The size of their units, where they have no p_nom_mod."""
    utc_offset_hours: float | None = Field(None, ge=-14, le=14)
    """Local time minus UTC, all year, for series stamped in UTC. Days run from local midnight."""
    timezone: Timezone | None = None
    """The zone, such as Europe/Berlin, whose clock changes the timestamps follow."""
    hour_ending: bool = False
    """A timestamp marks the end of its interval, not the start."""
    date_order: DateOrder | None = None
    """How to read dates such as 01/02/2030, where the file does not show it."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark in numbers such as 1,234, where the file does not show it."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The code page of text files that are not Unicode. By default cp1252, with a warning."""

    @field_validator("load_shape", mode="before")
    @classmethod
    def _peak_or_factors(cls, shape: object) -> object:
        if shape is None or str(shape).casefold() == "peak":
            return shape and "peak"
        factors = shape if isinstance(shape, list | tuple) else ()
        if len(factors) != 24 or not all(isinstance(it, int | float) and 0 <= it <= 5 for it in factors):
            raise ValueError("write `peak`, or 24 factors on the load from midnight, as in [0.7, 0.65, ...]")
        return shape

    @field_validator("raw_length_unit", mode="before")
    @classmethod
    def _unit_in_any_spelling(cls, unit: object) -> object:
        spellings = {"mile": "mi(les?)?", "km": "kms?|kilomet(er|re)s?"}
        return next((name for name, it in spellings.items() if re.fullmatch(it, str(unit), re.I)), unit)

    @field_validator("emergency_rating", mode="before")
    @classmethod
    def _rating_by_name(cls, rating: object) -> object:
        """Such as C, RATE_C, rateC or RATE3."""
        if not isinstance(rating, str):
            return rating
        if not (found := re.fullmatch(r"(?:rate)?[ _]?([abc]|\d+)", rating.strip().casefold())):
            raise ValueError("write A, B or C, or a rating's number from 1 to 12")
        return {"a": 1, "b": 2, "c": 3}.get(found[1]) or int(found[1])

    def anchored(self, folder: Path) -> Self:
        profiles = tuple(profile.anchored(folder) for profile in self.profiles)
        anchored = super().anchored(folder)
        return anchored.model_copy(update={"profiles": profiles, "add": self.add.anchored(folder)})

    def overrides(self) -> dict[str, TableFile]:
        return {name: it for name, it in self.tables().items() if name not in ("candidates", "interfaces")}

    def attached_files(self) -> set[str]:
        tables = (*self.profiles, *self.tables().values(), *self.add.tables().values())
        return {table.file for table in tables if table.file}
