"""The table of candidates, from rows that may each stand for many buses to one row for each."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case.findings import Findings, name_some, suggestion
from tepstor_cli.case.overlays.given_tables import WRITTEN, as_known, read_new_rows
from tepstor_cli.case.overlays.second_circuits import with_second_circuits
from tepstor_cli.case.schema.case import COLUMNS, LINE_COLUMNS, Case, complete
from tepstor_cli.case.schema.connections import is_star_point
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.errors import InputError

_OTHER_KINDS = (
    dict.fromkeys(["battery", "batteries", "bess", "battery storage", "storage unit", "store"], "storage")
    | dict.fromkeys(["plant", "gen", "generation"], "generator")
    | dict.fromkeys(["hvdc", "dc link", "dc line", "dcline"], "link")
    | dict.fromkeys(["ac line", "branch", "circuit", "second circuit", "transformer"], "line")
)


def add_candidates(case: Case, own: pd.DataFrame | None, settings: CaseConfig, findings: Findings) -> Case:
    """The rows of the case's `own` table, and the config's, which replace those of the same id."""
    tables = [] if own is None else [_placed(own, findings.origins["candidates"])]
    if source := settings.tables().get("candidates"):
        with findings.collecting():
            rows, sheet = read_new_rows(source, "case.candidates", "candidates", settings, findings)
            tables.append(_placed(rows, sheet.place))
    if not sum(map(len, tables)):
        return case
    written = pd.concat(tables)
    for column in ("bus", "to_bus"):
        written[column] = as_known(written[column], case.buses.index)
    written["zone"] = as_known(written["zone"], case.buses["zone"])
    written = with_second_circuits(written[~written.index.duplicated(keep="last")], case, findings)
    table = _priced_by_mw(_at_each_bus(written, case.buses, findings), findings)
    ids, places, repeated = table.index, list(table["place"]), table.index.duplicated()
    findings.rows(
        repeated, lambda row: f"{places[row]}: {ids[row]!r} is used twice. Give the row another id."
    )
    table = table[~repeated]
    findings.added["candidates"] = dict(zip(table.index, table["place"], strict=True))
    # One row may state the limit of its group.
    total = table.groupby("group")["max_total_units"].transform("min").where(table["group"] != "")
    table = table.assign(max_total_units=table["max_total_units"].fillna(total))
    return replace(case, candidates=complete(table, COLUMNS["candidates"]))


def _placed(rows: pd.DataFrame, place: Callable[[int], str]) -> pd.DataFrame:
    table = complete(rows, WRITTEN["candidates"])
    places = [f"{place(row)}, candidate {name!r}" for row, name in enumerate(table.index)]
    table = table.assign(place=places, kind=table["kind"].str.casefold().replace(_OTHER_KINDS))
    # Spreadsheets often have a 0 where a column does not apply.
    for column in ("duration_hours", "efficiency"):
        table[column] = table[column].mask((table["kind"] != "storage") & (table[column] == 0))
    # A link's length, say, is a remark.
    table = table.assign(**{column: table[column].where(table["kind"] == "line") for column in LINE_COLUMNS})
    return table.assign(tap_ratio=table["tap_ratio"].replace(0.0, np.nan))


def _priced_by_mw(table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    own, by_unit = table["cost_per_mw"], table["cost_per_unit"] / table["unit_mw"].where(table["unit_mw"] > 0)
    differs = own.notna() & (by_unit > 0) & ~np.isclose(own, by_unit, rtol=1e-3)
    if (differs := differs & (own != 0)).any():
        findings.doubt(
            f"The candidates {name_some(table.index[differs])} have a cost_per_unit that differs from their "
            "cost_per_mw, and is ignored. Give only one of them."
        )
    return table.assign(cost_per_mw=own.mask(own.isna() | (own == 0) & by_unit.notna(), by_unit))


def _at_each_bus(written: pd.DataFrame, buses: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    positions, ids, groups, faults = [], [], [], []
    chosen: list[str] = []
    known = set(buses.index)
    for position, row in enumerate(written.itertuples()):
        name, is_single = str(row.Index), row.bus in known
        is_plain = is_single and not row.zone and pd.isna(row.min_kv)
        try:
            its = [row.bus] if is_plain else _buses_of(row, buses, findings)
        except InputError as error:
            faults.append(f"{row.place}: {error}")
            continue
        positions += [position] * len(its)
        chosen += its
        ids += [name] if is_single else [f"{name}@{bus}" for bus in its]
        groups += [row.group or ("" if is_single and pd.isna(row.max_total_units) else name)] * len(its)
    findings.rows(np.ones(len(faults), bool), faults.__getitem__)
    return written.iloc[positions].assign(bus=chosen, group=groups).set_axis(pd.Index(ids, dtype=str))


def _buses_of(row: Any, buses: pd.DataFrame, findings: Findings) -> list[str]:
    """Those that meet all that the row asks for."""
    if not row.bus and not row.zone and pd.isna(row.min_kv):
        raise InputError("it has no bus. Give one or several, or a zone, or min_kv (0 for every bus).")
    asked = []
    if row.bus:
        buses = buses.loc[_listed(row.bus, "bus", buses.index)]
        asked.append(f"is among {row.bus!r}")
    if row.zone:
        buses = buses[buses["zone"].isin(_listed(row.zone, "zone", pd.Index(buses["zone"].unique())))]
        asked.append(f"lies in zone {row.zone!r}")
    if row.min_kv > 0:
        highest = buses["base_kv"].max()
        buses = buses[buses["base_kv"] >= row.min_kv]
        there = "none has a base_kv" if pd.isna(highest) else f"the highest has {highest:g}"
        asked.append(f"has {row.min_kv:g} kV or more ({there})")
    if not row.bus and (stars := is_star_point(buses)).any():
        findings.corrected("no candidate stands at the star point of a three-winding transformer")
        buses = buses[~stars]
    if buses.empty:
        raise InputError(f"no bus {' and '.join(asked)}. Widen the choice, or remove the row.")
    return [bus for bus in buses.index if bus != row.to_bus] or list(buses.index)


def _listed(cell: str, column: str, known: pd.Index) -> list[str]:
    """One name, or several between semicolons, commas or spaces."""
    if cell in known:
        return [cell]
    names = [name.strip() for name in re.split(";" if ";" in cell else ",", cell.strip("[]")) if name.strip()]
    if len(names) == 1 and all(name in known for name in names[0].split()):
        names = names[0].split()
    for name in names or [cell]:
        if name not in known:
            advice = suggestion(name, filter(None, known))
            raise InputError(f"{column} is {name!r}. There is no such {column}. {advice}")
    return list(dict.fromkeys(names))
