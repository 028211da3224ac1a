"""The grid and its hourly data, as every reader delivers them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

HOURS = 24
# Data of fewer days miss some of the year's seasons.
YEAR_OF_DATA_DAYS = 330

REQUIRED = None

# The first and the last year in which a row stands.
_YEARS = {"from_year": np.nan, "until_year": np.nan}
# Those of one circuit of a candidate line. Resistance and charging are only for exports.
LINE_COLUMNS = (
    *("reactance_pu", "tap_ratio", "shift_deg", "emergency_rating_mw"),
    *("length_km", "resistance_pu", "charging_pu"),
)
# Table -> column -> default. A default's type is the column's type; required columns are text if
# they name another table's row, else numbers. NaN means "not given": the config's value applies.
COLUMNS: dict[str, dict[str, Any]] = {
    "buses": {
        "zone": "",
        "lat": np.nan,
        "lon": np.nan,
        "base_kv": np.nan,
        "slack": False,
        "shunt_mw": 0.0,  # a constant load that does not grow
        "storage_cost_per_mwh": np.nan,
        "max_storage_units": np.nan,
        "name": "",
        "min_storage_units": 0.0,
        "min_storage_year": np.nan,  # from when the minimum holds
        "earliest_storage_year": np.nan,
    },
    "branches": {
        "from_bus": REQUIRED,
        "to_bus": REQUIRED,
        "reactance_pu": REQUIRED,
        "rating_mw": np.inf,
        "tap_ratio": 1.0,
        "shift_deg": 0.0,
        "length_km": np.nan,  # not given: the great-circle distance between the buses
        "in_service": True,
        "upgrade_cost_per_mw": np.nan,
        "max_upgrade_level": np.nan,
        "name": "",
        "circuit": "",  # tells parallel branches apart
        "emergency_rating_mw": np.nan,
        **_YEARS,
        "min_upgrade_level": 0.0,
        "min_upgrade_year": np.nan,
        "earliest_upgrade_year": np.nan,
        "parallel_circuits": 1.0,  # equal ones, of which an outage takes one; the row has their totals
        "outage_group": "",  # the branches that share it are always lost together
        "rating_profile": "",  # multiplies the normal and emergency ratings, upgrades included
    },
    "generators": {
        "bus": REQUIRED,
        "max_mw": REQUIRED,
        "min_mw": 0.0,
        "type": "",
        "profile": "",  # multiplies max_mw; the minimum never exceeds the result
        "min_profile": "",  # multiplies min_mw
        "cost_per_mwh": 0.0,
        "fixed_cost_per_hour": 0.0,
        "in_service": True,
        "name": "",
        **_YEARS,
        "emission_rate": np.nan,  # tonnes of CO2 per MWh
        "grows": True,
        "cost_profile": "",  # multiplies the cost per MWh of every segment, but not the price of carbon
    },
    # From from_mw upwards, the generator's marginal cost is cost_per_mwh. Both rise row by row.
    "cost_segments": {"generator": REQUIRED, "from_mw": REQUIRED, "cost_per_mwh": REQUIRED},
    # A load with own_zone follows that zone's series, and not that of its bus's.
    "loads": {"bus": REQUIRED, "mw": REQUIRED, "profile": "", **_YEARS, "grows": True, "own_zone": ""},
    # HVDC links. Flow is positive from from_bus to to_bus, and is measured where it enters the link.
    "links": {
        "from_bus": REQUIRED,
        "to_bus": REQUIRED,
        "min_mw": REQUIRED,
        "max_mw": REQUIRED,
        **_YEARS,
        "efficiency": 1.0,  # the share that arrives, in either direction
    },
    "storage": {
        "bus": REQUIRED,
        "power_mw": REQUIRED,
        "energy_mwh": REQUIRED,
        "charge_efficiency": np.nan,
        "discharge_efficiency": np.nan,
        "charge_cost_per_mwh": np.nan,
        "discharge_cost_per_mwh": np.nan,
        **_YEARS,
        "charge_mw": np.nan,  # not given: power_mw
        "inflow_mw": 0.0,  # adds to the stored energy, and may be spilled
        "inflow_profile": "",  # multiplies inflow_mw
    },
    # Projects in whole units, each at one bus. The kind is generator, storage, link or line.
    "candidates": {
        "kind": REQUIRED,
        "bus": REQUIRED,
        "unit_mw": REQUIRED,
        "max_units": REQUIRED,
        "cost_per_mw": REQUIRED,
        "type": "",
        "cost_per_mwh": 0.0,  # this and the next two are a generator's
        "profile": "",
        "emission_rate": np.nan,
        "duration_hours": np.nan,  # this and the next two are those of storage
        "efficiency": np.nan,  # a link may have one too; by default it has no losses
        "cycling_cost_per_mwh": np.nan,
        "to_bus": "",  # a link's or a line's
        "lifetime_years": np.nan,
        "upkeep": np.nan,
        "earliest_year": np.nan,
        "min_units": 0.0,
        "min_units_year": np.nan,
        "group": "",
        "max_total_units": np.nan,  # of its group together; the same in each of the group's rows
        "name": "",
        "cost_profile": "",  # a generator's
        "annual_cost_per_mw": 0.0,  # a yearly charge, beside that for cost_per_mw
        **dict.fromkeys(LINE_COLUMNS, np.nan),
    },
    # A row for each member. The weighted sum of an interface's flows in the intact grid has these limits.
    "interfaces": {
        "interface": REQUIRED,  # its name, which files have under `id`
        "branch": REQUIRED,
        "weight": 1.0,
        "min_mw": np.nan,
        "max_mw": np.nan,
    },
}
# Those that put power in at buses. The one other kind, `line`, changes the network.
CANDIDATE_KINDS = ("generator", "storage", "link")
ROW_NAMES = {
    "buses": "bus",
    "branches": "branch",
    "generators": "generator",
    "cost_segments": "cost segment",
    "loads": "load",
    "links": "link",
    "storage": "storage",
    "candidates": "candidate",
    "interfaces": "interface member",
}
# What can be built -> its columns: the least units, the most, the year of the least, and the earliest year.
LIMIT_COLUMNS = {
    "branches": ("min_upgrade_level", "max_upgrade_level", "min_upgrade_year", "earliest_upgrade_year"),
    "buses": ("min_storage_units", "max_storage_units", "min_storage_year", "earliest_storage_year"),
    "candidates": ("min_units", "max_units", "min_units_year", "earliest_year"),
}
DATED_TABLES = tuple(name for name, columns in COLUMNS.items() if "from_year" in columns)
PROFILE_COLUMNS = (
    ("loads", "profile"),
    ("generators", "profile"),
    ("generators", "min_profile"),
    ("candidates", "profile"),
    ("branches", "rating_profile"),
    ("generators", "cost_profile"),
    ("candidates", "cost_profile"),
    ("storage", "inflow_profile"),
)
REFERENCES = ("bus", "from_bus", "to_bus", "generator", "branch")
REQUIRED_TEXT = (*REFERENCES, "kind", "interface")
# The digests leave these out. They change no plan, or do so only through a profile or with security.
DESCRIPTIVE = ("name", "circuit", "own_zone", "emergency_rating_mw", "parallel_circuits", "outage_group")
# The digests have these only where they are used, so that cases from before them keep theirs.
OPTIONAL = (
    *_YEARS,
    *("min_storage_units", "min_storage_year", "earliest_storage_year"),
    *("min_upgrade_level", "min_upgrade_year", "earliest_upgrade_year"),
    *("emission_rate", "grows", "rating_profile", "cost_profile"),
    *("charge_mw", "inflow_mw", "inflow_profile", "links.efficiency", "annual_cost_per_mw"),
    *(f"candidates.{column}" for column in LINE_COLUMNS),
)
# Likewise, the digests have these tables only if they have rows.
OPTIONAL_TABLES = ("candidates", "interfaces")


@dataclass(frozen=True)
class ListedEvent:
    """The ids of what a file of outages has under one label."""

    name: str
    branches: tuple[str, ...] = ()
    plants: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Case:
    """Tables with the columns of `COLUMNS`, indexed by text ids.

    `profiles` has a column per profile and a row per hour, in local time: whole days, 24 rows each,
    in order, though not always consecutive. It has no rows if the case has no time series.
    `warnings` names whatever the source held that the model ignores or approximates.
    """

    name: str
    buses: pd.DataFrame
    branches: pd.DataFrame
    generators: pd.DataFrame
    cost_segments: pd.DataFrame
    loads: pd.DataFrame
    links: pd.DataFrame
    storage: pd.DataFrame
    profiles: pd.DataFrame
    base_mva: float = 100.0
    warnings: tuple[str, ...] = ()
    corrections: tuple[str, ...] = ()  # see `Findings.corrections`
    unusable_series: str = ""  # why the series of the source give no days; the grid alone has its uses
    candidates: pd.DataFrame = field(default_factory=lambda: complete(None, COLUMNS["candidates"]))
    interfaces: pd.DataFrame = field(default_factory=lambda: complete(None, COLUMNS["interfaces"]))
    outages: tuple[str, ...] = ()  # the branches that the file in security.outages lists one at a time
    events: tuple[ListedEvent, ...] = ()  # all else that it lists
    type_profiles: tuple[str, ...] = ()  # the profiles that are worked out from others, for new plants
    year: int | None = None  # set by `years.in_year`

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The days that have data."""
        return pd.DatetimeIndex(self.profiles.index[::HOURS], name="day")

    def bus_positions(self, ids: pd.Series) -> np.ndarray:
        return self.buses.index.get_indexer(ids)

    def branch_ends(self) -> np.ndarray:
        """Two rows of bus positions: where each branch starts, and where it ends."""
        return np.array([self.bus_positions(self.branches[side]) for side in ("from_bus", "to_bus")])


