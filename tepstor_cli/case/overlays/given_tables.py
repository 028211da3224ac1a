"""Our own columns, from a file or from rows in the config."""

import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case.files.layout import UNIT_SEPARATOR, Layout, key
from tepstor_cli.case.files.sheet import Sheet, read_sheet
from tepstor_cli.case.files.source import File
from tepstor_cli.case.findings import Findings, nearest, suggestion
from tepstor_cli.case.overlays.headers import (
    MILES_HEADERS,
    OTHER_HEADERS,
    PLACE_HEADERS,
    is_of_lines,
    is_recent,
    meant_column,
    report_other_columns,
)
from tepstor_cli.case.schema.case import COLUMNS, DESCRIPTIVE, REQUIRED, REQUIRED_TEXT
from tepstor_cli.case.schema.lengths import KM_PER_MILE
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.config.tables import TableFile
from tepstor_cli.config.values import NUMBER
from tepstor_cli.errors import InputError

# As users write them: a candidate may choose its buses by zone and voltage, and a member its branch by ends.
WRITTEN = COLUMNS | {
    "candidates": COLUMNS["candidates"]
    | dict.fromkeys(("bus", "zone", "beside"), "")
    | dict.fromkeys(("min_kv", "unit_mw", "cost_per_mw", "cost_per_unit"), np.nan),
    "interfaces": dict.fromkeys(("branch", "from_bus", "to_bus", "circuit"), "")
    | {column: default for column, default in COLUMNS["interfaces"].items() if default is not REQUIRED},
}
# Nothing refers to the rows of these tables, so they may go without ids.
_NUMBERED = ("cost_segments", "loads")


class _Rows(Sheet):
    _mark = "."  # as everywhere in the config


def open_table(
    source: TableFile, setting: str, name: str, ids: Iterable[str], settings: CaseConfig, findings: Findings
) -> Sheet:
    """What the config gives under `setting` for the table `name`. `ids` may head its column of ids."""
    columns = WRITTEN[name]
    known = [*ids, *columns]
    if source.file:
        headers = [*known, *OTHER_HEADERS, *source.columns.values()]
        return read_sheet(File(Path(source.file)), headers, settings, findings, source.sheet)
    others = [header for column in ("id", *columns) for header in _other_headers(name, column)]
    others += MILES_HEADERS if name == "branches" else ()
    ours = {key(column): column for column in (*others, *known)}
    rows = []
    for number, row in enumerate(source.rows, 1):
        cells = {}
        for header, cell in row.items():
            if (column := ours.get(key(header))) is None:
                advice = _advice(header, ["id", *columns])
                raise InputError(f"{setting} row {number}: {name} have no column {header!r}. {advice}")
            cell = unicodedata.normalize("NFC", cell)  # as files are
            is_number = column in columns and not _is_text(name, column) and NUMBER.fullmatch(cell)
            cells[column] = cell.replace("_", "") if is_number else cell.replace(UNIT_SEPARATOR, " ")
        rows.append(cells)
    heads = list(dict.fromkeys(column for row in rows for column in row))
    lines = [UNIT_SEPARATOR.join(row.get(column, "") for column in heads) for row in rows]
    layout = Layout(heads, lines, list(range(1, len(rows) + 1)), UNIT_SEPARATOR, None)
    return _Rows(setting, layout, settings, findings)


def _advice(header: str, columns: list[str]) -> str:
    if header.isdigit():
        return "Write numbers without commas, as 1200000 or 1.2e6."
    if meant := meant_column(header, columns) or nearest(header, columns):
        return f"Did you mean {meant!r}?"
    return f"Use some of: {', '.join(columns)}."


def renamed_columns(sheet: Sheet, source: TableFile, setting: str, name: str) -> dict[str, int]:
    """The positions of the columns that `source.columns` names."""
    ours = ["id", *WRITTEN[name]]
    for column in source.columns:
        if column not in ours:
            raise InputError(f"{setting}.columns: {name} have no {column!r}. {suggestion(column, ours)}")
    return dict(zip(source.columns, sheet.require(*source.columns.values()), strict=True))


