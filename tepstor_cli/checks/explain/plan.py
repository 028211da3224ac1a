"""A stored plan, prepared for removing its projects one at a time."""

from __future__ import annotations

import numpy as np
import xarray as xr

from tepstor_cli.case.schema.kinds import CANDIDATE
from tepstor_cli.case.schema.lines import is_line
from tepstor_cli.checks.explain.days import Portfolio
from tepstor_cli.checks.explain.metrics import Accounting
from tepstor_cli.checks.explain.sampling import most_days
from tepstor_cli.lp.days_lp import suits_barrier
from tepstor_cli.lp.grid import Grid
from tepstor_cli.lp.solution.cuts import lagrangian
from tepstor_cli.lp.solution.prices import LimitPrices, Prices
from tepstor_cli.network.outages import INTACT
from tepstor_cli.numerics.tolerances import SERVED_MW
from tepstor_cli.numerics.tuning import LP
from tepstor_cli.planning.problem import Plan, Problem


def portfolio_of(problem: Problem, plan: xr.Dataset) -> Portfolio:
    """The problem has the plan's days. The projects are all in service but AC lines, costliest first."""
    grid, built = problem.grid, Plan.from_dataset(plan)
    investment = problem.investment_of(built)
    projects = np.flatnonzero((investment > 0) & (problem.vector_of(built, 0.0) > 0))
    projects = np.setdiff1d(projects, grid.investments.of_kind[CANDIDATE][is_line(problem.case)])
    projects = projects[np.argsort(-problem.period_cost(investment)[projects], kind="stable")]
    sites = sum(
        (plan[name].to_numpy().max(axis=1) > SERVED_MW * grid.scale.mw).sum(axis=1)
        for name in ("charge", "existing_charge", "candidate_charge")
        if name in plan
    )
    is_sampled = bool(plan.attrs.get("all_days")) and len(problem.dates) > most_days(grid.network.bus_count)
    # Of so many days, few come again soon enough for a warm simplex model to pay.
    by_barrier = ((sites > LP.many_sites) | is_sampled) & suits_barrier(grid, 1)
    barrier_days = {
        problem.dates[day]: _bound_prices(grid, plan, day).pack(grid)
        for day in np.flatnonzero(by_barrier).tolist()
    }
    existing = np.minimum(problem.box.lower, investment)
    accounting, earning = Accounting.of(problem.year_case), None
    if is_sampled:
        earning = np.array(
            [
                lagrangian(grid, grid.day(date), _bound_prices(grid, plan, day), 1.0)[1][projects]
                for day, date in enumerate(problem.dates)
            ]
        )
    return Portfolio(grid, accounting, investment, existing, projects, barrier_days, earning)


def _bound_prices(grid: Grid, plan: xr.Dataset, day: int) -> Prices:
    """The prices of the plan's lower bound, up to a factor. They show what each project was built for."""
    if "bound_energy_price" not in plan:
        return Prices.zero(grid)
    first_bus = np.unique(grid.network.island, return_index=True)[1]
    names = [name for name in ("bound_flow_price", "bound_interface_price") if name in plan]
    intact = np.hstack([plan[name][day].to_numpy() for name in names])
    hour, branch = np.nonzero(intact)
    limits = LimitPrices(hour, branch, np.full(len(hour), INTACT), intact[hour, branch])
    if grid.outages:
        own = plan["bound_limit_day"].to_numpy() == day
        hour, branch, outage = (
            plan[f"bound_limit_{name}"].to_numpy()[own] for name in LimitPrices._fields[:3]
        )
        price = plan["bound_outage_price"].to_numpy()[own] * grid.outages.emergency[branch]
        limits = LimitPrices(*map(np.concatenate, zip(limits, (hour, branch, outage, price), strict=True)))
    return Prices.of(grid, plan["bound_energy_price"][day].to_numpy()[:, first_bus], limits)
