"""All years together, against an independent MILP."""

import itertools
import threading
from dataclasses import replace
from functools import cache

import numpy as np
import oracle
import pytest
from oracle.horizon import discounts, solve_horizon
from small_plans import SLACK, assert_verifies, plan_year, random_case, two_buses, with_settings

from tepstor_cli.case.schema.money import discount_factors
from tepstor_cli.checks.verify.horizon import audit_horizon
from tepstor_cli.checks.verify.inputs import AuditInputs
from tepstor_cli.checks.verify.plan import audit
from tepstor_cli.config import Config
from tepstor_cli.events import Checkpoint, Control, Iteration
from tepstor_cli.lp.solution.results import Bound
from tepstor_cli.planning import Plan, Problem
from tepstor_cli.planning.horizon.search import YearAlone
from tepstor_cli.planning.horizon.timeline import Timeline
from tepstor_cli.run.solving import horizon as solving_horizon
from tepstor_cli.workers import InlineWorkers

CHANGING = ("annuities", "prices", "groups", "years", "forced")
SECURE = ("annuities", "prices", "outages")


def with_a_middle_year(values):
    """Settings by year get 2032, which lies off the line between its neighbours."""
    if not isinstance(values, dict):
        return values
    if set(values) == {2030, 2035}:
        return {2030: values[2030], 2032: 0.99 * (values[2030] + values[2035]) / 2, 2035: values[2035]}
    return {key: with_a_middle_year(value) for key, value in values.items()}


@cache
def drawn(seed, features):
    case, config = random_case(seed, False, features)
    values = with_a_middle_year(config.model_dump(exclude_unset=True))
    config = Config.model_validate(values | {"years": [2030, 2032, 2035]})
    return case, config, solve_horizon(case, config, oracle.equal_weights(case))[0]


def year_by_year(case, config, weight=None):
    weight, built, years = oracle.equal_weights(case) if weight is None else weight, None, []
    for year in config.years:
        problem = Problem(case, config, year, weight, built)
        plan = plan_year(problem)[1]
        years.append(YearAlone.of(problem, plan, None, InlineWorkers(), Control()))
        built = Plan.from_dataset(plan)
    return years


def together(alone, control=None, resume=None):
    return solving_horizon.solve_horizon(alone, InlineWorkers(), control or Control(), resume)


def assert_sound(case, config, horizon, plans, least):
    built, value = None, 0.0
    for discount, plan in zip(discounts(config), plans, strict=True):
        cost, faults = oracle.audit(case, config, plan, built=built)
        assert faults == []
        assert_verifies(case, config, plan, built)
        built, value = Plan.from_dataset(plan), value + discount * cost
    assert horizon.upper_bound == pytest.approx(value, rel=SLACK)
    assert horizon.lower_bound <= least * (1 + SLACK) <= horizon.upper_bound * (1 + 2 * SLACK)


@cache
def _start(seed, features):
    case, config, _ = drawn(seed, features)
    return year_by_year(case, with_settings(config, benders={"gap": 0.2}))


def start(seed, features, **sections):
    """Rough year-by-year plans, which are quick to make, to go on from under these settings."""
    config = with_settings(drawn(seed, features)[1], **sections)
    return [
        YearAlone.of(replace(year.problem, config=config), year.plan, None, InlineWorkers(), Control())
        for year in _start(seed, features)
    ]


@pytest.mark.parametrize(("seed", "features"), [(1, CHANGING), (0, SECURE)])
def test_it_reaches_the_optimum_of_all_years(seed, features):
    case, config, least = drawn(seed, features)
    horizon, plans = together(start(seed, features, benders={"gap": 0.001}))
    assert_sound(case, config, horizon, plans, least)
    assert horizon.status == "optimal"
    assert horizon.gap <= 0.001
    assert horizon.saving >= 0
    built = Plan.from_dataset(plans[-2])
    alone = oracle.solve(case, config, 2035, plans[-1]["weight"], built=built).cost
    assert plans[-1].lower_bound <= alone * (1 + SLACK)
    terms = [AuditInputs(case, config, year) for year in config.years]
    found = audit_horizon(terms, horizon, plans, oracle.equal_weights(case))
    assert found.failures == []
    for failure, doctored in {
        "saving is stated as": horizon.assign_attrs(saving=0.1 * least),
        "has no weight(day)": horizon.drop_vars("weight"),
    }.items():
        assert failure in audit_horizon(terms, doctored, plans, oracle.equal_weights(case)).failures[0]
    assert 0.9 * least < found.certified_bound <= horizon.lower_bound * (1 + 1e-9)


