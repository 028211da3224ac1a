"""Where a plan departs from PyPSA's own optimum, and which way."""

import numpy as np
import pandas as pd

from tepstor_cli.case.findings import Findings
from tepstor_cli.case.formats.pypsa.attributes import CAPITAL, REPORTED
from tepstor_cli.case.formats.pypsa.files import Components

_MISSING_COMPONENTS = {
    "stores": "the plan may build storage in their place",
    "processes": "the power that they give or take is missing",
    "global_constraints": "the plan may break them, and cost less than PyPSA's",
}
# The piecewise curves that are read, and the one that matters only to global constraints.
_KNOWN_CURVES = {"generators": ("marginal_cost", "efficiency"), "storage_units": ("marginal_cost",)}


def report_differences(network: Components, findings: Findings) -> None:
    findings.warn("Resistance, reactive power and voltage limits play no part in DC power flow.")
    for component, effects in REPORTED.items():
        for effect, attributes in effects.items():
            for attribute, default in attributes.items():
                ids = _differing(network, component, attribute, default)
                findings.warn_about(ids, f"{attribute} is ignored on {component}, so {effect}")
    for (component, attribute), curves in network.curves.items():
        if attribute not in _KNOWN_CURVES.get(component, ()):
            stated = (text for text, names in REPORTED.get(component, {}).items() if attribute in names)
            effect = next(stated, "its static value applies")
            findings.warn_about(curves, f"Piecewise {attribute} is ignored on {component}, so {effect}")
    for component, effect in _MISSING_COMPONENTS.items():
        table = network.static[component]
        ids = table.index[table["active"]] if "active" in table else table.index
        findings.warn_about(ids, f"The model has no {component}, so {effect}")
    if network.unknown:
        findings.warn(
            f"{network.name}: these are no part of PyPSA 1.4 and are ignored, which changes the result only "
            f"if your own code or a later PyPSA uses them: {', '.join(dict.fromkeys(network.unknown))}."
        )
    _report_carriers(network, findings)


def _differing(network: Components, component: str, attribute: str, default: object) -> pd.Index:
    table = network.static[component]
    differs = table[attribute].notna() & (table[attribute] != default)
    if (hourly := network.series.get((component, attribute))) is not None:
        differs[hourly.columns] = (hourly.notna() & (hourly != default)).any()
    if attribute in CAPITAL and "is_offered" in table:
        differs &= ~table["is_offered"]
    return table.index[differs & table["active"]]


def _report_carriers(network: Components, findings: Findings) -> None:
    """PyPSA splits flows by reactance only where a grid's first bus has the carrier AC."""
    carrier = network.static["buses"]["carrier"]
    for component, expected in (("lines", ["AC", "DC"]), ("transformers", ["AC"])):
        table = network.static[component]
        start, end = (carrier.reindex(table[side]).fillna("AC").to_numpy() for side in ("bus0", "bus1"))
        findings.warn_about(
            table.index[table["active"] & ((start != end) | ~np.isin(start, expected))],
            "PyPSA splits flows by resistance where buses have a carrier other than AC, so its flows and "
            f"costs may differ from ours. Set the carrier to AC at both ends of {component}",
        )
