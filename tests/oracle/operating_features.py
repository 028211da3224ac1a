"""More features of a random case: events, limits that vary or span branches, and other devices."""

import numpy as np

from oracle.features import outages
from tepstor_cli.case.schema.case import ListedEvent

_HOUR = np.arange(24)


def _secure(draft):
    if "security" not in draft.settings:
        outages(draft)


def _list(draft, name, branches=(), plants=()):
    draft.events += (ListedEvent(name, tuple(map(str, branches)), tuple(plants)),)


def _wave(draft, name, low, high):
    """A new profile between these values, which peaks at another hour each day."""
    peaks = draft.rng.uniform(0, 24, (len(draft.profiles) // 24, 1))
    wave = (1 + np.cos((_HOUR - peaks) * np.pi / 12)).ravel() / 2
    draft.profiles[name] = (low + (high - low) * wave).round(4)
    return name


def events(draft):
    """A three-winding transformer, a line in two sections, towers, and an event that splits the grid."""
    _secure(draft)
    rng, place = draft.rng, {"lat": 31.0, "lon": -98.0, "base_kv": 345.0, "zone": "n"}
    for bus in ("star", "tap"):
        draft.add("buses", bus, **place)
    for number, bus in enumerate(draft.buses(3)):
        shift = {"shift_deg": rng.uniform(-1, 1)} if number == 0 else {}
        draft.add_line(f"winding {number}", [bus, "star"], outage_group="transformer", **shift)
    for number, bus in enumerate(draft.buses(2)):
        draft.add_line(f"section {number}", ["tap", bus], outage_group="long line")
    draft.add_line("tower mate", draft.buses(2))
    _list(draft, "tower", ["tower mate", rng.choice(draft.lines)])
    _list(draft, "busbar", ["section 0", "loop", rng.choice(draft.lines)])
    branches = draft.tables["branches"]
    _list(
        draft, "blackout", branches.index[(branches[["from_bus", "to_bus"]] == draft.loaded[0]).any(axis=1)]
    )
    draft.set("security", multiple_outages=True)


def plant_losses(draft):
    """Every plant, or a list with two at once and one that goes with its own transformer."""
    _secure(draft)
    draft.add("buses", "station", lat=30.5, lon=-98.5, base_kv=345.0, zone="s")
    draft.add_line("step-up", ["station", draft.buses(1)[0]])
    draft.add("generators", "unit", bus="station", max_mw=45.0, cost_per_mwh=12.0, type="nuclear")
    if draft.rng.random() < 0.5:
        _list(draft, "station", ["step-up"], ["unit"])
        _list(draft, "storm", [], ["wind", "mid"])
        _list(draft, "fire", ["loop"], ["peaker"])
        _list(draft, "boiler", [], ["base"])
        draft.set("security", multiple_outages=True)
    draft.set("security", plant_outages=True)


def ratings(draft):
    names = [_wave(draft, "air", 0.75, 1.3), _wave(draft, "breeze", 0.9, 1.6), ""]
    branches = draft.tables["branches"]
    branches["rating_profile"] = draft.rng.permutation(np.resize(names, len(branches)))


def interfaces(draft):
    """What the cheapest plant's bus sends out, what a load takes in, and a weighted pair with both limits."""
    branches, base = draft.tables["branches"], draft.tables["generators"].loc["base"]

    def limit(name, weights, **limits):
        for branch, weight in weights[weights != 0].items():
            draft.add(
                "interfaces", f"{name} {branch}", interface=name, branch=branch, weight=weight, **limits
            )

    def leaving(bus):
        return (branches["from_bus"] == bus).astype(float) - (branches["to_bus"] == bus)

    limit("export", leaving(base["bus"]), max_mw=draft.rng.uniform(0.3, 0.6) * base["max_mw"])
    limit("import", leaving(draft.loaded[0]), min_mw=-draft.rng.uniform(70, 160))
    pair = branches.loc[draft.rng.choice(draft.lines, 2, replace=False), "rating_mw"]
    limit("pair", 0 * pair + [1.5, -0.6], min_mw=-0.9 * pair.sum(), max_mw=0.7 * pair.sum())


def cyclic(draft):
    """With power that is cheap late in the evening and dear in the morning, it pays to carry some over."""
    draft.profiles["morning"] = np.tile(np.exp(-(((_HOUR - 2) / 2) ** 2)), len(draft.profiles) // 24).round(4)
    draft.add("loads", "bakery", bus=draft.loaded[0], mw=draft.rng.uniform(120, 200), profile="morning")
    draft.add("storage", "overnight", bus=draft.loaded[0], power_mw=30.0, energy_mwh=150.0)
    draft.set("storage", midnight="cyclic")


def reservoirs(draft):
    """A dam that cannot charge, a pond that must spill, and a pump that is weaker than its turbine."""
    dam, pond, pump = draft.buses(3)
    river = {"inflow_mw": draft.rng.uniform(8, 20), "inflow_profile": _wave(draft, "river", 0.0, 1.5)}
    draft.add("storage", "dam", bus=dam, power_mw=40.0, energy_mwh=900.0, charge_mw=0.0, **river)
    draft.add("storage", "pond", bus=pond, power_mw=6.0, energy_mwh=10.0, inflow_mw=9.0, until_year=2030)
    draft.add("storage", "weir", bus=pond, power_mw=8.0, energy_mwh=15.0, charge_mw=12.0, **river)
    draft.add("storage", "pump", bus=pump, power_mw=20.0, energy_mwh=70.0, charge_mw=6.0)


def cost_profiles(draft):
    """Fuel for plants with and without segments, and imports whose price falls below zero."""
    fuel, market = _wave(draft, "fuel", 0.5, 2.2), _wave(draft, "market", -0.6, 2.0)
    for plant in ("base", "mid"):
        draft.change("generators", plant, cost_profile=fuel)
    draft.add(
        "generators", "imports", bus=draft.buses(1)[0], max_mw=50.0, cost_per_mwh=40.0, cost_profile=market
    )
    own = {"type": "gas", "cost_per_mwh": 25.0, "cost_profile": market, "annual_cost_per_mw": 2e4}
    draft.offer("contract", "generator", draft.loaded[0], 15.0, 5e5, **own)


def link_losses(draft):
    """Links that send both ways, only backwards, and at least a minimum."""
    for name, least, most in (("both", -25.0, 35.0), ("back", -20.0, -3.0), ("firm", 4.0, 18.0)):
        start, end = draft.buses(2)
        sizes = {"min_mw": least, "max_mw": most, "efficiency": draft.rng.uniform(0.8, 0.98)}
        draft.add("links", name, from_bus=start, to_bus=end, **sizes)
    source = draft.tables["generators"].loc["base", "bus"]
    sink = next(bus for bus in [*draft.loaded, *draft.mainland] if bus != source)
    draft.offer("lossy out", "link", source, 15.0, 6e4, to_bus=sink, efficiency=0.95, max_units=1)
    draft.offer("lossy in", "link", sink, 15.0, 6e4, to_bus=source, efficiency=0.9, max_units=2)


# In the order in which they are applied, after those of `FEATURES`.
OPERATING_FEATURES = {
    feature.__name__: feature
    for feature in (events, plant_losses, ratings, interfaces, cyclic, reservoirs, cost_profiles, link_losses)
}
