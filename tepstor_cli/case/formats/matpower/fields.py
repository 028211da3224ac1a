"""What the optional fields of a MATPOWER case mean for a plan."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case.findings import Findings
from tepstor_cli.errors import InputError

# The *_id lists and gen_mwh are those of our own exports.
_READ = (
    "version baseMVA bus gen branch dcline gencost genfuel gentype iess gen_mwh if ne_branch "
    "bus_id gen_id branch_id dcline_id bus_name gen_name branch_name"
)
# What runpf and runopf add to a case.
RESULT_FIELDS = "success et f x g dg iterations order om mu var lin nle nli raw"
# Those, labels and starting points.
_WITHOUT_EFFECT = f"{RESULT_FIELDS} qdc nlc cost areas name comment comments dcline_name z0"
_EFFECTS = {
    "A l u zl zu": "the plan need not meet these constraints, and may cost too little",
    "N Cw H fparm": "the plan's cost leaves these terms out",
    "reserves": "no capacity is held in reserve, and the plan may cost too little",
    "softlims": "ratings may not be exceeded at any price, and the plan may build more",
    "dclinecost": "DC lines carry power for nothing",
    "storage": "this storage is missing, and the plan may build more",
    "switch": "buses that a closed switch joins are apart",
    "busdc convdc branchdc dcbus dcconv dcbranch bus_dc branch_dc vsc": "the DC grid carries nothing",
    "bus3p gen3p load3p line3p xfmr3p shunt3p buslink lc": "the three-phase grid and its load are missing",
    "contab": "these contingencies are not applied",
}
# MATPOWER's fuels and unit types of storage, and the plain words.
_STORAGE = ("ess", "hydrops", "ba", "ce", "es", "fw", "ps", "storage", "battery")


def report_unread(name: str, values: Mapping[str, Any], findings: Findings) -> None:
    """Name every field that holds something and is not read, with what that does to the result."""
    effects = {field: effect for fields, effect in _EFFECTS.items() for field in fields.split()}
    understood = {*_READ.split(), *_WITHOUT_EFFECT.split()}
    by_effect: dict[str, list[str]] = {}
    for field, value in values.items():
        root = field.partition(".")[0]
        if root not in understood and np.size(value):
            effect = effects.get(root, "whatever they stand for is missing from the plan")
            by_effect.setdefault(effect, []).append(field)
    for effect, fields in by_effect.items():
        findings.warn_about(fields, f"{name}: some fields are ignored, so {effect}")


def add_names(
    table: pd.DataFrame, field: str, name: str, values: Mapping[str, Any], findings: Findings
) -> None:
    names = values.get(field)
    if isinstance(names, list) and len(names) == len(table):
        labels = pd.Series([label.strip() for label in names], table.index, dtype=str)
        table["name"] = labels.where(labels != table.index, "")
    elif field in values and len(table):
        findings.warn(f"{name}: mpc.{field} is ignored, because it is not a list of {len(table):,} names.")


def separate_storage(
    tables: dict[str, pd.DataFrame],
    energy: np.ndarray,
    name: str,
    values: Mapping[str, Any],
    findings: Findings,
) -> None:
    """MATPOWER lists storage among the generators. It is storage if it has an energy, and off if not."""
    generators = tables["generators"]
    if "gen_mwh" not in values:
        energy = np.zeros(len(generators))
    elif len(energy) != len(generators):
        raise InputError(
            f"{name}: mpc.gen_mwh needs one value for each row of mpc.gen. Correct or remove it."
        )
    sized = energy > 0
    unsized = _marked_as_storage(values, len(generators)) & ~sized & generators["in_service"].to_numpy()
    findings.warn_about(
        generators.index[unsized],
        f"{name}: {generators['max_mw'][unsized].sum():,.0f} MW of storage is out of service, because the "
        "file does not say how much energy it holds. Add mpc.gen_mwh, with each generator's MWh or 0, to "
        "use generators",
    )
    generators["in_service"] &= ~unsized
    both_ways = generators["in_service"] & (generators["min_mw"] < 0) & (generators["max_mw"] > 0) & ~sized
    findings.warn_about(
        generators.index[both_ways],
        "Generators that can both give and take power have no limit on their energy. If they are storage, "
        "give their MWh in mpc.gen_mwh",
    )
    if not sized.any():
        return
    stores = generators[sized]
    findings.source_ids["generators"] = list(generators.index)
    power_mw = stores["max_mw"].where(stores["in_service"], 0.0)
    tables["storage"] = stores[["bus"]].assign(power_mw=power_mw, energy_mwh=energy[sized])
    tables["generators"] = generators[~sized]
    if (segments := tables.get("cost_segments")) is not None:
        tables["cost_segments"] = segments[~segments["generator"].isin(stores.index)]
    place = findings.origins["generators"]
    findings.origins["generators"] = lambda row: place(np.flatnonzero(~sized)[row])
    findings.origins["storage"] = lambda row: place(np.flatnonzero(sized)[row])
    findings.warn_about(stores.index, "The config's efficiency and cycling cost apply to storage")
    uneven = stores.index[stores["min_mw"] != -stores["max_mw"]]
    findings.warn_about(uneven, "Pmin is ignored, so Pmax limits charging on storage")


def _marked_as_storage(values: Mapping[str, Any], count: int) -> np.ndarray:
    rows = values.get("iess")  # where MOST lists its storage
    marked = np.isin(np.arange(1, count + 1), rows if isinstance(rows, np.ndarray) else [])
    for field in ("genfuel", "gentype"):
        if isinstance(kinds := values.get(field), list) and len(kinds) == count:
            marked |= np.array([kind.strip().casefold() in _STORAGE for kind in kinds], bool)
    return marked
