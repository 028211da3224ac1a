import shutil

import numpy as np
import pytest
from case_samples import BREAKTHROUGH, assert_same, read, refusal, warned, write_folder

from tepstor_cli.case import case_digests
from tepstor_cli.case.schema.lengths import branch_lengths_km
from tepstor_cli.case.schema.scaling import ScaledCase
from tepstor_cli.config.growth import GrowthConfig

STUDY = {"interconnect": "texas", "utc_offset_hours": -5, "include_offline_generators": True}


def test_the_conventions_of_the_study(tmp_path):
    case = read(write_folder(tmp_path, BREAKTHROUGH), **STUDY, linear_costs_only=True)
    (date,) = case.dates
    day, utc_hour = ScaledCase(case, GrowthConfig(), 2030).conditions(date), np.arange(5, 29)
    assert str(date.date()) == "2030-01-13"
    assert day.load_mw == pytest.approx(np.outer(100 + utc_hour, [0.25, 0.75]))
    assert day.max_mw == pytest.approx(np.column_stack([np.full(24, 200), utc_hour]))
    assert (day.min_mw == [50, 0]).all()
    assert case.generators["cost_per_mwh"].to_dict() == {"1": 20, "2": 0}
    assert case.cost_segments.empty
    assert branch_lengths_km(case) == pytest.approx([111.195], abs=1e-3)
    assert case.links.empty
    assert warned(case, "Ties to other interconnections", "5")


def test_by_default_status_and_whole_costs_count(tmp_path):
    case = read(write_folder(tmp_path, BREAKTHROUGH), interconnect="Texas")
    assert list(case.generators["in_service"]) == [False, True]
    assert len(case.cost_segments) == 3
    assert warned(case, "midnight at UTC+0")


def test_the_archive_reads_like_its_folder(tmp_path):
    folder = write_folder(tmp_path / "all" / "USATestSystem" / "base_grid", BREAKTHROUGH)
    write_folder(tmp_path / "all" / "USATestSystem" / "2030_goals", {"bus": "bus_id\n"})
    archive = shutil.make_archive(str(tmp_path / "USATestSystem"), "zip", tmp_path / "all")
    assert_same(read(archive, **STUDY), read(folder, **STUDY))


def test_the_interconnection_must_be_chosen(tmp_path):
    write_folder(tmp_path, BREAKTHROUGH)
    assert "case.interconnect to one of: Texas, Western" in refusal(tmp_path)
    assert "Did you mean 'Western'?" in refusal(tmp_path, interconnect="Westen")


def test_a_wind_plant_without_its_series_is_refused(tmp_path):
    write_folder(tmp_path, BREAKTHROUGH, wind=BREAKTHROUGH["wind"].replace("UTC,3,2", "UTC,3,22"))
    assert "wind.csv has no column for plants 2" in refusal(tmp_path, **STUDY)


def test_buses_take_the_names_of_their_substations_and_keep_their_digests(tmp_path):
    substations = "sub_id,name,lat,lon\n1,ODESSA 2,30.0,-97.0\n2,,31.0,-97.0\n3,FAR,40.0,-110.0\n"
    named = read(write_folder(tmp_path / "named", BREAKTHROUGH | {"sub": substations}), **STUDY)
    assert named.buses["name"].to_dict() == {"11": "ODESSA 2", "12": ""}
    assert case_digests(named) == case_digests(read(write_folder(tmp_path / "plain", BREAKTHROUGH), **STUDY))
