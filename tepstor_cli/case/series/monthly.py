"""Series that are given by month, or by month and hour of the day, and hold in any year."""

import re
from collections.abc import Sequence

import pandas as pd

from tepstor_cli.case.files.layout import key
from tepstor_cli.case.files.sheet import Sheet
from tepstor_cli.case.schema.case import HOURS
from tepstor_cli.case.series.stamps import Stamps, looks_like_date
from tepstor_cli.case.series.time_columns import is_time_header
from tepstor_cli.errors import InputError

_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTH_HEADERS = ("month", "months", "monthofyear", "monthnumber", "monthname", "monat", "mois", "mes")
_HOUR_HEADER = re.compile("(?:hour|hr|he|hb)(?:ofday|ending|beginning)?")
_NUMBER = re.compile(r"(\d\d?)(?:[.,]0+|:00(?::00)?)?")
_DATED = re.compile(r"\d{4}[-/.](\d\d?)(?:[-/.]0?1(?:[ T]00:00(?::00)?)?)?|(\d\d?)[-/.]\d{4}")
_NAMED = re.compile(r"([a-z]{3,9})\.?(?:[- ]+(?:\d\d|\d{4}))?")
# Stands for any year in the stamps.
_YEAR = 2001


def by_month(sheet: Sheet) -> tuple[Sheet, Stamps, list[int]] | None:
    """The rows of data, their stamps, and the columns of the time. None if the table is not by month."""
    if _has_months_across(sheet):
        sheet = sheet.transposed([at for at, it in enumerate(sheet.header) if at and _month(it)], "month")
    keys = [key(header) for header in sheet.header]
    times = [at for at, name in enumerate(keys) if name in _MONTH_HEADERS or is_time_header(name)]
    hours = [at for at in times if _HOUR_HEADER.fullmatch(keys[at])]
    others = [at for at in times if at not in hours and keys[at] != "year"]
    if len(others) != 1 or len(hours) > 1 or not len(sheet):
        return None
    if any(sheet.mostly(at, looks_like_date) for at in range(min(len(keys), 9)) if at != others[0]):
        return None
    is_headed = keys[others[0]] in _MONTH_HEADERS
    if not (is_headed or sheet.mostly(others[0], _spelt_month)):
        return None
    cells = sheet.text(others[0])
    months = [_month(cell) if is_headed else _spelt_month(cell) for cell in cells]
    count = len(months)
    while count > 1 and not months[count - 1] and not cells[count - 1][:1].isdigit():  # a total, or a source
        count -= 1
    if not is_headed and (not all(months[:count]) or len(set(months[:count])) < 2):
        return None
    if count < len(months):
        sheet.findings.warn(f"{sheet.place(count)}: rows without a month end the table.")
    sheet, months = sheet.rows(range(count)), months[:count]
    if 0 in months:
        row = months.index(0)
        raise InputError(
            f"{sheet.place(row)}: {cells[row][:40]!r} is no month. Write 1 to 12, or Jan to Dec."
        )
    hour = _hours_of_day(sheet, hours[0]) if hours else 0
    clock = pd.DatetimeIndex(
        pd.to_datetime(pd.DataFrame({"year": _YEAR, "month": months, "day": 1, "hour": hour}))
    )
    lengths = pd.to_timedelta([1] * count if hours else HOURS * clock.days_in_month, "h")
    return sheet, Stamps(sheet.name, clock, sheet.place, lengths=lengths, is_monthly=True), times


def month_hours(stamps: Stamps, values: pd.DataFrame) -> pd.DataFrame:
    """`values` by (month, hour of the day), with all 24 hours of each month that they have."""
    clock = stamps.clock
    for fault, wrong in (
        ("is given twice", clock.duplicated()),
        ("lacks a value", values.isna().any(axis=1)),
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
    has_time = any(is_time_header(key(header)) or key(header) in _MONTH_HEADERS for header in sheet.header)
    is_dated = len(sheet) and sheet.mostly(0, looks_like_date)
    return not (has_time or is_dated) and (len(months) > 1 if is_named else months == list(range(1, 13)))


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
    """That of Jan, January, Jan 2030, 2030-01 or 2030-01-01."""
    if found := _DATED.fullmatch(cell):
        return month if (month := int(found[1] or found[2])) <= 12 else 0
    found = _NAMED.fullmatch(cell.casefold())
    return next((at for at, name in enumerate(_NAMES, 1) if found and name.startswith(found[1])), 0)


def _name(month: int) -> str:
    return _NAMES[month - 1].title()
