"""A finished or stopped search as the contents of plan.nc."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sparse
import xarray as xr

from tepstor_cli.events import Iteration
from tepstor_cli.lp.grid import Grid
from tepstor_cli.lp.solution.prices import Prices
from tepstor_cli.planning.year import Search
from tepstor_cli.results.dispatch import dispatch_quantities
from tepstor_cli.results.labels import Quantities, capex, labelled
from tepstor_cli.results.money import investment_quantities, yearly_quantities
from tepstor_cli.results.security import driving_outages, interface_prices, outage_prices


def plan_dataset(search: Search, status: str) -> xr.Dataset:
    assert search.incumbent
    problem, best, last = search.problem, search.incumbent, search.history[-1]
    config = problem.config
    results = [search.with_all_limits(index, best.results[index]) for index in search.days]
    quantities = {
        **investment_quantities(problem, best.investment),
        "weight": ("day", search.weights, "1"),
        **dispatch_quantities(problem, search.dates, results, best.investment),
        **{name: ("", value, "dollars") for name, value in _totals(search).items()},
        **bound_prices(problem.grid, search.proof),
    }
    quantities |= yearly_quantities(problem, quantities, search.upper_bound + problem.carried_cost)
    if problem.has_all_days:
        quantities["operating_cost"] = ("day", [day.cost for day in results], "dollars")
    if problem.grid.outages:
        quantities |= driving_outages(problem, search.dates, results)
    # One at a time, so that a year of hourly figures is never in memory twice.
    hourly = [name for name, (dims, _, _) in quantities.items() if dims.startswith("day hour ")]
    parts = [labelled(problem, search.dates, {name: quantities.pop(name)}) for name in hourly]
    return (
        xr.merge([labelled(problem, search.dates, quantities), *parts], join="exact", compat="equals")
        .assign(history_variables(search.history))
        .assign_attrs(
            upper_bound=last.upper_bound,
            lower_bound=last.lower_bound,
            gap=last.gap,
            project_gap=search.project_gap,
            pruned=search.pruned,
            status=status,
            method=config.benders.method,
            solver="gurobi" if config.solver.name == "gurobi" else "highs",
            seconds=last.seconds,
            ptdf_cutoff=config.ptdf.cutoff,
            hardened=int(problem.holds_few_days or search.is_incumbent(search.done.hardened_plan)),
            all_days=int(problem.has_all_days),
        )
    )


def _totals(search: Search) -> dict[str, Any]:
    assert search.incumbent
    done, period = search.done, search.problem.period_days

    def costs(prefix: str, investment: np.ndarray, opex: np.ndarray) -> dict[str, Any]:
        parts = capex(search.problem, investment) | {
            "opex_generation": period * opex[0],
            "opex_storage": period * opex[1],
        }
        return {prefix + name: part for name, part in parts.items()}

    totals: dict[str, Any] = costs("", search.incumbent.investment, search.opex(search.incumbent.results))
    if done.warm_plan is not None and done.warm_opex is not None:
        totals |= costs("warmstart_", done.warm_plan, done.warm_opex)
    if done.paper_bound is not None:
        first, second = period * (done.paper_bound + np.array([search.problem.carried_cost, 0.0]))
        totals |= {"paper_bound": first + second, "paper_bound_capex": first, "paper_bound_opex": second}
    if done.cost_before_hardening is not None:
        totals["hardening_cost"] = period * (search.upper_bound - done.cost_before_hardening)
    return totals


def bound_prices(grid: Grid, proof: list[sparse.csr_array]) -> Quantities:
    """The prices from which anyone can work out a lower bound again."""
    days = [Prices.unpack(grid, packed) for packed in proof]
    energy = np.array([prices.energy[:, grid.network.island] for prices in days])
    return {
        "bound_energy_price": ("day hour bus", energy, "dollars/MWh"),
        "bound_flow_price": (
            "day hour branch",
            np.array([prices.intact for prices in days]),
            "dollars/MWh",
        ),
        **(interface_prices(grid, days) if len(grid.limits.interfaces.names) else {}),
        **(outage_prices(grid, days) if grid.outages else {}),
    }


def history_variables(history: list[Iteration]) -> dict[str, Any]:
    units = {"phase": "1", "seconds": "s", "lower_bound": "dollars", "upper_bound": "dollars"}
    return {
        f"history_{name}": ("iteration", [getattr(step, name) for step in history], {"units": unit})
        for name, unit in units.items()
    }
