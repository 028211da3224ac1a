"""The fields of RAW records that change a plan, and the files that PSS/E and its converters really write."""

import pytest
from case_samples import assert_same, flows, hours, read, refusal, series_text, warned
from raw_samples import (
    TWO_TERMINAL,
    generator,
    line,
    raw_text,
    read_raw,
    sections,
    three_winding,
    transformer,
    write_raw,
)

from tepstor_cli.case import case_digests, write_case
from tepstor_cli.case.schema.scaling import ScaledCase
from tepstor_cli.config.growth import GrowthConfig

COSTS = [{"id": "1_1", "cost_per_mwh": 20}, {"id": "2_G1", "cost_per_mwh": 30}]


def load(bus, label, mw, area=8, zone=2, scale=1):
    return f"{bus},'{label}',1,{area},{zone},{mw},0,0,0,0,0,1,{scale}"


def with_series(folder, loads, series, by, **settings):
    (folder / "load.csv").write_text(series_text(hours(), series))
    profiles = [{"file": str(folder / "load.csv"), "by": by}]
    return read(write_raw(folder, load=loads), generators=COSTS, profiles=profiles, **settings)


def load_by_bus(case, growth=1.0):
    scaled = ScaledCase(case, GrowthConfig(load={2030: growth}), 2030)
    return scaled.conditions(case.dates[0]).load_mw[0].tolist()


MIXED = [
    load(2, "1", 40, area=7, zone=1),
    load(3, "A", 60),
    load(3, "B", 20, area=7, zone=1),
    load(4, "1", 30),
]


@pytest.mark.parametrize(("column", "series"), [("area", {"7": 120, "8": 90}), ("zone", {"1": 120, "2": 90})])
def test_a_load_follows_its_own_area_or_zone(tmp_path, column, series):
    case = with_series(tmp_path, MIXED, series, "zone", matpower_zone=column)
    assert load_by_bus(case) == pytest.approx([0, 80, 60 + 40, 30])
    assert case.corrections == (f"a RAW load is in its own {column}, not its bus's",)
    write_case(case, tmp_path / "copy")
    assert_same(read(tmp_path / "copy"), case)


def test_own_areas_that_no_series_uses_leave_the_case_as_it_was(tmp_path):
    case = with_series(tmp_path, MIXED, {"load": 150}, "system")
    plain = with_series(tmp_path, [MIXED[0], load(3, "A", 80), MIXED[3]], {"load": 150}, "system")
    assert case_digests(case) == case_digests(plain) and not case.corrections


def test_what_the_config_says_of_a_bus_holds_for_all_its_loads(tmp_path):
    path = write_raw(tmp_path, load=MIXED)
    assert read(path, loads=[{"id": 3, "mw": 160}]).loads["mw"].to_dict() == {
        "2": 40,
        "3_A": 120,
        "3_B": 40,
        "4": 30,
    }
    assert set(read(path, buses=[{"id": 3, "zone": "city"}]).loads["own_zone"]) == {""}


def test_a_fixed_load_does_not_grow(tmp_path):
    loads = [load(3, "1", 60), load(3, "2", 20, scale=0), load(4, "1", 100, scale=0)]
    case = with_series(tmp_path, loads, {"load": 180}, "system")
    assert load_by_bus(case, growth=1.5) == pytest.approx([0, 0, 110, 100])
    assert warned(case, "SCALE 0", "3_2, 4") and case.corrections


@pytest.mark.parametrize("fields", [{"area": 1}, {"area": ""}, {"area": 0}, {"scale": 0}, {"scale": ""}])
def test_fields_that_no_load_has_set_are_the_usual_ones(tmp_path, fields):
    case = read_raw(tmp_path, load=[load(3, "1", 100, **fields), load(4, "1", 50, **fields)])
    assert_same(case, read_raw(tmp_path))
    assert not case.corrections


def test_what_is_off_may_name_a_missing_bus(tmp_path):
    usual = sections(33)
    off_transformer = [
        transformer(33)[0].replace("3,4", "3,99").replace("DOWN',1", "DOWN',0"),
        *transformer(33)[1:],
    ]
    case = read_raw(
        tmp_path,
        line=[line(33, 1, 99, 0.1, status=0), *usual["line"]],
        generator=[generator(33, 99, "1", 0, 50, status=0), *usual["generator"]],
        transformer=off_transformer + usual["transformer"],
        dc=[TWO_TERMINAL[0].replace("1',1", "1',0"), "9" + TWO_TERMINAL[1], TWO_TERMINAL[2]],
        facts=["'OFF',1,99,0"],
    )
    assert_same(case, read_raw(tmp_path))
    assert warned(case, "missing bus")
    assert "no such bus" in refusal(write_raw(tmp_path, line=[line(33, 1, 99, 0.1)]))


@pytest.mark.parametrize("codes", ["1,1,1", "2,1,1", "3,1,1"])
def test_a_ratio_of_zero_is_no_tap(tmp_path, codes):
    case = read_raw(
        tmp_path, transformer=transformer(33, codes=codes, ratio=0.0, second="0.0,0.0", angle=5.0)
    )
    assert case.branches.loc["3_4_T1", ["reactance_pu", "tap_ratio", "shift_deg"]].tolist() == [0.08, 1, 5]
    assert warned(case, "ratio of 0")


def test_a_file_marked_as_changes_is_whole_if_it_has_a_swing_bus(tmp_path):
    text = "1" + raw_text()[1:]
    case = read_raw(tmp_path, text)
    assert_same(case, read_raw(tmp_path))
    assert warned(case, "IC 1")
    assert "changes to another case" in refusal(write_raw(tmp_path, text.replace("230.0,3,", "230.0,2,")))


def test_a_bypassed_series_device_and_a_stuck_breaker_are_ties(tmp_path):
    lines = [line(34, 1, 3, 0.1), line(34, 2, 3, 0.1)]
    for ties in ({"facts": ["'UPFC',1,2,2"]}, {"switch": ["1,2,'@1',0.0," + "0," * 12 + "2"]}):
        case = read_raw(tmp_path, version=34, line=lines, **ties)
        assert flows(case, {"1": 100, "3": -100})[:2] == pytest.approx([50, 50], abs=1e-3)
        assert bool(case.corrections) == ("facts" in ties)


@pytest.mark.parametrize("version", [34, 35])
def test_zcod_applies_a_table_between_the_buses(tmp_path, version):
    head, impedances, first, *others = three_winding(version)
    bank = [head + ",0,1,0,1,0,1,'',1", impedances, first.replace(",33,0,", ",33,4,"), *others]
    case = read_raw(tmp_path, version=version, transformer=bank, correction=["4,0.9,1.5,0,1.1,1.5,0,0,0,0"])
    # The pairs have 0.1 times 1.5, 0.16 and 0.3.
    assert case.branches["reactance_pu"].tolist()[-3:] == pytest.approx([0.145, 0.005, 0.155])
    assert bool(case.corrections) == (version == 34)


def test_controls_that_the_plan_ignores_are_named(tmp_path):
    case = read_raw(
        tmp_path,
        version=35,
        load=[load(3, "A", 10) + ",1"],
        generator=[generator(35, 1, "W", 0, 90) + ",2,1,1.0,0,1,0,1,0,1,1,1.0"],
        transformer=transformer(35, control=3),
        area=["7,1,50.0"],
    )
    for words in (("INTRPT", "3_A"), ("WMOD", "1_W"), ("BASLOD", "1_W"), ("COD", "3_4_T1"), ("PDES", "7")):
        assert warned(case, *words)
        assert not warned(read_raw(tmp_path, version=35), words[0])
