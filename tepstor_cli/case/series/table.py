"""A table of time series as it is published: with rows that are no data, units, and empty cells."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tepstor_cli.case.files.layout import key
from tepstor_cli.case.files.sheet import Sheet, read_sheet
from tepstor_cli.case.files.source import File
from tepstor_cli.case.findings import Findings, name_some, suggestion
from tepstor_cli.case.series.clock_changes import skipped_by_clocks
from tepstor_cli.case.series.monthly import by_month
from tepstor_cli.case.series.stamps import Stamps, looks_like_date
from tepstor_cli.case.series.time_columns import StampReader, date_columns, is_time_header
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.config.series import ProfileFile
from tepstor_cli.errors import InputError

_NUMBER = re.compile(r"[-+\u2212(]?[$€£]? ?[.,]?\d[\d.,'\u2019\s]*([eE][-+]?\d+)? ?[%)$€£]?")


@dataclass(frozen=True, eq=False)
class SeriesTable:
    """`sheet` has only rows of data, and `stamps` a time for each."""

    sheet: Sheet
    stamps: Stamps
    columns: dict[str, int]  # header -> position of the columns beside the time
    units: list[str]  # by position, what stands between the header and the data

    def is_numeric(self, position: int) -> bool:
        return self.sheet.mostly(position, _NUMBER.fullmatch)

    def values_with_gaps(
        self, positions: list[int], timezone: str | None, allowed: bool
    ) -> tuple[SeriesTable, pd.DataFrame]:
        """These columns, without the empty rows of an hour that the clocks skip. `allowed` gaps are NaN."""
        sheet = self.sheet
        said = len(sheet.findings.problems)
        values = sheet.numbers(positions, required=False, gaps=True)
        empty = np.isnan(values)
        void = empty.all(axis=1) & (self.stamps.offsets is None)
        if void.any():
            starts = self.stamps.clock[void] - pd.Timedelta(minutes=int(self.stamps.ending))
            void[void] = skipped_by_clocks(starts, timezone)
        if not allowed and len(sheet.findings.problems) == said:

            def describe(row: int) -> str:
                column = positions[empty[row].argmax()]
                cell = sheet.rows([row]).text(column)[0]
                return (
                    f"{sheet.place(row)}: {sheet.header[column]} is {repr(cell) if cell else 'empty'}. "
                    "Write a number, or set `max_gap_hours` in case.profiles."
                )

            sheet.findings.rows(empty.any(axis=1) & ~void, describe)
        frame = _finite(sheet, values, positions)
        if not void.any() or void.all():
            return self, frame
        return self.rows(np.flatnonzero(~void)), frame[~void]

    def rows(self, positions: np.ndarray) -> SeriesTable:
        return replace(self, sheet=self.sheet.rows(positions), stamps=self.stamps.rows(positions))


def read_values(sheet: Sheet, positions: list[int]) -> pd.DataFrame:
    """Columns of a time series, under their headers. Every cell must be a finite number."""
    return _finite(sheet, sheet.numbers(positions), positions)


def _finite(sheet: Sheet, values: np.ndarray, positions: list[int]) -> pd.DataFrame:
    infinite = np.isinf(values)
    sheet.findings.rows(
        infinite.any(axis=1),
        lambda row: (
            f"{sheet.place(row)}: {sheet.header[positions[infinite[row].argmax()]]} is infinite. "
            "Write a number."
        ),
    )
    return pd.DataFrame(values, columns=[sheet.header[position] for position in positions], copy=False)


def read_series_sheet(
    file: File, settings: CaseConfig, findings: Findings, source: ProfileFile | None = None
) -> Sheet:
    named = {key(name) for name in (*source.time, *source.where)} if source else set()
    page = source.sheet if source else None
    return read_sheet(file, lambda name: name in named or is_time_header(name), settings, findings, page)


def series_table(sheet: Sheet, settings: CaseConfig, source: ProfileFile | None = None) -> SeriesTable:
    named, where = (source.time, source.where) if source else ((), {})
    date_order = (source and source.date_order) or settings.date_order
    if source and len(named) < 2 and (monthly := by_month(_kept_rows(sheet, where), date_order)):
        taken = [*monthly.time_columns, *(at for at in map(monthly.sheet.find, where) if at is not None)]
        return SeriesTable(monthly.sheet, monthly.stamps, value_columns(monthly.sheet, taken), monthly.units)
    units = [""] * len(sheet.header)
    if len(sheet):
        sheet, units = _rows_of_data(sheet, date_columns(sheet, named)[0])
    sheet = _kept_rows(sheet, where)
    stamps, time_columns = StampReader(sheet, date_order, named, source.hour_25 if source else None).read()
    taken = [*time_columns, *sheet.require(*where)]
    return SeriesTable(sheet, stamps, value_columns(sheet, taken), units)


def _kept_rows(sheet: Sheet, where: dict[str, str]) -> Sheet:
    for header, wanted in where.items():
        cells = sheet.text(sheet.require(header)[0])
        kept = [row for row, cell in enumerate(cells) if cell.casefold() == wanted.casefold()]
        if not kept:
            advice = suggestion(wanted, dict.fromkeys(cells))
            raise InputError(f"{sheet.name} has no row whose {header} is {wanted!r}. {advice}")
        sheet = sheet.rows(kept)
    return sheet


def _rows_of_data(sheet: Sheet, date_column: int) -> tuple[Sheet, list[str]]:
    """The sheet without rows of units above the data, repeated headers, and remarks or totals below."""
    cells = sheet.text(date_column)
    last = len(cells)
    while last > 1 and not looks_like_date(cells[last - 1]) and _is_footer(sheet, last - 1, cells[last - 1]):
        last -= 1
    first = 0
    while first < min(last - 1, 5) and not cells[first][:1].isdigit() and not looks_like_date(cells[first]):
        if any(map(_NUMBER.fullmatch, sheet.cells(first))):
            break
        first += 1
    above = [sheet.cells(row) for row in range(first)]
    units = [" ".join(row[at] for row in above).strip() for at in range(len(sheet.header))]
    header = sheet.header[date_column]
    again = {row for row in range(first, last) if header and cells[row] == header}
    again |= {row + 1 for row in again if above and row + 1 < last and sheet.cells(row + 1) == above[0]}
    if (first, last) == (0, len(cells)) and not again:
        return sheet, units
    if last < len(cells):
        lines = [sheet.place(row).removeprefix(f"{sheet.name} ") for row in range(last, len(cells))]
        sheet.findings.warn(f"{sheet.name}: rows without a date end the table: {name_some(lines)}.")
    return sheet.rows([row for row in range(first, last) if row not in again]), units


def _is_footer(sheet: Sheet, row: int, date_cell: str) -> bool:
    """A mistyped date starts with a digit and has values beside it."""
    return not date_cell[:1].isdigit() or sheet.cells(row)[0] == "T" or sum(map(bool, sheet.cells(row))) == 1


def value_columns(sheet: Sheet, taken: list[int]) -> dict[str, int]:
    """Header -> position of the other columns."""
    found: dict[str, int] = {}
    for position, header in enumerate(sheet.header):
        if position in taken:
            continue
        if header in found:
            sheet.findings.problem(f"{sheet.name} has the column {header!r} twice. Remove or rename one.")
        elif header:
            found[header] = position
    sheet.warn_unread([*taken, *(at for at, header in enumerate(sheet.header) if header)])
    return found
