"""`tepstor explain` on grids small enough to work out on paper. A period is 10 days."""

import csv
import shutil
import threading

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from oracle import equal_weights
from running import Folder
from small_plans import explained

from tepstor_cli import stages
from tepstor_cli.case import make_case, write_case
from tepstor_cli.checks.explain import projects as worth
from tepstor_cli.checks.explain import sampling
from tepstor_cli.checks.explain.days import Outcome, RemovalSolver
from tepstor_cli.errors import StoppedError
from tepstor_cli.events import ProjectsExplained
from tepstor_cli.planning import Problem

FIRST, SECOND = "2020-06-01", "2020-06-02"
# Load is at half, but for 18:00 on the first day, and for 07:00 on the second, which is a tenth higher still.
SHAPE = np.where(np.arange(48) == 18, 1.0, 0.5) + 0.6 * (np.arange(48) == 24 + 7)
HOSTILE = "=1+1; [red]x\x1b[2J"


def study_of(root, buses, settings=None, **tables):
    profiles = pd.DataFrame({"peak": SHAPE}, pd.date_range(FIRST, periods=48, freq="h"))
    frames = {
        name: pd.DataFrame.from_dict(rows, orient="index")
        for name, rows in ({"buses": buses} | tables).items()
    }
    frames["buses"] = frames["buses"].reindex(list(buses))
    write_case(make_case("by hand", profiles, **frames), root / "grid")
    config = {
        "case": {"path": "grid"},
        "years": [2030],
        "period_days": 10,
        "days": {"dates": [FIRST]},
        "lines": {"step": 0.5},
        "storage": {"max_units": 0},
        "benders": {"gap": 1e-6},
        "jobs": 1,
        "solver": {"name": "highs"},
    }
    (root / "small.yaml").write_text(yaml.safe_dump(config | (settings or {})))
    return Folder(root)


def line(start, end, cost_per_mw=20.0, **columns):
    usual = {"reactance_pu": 0.1, "rating_mw": 100.0, "upgrade_cost_per_mw": cost_per_mw}
    return {"from_bus": start, "to_bus": end, **usual, **columns}


def plant(bus, cost, **columns):
    return {"bus": bus, "max_mw": 500.0, "cost_per_mwh": cost, **columns}


def town(bus, mw=140.0):
    return {"town": {"bus": bus, "mw": mw, "profile": "peak"}}


def in_series(root, first="ab"):
    """$10 power at a reaches c over two lines of 100 MW. At c, power costs $50, and the load is 200 MW."""
    return study_of(
        root,
        {
            "a": {"zone": "west", "name": "Abel"},
            "b": {"zone": "west"},
            "c": {"zone": "east", "name": HOSTILE},
        },
        branches={
            first: line("a", "b", 30.0, max_upgrade_level=1),
            "bc": line("b", "c", max_upgrade_level=1),
        },
        generators={
            "cheap": plant("a", 10.0, emission_rate=1.0),
            "dear": plant("c", 50.0, emission_rate=0.4),
        },
        loads={"town": {"bus": "c", "mw": 200.0}, "farm": {"bus": "a", "mw": 10.0}},
    )


def radial(root, settings=None, **branch):
    """The only plant is at a. At b, the load is 70 MW, and 140 MW for one hour."""
    tables = {"branches": {"ab": line("a", "b", **branch)}, "generators": {"only": plant("a", 10.0)}}
    return study_of(root, {"a": {"zone": ""}, "b": {"zone": ""}}, settings, loads=town("b"), **tables)


@pytest.fixture(scope="module")
def _planned(tmp_path_factory):
    folder = in_series(tmp_path_factory.mktemp("series"))
    folder.run("benders")
    return folder


@pytest.fixture
def folder(_planned, tmp_path):
    """The lines in series, planned."""
    shutil.copytree(_planned.root, tmp_path, dirs_exist_ok=True)
    return Folder(tmp_path)


def assert_has(found, **expected):
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-6, abs=1e-6)


