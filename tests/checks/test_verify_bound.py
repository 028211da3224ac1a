"""The recomputed bound: tight at the best prices, and valid at any."""

import subprocess
import sys

import numpy as np
import oracle
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import linprog
from small_plans import random_case, with_settings
from whole_model import solved

from tepstor_cli.checks.verify.arbitrage import most_profit
from tepstor_cli.checks.verify.bound import lagrangian_bound
from tepstor_cli.checks.verify.inputs import AuditInputs
from tepstor_cli.model.expansion import state_expansion


def relaxed(case, config, weight, built):
    """The fractional optimum, and its multipliers as a plan stores them."""
    model = state_expansion(case, config, 2035, weight, built)
    model.variables.integers.relax()
    dual = solved(model).dual / config.period_days
    network = AuditInputs(case, config, 2035).network
    flow_price = (dual["flow_limit"] * xr.DataArray([1, -1], dims="direction")).sum("direction")
    order = {"bus": case.buses.index.rename("bus"), "branch": case.branches.index.rename("branch")}
    nodal = dual["injection"].sel(bus=order["bus"].values).transpose("day", "hour", "bus").to_numpy()
    flow = flow_price.sel(branch=order["branch"].values).transpose("day", "hour", "branch").to_numpy()
    prices = {
        "bound_energy_price": (("day", "hour", "bus"), nodal[..., network.slack[network.island]]),
        "bound_flow_price": (("day", "hour", "branch"), flow),
    }
    return model.objective.value, xr.Dataset({"weight": weight, **prices})


@pytest.mark.parametrize(
    ("seed", "weights", "cutoff"),
    [(0, [0.7, 0.3], 0), (1, [0.0, 1.0], 0), (2, [1.0, 0.0], 0), (2, [0.5, 0.5], 0.15)],
)
def test_the_best_prices_give_the_fractional_optimum_and_no_others_give_more(seed, weights, cutoff):
    case, config = random_case(seed, True)
    config, rng = with_settings(config, ptdf={"cutoff": cutoff}), np.random.default_rng(seed)
    terms, weight = AuditInputs(case, config, 2035), oracle.equal_weights(case).copy(data=weights)
    built = {
        name: np.minimum(rng.random(len(step)) < 0.2, step["limit"].values)
        for name, step in terms.steps.items()
    }
    best, plan = relaxed(case, config, weight, (*built.values(), np.zeros(0)))
    if not cutoff:
        floor = oracle.Investments(**built)
        assert best == pytest.approx(
            oracle.solve(case, config, 2035, weight, built=floor, relax=True).cost, rel=1e-7
        )
    assert lagrangian_bound(terms, plan, built) == pytest.approx(best, rel=1e-7)
    for noise in 10.0 ** np.arange(-4, 4):
        other = {name: plan[name] + rng.normal(0, noise, plan[name].shape) for name in list(plan)[1:]}
        assert lagrangian_bound(terms, plan.assign(other), built) <= best * (1 + 1e-9)


@pytest.mark.parametrize("is_cyclic", [False, True])
@pytest.mark.parametrize("weight", [0.0, 0.4])
def test_a_stores_profit_is_that_of_its_lp(weight, is_cyclic):
    rng = np.random.default_rng(1)
    ranges = {
        "power_mw": (1, 50),
        "energy_mwh": (1, 300),
        "charge_efficiency": (0.6, 1),
        "discharge_efficiency": (0.6, 1),
        "charge_cost_per_mwh": (0, 20),
        "discharge_cost_per_mwh": (0, 20),
    }
    stores = pd.DataFrame({name: rng.uniform(*span, 30) for name, span in ranges.items()})
    price = rng.normal(rng.uniform(-50, 50, 30), rng.uniform(0, 60, 30), (24, 30)).round(-1)
    stores["charge_mw"] = stores["power_mw"] * rng.choice([0, 0.4, 1, 2], 30)
    inflow = rng.uniform(0, 30, (24, 30)) * rng.choice([0, 1], 30)
    expected, so_far = [], np.tri(24)
    for store, p, river in zip(stores.itertuples(), price.T, inflow.T, strict=True):
        # Charge, discharge, the inflow that is kept, and the level at the start.
        held = np.c_[
            so_far * store.charge_efficiency, -so_far / store.discharge_efficiency, so_far, np.ones(24)
        ]
        cost = np.r_[
            weight * store.charge_cost_per_mwh + p, weight * store.discharge_cost_per_mwh - p, [0] * 25
        ]
        most = np.r_[[store.charge_mw] * 24, [store.power_mw] * 24, river, store.energy_mwh * is_cyclic]
        room, returns = np.repeat([store.energy_mwh, 0], 24), [np.r_[held[-1, :-1], 0]]
        expected.append(-linprog(cost, np.r_[held, -held], room, returns, [0], np.c_[0 * most, most]).fun)
    found = most_profit(stores, price, weight, inflow, is_cyclic)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-8)


def test_it_imports_no_solver_and_nothing_of_the_planner():
    code = "import sys, tepstor_cli.stages.verification; print(*sys.modules)"
    modules = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    planner = {f"tepstor_cli.{name}" for name in ("lp", "planning", "model", "solver")}
    assert not modules & {"highspy", "gurobipy", "linopy", *planner}
