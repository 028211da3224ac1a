"""`compare` on copies of a finished run, on runs of other years, days and cases, and on a released one."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from running import Folder
from stages.test_explain import line, plant, study_of

from tepstor_cli import stages
from tepstor_cli.artifacts import read_artifact
from tepstor_cli.checks.year.futures import transplants
from tepstor_cli.cli import main
from tepstor_cli.config.series import ProfileFile
from tepstor_cli.errors import InputError
from tepstor_cli.report.tables.settings import in_words
from tepstor_cli.stages.study import context_of

RELEASED = Path(__file__).parents[1] / "released" / "study"


def compare(*arguments, status=0):
    result = CliRunner().invoke(main, ["compare", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def planned(root, options):
    folder = Folder.create(root)
    folder.run(f"benders {options}")
    return folder


def contents(*roots):
    return {path: path.stat().st_mtime_ns for root in roots for path in (root, *root.rglob("*"))}


def test_a_copy_has_no_difference_and_no_run_is_touched(finished, tmp_path, monkeypatch):
    twin = shutil.copytree(finished.out, tmp_path / "far" / "away" / "run")
    before = contents(finished.out, twin)
    monkeypatch.chdir(tmp_path)
    result = json.loads(compare(finished.out, twin, "--json").stdout)
    assert contents(finished.out, twin) == before
    assert [run["name"] for run in result["runs"]] == [f"{tmp_path.name}/run", "away/run"]
    assert result["settings"] == []
    for year in result["years"]:
        assert [(row["difference"], row["within_gaps"]) for row in year["differences"]] == [(0, True)]
        assert {project["alike"] for project in year["projects"]} == {True}
    assert "same settings" in (tmp_path / "comparison.html").read_text("utf-8")


def test_an_added_file_is_named_by_its_plain_path(finished, tmp_path):
    other = Folder.create(tmp_path / "more")
    added = tmp_path / "more" / "loads.csv"
    added.write_text(f"id,bus,mw\nnew,{finished.read('2030/plan.nc')['bus'].values[0]},1\n")
    other.run(f"benders --set years=[2030] --set case.add.loads={added.as_posix()}")
    result = json.loads(compare(finished.out, other.out, "--json", "--no-page").stdout)
    (row,) = [row for row in result["settings"] if row["key"] == "case.add.loads.file"]
    assert row["values"] == [None, str(added)]


def test_other_years_and_prices(finished, tmp_path):
    other = planned(tmp_path / "dear", "--set years=[2030] --set storage.cycling_cost_per_mwh=900")
    result = stages.compare([finished.out, other.out]).summary
    assert {row["key"] for row in result["settings"]} == {"years", "storage.cycling_cost_per_mwh"}
    first, second = result["years"]
    plans = [folder.read("2030/plan.nc") for folder in (finished, other)]
    assert first["differences"][0]["difference"] == plans[1].upper_bound - plans[0].upper_bound
    built = [
        {f"line:{name}" for name in plan["branch"].values[plan["upgrade_level"] > 0]}
        | {f"storage:{name}" for name in plan["bus"].values[plan["storage_units"] > 0]}
        for plan in plans
    ]
    assert {row["project"] for row in first["projects"]} == built[0] | built[1]
    assert {row["project"] for row in first["projects"] if row["in_all"]} == built[0] & built[1]
    assert (second["plans"][1], second["differences"], second["projects"]) == (None, [], None)
    assert result["last_plans"]["years"] == [2035, 2030]


def test_other_days_periods_and_accounting_are_not_comparable(finished, tmp_path):
    day = str(finished.read("days.nc").indexes["day"][0].date())
    changes = f"--set days.dates=[{day}] --set period_days=100 --set economics.discount_rate=0.05"
    other = planned(tmp_path / "other", f"--set years=[2030] {changes}")
    (row,) = stages.compare([finished.out, other.out]).summary["years"][0]["differences"]
    assert (row["comparable"], row["differs_in"], row["difference"]) == (
        False,
        ["accounting", "period", "days"],
        None,
    )
    assert "not comparable" in compare(finished.out, other.out, "--no-page").stdout


def test_a_released_run_of_another_case(finished, tmp_path):
    old = shutil.copytree(RELEASED, tmp_path / "old") / "run"
    before = contents(old)
    result = stages.compare([old, finished.out], out=tmp_path / "pages")
    assert contents(old) == before
    assert result.summary["runs"][0]["years"] == [2030, 2035]
    assert {"key": "the case's branches", "values": ["version 1", "version 2"]} in result.summary["settings"]
    page = result.files[0].read_text("utf-8")
    assert "grids differ" in page and "2035 was interrupted" in page


def test_a_case_that_was_edited_or_lost_since(finished, tmp_path):
    twin = shutil.copytree(finished.out, tmp_path / "twin")
    whole = stages.compare([finished.out, twin]).summary
    loads = pd.read_csv(tmp_path / "grid" / "loads.csv")
    loads.assign(mw=loads["mw"] + 1).to_csv(tmp_path / "grid" / "loads.csv", index=False)
    assert stages.compare([finished.out, twin]).summary == whole  # from the runs' own copies

    for folder in (tmp_path / "grid", finished.out / "case-copy", twin / "case-copy"):
        shutil.rmtree(folder)
    bare = stages.compare([finished.out, twin], out=tmp_path / "bare.html").summary
    assert "without its names and places" in bare["runs"][0]["notes"][0]
    assert [year["plans"] for year in bare["years"]] == [year["plans"] for year in whole["years"]]
    assert [row["project"] for row in bare["last_plans"]["projects"]] == [
        row["project"] for row in whole["last_plans"]["projects"]
    ]

    settings = twin / "settings.yaml"
    settings.write_text(settings.read_text().replace("discount_rate: null", "discount_rate: 0.05"))
    with pytest.raises(InputError, match="has no plan for its settings"):
        stages.compare([finished.out, twin])


def test_bad_arguments_are_named(finished, tmp_path):
    twin = shutil.copytree(finished.out, tmp_path / "twin")
    for arguments, message in [
        ([finished.out], "two or more"),
        ([finished.out, tmp_path / "nowhere"], "no such folder"),
        ([finished.out, tmp_path / "grid"], "has no settings.yaml"),
        ([finished.out, twin / ".." / "run"], "given twice"),
        ([finished.out, twin, "-o", twin / "report"], "inside the run"),
    ]:
        assert message in compare(*arguments, status=InputError.exit_status).stderr


def test_ways_to_one_file_are_no_difference_and_no_page_names_a_machine_path(tmp_path):
    first, second = (Folder.create(tmp_path / name) for name in ("a", "b"))
    wind = pd.read_csv(first.root / "grid" / "profiles.csv", index_col=0)[["wind"]]
    wind.to_csv(tmp_path / "wind.csv")
    (tmp_path / "more.csv").write_text("id,bus,mw\nnew,b1,1\n")

    for folder, more in ((first, []), (second, [f"case.add.loads={tmp_path}/more.csv"])):
        series = f"case.profiles=[{{file: {folder.root}/../wind.csv, by: type, unit: per_unit}}]"
        with folder.study("years=[2030]", "benders.gap=0.1", series, *more) as study:
            stages.benders(study, 2030)
    result = stages.compare([first.out, second.out], out=tmp_path / "page.html")
    # Each also has its own copy of the grid.
    assert [row["key"] for row in result.summary["settings"]] == ["case.add.loads.file", "the case's loads"]
    assert result.summary["case_changes"] == {"the case's loads": ["the reference", "adds new"]}
    page = result.files[0].read_text("utf-8")
    assert "more.csv" in page and tmp_path.name not in page


def future(root, load_mw, price=1.0, local_mw=500.0):
    """A line of 100 MW brings $10 power to a flat load, whose own costs $50. A step of 50 MW costs $1,000."""
    root.mkdir()
    folder = study_of(
        root,
        {"a": {"zone": ""}, "b": {"zone": ""}},
        {"period_days": 365, "economics": {"build_prices": {"lines": {2030: price}}}},
        branches={"ab": line("a", "b")},
        generators={"cheap": plant("a", 10.0), "local": plant("b", 50.0, max_mw=local_mw)},
        loads={"town": {"bus": "b", "mw": load_mw}},
    )
    folder.run("benders")
    return folder.out


def test_regrets_and_days_not_served_in_each_others_futures(tmp_path):
    runs = [
        future(tmp_path / "low", 90.0, price=2.0),
        future(tmp_path / "high", 140.0),
        future(tmp_path / "tight", 190.0, local_mw=20.0),
    ]
    before = contents(*runs)
    result = stages.compare(runs, out=tmp_path / "page.html", cross=True, jobs=1)
    assert contents(*runs) == before
    cells = {(row["plan"][:-4], row["future"][:-4]): row for row in result.summary["cross"]}
    regrets = {pair: row["annual_regret"] for pair, row in cells.items() if pair[1] != "tight"}
    assert regrets == pytest.approx(
        {("low", "low"): 0, ("high", "low"): 2000, ("tight", "low"): 4000}
        | {("low", "high"): 8760 * 40 * 40 - 1000, ("high", "high"): 0, ("tight", "high"): 1000},
        abs=0.01,
    )
    short = cells["high", "tight"]
    assert (short["days_failed"], short["unserved_mwh"]) == (2, pytest.approx(48 * 20))
    assert short["serves_less"] and cells["tight", "tight"]["days_failed"] == 0
    assert "the plan of tight/run has the least worst regret" in result.files[0].read_text("utf-8")

    with Folder(runs[0].parent).study("lines.max_level=1") as study:
        plans = {2030: read_artifact(runs[2] / "2030/plan.nc")}
        (moved,) = transplants(plans, 0.5, context_of(study).case, study.config)
    assert moved.obstacle == "it allows less at branch ab"
    assert "They share 2030" in compare(*runs, "--cross", "--year", 2035, status=2).stderr


def test_settings_are_in_words_with_only_the_end_of_a_path_that_tells_it_apart():
    files = ["/home/me/low/load.csv", "/home/me/high/load.csv", "C:\\Users\\me\\wind.csv"]
    low, high, wind = (
        ProfileFile(file=file, by="zone", hour_ending=False).model_dump(mode="json") for file in files
    )
    assert in_words([low, wind], beside=[high]) == (
        "low/load.csv (by: zone, hour_ending: false); wind.csv (by: zone, hour_ending: false)"
    )
