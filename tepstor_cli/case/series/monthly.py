"""Series that are given by month, or by month and hour of the day, and hold in any year."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from tepstor_cli.case.files.layout import key
from tepstor_cli.case.files.sheet import Sheet
from tepstor_cli.case.schema.case import HOURS
from tepstor_cli.case.series.stamps import (
    AmbiguousDateError,
    Stamps,
    is_serial_number,
    looks_like_date,
    parse_stamps,
)
from tepstor_cli.case.series.time_columns import is_time_header
from tepstor_cli.errors import InputError

_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTH_HEADERS = ("month", "months", "monthofyear", "monthnumber", "monthname", "monat", "mois", "mes")
_HOUR_HEADER = re.compile("(?:hour|hr|he|hb)(?:ofday|ending|beginning)?")
_NUMBER = re.compile(r"(\d\d?)(?:[.,]0+|:00(?::00)?)?")
_DATED = re.compile(r"\d{4}[-/.](\d\d?)|(\d\d?)[-/.]\d{4}")
_NAMED = re.compile(r"([a-z]{3,9})\.?(?:[- ]+(?:\d\d|\d{4}))?")
# Stands for any year in the stamps.
_YEAR = 2001


class MonthlyTable(NamedTuple):
    sheet: Sheet  # with only the rows of data
    stamps: Stamps
    time_columns: list[int]
    units: list[str]  # by position, from a row below the header


def by_month(sheet: Sheet, date_order: str | None) -> MonthlyTable | None:
    """None if the table is not by month."""
    if _has_months_across(sheet):
        sheet = sheet.transposed([at for at, it in enumerate(sheet.header) if at and _month(it)], "month")
    keys = [key(header) for header in sheet.header]
    times = [at for at, name in enumerate(keys) if _is_time(name)]
    hours = [at for at in times if _HOUR_HEADER.fullmatch(keys[at])]
    others = [at for at in times if at not in hours and keys[at] != "year"]
    if len(others) != 1 or len(hours) > 1 or not len(sheet):
        return None
    column, dated = others[0], _dated_columns(sheet)
    if dated - {column} or (dated and hours):  # the hours of real days
        return None
    cells = sheet.text(column)
    # A row of units may stand above the data, and a total or a source below.
    rows = [row for row, cell in enumerate(cells) if _month(cell) or any(map(str.isdigit, cell[:12]))]
    if not rows:
        return None
    data, cells = sheet.rows(range(rows[0], rows[-1] + 1)), cells[rows[0] : rows[-1] + 1]
    is_headed = keys[column] in _MONTH_HEADERS
    months = (
        _first_days(data, cells, date_order)
        if dated
        else list(map(_month if is_headed else _spelt_month, cells))
    )
    if not (months and (is_headed or (all(months) and len(set(months)) > 1))):
        return None
    for row in [row for row, month in enumerate(months) if not month][:1]:
        raise InputError(f"{data.place(row)}: {cells[row][:40]!r} is no month. Write 1 to 12, or Jan to Dec.")
    skipped = [sheet.place(row).removeprefix(f"{sheet.name} ") for row in range(rows[-1] + 1, len(sheet))]
    sheet.findings.warn_about(skipped, f"{sheet.name}: rows without a month end the table")
    parts = {"year": _YEAR, "month": months, "day": 1, "hour": _hours_of_day(data, hours[0]) if hours else 0}
    clock = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(parts)))
    lengths = pd.to_timedelta([1] * len(data) if hours else HOURS * clock.days_in_month, "h")
    stamps = Stamps(sheet.name, clock, data.place, lengths=lengths, is_monthly=True)
    return MonthlyTable(data, stamps, times, sheet.cells(0) if rows[0] else [""] * len(keys))


def _dated_columns(sheet: Sheet) -> set[int]:
    """Those among the first few that hold whole dates. A serial number could also be MW."""
    dated = {at for at in range(min(len(sheet.header), 9)) if sheet.mostly(at, looks_like_date)}
    return dated | (
        {0} if sheet.mostly(0, is_serial_number) and _is_time(sheet.header[0] or "time") else set()
    )


def _first_days(sheet: Sheet, cells: list[str], date_order: str | None) -> list[int]:
    """The months, if each cell is the start of one. A spreadsheet saves Jan 2030 so."""
    if len(set(cells)) > 12:
        return []
    try:
        clock = parse_stamps(cells, sheet.name, sheet.place, date_order).clock
    except AmbiguousDateError:
        raise
    except InputError:
        return []
    return list(clock.month) if (clock.is_month_start & (clock == clock.normalize())).all() else []


def _is_time(header: str) -> bool:
    return is_time_header(key(header)) or key(header) in _MONTH_HEADERS


def month_hours(stamps: Stamps, values: pd.DataFrame, may_have_gaps: bool) -> pd.DataFrame:
    """`values` by (month, hour of the day). Unless it `may_have_gaps`, those are problems already."""
    clock = stamps.clock
    for fault, wrong in (
        ("is given twice", clock.duplicated()),
        ("lacks a value", values.isna().any(axis=1) & may_have_gaps),
    ):
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"{stamps.place(row)}: {_name(clock[row].month)} {fault}. A table by month holds in every "
                "year, so give each month one value."
            )
    wanted = pd.MultiIndex.from_product([clock.month.unique(), range(HOURS)])
    if stamps.lengths is not None and stamps.lengths.min() > pd.Timedelta(hours=1):
        return values.set_axis(clock.month).reindex(wanted.get_level_values(0)).set_axis(wanted)
    given = values.set_axis(pd.MultiIndex.from_arrays([clock.month, clock.hour]))
    for month, _ in wanted.difference(given.index)[:1]:
        raise InputError(f"{stamps.name}: {_name(month)} lacks some hours. Give it all 24.")
    return given


def every_day(factors: Sequence[float], name: str) -> pd.DataFrame:
    """The `month_hours` of one day's shape."""
    return pd.DataFrame(
        {name: [*factors] * 12}, pd.MultiIndex.from_product([range(1, 13), range(HOURS)]), dtype=float
    )


