"""PyPSA's components as our tables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from tepstor_cli.case.files.series import Timeline
from tepstor_cli.case.findings import Findings, name_some
from tepstor_cli.case.formats.costs import polynomial, with_curves
from tepstor_cli.case.formats.matpower_tables import BASE_MVA
from tepstor_cli.case.formats.pypsa_files import IGNORED, USED, Components
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.errors import InputError

# Ohms per km of PyPSA's standard line types from 220 kV up, which its files name but do not hold.
_STANDARD_REACTANCE = {
    "Al/St 240/40 2-bundle 220.0": 0.301,
    "Al/St 240/40 3-bundle 300.0": 0.265,
    "Al/St 240/40 4-bundle 380.0": 0.246,
    "Al/St 490/64 4-bundle 380.0": 0.16,
    "Al/St 560/50 4-bundle 750.0": 0.276,
    "HTLS 4-bundle 380.0": 0.26,
    "490-AL1/64-ST1A 220.0": 0.285,
    "490-AL1/64-ST1A 380.0": 0.253,
    "679-AL1/86-ST1A 220.0": 0.275,
    "679-AL1/86-ST1A 380.0": 0.25,
}
_HOURLY = {("loads", "p_set"): "load", ("generators", "p_max_pu"): "max", ("generators", "p_min_pu"): "min"}
_ELECTRIC = ("ac", "dc", "electricity", "low voltage")


def read_pypsa(
    network: Components, settings: CaseConfig, findings: Findings, timeline: Timeline
) -> dict[str, pd.DataFrame] | None:
    """The tables, or None if ids repeat, which leaves references without a meaning."""
    repeated = {name: table.index[table.index.duplicated()] for name, table in network.static.items()}
    for component, ids in repeated.items():
        if len(ids) and not findings.problems:
            findings.problem(f"{network.name}: {component} {name_some(ids)} are listed twice. Rename them.")
    if any(map(len, repeated.values())):
        return None
    _warn_of_ignored(network, findings)
    _average_other_series(network, findings)
    with findings.collecting():
        timeline.complete = False
        _add_series(network, settings, timeline)
        timeline.complete = True
    for ours, theirs in {
        "buses": "buses",
        "generators": "generators",
        "loads": "loads",
        "links": "links",
    }.items():
        if theirs in network.places:
            findings.origins[ours] = network.places[theirs]
    return {
        "buses": _buses(network, findings),
        "branches": _branches(network, findings),
        "loads": _loads(network),
        "links": _links(network, findings),
        "storage": _storage(network, findings),
        **_generators(network, settings, findings),
    }


def _refuse(network: Components, component: str, wrong: pd.Series, findings: Findings, fault: str) -> None:
    ids = network.static[component].index
    findings.rows(wrong, lambda row: f"{network.places[component](row)}: {ids[row]!r} {fault}")


def _warn_of_ignored(network: Components, findings: Findings) -> None:
    findings.warn("Resistance, reactive power and voltage limits play no part in DC power flow.")
    for component, attributes in IGNORED.items():
        table = network.static[component]
        for attribute, default in attributes.items():
            given = table.index[table[attribute].notna() & (table[attribute] != default)]
            if (component, attribute) in network.series:
                given = given.union(network.series[component, attribute].columns)
            findings.warn_about(given, f"{attribute} is ignored on {component}")
    for component in ("stores", "processes", "global_constraints"):
        findings.warn_about(network.static[component].index, f"The model has no {component}; ignored")
    if network.weighted:
        findings.warn("Snapshot weightings are ignored: every hour counts the same.")


def _average_other_series(network: Components, findings: Findings) -> None:
    for (component, attribute), values in network.series.items():
        table = network.static[component]
        if len(unknown := values.columns.difference(table.index)):
            raise InputError(
                f"{network.name}: the {attribute} series names {name_some(unknown)}, which are not among "
                f"the {component}. Correct or remove those columns."
            )
        if attribute not in USED[component]:
            continue
        if not findings.problems and not (finite := np.isfinite(values.to_numpy())).all():
            row, column = np.argwhere(~finite)[0]
            findings.problem(
                f"{network.name} snapshot {row + 1}: {attribute} of {values.columns[column]!r} is "
                f"{values.iat[row, column]}. Write a number."
            )
        if (component, attribute) not in _HOURLY or len(values) == 1:
            table.loc[values.columns, attribute] = values.mean()
            varying = values.columns[values.max() > values.min()]
            findings.warn_about(varying, f"{attribute} is taken at its mean over time on {component}")
    network.series = {
        key: values for key, values in network.series.items() if key in _HOURLY and len(values) > 1
    }


def _add_series(network: Components, settings: CaseConfig, timeline: Timeline) -> None:
    stamps = network.stamps
    if stamps is None:
        if network.series:
            raise InputError(f"{network.name}: the snapshots are not dates. Set them to hourly timestamps.")
        return
    if not network.series and settings.profiles:
        return
    if stamps.offsets is None and settings.utc_offset_hours is not None:
        stamps = replace(stamps, offsets=pd.to_timedelta(np.zeros(len(stamps.clock)), "h"))
    frames = [pd.DataFrame(index=range(len(stamps.clock)))]
    for key, values in network.series.items():
        scaled = values / _peak(values) if key[0] == "loads" else values
        frames.append(scaled.add_prefix(f"{_HOURLY[key]} "))
    timeline.add(timeline.hourly(stamps, pd.concat(frames, axis=1)))


def _peak(values: pd.DataFrame) -> pd.Series:
    return values.abs().max().replace(0.0, 1.0)


def _profiles(network: Components, component: str, attribute: str) -> pd.Series:
    ids = network.static[component].index
    varying = ids.isin(network.series.get((component, attribute), pd.DataFrame()).columns)
    return pd.Series(np.where(varying, f"{_HOURLY[component, attribute]} " + ids, ""), ids, dtype=str)


def _buses(network: Components, findings: Findings) -> pd.DataFrame:
    buses, shunts, generators = (network.static[name] for name in ("buses", "shunt_impedances", "generators"))
    fault = "is not an electric bus. Export the electricity network alone, with bus carriers AC or DC."
    _refuse(network, "buses", ~buses["carrier"].str.casefold().isin(_ELECTRIC), findings, fault)
    _refuse(
        network,
        "shunt_impedances",
        ~shunts["bus"].isin(buses.index),
        findings,
        "has an unknown bus. Correct it.",
    )
    placed = (buses["x"] != 0) | (buses["y"] != 0)
    if (buses["x"].abs() > 180).any() or (buses["y"].abs() > 90).any():
        findings.warn("Bus coordinates are ignored, because they are not degrees of longitude and latitude.")
        placed[:] = False
    conductance = (-shunts["sign"] * shunts["g"] * shunts["active"]).groupby(shunts["bus"]).sum()
    slack = generators["bus"][generators["control"] == "Slack"]
    return pd.DataFrame(
        {
            "zone": buses["zone"].where(buses["zone"] != "", buses["country"]),
            "lat": buses["y"].where(placed),
            "lon": buses["x"].where(placed),
            "base_kv": buses["v_nom"],
            "slack": (buses["control"] == "Slack") | buses.index.isin(slack),
            "shunt_mw": conductance.reindex(buses.index, fill_value=0.0) * buses["v_nom"] ** 2,
        }
    )


def _branches(network: Components, findings: Findings) -> pd.DataFrame:
    buses, lines, transformers = (network.static[name] for name in ("buses", "lines", "transformers"))
    types = network.static["line_types"]
    direct = lines["bus0"].map(buses["carrier"]) == "DC"  # flows on DC lines split by resistance
    per_km = lines["type"].map(_STANDARD_REACTANCE | types["x_per_length"].to_dict()).astype(float)
    per_km = per_km.where(~direct, lines["type"].map(types["r_per_length"]).astype(float))
    ohms = (per_km * lines["length"] / lines["num_parallel"]).fillna(lines["x"].where(~direct, lines["r"]))
    fault = "has a standard type that the file lacks. Call calculate_dependent_values() before exporting."
    _refuse(network, "lines", (lines["type"] != "") & per_km.isna() & (ohms == 0), findings, fault)
    _refuse(network, "transformers", (transformers["type"] != "") & (transformers["x"] == 0), findings, fault)
    # An unknown bus is reported by the checks; any voltage will do until then.
    voltage = lines["bus0"].map(buses["v_nom"]).astype(float).fillna(1.0)
    clash = transformers.index.isin(lines.index)
    findings.warn_about(
        transformers.index[clash], "Transformers with a line's name get the prefix 'transformer '"
    )
    both = pd.concat(
        [
            lines.assign(
                reactance_pu=BASE_MVA * ohms / voltage**2, length_km=lines["length"].replace(0.0, np.nan)
            ),
            transformers.assign(
                reactance_pu=BASE_MVA * transformers["x"] / transformers["s_nom"],
                shift_deg=transformers["phase_shift"],
                length_km=0.0,
            ).set_axis(transformers.index.where(~clash, "transformer " + transformers.index)),
        ]
    )
    unbuilt = (both["s_nom"] == 0) & both["s_nom_extendable"] | (both["num_parallel"] == 0)
    findings.warn_about(both.index[unbuilt], "Branches that are not built yet are out of service")
    findings.origins["branches"] = _either(network, len(lines))
    return both.rename(columns={"bus0": "from_bus", "bus1": "to_bus"}).assign(
        reactance_pu=both["reactance_pu"].where(~unbuilt, 1.0),
        rating_mw=both["s_nom"] * both["s_max_pu"],
        in_service=both["active"] & ~unbuilt,
    )


def _either(network: Components, lines: int) -> Callable[[int], str]:
    return lambda row: (
        network.places["lines"](row) if row < lines else network.places["transformers"](row - lines)
    )


def _loads(network: Components) -> pd.DataFrame:
    loads = network.static["loads"]
    mw = loads["p_set"].copy()
    if ("loads", "p_set") in network.series:
        mw.update(_peak(network.series["loads", "p_set"]))
    return loads[["bus"]].assign(
        mw=-loads["sign"] * mw * loads["active"], profile=_profiles(network, "loads", "p_set")
    )


def _generators(network: Components, settings: CaseConfig, findings: Findings) -> dict[str, pd.DataFrame]:
    source = network.static["generators"]
    fault = (
        "has a sign that is not positive. Use sign 1 and a negative p_min_pu for a generator that consumes."
    )
    _refuse(network, "generators", source["sign"] <= 0, findings, fault)
    sign = source["sign"].where(source["sign"] > 0, 1.0)
    most, least = _profiles(network, "generators", "p_max_pu"), _profiles(network, "generators", "p_min_pu")
    generators = source[["bus"]].assign(
        max_mw=sign * source["p_nom"] * source["p_max_pu"].where(most == "", 1.0),
        min_mw=(sign * source["p_nom"] * source["p_min_pu"].where(least == "", 1.0)).fillna(0.0),
        type=source["carrier"],
        profile=most,
        min_profile=least,
        in_service=source["active"] | settings.include_offline_generators,
    )
    quadratic = source["marginal_cost_quadratic"] / sign**2 * (not settings.linear_costs_only)
    fault = "has a cost that is not convex. Make marginal_cost_quadratic 0 or more."
    _refuse(network, "generators", quadratic < 0, findings, fault)
    message = f"Quadratic costs become {settings.cost_segments} straight segments on generators"
    findings.warn_about(source.index[quadratic > 0], message)
    lowest = generators["min_mw"].where(least == "", 0.0)
    rows = zip(quadratic, source["marginal_cost"] / sign, lowest, generators["max_mw"], strict=True)
    curves = [polynomial([c2, c1, 0.0], low, high, settings.cost_segments) for c2, c1, low, high in rows]
    return with_curves(generators, curves)


def _links(network: Components, findings: Findings) -> pd.DataFrame:
    links = network.static["links"]
    _refuse(network, "links", links["bus2"] != "", findings, "joins more than two buses. Remove or split it.")
    capacity = links["p_nom"].where(links["active"], 0.0)
    return pd.DataFrame(
        {
            "from_bus": links["bus0"],
            "to_bus": links["bus1"],
            "min_mw": (capacity * links["p_min_pu"]).fillna(0.0),
            "max_mw": (capacity * links["p_max_pu"]).fillna(0.0),
        }
    )


def _storage(network: Components, findings: Findings) -> pd.DataFrame:
    units = network.static["storage_units"]
    built = units["active"] & (units["p_nom"] != 0)
    charges = (units["p_min_pu"] < 0) & (units["efficiency_store"] != 0)
    findings.warn_about(units.index[built & ~charges], "Storage units that cannot charge are left out")
    kept = np.flatnonzero(built & charges)
    findings.origins["storage"] = lambda row: network.places["storage_units"](kept[row])
    units = units.iloc[kept]
    findings.warn_about(units.index, "Storage starts and ends each day empty, unlike in PyPSA")
    uneven = units["p_max_pu"] != -units["p_min_pu"]
    findings.warn_about(
        units.index[uneven], "Storage units charge and discharge at the lower of their two limits"
    )
    return units[["bus"]].assign(
        power_mw=units["p_nom"] * np.minimum(units["p_max_pu"], -units["p_min_pu"]),
        energy_mwh=units["p_nom"] * units["max_hours"],
        charge_efficiency=units["efficiency_store"],
        discharge_efficiency=units["efficiency_dispatch"],
        charge_cost_per_mwh=0.0,
        discharge_cost_per_mwh=units["marginal_cost"],
    )
