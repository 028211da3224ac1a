"""Other tools' headers for our columns, and the headers that are probably meant for one of them."""

import re
from collections.abc import Iterable

from tepstor_cli.case.files.layout import key
from tepstor_cli.case.files.sheet import Sheet
from tepstor_cli.case.findings import nearest
from tepstor_cli.case.schema.case import DESCRIPTIVE, LINE_COLUMNS, OPTIONAL


def _end(side: str, *others: str) -> tuple[str, ...]:
    words = ("", "_bus_id", "_bus_number", "_bus_num", "_bus_no", "_number")
    return (f"{side}_bus", *(side + word for word in words), f"{side[0]}bus", f"bus_{side}", *others)


# The columns that say where a row is, as MATPOWER, PSS/E, PowerWorld and PyPSA head them. Ours is first.
PLACE_HEADERS = {
    "from_bus": _end("from", "bus0", "i", "ibus"),
    "to_bus": _end("to", "bus1", "j", "jbus"),
    "circuit": ("circuit", "ckt", "circuit_id", "ckt_id"),
    "bus": ("bus", "bus_number", "bus_num", "bus_no", "number_of_bus", "i", "ibus"),
}
MILES_HEADERS = ("length_miles", "length_mile", "length_mi", "miles")
OTHER_HEADERS = (*(header for headers in PLACE_HEADERS.values() for header in headers), *MILES_HEADERS)
# Other words for our columns, which spelling alone would not lead to.
_SYNONYMS = {
    "from_year": ("start_year", "first_year", "online_year"),
    "until_year": ("to_year", "end_year", "last_year", "retire_year", "retirement_year"),
    "earliest_year": ("from_year", "start_year", "first_year", "year"),
}
_RECENT = ("rating_profile", "cost_profile", "charge_mw", "inflow_mw", "inflow_profile")
_RECENT_OF_TABLES = (("links", "efficiency"), ("candidates", "cost_per_unit"))
_YEAR = re.compile(r"(?<![\d.,])(?:19|20|21)\d\d(?![\d,]|\.\d*[1-9])")
_ABOUT_TIME = re.compile(r"year|yr|date|commission|retire|online|inservice|vintage|^(?:cod|isd|start|end)$")
_AN_END = re.compile(r"retire|decommission|until|last|end|clos|expir|out|off|^to")
_A_QUANTITY = re.compile(r"mw|mva|kv|km|mile|cost|price|rat(?:e|ing)|bus|id$|num|zone|area|owner|per")


def is_recent(table: str, column: str) -> bool:
    """Whether earlier releases ignored this column. A header that is like it must not bar their cases."""
    return column in _RECENT or (table, column) in _RECENT_OF_TABLES or is_of_lines(table, column)


def is_of_lines(table: str, column: str) -> bool:
    """Whether only candidate lines read this column."""
    return table == "candidates" and column in (*LINE_COLUMNS, "beside")


def meant_column(header: str, columns: list[str]) -> str | None:
    spelling, by_key = key(header), {key(column): column for column in columns}
    if len(spelling) < 4:
        return None
    for column in columns:
        if spelling in map(key, _SYNONYMS.get(column, ())):
            return column
    near = nearest(spelling, by_key, 0.8) or next((k for k in by_key if k.startswith(spelling)), "")
    return by_key.get(near)


def report_other_columns(
    sheet: Sheet, found: dict[str, int], table: str, columns: Iterable[str], strict: bool = False
) -> None:
    """A near miss of a column that is absent is a problem, because its default would apply unnoticed.

    Unless `strict`, that of an `OPTIONAL` column is only doubted: older cases may have such a header.
    """
    absent = [column for column in columns if column not in (*found, *DESCRIPTIVE)]
    recent = [column for column in absent if is_recent(table, column)]
    absent = [column for column in absent if column not in recent]
    years = [column for column in columns if column.endswith("_year")]
    explained = set(found.values())
    for position, header in enumerate(sheet.header):
        if position in explained:
            continue
        if meant := meant_column(header, absent):
            is_problem = strict or bool(meant_column(header, [it for it in absent if it not in OPTIONAL]))
        elif years and _holds_years(sheet, position):
            meant = _year_column(header, years)
            is_problem = strict and meant in absent and bool(_ABOUT_TIME.search(key(header)))
        elif meant := {key(it): it for it in recent}.get(nearest(key(header), map(key, recent), 0.8) or ""):
            is_problem = False
        else:
            continue
        explained.add(position)
        (sheet.findings.problem if is_problem else sheet.findings.doubt)(
            f"{sheet.name} has the unknown column {header!r}. Rename it to {meant!r} if it "
            "holds that, in that unit; else give it a clearly different name."
            if meant in (*absent, *recent)
            else f"{sheet.name}: the column {header!r} looks like years, but is ignored. Only {meant} counts."
        )
    sheet.warn_unread(explained)


def _holds_years(sheet: Sheet, position: int) -> bool:
    """Years or dates under a header about time, or only coming years under one that is no quantity."""
    spelling, cells = key(sheet.header[position]), [cell for cell in sheet.text(position) if cell]
    if _ABOUT_TIME.search(spelling):
        return "per" not in spelling.replace("opera", "") and any(map(_YEAR.search, cells))
    are_years = bool(cells) and all(re.fullmatch(r"20[2-9]\d(?:[.,]0+)?", cell) for cell in cells)
    return are_years and not _A_QUANTITY.search(spelling)


def _year_column(header: str, years: list[str]) -> str:
    if "until_year" in years:
        return "until_year" if _AN_END.search(key(header)) else "from_year"
    return next(column for column in years if column.startswith("earliest"))