def typical_hours(each_month: bool) -> pd.DatetimeIndex:
    """The hours of a case without dates: one day, or one for each month."""
    days = [pd.Timestamp(_YEAR, month, 15) for month in (range(1, 13) if each_month else [1])]
    return pd.DatetimeIndex(
        [day + pd.Timedelta(hours=hour) for day in days for hour in range(HOURS)]
    ).as_unit("us")


def on_days(name: str, values: pd.DataFrame, hours: pd.DatetimeIndex) -> pd.DataFrame:
    """The `month_hours` of a file, at these hours."""
    if missing := sorted(set(hours.month).difference(values.index.get_level_values(0))):
        raise InputError(f"{name} has no value for {', '.join(map(_name, missing))}. Add every month.")
    return values.reindex(pd.MultiIndex.from_arrays([hours.month, hours.hour])).set_axis(hours)


def _has_months_across(sheet: Sheet) -> bool:
    """As ratings are often kept: a row for each branch, with a column for each month."""
    months = [month for header in sheet.header[1:] if (month := _month(header))]
    is_named = all(map(_spelt_month, filter(_month, sheet.header[1:])))
    are_months = len(months) > 1 if is_named else months == list(range(1, 13))
    return are_months and not any(map(_is_time, sheet.header)) and not _dated_columns(sheet)


def _hours_of_day(sheet: Sheet, column: int) -> list[int]:
    cells = sheet.text(column)
    hours = [int(found[1]) if (found := _NUMBER.fullmatch(cell)) else HOURS + 1 for cell in cells]
    first = int(0 not in hours)  # 1 to 24 end their hours
    for row in [row for row, hour in enumerate(hours) if hour - first >= HOURS][:1]:
        raise InputError(f"{sheet.place(row)}: {cells[row][:40]!r} is no hour. Count 0 to 23, or 1 to 24.")
    return [hour - first for hour in hours]


def _month(cell: str) -> int:
    """1 to 12, or 0 for none."""
    found = _NUMBER.fullmatch(cell)
    return int(found[1]) if found and int(found[1]) <= 12 else _spelt_month(cell)


def _spelt_month(cell: str) -> int:
    """That of Jan, January, Jan 2030, 2030-01 or 01/2030."""
    if found := _DATED.fullmatch(cell):
        return month if (month := int(found[1] or found[2])) <= 12 else 0
    found = _NAMED.fullmatch(cell.casefold())
    return next((at for at, name in enumerate(_NAMES, 1) if found and name.startswith(found[1])), 0)


def _name(month: int) -> str:
    return _NAMES[month - 1].title()
