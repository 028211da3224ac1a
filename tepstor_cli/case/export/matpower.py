"""One hour of a planned grid as a MATPOWER case."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case.case import Case
from tepstor_cli.case.export.upgraded import cost_steps, unused_name
from tepstor_cli.case.scaling import ScaledCase

_PQ, _PV, _SLACK, _ISOLATED = 1, 2, 3, 4
# pandapower divides by the voltage, so buses without one need some value. It changes no flow in per unit.
_ANY_KV = 100.0


@dataclass(frozen=True, eq=False)
class Hour:
    """An hour of the plan, in MW. Storage is positive when it discharges."""

    day: pd.Timestamp
    hour: int
    generation: np.ndarray
    storage: np.ndarray
    link_flow: np.ndarray


def matpower_fields(case: Case, scaled: ScaledCase, hour: Hour, slack: np.ndarray) -> dict[str, Any]:
    """The fields of `mpc`. Storage units follow the generators; `slack` has a bus for each island."""
    buses, branches, generators, storage, links = (
        case.buses,
        case.branches,
        case.generators,
        case.storage,
        case.links,
    )
    number = pd.Series(_numbers(buses.index), buses.index)
    conditions = scaled.conditions(hour.day)
    on = generators["in_service"].to_numpy()
    least = np.where(on, conditions.min_mw[hour.hour], generators["min_mw"])
    most = np.where(on, conditions.max_mw[hour.hour], generators["max_mw"])
    sites = pd.concat([generators["bus"], storage["bus"]])
    status = np.append(on, np.ones(len(storage), bool))

    gen = _matrix(21, len(sites), {0: number[sites], 5: 1, 6: case.base_mva, 7: status})
    gen[:, 1] = np.append(hour.generation, hour.storage)
    gen[:, 8], gen[:, 9] = np.append(most, storage["power_mw"]), np.append(least, -storage["power_mw"])
    zone = _numbers(buses["zone"])
    bus = _matrix(
        13, len(buses), {0: number, 4: buses["shunt_mw"], 6: zone, 7: 1, 10: zone, 11: 1.1, 12: 0.9}
    )
    bus[:, 2] = conditions.load_mw[hour.hour] - buses["shunt_mw"]
    bus[:, 9] = buses["base_kv"].where(buses["base_kv"] > 0, _ANY_KV)
    bus[:, 1] = np.where(buses.index.isin(sites[status]), _PV, _PQ)
    bus[slack, 1] = _SLACK
    on_line = branches[branches["in_service"]]
    used = pd.concat(
        [sites[status], *(table[side] for table in (on_line, links) for side in ("from_bus", "to_bus"))]
    )
    bus[~buses.index.isin(used) & (bus[:, 2] == 0) & (bus[:, 4] == 0), 1] = _ISOLATED

    branch = _matrix(
        13, len(branches), {3: branches["reactance_pu"], 10: branches["in_service"], 11: -360, 12: 360}
    )
    branch[:, 0], branch[:, 1] = number[branches["from_bus"]], number[branches["to_bus"]]
    branch[:, 5] = branches["rating_mw"].replace(np.inf, 0.0)
    branch[:, 8], branch[:, 9] = branches["tap_ratio"].replace(1.0, 0.0), branches["shift_deg"]

    fields: dict[str, Any] = {
        "version": "2",
        "baseMVA": case.base_mva,
        "bus": bus,
        "gen": gen,
        "branch": branch,
    }
    fields["gencost"] = _costs(case, scaled, least, most)
    if len(links):
        dcline = _matrix(17, len(links), {2: 1, 3: hour.link_flow, 4: hour.link_flow, 7: 1, 8: 1})
        dcline[:, 0], dcline[:, 1] = number[links["from_bus"]], number[links["to_bus"]]
        dcline[:, 9], dcline[:, 10] = links["min_mw"], links["max_mw"]
        fields |= {"dcline": dcline, "dcline_id": list(links.index)}
    return fields | {
        "gen_mwh": np.append(np.zeros(len(generators)), storage["energy_mwh"])[:, None],
        "genfuel": [*generators["type"], *["storage"] * len(storage)],
        "bus_name": list(buses.index),
        "bus_id": list(buses.index),
        "branch_id": list(branches.index),
        "gen_id": [*generators.index, *(unused_name(name, generators.index) for name in storage.index)],
    }


def _numbers(labels: pd.Index | pd.Series) -> np.ndarray:
    """The labels themselves if all are positive whole numbers, else 1, 2, ... in order of appearance."""
    if all(re.fullmatch(r"[1-9][0-9]{0,7}", label) for label in labels):
        return np.array([int(label) for label in labels])
    return pd.factorize(labels)[0] + 1


def _matrix(width: int, height: int, columns: dict[int, Any]) -> np.ndarray:
    matrix = np.zeros((height, width))
    for position, values in columns.items():
        matrix[:, position] = values
    return matrix


def _costs(case: Case, scaled: ScaledCase, least: np.ndarray, most: np.ndarray) -> np.ndarray:
    generators = case.generators
    steps = cost_steps(case, np.where(generators["in_service"], scaled.generator_factor, 1.0))
    rows = []
    for position, (slope, fixed) in enumerate(generators[["cost_per_mwh", "fixed_cost_per_hour"]].to_numpy()):
        if position not in steps:
            rows.append([2, 0, 0, 2, slope, fixed])
            continue
        starts, slopes = np.array(steps[position]).T
        low, high = least[position], max(most[position], least[position] + 1)
        mw = np.unique([low, *starts[(starts > low) & (starts < high)], high])
        beyond = np.maximum(mw[:, None], starts) - np.maximum(0, starts)
        dollars = fixed + slope * mw + beyond @ np.diff(slopes, prepend=slope)
        rows.append([1, 0, 0, len(mw), *np.column_stack([mw, dollars]).ravel()])
    # Two slopes, so that both charging and discharging cost money.
    for power, charge, discharge in case.storage[
        ["power_mw", "charge_cost_per_mwh", "discharge_cost_per_mwh"]
    ].to_numpy():
        span = power or 1.0
        rows.append([1, 0, 0, 3, -span, span * charge, 0, 0, span, span * discharge])
    width = max(map(len, rows), default=6)
    return np.array([row + [0] * (width - len(row)) for row in rows], dtype=float).reshape(-1, width)


def m_text(fields: dict[str, Any], function: str, remark: str) -> str:
    lines = [f"function mpc = {function}", f"% {remark}"]
    for name, value in fields.items():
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

    cells = {
        name: np.array(value, object)[:, None] for name, value in fields.items() if isinstance(value, list)
    }
    savemat(path, {"mpc": fields | cells}, appendmat=False, do_compression=True)
