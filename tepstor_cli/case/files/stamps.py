"""Timestamps in the spellings that spreadsheets and data portals use."""

from __future__ import annotations

import calendar
import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tepstor_cli.case.files.layout import key
from tepstor_cli.case.files.sheet import Sheet
from tepstor_cli.errors import InputError

_STAMP_HEADERS = (
    *("time", "timestamp", "datetime", "date", "snapshot", "utc", "utc time", "time utc"),
    *("utc timestamp", "timestamp utc", "datetime utc", "local time", "hour ending"),
)
TIME_HEADERS = (*_STAMP_HEADERS, "year", "month", "day", "hour", "period")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?")
_DIGITS_ALIKE = str.maketrans("123456789", "000000000")
_STAMP = re.compile(
    r"(?P<date>.+?)(?:(?:,? +(?:at )?|T|_)"
    r"(?P<hour>\d{1,2})[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[AP]\.?M\.?)? ?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?)?(?: DST)?)?",
    re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EXCEL_EPOCH = pd.Timestamp("1899-12-30")


@dataclass(frozen=True, eq=False)
class Stamps:
    """Clock times as written, with each one's offset from UTC if the file states it."""

    name: str
    clock: pd.DatetimeIndex
    place: Callable[[int], str]
    offsets: pd.TimedeltaIndex | None = None
    ending: bool = False  # the file shows that stamps mark the ends of intervals


def read_stamps(sheet: Sheet, date_order: str | None) -> tuple[Stamps, list[int]]:
    """The sheet's times, and the positions of the columns that hold them."""
    if not len(sheet):
        raise InputError(f"{sheet.name} has no rows. Add a row for each hour.")
    year, month, day, date = (sheet.find(name) for name in ("year", "month", "day", "date"))
    if year is not None and month is not None and day is not None and sheet.find("timestamp") is None:
        used = [year, month, day]
        cells = ["-".join(parts) for parts in zip(*map(sheet.text, used), strict=True)]
    else:
        column = date if date is not None else sheet.find(*_STAMP_HEADERS)
        used = [
            column
            if column is not None
            else next(at for at in range(len(sheet.header)) if any(sheet.text(at)))
        ]
        cells = sheet.text(used[0])
    header = key(sheet.header[used[0]])
    hour = sheet.find("hour ending", "hour", "period", "time")
    if hour is not None and hour not in used and all(":" not in c or c.endswith(" 00:00:00") for c in cells):
        used.append(hour)
        header += key(sheet.header[hour])
        minute = sheet.find("minute")
        used += [] if minute is None else [minute]
        minutes = ["0"] * len(cells) if minute is None else sheet.text(minute)
        cells = list(map(_join, cells, sheet.text(hour), minutes))
    stamps = parse_stamps(cells, sheet.name, sheet.place, date_order)
    offsets = stamps.offsets
    if offsets is None and re.search("utc|gmt", header):
        stated = re.search(r"(?:UTC|GMT) ?([+-]\d\d?(?::?\d\d)?)", sheet.header[used[0]], re.IGNORECASE)
        offsets = pd.to_timedelta(np.full(len(cells), _offset_minutes(stated[1]) if stated else 0), "min")
    return Stamps(sheet.name, stamps.clock, sheet.place, offsets, stamps.ending or "ending" in header), used


def _join(date: str, hour: str, minute: str) -> str:
    if _ISO.match(hour):
        return hour
    return f"{date.removesuffix(' 00:00:00')} {hour if ':' in hour else f'{hour}:{minute:0>2}'}"


def parse_stamps(cells: list[str], name: str, place: Callable[[int], str], date_order: str | None) -> Stamps:
    if all(map(_ISO.fullmatch, set("\n".join(cells).translate(_DIGITS_ALIKE).split("\n")))):
        clock = pd.to_datetime(cells, format="ISO8601", errors="coerce")
        if not clock.hasnans:
            return Stamps(name, clock.round("min"), place)
    if all(re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", cell) for cell in cells):
        days = pd.to_timedelta([float(cell.replace(",", ".")) for cell in cells], "D")
        return Stamps(name, (_EXCEL_EPOCH + days).round("min"), place)
    if all(re.fullmatch(r"1\d{9}(000)?", cell) for cell in cells):
        clock = pd.to_datetime([int(cell[:10]) for cell in cells], unit="s").round("min")
        return Stamps(name, clock, place, pd.to_timedelta(np.zeros(len(cells)), "min"))

    dates, seconds, offsets = [], [], []
    for row, cell in enumerate(cells):
        try:
            date, second, offset = _split(cell)
        except ValueError:
            raise _unreadable(place(row), cell) from None
        dates.append(date)
        seconds.append(second)
        offsets.append(offset)
    stated = [offset is not None for offset in offsets]
    if any(stated) and not all(stated):
        row = stated.index(not stated[0])
        raise InputError(f"{place(row)}: only some times have a UTC offset. Give it for all rows or none.")
    clock = _read_dates(dates, place, date_order) + pd.to_timedelta(seconds, "s")
    shifts = pd.to_timedelta(offsets, "min") if all(stated) else None
    return Stamps(name, clock.round("min"), place, shifts, ending=86_400 in seconds)


def _unreadable(place: str, cell: str) -> InputError:
    return InputError(f"{place}: {cell[:40]!r} is not a date and time. Write it like 2030-07-31 14:00.")


def _split(cell: str) -> tuple[str, float, int | None]:
    """The date as written, the seconds since midnight, and the minutes of UTC offset."""
    cell = " ".join(cell.split())
    cell = re.sub(r"^(\d{8})[T: ]?(\d\d)(\d\d)(?:\d\d)?(Z?)$", r"\1 \2:\3\4", cell)
    cell = re.sub(r"(?i) (\d{1,2}) ?([AP]M)$", r" \1:00 \2", cell)
    parts = _STAMP.fullmatch(cell) if len(cell) < 80 else None
    if parts is None:
        raise ValueError(cell)
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    if minute > 59 or hour * 60 + minute > (779 if parts["half"] else 1440):
        raise ValueError(cell)
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"][0] in "pP" else 0)
    second = hour * 3600 + minute * 60 + float((parts["second"] or "0").replace(",", "."))
    return parts["date"], second, _offset_minutes(parts["zone"]) if parts["zone"] else None


def _offset_minutes(zone: str) -> int:
    parts = re.search(r"([+-])(\d\d??):?(\d\d)?$", zone)
    return int(parts[1] + "1") * (60 * int(parts[2]) + int(parts[3] or 0)) if parts else 0


def _read_dates(dates: list[str], place: Callable[[int], str], date_order: str | None) -> pd.DatetimeIndex:
    """Dates in the one order of day and month that fits all of them."""
    distinct = list(dict.fromkeys(dates))
    orders = [date_order] if date_order else ["day_first", "month_first"]
    readings = [{text: _date(text, order) for text in distinct} for order in orders]
    valid = [reading for reading in readings if all(reading.values())]
    if not valid:
        best = max(readings, key=lambda reading: sum(map(bool, reading.values())))
        text = next(text for text, date in best.items() if date is None)
        if date_order and (_date(text, "day_first") or _date(text, "month_first")):
            raise InputError(f"{place(dates.index(text))}: {text!r} is not {date_order}. Correct date_order.")
        raise _unreadable(place(dates.index(text)), text)
    if text := next((text for text in distinct if valid[0][text] != valid[-1][text]), ""):
        raise InputError(
            f"{place(dates.index(text))}: {text!r} may be {valid[0][text]} or {valid[-1][text]}. "
            "Set case.date_order to day_first or month_first."
        )
    result = pd.DatetimeIndex([valid[0][text] for text in dates])
    # Year-first dates with two digits would pass for one day in each of many years.
    if not re.search(r"\d{4}", distinct[0]) and len(distinct) == result.year.nunique() > 1:
        raise InputError(f"{place(0)}: the year of {distinct[0]!r} is unclear. Write years with four digits.")
    return result


def _date(text: str, order: str) -> datetime.date | None:
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    words = re.findall(r"[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|[年月日]", " ", text.casefold()))
    words = [word for word in words if word[:3] not in ("mon", "tue", "wed", "thu", "fri", "sat", "sun")]
    numbers = re.findall(r"\d+", text)
    if len(words) == 1 and words[0][:3] in _MONTHS and len(numbers) == 2:
        month = str(_MONTHS.index(words[0][:3]) + 1)
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    elif words or len(numbers) != 3:
        return None
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    elif order == "day_first":
        day, month, year = numbers
    else:
        month, day, year = numbers
    full_year = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 70 else 1900)
    if not (1800 <= full_year <= 2200 and 1 <= int(month) <= 12):
        return None
    if not 1 <= int(day) <= calendar.monthrange(full_year, int(month))[1]:
        return None
    return datetime.date(full_year, int(month), int(day))
