"""Stores behind buses of their own, as PyPSA-Eur has its batteries and hydrogen."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from tepstor_cli.case.findings import Findings
from tepstor_cli.case.formats.pypsa.attributes import ELECTRIC_CARRIERS, defaults
from tepstor_cli.case.formats.pypsa.files import Components
from tepstor_cli.case.formats.pypsa.sizes import installed

# With any of these off its default, a store and its links are no storage unit.
_PLAIN = {
    "stores": ["sign", "e_set", "p_set", "standing_loss", "marginal_cost_quadratic", "marginal_cost_storage"],
    "links": ["p_set", "committable", "ramp_limit_up", "ramp_limit_down", "marginal_cost_quadratic", "delay"],
}
_SHEDDING = ("load", "load shedding", "load_shedding")
_PORTS = r"^bus\d"


def fold_stores(network: Components, solved: bool, findings: Findings) -> None:
    """Make storage units of them where that is exact. The other stores' non-electric buses are dropped."""
    buses = network.static["buses"]
    stores, links = (
        network.static[name].assign(size=installed(network.static[name], nominal, solved))
        for name, nominal in (("stores", "e_nom"), ("links", "p_nom"))
    )
    is_electric = buses["carrier"].str.casefold().isin(ELECTRIC_CARRIERS)
    units, gone = {}, []
    left_out: list[str] = []
    for own in _own_buses(network, is_electric):
        its_stores = stores[stores["bus"].isin(own)]
        its_links = links[links.filter(regex=_PORTS).isin(own).any(axis=1)]
        unit = _as_unit(network, its_stores[its_stores["active"]], its_links[its_links["active"]])
        if unit and is_electric.get(unit["bus"], False) and len(own) == 1:
            units[its_stores.index[its_stores["active"]][0]] = unit
        elif is_electric[own].any():
            continue
        else:
            left_out += list(its_stores.index) or own
        gone += own
    if is_electric[gone].any():
        findings.corrected("PyPSA's stores behind their own buses are read")
    findings.warn_about(
        left_out,
        "Stores that are not built, or not just storage between a charger and a discharger at one bus, are "
        "left out with their buses and links, which may cost more",
    )
    findings.warn_about(units, "Stores become storage units, with their buses and links")
    _add_units(network, units)
    network.drop("buses", buses.index.isin(gone))
    network.drop("links", links.filter(regex=_PORTS).isin(gone).any(axis=1).to_numpy())
    for component in ("stores", "loads", "generators"):
        network.drop(component, network.static[component]["bus"].isin(gone).to_numpy())


def _own_buses(network: Components, is_electric: pd.Series) -> Iterator[list[str]]:
    """The buses with only stores and links, if they have a store or are not electric. Pipelines join them."""
    static = network.static
    loads, plants, links = static["loads"], static["generators"], static["links"]
    hourly = network.series.get(("loads", "p_set"), pd.DataFrame())
    draws = (loads["p_set"] != 0) | loads.index.isin(hourly.columns[(hourly != 0).any()])
    # PyPSA-Eur gives every bus a generator for shedding, whether or not it has a load.
    sheds = plants["carrier"].str.casefold().isin(_SHEDDING)
    ends = [static[name][side] for name in ("lines", "transformers") for side in ("bus0", "bus1")]
    others = [static[name]["bus"] for name in ("storage_units", "shunt_impedances")]
    several = links[(links.filter(regex=r"^bus[2-9]") != "").any(axis=1) & links["active"]]
    used = {*loads["bus"][draws & loads["active"]], *plants["bus"][plants["active"] & ~sheds]}
    used |= {*pd.concat([*ends, *others]), *several.filter(regex=_PORTS).to_numpy().ravel()}
    groups, apart = (
        DisjointSet(is_electric.index),
        {*static["stores"]["bus"], *is_electric.index[~is_electric]},
    )
    for pair in zip(links["bus0"], links["bus1"], strict=True):
        if not any(is_electric.get(bus, True) for bus in pair):
            groups.merge(*pair)
    yield from (sorted(own) for own in groups.subsets() if own & apart and not own & used)


