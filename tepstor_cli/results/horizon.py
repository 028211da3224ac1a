"""A finished or stopped search over all years, as each year's plan.nc and as horizon.nc."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from tepstor_cli.case.schema.kinds import KINDS
from tepstor_cli.case.schema.money import discount_factors
from tepstor_cli.events import Control
from tepstor_cli.planning.horizon.search import Horizon
from tepstor_cli.planning.horizon.state import Schedule
from tepstor_cli.planning.problem import Plan
from tepstor_cli.planning.year import Search
from tepstor_cli.results.labels import labelled
from tepstor_cli.results.plan import bound_prices, history_variables, plan_dataset
from tepstor_cli.workers import InlineWorkers


def is_as_alone(horizon: Horizon, schedule: Schedule, year: int) -> bool:
    """Whether the year's plan.nc can stay as it was: with the same plans so far, and no costlier dispatch."""
    alone, results = horizon.alone[year], schedule.results[year]
    weights = alone.plan["weight"].to_numpy()
    saved = sum(weights[index] * (day.cost - results[index].cost) for index, day in alone.results.items())
    return (
        _has_the_same_plans(horizon, schedule, year + 1)
        and _still_counts(horizon, year)
        and saved * horizon.timeline.factor[year] <= 1e-9 * abs(schedule.cost)
    )


def _has_the_same_plans(horizon: Horizon, schedule: Schedule, years: int) -> bool:
    return all(np.array_equal(schedule.investment[y], horizon.alone[y].investment) for y in range(years))


def _still_counts(horizon: Horizon, year: int) -> bool:
    """Whether the plan is a year-by-year one, and known to serve the days that hardening has added since."""
    alone = horizon.alone[year]
    serves = bool(alone.plan.attrs["hardened"]) or alone.problem.dates == horizon.problems[year].dates
    return alone.is_blind and serves


def plan_datasets(horizon: Horizon, schedule: Schedule) -> list[xr.Dataset]:
    """Never costlier than the year-by-year plans, as those were stated."""
    plans: list[xr.Dataset] = []
    for year, alone in enumerate(horizon.alone):
        if is_as_alone(horizon, schedule, year):
            plan = alone.plan
        else:
            plan = _plan_dataset(horizon, schedule, year, Plan.from_dataset(plans[-1]) if plans else None)
        hardened = horizon.serves_all_days(year, schedule.investment[year])
        plans.append(plan.assign_attrs(hardened=int(hardened), pruned=horizon.pruned))
    stated = [alone.plan for alone in horizon.alone]
    is_fit = all(_still_counts(horizon, year) for year in horizon.years) and all(
        old.attrs["hardened"] >= new.attrs["hardened"] for old, new in zip(stated, plans, strict=True)
    )
    return stated if is_fit and _present_value(horizon, stated) < _present_value(horizon, plans) else plans


def _plan_dataset(horizon: Horizon, schedule: Schedule, year: int, built: Plan | None) -> xr.Dataset:
    """Its lower bound is that of the year alone, after `built`, from the best of the prices at hand."""
    search = Search(horizon.problems[year].varied(built=built), InlineWorkers(), Control())
    alone, results, investment = horizon.alone[year], schedule.results[year], schedule.investment[year]
    search.started, search.latest = horizon.started, horizon.seeds[year]
    search.incumbent = search.costed(investment, results)
    for bound in (horizon.proof[year], horizon.padded(year, alone.bound)):
        search.prove([bound])
    search.prove([search.bound_of(results)])
    if _has_the_same_plans(horizon, schedule, year):
        search.raise_bound(alone.lower_bound)
    search.report("foresight", search.upper_bound)
    return plan_dataset(search, "optimal" if search.is_solved() else "foresight")


def _discounts(horizon: Horizon) -> np.ndarray:
    return discount_factors(horizon.problems[0].config, [problem.year for problem in horizon.problems])


def _costs(plans: Sequence[xr.Dataset]) -> np.ndarray:
    return np.array([plan.attrs["upper_bound"] for plan in plans])


def _present_value(horizon: Horizon, plans: Sequence[xr.Dataset]) -> float:
    return float(_discounts(horizon) @ _costs(plans))


