"""Rows of candidates that offer a second circuit beside branches, with those branches' own data."""

import re
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case.findings import Findings, suggestion
from tepstor_cli.case.overlays.branch_finder import BranchFinder, UnknownBranchError
from tepstor_cli.case.schema.case import Case
from tepstor_cli.case.schema.connections import is_star_point
from tepstor_cli.errors import InputError


def with_second_circuits(written: pd.DataFrame, case: Case, findings: Findings) -> pd.DataFrame:
    """Each line that names branches, or a zone or voltage in place of its ends, becomes one row a branch."""
    has_ends = (written["bus"] != "") | (written["to_bus"] != "")
    has_filter = (written["zone"] != "") | written["min_kv"].notna()
    is_beside = (written["kind"] == "line") & ((written["beside"] != "") | (has_filter & ~has_ends))
    if not is_beside.any():
        return written
    finder, tables = BranchFinder(case), [written.iloc[:0]]
    for position, row in enumerate(written.itertuples()):
        own = written.iloc[[position]]
        try:
            tables.append(_beside(own, _branches_of(row, case, finder)) if is_beside.iloc[position] else own)
        except InputError as error:
            findings.problem(f"{row.place}: {error}")
    return pd.concat(tables)


def _names(cell: str) -> list[str]:
    return [name.strip() for name in re.split(";" if ";" in cell else ",", cell.strip("[]")) if name.strip()]


def _branches_of(row: Any, case: Case, finder: BranchFinder) -> pd.DataFrame:
    """Those that meet all that the row asks for."""
    if row.bus or row.to_bus:
        raise InputError("a second circuit has the ends of its branch. Leave out bus and to_bus, or beside.")
    branches, buses = case.branches, case.buses
    if row.beside:
        try:
            names = [row.beside] if finder.get(row.beside) else _names(row.beside)
            branches = branches.loc[list(dict.fromkeys(map(finder.named, names)))]
        except UnknownBranchError as error:
            raise InputError(finder.explain(error)) from None
    ends = branches[["from_bus", "to_bus"]]
    if not row.beside:
        is_winding = ends.isin(list(buses.index[is_star_point(buses)])).any(axis=1)
        ends = ends[branches["in_service"] & np.isfinite(branches["rating_mw"]) & ~is_winding]
    if row.zone:
        known = set(buses["zone"]) - {""}
        zones = [row.zone] if row.zone in known else _names(row.zone)
        for zone in (zone for zone in zones if zone not in known):
            raise InputError(f"zone is {zone!r}. There is no such zone. {suggestion(zone, sorted(known))}")
        ends = ends[ends.isin(list(buses.index[buses["zone"].isin(zones)])).any(axis=1)]
    if row.min_kv > 0:
        ends = ends[ends.isin(list(buses.index[buses["base_kv"] >= row.min_kv])).all(axis=1)]
    if ends.empty:
        raise InputError(
            "no branch with a rating meets all that it asks. Widen the choice, or remove the row."
        )
    return branches.loc[ends.index]


def _beside(row: pd.DataFrame, branches: pd.DataFrame) -> pd.DataFrame:
    """What the row leaves empty is that of one circuit of each branch."""
    name, count = str(row.index[0]), branches["parallel_circuits"].fillna(1.0).clip(lower=1.0)
    rows = row.iloc[[0] * len(branches)].set_axis(branches.index)
    own = {
        "unit_mw": branches["rating_mw"].replace(np.inf, np.nan) / count,
        "emergency_rating_mw": (branches["emergency_rating_mw"] / count).where(rows["unit_mw"].isna()),
        "reactance_pu": branches["reactance_pu"] * count,
        **branches[["tap_ratio", "shift_deg", "length_km"]],
    }
    rows = rows.assign(**{column: rows[column].fillna(values) for column, values in own.items()})
    rows = rows.assign(bus=branches["from_bus"], to_bus=branches["to_bus"], zone="", min_kv=np.nan)
    if len(branches) == 1 and row["beside"].iloc[0]:
        return rows.set_axis(row.index)
    return rows.assign(group=row["group"].iloc[0] or name).set_axis(name + "@" + branches.index)
