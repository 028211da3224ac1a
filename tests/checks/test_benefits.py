"""Each project's benefit against brute force: the independent LP, solved once for each project and day."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import oracle
import pandas as pd
import pytest
from oracle.investments import KINDS
from small_plans import BY_BARRIER, explained, plan_year, random_problem, with_settings

from tepstor_cli.checks.explain import plan as explained_plan
from tepstor_cli.checks.explain.days import Outcome
from tepstor_cli.planning import Plan

STUDIES = {
    "awkward": (2, True, ()),
    "outages": (1, False, ("outages", "years", "forced")),
    "candidates": (0, False, ("plants", "batteries", "corridors", "groups", "annuities", "prices", "carbon")),
    "events": (4, False, ("events", "plant_losses", "ratings", "interfaces")),
    "lost load": (1, False, ("lost_load", "outages")),
}


@cache
def planned(name):
    """The second year, on top of the first where what stood can change its price or go."""
    (seed, awkward, features), built = STUDIES[name], None
    for year in (2030, 2035) if {"prices", "years"} & set(features) else (2035,):
        problem = random_problem(seed, year, awkward, built, features, benders={"gap": 0.1})
        plan = plan_year(problem)[1]
        built = Plan.from_dataset(plan)
    return problem, plan


@cache
def explanation_of(name):
    return explained(*planned(name))


def without(plan, *projects):
    steps = {kind: plan[kind].to_series().copy() for kind in KINDS if kind in plan}
    for project in projects:
        kind, _, name = project.partition(":")
        steps[KINDS[["line", "storage", "candidate"].index(kind)]][name] = 0
    return oracle.Investments(*(values.to_numpy() for values in steps.values()))


@cache
def day_costs(name, *projects):
    problem, plan = planned(name)
    return oracle.day_costs(
        problem.case, problem.config, problem.year, problem.dates, without(plan, *projects)
    )


def assert_as_brute_force(name, explanation):
    (problem, plan), base = planned(name), day_costs(name)
    days, noise = problem.period_days * problem.weight.to_numpy(), 1e-6 * np.abs(base).max()
    assert (
        explanation.sizes["project"] == sum(int((plan[kind] > 0).sum()) for kind in KINDS if kind in plan) > 2
    )
    for project in explanation.indexes["project"]:
        row, saved = explanation.sel(project=project), day_costs(name, project) - base
        outcome, fails = row["day_outcome"].to_numpy(), np.isinf(saved)
        assert row["needed"] == row["estimated"] == fails.any()
        assert fails[outcome == Outcome.NOT_SERVED].all()
        assert not fails[outcome <= Outcome.DISPATCHED].any()
        assert (row["day_benefit"].values <= saved + noise + row["benefit_error"].item() / days.min()).all()
        if not fails.any():
            assert abs(row["benefit"] - days @ saved) <= row["benefit_error"] + noise * days.sum()
            assert row["benefit_error"] <= 2e-5 * days @ np.abs(base)
            continue
        day = problem.dates.index(pd.Timestamp(row["critical_day"].item()))
        assert fails[day]
        least = oracle.least_shed(
            problem.case, problem.config, 2035, problem.dates[day], without(plan, project)
        )
        if np.isfinite(least) and explanation.attrs.get("by_prices"):
            assert 0 < row["day_unserved_mwh"][day] <= least * (1 + 1e-6)
        elif np.isfinite(least):
            assert row["day_unserved_mwh"][day] == pytest.approx(least, rel=0.02)
    for project, partner in zip(
        explanation["pair_project"].values, explanation["pair_partner"].values, strict=True
    ):
        assert day_costs(name, partner, project) == pytest.approx(day_costs(name, partner), rel=3e-5)


@pytest.mark.parametrize("name", STUDIES)
def test_needs_and_benefits_are_those_of_brute_force(name):
    assert_as_brute_force(name, explanation_of(name))


@pytest.mark.parametrize("name", ["outages", "lost load"])
def test_so_are_those_of_days_with_much_storage(name, monkeypatch):
    monkeypatch.setattr(explained_plan, "LP", SimpleNamespace(many_sites=-1))
    problem, plan = planned(name)
    problem = replace(problem, config=with_settings(problem.config, solver=BY_BARRIER))
    assert len(explained_plan.portfolio_of(problem, plan).barrier_days) == len(problem.dates)
    assert_as_brute_force(name, explained(problem, plan).assign_attrs(by_prices=True))


@pytest.mark.parametrize("name", ["candidates", "outages"])
def test_the_whole_plan_is_set_against_what_stood_or_is_forced(name):
    (problem, plan), case = planned(name), planned(name)[0].case
    explanation = explanation_of(name)
    whole, nothing = (explanation.sel(scenario=scenario) for scenario in ("plan", "nothing_more"))
    capex = sum(plan[part] for part in plan if str(part).startswith("capex_"))
    assert whole["investment_cost"] == pytest.approx(capex) == explanation["cost"].sum().item()
    assert whole["operating_cost"] == pytest.approx(problem.period_days * day_costs(name).mean(), rel=1e-6)
    assert (np.diff(explanation["cost"]) <= 0).all()
    if "emissions" in plan:
        assert whole["emissions"] == pytest.approx(plan["emissions"].item(), rel=0.05)

    catalogue = oracle.grid.Grid(case, problem.config, 2035).catalogue
    stood = catalogue.standing(problem.built)
    least = oracle.Investments(*(np.maximum(stood[kind], catalogue.least[kind]) for kind in KINDS))
    assert nothing["investment_cost"] == pytest.approx(catalogue.capex(least, problem.built))
    costs = oracle.day_costs(case, problem.config, 2035, problem.dates, least)
    assert nothing["days_failed"] == np.isinf(costs).sum()
    if np.isfinite(costs).all():
        assert nothing["operating_cost"] == pytest.approx(problem.period_days * costs.mean(), rel=1e-6)
