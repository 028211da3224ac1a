"""Numbers as people read them, and names that stay text wherever they are written."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pandas import DataFrame

UNKNOWN = "-"

# Controls would drive a terminal or break an SVG; direction overrides would reorder a table's row.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_NEEDS_APOSTROPHE = re.compile(r"\s*[=+\-@]|['\t\r]")


def printable(text: str) -> str:
    """The text with control characters spelt out."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def to_spreadsheet_text(text: str) -> str:
    """A CSV cell that no spreadsheet takes for a formula."""
    return f"'{text}" if _NEEDS_APOSTROPHE.match(text) else text


def from_spreadsheet_text(cell: str) -> str:
    """The inverse of `to_spreadsheet_text`."""
    return cell[1:] if cell.startswith("'") and _NEEDS_APOSTROPHE.match(cell, 1) else cell


def known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def number(value: float | None, decimals: int = 0) -> str:
    """Rounded, but never so that something reads as nothing."""
    if value is None or not known(value):
        return UNKNOWN
    if abs(value) < 1e-9:
        return "0"
    if 0 < value < 0.5 * 10**-decimals:
        return f"<{10**-decimals:.{decimals}f}"
    return f"{value:z,.{decimals}f}"


def percent(share: float | None, decimals: int = 2) -> str:
    return f"{number(100 * share, decimals)}%" if share is not None and known(share) else UNKNOWN


def signed_percent(share: float | None) -> str:
    return f"{share:+z.1%}" if known(share) else UNKNOWN


def dollars(value: float | None) -> str:
    if value is None or not known(value):
        return UNKNOWN
    sign = "-" if value <= -0.005 else ""
    for size, name in ((1e9, "billion"), (1e6, "million")):
        if abs(value) >= size * 0.999995:
            return f"{sign}${abs(value) / size:,.2f} {name}"
    return f"{sign}${abs(value):,.{2 if abs(value) < 100 else 0}f}".removesuffix(".00")


def money_unit(largest: float) -> tuple[float, str]:
    """The divisor and name of a unit that keeps `largest` dollars under five digits."""
    for size, name in ((1e9, "$ billion"), (1e6, "$ million"), (1e3, "$ thousand")):
        if largest >= 2 * size:
            return size, name
    return 1.0, "$"


def energy(mwh: float) -> str:
    if mwh >= 1e3:
        return f"{number(mwh / 1e6, 2)} TWh" if mwh >= 1e6 else f"{number(mwh / 1e3, 2)} GWh"
    return _small(mwh, "Wh")


def power(mw: float) -> str:
    if mw >= 1e3:
        return f"{number(mw / 1e3, 1)} GW" if mw >= 1e4 else f"{number(mw)} MW"
    return _small(mw, "W")


def _small(mega: float, unit: str) -> str:
    size, prefix = (1e-3, "k") if 1e-6 < mega < 1 else (1.0, "M")
    return f"{number(round(mega / size, 5), 1).removesuffix('.0')} {prefix}{unit}"


def tonnes(value: float) -> str:
    return f"{number(value / 1e6, 2)} million t" if abs(value) >= 1e6 else f"{number(value)} t"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def loading(share: float | None) -> str:
    """A flow over its limit. An overload never reads as 100%."""
    if share is None or not known(share):
        return UNKNOWN
    return f"{max(share, 1.001):.1%}" if 1 < share < 1.01 else f"{share:,.0%}"


def moment(day: str, hour: int) -> str:
    """Such as "18 July, 18:00". The data's year would mislead in a plan for another one."""
    when = date.fromisoformat(day)
    return f"{when.day} {when:%B}, {hour:02.0f}:00"


def csv_bytes(table: DataFrame) -> bytes:
    cells = table.map(lambda cell: to_spreadsheet_text(cell) if isinstance(cell, str) else cell)
    # Excel needs the byte-order mark to read UTF-8. Quotes keep a name with a semicolon in one cell.
    return cells.round(6).to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC).encode("utf-8-sig")
