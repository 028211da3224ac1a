"""Outages and the limits of groups can leave no plan. Every method must prove that, and say why."""

from dataclasses import replace

import numpy as np
import oracle
import pandas as pd
import pytest
from small_plans import BY_BARRIER, assert_sound, optimum, plan_year

from tepstor_cli.case import make_case
from tepstor_cli.case.schema.case import COLUMNS, complete
from tepstor_cli.config import Config
from tepstor_cli.errors import InfeasibleError
from tepstor_cli.events import Control
from tepstor_cli.planning import Plan, Problem
from tepstor_cli.planning.infeasible.allocation import require_room_in_groups
from tepstor_cli.planning.year import Search
from tepstor_cli.workers import InlineWorkers

WAYS = {
    **{
        method: {"benders": {"method": method}}
        for method in ("default", "multicut", "trust-region", "extensive")
    },
    "barrier": {"solver": BY_BARRIER},
}
# The towns' loads by day. With 130 MW, a fraction of a unit in each would do.
LOADS = {
    "one day": ([170], [170]),
    "days together": ([170, 50], [50, 170]),
    "whole units": ([130, 50], [50, 130]),
}


def two_towns(east_mw, west_mw, way, built=None, west=None, **sections):
    """Two lines of 50 MW feed each town, whose load is given by day. A 100 MW plant may be built in each."""
    hours = pd.date_range("2020-01-01", periods=24 * len(east_mw), freq="h")
    towns = ["east", "west"]
    plant = {"kind": "generator", "unit_mw": 100.0, "max_units": 2, "cost_per_mw": 1e6, "cost_per_mwh": 50.0}
    plant |= {"group": "plants", "max_total_units": 1}
    case = make_case(
        "towns",
        pd.DataFrame({"east": np.repeat(east_mw, 24), "west": np.repeat(west_mw, 24)}, hours, dtype=float),
        buses=pd.DataFrame(index=["hub", *towns]),
        branches=pd.DataFrame(
            {"from_bus": "hub", "to_bus": towns * 2, "reactance_pu": 0.1, "rating_mw": 50.0},
            ["E1", "W1", "E2", "W2"],
        ),
        generators=pd.DataFrame({"bus": "hub", "max_mw": 900.0, "cost_per_mwh": 20.0}, ["G"]),
        loads=pd.DataFrame({"bus": towns, "mw": 1.0, "profile": towns}),
        candidates=pd.DataFrame([plant | {"bus": "east"}, plant | {"bus": "west"} | (west or {})], towns),
    )
    config = Config(lines={"max_level": 0}, storage={"max_units": 0}, **WAYS[way], **sections)
    return Problem(case, config, 2035, oracle.equal_weights(case), built)


def assert_no_plan(problem, message):
    assert not optimum(problem).feasible
    with pytest.raises(InfeasibleError, match=message):
        plan_year(problem)


@pytest.mark.parametrize("way", ["default", "extensive"])
def test_an_outage_alone(way):
    problem = two_towns([80], [40], way, security={"outages": "all", "emergency_factor": 1.2})
    problem = replace(problem, case=replace(problem.case, candidates=problem.case.candidates[:0]))
    assert_no_plan(
        problem, r"(?s)No secure plan.*shortage of 20\.0 MW at bus east.*E\d after the loss of E\d"
    )


def with_tables(problem, **tables):
    """And without candidates."""
    tables = {name: complete(pd.DataFrame(table), COLUMNS[name]) for name, table in tables.items()}
    return replace(problem, case=replace(problem.case, candidates=problem.case.candidates[:0], **tables))


@pytest.mark.parametrize(
    ("way", "limit", "message"),
    [
        ("default", {"max_mw": 70}, r"shortage of 10\.0 MW at bus east.*Interface in is at its limit"),
        ("barrier", {"min_mw": 95}, r"excess of 15\.0 MW on interface in.*Interface in is at its limit"),
    ],
)
def test_an_interface(way, limit, message):
    members = {"interface": "in", "branch": ["E1", "E2"], **limit}
    assert_no_plan(with_tables(two_towns([80], [40], way), interfaces=members), message)


@pytest.mark.parametrize("way", ["default", "barrier"])
def test_the_loss_of_a_plant(way):
    """The town's own plant serves it, but the lines could not bring what the other would take up."""
    security = {"outages": "listed.csv", "plant_outages": ["1"]}
    plants = {"bus": ["hub", "east"], "max_mw": [900, 100]}
    problem = with_tables(two_towns([130], [40], way, security=security), generators=plants)
    assert_no_plan(problem, r"(?s)shortage of 30\.0 MW at bus east.*E\d after the loss of plant:1")


@pytest.mark.parametrize(
    ("loads", "way"),
    [
        ("one day", "default"),
        ("days together", "barrier"),
        ("days together", "multicut"),
        ("whole units", "default"),
        ("whole units", "trust-region"),
        ("whole units", "extensive"),
    ],
)
def test_a_groups_limit_alone(loads, way):
    assert_no_plan(two_towns(*LOADS[loads], way), "max_total_units")


def test_a_forced_unit_for_which_an_earlier_year_left_no_room():
    built = Plan(np.zeros(4), np.zeros(3), np.array([1, 0]))
    problem = two_towns([130], [50], "default", built=built, west={"min_units": 1, "min_units_year": 2035})
    assert_no_plan(problem, "forced units of group plants.*max_total_units")


@pytest.mark.parametrize("way", ["default", "trust-region"])
def test_the_last_unit_of_a_group_goes_where_it_is_needed_and_not_where_it_pays(way):
    problem = two_towns([101, 50], [50, 100], way, west={"cost_per_mw": 1.0, "cost_per_mwh": 0.0})
    _, plan = plan_year(problem)
    assert plan.candidate_units.values.tolist() == [1, 0]
    assert_sound(problem, plan, optimum(problem).cost)


@pytest.mark.parametrize("way", ["default", "barrier"])
def test_a_unit_that_serves_all_days_is_found_although_one_day_alone_would_take_another(way):
    """The first day lacks 90 MW anywhere, and east is cheaper. The second lacks 20 MW at west."""
    problem = two_towns([100, 0], [100, 120], way, west={"cost_per_mw": 2e6})
    problem.case.generators["max_mw"] = 110.0
    search = Search(problem, InlineWorkers(), Control())
    require_room_in_groups(search)
    assert problem.plan_of(search.incumbent.investment).candidate_units.tolist() == [0, 1]
    assert optimum(problem).candidate_units.tolist() == [0, 1]