def test_it_takes_all_the_operating_features():
    case, config = random_case(0, False, ("annuities", *oracle.OPERATING_FEATURES))
    config, weight = (
        with_settings(config, benders={"gap": 0.02}),
        oracle.equal_weights(case)[:1].copy(data=[1.0]),
    )
    horizon, plans = together(year_by_year(case, config, weight))
    least = solve_horizon(case, config, weight)[0]
    assert_sound(case, config, horizon, plans, least)
    found = audit_horizon([AuditInputs(case, config, year) for year in config.years], horizon, plans, weight)
    assert found.failures == [] and 0.8 * least < found.certified_bound <= least * (1 + SLACK)


def test_the_changing_case_gains_from_foresight():
    """So the tests on it cannot pass by keeping even the best year-by-year plans."""
    (case, config, least), built, value = drawn(1, CHANGING), None, 0.0
    for discount, year in zip(discounts(config), config.years, strict=True):
        built = oracle.solve(case, config, year, oracle.equal_weights(case), built=built)
        value += discount * built.cost
    assert value > 1.05 * least


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr("tepstor_cli.numerics.tuning.SEARCH.most_milp_entries", 0)


def test_the_method_for_large_grids_encloses_it_and_resumes(as_if_large):
    case, config, least = drawn(1, CHANGING)
    alone, saved, stop = start(1, CHANGING, benders={"gap": 0.01}), [], threading.Event()

    def listen(event):
        if isinstance(event, Checkpoint) and event.final:
            saved.append(event.snapshot())
        if isinstance(event, Iteration) and event.number == 3:
            stop.set()

    first, plans = together(alone, Control(listen, stop))
    assert first.status == "interrupted"
    assert_sound(case, config, first, plans, least)
    second, plans = together(alone, resume=saved[0])
    assert_sound(case, config, second, plans, least)
    resumed = second.isel(iteration=3)
    assert float(resumed.history_lower_bound) == pytest.approx(first.lower_bound, rel=1e-12)
    assert float(resumed.history_upper_bound) == pytest.approx(first.upper_bound, rel=1e-9)
    assert second.gap <= 0.01 < first.gap


def test_the_chain_bound_is_the_least_over_every_rising_chain():
    case, config, _ = drawn(1, CHANGING)
    problems = [Problem(case, config, year, oracle.equal_weights(case)) for year in config.years]
    timeline, rng = Timeline(problems), np.random.default_rng(0)
    earning = timeline.own_cost * rng.uniform(0, 2.5, timeline.cost.shape) + rng.uniform(0, 1e6)
    net, sums = timeline.cost - earning, timeline.sums

    def least_by_last_level(which):
        levels = (range(int(a), int(b) + 1) for a, b in zip(*(it[:, which] for it in limits), strict=True))
        least = {}
        for chain in map(np.array, itertools.product(*levels)):
            if (np.diff(chain) >= 0)[timeline.is_linked[:-1, which]].all():
                least[chain[-1]] = min(least.get(chain[-1], np.inf), net[:, which] @ chain)
        return least

    limits = timeline.lower, timeline.upper
    expected = sum(min(least_by_last_level(which).values()) for which in np.flatnonzero(sums.group < 0))
    for group, limit in enumerate(sums.limit):
        choices = itertools.product(
            *(least_by_last_level(i).items() for i in np.flatnonzero(sums.group == group))
        )
        expected += min(
            cost for units, cost in (np.sum(choice, axis=0) for choice in choices) if units <= limit
        )
    bounds = [Bound(0.0, own / factor, []) for own, factor in zip(earning, timeline.factor, strict=True)]
    assert timeline.bound(bounds) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("price_later", "loads", "levels", "change", "saving"),
    [
        # A period bears $3.5m of a step and saves $4.38m. Waiting loses $0.88m, and saves half of $3.5m.
        (0.5, (1, 1), [0, 1], "later", 1.75e6 - 0.88e6),
        # The step is needed only in 2035, and at three times the price. Two periods at $3.5m cost less.
        (3.0, (0.5, 2.1), [3, 3], "earlier", 3 * (10.5e6 - 7e6)),
        # The load falls, and the step would stand idle in the second period.
        (1.0, (1, 0.5), [0, 0], "dropped", 3.5e6 - 0.88e6),
    ],
)
def test_prices_and_needs_move_a_project(price_later, loads, levels, change, saving):
    case, config = two_buses(price_later, loads)
    if change == "earlier":
        case.generators.loc[case.generators.index[1], "max_mw"] = 105.0
    horizon, _ = together(year_by_year(case, config))
    assert horizon["upgrade_level"].sel(branch="line").to_numpy().tolist() == levels
    assert horizon["moved_change"].to_numpy().tolist() == [change]
    assert horizon.saving == pytest.approx(saving, rel=1e-6)


