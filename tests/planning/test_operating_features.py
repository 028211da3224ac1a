"""Events, hourly ratings and costs, interfaces, reservoirs and lossy links, against the independent MILP."""

from dataclasses import replace
from functools import cache

import numpy as np
import oracle
import pytest
from small_plans import (
    BY_BARRIER,
    BY_SOLVER,
    SLACK,
    assert_sound,
    assert_verifies,
    each_lp_method,
    long_case,
    optimum,
    plan_year,
    random_problem,
    with_settings,
)
from whole_model import solved

from tepstor_cli.checks.verify.bound import lagrangian_bound
from tepstor_cli.checks.verify.inputs import AuditInputs
from tepstor_cli.checks.verify.plan import audit
from tepstor_cli.checks.verify.prices import OUTAGE_PRICES, POSITIONS
from tepstor_cli.model.expansion import state_expansion
from tepstor_cli.planning import Problem

FEATURES = tuple(oracle.OPERATING_FEATURES)
MIXED = ("carbon", *FEATURES)
SEEDS = dict.fromkeys(FEATURES, 0) | {"ratings": 1}


def one_day(seed, features, awkward=False, **sections):
    problem = random_problem(seed, 2035, awkward, features=features, **sections)
    return replace(problem, weight=problem.weight[:1].copy(data=[1.0]))


def without(problem, feature):
    case, config = problem.case, problem.config
    if feature == "plant_losses":
        return replace(problem, config=with_settings(config, security={"plant_outages": False}))
    if feature == "cyclic":
        return replace(problem, config=with_settings(config, storage={"midnight": "empty"}))
    plain = {
        "events": {"events": (), "branches": case.branches.assign(outage_group="")},
        "ratings": {"branches": case.branches.assign(rating_profile="")},
        "interfaces": {"interfaces": case.interfaces[:0]},
        "reservoirs": {"storage": case.storage.assign(inflow_mw=0.0)},
        "cost_profiles": {"generators": case.generators.assign(cost_profile="")},
        "link_losses": {"links": case.links.assign(efficiency=1.0)},
    }
    return replace(problem, case=replace(case, **plain[feature]))


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_alone_changes_the_optimum_and_is_planned_for(feature):
    problem = one_day(SEEDS[feature], (feature,), solver=(BY_SOLVER, BY_BARRIER)[FEATURES.index(feature) % 2])
    costs = [optimum(it, relax=True).cost for it in (problem, without(problem, feature))]
    assert costs[0] != pytest.approx(costs[1], rel=1e-3)
    _, plan = plan_year(problem)
    assert_sound(problem, plan, optimum(problem).cost)
    assert plan.status == "optimal"


@cache
def mixed(barrier="always"):
    problem = one_day(0, MIXED, True, solver={"barrier": barrier})
    return problem, plan_year(problem)[1]


@each_lp_method
def test_all_features_together(solver):
    problem, plan = mixed(**solver)
    assert_sound(problem, plan, optimum(problem).cost)
    assert plan.status == "optimal"
    relaxed, found = optimum(problem, relax=True).cost, assert_verifies(problem.case, problem.config, plan)
    assert relaxed * (1 - 2e-3) <= found.certified_bound <= relaxed * (1 + 1e-7)


def test_all_days_with_few_of_them_in_the_lp():
    case, config = long_case(0, 6, FEATURES[2:])
    config = with_settings(config, benders={"days_in_lp": 2, "gap": 0.02})
    problem = Problem(case, config, 2035, oracle.equal_weights(case), None)
    _, plan = plan_year(problem)
    assert_sound(problem, plan, optimum(problem).cost)
    assert plan.status == "optimal" and plan.sizes["day"] == 6


def test_the_whole_model_has_the_same_optimum():
    problem, _ = mixed(barrier="always")
    nothing = [
        np.zeros(len(table)) for table in (problem.case.branches, problem.case.buses, problem.case.candidates)
    ]
    model = state_expansion(problem.case, problem.config, 2035, problem.weight, nothing)
    model.variables.integers.relax()
    assert solved(model).objective.value == pytest.approx(optimum(problem, relax=True).cost, rel=SLACK)


