"""A MATPOWER or RAW source with the study's changes, and nothing else, written into it.

The study's grid and the source as it was read are both made DC cases. Where those two differ, the study
changed something. Rows are matched by id: one that the study lacks is switched off, and a new one is added.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case.formats.matpower import columns as mp
from tepstor_cli.case.schema.case import Case
from tepstor_cli.results.export.bus_types import set_bus_types
from tepstor_cli.results.export.gencost import FREE, cost_matrix
from tepstor_cli.results.export.loads import LoadChanges, load_changes
from tepstor_cli.results.export.matpower import grid_fields
from tepstor_cli.results.export.original import ENDS, Original
from tepstor_cli.results.export.snapshot import Snapshot, stated_snapshot
from tepstor_cli.results.export.upgraded import cost_steps, unused_name

_COMPARED = {
    "bus": [mp.PD, mp.GS, mp.BASE_KV],
    "gen": [mp.GEN_STATUS, mp.PMAX, mp.PMIN],
    "branch": [mp.BR_X, mp.RATE_A, mp.TAP, mp.SHIFT, mp.BR_STATUS],
    "dcline": [mp.DC_PMIN, mp.DC_PMAX, mp.LOSS0, mp.LOSS1],
}
_OFF = {"bus": (mp.BUS_TYPE, mp.NONE), "gen": (mp.GEN_STATUS, 0), "branch": (mp.BR_STATUS, 0)}
_OFF["dcline"] = (mp.DC_STATUS, 0)
# These have a column or an entry for each variable of the optimal power flow.
_SIZED_BY_GRID = ("A", "l", "u", "N", "Cw", "H", "fparm", "z0", "zl", "zu", "reserves")


@dataclass(eq=False)
class Merged:
    """The source's rows keep their places, and new ones follow.

    `rows` has, for each matrix, the place of each of the study's rows. `raised` is what each branch's
    ratings were multiplied by.
    """

    fields: dict[str, Any]
    rows: dict[str, np.ndarray] = field(default_factory=dict)
    raised: np.ndarray = field(default_factory=lambda: np.ones(0))
    left_out: list[str] = field(default_factory=list)
    loads: LoadChanges | None = None


def differ(first: Any, second: Any) -> Any:
    """Beyond what arithmetic and a trip through CSV files round away."""
    return ~np.isclose(first, second, rtol=1e-9, atol=1e-9, equal_nan=True)


def merge(original: Original, case: Case, snapshot: Snapshot, raised: np.ndarray) -> Merged:
    """The source with the study's grid, loads and limits. The dispatch is still the source's."""
    source, study = original.fields, grid_fields(case, snapshot)
    study["gen"][:, mp.PG] = study["dcline"][:, mp.PF] = study["dcline"][:, mp.PT] = 0.0
    as_read = grid_fields(original.case, stated_snapshot(original.case))
    for fields in (study, as_read):
        fields["branch"][:, mp.BR_X] *= source["baseMVA"] / fields["baseMVA"]
        _renumber(fields, source)
    merged = Merged(dict(source))
    for name in mp.WIDTHS:
        _merge_matrix(name, merged, source, study, as_read)

    bus, branch = merged.fields["bus"], merged.fields["branch"]
    merged.raised = np.ones(len(branch))
    merged.raised[merged.rows["branch"]] = raised
    branch[:, [mp.RATE_B, mp.RATE_C]] *= merged.raised[:, None]
    # The source's own emergency rating may be in any column, and has been raised there.
    emergency, own = case.branches["emergency_rating_mw"], original.case.branches["emergency_rating_mw"]
    is_new = emergency.notna().to_numpy() & differ(emergency, own.reindex(emergency.index) * raised)
    branch[merged.rows["branch"][is_new], mp.RATE_B] = study["branch"][is_new, mp.RATE_B]
    _merge_costs(merged, original, study, _costs_changed(case, original.case))
    _merge_other_fields(merged, source, study, as_read)
    _revive_buses(merged, study)
    loads = case.loads.assign(mw=snapshot.each_load)
    merged.loads = load_changes(original, loads, bus, merged.fields["bus_id"])
    bus[: len(source["bus"]), mp.QD] = merged.loads.mvar
    set_bus_types(merged.fields, source["gen"])
    return merged


def set_dispatch(merged: Merged, snapshot: Snapshot) -> None:
    gen, dcline = merged.fields["gen"], merged.fields["dcline"]
    running = gen[merged.rows["gen"], mp.GEN_STATUS] > 0
    gen[merged.rows["gen"][running], mp.PG] = snapshot.unit_output[running]
    live = dcline[merged.rows["dcline"], mp.DC_STATUS] > 0
    at, sent = merged.rows["dcline"][live], snapshot.link_flow[live]
    dcline[at, mp.PF], dcline[at, mp.PT] = sent, sent - dcline[at, mp.LOSS0] - dcline[at, mp.LOSS1] * sent


def _renumber(fields: dict[str, Any], source: dict[str, Any]) -> None:
    """Give the buses the source's numbers. A new bus keeps its id as its number, if that is a free one."""
    number = dict(zip(source["bus_id"], source["bus"][:, mp.BUS_I].tolist(), strict=True))
    taken = set(number.values())
    for label in fields["bus_id"]:
        if label not in number:
            wanted = float(label) if label.isascii() and label.isdigit() and len(label) < 7 else 0.0
            number[label] = wanted if wanted and wanted not in taken else max(taken) + 1
            taken.add(number[label])
    new = pd.Series([number[label] for label in fields["bus_id"]], fields["bus"][:, mp.BUS_I].copy())
    for name, columns in (ENDS | {"bus": [mp.BUS_I]}).items():
        for column in columns:
            fields[name][:, column] = new.loc[fields[name][:, column]]


