"""Timestamps in the spellings that spreadsheets and data portals use."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tepstor_cli.case.series.zones import ABBREVIATIONS, zone_named
from tepstor_cli.errors import InputError

_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?")
_DIGITS_ALIKE = str.maketrans("123456789", "000000000")
_STAMP = re.compile(
    r"(?P<date>.+?)(?:(?:,? +(?:at )?|T|_)"
    r"(?P<hour>\d{1,2})[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[AP]\.?M\.?)? ?\(?(?:(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?)"
    rf"|(?P<name>{'|'.join(ABBREVIATIONS)})|(?P<prevailing>[ECMP]PT))?\)?(?P<repeated> DST|[X*])?)?",
    re.IGNORECASE,
)
# A start and an end. Without spaces, only a second date or a bare time can be told from a UTC offset.
_INTERVAL = re.compile(
    r"(.*\d:\d\d.*?)(?: (?:[-\u2013]|to) |\u2013|[-/](?=\d{4}-|\d\d?[./]\d\d?[./]\d{4}))(.*\d:\d\d.*)"
)
_TIGHT_INTERVAL = re.compile(r"(.* \d\d?:\d\d)-(\d\d?:\d\d)")
_DATE_START = re.compile(
    r"(?:[^\W\d]+\.?,? )?(?:\d{1,4}([-/.]) ?\d\d?\1 ?\d{1,4}(?![\d,.]\d)|\d{4} ?年"
    r"|(?:19|20)\d{6}(?:[T_: ]|$|\d{4})"
    r"|\d{1,4}\w{0,2}[-/. ]+[^\W\d]{3,9}[-/., ]+\d"
    r"|[^\W\d]{3,9}[-/. ]+\d\d?\w{0,2}[-/, ]+\d|\d\d[A-Za-z]{3}\d\d)"
)
_EXCEL_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?")
_UNIX_SECONDS = re.compile(r"1\d{9}(000)?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EXCEL_EPOCH = pd.Timestamp("1899-12-30")
_BY_ROW = ("clock", "offsets", "lengths", "repeated", "zones", "seconds")


class AmbiguousDateError(InputError):
    """Such as 01/02/2030, in a file that does not show its order."""


@dataclass(frozen=True, eq=False)
class Stamps:
    """Clock times as written, with each one's offset from UTC if the file states it."""

    name: str
    clock: pd.DatetimeIndex
    place: Callable[[int], str]
    offsets: pd.TimedeltaIndex | None = None
    ending: bool = False  # the file shows that stamps mark the ends of intervals
    starting: bool = False  # or that they mark the starts
    is_local: bool = False  # the clock with these offsets is that of the place
    numbered: bool = False  # hours or periods are counted, so a day may have 23 or 25 in a row
    lengths: pd.TimedeltaIndex | None = None  # of the intervals, if the file gives both their ends
    repeated: np.ndarray | None = None  # rows marked as the hour that the clocks repeat
    zones: pd.Categorical | None = None  # the name of each row's time zone, if the file states it
    seconds: np.ndarray | None = None  # that were rounded off `clock`, which is in whole minutes
    is_monthly: bool = False  # only the month and the hour of `clock` count

    def in_utc_unless_stated(self) -> Stamps:
        zeros = pd.to_timedelta(np.zeros(len(self.clock)), "h")
        return replace(self, offsets=zeros) if self.offsets is None else self

    def rows(self, positions: np.ndarray) -> Stamps:
        by_row = {name: getattr(self, name) for name in _BY_ROW}
        taken = {name: values[positions] for name, values in by_row.items() if values is not None}
        return replace(self, place=lambda row: self.place(int(positions[row])), **taken)


@dataclass(frozen=True)
class _Time:
    date: str
    seconds: float  # since midnight
    offset: int | None  # minutes from UTC
    zone: str  # a name such as CDT, or empty
    repeated: bool
    minutes: int | None = None  # the length of an interval


def looks_like_date(cell: str) -> bool:
    return bool(_DATE_START.match(" ".join(cell[:80].split())))


def is_serial_number(cell: str) -> bool:
    return bool(_EXCEL_SERIAL.fullmatch(cell) or _UNIX_SECONDS.fullmatch(cell))