def _as_unit(network: Components, stores: pd.DataFrame, links: pd.DataFrame) -> dict[str, Any] | None:
    """The attributes of the storage unit that works just as these do, if there is one."""
    if len(stores) != 1 or not (_is_plain(network, "stores", stores) and _is_plain(network, "links", links)):
        return None
    store = stores.iloc[0]
    ways = _ways(links)
    charging, discharging = (ways[ways[side] == store["bus"]] for side in ("bus1", "bus0"))
    if len(charging) != 1 or len(discharging) != 1 or not ways["efficiency"].between(0, 1, "right").all():
        return None
    charger, discharger = charging.iloc[0], discharging.iloc[0]
    power_mw = discharger["mw"] * discharger["efficiency"]
    energy_mwh = store["size"] * (store["e_max_pu"] - store["e_min_pu"])
    starts_empty = store["e_initial"] == 0 == store["e_min_pu"]
    if charger["bus0"] != discharger["bus1"] or not (store["e_cyclic"] or starts_empty):
        return None
    if not (0 < power_mw < np.inf and 0 < charger["mw"] < np.inf and energy_mwh > 0):
        return None
    # A day's charge all comes out again, so its cost can be put on the discharge.
    cost = (charger["marginal_cost"] / charger["efficiency"] + discharger["marginal_cost"]) / discharger[
        "efficiency"
    ]
    parts = pd.concat([stores, links])
    built = parts["build_year"].max()
    return {
        "bus": charger["bus0"],
        "p_nom": power_mw,
        "p_min_pu": -charger["mw"] / power_mw,
        "max_hours": energy_mwh / power_mw,
        "efficiency_store": charger["efficiency"],
        "efficiency_dispatch": discharger["efficiency"],
        "marginal_cost": cost,
        "cyclic_state_of_charge": store["e_cyclic"],
        "build_year": built,
        "lifetime": (parts["build_year"].replace(0.0, built) + parts["lifetime"]).min() - built,
    }


def _is_plain(network: Components, component: str, table: pd.DataFrame) -> bool:
    varying = [
        name
        for (owner, _), values in (*network.series.items(), *network.curves.items())
        if owner == component
        for name in values
    ]
    usual = pd.Series(defaults(component))[_PLAIN[component]]
    given = table[_PLAIN[component]]
    return bool((given.isna() | (given == usual)).all(axis=None)) and not table.index.isin(varying).any()


def _ways(links: pd.DataFrame) -> pd.DataFrame:
    """A row for each direction in which a link sends up to `mw`. One that cannot be stated has none."""
    two_way = links[(links["p_min_pu"] < 0) & (links["efficiency"] == 1) & (links["marginal_cost"] == 0)]
    back = two_way.assign(
        bus0=two_way["bus1"], bus1=two_way["bus0"], mw=-two_way["size"] * two_way["p_min_pu"]
    )
    can_stop = (links["p_min_pu"] == 0) | links.index.isin(two_way.index)
    return pd.concat([links.assign(mw=(links["size"] * links["p_max_pu"]).where(can_stop)), back])


def _add_units(network: Components, units: dict[str, dict[str, Any]]) -> None:
    """They keep the names of their stores, unless storage units have those."""
    if not units:
        return
    old, stores = network.static["storage_units"], network.static["stores"].index
    names = pd.Index([f"store {name}" if name in old.index else name for name in units], dtype=str)
    network.set_static("storage_units", names, dict(pd.DataFrame(list(units.values()), names).items()))
    network.static["storage_units"] = pd.concat([old, network.static["storage_units"]])
    of_unit, of_store = network.places.get("storage_units", str), network.places["stores"]
    rows = stores.get_indexer(list(units))
    network.places["storage_units"] = lambda row: (
        of_unit(row) if row < len(old) else of_store(rows[row - len(old)])
    )
