"""Find the table in a file: its delimiter, its header and its rows."""

import csv
import functools
import io
import re
from collections.abc import Callable
from dataclasses import dataclass

from tepstor_cli.errors import InputError

MAX_TITLE_ROWS = 50
# Separates cells once quotes are undone, so that every row can be split without a CSV parser.
UNIT_SEPARATOR = "\x1f"
_DELIMITERS = ",;\t|"
_DATE = re.compile(r"\d{1,4}[-/.](\d{1,2}|[A-Za-z]{3})[-/.]\d{2,4}|\d{1,2}:\d\d")


@dataclass(frozen=True)
class Layout:
    """`rows` are unquoted cells joined by `separator`; `lines` are their numbers in the file."""

    header: list[str]
    rows: list[str]
    lines: list[int]
    separator: str
    delimiter: str | None  # None for a workbook
    title: str = ""  # what stands above the header
    is_turned: bool = False  # the rows were the file's columns


# Whether the `key` of a cell is a header that the reader expects.
Known = Callable[[str], bool]


@functools.lru_cache(maxsize=4096)
def key(header: str) -> str:
    """A header without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", header.casefold())


def text_layout(text: str, name: str, known: Known) -> Layout:
    if "# {" in text[:10_000]:  # a comment in JSON, whose quotes and commas are not those of the table
        text = re.sub(r"(?m)^# \{.*", "", text, count=MAX_TITLE_ROWS)
    rows = text.split("\n")
    sample = [row for row in rows[: 4 * MAX_TITLE_ROWS] if row.strip()][:MAX_TITLE_ROWS]
    delimiter = max(_DELIMITERS, key=lambda delimiter: _fit(sample, delimiter, known))
    if '"' not in text:
        return _cut(rows, list(range(1, len(rows) + 1)), delimiter, delimiter, name, known)
    # PyPSA keeps whole geometries in single cells.
    csv.field_size_limit(max(csv.field_size_limit(), 2**24))
    reader = csv.reader(io.StringIO(text + "\n\0"), delimiter=delimiter, skipinitialspace=True)
    rows, lines = [], [1]
    try:
        for cells in reader:
            rows.append(UNIT_SEPARATOR.join(cells))
            lines.append(reader.line_num + 1)
    except csv.Error as error:
        raise InputError(f"{name} line {lines[-1]} is not valid CSV ({error}). Check its quotes.") from None
    if rows[-1] != "\0":  # an open quote has swallowed the end mark
        raise InputError(f"{name} line {lines[-2]} opens a quote that is never closed. Close or remove it.")
    return _cut(rows[:-1], lines[:-2], UNIT_SEPARATOR, delimiter, name, known)


def cell_layout(cells: list[list[str]], name: str, known: Known) -> Layout:
    rows = [UNIT_SEPARATOR.join(row) for row in cells]
    return _cut(rows, list(range(1, len(rows) + 1)), UNIT_SEPARATOR, None, name, known)


def _known_count(cells: list[str], known: Known) -> int:
    return sum(map(known, {key(cell) for cell in cells[:60] if cell[:1] not in "0123456789"}))


def _fit(sample: list[str], delimiter: str, known: Known) -> tuple[int, bool, bool]:
    """Known headers decide; else a delimiter in every last row, where a comma may be a decimal mark."""
    split = (row[:1000].split(delimiter) for row in sample if delimiter in row or len(row) < 20)
    headers = max((_known_count(cells, known) for cells in split), default=0)
    everywhere = all(delimiter in row for row in sample[-2:])
    return headers, everywhere, everywhere and delimiter != ","


def _cut(
    rows: list[str], lines: list[int], separator: str, delimiter: str | None, name: str, known: Known
) -> Layout:
    blank = separator + " \t\xa0"
    kept = [
        position
        for position, row in enumerate(rows)
        if row[:1].isalnum()
        or (row.lstrip(blank) and not (row.startswith("# ") and separator not in row.rstrip(blank)))
    ]
    if not kept:
        raise InputError(f"{name} is empty. It needs a header row.")
    sample = [rows[position].split(separator) for position in kept[:MAX_TITLE_ROWS]]
    first = _header_position(sample, known)
    body = kept[first + 1 :]
    header = [cell.strip() for cell in sample[first]]
    title = "\n".join(rows[: kept[first]]).replace(separator, ", ").strip()[:10_000]
    return Layout(header, [rows[at] for at in body], [lines[at] for at in body], separator, delimiter, title)


def _header_position(sample: list[list[str]], known: Known) -> int:
    """The row with most known headers; else the last before the dates; else the first of several cells."""
    widths = [sum(map(bool, map(str.strip, cells))) for cells in sample]
    scores = [(_known_count(cells, known), width) for cells, width in zip(sample, widths, strict=True)]
    if max(scores)[0]:
        return scores.index(max(scores))
    dated = [
        width > 1 and any(_DATE.match(cell.strip()) for cell in cells[:2])
        for cells, width in zip(sample, widths, strict=True)
    ]
    if any(dated):
        return max(dated.index(True) - 1, 0)
    return next((row for row, cells in enumerate(sample) if len(cells) > 1 and cells[-1].strip()), 0)
