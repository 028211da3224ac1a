"""Time series brought to whole days of 24 hours in local standard time."""

from __future__ import annotations

import datetime
import functools
import zoneinfo
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tepstor_cli.case.case import HOURS
from tepstor_cli.case.files.stamps import Stamps
from tepstor_cli.case.findings import Findings
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.errors import InputError

_HOUR, _DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
# One zone for each common rule of clock changes, tried when a series skips or repeats an hour.
_CLOCK_RULES = {
    "America/Chicago": "North America",
    "Europe/Berlin": "Central Europe",
    "Europe/London": "Western Europe",
    "Europe/Helsinki": "Eastern Europe",
    "Australia/Sydney": "Australia",
    "Pacific/Auckland": "New Zealand",
}


@dataclass(frozen=True, eq=False)
class _Series:
    name: str
    hourly: pd.DataFrame
    partial_days: pd.DatetimeIndex
    has_offset: bool


class Timeline:
    """Collects the series of a case, and joins them once they cover the same days."""

    def __init__(self, settings: CaseConfig, findings: Findings) -> None:
        self._settings, self._findings = settings, findings
        self._series: list[_Series] = []
        self._offset: pd.Timedelta | None = None
        if settings.utc_offset_hours is not None:
            self._offset = settings.utc_offset_hours * _HOUR
        self._offset_is_set = self._offset is not None
        self.names: set[str] = set()
        self.complete = True  # false if a file of profiles could not be read, so that names are missing

    def hourly(
        self, stamps: Stamps, values: pd.DataFrame, timezone: str | None = None, ending: bool | None = None
    ) -> pd.DataFrame:
        """`values` by local hour, on whole days. Pass the profiles made from them to `add`."""
        timezone = timezone or self._settings.timezone
        ending = stamps.ending or self._settings.hour_ending if ending is None else ending
        step = _step(stamps)
        written = stamps.clock - step if ending else stamps.clock
        if stamps.offsets is not None:
            local = written - stamps.offsets + self._local_offset(stamps, timezone)
        else:
            local = self._standard_time(stamps, written, step, timezone)
        if fault := _first_fault(stamps, written, local, step):
            raise InputError(fault)

        hours = local.floor("h").as_unit("us")
        frame = values.set_axis(hours)
        if step < _HOUR:
            self._findings.warn(f"{stamps.name}: {step.seconds // 60}-minute values are averaged by hour.")
            frame = frame.groupby(level=0).mean()
        elif (hours != local).any():
            self._findings.warn(f"{stamps.name}: each value stands for the local hour in which it starts.")
        count = local.normalize().value_counts()
        partial = pd.DatetimeIndex(count.index[count < _DAY / step]).sort_values()
        frame = frame.sort_index()
        frame = _rows_where(frame, ~frame.index.normalize().isin(partial))
        if not len(frame):
            raise InputError(
                f"{stamps.name} has no whole day: it runs from {local.min():%Y-%m-%d %H:%M} to "
                f"{local.max():%Y-%m-%d %H:%M} local time. Give all 24 hours from midnight, or set "
                "case.hour_ending if the times mark the ends of hours."
            )
        if stamps.offsets is None and not ending and local.min().hour == 1 and local.max().hour == 0:
            self._findings.warn(
                f"{stamps.name} runs from 01:00 to 00:00. If its times end their hours, set case.hour_ending."
            )
        self._series.append(_Series(stamps.name, frame.iloc[:, :0], partial, stamps.offsets is not None))
        return frame

    def add(self, profiles: pd.DataFrame) -> None:
        """Keep these profiles, whose rows are those of the last `hourly` result."""
        last = self._series.pop()
        self._series.append(_Series(last.name, profiles, last.partial_days, last.has_offset))
        self.names.update(profiles.columns)

    def joined(self) -> pd.DataFrame | None:
        """All profiles side by side, on the days that every series has whole."""
        if not self._series:
            return None
        self._check_clocks()
        days = [pd.DatetimeIndex(series.hourly.index[::HOURS]) for series in self._series]
        every = days[0].append(days[1:]).unique().sort_values()
        self._check_same_days(days, every[(every.month != 2) | (every.day != 29)])
        common = functools.reduce(pd.DatetimeIndex.intersection, days)
        if not len(common):
            raise InputError(f"{self._series[0].name} shares no whole day with the other series. Align them.")
        partial = every[:0].append([series.partial_days for series in self._series])
        dropped = partial.append(every.difference(common)).unique().sort_values()
        self._findings.warn_about(
            dropped.date, "Days without all 24 local hours in every series are left out"
        )
        skipped = pd.date_range(common[0], common[-1]).difference(common).difference(dropped)
        self._findings.warn_about(skipped.date, "The time series skip these days")
        frames = [
            _rows_where(series.hourly, series.hourly.index.normalize().isin(common))
            for series in self._series
        ]
        return pd.concat(frames, axis=1).rename_axis("time")

    def _check_same_days(self, days: list[pd.DatetimeIndex], needed: pd.DatetimeIndex) -> None:
        absent = [
            (day, position)
            for position, series in enumerate(self._series)
            for day in needed.difference(days[position]).difference(series.partial_days)[:1]
        ]
        if absent:
            day, lacking = min(absent)
            other = next(position for position, own in enumerate(days) if day in own)
            raise InputError(
                f"{self._series[lacking].name} ({_span(days[lacking])}) has no {day:%Y-%m-%d %H:%M}, which "
                f"{self._series[other].name} ({_span(days[other])}) has. Give all series the same days."
            )

    def _check_clocks(self) -> None:
        stated = [series.name for series in self._series if series.has_offset]
        local = [series.name for series in self._series if not series.has_offset]
        if stated and local and not self._offset_is_set:
            raise InputError(
                f"{stated[0]} is tied to UTC, but {local[0]} is in local time. "
                "Set case.utc_offset_hours to say how they line up."
            )
        if not stated and self._settings.utc_offset_hours:
            self._findings.warn(
                "case.utc_offset_hours shifts nothing: no series is marked as UTC, by a time column "
                "named UTC or by times that end in Z."
            )

    def _local_offset(self, stamps: Stamps, timezone: str | None) -> pd.Timedelta:
        assert stamps.offsets is not None
        if self._offset is None and timezone:
            self._offset, self._offset_is_set = _standard_offset(timezone, stamps.clock[0].year), True
        if self._offset is None:
            self._offset = stamps.offsets.min()
            self._findings.warn(
                f"Days run from midnight at UTC{self._offset / _HOUR:+g}, as in {stamps.name}. "
                "Set case.utc_offset_hours for another local time."
            )
        return self._offset

    def _standard_time(
        self, stamps: Stamps, written: pd.DatetimeIndex, step: pd.Timedelta, timezone: str | None
    ) -> pd.DatetimeIndex:
        if timezone:
            local = _without_summer_time(written, timezone)
            if local.hasnans:
                row = int(np.argmax(local.isna()))
                raise InputError(
                    f"{stamps.place(row)}: clocks in {timezone} skip {written[row]:%Y-%m-%d %H:%M}. "
                    "If the file keeps standard time all year, do not set a timezone for it."
                )
            return local
        if _first_fault(stamps, written, written, step):
            for zone, region in _CLOCK_RULES.items():
                local = _without_summer_time(written, zone)
                if not local.hasnans and not _first_fault(stamps, written, local, step):
                    self._findings.warn(
                        f"{stamps.name} follows the clock changes of {region}. Its summer times were "
                        "moved back an hour to standard time, so that every day has 24 hours."
                    )
                    return local
            # No rule fits all of it: name the first fault that is not a clock change.
            readings = [written, *(_without_summer_time(written, zone) for zone in _CLOCK_RULES)]
            complete = [local for local in readings if not local.hasnans]
            return min(complete, key=lambda local: len(_faults(written, local, step)))
        return written


