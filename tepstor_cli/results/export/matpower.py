"""One hour of a grid as a MATPOWER case, with the data that DC power flow needs."""

import re
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case.formats.matpower import columns as mp
from tepstor_cli.case.schema.case import Case
from tepstor_cli.case.schema.interfaces import interfaces
from tepstor_cli.results.export.bus_types import isolate_dead_buses
from tepstor_cli.results.export.gencost import cost_matrix, cost_rows
from tepstor_cli.results.export.snapshot import Snapshot
from tepstor_cli.results.export.upgraded import unused_name

# pandapower divides by the voltage, so buses without one need some value. It changes no flow in per unit.
_ANY_KV = 100.0


def matpower_fields(case: Case, snapshot: Snapshot, slack: np.ndarray) -> dict[str, Any]:
    """The fields of an `mpc` that can be solved. `slack` has a bus for each island."""
    fields = grid_fields(case, snapshot)
    fields["bus"][slack, mp.BUS_TYPE] = mp.REF
    isolate_dead_buses(fields)
    return fields


def grid_fields(case: Case, snapshot: Snapshot) -> dict[str, Any]:
    """The fields of `mpc`, with no slack bus. Storage units follow the generators."""
    buses, branches, generators = case.buses, case.branches, case.generators
    storage, links = case.storage, case.links
    number = pd.Series(_numbers(buses.index), buses.index)
    sites = pd.concat([generators["bus"], storage["bus"]])
    running = np.append(generators["in_service"], np.ones(len(storage), bool))

    gen = _matrix("gen", len(sites), {mp.GEN_BUS: number[sites], mp.VG: 1, mp.MBASE: case.base_mva})
    gen[:, mp.PG], gen[:, mp.GEN_STATUS] = snapshot.unit_output, running
    gen[:, mp.PMAX], gen[:, mp.PMIN] = snapshot.unit_max, snapshot.unit_min

    zone = _numbers(buses["zone"])
    bus = _matrix("bus", len(buses), {mp.BUS_I: number, mp.VM: 1, mp.VMAX: 1.1, mp.VMIN: 0.9})
    bus[:, mp.PD], bus[:, mp.GS] = snapshot.load, buses["shunt_mw"]
    bus[:, mp.BUS_AREA] = bus[:, mp.ZONE] = zone
    bus[:, mp.BASE_KV] = buses["base_kv"].fillna(0.0)
    bus[:, mp.BUS_TYPE] = np.where(buses.index.isin(sites[running]), mp.PV, mp.PQ)

    branch = _matrix("branch", len(branches), {mp.ANGMIN: -360, mp.ANGMAX: 360})
    branch[:, mp.F_BUS], branch[:, mp.T_BUS] = number[branches["from_bus"]], number[branches["to_bus"]]
    branch[:, mp.BR_X], branch[:, mp.BR_STATUS] = branches["reactance_pu"], branches["in_service"]
    ratings = branches[["rating_mw", "emergency_rating_mw"]].to_numpy()
    branch[:, [mp.RATE_A, mp.RATE_B]] = np.where(np.isfinite(ratings), ratings, 0.0)
    branch[:, mp.TAP], branch[:, mp.SHIFT] = branches["tap_ratio"].replace(1.0, 0.0), branches["shift_deg"]

    dcline = _matrix("dcline", len(links), {mp.DC_STATUS: 1, mp.VF: 1, mp.VT: 1})
    dcline[:, mp.F_BUS], dcline[:, mp.T_BUS] = number[links["from_bus"]], number[links["to_bus"]]
    dcline[:, mp.PF], dcline[:, mp.PT] = snapshot.link_flow, snapshot.link_flow - snapshot.link_loss
    # MATPOWER's loss is linear in the flow, so a constant makes up for what is sent backwards.
    dcline[:, mp.LOSS1] = 1 - links["efficiency"]
    dcline[:, mp.LOSS0] = (snapshot.link_loss - dcline[:, mp.LOSS1] * snapshot.link_flow).round(9)
    dcline[:, mp.DC_PMIN], dcline[:, mp.DC_PMAX] = links["min_mw"], links["max_mw"]

    storage_ids = [unused_name(name, generators.index) for name in storage.index]
    return {
        "version": "2",
        "baseMVA": case.base_mva,
        "bus": bus,
        "gen": gen,
        "branch": branch,
        "gencost": cost_matrix(cost_rows(case, snapshot)),
        "dcline": dcline,
        "gen_mwh": np.append(np.zeros(len(generators)), storage["energy_mwh"])[:, None],
        "genfuel": [*generators["type"], *["storage"] * len(storage)],
        "bus_name": _names(buses),
        "gen_name": [*_names(generators), *storage_ids],
        "branch_name": _names(branches),
        "bus_id": list(buses.index),
        "gen_id": [*generators.index, *storage_ids],
        "branch_id": list(branches.index),
        "dcline_id": list(links.index),
    }


