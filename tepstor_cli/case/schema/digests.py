"""Hashes of what a case holds, whatever files it came from."""

import hashlib
import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case.schema.case import (
    COLUMNS,
    DATED_TABLES,
    DESCRIPTIVE,
    LIMIT_COLUMNS,
    OPTIONAL,
    OPTIONAL_TABLES,
    PROFILE_COLUMNS,
    Case,
    profiles_named,
    rise_below_zero,
)
from tepstor_cli.case.schema.years import loads_in_series, stands


def case_digests(case: Case) -> dict[str, str]:
    """A content hash for each table, so that a changed input can be named."""
    names = [name for name in COLUMNS if name not in OPTIONAL_TABLES or len(getattr(case, name))]
    return {name: _named_digest(case, name) for name in (*names, "profiles")}


def digests_in_year(case: Case, digests: dict[str, str], year: int) -> dict[str, str]:
    """The case's `digests`, blind to what happens after `year`, and to when the rest happened.

    Results list every branch, plant and candidate, so of the rows of other years only loads can go.
    """
    names = [name for name in {*DATED_TABLES, *LIMIT_COLUMNS} if _is_dated(getattr(case, name))]
    tables = {name: getattr(case, name).copy() for name in names}
    for name, table in tables.items():
        if name in DATED_TABLES:
            table["from_year"] = np.where(table["from_year"] > year, year + 1, np.nan)
            table["until_year"] = np.where(table["until_year"] < year, year - 1, np.nan)
        if name in LIMIT_COLUMNS:
            least, _, forced, earliest = LIMIT_COLUMNS[name]
            table[least], table[forced] = table[least].mask(table[forced] > year, 0.0), np.nan
            table[earliest] = np.where(table[earliest] > year, year + 1, np.nan)
    if "loads" in tables:
        tables["loads"] = tables["loads"][stands(tables["loads"], year)]
    return _updated(digests, case, tables)


def digests_for_days(case: Case, digests: dict[str, str]) -> dict[str, str]:
    """The case's `digests`, without the later columns and tables, which the choice of days never reads."""
    tables = {}
    for name in COLUMNS.keys() - set(OPTIONAL_TABLES):
        table = loads_in_series(case) if name == "loads" else getattr(case, name)
        if table is not getattr(case, name) or _optional_in_use(name, table):
            tables[name] = table.drop(columns=_optional(name))
    of_power = profiles_named(case, [pair for pair in PROFILE_COLUMNS if pair[1] not in OPTIONAL])
    if unread := {*case.type_profiles, *(profiles_named(case) - of_power)}:
        tables["profiles"] = case.profiles.drop(columns=list(unread), errors="ignore")
    updated = _updated(digests, case, tables)
    return {name: digest for name, digest in updated.items() if name not in OPTIONAL_TABLES}


def _is_dated(table: pd.DataFrame) -> bool:
    return bool(table.filter(regex="_year$").notna().any(axis=None))


def _updated(digests: dict[str, str], case: Case, tables: dict[str, Any]) -> dict[str, str]:
    changed = replace(case, **tables)
    return digests | {name: _named_digest(changed, name) for name in tables}


def _named_digest(case: Case, name: str) -> str:
    if name == "profiles":
        hours = case.profiles.index.to_numpy("datetime64[s]")
        return _digest(_bytes(case.profiles.columns), hours.tobytes(), _bytes(case.profiles))
    digest = _table_digest(name, _with_intercepts(case) if name == "generators" else getattr(case, name))
    return _digest(digest.encode(), repr(float(case.base_mva)).encode()) if name == "branches" else digest


def _with_intercepts(case: Case) -> pd.DataFrame:
    """Stored runs know a cost curve by where the line of its first piece meets 0 MW."""
    generators = case.generators.copy()
    for name, rows in case.cost_segments[case.cost_segments["from_mw"] < 0].groupby("generator"):
        segments = zip(rows["from_mw"], rows["cost_per_mwh"], strict=True)
        rise = rise_below_zero(generators["cost_per_mwh"][name], segments)
        generators.loc[str(name), "fixed_cost_per_hour"] -= rise
    return generators


def _table_digest(name: str, table: pd.DataFrame) -> str:
    left_out = (*DESCRIPTIVE, *_optional(name))
    columns = [_bytes(table[column]) for column in table if column not in left_out]
    for column in _optional_in_use(name, table):
        columns += [column.encode(), _bytes(table[column])]
    return _digest(_bytes(table.index), *columns)


def _optional(name: str) -> list[str]:
    return [column for column in COLUMNS[name] if column in OPTIONAL or f"{name}.{column}" in OPTIONAL]


def _optional_in_use(name: str, table: pd.DataFrame) -> list[str]:
    optional = table.columns.intersection(_optional(name))
    return [it for it in optional if (table[it].notna() & (table[it] != COLUMNS[name][it])).any()]


def _bytes(values: pd.Index | pd.Series | pd.DataFrame) -> bytes:
    array = values.to_numpy()
    if array.size == 0:
        return b""
    if array.dtype.kind not in "fbiu":
        return json.dumps(array.tolist()).encode()
    # NaN and zero each have several bit patterns.
    return np.where(np.isnan(array), np.nan, array + 0.0).tobytes()


def _digest(*parts: bytes) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(len(part).to_bytes(8, "little"))
        digest.update(part)
    return digest.hexdigest()[:32]
