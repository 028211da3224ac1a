"""The numbers in the planning model. Defaults are those of arXiv 2510.14696."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, field_validator

from tepstor_cli.config.section import Section
from tepstor_cli.config.units import as_share


class LinesConfig(Section):
    cost_per_mw_km: NonNegativeFloat = 1243.0
    """Dollars per MW of added rating and km of length."""
    cost_per_mw_km_by_kv: dict[PositiveFloat, NonNegativeFloat] = {}
    """Replaces that by voltage class, as `kV: dollars`. A branch takes the nearest class."""
    transformer_cost_per_mva: NonNegativeFloat | None = None
    """Dollars per MVA added to a transformer. By default it is costed by its length, like a line."""
    step: PositiveFloat = 0.3
    """What one upgrade level adds, as a share of the original rating."""
    max_level: NonNegativeInt = 3
    """Most upgrade levels on a branch. 0 bars upgrades."""
    min_length_km: NonNegativeFloat = 0.25
    """Shorter branches, such as transformers, are costed at this length."""
    lifetime_years: PositiveFloat = 40.0
    """Years over which an upgrade is paid off, with a discount rate, unless its branch retires sooner."""
    upkeep: float = Field(0.0, ge=0, lt=1)
    """Fixed cost a year, as a share of the price, such as 2%."""

    _shares = field_validator("upkeep", mode="before")(as_share)


class StorageConfig(Section):
    unit_mwh: PositiveFloat = 250.0
    """Energy of one unit."""
    duration_hours: PositiveFloat = 4.0
    """A unit's energy divided by its power."""
    max_units: NonNegativeInt = 12
    """Most units at a bus. 0 bars new storage."""
    cost_per_mwh: NonNegativeFloat = 1e6
    """Dollars per MWh stored: 1,000 times the price per kWh. A unit delivers `efficiency` of that."""
    cycling_cost_per_mwh: NonNegativeFloat = 68.5
    """Dollars per MWh charged, and again per MWh discharged."""
    efficiency: float = Field(0.95, gt=0, le=1)
    """Efficiency of charging, and again of discharging."""
    midnight: Literal["empty", "cyclic"] = "empty"
    """All storage starts and ends each day `empty`, or with `cyclic` at any one level."""
    lifetime_years: PositiveFloat = 15.0
    """Years over which a unit is paid off, with a discount rate."""
    upkeep: float = Field(0.0, ge=0, lt=1)
    """Fixed cost a year, as a share of the price, such as 2%."""

    _shares = field_validator("upkeep", mode="before")(as_share)


class PtdfConfig(Section):
    cutoff: float = Field(0.0, ge=0, lt=1)
    """Treat smaller PTDF entries as zero. This changes the physics; 0 is exact."""
    slack: str | None = None
    """Id of the reference bus. By default the case's own, else the first of each island."""
