"""Whole steps from the relaxation alone, before any branching or polishing."""

import numpy as np
import oracle
import pandas as pd
import pytest
import xarray as xr
from small_plans import SLACK, optimum, plan_year, random_problem, with_settings

from tepstor_cli.case import make_case
from tepstor_cli.config import Config
from tepstor_cli.events import Control
from tepstor_cli.planning import Problem, warm_start
from tepstor_cli.planning.placing import place_units
from tepstor_cli.planning.relaxation import Relaxation
from tepstor_cli.planning.rounding import round_plan
from tepstor_cli.planning.search import Search
from tepstor_cli.planning.starts import adopt_warm_start
from tepstor_cli.workers import InlineWorkers

DAY = pd.date_range("2020-01-01", periods=24, freq="h")


def star(peaks_mw, plant_mw=2000.0, local_price=None, **sections):
    """A plant feeds each town over a 100 MW line of its own. A town draws 50 MW, and its peak at 18:00."""
    towns = list(peaks_mw)
    load = pd.DataFrame(50.0, DAY, towns)
    load.iloc[18] = list(peaks_mw.values())
    plants = {"plant": ("plant", plant_mw, 20.0)}
    plants |= {f"{town} gas": (town, 100.0, local_price) for town in towns if local_price}
    case = make_case(
        "star",
        load,
        buses=pd.DataFrame(index=["plant", *towns]),
        branches=pd.DataFrame(
            {
                "from_bus": "plant",
                "to_bus": towns,
                "reactance_pu": 0.1,
                "rating_mw": 100.0,
                "length_km": 10.0,
            },
            towns,
        ),
        generators=pd.DataFrame(plants.values(), list(plants), ["bus", "max_mw", "cost_per_mwh"]),
        loads=pd.DataFrame({"bus": towns, "mw": 1.0, "profile": towns}, towns),
    )
    config = with_settings(Config(), benders={"gap": 1e-5}, **sections)
    return Problem(case, config, 2030, xr.DataArray([1.0], coords={"day": DAY[:1]}))


def relaxed(problem):
    workers = InlineWorkers()
    warm = warm_start(problem, workers, Control())
    search = Search(problem, workers, Control())
    adopt_warm_start(search, warm)
    relaxation = Relaxation(search)
    relaxation.solve()
    return search, relaxation


def test_trimming_takes_back_only_the_steps_that_do_not_pay():
    # A 30 MW step costs $204 a day, and saves $20 for each MW of the peak: it pays from 10.2 MW.
    problem = star({"a": 103, "b": 109, "c": 122, "d": 133}, local_price=40.0)
    search, relaxation = relaxed(problem)
    assert np.ceil(relaxation.point[:4] - 1e-6).tolist() == [1, 1, 1, 2]
    round_plan(relaxation, search.box, relaxation.point)
    assert search.incumbent.investment[:4].tolist() == [0, 0, 1, 1]
    assert problem.config.period_days * search.upper_bound == pytest.approx(optimum(problem).cost, rel=SLACK)


def test_trimming_keeps_a_step_of_which_a_day_needs_a_sliver():
    search, relaxation = relaxed(star({"a": 100.5}))
    round_plan(relaxation, search.box, relaxation.point)
    assert search.incumbent.investment.tolist() == [1, 0, 0]


def test_units_go_where_a_small_fraction_is_indispensable():
    # The system lacks 170 MW, or 2.72 units. Behind their lines, a and b each need 0.08 of one.
    problem = star({"a": 105, "b": 105, "c": 90, "d": 90}, plant_mw=220.0, lines={"max_level": 0})
    search, relaxation = relaxed(problem)
    units = place_units(relaxation, search.box, relaxation.point)
    assert units.sum() == 3 == optimum(problem).storage_units.sum()
    assert units[1] >= 1 and units[2] >= 1


def test_storage_that_is_built_to_save_fuel_is_not_placed_by_need():
    problem = star({"a": 290}, local_price=900.0, lines={"max_level": 0}, storage={"cost_per_mwh": 1e4})
    search, relaxation = relaxed(problem)
    assert relaxation.point[search.grid.storage].sum() > 3
    assert place_units(relaxation, search.box, relaxation.point) is None


@pytest.mark.parametrize("seed", [1, 4, 5])
def test_a_rounded_plan_costs_what_the_oracle_finds_for_it(seed):
    problem = random_problem(seed, 2035, benders={"gap": 1e-5})
    search, relaxation = relaxed(problem)
    round_plan(relaxation, search.box, relaxation.point)
    plan = problem.plan_of(search.incumbent.investment)
    cost = oracle.plan_cost(problem.case, problem.config, 2035, problem.weight, plan)
    assert cost * (1 - SLACK) <= problem.config.period_days * search.upper_bound <= cost * 1.001


@pytest.mark.parametrize("slow_from", [0, 40])
def test_stored_prices_hold_no_cost_of_investment(monkeypatch, slow_from):
    monkeypatch.setattr("tepstor_cli.planning.serving._SLOW_FROM_SITES", slow_from)
    monkeypatch.setattr("tepstor_cli.planning.rounding.place_units", lambda *_: None)
    _, plan = plan_year(star({"a": 135}, plant_mw=130.0))
    # A MWh at the peak is bought for $20 and passes twice through storage, at 95% and $68.50.
    assert plan["price"].sel(bus="a", hour=18).item() == pytest.approx((20 + 68.5) / 0.95**2 + 68.5, rel=1e-4)
