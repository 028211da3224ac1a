"""Studies that are valid, but probably not what was meant."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from case_samples import FOLDER, branch_row, gen_row, hours, series_text, write_folder, write_matpower
from click.testing import CliRunner

from tepstor_cli import stages
from tepstor_cli.case import read_case
from tepstor_cli.case.checks.doubts import doubts
from tepstor_cli.cli import main
from tepstor_cli.config import with_values
from tepstor_cli.errors import InputError
from tepstor_cli.report.data.assumptions import assumptions
from tepstor_cli.report.data.run import Run

IDS = ("001", "NA", "Zürich")
CANDIDATE = (
    "case.candidates=[{id: new, kind: generator, bus: NA, unit_mw: 9, max_units: 1, cost_per_mw: 1e6, %s}]"
)


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    """One day that stands for one day, with a peak of 220 MW."""
    monkeypatch.chdir(tmp_path)
    write_folder(tmp_path / "grid")
    Path("tepstor.yaml").write_text(
        "case: grid\nyears: [2030]\nperiod_days: 1\njobs: 1\nsolver: {name: highs}\n"
    )


def check(*settings):
    return stages.check(stages.Study(stages.load_config(None, settings), "run"))


def tepstor(line):
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (
            ["storage.cost_per_mwh=250", "period_days=1825"],
            "would cost $62,500. For $250 per kWh, write 250000.",
        ),
        (["lines.cost_per_mw_km=1.243", "period_days=1825"], "write 1243."),
        (["growth.load={2030: 0.15}"], "by 85%, from 220 to 33 MW"),
        (["growth.load={2030: 15}"], "for growth of 15%, write 1.15"),
        (["growth.generation.wind={2030: 50}"], "from 40 to 2,000 MW"),
        (["years=[2030,2040]", "period_days=1825"], "Set period_days: 3650"),
        (["years=[2030,2040]", "period_days=1825", "economics.discount_rate=7%"], "leave out 5 year(s)"),
        (["years=[2030,2032]", "period_days=1825", "economics.discount_rate=7%"], "count twice 3 year(s)"),
        (["years=[2030,2050]", "period_days=6935", "economics.discount_rate=7%"], "leave out 1 year(s)"),
        ([f"case.branches={[{'id': name, 'rating_mw': 9999} for name in IDS]}"], "a rating below 9,900 MW"),
        ([f"case.generators={[{'id': name, 'cost_per_mwh': 30} for name in IDS]}"], "All 3 plants cost $30/"),
        ([CANDIDATE % "type: gas"], "at $0/MWh: new."),
        (["period_days=365"], "1 day(s) of data stand for 365 days"),
        (["benders.gap=0.5"], "means 50%"),
    ],
)
def test_a_slip_is_a_serious_warning(settings, expected):
    assert any(expected in warning for warning in check(*settings).serious)


@pytest.mark.parametrize(
    "setting",
    [
        *("storage.cost_per_mwh=80", "growth.load={2030: 0.9}", "growth.generation.coal={2030: 0.3}"),
        *(CANDIDATE % "cost_per_mwh: 30", CANDIDATE % "profile: wind"),
    ],
)
def test_what_may_be_meant_is_left_alone(setting):
    assert check(setting).warnings == ()


def test_the_demo_raises_no_doubt():
    found = stages.check(stages.Study(stages.load_config("demo"), "run"))
    assert (found.problems, found.serious) == ((), ())


@pytest.mark.parametrize("text", ["", "# to do\n", "{}", " \n---\n"])
def test_an_empty_config(text):
    Path("tepstor.yaml").write_text(text)
    config = stages.load_config()
    assert Path(config.case.path).is_absolute()
    assert with_values(config, {"jobs": 1}).case.path == config.case.path
    case = read_case(stages.load_config(case="grid").case)
    assert "names no case" in doubts(case, with_values(config, {"jobs": 1}))[0]
    assert not any("names no case" in doubt for doubt in doubts(case, stages.load_config(case="demo")))


def test_branches_without_ratings(tmp_path):
    write_folder(
        tmp_path / "grid", branches="id,from_bus,to_bus,reactance_pu\na,001,NA,0.1\nb,NA,Zürich,0.1\n"
    )
    (doubt,) = check().serious
    assert re.match("No branch has a rating, .*case.branches", doubt)
    assert check("case.branches=[{id: a, rating_mw: 500}]").serious == ()


def test_most_lines_at_the_default_length(tmp_path):
    write_folder(tmp_path / "grid", buses="id\n001\nNA\nZürich\n")
    default, lengths = "case.default_length_km=1", "case.branches=[{id: NA, length_km: 80}%s]"
    (doubt,) = check(default, lengths % "").serious
    assert re.match("2 of the 3 lines .* as 1 km long", doubt)
    config = stages.load_config(None, [default, lengths % ""])
    assert assumptions(Run(config, read_case(config.case)))["Lengths"].startswith("2 of 3 branches at 1 km")
    assert check(default, lengths % ", {id: Zürich, length_km: 1}").serious == ()
    # The two others are now transformers.
    write_folder(tmp_path / "grid", buses="id,base_kv\n001,20\nNA,230\nZürich,230\n")
    assert check(default, lengths % "").serious == ()


@pytest.mark.parametrize(("late_hours", "peak"), [(0, None), (2, None), (6, "18"), (12, "00"), (-9, "03")])
def test_solar_far_from_noon(tmp_path, late_hours, peak):
    sun = np.roll([0] * 7 + [0.2, 0.4, 0.6, 0.8, 0.9, 1, 0.9, 0.8, 0.6, 0.4, 0.2] + [0] * 6, late_hours)
    write_folder(
        tmp_path / "grid",
        generators=FOLDER["generators"].replace("wind,wind", "Solar PV,roofs"),
        profiles=series_text(hours(), {"load": 1, "roofs": sun}),
    )
    found = re.findall(r"peaks at about (..):00.* roofs\..*`timezone: UTC`", " ".join(check().serious))
    assert found == ([peak] if peak else [])


def matpower(tmp_path, **matrices):
    write_matpower(
        tmp_path,
        "mpc.genfuel = {'ng'; 'wind'};" * ("wind" in matrices),
        gen=matrices.popitem()[1],
        branch=[branch_row(1, 2, rating=500)],
        gencost=["2 0 0 2 20 0", "2 0 0 2 30 0"],
    )
    Path("load.csv").write_text(series_text(hours(), {"load": [50] * 23 + [120]}))
    return [
        "case={path: sample.m, branches: [{id: 1, length_km: 9}], profiles: [{file: load.csv, by: system}]}"
    ]


def test_offline_units_that_would_cover_the_peak(tmp_path):
    settings = matpower(tmp_path, gen=[gen_row(1, 100), gen_row(2, 70, status=0)])
    found = check(*settings)
    assert found.warnings[0] == found.serious[0] != found.warnings[1]
    assert re.search("70 MW.* 120 MW.* 100 MW.* 170 MW.*case.include_offline_generators", found.serious[0])
    assert check(*settings, "case.include_offline_generators=true").serious == ()
    shown = tepstor(f"select-days --set '{settings[0]}'").stderr
    assert 0 < shown.index("Serious warning: 1 generator") < shown.index("Warning: ")


def test_offline_units_of_our_own_tables(tmp_path):
    write_folder(tmp_path / "grid", generators="id,bus,max_mw,in_service\nA,NA,200,true\nB,NA,50,false\n")
    assert "in_service to true" in check().serious[0]


def test_wind_that_cannot_be_curtailed(tmp_path):
    settings = matpower(tmp_path, wind=[gen_row(1), gen_row(2, 70, 70)])
    Path("wind.csv").write_text(series_text(hours(), {"wind": 30}))
    files = "case.profiles=[{file: load.csv, by: system}, {file: wind.csv, by: type%s}]"
    (doubt,) = check(*settings, files % "").serious
    assert "cannot be curtailed below 70 MW" in doubt
    assert check(*settings, files % ", curtailable: true").serious == ()


def test_what_bars_planning_is_a_problem(tmp_path):
    write_folder(
        tmp_path / "bare",
        buses="id\n001\nNA\nZürich\n",
        profiles=None,
        loads="bus,mw\nNA,5\n",
        generators=FOLDER["generators"].replace("wind,wind", "wind,"),
    )
    first, second = check("case=bare").problems
    assert "cannot be costed" in first
    assert "no time series" in second


def test_a_day_beyond_any_investment_bars_planning_only_if_it_is_chosen(tmp_path):
    write_folder(
        tmp_path / "grid", profiles=series_text(hours(count=48), {"load": [0.5] * 24 + [50] * 24, "wind": 1})
    )
    assert "cannot be served" in check("days.dates=[2030-01-14]").problems[0]
    found = check("days.dates=[2030-01-13]")
    assert found.problems == ()
    assert "cannot be served" in found.serious[0]


def test_a_default_length_is_not_asked_for_twice(tmp_path):
    write_folder(tmp_path / "grid", buses="id\n001\nNA\nZürich\n")
    Path("plants.csv").write_text("id,max_mw\n99,1\n")
    (problem,) = check("case.generators=plants.csv", "case.default_length_km=50").problems
    assert "'99'" in problem


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        *(("gap=0.7%", 0.007), ("gap=2 %", 0.02), ("time_limit=10m", 600), ("time_limit=1h 30min", 5400)),
        *(("time_limit=1.5h", 5400), ("time_limit=01:30:00", 5400), ("time_limit=90", 90)),
    ],
)
def test_gaps_and_times_with_units(setting, value):
    assert (
        getattr(stages.load_config(None, [f"benders.{setting}"]).benders, setting.partition("=")[0]) == value
    )


@pytest.mark.parametrize(
    ("options", "expected"),
    [("--gap 2", "write 2% or 0.02"), ("--gap 0,5%", "like 0.5%"), ("--time-limit 10:00", "10m")],
)
def test_gaps_and_times_that_are_unclear(options, expected):
    result = tepstor(f"run {options}")
    assert result.exit_code == 2
    assert expected in result.stderr


def test_suggested_commands_work_as_printed():
    two_days = series_text(hours(count=48), {"load": [0.5, 1.0] * 24, "wind": [0.25] * 48})
    write_folder(Path("grid"), profiles=two_days)
    options = "-c tepstor.yaml -o 'my run' --set lines.step=0.5 --set days.count=1 --case grid"
    (missing,) = json.loads(tepstor(f"run {options} --gap 0.5% --time-limit 10m --no-page --json").stdout)[
        "missing"
    ]
    assert missing in tepstor(f"report {options} --no-page").stdout
    checked = tepstor(re.search("`tepstor (.*)`", missing)[1])
    assert "plan.nc is current" in checked.stderr
    assert "Year-round" not in checked.stdout
    assert json.loads(tepstor(f"report {options} --no-page --json").stdout)["missing"] == []


def test_tabs_beside_spaces():
    Path("tepstor.yaml").write_text("case:\n\tpath: grid\n  cost_segments: 7\n")
    assert stages.load_config().case.cost_segments == 7
    Path("tepstor.yaml").write_text("case:\n\tpath: grid\n   cost_segments: 7\n")
    with pytest.raises(InputError, match=r"line 2.*a tab indents"):
        stages.load_config()
