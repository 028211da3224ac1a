"""Dispatching each run's plan in each run's future. Nothing is written to the runs."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from tepstor_cli.checks.year.futures import Transplant, transplants
from tepstor_cli.checks.year.validation import check_year
from tepstor_cli.errors import InputError
from tepstor_cli.events import Control
from tepstor_cli.report.comparison import ComparedRun
from tepstor_cli.report.comparison.regrets import CrossCost
from tepstor_cli.run.context import RunContext


def cross_costs(
    runs: Sequence[ComparedRun], year: int | None, jobs: int | None, control: Control
) -> list[CrossCost]:
    """In `year`, or else in each year that two runs plan."""
    planned = [each for run in runs for each in run.plans]
    shared = sorted({each for each in planned if planned.count(each) > 1})
    if not shared or year not in (None, *shared):
        others = f" They share {', '.join(map(str, shared))}." * bool(shared)
        raise InputError(f"No two of the runs have a plan for {year or 'the same year'}.{others}")
    for run in runs:
        if run.case is None or not run.is_case_as_planned:
            raise InputError(
                f"{run.path} cannot be dispatched again, as its case has changed or gone since it was "
                "planned. Restore the case, or compare without --cross."
            )
    years = shared if year is None else [year]
    return [cost for future in runs for cost in _in_future(future, runs, years, jobs, control)]


def _in_future(
    future: ComparedRun, runs: Sequence[ComparedRun], years: list[int], jobs: int | None, control: Control
) -> Iterator[CrossCost]:
    config = future.config.model_copy(update={"jobs": jobs})
    context = RunContext(config, Path(future.path), control, case=future.case)
    dispatched: dict[tuple[int, bytes], CrossCost] = {}  # runs often share their early plans
    with contextlib.closing(context.workers):
        config = context.workers.config_with_solver()
        for run in runs:
            for moved in transplants(run.plans, run.config.lines.step, context.case, config):
                year = moved.problem.year
                if year not in years or year not in future.plans:
                    continue
                if moved.obstacle:
                    yield CrossCost(year, run.name, future.name, obstacle=moved.obstacle)
                    continue
                if (key := (year, moved.investment.tobytes())) not in dispatched:
                    context.say(f"Dispatching the {year} plan of {run.name} in the future of {future.name}.")
                    dispatched[key] = _dispatched(context, moved, CrossCost(year, run.name, future.name))
                yield dispatched[key]._replace(plan=run.name, investment_cost=moved.investment_cost)


def _dispatched(context: RunContext, moved: Transplant, cost: CrossCost) -> CrossCost:
    problem, workers = moved.problem, context.workers.start(len(context.case.dates))
    with context.solving():
        days = check_year(problem, moved.investment, workers, context.control, None)
    failed = ~days["served"].astype(bool)
    missed_mw = np.max([days[name][failed] for name in ("unserved", "surplus", "overload")], axis=0)
    return cost._replace(
        operating_cost=float(problem.in_dollars(days["operating_cost"].mean())),
        period_days=problem.period_days,
        days=len(failed),
        days_failed=int(failed.sum()),
        unserved_mwh=float(problem.grid.scale.mw * missed_mw.sum()),
    )
