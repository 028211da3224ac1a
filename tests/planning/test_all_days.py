"""Planning on all days by passes, against the independent MILP of all days."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
import xarray as xr
from oracle.horizon import solve_horizon
from small_plans import (
    BY_BARRIER,
    BY_SOLVER,
    SLACK,
    assert_sound,
    assert_verifies,
    long_case,
    optimum,
    plan_year,
    stopping_after,
    with_settings,
)

from tepstor_cli.errors import InfeasibleError
from tepstor_cli.events import Control, DaysSolved, Iteration
from tepstor_cli.lp.days_lp import DaysLP
from tepstor_cli.planning import Plan, Problem
from tepstor_cli.planning.all_days.cuts import fitted_weights
from tepstor_cli.planning.horizon.search import YearAlone
from tepstor_cli.results.validation import validation_of_plan
from tepstor_cli.run.solving import horizon as solving_horizon
from tepstor_cli.run.solving.year import solve_year, validate_plan
from tepstor_cli.workers import InlineWorkers

DAYS, IN_LP = 20, 3


def problem_of(seed, features=(), solver=BY_SOLVER, year=2035, **benders):
    case, config = long_case(seed, DAYS, features)
    config = with_settings(config, solver=solver, benders={"days_in_lp": IN_LP, "gap": 0.02} | benders)
    return Problem(case, config, year, oracle.equal_weights(case))


@pytest.fixture
def largest_lp(monkeypatch):
    sizes, start = [], DaysLP.__init__
    monkeypatch.setattr(
        DaysLP,
        "__init__",
        lambda lp, grid, days, *a, **k: sizes.append(len(days)) or start(lp, grid, days, *a, **k),
    )
    return lambda: max(sizes)


@pytest.mark.parametrize(
    ("seed", "features", "solver"),
    [(0, (), BY_BARRIER), (0, ("plants", "groups", "annuities"), BY_SOLVER), (4, ("lost_load",), BY_SOLVER)],
)
def test_the_bounds_enclose_the_optimum_of_all_days(seed, features, solver, largest_lp):
    problem = problem_of(seed, features, solver)
    warm, plan = plan_year(problem)
    assert_sound(problem, plan, optimum(problem).cost)
    assert warm is None and plan.status == "optimal" and plan.all_days and plan.sizes["day"] == DAYS
    assert largest_lp() <= DAYS * 0.6


def test_the_plan_is_its_own_validation():
    problem = problem_of(4, ("lost_load",))
    plan = plan_year(problem)[1]
    solved = validate_plan(problem, Plan.from_dataset(plan), InlineWorkers(), Control())
    known = validation_of_plan(problem, plan)
    assert {name: (it.dims, it.units) for name, it in known.items()} == {
        name: (it.dims, it.units) for name, it in solved.items()
    }
    for name in ("served", "operating_cost", "opex", "opex_estimate", "unserved"):
        xr.testing.assert_allclose(known[name], solved[name], rtol=3e-4)


def test_a_pass_resumes_at_the_day_where_it_stopped(tmp_path):
    problem, events = problem_of(0), []
    control, path = stopping_after(DAYS // 4, DaysSolved, tmp_path)
    with pytest.raises(Exception, match="interrupted"):
        plan_year(problem, control)
    stored = xr.load_dataset(path)
    passed = int(stored["memo_passed"].sum())
    plan = plan_year(problem, Control(events.append), stored)[1]
    assert IN_LP < passed < DAYS
    assert next(it for it in events if isinstance(it, DaysSolved)).done == passed + 1
    assert_sound(problem, plan, optimum(problem).cost)


def test_a_plan_of_other_days_is_the_first_that_is_tried():
    problem, events = problem_of(0), []
    best = optimum(problem)
    start = xr.Dataset(
        {"upgrade_level": ("branch", best.upgrade_level), "storage_units": ("bus", best.storage_units)}
    )
    solve_year(problem, None, InlineWorkers(), Control(events.append), start=start)
    first = next(it for it in events if isinstance(it, Iteration))
    assert first.phase == "all days" and first.upper_bound == pytest.approx(best.cost, rel=1e-4)


def test_a_day_that_no_sample_would_hold_is_named_if_it_cannot_be_served():
    """Its load is the lowest, below what the plants must give."""
    problem = problem_of(0)
    profiles = problem.case.profiles.copy()
    profiles.loc["2020-01-12", ["homes", "shops"]] = 0.001
    config = with_settings(problem.config, storage={"max_units": 0})
    generators = problem.case.generators.assign(bus=problem.case.loads["bus"].iloc[0])
    branches = problem.case.branches.assign(rating_mw=np.inf)
    case = replace(problem.case, profiles=profiles, generators=generators, branches=branches)
    with pytest.raises(InfeasibleError, match="2020-01-12"):
        plan_year(replace(problem, case=case, config=config))


def test_foresight_encloses_the_optimum_of_all_years_and_days(monkeypatch):
    for name, value in (("idle_turns", 0), ("progress", 1.0)):  # one turn, before any MILP of all days
        monkeypatch.setattr(f"tepstor_cli.numerics.tuning.HORIZON.{name}", value)
    case, config = long_case(0, 8, ("annuities", "prices"))
    weight, built, alone = oracle.equal_weights(case), None, []
    for year in config.years:
        rough = Problem(
            case, with_settings(config, benders={"days_in_lp": 2, "gap": 0.2}), year, weight, built
        )
        plan = plan_year(rough)[1]
        problem = replace(rough, config=with_settings(rough.config, benders={"gap": 0.005}))
        alone.append(YearAlone.of(problem, plan, None, InlineWorkers(), Control()))
        built = Plan.from_dataset(plan)
    horizon, plans = solving_horizon.solve_horizon(alone, InlineWorkers(), Control())
    least = solve_horizon(case, config, weight)[0]
    assert horizon.lower_bound <= least * (1 + SLACK) <= horizon.upper_bound * (1 + 2 * SLACK)
    assert horizon.all_days and "foresight, bound" in horizon["history_phase"]
    for plan, before in zip(plans, (None, Plan.from_dataset(plans[0])), strict=True):
        assert_verifies(case, config, plan, before)


def test_fitted_days_match_the_mean_and_leave_the_hard_days_their_own_weight():
    rng = np.random.default_rng(0)
    features, is_eligible = rng.gamma(2, size=(4, 300)), np.arange(300) % 2 == 0
    features[:, 7] = 1e4
    weights = fitted_weights(features, [7], is_eligible, 12)
    assert weights.sum() == pytest.approx(1) and weights[7] == 1 / 300
    assert np.count_nonzero(weights) == 13 and np.count_nonzero(weights[~is_eligible]) == 1
    assert np.delete(features, 7, 1) @ np.delete(weights, 7) == pytest.approx(
        np.delete(features, 7, 1).sum(axis=1) / 300, rel=0.03
    )
