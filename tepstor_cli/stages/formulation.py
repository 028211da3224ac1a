"""The stage `formulate`: the whole problem as a linopy model, and as an LP file."""

from __future__ import annotations

import datetime
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.artifacts import replacing
from tepstor_cli.case import HOURS, Case
from tepstor_cli.case.files.sheet import protect
from tepstor_cli.case.schema.contingencies import contingencies
from tepstor_cli.case.schema.lines import with_lines
from tepstor_cli.case.schema.years import in_year
from tepstor_cli.errors import InputError
from tepstor_cli.run.context import RunContext
from tepstor_cli.run.making.days import provide_days
from tepstor_cli.run.making.network import topology
from tepstor_cli.run.making.plans import provide_plan
from tepstor_cli.stages.study import Study, context_of

if TYPE_CHECKING:
    import linopy

MAX_VARIABLES = 2_000_000
# A truncated PTDF has no sparse form, so each hour holds the whole matrix.
MAX_PTDF_ENTRIES = 20_000_000
MAX_OUTAGE_LIMITS = 5_000_000
# Of a candidate, in each hour.
_VARIABLES_BY_KIND = {"generator": 1, "link": 2, "storage": 3, "line": 1}

Date = str | datetime.date | np.datetime64


def formulate(study: Study, year: int, dates: Date | Iterable[Date] | None = None) -> linopy.Model:
    """The year's complete problem, on its representative days or on `dates` at equal weights.

    Its objective is in dollars per period. Plans the earlier years first, and keeps what they built.
    """
    run = context_of(study)
    earlier = run.years_before(year)
    weight = provide_days(run)["weight"] if dates is None else _equal_weights(run.case, dates)
    _refuse_too_large(run, year, weight.size)
    _refuse_inexact(run, year)
    if dates is None and run.config.benders.harden:  # only planning tells which days that adds
        weight = provide_plan(run, year, any_goal=False)["weight"]
        _refuse_too_large(run, year, weight.size)
    from tepstor_cli.model.expansion import state_expansion
    from tepstor_cli.planning import Plan, Problem

    if not earlier:
        return state_expansion(run.case, run.config, year, weight, topology=topology(run, year))
    before = Plan.from_dataset(provide_plan(run, earlier[-1], any_goal=True))
    network = topology(run, year)
    problem = Problem(run.case, run.config, year, weight, before, topology=network)
    problem = problem.with_lines(before.candidate_units)
    kept = problem.plan_of(problem.box.lower)
    built = kept.upgrade_level[: len(run.case.branches)], kept.storage_units, kept.candidate_units
    return state_expansion(
        run.case, run.config, year, weight, built, problem.in_dollars(problem.carried_cost), network
    )


def export_lp(study: Study, year: int) -> list[Path]:
    """The LP file, and a table that says what its variables are: the format cannot hold the case's ids."""
    model = formulate(study, year)
    path = study.out / "export" / f"model_{year}.lp"
    key = path.with_name(f"model_{year}_variables.csv")
    with replacing(path) as draft, replacing(key) as key_draft:
        model.to_file(draft, io_api="lp", progress=False)
        _variable_table(model).to_csv(key_draft, index=False, lineterminator="\n", encoding="utf-8-sig")
    return [path, key]


def _equal_weights(case: Case, dates: Date | Iterable[Date]) -> xr.DataArray:
    given = list(dates) if isinstance(dates, Iterable) and not isinstance(dates, str) else [dates]
    days = pd.DatetimeIndex([_day_of(case, date) for date in given], name="day")
    if days.empty or days.has_duplicates:
        raise InputError("dates must name at least one day, and each day once.")
    return xr.DataArray(np.full(len(days), 1 / len(days)), [days])


def _day_of(case: Case, date: object) -> pd.Timestamp:
    date = date.values[()] if isinstance(date, xr.DataArray) else date
    try:
        day = pd.Timestamp(datetime.date.fromisoformat(date.strip()) if isinstance(date, str) else date)
    except (ValueError, TypeError):
        raise InputError(f"dates: {date!r} is not a date. Write it as YYYY-MM-DD.") from None
    if day not in case.dates:
        held = (
            f"run from {case.dates[0]:%Y-%m-%d} to {case.dates[-1]:%Y-%m-%d}"
            if len(case.dates)
            else "are missing"
        )
        raise InputError(f"dates: {date} is not a day of {case.name}, whose time series {held}.")
    return day


def _refuse_too_large(run: RunContext, year: int, days: int) -> None:
    case, config = in_year(run.case, run.config, year), run.config
    generation = 2 * len(case.generators) + len(case.cost_segments)
    others = 5 * len(case.buses) + len(case.branches) + len(case.links) + 3 * len(case.storage)
    others += sum(_VARIABLES_BY_KIND[kind] for kind in case.candidates["kind"])
    others += len(case.buses) if config.economics.value_of_lost_load else 0
    # What is counted, how many of it a day has, its limit, and a way to have fewer.
    sizes = [("variables", HOURS * (generation + others), MAX_VARIABLES, "")]
    if config.ptdf.cutoff:
        entries = HOURS * len(case.branches) * len(case.buses)
        sizes.append(("PTDF entries", entries, MAX_PTDF_ENTRIES, ", set ptdf.cutoff=0"))
    if config.security.outages is not None:
        case = with_lines(case, case.candidates["max_units"])
        chosen = contingencies(case, config.security)
        limits = 2 * HOURS * (int(chosen.listed.sum()) + len(chosen.events)) * int(chosen.monitored.sum())
        sizes.append(("limits after an outage", limits, MAX_OUTAGE_LIMITS, ", lose or watch fewer branches"))
    for name, per_day, limit, other_way in sizes:
        if days * per_day > limit:
            fewer = f"Use at most {limit // per_day} day(s)" if per_day <= limit else "Use a smaller grid"
            raise InputError(
                f"The whole model of {case.name} on {days} day(s) has about {days * per_day:,} {name}, and "
                f"the limit is {limit:,}. {fewer}{other_way}, or plan "
                "with `tepstor benders`, which never states it whole."
            )


def _refuse_inexact(run: RunContext, year: int) -> None:
    from tepstor_cli.model.expansion import network_choice

    if (choice := network_choice(run.case, run.config, year)) is None:
        return
    lacking = "a truncated PTDF" if run.config.ptdf.cutoff else choice.relaxed
    if lacking := lacking if choice.has_big_ms else "negative reactances beside unlimited flows":
        raise InputError(
            f"With candidate lines, the whole model cannot state {lacking}. Leave those out, or plan with "
            "`tepstor benders`."
        )


def _variable_table(model: linopy.Model) -> pd.DataFrame:
    tables = []
    for name in model.variables:
        labels = model.variables[name].labels
        table = (
            labels.to_dataframe("name").reset_index()
            if labels.dims
            else pd.DataFrame({"name": [int(labels)]})
        )
        if labels.dims:
            table["id"] = table[labels.dims[-1]].map(protect)
        if "outage_state" in table:
            table["id"] += " without " + table["outage_state"]
        tables.append(table.assign(name="x" + table["name"].astype(str), variable=name))
    return pd.concat(tables)[["name", "variable", "day", "hour", "id"]].astype({"hour": "Int64"})