def test_lines_in_series_share_one_benefit(folder):
    result = folder.json("explain")
    first, second = result["projects"]
    saving = 50 * (50 - 10) * 240
    assert (first["project"], first["pays_only_with"]) == ("line:ab", ["line:bc"])
    assert (second["project"], second["pays_only_with"]) == ("line:bc", ["line:ab"])
    for row, cost in ((first, 1500), (second, 1000)):
        assert_has(row, cost=cost, benefit=saving, benefit_error=0, ratio=saving / cost, hours_at_limit=240)
        assert_has(row, joint_cost=2500, joint_ratio=saving / 2500, needed=False, estimated=False)
        assert (row["reason"], row["critical_day"]) == ("pays for itself", None)

    for scenario, sent, built in (("plan", 150, 2500), ("nothing_more", 100, 0)):
        running = 240 * (10 * (sent + 10) + 50 * (200 - sent))
        assert_has(result[scenario], operating_cost=running, total_cost=running + built, unserved_energy=0)
        assert_has(result[scenario], congestion_rent=240 * 40 * sent, prices_capped=False)
        assert_has(result[scenario], emissions=240 * (sent + 10 + 0.4 * (200 - sent)))
        assert_has(result[scenario]["load_payment"], west=240 * 10 * 10, east=240 * 200 * 50)


def test_lines_side_by_side_do_not(tmp_path):
    folder = study_of(
        tmp_path,
        {name: {"zone": ""} for name in "abc"},
        branches={"ac": line("a", "c", 30.0, max_upgrade_level=1), "bc": line("b", "c", max_upgrade_level=1)},
        generators={
            "wind": plant("a", 0.0, max_mw=320.0, profile="peak"),
            "coal": plant("b", 20.0),
            "gas": plant("c", 50.0),
        },
        loads={"town": {"bus": "c", "mw": 400.0}},
    )
    result = folder.json("explain")
    for row, margin in zip(result["projects"], (50, 30), strict=True):
        assert_has(row, benefit=240 * 50 * margin, joint_cost=row["cost"])
        assert row["pays_only_with"] == []
    wind_mwh = 10 * (23 * 160 + 320)
    assert_has(result["plan"], curtailment=wind_mwh - 240 * 150)
    assert_has(result["nothing_more"], curtailment=wind_mwh - 240 * 100)


def test_a_needed_line_names_its_hour_and_no_penalty_is_called_a_price(tmp_path):
    folder = radial(tmp_path)
    result = folder.json("explain")
    (row,) = result["projects"]
    assert_has(
        row, needed=True, estimated=True, unserved_mwh=400, hours_in_use=10, hours_at_limit=0, benefit=0
    )
    assert [row[f"critical_{it}"] for it in ("day", "hour", "branch", "outage")] == [FIRST, 18, "ab", None]
    assert_has(
        result["nothing_more"], days_failed=1, unserved_energy=400, prices_capped=True, congestion_rent=0
    )
    assert result["nothing_more"]["load_payment"] == pytest.approx({"": 10 * 10 * (1750 - 40)})
    assert row["reason"] == "without it, bus a to bus b reaches 140% (1 June, 18:00)"
    total = next(line for line in folder.run("explain").stdout.splitlines() if line.startswith("Total cost"))
    assert total.split()[-2:] == ["-", "-"]  # building nothing must not look cheaper


def test_with_a_value_of_lost_load_it_shows_the_shed(tmp_path):
    result = radial(tmp_path, {"economics": {"value_of_lost_load": 1000}}).json("explain")
    (row,) = result["projects"]
    assert_has(row, needed=False, estimated=False, unserved_mwh=400, benefit=400 * 990, critical_hour=18)
    assert row["reason"].startswith("avoids 400 MWh of lost load")
    assert_has(result["nothing_more"], days_failed=0, unserved_energy=400, congestion_rent=10 * 100 * 990)


def test_a_day_that_hardening_adds_can_need_a_project_and_adds_no_benefit(tmp_path):
    folder = radial(tmp_path, {"benders": {"harden": True}}, rating_mw=145.0)
    result = folder.json("explain")
    (row,) = result["projects"]
    assert (row["needed"], row["critical_day"], row["critical_hour"]) == (True, SECOND, 7)
    assert_has(row, benefit=0, unserved_mwh=0, hours_in_use=0)
    assert folder.read("2030/explanation.nc")["day_unserved_mwh"].values[0] == pytest.approx([0, 154 - 145])
    assert_has(result["nothing_more"], days_failed=1, unserved_energy=0)


