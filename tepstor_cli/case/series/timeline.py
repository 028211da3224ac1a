"""Time series brought to whole days of 24 hours in local standard time."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tepstor_cli.case.findings import Findings
from tepstor_cli.case.schema.case import HOURS
from tepstor_cli.case.series import steps
from tepstor_cli.case.series.clock_changes import DAY, HOUR
from tepstor_cli.case.series.local_clock import LocalClock
from tepstor_cli.case.series.monthly import every_day, month_hours, on_days, typical_hours
from tepstor_cli.case.series.stamps import Stamps
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.config.series import ProfileFile
from tepstor_cli.errors import InputError


def marks_ends(stamps: Stamps, settings: CaseConfig, source: ProfileFile | None) -> bool:
    """Whether each stamp is the end of its interval."""
    if source and source.hour_ending is not None and stamps.lengths is None:
        return source.hour_ending
    return stamps.ending or (settings.hour_ending and not stamps.starting)


@dataclass(frozen=True, eq=False)
class _Series:
    name: str
    hourly: pd.DataFrame
    partial_days: pd.DatetimeIndex
    has_offset: bool
    is_monthly: bool = False  # then `hourly` is by (month, hour of the day)


class Timeline:
    """Collects the series of a case, and joins them once they cover the same days."""

    def __init__(self, settings: CaseConfig, findings: Findings) -> None:
        self._settings, self._findings = settings, findings
        self._series: list[_Series] = []
        self._clock = LocalClock(settings, findings)
        self.names: set[str] = set()
        self.complete = True  # false if a file of profiles could not be read, so that names are missing

    def hourly(self, stamps: Stamps, values: pd.DataFrame, source: ProfileFile | None = None) -> pd.DataFrame:
        """`values` by local hour, on whole days. Pass the profiles made from them to `add`."""
        if stamps.is_monthly:
            frame = month_hours(stamps, values, bool(source and source.max_gap_hours is not None))
            self._series.append(_Series(stamps.name, frame.iloc[:, :0], stamps.clock[:0], False, True))
            return frame
        ending = marks_ends(stamps, self._settings, source)
        max_gap_hours = source.max_gap_hours if source else None
        stamps, values = steps.split_intervals(stamps, values)
        step = steps.time_step(stamps)
        written = stamps.clock - step if ending else stamps.clock
        local, has_offset = self._clock.place(stamps, written, step, source.timezone if source else None)
        intervals = steps.uneven_intervals(stamps, local + step if ending else local, step, ending)
        if intervals and not pd.Index(intervals[ending]).has_duplicates:
            self._findings.warn(f"{stamps.name}: its steps are uneven, and are averaged by their length.")
            times, rows, values = steps.averaged(*intervals, values, step)
            if max_gap_hours is not None and local.is_unique and local.isin(times).all():
                self._findings.corrected("the longer steps of a time series are averaged, not interpolated")
            stamps, moved = stamps.rows(rows), times - local[rows]
            stamps, written, local = replace(stamps, clock=stamps.clock + moved), written[rows] + moved, times
        if local.empty:
            raise InputError(f"{stamps.name} has no whole day. Give all 24 hours from midnight.")
        steps.refuse_misfits(stamps, written, local, step, gaps=max_gap_hours is not None)
        if doubt := self._misplaced_days(stamps, written, local, step, source):
            self._findings.doubt(doubt)
        days = local.normalize().unique()
        if max_gap_hours is not None:
            days = pd.date_range(days.min(), days.max())
            values = self._filled(stamps.name, values.set_axis(local), step, max_gap_hours)
            local = pd.DatetimeIndex(values.index)

        hours = local.floor("h").as_unit("us")
        frame = values.set_axis(hours)
        if step < HOUR:
            self._findings.warn(f"{stamps.name}: {step.seconds // 60}-minute values are averaged by hour.")
            frame = frame.groupby(level=0).mean()
        elif (hours != local).any():
            self._findings.warn(f"{stamps.name}: each value stands for the local hour in which it starts.")
        count = local.normalize().value_counts().reindex(days, fill_value=0)
        partial = pd.DatetimeIndex(count.index[count < DAY / step]).sort_values()
        frame = frame.sort_index()
        frame = _rows_where(frame, ~frame.index.normalize().isin(partial))
        if not len(frame):
            raise InputError(
                f"{stamps.name} has no whole day: it runs from {local.min():%Y-%m-%d %H:%M} to "
                f"{local.max():%Y-%m-%d %H:%M} local time. Give all 24 hours from midnight, or set "
                "case.hour_ending if the times mark the ends of hours."
            )
        self._series.append(_Series(stamps.name, frame.iloc[:, :0], partial, has_offset))
        return frame

    def _misplaced_days(
        self,
        stamps: Stamps,
        written: pd.DatetimeIndex,
        local: pd.DatetimeIndex,
        step: pd.Timedelta,
        source: ProfileFile | None,
    ) -> str | None:
        """Downloads cover whole days. If they start at another hour, the stamps mean something else."""
        first, last = (_time_of_day(time) for time in (written.min(), written.max() + step))
        runs = f"{stamps.name} runs from {stamps.clock.min():%H:%M} to {stamps.clock.max():%H:%M}"
        ending = marks_ends(stamps, self._settings, source)
        may_end = not (ending or stamps.starting or (source and source.hour_ending is not None))
        local_ends = {_time_of_day(local.min()), _time_of_day(local.max() + step)}
        if may_end and (first == last == step or (first and local_ends == {step})):
            return f"{runs}. If its times end their intervals, set case.hour_ending, or `hour_ending` for it."
        if ending and not stamps.ending and first == last == DAY - step:
            return f"{runs}. If its times start their intervals, set `hour_ending: false` for it."
        is_placed = stamps.offsets is not None or stamps.zones is not None
        if source and source.timezone and (self._settings.timezone or self._clock.offset_is_set):
            is_placed = True
        if is_placed or not (first and last) or abs(first - last) not in (0 * HOUR, HOUR):
            return None
        marks = "give it `timezone: UTC` in case.profiles" if source else "head its times UTC"
        ends = " If they also end their intervals, set `hour_ending: true`." * may_end
        return (
            f"{runs}, as do local days that are stamped in UTC, but is read as local time. If it is UTC, "
            f"{marks}, and set case.timezone.{ends}"
        )

    def add(self, profiles: pd.DataFrame) -> None:
        """Keep these profiles, whose rows are those of the last `hourly` result."""
        self._series[-1] = replace(self._series[-1], hourly=profiles)
        self.names.update(profiles.columns)

    def add_shape(self, factors: Sequence[float]) -> str:
        """Keep a profile that is the same every day, and return its name."""
        shape = every_day(factors, "shape")
        self._series.append(_Series("case.load_shape", shape, pd.DatetimeIndex([]), False, is_monthly=True))
        return self.add_named(shape, "load ") + "shape"

    def add_named(self, profiles: pd.DataFrame, prefix: str) -> str:
        """`add` them under names that are free. Returns what stands before each of their headers."""
        while any(prefix + target in self.names for target in profiles.columns):
            prefix = "new " + prefix
        self.add(profiles.add_prefix(prefix))
        return prefix

    def joined(self) -> pd.DataFrame | None:
        """All profiles side by side, on the days that every series has whole."""
        if not self._series:
            return None
        if not self._dated:
            # The load's shape alone is the same in every month.
            hours = typical_hours(each_month=len(self._series) > bool(self._settings.load_shape))
            frames = [on_days(series.name, series.hourly, hours) for series in self._series]
            return pd.concat(frames, axis=1).rename_axis("time")
        self._check_clocks()
        days = [pd.DatetimeIndex(series.hourly.index[::HOURS]) for series in self._dated]
        every = days[0].append(days[1:]).unique().sort_values()
        self._check_same_days(days, every[(every.month != 2) | (every.day != 29)])
        common = functools.reduce(pd.DatetimeIndex.intersection, days)
        if not len(common):
            raise InputError(f"{self._dated[0].name} shares no whole day with the other series. Align them.")
        partial = every[:0].append([series.partial_days for series in self._dated])
        dropped = partial.append(every.difference(common)).unique().sort_values()
        self._findings.warn_about(
            dropped.date, "Days without all 24 local hours in every series are left out"
        )
        skipped = pd.date_range(common[0], common[-1]).difference(common).difference(dropped)
        self._findings.warn_about(skipped.date, "The time series skip these days")
        hours = pd.DatetimeIndex(self._dated[0].hourly.index)
        frames = [
            on_days(it.name, it.hourly, hours[hours.normalize().isin(common)])
            if it.is_monthly
            else _rows_where(it.hourly, it.hourly.index.normalize().isin(common))
            for it in self._series
        ]
        return pd.concat(frames, axis=1).rename_axis("time")

    @property
    def _dated(self) -> list[_Series]:
        return [series for series in self._series if not series.is_monthly]

    def _check_same_days(self, days: list[pd.DatetimeIndex], needed: pd.DatetimeIndex) -> None:
        absent = [
            (day, position)
            for position, series in enumerate(self._dated)
            for day in needed.difference(days[position]).difference(series.partial_days)[:1]
        ]
        if absent:
            day, lacking = min(absent)
            other = next(position for position, own in enumerate(days) if day in own)
            raise InputError(
                f"{self._dated[lacking].name} ({_span(days[lacking])}) has no {day:%Y-%m-%d %H:%M}, which "
                f"{self._dated[other].name} ({_span(days[other])}) has. Give all series the same days."
            )

    def _check_clocks(self) -> None:
        stated = [series.name for series in self._series if series.has_offset]
        local = [series.name for series in self._dated if not series.has_offset]
        if stated and local and not self._clock.offset_is_set:
            raise InputError(
                f"{stated[0]} is tied to UTC, but {local[0]} is in local time. "
                "Set case.utc_offset_hours to say how they line up."
            )
        if self._clock.in_summer_time and self._clock.unmarked:
            self._findings.doubt(
                f"{self._clock.in_summer_time[0]} states summer time, and is moved back an hour, but "
                f"{self._clock.unmarked[0]} states no zone. If it is in summer time too, set case.timezone."
            )
        if not self._clock.is_tied_to_utc and self._settings.utc_offset_hours:
            self._findings.warn(
                "case.utc_offset_hours shifts nothing: no series is marked as UTC, by a time column "
                "named UTC or by times that end in Z."
            )

    def _filled(self, name: str, values: pd.DataFrame, step: pd.Timedelta, most_hours: float) -> pd.DataFrame:
        """The rows that are complete once short gaps are bridged by straight lines."""
        first, last = values.index.min(), values.index.max()
        if last - first > 366 * DAY + 100 * len(values) * step:
            raise InputError(
                f"{name} runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}, mostly empty. Check the dates."
            )
        values = values.reindex(pd.date_range(first, last, freq=step))
        empty = values.isna()
        run = empty.apply(lambda column: column.groupby((~column).cumsum()).transform("sum"))
        filled = values.interpolate(limit_area="inside").mask(empty & (run * (step / HOUR) > most_hours))
        self._findings.warn_about(
            values.index[(empty & filled.notna()).any(axis=1)].strftime("%Y-%m-%d %H:%M"),
            f"{name}: missing values are interpolated at",
        )
        if (complete := filled.dropna()).empty:
            raise InputError(f"{name} has no time with all its values. Fill them in.")
        return complete


def _rows_where(frame: pd.DataFrame, kept: np.ndarray) -> pd.DataFrame:
    """Usually only the ends are cut, which needs no copy."""
    rows = np.flatnonzero(kept)
    return frame.iloc[rows[0] : rows[-1] + 1] if len(rows) and np.ptp(rows) < len(rows) else frame[kept]


def _span(days: pd.DatetimeIndex) -> str:
    return f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"


def _time_of_day(time: pd.Timestamp) -> pd.Timedelta:
    return time - time.normalize()
