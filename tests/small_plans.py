"""Planning the oracle's random cases, without files."""

import pickle
import threading
from dataclasses import replace
from functools import cache

import numpy as np
import oracle
import pandas as pd
import pytest
import xarray as xr

from tepstor_cli import planning
from tepstor_cli.case import make_case
from tepstor_cli.checks.explain.plan import portfolio_of
from tepstor_cli.checks.explain.projects import RemovalStudy, RemovalTable
from tepstor_cli.checks.verify.inputs import AuditInputs
from tepstor_cli.checks.verify.investments import INVESTMENTS
from tepstor_cli.checks.verify.plan import audit
from tepstor_cli.config import Config
from tepstor_cli.events import Checkpoint, Control
from tepstor_cli.planning.warm_start import needs_warm_start
from tepstor_cli.results.explanation import explanation_dataset
from tepstor_cli.run.solving.year import solve_year, warm_start
from tepstor_cli.workers import InlineWorkers

SLACK = 2e-6  # two solvers' tolerances, as a share of the cost


BY_BARRIER, BY_SOLVER = {"barrier": "always"}, {"barrier": "never"}
each_lp_method = pytest.mark.parametrize("solver", [BY_SOLVER, BY_BARRIER], ids=["solver", "barrier"])


def with_settings(config, **sections):
    changed = {name: getattr(config, name).model_copy(update=values) for name, values in sections.items()}
    return config.model_copy(update=changed)


_draw, _optima = cache(oracle.random_case), {}


def random_case(seed, awkward=False, features=()):
    return _draw(seed, awkward, tuple(features))


def random_problem(seed, year, awkward=False, built=None, features=(), **sections):
    case, config = random_case(seed, awkward, features)
    if sections.get("solver", {}).get("name") == "gurobi":
        pytest.importorskip("gurobipy")
    return planning.Problem(case, with_settings(config, **sections), year, oracle.equal_weights(case), built)


def with_cost_curves(case):
    """Four segments for each plant that burns fuel, in small steps as from a quadratic cost."""
    burning = case.generators[case.generators["cost_per_mwh"] > 0]
    rows = [
        (name, plant["max_mw"] * step / 4, plant["cost_per_mwh"] * (1 + step / 50))
        for name, plant in burning.iterrows()
        for step in (1, 2, 3)
    ]
    return replace(case, cost_segments=pd.DataFrame(rows, columns=["generator", "from_mw", "cost_per_mwh"]))


def plan_year(problem, control=None, resume=None):
    """The warm start, if the method has one, and the plan."""
    workers = InlineWorkers()
    warm = warm_start(problem, workers, Control()) if needs_warm_start(problem) else None
    return warm, solve_year(problem, warm, workers, control or Control(), resume)


def optimum(problem, **options):
    """The oracle's, solved once for all the methods and solvers that plan the same problem."""
    case, config, built = problem.case, problem.config, problem.built
    settings = config.model_dump_json(exclude={"benders", "solver", "dispatch"})
    key = id(case), settings, problem.year, pickle.dumps((problem.weight.to_series(), built, options))
    if key not in _optima:  # the case is kept, so that no other gets its id
        _optima[key] = case, oracle.solve(case, config, problem.year, problem.weight, built=built, **options)
    return _optima[key][1]


def assert_verifies(case, config, plan, built=None):
    """`verify` passes the plan, which follows the `Plan` that is `built`."""
    earlier = xr.Dataset()
    for name, names in INVESTMENTS.items() if built else ():
        if name in plan:
            earlier[name] = names.dim, getattr(built, name)
            if built.spent:
                earlier[names.spent] = names.dim, getattr(built.spent, name)
    if built and built.year:
        earlier = earlier.assign(upgrade_cost=("branch", built.upgrade_cost)).assign_attrs(year=built.year)
    found = audit(AuditInputs(case, config, plan.attrs["year"]), plan, plan["weight"], earlier)
    assert found.failures == [] and found.overstated == 0
    return found


def assert_sound(problem, plan, best_cost):
    """The plan is feasible at its stated cost, and its bounds hold the true optimum between them."""
    assert oracle.audit(problem.case, problem.config, plan, built=problem.built).faults == []
    assert_verifies(problem.case, problem.config, plan, problem.built)
    assert plan.lower_bound <= best_cost + SLACK * abs(best_cost)
    assert best_cost <= plan.upper_bound + SLACK * abs(best_cost)


