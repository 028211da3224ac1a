"""`verify` passes what the planner wrote, and fails each kind of doctored copy with status 5."""

import shutil
from dataclasses import replace

import numpy as np
import oracle
import pytest
import xarray as xr
from running import Folder
from small_plans import random_case, with_settings
from whole_model import study_of

from tepstor_cli import stages
from tepstor_cli.case import write_case
from tepstor_cli.config import dump_config, with_values

PRICES = ["bound_energy_price", "bound_flow_price"]


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder, (case, config) = Folder(tmp_path_factory.mktemp("planned")), random_case(1, True)
    write_case(case, folder.root / "grid")
    settings = {"case.path": "grid", "benders.gap": 0.02, "jobs": 1, "solver.name": "highs"}
    (folder.root / "small.yaml").write_text(dump_config(with_values(config, settings)))
    folder.run("benders --year 2035")
    return folder


@pytest.fixture
def folder(planned, tmp_path):
    return Folder(shutil.copytree(planned.root, tmp_path, dirs_exist_ok=True))


def doctor(folder, change, year=2035):
    """Edit a plan as a user would, with xarray."""
    path = folder.out / f"{year}/plan.nc"
    plan = xr.load_dataset(path).drop_encoding()
    (change(plan) or plan).to_netcdf(path)


def add(name, amount, **where):
    def change(plan):
        plan[name] = plan[name].astype(float)
        at = {"day": plan["day"][0], "hour": 5} if "hour" in plan[name].dims else {}
        plan[name].loc[at | where] += amount

    return change


def take_away(name):
    def change(plan):
        plan[name] = 0 * plan[name]

    return change


def state(**factors):
    return lambda plan: plan.assign_attrs({name: plan.attrs[name] * by for name, by in factors.items()})


def close_the_gap(plan):
    return plan.assign_attrs(lower_bound=plan.upper_bound, gap=0.0)


def run_cheaper_than_possible(plan):
    plan["generation"] = 0 * plan["generation"]


DOCTORED = {
    "power balance of the island": add("generation", 0.002, generator="mid"),
    "output limit of generator retired": add("generation", 1, generator="retired"),
    "output limit of generator base": add("generation", -500, generator="base"),
    "limit of link cable": add("link_flow", 30, link="cable"),
    "rating of branch": take_away("upgrade_level"),
    "discharging limit of the storage": take_away("storage_units"),
    "the charging limit of the storage at bus cape": add("charge", -200, bus="cape"),
    "energy limit of store pumped": add("existing_discharge", 0.1, store="pumped"),
    "energy balance of the storage at bus b1": add("state_of_charge", 1, bus="b1"),
    "total stated as load": add("load", 1),
    "total stated as curtailment": add("curtailment", 1),
    "upgrade_level is not whole": add("upgrade_level", 0.5, branch="l2"),
    "upgrade_level is outside its limits at branch dead": add("upgrade_level", 1, branch="dead"),
    "storage_units is outside its limits": add("storage_units", 9, bus="b1"),
    "upgrade_level is less than the year before built": take_away("upgrade_level"),
    "upgrade_mw does not match": take_away("upgrade_mw"),
    "storage_cost does not match": take_away("storage_cost"),
    "capex_lines is stated as": take_away("capex_lines"),
    "opex_storage is stated as": take_away("opex_storage"),
    "upper_bound is stated as": state(upper_bound=0.99999),
    "above the cost of the plan itself": state(lower_bound=1.1),
    "history never reached": close_the_gap,
    "gap is stated as": state(gap=0.5),
    "gap is stated as nan": state(gap=np.nan),
    "weights are not those": lambda plan: plan.assign(weight=plan["weight"] * [0.9, 1.1]),
    "lacks the representative day": lambda plan: plan.isel(day=[0]),
    "not whole, distinct days": lambda plan: plan.isel(hour=slice(12)),
    "generator ids are not those": lambda plan: plan.isel(generator=slice(1, None)),
    "has no charge(day, hour, bus)": lambda plan: plan.drop_vars("charge"),
    "has no bound_flow_price": lambda plan: plan.drop_vars("bound_flow_price"),
    "generation has values that are not finite": add("generation", np.nan, generator="mid"),
    "bound_flow_price has values that are not finite": add("bound_flow_price", np.inf, branch="l1"),
    "differs between the buses": add("bound_energy_price", 1, bus="cape"),
    "prices prove that every feasible plan costs more": run_cheaper_than_possible,
}