def at_seven_percent(config, **settings):
    values = config.model_dump(exclude_unset=True) | settings
    values["economics"]["discount_rate"] = 0.07
    return Config.model_validate(values)


def test_a_present_value_pays_each_year_at_its_end():
    config = at_seven_percent(two_buses(1)[1], years=[2030, 2040], period_days={2030: 3650, 2040: 1825})
    by_year = [np.mean(1.07 ** -np.arange(1, 11)), np.mean(1.07 ** -np.arange(11, 16))]
    assert discount_factors(config, config.years) == pytest.approx(by_year, rel=1e-12)
    assert discounts(config) == pytest.approx(by_year, rel=1e-12)


@pytest.mark.parametrize(("price_later", "until_year"), [(1.0, 2034), (1.0, 2037), (0.8, 2041)])
def test_an_upgrade_is_paid_off_before_its_branch_retires(price_later, until_year):
    """Load forces one step in 2030, and two more in 2035 if the line is still there."""
    case, config = two_buses(price_later, loads=(2.1, 2.3 if until_year > 2034 else 1))
    case.branches["until_year"] = float(until_year)
    config = at_seven_percent(config, period_days={2030: 1825, 2035: 900})
    alone, weight = year_by_year(case, config), oracle.equal_weights(case)

    def yearly(built):
        return 7e6 / sum(1.07**-year for year in range(1, min(until_year - built + 1, 10) + 1))

    first, second = (year.plan for year in alone)
    later = yearly(2030) + 2 * price_later * yearly(2035) if until_year > 2034 else 0.0
    assert float(first["capex_lines"]) == pytest.approx(5 * yearly(2030))
    assert float(second["capex_lines"]) == pytest.approx(900 / 365 * later)
    horizon, plans = together(alone)
    assert_sound(case, config, horizon, plans, solve_horizon(case, config, weight)[0])
    assert horizon.gap < 1e-5
    terms = [AuditInputs(case, config, year) for year in config.years]
    for before, after in ((first, second), plans):
        found = audit(terms[1], after, weight, before)
        assert found.failures == [] and found.certified_bound <= after.upper_bound * (1 + SLACK)
    found = audit_horizon(terms, horizon, plans, weight)
    assert found.failures == [] and found.certified_bound <= horizon.lower_bound * (1 + 1e-9)


def test_hardening_keeps_what_only_the_other_days_need():
    """The second day needs two steps at 242 MW, which foresight would otherwise put off."""
    case, config = two_buses(0.5, days=2)
    config = with_settings(config, benders={"harden": True, "gap": 0.001})
    weight = oracle.equal_weights(case).copy(data=[1.0, 0.0])
    horizon, plans = together(year_by_year(case, config, weight[:1]))
    assert horizon["upgrade_level"].to_numpy().ravel().tolist() == [2, 2]
    assert horizon.hardened
    assert_sound(case, config, horizon, plans, solve_horizon(case, config, weight)[0])


def test_hardening_adds_a_day_that_only_foresight_fails():
    case, config = two_buses(0.5, days=2)
    case.generators.loc[case.generators.index[1], "max_mw"] = 135.0  # so that one step serves the second day
    config = with_settings(config, benders={"harden": True, "gap": 0.001})
    weight = oracle.equal_weights(case).copy(data=[1.0, 0.0])
    alone = year_by_year(case, config, weight[:1])
    assert [year.plan.sizes["day"] for year in alone] == [1, 1]
    horizon, plans = together(alone)
    assert horizon["year_of_day"].to_numpy().tolist() == [2030, 2030, 2035]
    assert (horizon.hardened, horizon.status, horizon.sizes["moved"]) == (1, "optimal", 0)
    assert_sound(case, config, horizon, plans, solve_horizon(case, config, weight)[0])