def test_no_prices_certify_more_than_the_fractional_optimum():
    (problem, plan), rng = mixed(barrier="always"), np.random.default_rng(0)
    inputs = AuditInputs(problem.case, problem.config, 2035)
    sizes, nothing = {**plan.sizes, "outage": len(inputs.outages.names)}, dict.fromkeys(inputs.steps, 0.0)
    places = {name: rng.integers(sizes[dim], size=400) for name, dim in POSITIONS.items()}
    hourly = ("bound_energy_price", "bound_flow_price", "bound_interface_price")
    for noise in 10.0 ** np.arange(-4, 2):
        more = places | {"bound_outage_price": rng.normal(0, noise, 400)}
        other = plan.drop_dims("bound_limit").assign(
            {name: ("bound_limit", np.r_[plan[name], more[name]]) for name in OUTAGE_PRICES}
            | {name: plan[name] + rng.normal(0, noise, plan[name].shape) for name in hourly}
        )
        assert lagrangian_bound(inputs, other, nothing) <= optimum(problem, relax=True).cost * (1 + 1e-9)


def add(name, amount, **where):
    def change(case, plan):
        plan[name] = plan[name].astype(float)
        plan[name].loc[where] += amount
        return case, plan

    return change


def drop(name):
    return lambda case, plan: (case, plan.drop_vars(name))


def with_profile(name, factor):
    return lambda case, plan: (
        replace(case, profiles=case.profiles.assign(**{name: case.profiles[name] * factor})),
        plan,
    )


def with_limits(factor):
    def change(case, plan):
        limits = case.interfaces[["min_mw", "max_mw"]] * factor
        return replace(case, interfaces=case.interfaces.assign(**limits)), plan

    return change


DOCTORED = {
    "limit of spill of store dam": add("existing_spill", -1, store="dam"),
    "energy balance of store dam": with_profile("river", 0.5),
    "the charging limit of store dam": add("existing_charge", 1, store="dam", hour=3),
    "the charging limit of store pump": add("existing_charge", 7, store="pump"),
    "energy balance of store overnight": add("existing_state_of_charge", 1, store="overnight", hour=23),
    "limit of link back": add("link_loss", -0.5, link="back"),
    "limit of link cable": add("link_loss", 1, link="cable"),
    "flow limit of candidate lossy in": add("candidate_loss", 20, candidate="lossy in"),
    "limit of interface": with_limits(0.5),
    "emergency rating of branch": with_profile("air", 0.5),
    "opex_generation is stated as": with_profile("fuel", 1.01),
    "has no existing_spill": drop("existing_spill"),
    "has no link_loss": drop("link_loss"),
    "has no bound_interface_price": drop("bound_interface_price"),
    "interface ids are not those": lambda case, plan: (case, plan.isel(interface=slice(None, None, -1))),
    "bound_limit_outage has values that are not the position": add("bound_limit_outage", 99),
}


@pytest.mark.parametrize("failure", DOCTORED)
def test_verify_fails_a_doctored_plan_or_one_for_other_data(failure):
    problem, plan = mixed(barrier="always")
    case, plan = DOCTORED[failure](problem.case, plan.copy(deep=True))
    failures = audit(AuditInputs(case, problem.config, 2035), plan, plan.weight, None).failures
    assert [sentence for sentence in failures if failure in sentence], failures


@pytest.mark.parametrize("feature", ["events", "plant_losses"])
def test_verify_fails_a_plan_that_ignores_the_events(feature):
    problem = one_day(SEEDS[feature], (feature,))
    _, plan = plan_year(without(problem, feature))
    failures = audit(AuditInputs(problem.case, problem.config, 2035), plan, plan.weight, None).failures
    assert "the emergency rating of branch" in failures[0]