def test_a_line_that_an_outage_needs_names_the_outage(tmp_path):
    folder = study_of(
        tmp_path,
        {"a": {"zone": ""}, "b": {"zone": ""}},
        {"security": {"outages": "all"}},
        branches={"old": line("a", "b"), "big": line("a", "b", rating_mw=300.0)},
        generators={"only": plant("a", 10.0)},
        loads=town("b", 150.0),
    )
    (row,) = folder.json("explain")["projects"]
    assert (row["project"], row["reason"]) == (
        "line:old",
        "without it, bus a to bus b circuit old reaches 150% after the loss of bus a to bus b circuit big "
        "(1 June, 18:00)",
    )
    assert_has(row, unserved_mwh=500, hours_at_limit=10)


def test_a_battery_and_a_plant_under_annuities(tmp_path):
    """The line is full at the peak, when the last 80 MW would cost $110. Each unit covers some of that."""
    battery = {"unit_mwh": 100, "cost_per_mwh": 365, "efficiency": 1, "cycling_cost_per_mwh": 1}
    battery |= {"max_units": 1, "lifetime_years": 10}
    engine = {"kind": "generator", "bus": "b", "unit_mw": 30, "max_units": 1, "cost_per_mw": 730}
    folder = study_of(
        tmp_path,
        {"a": {"max_storage_units": 0}, "b": {"zone": ""}},
        {"storage": battery, "economics": {"discount_rate": 0}},
        branches={"ab": line("a", "b", max_upgrade_level=0)},
        generators={"cheap": plant("a", 10.0), "dear": plant("b", 110.0)},
        loads=town("b", 180.0),
        candidates={"engine": engine | {"cost_per_mwh": 60, "lifetime_years": 20}},
    )
    stored, burnt = folder.json("explain")["projects"]
    assert (stored["project"], burnt["project"]) == ("storage:b", "candidate:engine")
    assert_has(stored, cost=100, benefit=10 * 25 * (110 - 10 - 2), hours_at_limit=10)
    assert_has(burnt, cost=30, benefit=10 * 30 * (110 - 60), hours_in_use=10, hours_at_limit=10)


def test_a_plan_that_builds_nothing_or_only_what_is_forced(tmp_path):
    for name in ("idle", "forced"):
        (tmp_path / name).mkdir()
    idle = radial(tmp_path / "idle", rating_mw=200.0)
    assert "The whole plan" in idle.run("explain").stdout
    result = idle.json("explain")
    assert result["projects"] == []
    assert result["plan"] == result["nothing_more"]
    result = radial(tmp_path / "forced", rating_mw=200.0, min_upgrade_level=1).json("explain")
    assert [(row["reason"], row["benefit"]) for row in result["projects"]] == [("forced", 0)]
    assert_has(result["nothing_more"], investment_cost=2000)


@pytest.mark.parametrize("local_mw", [500.0, 45.0])
def test_a_plan_on_all_days_is_explained_from_a_sample_of_them(local_mw, monkeypatch):
    """The town's load rises from 110 MW to 149 MW over 40 days. Beyond the line, a MWh costs $40 more."""
    monkeypatch.setattr(sampling, "_BUS_DAYS", 0)
    load = np.random.default_rng(0).permutation(110.0 + np.arange(40))
    tables = {
        "buses": {"a": {"zone": ""}, "b": {"zone": ""}},
        "branches": {"ab": line("a", "b")},
        "generators": {"cheap": plant("a", 10.0), "local": plant("b", 50.0, max_mw=local_mw)},
        "loads": town("b", 1.0),
    }
    case = make_case(
        "rising",
        pd.DataFrame({"peak": load.repeat(24)}, pd.date_range(FIRST, periods=24 * 40, freq="h")),
        **{name: pd.DataFrame.from_dict(rows, orient="index") for name, rows in tables.items()},
    )
    config = stages.Config.model_validate({"period_days": 40, "lines": {"step": 0.5}, "jobs": 1})
    problem = Problem(case, config, 2030, equal_weights(case))
    idle = np.zeros((40, 24, 2))
    plan = xr.Dataset(
        {"upgrade_level": ("branch", [1]), "storage_units": ("bus", [0, 0])}
        | {"charge": (("day", "hour", "bus"), idle)},
        attrs={"all_days": 1},
    )
    row = explained(problem, plan).isel(project=0)
    tried = np.isin(row["day_outcome"], (Outcome.DISPATCHED, Outcome.NOT_SERVED))
    if local_mw > 49:
        assert (row["needed"], row["extrapolated"], 0 < tried.sum() <= 12) == (False, True, True)
        assert row["benefit"] == pytest.approx(24 * 40 * (load - 100).sum())
    else:
        assert (row["needed"], row["extrapolated"], load[tried].tolist()) == (True, False, [149])
        assert row["loading"] == pytest.approx(1.49)


