"""What can be added to a random case. Each feature edits a `Draft`, for the years 2030 and 2035."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tepstor_cli.case import make_case
from tepstor_cli.case.schema.case import COLUMNS
from tepstor_cli.config import Config


class Draft:
    def __init__(self, rng, case, config):
        self.rng, self._case, self.profiles = rng, case, case.profiles.copy()
        self.outages = self.events = ()
        self.tables = {name: getattr(case, name).copy() for name in COLUMNS}
        self.settings = config.model_dump(exclude_unset=True)
        self.mainland = [bus for bus in case.buses.index if bus.startswith("b")]
        self.lines = [name for name in case.branches.index if name.startswith("l")]
        self.loaded = list(case.loads["bus"].iloc[: len(self.mainland) - 2])

    def buses(self, count):
        return list(self.rng.choice(self.mainland, count, replace=False))

    def add(self, table, name, /, **columns):
        self.tables[table] = pd.concat([self.tables[table], pd.DataFrame(columns, [name])])

    def change(self, table, name, **columns):
        for column, value in columns.items():
            self.tables[table].loc[name, column] = value

    def set(self, section, **values):
        self.settings[section] = self.settings.get(section, {}) | values

    def add_line(self, name, ends, **columns):
        size = {"reactance_pu": self.rng.uniform(0.1, 0.3), "rating_mw": round(self.rng.uniform(50, 90))}
        self.add("branches", name, from_bus=ends[0], to_bus=ends[1], **(size | columns))

    def offer(self, name, kind, bus, unit_mw, cost_per_mw, /, **columns):
        price = cost_per_mw * self.rng.uniform(0.7, 1.3)
        row = {"kind": kind, "bus": bus, "unit_mw": unit_mw, "max_units": 3, "cost_per_mw": price}
        self.add("candidates", name, **(row | columns))

    def finished(self):
        # Kinds and groups end up interleaved, as in a user's table.
        self.tables["candidates"] = self.tables["candidates"].sample(frac=1, random_state=self.rng)
        case = make_case(self._case.name, self.profiles, self._case.base_mva, **self.tables)
        return replace(case, outages=self.outages, events=self.events), Config.model_validate(self.settings)


def _by_year(first, second):
    return {2030: first, 2035: second}


def outages(draft):
    """All of them. Some split the grid, and an island has one too."""
    draft.add_line("loop", draft.buses(2))
    if "isle" in draft.tables["buses"].index:
        draft.add_line("causeway", ["cape", "isle"], rating_mw=15.0, length_km=3.0, shift_deg=0.5)
    for name in draft.rng.choice(draft.lines, 2, replace=False):
        rating = draft.tables["branches"].loc[name, "rating_mw"]
        draft.change("branches", name, emergency_rating_mw=rating * draft.rng.uniform(0.9, 1.6))
    draft.set("lines", max_level=5)
    draft.set("security", outages="all", emergency_factor=draft.rng.choice([1.0, 1.2]))


def narrowed(draft):
    """Outages from a list, by voltage and by zone, with exemptions."""
    if "security" not in draft.settings:
        outages(draft)
    rng, buses, names = draft.rng, draft.tables["buses"], draft.tables["branches"].index
    buses["zone"], buses["base_kv"] = rng.permutation(np.resize(list("nsw"), len(buses))), 345.0
    draft.change("buses", draft.buses(1)[0], base_kv=138.0)
    draft.outages = tuple(names.drop(rng.choice(names)))
    pairs = [rng.choice(names, 2, replace=False) for _ in names]
    by_kv, by_zone = rng.permutation(["outage", "monitor"])
    draft.set(
        "security",
        outages="listed.csv",
        exempt=[{"branch": branch, "outage": outage} for branch, outage in pairs],
        **{f"{by_kv}_min_kv": 345.0, f"{by_zone}_zones": ["n", "s"]},
    )


def years(draft):
    """Rows of each table come and go, and one load and one plant do not grow."""
    draft.add_line("old", draft.buses(2), until_year=2030, min_upgrade_level=1)
    draft.add_line("new", draft.buses(2), from_year=2035)
    for name, span in (("going", {"until_year": 2034}), ("coming", {"from_year": 2031, "until_year": 2035})):
        here, there = draft.buses(2)
        plant = {"max_mw": 40.0, "min_mw": 5.0, "cost_per_mwh": 22.0, "fixed_cost_per_hour": 60.0}
        draft.add("generators", name, bus=here, type="coal", grows=name == "going", **plant, **span)
        draft.add("loads", name, bus=there, mw=draft.rng.uniform(10, 30), grows=name == "going", **span)
        draft.add("links", name, from_bus=here, to_bus=there, min_mw=2.0, max_mw=15.0, **span)
        draft.add("storage", name, bus=there, power_mw=8.0, energy_mwh=20.0, **span)


def forced(draft):
    """Some investments are committed, and some held back."""
    committed, late = draft.rng.choice(draft.lines[1:], 2, replace=False)
    draft.change("branches", committed, min_upgrade_level=2, min_upgrade_year=draft.rng.choice([2030, 2033]))
    draft.change("branches", late, earliest_upgrade_year=2035)
    buses = draft.tables["buses"]
    first, second, *_ = draft.rng.permutation(buses.index[buses["max_storage_units"] != 0])
    draft.change("buses", first, min_storage_units=1, min_storage_year=draft.rng.choice([2030, 2035]))
    draft.change("buses", second, earliest_storage_year=2031)
    if len(names := draft.tables["candidates"].index):
        draft.change("candidates", names[0], min_units=1, min_units_year=draft.rng.choice([2030, 2035]))
        draft.change("candidates", names[1], earliest_year=2035)


def annuities(draft):
    draft.set("economics", discount_rate=draft.rng.choice([0.0, 0.04, 0.09]), plant_lifetime_years=25)
    draft.set("lines", lifetime_years=35, upkeep=0.01)
    draft.set("storage", lifetime_years=12.5, upkeep=0.025)


def prices(draft):
    """Building and fuel change in price, and periods differ in length."""
    names = ("lines", "storage", "Wind", "generator", "link")
    draft.set(
        "economics",
        build_prices={name: _by_year(*draft.rng.uniform(0.5, 1.5, 2)) for name in names},
        fuel_prices={"Gas": _by_year(0.9, 1.4), "coal": _by_year(1.2, 0.8)},
    )
    draft.settings["period_days"] = _by_year(1460.0, 2555.0)


def carbon(draft):
    draft.change("generators", "peaker", emission_rate=0.65)
    draft.set("economics", emission_rates={"Coal": 1.0, "gas": 0.4}, carbon_price=_by_year(15.0, 70.0))


def lost_load(draft):
    draft.set("economics", value_of_lost_load=draft.rng.uniform(150, 700))


def plants(draft):
    gas = {"type": "gas", "cost_per_mwh": 30.0}
    draft.offer("turbine", "generator", draft.loaded[0], 25.0, 4e5, **gas, emission_rate=0.5, upkeep=0.02)
    draft.offer("engine", "generator", draft.buses(1)[0], 40.0, 5e5, **gas, lifetime_years=20)
    draft.offer("farm", "generator", draft.buses(1)[0], 30.0, 6e5, type="wind", profile="wind")
    draft.offer("panels", "generator", draft.loaded[-1], 20.0, 3e5, type="solar", profile="solar")


def batteries(draft):
    own = {"duration_hours": 2.0, "efficiency": 0.93, "cycling_cost_per_mwh": 1.0, "lifetime_years": 10}
    draft.offer("brief", "storage", draft.loaded[0], 15.0, 8e4, **own)
    draft.offer("long", "storage", draft.loaded[0], 10.0, 2e5, duration_hours=8.0, efficiency=0.85)
    draft.offer("usual", "storage", draft.loaded[-1], 20.0, 2e5, name="Like the study's own")


def corridors(draft):
    """One is written towards the load and one away from it, so that flow has either sign."""
    source = draft.tables["generators"].loc["base", "bus"]
    sinks = [bus for bus in [*draft.loaded, *draft.mainland] if bus != source]
    draft.offer("towards", "link", source, 20.0, 1e5, to_bus=sinks[0])
    draft.offer("away", "link", sinks[1], 15.0, 1e5, to_bus=source)
    if "isle" in draft.tables["buses"].index:
        draft.offer("strait", "link", "cape", 5.0, 2e5, to_bus=source)


def groups(draft):
    """Cheap projects at several buses, of which only a few may be built. One group is of mixed kinds."""
    sun = {"type": "solar", "profile": "solar", "max_units": 2, "group": "sun", "max_total_units": 3}
    for bus in draft.buses(3):
        draft.offer(f"sun@{bus}", "generator", bus, 15.0, 1.5e5, **sun)
    firm = {"max_units": 2, "group": "firm", "max_total_units": 2}
    for bus in draft.loaded[:2]:
        draft.offer(f"firm@{bus}", "storage", bus, 12.0, 3e4, duration_hours=3.0, **firm)
    draft.offer("firm gas", "generator", draft.buses(1)[0], 8.0, 2e5, cost_per_mwh=28.0, **firm)


# In the order in which they are applied.
FEATURES = {
    feature.__name__: feature
    for feature in (
        *(plants, batteries, corridors, groups, years, forced),
        *(outages, narrowed, annuities, prices, carbon, lost_load),
    )
}