def horizon_dataset(horizon: Horizon, plans: Sequence[xr.Dataset], status: str) -> xr.Dataset:
    """Where planning year by year fails, its costs are NaN, it has no investments, and nothing has moved."""
    config, is_blind = horizon.problems[0].config, horizon.alone[0].is_blind
    unknown = [plan.assign_attrs(upper_bound=np.nan) for plan in plans]
    stated = [alone.plan for alone in horizon.alone] if is_blind else unknown
    horizon.at_year = -1
    horizon.report("end", _present_value(horizon, plans))
    last, before = horizon.history[-1], _present_value(horizon, stated)
    variables: dict[str, Any] = {"discount_factor": ("year", _discounts(horizon), {"units": "1"})}
    for prefix, datasets in (("", plans), ("year_by_year_", stated)):
        variables[f"{prefix}cost"] = ("year", _costs(datasets), {"units": "dollars"})
        for name in (kind.steps for kind in KINDS if kind.steps in plans[0]):
            variables[prefix + name] = xr.concat([plan[name] for plan in datasets], "year")
    dataset = xr.Dataset(variables, {"year": [problem.year for problem in horizon.problems]})
    absent = [] if is_blind else [f"year_by_year_{kind.steps}" for kind in KINDS]
    return (
        dataset.assign(_moved(dataset) | history_variables(horizon.history))
        .drop_vars(absent, errors="ignore")
        .merge(_proof(horizon), join="exact", compat="equals")
        .assign_attrs(
            upper_bound=last.upper_bound,
            lower_bound=last.lower_bound,
            gap=last.gap,
            year_by_year_value=before,
            saving=before - last.upper_bound,
            discount_rate=config.economics.discount_rate,
            pruned=horizon.pruned,
            status=status,
            seconds=last.seconds,
            hardened=int(all(plan.attrs["hardened"] for plan in plans)),
            all_days=int(horizon.problems[0].has_all_days),
        )
    )


def _moved(horizon: xr.Dataset) -> dict[str, Any]:
    """The projects whose steps differ from the year-by-year plans' in any year."""
    present = [kind for kind in KINDS if kind.steps in horizon]
    now, before = (
        np.hstack([horizon[prefix + kind.steps].to_numpy() for kind in present]).T
        for prefix in ("", "year_by_year_")
    )
    ids = [horizon.indexes[kind.dimension].to_numpy(str) for kind in present]
    kinds = np.repeat([kind.name for kind in present], list(map(len, ids)))
    moved = (now != before).any(axis=1)
    now, before = now[moved], before[moved]
    most, most_before = now.max(axis=1), before.max(axis=1)
    changes = {
        "added": most_before == 0,
        "dropped": most == 0,
        "larger": most > most_before,
        "smaller": most < most_before,
        "earlier": (now >= before).all(axis=1),
        "later": (now <= before).all(axis=1),
    }
    columns = {
        "kind": kinds[moved],
        "id": np.concatenate(ids)[moved],
        "change": np.select(list(changes.values()), list(changes), "retimed"),
        "steps": now,
        "year_by_year_steps": before,
    }
    return {
        f"moved_{name}": (("moved", "year")[: values.ndim], values, {"units": "1"})
        for name, values in columns.items()
    }


def _proof(horizon: Horizon) -> xr.Dataset:
    """Each year's prices as in plan.nc, one year's days after the other's."""
    parts, days = [], 0
    for problem, bound in zip(horizon.problems, horizon.proof, strict=True):
        quantities = {
            "weight": ("day", problem.weight, "1"),
            "year_of_day": ("day", np.full(len(problem.dates), problem.year), "1"),
            **bound_prices(problem.grid, bound.prices),
        }
        parts.append(labelled(problem, problem.dates, quantities))
        if "bound_limit_day" in parts[-1]:
            parts[-1]["bound_limit_day"].values += days
        days += len(problem.dates)
    joined = {
        name: xr.concat([part[name] for part in parts if name in part], variable.dims[0])
        for name, variable in {name: it for part in parts for name, it in part.data_vars.items()}.items()
    }
    return xr.Dataset(joined)
