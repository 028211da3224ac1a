"""Settings that say how a file of time series is read."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from tepstor_cli.config.tables import AttachedFile


def _known_timezone(name: str) -> str:
    import zoneinfo

    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone; use a name such as America/Chicago") from None
    return name


Timezone = Annotated[str, AfterValidator(_known_timezone)]
DateOrder = Literal["day_first", "month_first"]
# Quantity -> what its series may be attached by, and the one of those by which they may be in MW.
_PLACES = {
    "rating": (("branch", "zone", "system"), "branch"),
    "cost": (("plant", "type", "zone", "bus", "system"), None),
    "inflow": (("plant", "zone", "bus", "system"), "plant"),
}


class ProfileFile(AttachedFile):
    by: Literal["system", "zone", "bus", "type", "plant", "branch", "profile"]
    """What a column stands for. `system`, `zone` and `bus` are load, unless `type` is set. With `profile`,
    it is a series per unit for the rows and candidates whose `profile` is its header."""
    quantity: Literal["rating", "cost", "inflow"] | None = None
    """The series are factors on branches' ratings or plants' costs per MWh, or the inflow of storage.
    By default they are load or output, and ratings with `by: branch`."""
    type: str | None = None
    """With `by` system, zone or bus: the columns are the output of this plant type there."""
    unit: Literal["mw", "per_unit", "mwh", "kw", "kwh", "gw", "gwh"] | None = None
    """By default the file's, else `mw`. Energy is per interval; `per_unit` multiplies load or capacity."""
    curtailable: bool = False
    """Let the plants that follow this file run down to 0, whatever their minimum output."""
    time: tuple[str, ...] = ()
    """The headers of the time: one column, or a date and an hour. By default they are recognised."""
    where: dict[str, str] = {}
    """Read only the rows that have these values, as `header: value`."""
    names: str | None = None
    """In a table with a row for each time and zone, bus, type or plant: the header of those names."""
    values: str | None = None
    """In such a table, the header of the numbers."""
    parts: tuple[str, ...] = ()
    """The headers that tell apart the rows to add up, such as a zone's classes of customer."""
    max_gap_hours: float | None = Field(None, ge=0)
    """Interpolate gaps up to this long, and leave out days with longer ones. By default a gap is an error."""
    hour_25: Literal["last", "repeated"] | None = None
    """Whether hour 25 ends the longest day, or is its repeated hour. By default its place tells."""
    date_order: DateOrder | None = None
    """Replaces case.date_order for this file."""
    timezone: Timezone | None = None
    """The zone of this file's times, such as UTC. They are moved to the case's time, if that is set."""
    hour_ending: bool | None = None
    """Replaces case.hour_ending for this file."""

    @model_validator(mode="after")
    def _type_goes_with_places(self) -> Self:
        if self.type is not None and self.by in ("type", "plant", "profile"):
            raise ValueError(f"`type` goes with by: system, zone or bus, not with by: {self.by}")
        if self.by == "profile" and (self.curtailable or self.unit not in (None, "per_unit")):
            raise ValueError("`by: profile` takes series per unit, and no `curtailable`")
        if self.curtailable and self.is_load:
            raise ValueError("`curtailable` is for the output of plants, and this file is load")
        return self

    @model_validator(mode="after")
    def _quantity_goes_with_places(self) -> Self:
        if (quantity := self.quantity or ("rating" if self.by == "branch" else None)) is None:
            return self
        places, in_mw = _PLACES[quantity]
        if self.by not in places:
            raise ValueError(f"`quantity: {quantity}` goes with by: {', '.join(places)}, not {self.by}")
        if self.curtailable or (self.type is not None and quantity != "cost"):
            raise ValueError(f"`type` and `curtailable` do not apply to a series of {quantity}")
        if self.by != in_mw and self.unit != "per_unit" and (self.unit or quantity == "inflow"):
            raise ValueError(f"a series of {quantity} by {self.by} is a factor: set `unit: per_unit`")
        return self

    @property
    def _is_power(self) -> bool:
        """Whether it is load or output."""
        return self.quantity is None and self.by != "branch"

    @property
    def is_load(self) -> bool:
        return self._is_power and self.type is None and self.by in ("system", "zone", "bus")