def interface_fields(case: Case, branch_rows: np.ndarray) -> tuple[dict[str, np.ndarray], pd.Index]:
    """`mpc.if`, and the names of the interfaces that it can hold: those whose weights are all 1 or -1."""
    limits = interfaces(case)
    weights = limits.weights.toarray()
    fits = np.isin(weights, (-1, 0, 1)).all(axis=1) & weights.any(axis=1)
    number, branch = weights[fits].nonzero()
    fields = {
        "if.map": np.c_[number + 1, weights[fits][number, branch] * (branch_rows[branch] + 1)],
        "if.lims": np.c_[1 + np.arange(fits.sum()), limits.min_mw[fits], limits.max_mw[fits]],
    }
    return fields if fits.any() else {}, limits.names[fits]


def _names(table: pd.DataFrame) -> list[str]:
    return [name or label for label, name in table["name"].items()]


def _numbers(labels: pd.Index | pd.Series) -> np.ndarray:
    """The labels themselves if all are positive whole numbers, else 1, 2, ... in order of appearance."""
    if all(re.fullmatch(r"[1-9][0-9]{0,7}", label) for label in labels):
        return np.array([int(label) for label in labels])
    return pd.factorize(labels)[0] + 1


def _matrix(name: str, height: int, columns: dict[int, Any]) -> np.ndarray:
    matrix = np.zeros((height, mp.WIDTHS[name]))
    for position, values in columns.items():
        matrix[:, position] = values
    return matrix


def _written(fields: dict[str, Any]) -> dict[str, Any]:
    """Tools take an empty `dcline` for a broken one, and pandapower needs voltages."""
    bus = fields["bus"].copy()
    bus[~(bus[:, mp.BASE_KV] > 0), mp.BASE_KV] = _ANY_KV
    unused = () if len(fields["dcline"]) else ("dcline", "dcline_id")
    return {name: value for name, value in (fields | {"bus": bus}).items() if name not in unused}


def m_text(fields: dict[str, Any], function: str, remarks: Iterable[str]) -> str:
    lines = [f"function mpc = {function}"]
    lines += [f"% {line}" for remark in remarks for line in textwrap.wrap(remark, 108)]
    for name, value in _written(fields).items():
        if isinstance(value, np.ndarray):
            rows = ("\t".join(repr(cell + 0.0).removesuffix(".0") for cell in row) for row in value.tolist())
            lines += ["", f"mpc.{name} = [", *(f"\t{row};" for row in rows), "];"]
        elif isinstance(value, list):
            lines += ["", f"mpc.{name} = {{", *(f"\t{_quoted(text)};" for text in value), "};"]
        else:
            lines.append(f"mpc.{name} = {_quoted(value) if isinstance(value, str) else float(value)};")
    return "\n".join(lines) + "\n"


def _quoted(text: str) -> str:
    """MATLAB has no line breaks inside quotes."""
    return "'" + " ".join(text.replace("'", "''").splitlines()) + "'"


def write_mat(fields: dict[str, Any], path: Path) -> None:
    from scipy.io import savemat

    mpc: dict[str, Any] = {}
    for name, value in _written(fields).items():
        *parents, last = name.split(".")
        struct = mpc
        for parent in parents:
            struct = struct.setdefault(parent, {})
        struct[last] = np.array(value, object)[:, None] if isinstance(value, list) else value
    savemat(path, {"mpc": mpc}, appendmat=False, do_compression=True, long_field_names=True)