def parse_stamps(
    cells: list[str],
    name: str,
    place: Callable[[int], str],
    date_order: str | None,
    refusal: Callable[[int], InputError] | None = None,
) -> Stamps:
    """`refusal` words the error for an unreadable row, if the cells are not as the file has them."""
    if all(map(_ISO.fullmatch, set("\n".join(cells).translate(_DIGITS_ALIKE).split("\n")))):
        clock = pd.to_datetime(cells, format="ISO8601", errors="coerce")
        if not clock.hasnans and not (len(clock) and (clock.year.min() < 1800 or clock.year.max() > 2200)):
            return _to_the_minute(Stamps(name, clock, place))
    if all(map(_EXCEL_SERIAL.fullmatch, cells)):
        days = pd.to_timedelta([float(cell.replace(",", ".")) for cell in cells], "D")
        return _to_the_minute(Stamps(name, _EXCEL_EPOCH + days, place))
    if all(map(_UNIX_SECONDS.fullmatch, cells)):
        clock = pd.to_datetime([int(cell[:10]) for cell in cells], unit="s")
        return _to_the_minute(Stamps(name, clock, place, pd.to_timedelta(np.zeros(len(cells)), "min")))

    codes, distinct = pd.factorize(np.array(cells, object))
    first_rows = np.unique(codes, return_index=True)[1]
    # 01:00-02:00 is an interval, unless the "end" is the same few offsets all through.
    tight = len({found[2] for cell in distinct[:48] if (found := _TIGHT_INTERVAL.fullmatch(cell))}) > 2
    times = []
    for row, cell in zip(first_rows.tolist(), distinct, strict=True):
        try:
            times.append(_interval(cell, tight))
        except ValueError:
            raise refusal(row) if refusal else _unreadable(place(row), cell) from None
    stamps = _stamps(times, name, lambda at: place(int(first_rows[at])), date_order)
    return replace(_to_the_minute(stamps).rows(codes), place=place)


def _to_the_minute(stamps: Stamps) -> Stamps:
    """Spreadsheets and meters are often a moment off. Only uneven steps need the seconds."""
    clock = stamps.clock.round("min")
    seconds = np.round((stamps.clock - clock).total_seconds().to_numpy()).astype(int)
    return replace(stamps, clock=clock, seconds=seconds if seconds.any() else None)


def _stamps(times: list[_Time], name: str, place: Callable[[int], str], date_order: str | None) -> Stamps:
    def in_minutes(values: list[int | None]) -> pd.TimedeltaIndex | None:
        return None if None in values else pd.to_timedelta(values, "min")

    def offset(time: _Time) -> int | None:
        zone = zone_named(time.zone)
        return round(60 * zone.hours) if zone and not zone.region else time.offset

    named, zones = in_minutes(list(map(offset, times))), [time.zone for time in times]
    stated = [time.offset is not None for time in times]
    if named is None and any(stated):
        row = stated.index(not stated[0])
        raise InputError(f"{place(row)}: only some times have a UTC offset. Give it for all rows or none.")
    seconds = [time.seconds for time in times]
    clock = _read_dates([time.date for time in times], place, date_order) + pd.to_timedelta(seconds, "s")
    lengths, repeated = in_minutes([time.minutes for time in times]), [time.repeated for time in times]
    return Stamps(
        name,
        clock,
        place,
        named,
        ending=86_400 in seconds,
        starting=lengths is not None,
        is_local=named is not None and not all(stated),
        lengths=lengths,
        repeated=np.array(repeated) if any(repeated) else None,
        zones=pd.Categorical(zones) if all(zones) else None,
    )


def _unreadable(place: str, cell: str) -> InputError:
    return InputError(f"{place}: {cell[:40]!r} is not a date and time. Write it like 2030-07-31 14:00.")


def _interval(cell: str, tight: bool) -> _Time:
    cell = " ".join(cell.split())
    if len(cell) > 120:
        raise ValueError(cell)
    ends = _INTERVAL.fullmatch(cell) or (tight and _TIGHT_INTERVAL.fullmatch(cell))
    if not ends:
        return _split(cell)
    start = _split(ends[1])
    end = _split(ends[2] if looks_like_date(ends[2]) else f"{start.date} {ends[2]}")
    # Whole hours are left aside, since the clocks may change within the interval.
    return replace(start, minutes=round((end.seconds - start.seconds) / 60) % 60 or 60)


def _split(cell: str) -> _Time:
    cell = re.sub(r"^(\d{8})[T: ]?(\d\d)(\d\d)(?:\d\d)?(Z?)$", r"\1 \2:\3\4", cell)
    cell = re.sub(r"^(\d{4}-\d\d-\d\d[T ]\d\d)(Z|[+-]\d\d)?$", r"\1:00\2", cell)
    cell = re.sub(r"(?i) (\d{1,2}) ?([AP]\.?M\b)", r" \1:00 \2", cell)
    cell = re.sub(r",? (?=Eastern|Central|Mountain|Pacific)(.)\w+ Time$", r" \1PT", cell)
    parts = _STAMP.fullmatch(cell)
    if parts is None:
        raise ValueError(cell)
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    if minute > 59 or hour * 60 + minute > (779 if parts["half"] else 1440):
        raise ValueError(cell)
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"][0] in "pP" else 0)
    return _Time(
        parts["date"],
        hour * 3600 + minute * 60 + float((parts["second"] or "0").replace(",", ".")),
        offset_minutes(parts["zone"]) if parts["zone"] else None,
        (parts["name"] or parts["prevailing"] or "").upper(),
        bool(parts["repeated"]),
    )


def offset_minutes(zone: str) -> int:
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
        raise AmbiguousDateError(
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
    try:
        return datetime.date(full_year, int(month), int(day)) if 1800 <= full_year <= 2200 else None
    except (ValueError, OverflowError):
        return None
