"""The rules that bring time series to whole days."""

import numpy as np
import pandas as pd
import pytest
from case_samples import hours, read, refusal, series_text, warned, write_folder


def folder_with(tmp_path, times, header="time"):
    """The load profile counts the rows."""
    return write_folder(tmp_path, profiles=series_text(times, {"load": range(len(times)), "wind": 1}, header))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.000",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%y %I:%M %p",
        "%d-%b-%Y %H:%M",
        "%A, %B %d, %Y %I %p",
        "%Y%m%d%H%M",
        "%Y-%m-%d %H:%M+01:00",
    ],
)
def test_date_spellings(tmp_path, spelling):
    times = hours("2030-01-12", 48)
    case = read(folder_with(tmp_path, times.strftime(spelling)))
    assert list(case.profiles.index) == list(times)
    assert list(case.profiles["load"]) == list(range(48))


def test_excel_serial_numbers(tmp_path):
    case = read(folder_with(tmp_path, [f"{42370 + hour / 24:.6f}" for hour in range(24)]))
    assert list(case.profiles.index) == list(hours("2016-01-01"))


@pytest.mark.parametrize("first_hour", [0, 1])
@pytest.mark.parametrize(
    ("header", "day"), [("Date,Hour", "2030-01-13"), ("Year,Month,Day,Period", "2030,1,13")]
)
def test_the_hour_in_its_own_column(tmp_path, header, day, first_hour):
    rows = "".join(f"{day},{hour + first_hour},{hour},1\n" for hour in range(24))
    case = read(write_folder(tmp_path, profiles=f"{header},load,wind\n{rows}"))
    assert case.profiles["load"].to_dict() == dict(zip(hours(), range(24), strict=True))


def test_day_and_month_are_never_guessed(tmp_path):
    folder = folder_with(tmp_path, hours("2030-02-01").strftime("%d/%m/%Y %H:%M"))
    assert "may be 2030-02-01 or 2030-01-02. Set case.date_order" in refusal(folder)
    assert str(read(folder, date_order="day_first").dates[0].date()) == "2030-02-01"
    assert str(read(folder, date_order="month_first").dates[0].date()) == "2030-01-02"


@pytest.mark.parametrize("with_offsets", [False, True])
@pytest.mark.parametrize("zone", ["America/Denver", "Europe/Zurich", "Europe/London"])
def test_clock_changes_give_whole_days_of_standard_time(tmp_path, zone, with_offsets):
    local = pd.date_range("2016-01-01", periods=8784, freq="h", tz=zone)
    case = read(folder_with(tmp_path, local if with_offsets else local.tz_localize(None)))
    assert list(case.profiles.index) == list(hours("2016-01-01", 8784))
    assert list(case.profiles["load"]) == list(range(8784))
    assert with_offsets or warned(case, "standard time")


def test_other_clock_rules_need_the_timezone(tmp_path):
    local = pd.date_range("2016-03-24", periods=72, freq="h", tz="Asia/Jerusalem").tz_localize(None)
    folder = folder_with(tmp_path, local)
    assert "2016-03-25 02:00 is missing" in refusal(folder)
    assert len(read(folder, timezone="Asia/Jerusalem").dates) == 3


def test_a_gap_is_named_even_after_a_clock_change(tmp_path):
    local = pd.date_range("2016-03-12", periods=120, freq="h", tz="America/Chicago").tz_localize(None)
    assert "2016-03-15 09:00 is missing" in refusal(folder_with(tmp_path, local.drop("2016-03-15 09:00")))


def test_a_leap_year_with_and_without_its_leap_day(tmp_path):
    year = hours("2016-01-01", 8784)
    assert len(read(folder_with(tmp_path, year)).dates) == 366
    without = year[(year.month != 2) | (year.day != 29)]
    case = read(folder_with(tmp_path, without))
    assert len(case.dates) == 365
    assert case.profiles.loc["2016-03-01 00:00", "load"] == 59 * 24
    shifted = read(folder_with(tmp_path, without, "UTC"), utc_offset_hours=-5)
    assert len(shifted.dates) == 363
    assert warned(shifted, "2016-02-28, 2016-02-29")


def test_quarter_hours_are_averaged(tmp_path):
    times = hours(count=96, step="15min")
    expected = [4 * hour + 1.5 for hour in range(24)]
    assert list(read(folder_with(tmp_path, times)).profiles["load"]) == expected
    ending = folder_with(tmp_path, times + pd.Timedelta("15min"))
    assert list(read(ending, hour_ending=True).profiles["load"]) == expected
    assert "no whole day" in refusal(ending)


@pytest.mark.parametrize("seed", range(10))
def test_a_missing_or_doubled_hour_is_named(tmp_path, seed):
    times = hours("2030-06-01", 72)
    row = int(np.random.default_rng(seed).integers(1, 71))
    stamp = f"{times[row]:%Y-%m-%d %H:%M}"
    assert f"line {row + 2}: {stamp} is missing" in refusal(folder_with(tmp_path, times.delete(row)))
    assert f"line {row + 3}: {stamp} is already" in refusal(
        folder_with(tmp_path, times.insert(row, times[row]))
    )


def test_rows_may_come_in_any_order(tmp_path):
    order = np.random.default_rng(0).permutation(48)
    case = read(folder_with(tmp_path, hours(count=48)[order]))
    assert list(case.profiles["load"]) == list(np.argsort(order))


def test_steps_longer_than_an_hour_are_refused(tmp_path):
    assert "every 3 hours" in refusal(folder_with(tmp_path, hours(step="3h")))