def two_buses(price_later, loads=(1, 1), days=1):
    """A step of the line brings 10 MW at $10/MWh in place of $20, and so saves $876,000 a year."""
    hours = pd.date_range("2020-01-01", periods=24 * days, freq="h")
    case = make_case(
        "two",
        pd.DataFrame({"flat": np.repeat([1.0, 2.2][:days], 24)}, hours),
        buses=pd.DataFrame(index=["a", "b"]),
        branches=pd.DataFrame(
            {
                "from_bus": "a",
                "to_bus": "b",
                "reactance_pu": 0.1,
                "rating_mw": 100.0,
                "upgrade_cost_per_mw": 7e5,
            },
            ["line"],
        ),
        generators=pd.DataFrame({"bus": ["a", "b"], "max_mw": [500.0, 125.0], "cost_per_mwh": [10.0, 20.0]}),
        loads=pd.DataFrame({"bus": ["b"], "mw": 110.0, "profile": "flat"}),
    )
    settings = {
        "years": [2030, 2035],
        "growth": {"load": dict(zip((2030, 2035), loads, strict=True))},
        "lines": {"step": 0.1, "max_level": 3, "lifetime_years": 10},
        "storage": {"max_units": 0},
        "economics": {"discount_rate": 0, "build_prices": {"lines": {2030: 1, 2035: price_later}}},
        "days": {"dates": ["2020-01-01"]},
        "benders": {"gap": 0},
    }
    return case, Config.model_validate(settings)


def rescaled(problem, mw, price):
    """The same problem with all power times `mw`, and all prices times `price`."""

    def table(frame):
        def factor(name):
            if name == "fixed_cost_per_hour":
                return mw * price
            if "cost" in name and name != "cost_profile":
                return price
            return mw if name == "mw" or name.endswith(("_mw", "_mwh")) else None

        return frame.assign(**{name: frame[name] * factor(name) for name in frame if factor(name)})

    case, config = problem.case, problem.config
    tables = {name: table(frame) for name, frame in vars(case).items() if isinstance(frame, pd.DataFrame)}
    storage, economics = config.storage, config.economics
    config = with_settings(
        config,
        lines={"cost_per_mw_km": config.lines.cost_per_mw_km * price},
        economics={
            "carbon_price": {year: dollars * price for year, dollars in economics.carbon_price.items()},
            "value_of_lost_load": economics.value_of_lost_load and economics.value_of_lost_load * price,
        },
        storage={
            "unit_mwh": storage.unit_mwh * mw,
            "cost_per_mwh": storage.cost_per_mwh * price,
            "cycling_cost_per_mwh": storage.cycling_cost_per_mwh * price,
        },
    )
    return replace(problem, case=replace(case, base_mva=case.base_mva * mw, **tables), config=config)


def stopping_after(count, kind, tmp_path):
    """A control that interrupts at an event, and the path where its last checkpoint goes."""
    interrupt, seen, path = threading.Event(), [], tmp_path / "checkpoint.nc"

    def emit(event):
        if isinstance(event, Checkpoint) and event.final:
            event.snapshot().to_netcdf(path)
        seen.append(isinstance(event, kind))
        if sum(seen) >= count:
            interrupt.set()

    return Control(emit, interrupt), path


def explained(problem, plan):
    portfolio = portfolio_of(problem, plan)
    table = RemovalTable(portfolio, len(problem.dates))
    RemovalStudy(problem, portfolio, table, InlineWorkers(), Control()).run(len(portfolio.projects))
    return explanation_dataset(problem, portfolio, table)


@cache
def long_case(seed, day_count, features=(), awkward=False):
    """A random case with more days, planned on all. Each mixes its own days, and so can be served too."""
    case, config = random_case(seed, awkward, features)
    rng, days = np.random.default_rng(seed), case.profiles.to_numpy().reshape(len(case.dates), 24, -1)
    mixed = np.tensordot(rng.dirichlet(np.full(len(days), 0.4), day_count), days, 1).reshape(
        24 * day_count, -1
    )
    profiles = pd.DataFrame(
        mixed, pd.date_range("2020-01-01", periods=len(mixed), freq="h"), case.profiles.columns
    )
    for name in ("wind", "solar"):
        profiles[name] = np.minimum(profiles[name] * np.repeat(rng.uniform(1, 1.8, day_count), 24), 1)
    return replace(case, profiles=profiles), with_settings(config, days={"count": "all"})
