"""One table of a file, with typed columns and problems that name their line."""

from __future__ import annotations

import contextlib
import copy
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from tepstor_cli.case.files.layout import Known, Layout, cell_layout, key, text_layout
from tepstor_cli.case.files.numbers import AmbiguousNumberError, marks_shown, parse_number, plain_numbers
from tepstor_cli.case.files.source import File, decode, read_unzipped
from tepstor_cli.case.files.workbook import is_workbook, workbook_rows
from tepstor_cli.case.findings import MOST_ROWS, Findings, name_some, nearest
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.errors import InputError

MAX_CELLS = 200_000_000
_TRUE = ("true", "1", "1.0", "1,0", "yes", "y", "t", "wahr", "vrai", "verdadero")
_FALSE = ("false", "0", "0.0", "0,0", "no", "n", "f", "falsch", "faux", "falso")
# How publishers write that a value is not known.
_GAPS = frozenset({"-", "--", "n/a", "n/e", "#n/a", "null", "none"})
_SAMPLED_ROWS = 25
_FORMULA = re.compile(r"'*[=+@-]")


def protect(text: str) -> str:
    """Text that no spreadsheet takes for a formula. Reading a sheet undoes it."""
    return "'" + text if _FORMULA.match(text) else text


def _unprotect(text: str) -> str:
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text


def read_sheet(
    file: File,
    known: Iterable[str] | Known,
    settings: CaseConfig,
    findings: Findings,
    sheet: str | None = None,
) -> Sheet:
    """The table in `file`. The `known` column names tell its header from a title above it."""
    is_known = known if callable(known) else {key(name) for name in known}.__contains__
    file, data = read_unzipped(file)
    if is_workbook(data):
        layout = cell_layout(workbook_rows(file, data, sheet, findings), str(file), is_known)
    else:
        layout = text_layout(decode(data, str(file), settings.encoding, findings), str(file), is_known)
    return Sheet(str(file), layout, settings, findings)


