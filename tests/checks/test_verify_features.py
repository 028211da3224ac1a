"""`verify` with outages, candidates, lost load, and rows and prices that change by year."""

from types import SimpleNamespace

import numpy as np
import oracle
import pytest
from oracle.audit import flow_in
from oracle.grid import Grid
from small_plans import random_case, with_settings
from whole_model import study_of

from tepstor_cli import stages
from tepstor_cli.checks.verify import factors as verify_factors
from tepstor_cli.checks.verify import outages as verify_outages
from tepstor_cli.checks.verify.bound import lagrangian_bound
from tepstor_cli.checks.verify.inputs import AuditInputs
from tepstor_cli.checks.verify.investments import EarlierInvestments
from tepstor_cli.checks.verify.plan import audit
from tepstor_cli.checks.verify.prices import OUTAGE_PRICES, POSITIONS, PRICES
from tepstor_cli.planning import Plan


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    case, config = random_case(0, True, tuple(oracle.FEATURES))
    config = with_settings(config, benders={"gap": 0.02}, security={"emergency_factor": 0.6})
    with study_of(case, config, tmp_path_factory.mktemp("features"), 2030, 2035) as study:
        plan, earlier = (stages.benders(study, year).load() for year in (2035, 2030))
        verified = [stages.verify(study, year) for year in (2030, 2035)]
    relaxed = oracle.solve(case, config, 2035, plan.weight, built=Plan.from_dataset(earlier), relax=True).cost
    terms = AuditInputs(case, config, 2035)
    return SimpleNamespace(
        case=case, config=config, terms=terms, plan=plan, earlier=earlier, verified=verified, relaxed=relaxed
    )


def audited(planned, plan, terms=None, earlier=None):
    return audit(terms or planned.terms, plan, planned.plan.weight, earlier or planned.earlier)


def test_true_plans_pass_and_their_prices_certify_the_fractional_optimum(planned):
    assert [result.failures for result in planned.verified] == [[], []]
    result, built = planned.verified[1], Plan.from_dataset(planned.earlier)
    assert result.cost == pytest.approx(
        oracle.audit(planned.case, planned.config, planned.plan, built=built)[0]
    )
    assert abs(planned.plan.bound_outage_price).max() > 0.1
    assert planned.relaxed * (1 - 2e-3) <= result.certified_bound <= planned.relaxed * (1 + 1e-7)


def add(name, amount, **where):
    def change(plan):
        plan[name] = plan[name].astype(float)
        if where:
            plan[name].loc[where] += amount
        else:
            plan[name] += amount

    return change


def times(name, factor):
    return lambda plan: plan.assign({name: plan[name] * factor})


DOCTORED = {
    "output limit of candidate panels": add("candidate_output", 1, candidate="panels", hour=0),
    "output limit of candidate engine": add("candidate_output", -200, candidate="engine"),
    "flow limit of candidate towards": add("candidate_output", -200, candidate="towards"),
    "discharging limit of candidate brief": add("candidate_output", 50, candidate="brief", hour=3),
    "energy balance of candidate long": add("candidate_state_of_charge", 1, candidate="long"),
    "lack of storage of candidate farm": add("candidate_charge", 1, candidate="farm"),
    "limit of lost load at bus isle": add("lost_load", 1, bus="isle"),
    "output limit of generator going": add("generation", 10, generator="going"),
    "limit of link going": add("link_flow", 3, link="going"),
    "charging limit of store going": add("existing_charge", 1, store="going"),
    "upgrade_level is outside its limits at branch old": add("upgrade_level", 1, branch="old"),
    "upgrade_level is less than the case forces": times("upgrade_level", 0),
    "storage_units is less than the case forces": times("storage_units", 0),
    "candidate_units is less than the case forces": times("candidate_units", 0),
    "candidate_units is less than the year before built": times("candidate_units", 0),
    "candidate_units is not whole": add("candidate_units", 0.5, candidate="farm"),
    "candidate_units is outside its limits": add("candidate_units", 4, candidate="farm"),
    "The candidates sun have": add("candidate_units", 1),
    "candidate_mw does not match": times("candidate_mw", 2),
    "candidate_cost does not match": times("candidate_cost", 0.999),
    "upgrade_overnight_cost does not match": times("upgrade_overnight_cost", 0.999),
    "candidate_overnight_cost does not match": times("candidate_overnight_cost", 0.999),
    "capex_candidates is stated as": times("capex_candidates", 0.99),
    "opex_lost_load is stated as": add("opex_lost_load", 1e4),
    "lost_load_mwh is stated as": add("lost_load_mwh", 1e3),
    "emissions is stated as": times("emissions", 0.999),
    "carbon_cost is stated as": times("carbon_cost", 0.999),
    "annual_cost is stated as": times("annual_cost", 0.999),
    "overnight_cost is stated as": times("overnight_cost", 0.999),
    "new_overnight_cost is stated as": add("new_overnight_cost", 1e4),
    "has no candidate_units": lambda plan: plan.drop_vars("candidate_units"),
    "has no lost_load(": lambda plan: plan.drop_vars("lost_load"),
    "has no annual_cost": lambda plan: plan.drop_vars("annual_cost"),
    "has no bound_limit_hour": lambda plan: plan.drop_vars("bound_limit_hour"),
    "candidate ids are not those": lambda plan: plan.isel(candidate=slice(None, None, -1)),
    "bound_limit_branch has values that are not the position": add("bound_limit_branch", -99),
    "bound_limit_day has values that are not the position": add("bound_limit_day", 0.5),
}