def _places(name: str, rows: dict[str, Any], among: dict[str, Any]) -> np.ndarray:
    """For each row, the place of the one with its id and buses, or -1."""

    def keys(fields: dict[str, Any]) -> list[tuple[Any, ...]]:
        return list(zip(fields[f"{name}_id"], *fields[name][:, ENDS[name]].T.tolist(), strict=True))

    place = {key: at for at, key in enumerate(keys(among))}
    return np.array([place.get(key, -1) for key in keys(rows)], int)


def _merge_matrix(
    name: str, merged: Merged, source: dict[str, Any], study: dict[str, Any], as_read: dict[str, Any]
) -> None:
    rows, read_rows = _places(name, study, source), _places(name, study, as_read)
    new = (rows < 0) | (read_rows < 0)
    rows[new] = len(source[name]) + np.arange(new.sum())
    matrix = np.vstack([source[name], study[name][new]])
    for column in _COMPARED[name]:
        values = study[name][~new, column]
        changed = differ(values, as_read[name][read_rows[~new], column])
        matrix[rows[~new][changed], column] = values[changed]
        if name == "dcline":  # one that was off was read as a link of no size
            matrix[rows[~new][changed], mp.DC_STATUS] = 1
    gone = np.setdiff1d(np.arange(len(matrix)), rows)
    matrix[gone, _OFF[name][0]] = _OFF[name][1]
    ids, study_ids = list(source[f"{name}_id"]), pd.Index(study[f"{name}_id"], dtype=str)
    for row in gone:
        ids[row] = unused_name(ids[row], study_ids)
    merged.fields |= {name: matrix, f"{name}_id": [*ids, *study_ids[new]]}
    merged.rows[name] = rows


def _costs_changed(case: Case, as_read: Case) -> list[bool]:
    """For each generator, and then each storage unit, whether its cost is other than the source's."""

    def curves(of: Case) -> dict[str, np.ndarray]:
        steps, costs = cost_steps(of), of.generators[["cost_per_mwh", "fixed_cost_per_hour"]].to_numpy()
        return {name: np.append(costs[at], steps.get(at, [])) for at, name in enumerate(of.generators.index)}

    before = curves(as_read)
    return [
        len(before.get(label, ())) != len(curve) or differ(before[label], curve).any()
        for label, curve in curves(case).items()
    ] + [True] * len(case.storage)