def profiles_named(case: Case, columns: Iterable[tuple[str, str]] = PROFILE_COLUMNS) -> set[str]:
    names = {name for table, column in columns for name in getattr(case, table)[column].unique()}
    return names - {""}


def rise_below_zero(cost_per_mwh: float, segments: Iterable[tuple[float, float]]) -> float:
    """Dollars per hour by which a cost curve at 0 MW lies above the line of its first piece."""
    rise = 0.0
    for from_mw, cost in segments:
        rise += (cost - cost_per_mwh) * max(-from_mw, 0.0)
        cost_per_mwh = cost
    return rise


def make_case(
    name: str,
    profiles: pd.DataFrame | None = None,
    base_mva: float = 100.0,
    warnings: tuple[str, ...] = (),
    unusable_series: str = "",
    **tables: pd.DataFrame,
) -> Case:
    """A case from partial tables: ids become text, and missing tables and columns take their defaults."""
    whole = {table: complete(tables.pop(table, None), columns) for table, columns in COLUMNS.items()}
    if tables:
        raise TypeError(f"unknown tables: {sorted(tables)}")
    if profiles is None:
        profiles = pd.DataFrame(index=pd.DatetimeIndex([]))
    return Case(
        name,
        profiles=profiles,
        base_mva=base_mva,
        warnings=warnings,
        unusable_series=unusable_series,
        **whole,
    )


def complete(table: pd.DataFrame | None, columns: dict[str, Any]) -> pd.DataFrame:
    """The table with exactly these columns, each in its type, and with defaults in its gaps."""
    if table is None:
        table = pd.DataFrame(columns=list(columns))
    values = {}
    for column, default in columns.items():
        if default is REQUIRED:
            values[column] = table[column].astype(str if column in REQUIRED_TEXT else float)
        else:
            given = table[column] if column in table else pd.Series(default, index=table.index)
            values[column] = given.where(given.notna(), default).astype(type(default))
    return pd.DataFrame(values).set_axis(table.index.astype(str).rename("id"))
