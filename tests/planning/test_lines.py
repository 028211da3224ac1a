"""Choosing AC lines, against the textbook and against every network solved on its own."""

from dataclasses import replace
from functools import cache

import oracle
import pandas as pd
import pytest
from oracle.lines import least_costs, with_random_lines
from small_plans import SLACK, assert_verifies, with_settings

from tepstor_cli.case import make_case, read_case
from tepstor_cli.case.schema.lines import with_lines_of
from tepstor_cli.config import load_config
from tepstor_cli.errors import InfeasibleError
from tepstor_cli.events import Control
from tepstor_cli.planning import Plan, Problem
from tepstor_cli.planning.lines import tuning
from tepstor_cli.results.circuits import with_circuits_joined
from tepstor_cli.run.solving.lines import solve_with_lines
from tepstor_cli.workers import InlineWorkers


@pytest.fixture(params=["milp", "moves"])
def method(request, monkeypatch):
    if request.param == "moves":
        monkeypatch.setattr(tuning, "MOST_MILP_FLOWS", 0)
    return request.param


def planned(case, config, year=2030, built=None):
    problem = Problem(case, config, year, oracle.equal_weights(case), built)
    return solve_with_lines(problem, InlineWorkers(), Control())


@cache
def garver():
    config = load_config("garver")
    return read_case(config.case), config


@cache
def drawn():
    case, config = with_random_lines(1, ("outages",))
    return case, config, least_costs(case, config, 2030, oracle.equal_weights(case))


def test_garver_with_fixed_dispatch_costs_the_published_200():
    case, config = garver()
    fixed = [50.0, 165.0, 545.0]
    plan = planned(replace(case, generators=case.generators.assign(min_mw=fixed, max_mw=fixed)), config)
    assert (plan.lower_bound, plan.upper_bound) == pytest.approx((200, 200))


def test_the_bounds_hold_the_best_of_all_networks(method):
    case, config, costs = drawn()
    best, plan = min(costs.values()), planned(case, config)
    assert plan.lower_bound <= best * (1 + SLACK) and best <= plan.upper_bound * (1 + SLACK)
    assert plan.upper_bound <= best * (1 + config.benders.gap)
    assert plan.lower_bound <= plan.network_lower_bound
    assert plan.network_lower_bound <= costs[tuple(plan["candidate_units"].to_numpy())] * (1 + SLACK)
    assert list(plan.indexes["branch"]) == list(case.branches.index)
    assert_verifies(with_lines_of(case, plan), config, with_circuits_joined(plan))


def loop(min_units=0):
    """The line from a to b carries all 100 MW. A weak one beside it would take half, and allow only 20 MW."""
    case, config = garver()
    weak = {"kind": "line", "bus": "a", "to_bus": "b", "reactance_pu": 0.1, "unit_mw": 10, "max_units": 1}
    return make_case(
        "loop",
        case.profiles,
        buses=pd.DataFrame(index=["a", "b"]),
        branches=pd.DataFrame({"from_bus": "a", "to_bus": ["b"], "reactance_pu": 0.1, "rating_mw": 100.0}),
        generators=pd.DataFrame({"bus": ["a", "b"], "max_mw": [200.0, 50.0], "cost_per_mwh": [10.0, 50.0]}),
        loads=pd.DataFrame({"bus": ["b"], "mw": 110.0, "profile": "flat"}),
        candidates=pd.DataFrame([weak | {"cost_per_mw": 0.0, "min_units": min_units}], ["weak"]),
    ), config


def test_a_free_line_that_does_harm_is_not_built(method):
    plan = planned(*loop())
    assert plan["candidate_units"].item() == 0
    assert plan.upper_bound == pytest.approx(24 * (100 * 10 + 10 * 50))
    assert plan.network_gap == pytest.approx(0, abs=1e-6)
    # As a link, it would bring the last 10 MW.
    assert plan.lower_bound == pytest.approx(
        plan.upper_bound if method == "milp" else 24 * 110 * 10, rel=1e-4
    )


def test_a_later_year_keeps_a_line_that_has_become_harmful():
    case, config = loop()
    config = with_settings(
        config.model_copy(update={"years": (2030, 2035)}), growth={"load": {2030: 1, 2035: 0.5}}
    )
    kept = Plan(*(pd.Series(values).to_numpy() for values in ([0.0], [0.0, 0.0], [1.0])))
    plan = planned(case, config, 2035, kept)
    assert plan["candidate_units"].item() == 1
    assert (plan.lower_bound, plan.upper_bound) == pytest.approx([24 * (20 * 10 + 35 * 50)] * 2)


def test_a_forced_line_can_leave_no_plan():
    with pytest.raises(InfeasibleError, match="2030"):
        planned(*loop(min_units=1))
