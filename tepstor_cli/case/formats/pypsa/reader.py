"""PyPSA's components as our tables."""

from typing import Any

import pandas as pd

from tepstor_cli.case.findings import Findings, name_some
from tepstor_cli.case.formats.pypsa.attributes import ELECTRIC_CARRIERS
from tepstor_cli.case.formats.pypsa.branches import apply_types, read_branches
from tepstor_cli.case.formats.pypsa.candidates import mark_offered, read_candidates
from tepstor_cli.case.formats.pypsa.differences import report_differences
from tepstor_cli.case.formats.pypsa.files import Components
from tepstor_cli.case.formats.pypsa.links import read_links
from tepstor_cli.case.formats.pypsa.plants import orient_generators, read_generators
from tepstor_cli.case.formats.pypsa.series import add_profiles, average_other_series, load_mw, profile_names
from tepstor_cli.case.formats.pypsa.sizes import add_sizes, add_years, is_solved, make_finite
from tepstor_cli.case.formats.pypsa.storage import read_storage
from tepstor_cli.case.formats.pypsa.stores import fold_stores
from tepstor_cli.case.series.timeline import Timeline
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.errors import InputError


def read_pypsa(
    network: Components, settings: CaseConfig, findings: Findings, timeline: Timeline
) -> dict[str, Any] | None:
    """The arguments of `make_case`, or None if ids repeat, which leaves references without a meaning."""
    repeated = {name: table.index[table.index.duplicated()] for name, table in network.static.items()}
    for component, ids in repeated.items():
        if len(ids) and not findings.problems:
            findings.problem(f"{network.name}: {component} {name_some(ids)} are listed twice. Rename them.")
    if any(map(len, repeated.values())):
        return None
    _check_owners(network)
    _check_cost_curves(network, findings)
    if network.period:
        findings.warn(f"The one investment period, {network.period}, is read as the network of every year.")
    solved = is_solved(network)
    fold_stores(network, solved, findings)
    mark_offered(network, settings, findings)
    report_differences(network, findings)
    average_other_series(network, findings)
    apply_types(network, findings)
    add_sizes(network, solved, findings)
    add_years(network, findings)
    make_finite(network, load_mw(network).abs().sum(), findings)
    orient_generators(network)
    unusable_series = add_profiles(network, settings, findings, timeline)
    for name in ("buses", "generators", "loads", "links"):
        if name in network.places:
            findings.origins[name] = network.places[name]
    return {
        "buses": _buses(network, findings),
        "branches": read_branches(network, findings),
        "loads": network.static["loads"][["bus"]].assign(
            mw=load_mw(network), profile=profile_names(network, "loads", "p_set")
        ),
        "links": read_links(network, findings),
        "candidates": read_candidates(network, settings, load_mw(network).abs().sum(), findings),
        "storage": read_storage(network, findings),
        **read_generators(network, settings, findings),
        "unusable_series": unusable_series,
    }


def _check_owners(network: Components) -> None:
    """Each series and each curve belongs to one row."""
    for (component, attribute), values in (*network.series.items(), *network.curves.items()):
        ids = pd.Index(list(values), dtype=str)
        if len(wrong := ids[~ids.isin(network.static[component].index) | ids.duplicated()]):
            raise InputError(
                f"{network.name}: the {attribute} series names {name_some(wrong)}, which are repeated or "
                f"not among the {component}. Correct or remove those columns."
            )


def _check_cost_curves(network: Components, findings: Findings) -> None:
    fault = (
        "has a piecewise marginal_cost that does not run from 0 to 1. Complete it, or export the network as "
        "CSV: PyPSA 1.4 can cut curves short in NetCDF."
    )
    for component in ("generators", "storage_units"):
        curves = network.curves.get((component, "marginal_cost"), {})
        short = [name for name, points in curves.items() if points[0, 0] > 0 or points[-1, 0] < 1 - 1e-6]
        network.refuse(component, network.static[component].index.isin(short), findings, fault)


def _buses(network: Components, findings: Findings) -> pd.DataFrame:
    buses, shunts, generators = (network.static[name] for name in ("buses", "shunt_impedances", "generators"))
    fault = "is not an electric bus. Export the electricity network alone, with bus carriers AC or DC."
    network.refuse("buses", ~buses["carrier"].str.casefold().isin(ELECTRIC_CARRIERS), findings, fault)
    fault = "has an unknown bus. Correct it."
    network.refuse("shunt_impedances", ~shunts["bus"].isin(buses.index) & shunts["active"], findings, fault)
    placed = (buses["x"] != 0) | (buses["y"] != 0)
    if (buses["x"].abs() > 180).any() or (buses["y"].abs() > 90).any():
        findings.warn("Bus coordinates are ignored, because they are not degrees of longitude and latitude.")
        placed[:] = False
    conductance = (-shunts["sign"] * shunts["g"] * shunts["active"]).groupby(shunts["bus"]).sum()
    shunt_mw = conductance.reindex(buses.index, fill_value=0.0) * buses["v_nom"] ** 2
    findings.warn_about(
        buses.index[shunt_mw != 0],
        f"Shunts draw {shunt_mw.sum():,.1f} MW in every hour, as in PyPSA's power flow. Its optimiser leaves "
        "them out, so its cost lacks that load. To do the same, set shunt_mw to 0 with case.buses at",
    )
    slack = generators["bus"][generators["control"] == "Slack"]
    return pd.DataFrame(index=buses.index).assign(
        zone=buses["zone"].where(buses["zone"] != "", buses["country"]),
        lat=buses["y"].where(placed),
        lon=buses["x"].where(placed),
        base_kv=buses["v_nom"],
        slack=(buses["control"] == "Slack") | buses.index.isin(slack),
        shunt_mw=shunt_mw,
    )