@pytest.mark.parametrize("failure", DOCTORED)
def test_a_doctored_plan_fails(folder, failure):
    doctor(folder, DOCTORED[failure])
    result = folder.json("verify --year 2035", 5)
    assert not result["passed"]
    assert [sentence for sentence in result["failures"] if failure in sentence], result["failures"]


def test_a_plan_that_is_only_saved_again_passes_and_nothing_is_written(folder):
    doctor(folder, lambda plan: None)
    before = {path: path.stat().st_mtime_ns for path in folder.out.rglob("*")}
    result = folder.run("verify --year 2035").stdout
    assert "plan.nc passes" in result and "More from branching" in result
    assert {path: path.stat().st_mtime_ns for path in folder.out.rglob("*")} == before


def test_it_needs_only_the_plans(folder):
    for path in folder.out.rglob("*.nc"):
        if path.name != "plan.nc":
            path.unlink()
    assert folder.json("verify --year 2035")["passed"]
    (folder.out / "2030/plan.nc").unlink()
    assert "no plan for 2030" in folder.json("verify --year 2035", 2)["error"]


def test_other_inputs_fail_by_name(folder):
    failures = folder.json("verify --year 2030 --set lines.step=0.1", 5)["failures"]
    assert "lines.step changed from 0.3 to 0.1" in failures[0] and "rating of branch" in " ".join(failures)
    doctor(folder, take_away("upgrade_level"), 2030)
    assert "the earlier plan changed" in folder.json("verify --year 2035", 5)["failures"][0]


@pytest.mark.parametrize("barrier", ["never", "always"])
def test_the_planners_prices_certify_the_fractional_optimum(tmp_path, barrier):
    case, config = random_case(1, True)
    with study_of(case, with_settings(config, solver={"barrier": barrier}), tmp_path, 2035) as study:
        plan, result = stages.benders(study, 2035), stages.verify(study, 2035)
    relaxed = oracle.solve(case, config, 2035, plan.weight, relax=True).cost
    assert result.failures == []
    assert relaxed * (1 - 5e-4) <= result.certified_bound <= relaxed * (1 + 1e-7)


def test_poor_prices_certify_less_and_no_prices_nothing(folder):
    doctor(folder, lambda plan: plan.assign({name: 0 * plan[name] for name in PRICES}))
    result = folder.json("verify --year 2035")
    assert (
        result["from_branching"] == result["lower_bound"] - result["certified_bound"] > 0.1 * result["cost"]
    )
    doctor(folder, lambda plan: plan.drop_vars(PRICES))
    assert "not certified" in folder.run("verify --year 2035").stdout


@pytest.mark.parametrize(
    ("sections", "note"),
    [({"ptdf": {"cutoff": 0.15}}, "truncated model"), ({"benders": {"harden": True}}, "hardening added")],
)
def test_truncated_and_hardened_plans_pass_with_a_note(tmp_path, sections, note):
    case, config = random_case(1, True)
    mildest = case.dates[case.profiles["homes"].to_numpy().reshape(-1, 24).max(axis=1).argmin()]
    config = with_settings(config, days={"dates": (mildest.date(),)}, **sections)
    with study_of(case, config, tmp_path, 2035) as study:
        plan, result = stages.benders(study, 2035), stages.verify(study, 2035)
    assert result.failures == [] and note in " ".join(result.notes)
    assert result.cost == pytest.approx(oracle.audit(case, config, plan).cost, rel=1e-9)


def test_a_cost_curve_counts_from_zero_output(tmp_path):
    case, config = random_case(0, True)
    case = replace(
        case,
        generators=case.generators.assign(
            min_mw=lambda table: table["min_mw"].mask(table.index == "diesel", -5)
        ),
        cost_segments=case.cost_segments.assign(from_mw=lambda table: table["from_mw"].replace(10.0, -2.0)),
    )
    with study_of(case, config, tmp_path, 2030) as study:
        stages.benders(study, 2030)
        assert stages.verify(study, 2030).failures == []
