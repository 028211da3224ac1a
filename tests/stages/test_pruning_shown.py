"""What the commands say of pruning and of the gap beside the new projects, and when they prune again."""

import json
import math
import re
import shlex

import pytest
from click.testing import CliRunner
from running import assert_solved

from tepstor_cli import stages
from tepstor_cli.artifacts import fingerprint_of, write_artifact
from tepstor_cli.cli import main
from tepstor_cli.cli.display import Display
from tepstor_cli.events import ProjectsExplained

ASKED = {"gap": 0.01, "time_limit": 10, "harden": False, "paper_bound": False}


def restate(folder, year, **attributes):
    """An attribute of None is left out, as in a plan from before there was pruning."""
    plan = folder.read(f"{year}/plan.nc")
    plan.attrs = {name: value for name, value in (plan.attrs | attributes).items() if value is not None}
    write_artifact(plan, folder.out / f"{year}/plan.nc", fingerprint_of(plan.attrs))


def follow_advice(output):
    result = CliRunner().invoke(main, shlex.split(re.search(r"prune fully, run `tepstor (.*)`", output)[1]))
    assert result.exit_code == 0, result.output
    return result


def test_a_pruned_plan_says_so_with_its_share(finished):
    plan = finished.read("2030/plan.nc")
    share = (plan.upper_bound - plan.lower_bound) / float(plan["capex_lines"] + plan["capex_storage"])
    expected = ("all", pytest.approx(share, abs=1e-5))
    result, report = finished.json("benders --year 2030"), finished.json("report --no-page")
    for stated in (result, report["years"][0]["plan"]):
        assert (stated["pruned"], stated["project_gap"]) == expected
    for command in ("benders --year 2030", "report --no-page"):
        said = finished.run(command).stdout
        assert "fully pruned" in said and "--prune" not in said
    assert " pruned" not in finished.run("status").stdout


def test_a_partly_pruned_plan_is_named_everywhere(finished):
    restate(finished, 2030, pruned="part", project_gap=0.25)
    restate(finished, 2035, project_gap=math.inf)
    said = finished.run("benders --year 2030").stdout
    assert "The gap is 25.0% of" in said and "`tepstor benders --year 2030 --prune all -c" in said
    assert finished.json("benders --year 2035")["project_gap"] is None
    assert "optimal, partly pruned" in finished.run("status").stdout
    said = finished.run("report --no-page").stdout
    assert (
        "new projects, it is 25.0% in 2030" in " ".join(said.split())
        and "`tepstor run --prune all -c" in said
    )
    assert "2030: only partly pruned" in said and "2035: fully pruned" in said


def test_an_older_plan_is_current_and_has_a_share_in_its_first_year(finished):
    stated = finished.read("2030/plan.nc").project_gap
    for year in (2030, 2035):
        restate(finished, year, pruned=None, project_gap=None, goal=json.dumps(ASKED))
    first, second = (year["plan"] for year in finished.json("report --no-page")["years"])
    assert (first["pruned"], first["project_gap"]) == (None, pytest.approx(stated, abs=1e-5))
    assert second["project_gap"] is None
    assert "optimal, not pruned" in finished.run("status").stdout
    assert finished.states("--set benders.prune=all")["benders", 2030]["state"] == "stale"


def test_a_plan_without_pruning_serves_all_readers_and_is_pruned_without_a_new_search(empty, monkeypatch):
    assert empty.json("benders --year 2030 --prune none")["pruned"] == "none"
    before, cost = empty.versions().items(), empty.read("2030/plan.nc").upper_bound
    assert stages.load_config(empty.out / "settings.yaml").benders.prune == "none"
    assert "prune: none" in (empty.out / "settings.yaml").read_text()
    for command in ("verify", "validate", "explain --top 1", "benders --set benders.prune=none"):
        empty.run(f"{command} --year 2030")
    assert empty.json("report --no-page")["years"][0]["plan"]["pruned"] == "none"
    said = empty.run("benders --year 2030 --prune none").stdout
    assert empty.versions().items() >= before

    monkeypatch.setattr("tepstor_cli.run.solving.year.run_method", lambda _: pytest.fail("it searched"))
    assert "fully pruned" in follow_advice(said).stdout
    assert_solved(plan := empty.read("2030/plan.nc"))
    assert plan.upper_bound <= cost * (1 + 1e-9)
    before = empty.versions()
    for level in ("all", "auto", "none"):
        empty.run(f"benders --year 2030 --prune {level}")
    assert empty.versions() == before


def test_pruning_that_ran_out_of_time_goes_on_only_with_more(finished):
    goal = json.dumps(ASKED | {"prune": "all"})
    restate(finished, 2030, pruned="part", status="time_limit", goal=goal)
    for prune, seconds, state in (("all", 10, "current"), ("auto", 20, "stale"), ("none", 20, "current")):
        states = finished.states(f"--set benders.prune={prune} --set benders.time_limit={seconds}")
        assert states["benders", 2030]["state"] == state
    follow_advice(finished.run("benders --year 2030 --prune all --time-limit 10").stdout)
    plan = finished.read("2030/plan.nc")
    assert (plan.pruned, plan.status) == ("all", "optimal")


def test_progress_may_fall_back(capsys, monkeypatch):
    monkeypatch.setattr("tepstor_cli.cli.display._LINE_SECONDS", 0)
    display = Display(quiet=False)
    for done, total in ((5, 9), (2, 8)):
        display.handle(ProjectsExplained(2030, "prune", done, total))
    assert capsys.readouterr().err == "2030 prune: 5 of 9 projects\n2030 prune: 2 of 8 projects\n"
