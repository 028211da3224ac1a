"""Our own format: a folder with a CSV file for each table."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from tepstor_cli.case.case import COLUMNS, DESCRIPTIVE, REFERENCES, REQUIRED
from tepstor_cli.case.files.layout import key
from tepstor_cli.case.files.series import Timeline
from tepstor_cli.case.files.series_table import read_series_sheet, read_values, series_table
from tepstor_cli.case.files.sheet import Sheet, read_sheet
from tepstor_cli.case.files.source import File, Folder
from tepstor_cli.case.findings import Findings, nearest
from tepstor_cli.case.origin import is_raw, original_file
from tepstor_cli.config.case import CaseConfig

_NEEDED = ("buses", "branches", "generators", "loads")
# Nothing refers to the rows of these tables, so they may go without ids.
_NUMBERED = ("cost_segments", "loads")


def read_native(
    folder: Folder, settings: CaseConfig, findings: Findings, timeline: Timeline
) -> dict[str, pd.DataFrame] | None:
    """The tables, or None if one of them could not be read at all."""
    names = [name for name in COLUMNS if name in folder or name in _NEEDED]
    tables = {}
    for name in names:
        with findings.collecting():
            tables[name] = _read_table(folder[name], name, settings, findings)
    if "profiles" in folder:
        with findings.collecting():
            _read_profiles(folder["profiles"], settings, findings, timeline)

    attached = {table.file for table in (*settings.profiles, *settings.overrides().values())}
    for name, (file, *_) in folder.tables.items():
        if name not in (*COLUMNS, "profiles") and str(file.path) not in attached:
            meant = nearest(name, [known for known in (*COLUMNS, "profiles") if known not in folder], 0.8)
            if meant:
                findings.problem(f"{file} is not a table of a case. Rename it to {meant}.csv, or move it.")
            else:
                findings.warn(f"{file} is not a table of a case, and is ignored.")
    return tables if len(tables) == len(names) else None


def _read_table(file: File, name: str, settings: CaseConfig, findings: Findings) -> pd.DataFrame:
    columns = COLUMNS[name]
    sheet = read_sheet(file, ["id", *columns], settings, findings)
    findings.origins[name] = sheet.place
    required = [column for column, default in columns.items() if default is REQUIRED]
    sheet.require(*([] if name in _NUMBERED else ["id"]), *required)
    found = {column: at for column in ("id", *columns) if (at := sheet.find(column)) is not None}
    report_other_columns(sheet, found, columns)
    ids = sheet.ids(found.pop("id")) if "id" in found else pd.RangeIndex(1, len(sheet) + 1)
    values = {
        column: read_column(sheet, at, name, column, column in required) for column, at in found.items()
    }
    if name == "generators" and "cost_per_mwh" in values and not is_raw(original_file(Path(settings.path))):
        findings.warn_about(ids[np.isnan(values["cost_per_mwh"])], f"{sheet.name}: an empty cost is 0 for")
    return pd.DataFrame(values, index=ids)


def read_column(sheet: Sheet, position: int, table: str, column: str, required: bool) -> np.ndarray:
    """One of our columns in its own type, with NaN or None where an optional cell is empty."""
    default = COLUMNS[table][column]
    if isinstance(default, bool):
        return sheet.flags(position)
    if isinstance(default, str) or column in REFERENCES:
        return np.array([cell if cell or required else None for cell in sheet.text(position)], dtype=object)
    values = sheet.numbers([position], required=required)[:, 0]
    return np.where(np.isinf(values), np.nan, values) if column in DESCRIPTIVE else values


def report_other_columns(sheet: Sheet, found: dict[str, int], columns: Iterable[str]) -> None:
    """A near miss of a column that is absent is a problem, because its default would apply unnoticed."""
    absent = {key(column): column for column in columns if column not in (*found, *DESCRIPTIVE)}
    explained = set(found.values())
    for position, header in enumerate(sheet.header):
        if position in explained or len(key(header)) < 4:
            continue
        meant = nearest(key(header), absent, 0.8) or next(
            (k for k in absent if k.startswith(key(header))), None
        )
        if meant:
            explained.add(position)
            sheet.findings.problem(
                f"{sheet.name} has the unknown column {header!r}. Rename it to {absent[meant]!r} if it "
                "holds that, in that unit; else give it a clearly different name."
            )
    sheet.warn_unread(explained)


def _read_profiles(file: File, settings: CaseConfig, findings: Findings, timeline: Timeline) -> None:
    timeline.complete = False
    sheet = read_series_sheet(file, settings, findings)
    if len(sheet):
        table = series_table(sheet, settings)
        # A table that names such a column is told that there is no such profile.
        remarks = [name for name, position in table.columns.items() if not table.sheet.has_digits(position)]
        findings.warn_about(remarks, f"{sheet.name}: ignored columns without numbers")
        values = read_values(
            table.sheet, [position for name, position in table.columns.items() if name not in remarks]
        )
        timeline.add(timeline.hourly(table.stamps, values))
    timeline.complete = True