def _rows_where(frame: pd.DataFrame, kept: np.ndarray) -> pd.DataFrame:
    """Usually only the ends are cut, which needs no copy."""
    rows = np.flatnonzero(kept)
    return frame.iloc[rows[0] : rows[-1] + 1] if len(rows) and np.ptp(rows) < len(rows) else frame[kept]


def _span(days: pd.DatetimeIndex) -> str:
    return f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"


def _step(stamps: Stamps) -> pd.Timedelta:
    gaps = np.diff(np.sort(stamps.clock.to_numpy()))
    lengths, counts = np.unique(gaps[gaps > np.timedelta64(0, "s")], return_counts=True)
    step = pd.Timedelta(lengths[counts.argmax()]) if len(lengths) else _HOUR
    if _HOUR % step:
        raise InputError(
            f"{stamps.name} has a value every {step / _HOUR:g} hours. Give one for each hour, or for "
            "each equal part of an hour."
        )
    return step


def _standard_offset(timezone: str, year: int) -> pd.Timedelta:
    zone = zoneinfo.ZoneInfo(timezone)
    return min(pd.Timedelta(zone.utcoffset(datetime.datetime(year, month, 1))) for month in (1, 7))


def _without_summer_time(clock: pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    """Of a repeated time, the earlier is summer time. A skipped time becomes NaT."""
    earlier = ~clock.duplicated(keep="first" if clock[0] <= clock[-1] else "last")
    utc = clock.tz_localize(timezone, ambiguous=earlier, nonexistent="NaT").tz_convert(None)
    return utc + _standard_offset(timezone, clock[0].year)


def _faults(written: pd.DatetimeIndex, local: pd.DatetimeIndex, step: pd.Timedelta) -> np.ndarray:
    """Pairs of rows, consecutive in time, that are neither one step nor whole days apart."""
    order = local.argsort(kind="stable")
    before, after = order[:-1], order[1:]
    apart = local[after] - local[before]
    fine = apart == step
    for clock in () if fine.all() else (written, local):
        ends_day = clock[before].normalize() != (clock[before] + step).normalize()
        starts_day = clock[after].normalize() != (clock[after] - step).normalize()
        fine |= ends_day & starts_day & (apart > _HOUR + step)
    return np.column_stack([before, after])[~fine]


def _first_fault(
    stamps: Stamps, written: pd.DatetimeIndex, local: pd.DatetimeIndex, step: pd.Timedelta
) -> str | None:
    faults = _faults(written, local, step)
    if not len(faults):
        return None
    before, after = map(int, faults[0])
    earlier, later = stamps.clock[before], stamps.clock[after]
    if local[after] == local[before]:
        fault = f"{later:%Y-%m-%d %H:%M} is already at {stamps.place(before)}. Remove one of the rows"
    elif local[after] - local[before] < step:
        fault = f"{later:%Y-%m-%d %H:%M} comes too soon after {earlier:%H:%M}. Space the rows evenly"
    else:
        fault = f"{earlier + step:%Y-%m-%d %H:%M} is missing before {later:%Y-%m-%d %H:%M}. Add the row"
    return f"{stamps.place(after)}: {fault}, or set case.timezone if the clocks changed then."
