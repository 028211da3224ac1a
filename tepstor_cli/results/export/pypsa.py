"""A planned grid, with every hour of its year, in the layout of PyPSA's NetCDF files."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case.schema.case import HOURS, Case, make_case
from tepstor_cli.case.schema.lengths import branch_lengths_km
from tepstor_cli.config.schema import Config
from tepstor_cli.results.export.upgraded import carbon_costs, charge_mw, cost_steps, hourly, unused_name

# The release of PyPSA whose layout this follows.
_PYPSA_VERSION = "1.4.0"
_LOST_LOAD = "lost load"


def pypsa_dataset(case: Case, slack: np.ndarray, config: Config) -> xr.Dataset:
    """For an `upgraded_case`."""
    network, buses = _Network(case.profiles.index), case.buses
    value_of_lost_load = config.economics.value_of_lost_load
    # Without a voltage, PyPSA's default of 1 kV serves: it changes no flow.
    voltage = buses["base_kv"].where(buses["base_kv"] > 0, 1.0)
    control = np.where(np.isin(np.arange(len(buses)), slack), "Slack", "PQ")
    coordinates = {"x": buses["lon"].fillna(0.0), "y": buses["lat"].fillna(0.0)}
    network.add("buses", buses.index, v_nom=voltage, zone=buses["zone"], control=control, **coordinates)
    _add_branches(network, case, voltage)
    _add_loads(network, case)
    _add_generators(network, _with_shedding(case, value_of_lost_load) if value_of_lost_load else case, config)
    _add_storage(network, case, config.storage.midnight == "cyclic")
    _add_links(network, case.links)
    attributes = {"network_name": case.name, "network_pypsa_version": _PYPSA_VERSION, "network_srid": 4326}
    return xr.Dataset(network.variables, attrs=attributes)


class _Network:
    def __init__(self, hours: pd.DatetimeIndex) -> None:
        self.hours = len(hours)
        self.variables: dict[str, Any] = {
            "snapshots": np.arange(len(hours)),
            "snapshots_snapshot": ("snapshots", hours.to_numpy("datetime64[ns]")),
        }
        for weighting in ("objective", "stores", "generators"):
            self.variables[f"snapshots_{weighting}"] = ("snapshots", np.ones(len(hours)))

    def add(self, component: str, ids: pd.Index, **attributes: Any) -> None:
        if len(ids):
            self.variables[f"{component}_i"] = ids.to_numpy(object)
            for name, values in attributes.items():
                array = np.broadcast_to(np.asarray(values), len(ids))
                self.variables[f"{component}_{name}"] = (f"{component}_i", array)

    def add_series(self, component: str, attribute: str, ids: pd.Index, values: np.ndarray) -> None:
        if len(ids):
            name = f"{component}_t_{attribute}"
            self.variables[f"{name}_i"] = ids.to_numpy(object)
            packing = {"zlib": True, "complevel": 1}
            self.variables[name] = xr.Variable(("snapshots", f"{name}_i"), values, encoding=packing)

    def add_profiles(
        self, component: str, attribute: str, case: Case, names: pd.Series, scale: pd.Series
    ) -> None:
        """`scale` times its profile, for each id that names one."""
        varying = names != ""
        values = case.profiles[names[varying]].to_numpy() * scale[varying].to_numpy()
        self.add_series(component, attribute, names.index[varying], values)


def _add_branches(network: _Network, case: Case, voltage: pd.Series) -> None:
    branches = case.branches.assign(length_km=np.nan_to_num(branch_lengths_km(case)))
    start, end = (branches[side].map(voltage) for side in ("from_bus", "to_bus"))
    plain = (start == end) & (branches["tap_ratio"] == 1) & (branches["shift_deg"] == 0)

    lines, transformers = branches[plain], branches[~plain]

    def add(component: str, table: pd.DataFrame, **own: Any) -> None:
        ends = {"bus0": table["from_bus"], "bus1": table["to_bus"]}
        network.add(component, table.index, **own, **ends, active=table["in_service"])
        # An infinite rating stays so, and a finite one is the size.
        names = table["rating_profile"].where(np.isfinite(table["rating_mw"]), "")
        network.add_profiles(component, "s_max_pu", case, names, pd.Series(1.0, table.index))

    ohms = lines["reactance_pu"] / case.base_mva * start[plain] ** 2
    add("lines", lines, x=ohms, s_nom=lines["rating_mw"], length=lines["length_km"], carrier="AC")
    # A transformer's reactance is per unit of its own rating, which must therefore be finite.
    rating = transformers["rating_mw"]
    size = rating.where(rating.between(0, np.inf, "neither"), case.base_mva)
    reactance = transformers["reactance_pu"] / case.base_mva * size
    taps = {"tap_ratio": transformers["tap_ratio"], "phase_shift": transformers["shift_deg"]}
    add("transformers", transformers, x=reactance, s_nom=size, s_max_pu=rating / size, **taps)


def _add_loads(network: _Network, case: Case) -> None:
    # PyPSA's optimisation leaves shunts out, so they become loads.
    shunts = case.buses["shunt_mw"][case.buses["shunt_mw"] != 0]
    loads = case.loads
    ids = loads.index.append(pd.Index([unused_name(f"shunt {bus}", loads.index) for bus in shunts.index]))
    mw = loads["mw"]
    buses = np.array([*loads["bus"], *shunts.index], object)
    network.add("loads", ids, bus=buses, p_set=np.append(mw, shunts))
    network.add_profiles("loads", "p_set", case, loads["profile"], mw)


def _with_shedding(case: Case, value_of_lost_load: float) -> Case:
    """PyPSA sheds load by a generator at its bus, which can give as much as the bus takes."""
    load = np.concatenate([day.load_mw for day in map(hourly(case).conditions, case.dates)]).clip(min=0)
    peak = load.max(axis=0)
    buses, taken = case.buses.index[peak > 0], {*case.generators.index, *case.profiles.columns}
    ids = [unused_name(f"{_LOST_LOAD} {bus}", taken) for bus in buses]
    columns = {"bus": buses, "max_mw": peak[peak > 0], "profile": ids, "type": _LOST_LOAD}
    shedding = pd.DataFrame(columns, ids).assign(cost_per_mwh=value_of_lost_load)
    shares = pd.DataFrame(load[:, peak > 0] / peak[peak > 0], case.profiles.index, ids)
    return replace(
        case,
        generators=pd.concat([case.generators, make_case(case.name, generators=shedding).generators]),
        profiles=pd.concat([case.profiles, shares], axis=1),
    )


def _add_carriers(network: _Network, generators: pd.DataFrame) -> pd.DataFrame:
    """Returns the generators with these columns: in PyPSA, a MWh emits co2_emissions / efficiency."""
    rate = generators["emission_rate"].fillna(0.0)
    carrier = generators["type"].mask((generators["type"] == "") & (rate != 0), "other")
    of_carrier = rate[rate != 0].groupby(carrier).min()
    names = pd.Index(["AC", "DC", "storage", *carrier]).unique().drop("", errors="ignore")
    network.add("carriers", names, co2_emissions=of_carrier.reindex(names, fill_value=0.0))
    efficiency = (of_carrier.reindex(carrier).to_numpy() / rate).fillna(1.0)
    return generators.assign(carrier=carrier, efficiency=efficiency)


def _add_generators(network: _Network, case: Case, config: Config) -> None:
    """PyPSA takes one marginal cost for a generator, so each further cost segment is a generator too."""
    generators = _add_carriers(network, case.generators)
    if generators.empty:
        return
    days = [(day.min_mw, day.max_mw) for day in map(hourly(case).conditions, case.dates)]
    least, most = (np.concatenate(limit) for limit in zip(*days, strict=True))
    off = ~generators["in_service"].to_numpy()
    least[:, off], most[:, off] = generators["min_mw"][off], generators["max_mw"][off]
    steps = cost_steps(case)
    carbon, rows = carbon_costs(case, config), []
    varying: dict[str, dict[str, np.ndarray]] = {"p_min_pu": {}, "p_max_pu": {}, "marginal_cost": {}}
    for position, (name, generator) in enumerate(generators.iterrows()):
        curve = [(-np.inf, generator["cost_per_mwh"]), *steps.get(position, []), (np.inf, np.nan)]
        for number, ((start, cost), (stop, _)) in enumerate(itertools.pairwise(curve)):
            base = np.clip(0.0, start, stop)
            low, high = (np.clip(limit[:, position], start, stop) - base for limit in (least, most))
            size = min(generator["max_mw"], stop) - base
            size = size if size > 0 else max(np.abs(low).max(), np.abs(high).max())
            label = unused_name(f"{name} segment {number + 1}", generators.index) if number else name
            row = {"name": label, "bus": generator["bus"], "carrier": generator["carrier"], "p_nom": size}
            row.update(marginal_cost=cost, active=generator["in_service"], efficiency=generator["efficiency"])
            for attribute, mw in (("p_min_pu", low), ("p_max_pu", high)):
                share = mw / (size or 1.0)
                row[attribute] = share.max()
                if share.min() < share.max():
                    varying[attribute][label] = share
            if generator["cost_profile"]:
                factor = case.profiles[generator["cost_profile"]].to_numpy()
                varying["marginal_cost"][label] = carbon[name] + factor * (cost - carbon[name])
            rows.append(row)
    table = pd.DataFrame(rows).set_index("name")
    network.add("generators", table.index, **table)
    for attribute, series in varying.items():
        network.add_series("generators", attribute, pd.Index(list(series)), np.array(list(series.values())).T)


def _add_storage(network: _Network, case: Case, is_cyclic: bool) -> None:
    storage, charge = case.storage, charge_mw(case)
    size = storage["power_mw"].where(storage["power_mw"] > 0, charge)
    per_mw = 1 / size.replace(0.0, 1.0)
    # PyPSA prices only discharge. Without an inflow, each MWh of it took 1 / round_trip of charge.
    round_trip = storage["charge_efficiency"] * storage["discharge_efficiency"]
    charging = (storage["charge_cost_per_mwh"] / round_trip).where(storage["inflow_mw"] == 0, 0.0)
    network.add(
        "storage_units",
        storage.index,
        bus=storage["bus"],
        carrier="storage",
        p_nom=size,
        p_min_pu=-charge * per_mw,
        p_max_pu=storage["power_mw"] * per_mw,
        max_hours=storage["energy_mwh"] * per_mw,
        efficiency_store=storage["charge_efficiency"],
        efficiency_dispatch=storage["discharge_efficiency"],
        marginal_cost=storage["discharge_cost_per_mwh"] + charging,
        inflow=storage["inflow_mw"],
        cyclic_state_of_charge=is_cyclic,
    )
    network.add_profiles("storage_units", "inflow", case, storage["inflow_profile"], storage["inflow_mw"])
    if not is_cyclic:
        empty_at_midnight = np.full((network.hours, len(storage)), np.nan)
        empty_at_midnight[HOURS - 1 :: HOURS] = 0.0
        network.add_series("storage_units", "state_of_charge_set", storage.index, empty_at_midnight)


def _add_links(network: _Network, links: pd.DataFrame) -> None:
    """In PyPSA a lossy link gains power backwards, so that direction is a link of its own."""
    is_lossy, limits = links["efficiency"] < 1, ["min_mw", "max_mw"]
    two_way = links[is_lossy & (links["min_mw"] < 0)]
    back = two_way.assign(
        from_bus=two_way["to_bus"],
        to_bus=two_way["from_bus"],
        min_mw=-two_way["max_mw"],
        max_mw=-two_way["min_mw"],
    )
    links = pd.concat([links, back.rename(lambda name: unused_name(f"{name} back", links.index))])
    mw = links[limits].clip(lower=np.where(links["efficiency"] < 1, 0.0, -np.inf), axis=0)
    size = mw.abs().max(axis=1).replace(0.0, 1.0)
    shares = {
        "p_min_pu": mw["min_mw"] / size,
        "p_max_pu": mw["max_mw"] / size,
        "efficiency": links["efficiency"],
    }
    network.add(
        "links", links.index, bus0=links["from_bus"], bus1=links["to_bus"], p_nom=size, carrier="DC", **shares
    )