def test_users_text_stays_text(tmp_path):
    folder = in_series(tmp_path, first="@x:[bold]y")
    shown = folder.run("explain").stdout
    assert "\x1b" not in shown
    assert "line:@x:[bold]y" in shown
    buses = folder.root / "grid" / "buses.csv"
    buses.write_text(buses.read_text().replace("Abel", "+Baker"))
    assert "Wrote" not in folder.run("explain").stderr
    with (folder.out / "2030" / "explanation.csv").open(encoding="utf-8-sig", newline="") as file:
        first, second = csv.DictReader(file)
    assert first["description"].startswith("'+Baker to bus b")
    assert HOSTILE in second["description"]
    assert second["pays_only_with"] == "line:@x:[bold]y"


@pytest.fixture
def solved(monkeypatch):
    """The projects that have been taken out, as their positions."""
    seen, original = [], RemovalSolver.without_each

    def without_each(self, date, task):
        seen.extend(task[0])
        return original(self, date, task)

    monkeypatch.setattr(RemovalSolver, "without_each", without_each)
    return seen


def test_a_later_run_adds_to_the_dearest_and_status_follows(folder, solved):
    assert ("explain", 2030) not in folder.states()
    assert [row["project"] for row in folder.json("explain --top 1")["projects"]] == ["line:ab"]
    assert folder.states()["explain", 2030]["detail"] == "1 of 2 projects"
    assert len(folder.json("explain")["projects"]) == 2
    assert len(folder.json("explain --top 1")["projects"]) == 1
    assert solved == [0, 1]
    assert folder.states()["explain", 2030]["state"] == "current"
    assert not (folder.out / "2030" / "explanation.checkpoint.nc").exists()

    dearer = "--set economics.carbon_price.2030=5"
    assert folder.states(dearer)["explain", 2030]["state"] == "stale"
    assert_has(folder.json(f"explain {dearer}")["projects"][0], benefit=240 * 50 * (52 - 15))


def test_it_continues_after_an_interruption(folder, solved, monkeypatch):
    monkeypatch.setattr(worth, "_BATCH", 1)
    interrupt = threading.Event()

    def stop(event):
        if isinstance(event, ProjectsExplained):
            interrupt.set()

    with folder.study(on_event=stop, interrupt=interrupt) as study, pytest.raises(StoppedError):
        stages.explain(study, 2030)
    assert folder.states()["explain", 2030]["state"] == "interrupted"
    result = folder.json("explain")
    assert solved == [0, 1]
    assert [row["pays_only_with"] for row in result["projects"]] == [["line:bc"], ["line:ab"]]


def test_a_time_limit_leaves_the_projects_that_are_finished(folder, monkeypatch):
    monkeypatch.setattr(worth, "_BATCH", 1)
    original = RemovalSolver.without_each

    def without_each(self, date, task):
        if task[0] == [1]:
            raise StoppedError("the time limit was reached")
        return original(self, date, task)

    assert "time limit" in folder.run("explain --time-limit 0.000001", status=4).stderr
    monkeypatch.setattr(RemovalSolver, "without_each", without_each)
    assert "after the 1 costliest of 2" in folder.run("explain --time-limit 1h").stderr
    assert folder.read("2030/explanation.nc").sizes["project"] == 1
    assert "--time-limit should be" in folder.run("explain --time-limit soon", status=2).stderr


def test_workers_give_the_same(finished):
    alone = finished.json("explain --year 2035")
    (finished.out / "2035" / "explanation.nc").unlink()
    shared = finished.json("explain --year 2035 -j 2")
    assert len(alone["projects"]) > 2
    for one, other in zip(alone["projects"], shared["projects"], strict=True):
        assert (one["project"], one["needed"]) == (other["project"], other["needed"])
        assert one["benefit"] == pytest.approx(other["benefit"], rel=1e-4, abs=one["benefit_error"] + 1)