class Sheet:
    """Columns are addressed by position. A bad cell is recorded as a problem and read as missing."""

    def __init__(self, name: str, layout: Layout, settings: CaseConfig, findings: Findings) -> None:
        self.name, self.findings, self.title = name, findings, layout.title
        self.header = [_unprotect(cell) for cell in layout.header]
        self._keys = [key(cell) for cell in self.header]
        self._layout, self._settings = layout, settings
        if len(layout.rows) * len(self.header) > MAX_CELLS:
            raise InputError(f"{name} has more than {MAX_CELLS:,} cells. Keep only what you plan with.")
        separators = len(self.header) - 1
        self._rows = [
            row if row.count(layout.separator) == separators else self._fitted(position, row)
            for position, row in enumerate(layout.rows)
        ]

    def __len__(self) -> int:
        return len(self._rows)

    def place(self, row: int) -> str:
        layout = self._layout
        unit = "column" if layout.is_turned else "line" if layout.delimiter else "row"
        return f"{self.name} {unit} {layout.lines[row]}"

    def rows(self, positions: Iterable[int]) -> Sheet:
        """The same table with only these rows."""
        kept, part = list(positions), copy.copy(self)
        part._mark = self._mark  # which only other rows may show
        part._rows = [self._rows[at] for at in kept]
        part._layout = replace(self._layout, rows=part._rows, lines=[self._layout.lines[at] for at in kept])
        part.__dict__.pop("_sample", None)
        return part

    def transposed(self, columns: Sequence[int], corner: str) -> Sheet:
        """These columns as rows, under the cells of the first column as headers."""
        layout = self._layout
        rows = [layout.separator.join([self.header[at], *self.text(at)]) for at in columns]
        lines = [at + 1 for at in columns]
        turned = Layout(
            [corner, *self.text(0)], rows, lines, layout.separator, layout.delimiter, is_turned=True
        )
        self.warn_unread([0, *columns])
        return Sheet(self.name, turned, self._settings, self.findings)

    def cells(self, row: int) -> list[str]:
        return [cell.strip() for cell in self._rows[row].split(self._layout.separator)]

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """Whether half the filled cells of some evenly spread rows pass the test."""
        cells = [row[column] for row in self._sample if row[column] and row[column].casefold() not in _GAPS]
        return 2 * sum(bool(test(cell)) for cell in cells) >= max(len(cells), 1)

    @cached_property
    def _sample(self) -> list[list[str]]:
        spread = np.linspace(0, len(self) - 1, min(len(self), _SAMPLED_ROWS))
        return [self.cells(row) for row in spread.astype(int)]

    def find(self, *names: str) -> int | None:
        """The position of the first of these columns that the table has."""
        for name in names:
            wanted = key(name)
            if self._keys.count(wanted) > 1:
                raise InputError(f"{self.name} has the column {name!r} twice. Remove or rename one.")
            if wanted in self._keys:
                return self._keys.index(wanted)
        return None

    def require(self, *names: str) -> list[int]:
        found = {name: self.find(name) for name in names}
        if missing := [name for name, position in found.items() if position is None]:
            close = nearest(missing[0], self.header)
            fix = f"Rename {close!r} if that is it." if close else f"It has {name_some(self.header, 12)}."
            raise InputError(f"{self.name} needs the column {' and '.join(map(repr, missing))}. {fix}")
        return [position for name in names if (position := found[name]) is not None]

    def text(self, column: int) -> list[str]:
        separator = self._layout.separator
        if column == 0:  # spares copying the rest of a long row
            cells = [(row[:end] if (end := row.find(separator)) >= 0 else row).strip() for row in self._rows]
        else:
            cells = [row.split(separator, column + 1)[column].strip() for row in self._rows]
        return list(map(_unprotect, cells)) if "'" in "".join(cells) else cells

    def has_digits(self, column: int) -> bool:
        separator = self._layout.separator
        return any(re.search(r"\d", row.split(separator, column + 1)[column]) for row in self._rows)

    def ids(self, column: int) -> pd.Index:
        """A column that names each row once."""
        ids = pd.Index(self.text(column), dtype=str)
        label = self.header[column] or "id"
        self.findings.rows(ids == "", lambda row: f"{self.place(row)}: {label} is empty. Name the row.")
        self.findings.rows(
            ids.duplicated() & (ids != ""),
            lambda row: (
                f"{self.place(row)}: {label} {ids[row]!r} is already used at "
                f"{self.place(int(np.argmax(ids == ids[row])))}. Give each row its own."
            ),
        )
        return ids

    def flags(self, column: int) -> np.ndarray:
        """1 for true, 0 for false and NaN for empty."""
        cells = self.text(column)
        meaning = {"": np.nan} | dict.fromkeys(_TRUE, 1.0) | dict.fromkeys(_FALSE, 0.0)
        self.findings.rows(
            [cell.casefold() not in meaning for cell in cells],
            lambda row: f"{self.place(row)}: {self.header[column]} is {cells[row]!r}. Write true or false.",
        )
        return np.array([meaning.get(cell.casefold(), np.nan) for cell in cells])

    def numbers(self, columns: Sequence[int], *, required: bool = True, gaps: bool = False) -> np.ndarray:
        """Values (row, column). Unless `required`, an empty cell gives NaN; with `gaps`, so does N/A."""
        if not (self._rows and columns):
            return np.empty((len(self), len(columns)))
        if self._mark == ".":
            with contextlib.suppress(ValueError):
                values = plain_numbers(self._rows, self._layout.separator, columns)
                if not (required and np.isnan(values).any()):
                    return values
        return self._numbers_by_cell(columns, required, gaps)

    def any_numbers(self, columns: Sequence[int]) -> np.ndarray:
        """Like `numbers`, for columns that are not planned with: a bad cell is NaN, and no problem."""
        unchecked = copy.copy(self)
        unchecked.findings = Findings()
        return unchecked.numbers(columns, required=False)

    def _numbers_by_cell(self, columns: Sequence[int], required: bool, gaps: bool) -> np.ndarray:
        values = np.full((len(self), len(columns)), np.nan)
        seen: dict[str, float] = {}
        faults = 0
        for row, text in enumerate(self._rows):
            cells = text.split(self._layout.separator)
            for position, column in enumerate(columns):
                cell = cells[column]
                try:
                    if (value := seen.get(cell)) is None:
                        is_gap = gaps and cell.strip().casefold() in _GAPS
                        value = np.nan if is_gap else parse_number(cell, self._mark)
                        if len(seen) < 1_000_000:
                            seen[cell] = value
                    if required and value != value:
                        raise ValueError(cell)
                    values[row, position] = value
                except ValueError as error:
                    faults += 1
                    if faults <= MOST_ROWS:
                        self.findings.problem(self._bad_number(row, column, cell.strip(), error))
        if faults > MOST_ROWS:
            self.findings.problem(f"{self.name} has {faults - MOST_ROWS:,} more cells like these.")
        return values

    def _bad_number(self, row: int, column: int, cell: str, error: ValueError) -> str:
        start = f"{self.place(row)}: {self.header[column]} is {repr(cell[:40]) if cell else 'empty'}"
        if not isinstance(error, AmbiguousNumberError):
            return f"{start}. Write a number."
        return f"{start}, whose mark may be for decimals or thousands. Set case.decimal to point or comma."

    @cached_property
    def _mark(self) -> str | None:
        """The mark that the file shows, else the setting, else a point if nothing hints at commas."""
        layout = self._layout
        if layout.separator == ",":
            return "."
        body = "\n".join(self._rows)
        shown = marks_shown(body, layout.separator)
        if len(shown) == 1:
            return shown.pop()
        if layout.delimiter is None:  # a workbook's own numbers have points, whatever its text cells have
            return "."
        if decimal := self._settings.decimal:
            return "." if decimal == "point" else ","
        return None if layout.delimiter == ";" or re.search(r"\d,\d", body) else "."

    @cached_property
    def _ends_may_be_empty(self) -> bool:
        """Then a stray decimal comma would push only an empty cell past the header, and shift the others."""
        layout = self._layout
        return layout.delimiter == "," and any(
            row.endswith(layout.separator) and row.count(layout.separator) == len(self.header) - 1
            for row in layout.rows
        )

    def _fitted(self, position: int, row: str) -> str:
        """The row with a cell for each header. Spreadsheets drop empty cells at the end, or add some."""
        separator, width = self._layout.separator, len(self.header)
        count = row.count(separator) + 1
        if count > width and (self._ends_may_be_empty or "".join(row.split(separator)[width:]).strip()):
            raise InputError(
                f"{self.place(position)} has {count} cells, but the header has {width}. "
                "Put quotes around cells that hold the delimiter, and give each column a header."
            )
        return row if count >= width else row + separator * (width - count)

    def warn_unread(self, read: Iterable[int]) -> None:
        """Name the columns that hold something but were not read."""
        unread = sorted(set(range(len(self.header))).difference(read))
        filled = [at for at in unread if self.header[at] or any(self.text(at))]
        names = [self.header[at] or f"column {at + 1}" for at in filled]
        self.findings.warn_about(names, f"{self.name}: ignored columns")