def _merge_costs(merged: Merged, original: Original, study: dict[str, Any], changed: list[bool]) -> None:
    count, given = len(original.fields["gen"]), original.fields.get("gencost", np.zeros((0, 0))).tolist()
    added = [list(FREE)] * (len(merged.fields["gen"]) - count)
    active = (given[:count] or [list(FREE)] * count) + added
    for row, cost, is_changed in zip(merged.rows["gen"], study["gencost"].tolist(), changed, strict=True):
        if is_changed or row >= count or not given:
            active[row] = [cost[mp.MODEL], *active[row][mp.STARTUP : mp.NCOST], *cost[mp.NCOST :]]
    reactive = given[count:] + added if given[count:] else []
    merged.fields["gencost"] = cost_matrix(active + reactive)


def _merge_other_fields(
    merged: Merged, source: dict[str, Any], study: dict[str, Any], as_read: dict[str, Any]
) -> None:
    """Whatever has an entry for each row of a matrix gets one for the new rows too."""
    fields, done = merged.fields, {"gencost", *mp.WIDTHS, *(f"{name}_id" for name in mp.WIDTHS)}
    has_new_rows = any(len(fields[name]) > len(source[name]) for name in mp.WIDTHS)
    for key in [key for key in {**source, **study} if key not in done]:
        value = source.get(key)
        name = next((name for name in mp.WIDTHS if key.startswith(name)), None)
        fits = name is not None and isinstance(value, list | np.ndarray) and len(value) == len(source[name])
        if name and key in study and isinstance(study[key], list):
            read_rows = _places(name, study, as_read)
            entries = value if fits and isinstance(value, list) else [""] * len(source[name])
            entries = fields[key] = entries + [""] * (len(fields[name]) - len(entries))
            for row, read_row, text in zip(merged.rows[name], read_rows, study[key], strict=True):
                if read_row < 0 or text != as_read[key][read_row] or not entries[row]:
                    entries[row] = text
        elif key == "gen_mwh":
            fields[key] = np.zeros((len(fields["gen"]), 1))
            fields[key][merged.rows["gen"]] = study[key]
        elif name and fits:
            count = len(fields[name]) - len(source[name])
            if isinstance(value, list):
                fields[key] = value + ["UN" if key == "gentype" else ""] * count
            elif isinstance(value, np.ndarray):
                filler = FREE[: value.shape[1]] if key == "dclinecost" else ()
                fields[key] = np.pad(value, ((0, count), (0, 0)))
                fields[key][len(value) :, : len(filler)] = filler
        elif value is None or (has_new_rows and key.partition(".")[0] in _SIZED_BY_GRID):
            merged.left_out.append(key)
            del fields[key]


def _revive_buses(merged: Merged, study: dict[str, Any]) -> None:
    """An isolated bus that the study uses comes back, with what the study has in service there."""
    bus, rows = merged.fields["bus"], merged.rows["bus"]
    used = [study["bus"][study["bus"][:, [mp.PD, mp.GS]].any(axis=1), mp.BUS_I]]
    for name in ("gen", "branch"):
        used.append(study[name][study[name][:, _OFF[name][0]] > 0][:, ENDS[name]].ravel())
    revived = (bus[rows, mp.BUS_TYPE] == mp.NONE) & np.isin(bus[rows, mp.BUS_I], np.concatenate(used))
    bus[rows[revived], mp.BUS_TYPE] = mp.PQ
    for column in (mp.PD, mp.GS):
        bus[rows[revived], column] = study["bus"][revived, column]
    for name in ("gen", "branch"):
        there = np.isin(study[name][:, ENDS[name]], bus[rows[revived], mp.BUS_I]).any(axis=1)
        merged.fields[name][merged.rows[name][there], _OFF[name][0]] = study[name][there, _OFF[name][0]]
