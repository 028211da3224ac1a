"""A plan in a future that it was not made for: what it costs there, and which days it serves."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from tepstor_cli.case import Case
from tepstor_cli.case.schema.kinds import CANDIDATE, KINDS, UPGRADE
from tepstor_cli.case.schema.lines import is_line
from tepstor_cli.case.schema.years import in_year
from tepstor_cli.config import Config
from tepstor_cli.planning.problem import Problem


class Transplant(NamedTuple):
    """A plan as an investment vector of the future's `problem`, and its charge for the period in dollars.

    `obstacle` says why that future does not allow the plan, if it does not.
    """

    problem: Problem
    investment: np.ndarray
    investment_cost: float
    obstacle: str = ""


def transplants(
    plans: Mapping[int, xr.Dataset], upgrade_step: float, case: Case, config: Config
) -> Iterator[Transplant]:
    """Of each plan whose year the future has. All is bought at the future's prices of the year of building.

    The plan gains what the future forces. `upgrade_step` is the plans' own `lines.step`.
    """
    built = None
    for year in sorted(plans.keys() & set(config.years)):
        problem = Problem(case, config, year, xr.DataArray(), built)
        if is_line(case).any():
            forced = in_year(case, config, year).candidates["min_units"].to_numpy()
            units = plans[year].get("candidate_units", xr.DataArray([], dims="candidate")).to_series()
            units = units.reindex(case.candidates.index, fill_value=0).to_numpy(float)
            problem = problem.with_lines(np.maximum(units, forced))
        investment, obstacle = _investment(problem, plans[year], upgrade_step)
        dollars = problem.grid.scale.dollars
        charge = dollars * problem.period_cost(investment)
        yield Transplant(problem, investment, float(charge.sum()), obstacle)
        built = replace(
            problem.plan_of(investment),
            spent=problem.plan_of(dollars * problem.spent(investment)),
            upgrade_cost=problem.plan_of(charge).upgrade_level,
            year=year,
        )


def _investment(problem: Problem, plan: xr.Dataset, upgrade_step: float) -> tuple[np.ndarray, str]:
    """Projects keep their size, even if that is no whole number of the future's steps."""
    grid, obstacles = problem.grid, list[str]()
    steps = np.zeros(len(grid.investments))
    for kind in (kind for kind in KINDS if kind.steps in plan):
        ids, at = getattr(problem.case, kind.table).index, grid.investments.of_kind[kind]
        size = plan[kind.steps if kind is UPGRADE else kind.size].to_series()
        obstacles += [f"it has no {kind.dimension} {name}" for name in size.index[size > 0].difference(ids)]
        size = size.reindex(ids, fill_value=0.0).to_numpy()
        if kind is UPGRADE:
            is_retired = (problem.case.branches["until_year"] < problem.year).to_numpy()
            steps[at] = size * ~is_retired * upgrade_step / problem.config.lines.step
        else:
            steps[at] = size / (grid.investments.step_size[at] * grid.scale.mw)
    if (lines := is_line(problem.case)).any() and "candidate_units" in plan:  # a circuit is the future's own
        units = plan["candidate_units"].to_series().reindex(problem.case.candidates.index, fill_value=0)
        steps[grid.investments.of_kind[CANDIDATE][lines]] = units[lines]
    steps = np.maximum(steps.round(9), grid.investments.lower)
    for kind, name in map(problem.name_of, np.flatnonzero(steps > grid.investments.upper)):
        obstacles.append(f"it allows less at {kind.dimension} {name}")
    sums = replace(grid.investments.sums, reserved=0 * steps)
    if obstacles or not sums.allow(steps):
        return grid.investments.lower, next(iter(obstacles), "it allows fewer units in a group")
    return steps, ""