def read_new_rows(
    source: TableFile, setting: str, name: str, settings: CaseConfig, findings: Findings
) -> tuple[pd.DataFrame, Sheet]:
    sheet = open_table(source, setting, name, ["id"], settings, findings)
    return read_rows(sheet, name, renamed_columns(sheet, source, setting, name), strict=True), sheet


def read_rows(
    sheet: Sheet, name: str, renamed: Mapping[str, int] | None = None, strict: bool = False
) -> pd.DataFrame:
    """Whole rows of the table `name`, with the columns that the sheet has."""
    columns, found = WRITTEN[name], dict(renamed or {})
    required = [column for column, default in columns.items() if default is REQUIRED]
    for column in ("id", *columns):
        if column not in found and (at := sheet.find(column)) is not None and at not in found.values():
            found[column] = at
    # Other tools' headers come second, so that they never take the place of ours.
    for column in ("id", *columns):
        others = _other_headers(name, column) if column not in found else ()
        if (at := sheet.find(*others)) is not None and at not in found.values():
            found[column] = at
    found |= miles_column(sheet, found, name)
    is_named = name in _NUMBERED or (name == "branches" and "circuit" in found)
    if name == "candidates":  # a second circuit has the size of its branch, and the price may be by unit
        needed = {"unit_mw": {"beside", "zone", "min_kv"}, "cost_per_mw": {"cost_per_unit"}}
        sheet.require(*(column for column, others in needed.items() if not {column, *others} & found.keys()))
    sheet.require(*(column for column in [*([] if is_named else ["id"]), *required] if column not in found))
    report_other_columns(sheet, found, name, columns, strict)
    ids = sheet.ids(found.pop("id")) if "id" in found else pd.RangeIndex(1, len(sheet) + 1)
    values = {it: read_column(sheet, at, name, it, it in required) for it, at in found.items()}
    if name == "branches" and isinstance(ids, pd.RangeIndex):  # named as those of a RAW file are
        parts = zip(values["from_bus"], values["to_bus"], values["circuit"], strict=True)
        ids = pd.Index([f"{start}_{end}_{circuit or 1}" for start, end, circuit in parts], dtype=str)
        sheet.findings.rows(
            ids.duplicated(), lambda row: f"{sheet.place(row)}: that circuit is listed twice. Renumber one."
        )
    return pd.DataFrame(values, index=ids)


def _other_headers(name: str, column: str) -> tuple[str, ...]:
    if (name, column) == ("buses", "id"):
        return PLACE_HEADERS["bus"]
    return () if (name, column) == ("candidates", "to_bus") else PLACE_HEADERS.get(column, ())


def miles_column(sheet: Sheet, found: Mapping[str, int], name: str) -> dict[str, int]:
    """The column of branch lengths in miles, if there is none in km."""
    at = sheet.find(*MILES_HEADERS) if name == "branches" and "length_km" not in found else None
    return {} if at is None else {"length_km": at}


def as_known(names: pd.Series, known: pd.Index | pd.Series) -> pd.Series:
    """A column of numbers with gaps is often saved with `101.0` for the bus or zone `101`."""
    whole = names.str.replace(r"[.,]0+$", "", regex=True)
    return names.mask(~names.isin(known) & whole.isin(known), whole)


def _is_text(table: str, column: str) -> bool:
    return isinstance(WRITTEN[table][column], str) or column in REQUIRED_TEXT


def read_column(sheet: Sheet, position: int, table: str, column: str, required: bool) -> np.ndarray:
    """One of our columns in its own type, with NaN or None where an optional cell is empty."""
    default: Any = WRITTEN[table][column]
    was_ignored = is_recent(table, column) and not (is_of_lines(table, column) or isinstance(sheet, _Rows))
    if was_ignored and any(cell not in ("", str(default)) for cell in sheet.text(position)):
        sheet.findings.corrected(f"the column {column} is read")
    if isinstance(default, bool):
        return sheet.flags(position)
    if _is_text(table, column):
        return np.array([cell if cell or required else None for cell in sheet.text(position)], dtype=object)
    values = sheet.numbers([position], required=required)[:, 0]
    if column == "length_km" and key(sheet.header[position]) in map(key, MILES_HEADERS):
        sheet.findings.corrected("a column of lengths in miles is read")
        return values * KM_PER_MILE
    return np.where(np.isinf(values), np.nan, values) if column in DESCRIPTIVE else values
