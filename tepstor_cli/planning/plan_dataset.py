"""A finished or stopped search as the contents of plan.nc."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from tepstor_cli.planning.datasets import Quantities, capex, dispatch_quantities, labelled
from tepstor_cli.planning.search import Search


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
        "storage_mwh": ("bus", plan.storage_units * config.storage.unit_mwh, "MWh"),
        "upgrade_cost": ("branch", line_cost, "dollars"),
        "storage_cost": ("bus", storage_cost, "dollars"),
        "weight": ("day", search.weights, "1"),
        **dispatch_quantities(problem, search.dates, results, best.investment),
        **{name: ("", value, "dollars") for name, value in _totals(search).items()},
        **_history(search),
    }
    return labelled(problem, search.dates, quantities).assign_attrs(
        upper_bound=last.upper_bound,
        lower_bound=last.lower_bound,
        gap=last.gap,
        status=status,
        method=config.benders.method,
        solver="gurobi" if config.solver.name == "gurobi" else "highs",
        seconds=last.seconds,
        ptdf_cutoff=config.ptdf.cutoff,
        hardened=int(np.array_equal(search.memo.get("hardened_plan", []), best.investment)),
    )


def _totals(search: Search) -> dict[str, Any]:
    assert search.incumbent
    memo, period = search.memo, search.problem.config.period_days

    def costs(prefix: str, investment: np.ndarray, opex: np.ndarray) -> dict[str, float]:
        parts = [cost.sum() for cost in capex(search.problem, investment)] + list(period * opex)
        names = ("capex_lines", "capex_storage", "opex_generation", "opex_storage")
        return {prefix + name: part for name, part in zip(names, parts, strict=True)}

    totals: dict[str, Any] = costs("", search.incumbent.investment, search.opex(search.incumbent.results))
    if "warm_opex" in memo:
        totals |= costs("warmstart_", memo["warm_plan"], memo["warm_opex"])
    if "paper_bound" in memo:
        first, second = period * memo["paper_bound"]
        totals |= {"paper_bound": first + second, "paper_bound_capex": first, "paper_bound_opex": second}
    if "cost_before_hardening" in memo:
        totals["hardening_cost"] = period * (search.upper_bound - memo["cost_before_hardening"])
    return totals


def _history(search: Search) -> Quantities:
    units = {"phase": "1", "seconds": "s", "lower_bound": "dollars", "upper_bound": "dollars"}
    return {
        f"history_{name}": ("iteration", [getattr(step, name) for step in search.history], unit)
        for name, unit in units.items()
    }
