"""Profiles and overrides that the config attaches to a network."""

import numpy as np
import pandas as pd
import pytest
from case_samples import (
    branch_row,
    bus_row,
    gen_row,
    hours,
    read,
    refusal,
    series_text,
    warned,
    write_matpower,
)

from tepstor_cli.case.schema.lengths import branch_lengths_km
from tepstor_cli.case.schema.scaling import ScaledCase
from tepstor_cli.config import load_config
from tepstor_cli.config.growth import GrowthConfig


@pytest.fixture
def grid(tmp_path):
    return write_matpower(
        tmp_path,
        "mpc.genfuel = {'coal'; 'Wind'; 'Wind'; 'Wind'};",
        bus=[bus_row(1, 3), bus_row(2, load=30), bus_row(3, load=10), bus_row(4, load=50, area=2)],
        gen=[gen_row(1), gen_row(2, 60), gen_row(4, 20), gen_row(4, 500, status=0)],
        branch=[branch_row(1, end, rating=100) for end in (2, 3, 4)],
        gencost=["2 0 0 3 0.01 20 0", *["2 0 0 3 0 0 0"] * 3],
    )


@pytest.fixture
def file(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return write


def first_hour(case):
    day = ScaledCase(case, GrowthConfig(), 2030).conditions(case.dates[0])
    return list(day.load_mw[0]), list(day.max_mw[0])


@pytest.mark.parametrize(
    ("settings", "columns", "load", "available"),
    [
        ({"by": "system"}, {"Demand": 180}, [0, 60, 20, 100], None),
        ({"by": "system", "columns": {"system": "b"}}, {"a": 1, "b": 45}, [0, 15, 5, 25], None),
        ({"by": "zone"}, {"Zone 2 (MW)": 70, "1": 80, "Total": 150}, [0, 60, 20, 70], None),
        (
            {"by": "zone", "unit": "per_unit", "columns": {"1": "x", "2": "x"}},
            {"x": 0.5},
            [0, 15, 5, 25],
            None,
        ),
        ({"by": "bus"}, {"1": 7, "3": -4}, [7, 30, -4, 50], None),
        ({"by": "type"}, {"wind": 40}, None, [300, 30, 10, 0]),
        ({"by": "plant", "unit": "per_unit"}, {"3": 0.25}, None, [300, 60, 5, 0]),
        ({"by": "zone", "type": "wind"}, {"1": 6, "2": 18}, None, [300, 6, 18, 0]),
    ],
)
def test_profiles_reach_their_loads_and_plants(grid, file, settings, columns, load, available):
    case = read(grid, profiles=[{"file": file(series_text(hours(), columns)), **settings}])
    assert first_hour(case)[0] == pytest.approx(load or [0, 30, 10, 50])
    assert first_hour(case)[1] == pytest.approx(available or [300, 60, 20, 0])
    assert warned(case, "Wind and solar plants without a profile") == (
        settings["by"] == "plant" or not available
    )


@pytest.mark.parametrize(
    ("settings", "columns", "expected"),
    [
        ({"by": "zone"}, {"1": 80, "west": 70}, "no zone 'west'"),
        ({"by": "system"}, {"a": 80, "b": 70}, "takes one"),
        ({"by": "type"}, {"wind": 0.4}, "may be MW or a share"),
        ({"by": "type", "unit": "per_unit"}, {"wind": 40}, "too much for `unit: per_unit`"),
        ({"by": "zone", "type": "wnid"}, {"1": 4}, "Did you mean 'Wind'?"),
        ({"by": "plant"}, {"4": 40}, "no capacity in service"),
    ],
)
def test_profiles_that_do_not_fit_are_refused(grid, file, settings, columns, expected):
    assert expected in refusal(grid, profiles=[{"file": file(series_text(hours(), columns)), **settings}])


def test_zones_that_are_not_the_areas_get_one_error_with_the_fix(grid, file):
    profiles = [{"file": file(series_text(hours(), {"5": 80, "6": 70, "7": 9})), "by": "zone"}]
    (message,) = refusal(grid, profiles=profiles).splitlines()
    assert "no zone '5', '6', '7'" in message
    assert (
        "are the areas of sample.m. If the series follow its zones, set case.matpower_zone: zone" in message
    )


def load_and_wind(file, load_times, wind_times, wind_header="time"):
    return [
        {"file": file(series_text(load_times, {"load": 90}), "load.csv"), "by": "system"},
        {"file": file(series_text(wind_times, {"wind": 40}, wind_header), "wind.csv"), "by": "type"},
    ]


def test_series_of_different_years_name_the_first_mismatch(grid, file):
    message = refusal(grid, profiles=load_and_wind(file, hours("2016-01-01", 48), hours("2017-01-01", 48)))
    assert "load.csv" in message
    assert "wind.csv" in message
    assert "has no 2016-01-01 00:00" in message


def test_utc_beside_local_time_needs_the_offset(grid, file):
    profiles = load_and_wind(file, hours(count=48), hours(count=48), "UTC")
    assert "case.utc_offset_hours" in refusal(grid, profiles=profiles)
    assert list(read(grid, profiles=profiles, utc_offset_hours=-6).dates) == [pd.Timestamp("2030-01-13")]


def test_summer_time_that_only_one_file_states(grid, file):
    times = hours("2030-07-14", 72)
    profiles = load_and_wind(file, times, times, "Time (EDT)")
    assert warned(read(grid, profiles=profiles), "wind.csv states summer time", "load.csv", "case.timezone")
    assert not warned(read(grid, profiles=profiles, timezone="America/New_York"), "states summer time")


def test_a_workbook_beside_the_config(grid, tmp_path):
    with pd.ExcelWriter(tmp_path / "load.xlsx") as book:
        pd.DataFrame({"note": ["draft"]}).to_excel(book, sheet_name="About")
        pd.DataFrame({1: 80.5, 2: 70}, hours()).to_excel(book, sheet_name="2030", startrow=2, startcol=1)
    config = tmp_path / "study.yaml"
    config.write_text(
        "case:\n  path: sample.m\n  profiles:\n    - {file: load.xlsx, sheet: 2030, by: zone}\n"
    )
    case = read(**load_config(config).case.model_dump())
    assert first_hour(case)[0] == pytest.approx([0, 60.375, 20.125, 70])


def test_overrides_replace_only_the_cells_they_fill(grid, file):
    case = read(
        grid,
        buses=file("Bus,Latitude,Longitude,max_storage_units\n2,1,0,0\n1,0,0,\n", "buses.csv"),
        branches=file("id,length_km,in_service,rating_mw\n2,12,false,\n", "branches.csv"),
        generators={"file": file("unit,price\n1,33\n"), "columns": {"id": "unit", "cost_per_mwh": "price"}},
        default_length_km=40,
    )
    assert branch_lengths_km(case) == pytest.approx([111.195, 12, 40], abs=1e-3)
    np.testing.assert_array_equal(case.buses["max_storage_units"], [np.nan, 0, np.nan, np.nan])
    assert list(case.branches["in_service"]) == [True, False, True]
    assert list(case.branches["rating_mw"]) == [100] * 3
    assert case.generators["cost_per_mwh"].iloc[0] == 33
    assert case.cost_segments.empty


def test_a_table_without_ids_must_follow_the_case(grid, file):
    assert list(read(grid, generators=file("bus,type\n1,a\n2,b\n4,c\n4,d\n")).generators["type"]) == list(
        "abcd"
    )
    assert "line 2: bus is '2'" in refusal(grid, generators=file("bus,type\n2,b\n1,a\n4,c\n4,d\n"))
    assert "needs the column 'id'" in refusal(grid, generators=file("type,max_mw\na,1\n"))


def test_a_bad_override_is_blamed_on_its_own_file(grid, file):
    message = refusal(grid, branches=file("id,max_upgrade_level\n1,1.5\n9,1\n"))
    assert "table.csv line 2, branch '1': max_upgrade_level is 1.5" in message
    assert "table.csv line 3: '9' is not among the branches" in message