@pytest.mark.parametrize("failure", DOCTORED)
def test_a_doctored_plan_fails(planned, failure):
    plan = planned.plan.copy(deep=True)
    failures = audited(planned, DOCTORED[failure](plan) or plan).failures
    assert [sentence for sentence in failures if failure in sentence], failures


def test_what_was_built_must_keep_the_price_of_its_year(planned):
    cheaper = planned.earlier.assign(candidate_overnight_cost=planned.earlier.candidate_overnight_cost / 2)
    assert (
        "candidate_overnight_cost does not match" in audited(planned, planned.plan, None, cheaper).failures[0]
    )


def test_a_plan_fails_under_stricter_security(planned):
    config = with_settings(planned.config, security={"emergency_factor": 0.55})
    (failure,) = [
        sentence
        for sentence in audited(planned, planned.plan, AuditInputs(planned.case, config, 2035)).failures
        if "misses" in sentence
    ]
    assert "the emergency rating of branch" in failure and "after the loss of" in failure


def test_no_prices_certify_more_than_the_fractional_optimum(planned):
    """Not on pairs that are exempt, unwatched, unlisted or splitting either."""
    rng, plan, standing = (
        np.random.default_rng(0),
        planned.plan,
        EarlierInvestments(planned.terms, planned.earlier),
    )
    places = {
        name: rng.integers(plan.sizes.get(dim, plan.sizes["branch"]), size=400)
        for name, dim in POSITIONS.items()
    }
    for noise in 10.0 ** np.arange(-3, 3):
        more = places | {"bound_outage_price": rng.normal(0, noise, 400)}
        other = plan.drop_dims("bound_limit").assign(
            {name: ("bound_limit", np.r_[plan[name], more[name]]) for name in OUTAGE_PRICES}
            | {name: plan[name] + rng.normal(0, noise / 10, plan[name].shape) for name in PRICES}
        )
        bound = lagrangian_bound(planned.terms, other, standing.built) + standing.carried_cost
        assert bound <= planned.relaxed * (1 + 1e-9)


def test_the_price_of_a_pair_that_has_no_limit_proves_nothing(planned):
    plan, ids = planned.plan, planned.case.branches.index
    pairs = np.unique(np.c_[plan.bound_limit_branch, plan.bound_limit_outage], axis=0)
    exempt = [SimpleNamespace(branch=ids[branch], outage=ids[outage]) for branch, outage in pairs]
    looser = AuditInputs(planned.case, with_settings(planned.config, security={"exempt": exempt}), 2035)
    without = audited(planned, plan.drop_dims("bound_limit")).certified_bound
    assert audited(planned, plan, looser).certified_bound == pytest.approx(without, rel=1e-12)
    assert without < planned.verified[1].certified_bound


@pytest.mark.parametrize(
    ("seed", "features"),
    [
        (0, "outages"),
        (3, "outages"),
        (2, "narrowed"),
        (0, "events plant_losses"),
        (1, "plant_losses ratings"),
    ],
)
@pytest.mark.parametrize("block", [1, 60, 10**6])
def test_every_pair_is_checked_as_bus_angles_would(seed, features, block, monkeypatch):
    monkeypatch.setattr(verify_factors, "_BLOCK_ENTRIES", block)
    monkeypatch.setattr(verify_outages, "_CHUNK_ENTRIES", block)
    monkeypatch.setattr(verify_outages, "_MOST_KEPT", block)
    case, config = random_case(seed, True, features.split())
    grid, terms, rng = Grid(case, config, 2035), AuditInputs(case, config, 2035), np.random.default_rng(seed)
    output = rng.uniform(0, 40, (24, len(case.generators)))
    injection = rng.normal(0, 30, (24, len(case.buses))) * ~case.buses.index.isin(["star", "tap", "station"])
    np.add.at(injection.T, grid.at(case.generators["bus"]), output.T)
    capacity = grid.rating_mw * grid.rating_factor(case.dates[0])
    flow, *after = (flow_in(grid, state, injection, output)[0] for state in grid.states)
    excess = np.array(
        [
            np.where(state.watched, abs(mw) - state.allowance * capacity, 0)
            for state, mw in zip(grid.states[1:], after, strict=True)
        ]
    )
    state, _, branch = np.unravel_index(excess.argmax(), excess.shape)
    found_mw, worst_outage = terms.outages.overloads(flow, output, capacity)
    np.testing.assert_allclose(found_mw, excess.max(axis=0).clip(min=0), atol=1e-9)
    assert grid.states[1 + state].name == f" without {terms.outages.names[worst_outage[branch]]}"

    numbers, branches = np.indices((len(terms.outages.names), len(case.branches))).reshape(2, -1)
    sums = terms.outages.sums(branches, numbers)
    ours = (sums @ np.c_[flow, output].T).reshape(len(terms.outages.names), -1, 24)
    expected = np.zeros(ours.shape)
    for state, mw in zip(grid.states[1:], after, strict=True):
        expected[terms.outages.names.get_loc(state.name.removeprefix(" without "))] = (mw * state.watched).T
    np.testing.assert_allclose(ours, expected, atol=1e-9)
