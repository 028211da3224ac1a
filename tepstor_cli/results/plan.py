"""A finished or stopped search as the contents of plan.nc."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from tepstor_cli.lp.operation import Prices
from tepstor_cli.planning.search import Search
from tepstor_cli.results.dispatch import dispatch_quantities
from tepstor_cli.results.labels import Quantities, capex, labelled


def plan_dataset(search: Search, status: str) -> xr.Dataset:
    assert search.incumbent
    problem, best, last = search.problem, search.incumbent, search.history[-1]
    config, plan = problem.config, problem.plan_of(best.investment.astype(int))
    line_cost, storage_cost = capex(problem, best.investment)
    results = [search.with_all_limits(index, best.results[index]) for index in search.days]
    quantities = {
        "upgrade_level": ("branch", plan.upgrade_level, "1"),
        "storage_units": ("bus", plan.storage_units, "1"),
        "upgrade_mw": ("branch", plan.upgrade_level * problem.grid.lines.step_mw, "MW"),
        "storage_mwh": ("bus", plan.storage_units * problem.grid.units.energy_mwh[0], "MWh"),
        "upgrade_cost": ("branch", line_cost, "dollars"),
        "storage_cost": ("bus", storage_cost, "dollars"),
        "weight": ("day", search.weights, "1"),
        **dispatch_quantities(problem, search.dates, results, best.investment),
        **{name: ("", value, "dollars") for name, value in _totals(search).items()},
        **_bound_prices(search),
    }
    return (
        labelled(problem, search.dates, quantities)
        .assign(_history(search))
        .assign_attrs(
            upper_bound=last.upper_bound,
            lower_bound=last.lower_bound,
            gap=last.gap,
            status=status,
            method=config.benders.method,
            solver="gurobi" if config.solver.name == "gurobi" else "highs",
            seconds=last.seconds,
            ptdf_cutoff=config.ptdf.cutoff,
            hardened=int(search.is_incumbent(search.done.hardened_plan)),
        )
    )


def _totals(search: Search) -> dict[str, Any]:
    assert search.incumbent
    done, period = search.done, search.problem.config.period_days

    def costs(prefix: str, investment: np.ndarray, opex: np.ndarray) -> dict[str, float]:
        parts = [cost.sum() for cost in capex(search.problem, investment)] + list(period * opex)
        names = ("capex_lines", "capex_storage", "opex_generation", "opex_storage")
        return {prefix + name: part for name, part in zip(names, parts, strict=True)}

    totals: dict[str, Any] = costs("", search.incumbent.investment, search.opex(search.incumbent.results))
    if done.warm_plan is not None and done.warm_opex is not None:
        totals |= costs("warmstart_", done.warm_plan, done.warm_opex)
    if done.paper_bound is not None:
        first, second = period * done.paper_bound
        totals |= {"paper_bound": first + second, "paper_bound_capex": first, "paper_bound_opex": second}
    if done.cost_before_hardening is not None:
        totals["hardening_cost"] = period * (search.upper_bound - done.cost_before_hardening)
    return totals


def _bound_prices(search: Search) -> Quantities:
    """The prices from which anyone can work out a lower bound again."""
    days = [Prices.unpack(search.grid, packed) for packed in search.proof]
    energy = np.array([prices.energy[:, search.grid.network.island] for prices in days])
    return {
        "bound_energy_price": ("day hour bus", energy, "dollars/MWh"),
        "bound_flow_price": (
            "day hour branch",
            np.array([prices.congestion for prices in days]),
            "dollars/MWh",
        ),
    }


def _history(search: Search) -> dict[str, Any]:
    units = {"phase": "1", "seconds": "s", "lower_bound": "dollars", "upper_bound": "dollars"}
    return {
        f"history_{name}": ("iteration", [getattr(step, name) for step in search.history], {"units": unit})
        for name, unit in units.items()
    }
