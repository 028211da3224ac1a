"""Cases that lack a whole kind of thing, against the independent MILP."""

import oracle
import pandas as pd
import pytest
from small_plans import assert_sound, each_lp_method, optimum, plan_year

from tepstor_cli.case import make_case
from tepstor_cli.config import Config
from tepstor_cli.errors import InfeasibleError
from tepstor_cli.planning import Problem

PEAKY = pd.DataFrame(
    {"load": [0.5] * 18 + [1.0] * 2 + [0.5] * 4}, pd.date_range("2020", periods=24, freq="h")
)


def one_bus(load_mw=100.0, cost=20.0, method="default", solver=None, **tables):
    tables = {
        "buses": pd.DataFrame(index=["a"]),
        "generators": pd.DataFrame({"bus": "a", "max_mw": 80.0, "cost_per_mwh": cost}, ["G"]),
        "loads": pd.DataFrame({"bus": "a", "mw": load_mw, "profile": "load"}, ["D"]),
    } | tables
    case = make_case("one bus", PEAKY, **tables)
    return Problem(
        case, Config(benders={"method": method}, solver=solver or {}), 2030, oracle.equal_weights(case)
    )


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"method": "trust-region"},
        {"load_mw": 0.0},
        {"load_mw": 50.0, "cost": 0.0},
        {"load_mw": 50.0, "cost": -5.0},
    ],
    ids=str,
)
@each_lp_method
def test_a_grid_without_branches(arguments, solver):
    problem = one_bus(**arguments, solver=solver)
    _, plan = plan_year(problem)
    assert_sound(problem, plan, optimum(problem).cost)
    assert plan.storage_units.item() == ("load_mw" not in arguments)


def test_a_cost_segment_below_0_mw_adds_no_fixed_cost():
    generators = pd.DataFrame({"bus": "a", "min_mw": -100.0, "max_mw": 100.0, "cost_per_mwh": 10.0}, ["G"])
    segments = pd.DataFrame({"generator": ["G"], "from_mw": -50.0, "cost_per_mwh": 30.0})
    problem = one_bus(80.0, generators=generators, cost_segments=segments)
    _, plan = plan_year(problem)
    assert plan.upper_bound == pytest.approx(problem.config.period_days * 13 * 80 * 30)
    assert_sound(problem, plan, optimum(problem).cost)


@each_lp_method
def test_an_island_without_generation_is_named(solver):
    loads = pd.DataFrame({"bus": "b", "mw": 10.0, "profile": "load"}, ["D"])
    with pytest.raises(InfeasibleError, match=r"shortage of 10\.0 MW at bus b"):
        plan_year(one_bus(buses=pd.DataFrame(index=["a", "b"]), loads=loads, solver=solver))
