"""A comparison as plain values. A list by run has an item for each run, or None where it has nothing."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

from tepstor_cli.case.schema.years import period_days
from tepstor_cli.report.comparison.inputs import case_changes, differing_inputs
from tepstor_cli.report.comparison.regrets import CrossCost, regrets
from tepstor_cli.report.comparison.runs import ComparedRun
from tepstor_cli.report.data.run import Summary, cost_parts
from tepstor_cli.report.data.summaries import money_summary, plain
from tepstor_cli.report.tables.overview import project_key

# Two solves of one problem can differ by this share of the total, within the solvers' tolerances.
_NOISE = 1e-6


def comparison_summary(runs: Sequence[ComparedRun], cross: Sequence[CrossCost] = ()) -> Summary:
    years = sorted({year for run in runs for year in run.plans})
    last = [max(run.plans) for run in runs]
    return plain(
        {
            "runs": [
                {"name": run.name, "path": run.path, "years": list(run.plans), "notes": run.notes}
                for run in runs
            ],
            "settings": differing_inputs(runs),
            "case_changes": case_changes(runs),
            "years": [_year(runs, year) for year in years],
            "last_plans": {"years": last, "projects": _projects(runs, last)},
        }
        | ({"cross": regrets(cross)} if cross else {})
    )


def _year(runs: Sequence[ComparedRun], year: int) -> Summary:
    planned = [run for run in runs if year in run.plans]
    differences = []
    for position, run in enumerate(planned[1:], start=1):
        comparable = (other for other in planned[:position] if not any(_obstacles(run, other, year)))
        differences.append(_difference(run, next(comparable, planned[0]), year))
    years = [year if year in run.plans else None for run in runs]
    return {
        "year": year,
        "plans": [_plan(run, year) if year in run.plans else None for run in runs],
        "differences": differences,
        "projects": _projects(runs, years) if planned[1:] else None,
    }


def _plan(run: ComparedRun, year: int) -> Summary:
    plan, built = run.plans[year], run.projects_in(year)
    lines, offers = built[built["kind"] == "line"], built[built["kind"] == "candidate"]
    return {
        "run": run.name,
        **{name: float(plan[name]) for name in cost_parts(plan)},
        "total": plan.attrs["upper_bound"],
        **{name: plan.attrs[name] for name in ("lower_bound", "gap", "status")},
        **money_summary(plan, run.config, year),
        "pruned": plan.attrs.get("pruned"),
        "all_days": bool(plan.attrs.get("all_days")),
        "discount_rate": run.config.economics.discount_rate,
        "foresight": "horizon" in plan.attrs,
        "new_capex": built["new_cost"].sum(),
        "lines_upgraded": len(lines),
        "line_mw": lines["capacity"].sum(),
        "storage_mwh": built["energy_mwh"][built["kind"] == "storage"].sum(),
        "candidate_mw": offers["capacity"].sum(),
    }


def _obstacles(run: ComparedRun, other: ComparedRun, year: int) -> Iterator[str]:
    """Why the two totals do not measure the same thing."""
    if run.config.economics.discount_rate != other.config.economics.discount_rate:
        yield "accounting"
    if period_days(run.config, year) != period_days(other.config, year):
        yield "period"
    if _weights(run, year) != _weights(other, year):
        yield "days"


def _weights(run: ComparedRun, year: int) -> dict[Any, float]:
    """A day that hardening added has no weight, and no part in the cost."""
    weight = run.plans[year]["weight"].to_series()
    return weight[weight > 0].round(9).to_dict()


def _difference(run: ComparedRun, other: ComparedRun, year: int) -> Summary:
    """Each run's best plan costs between its bounds. So those two differ by `least` to `most`."""
    obstacles = list(_obstacles(run, other, year))
    names = {"run": run.name, "against": other.name, "comparable": not obstacles, "differs_in": obstacles}
    if obstacles:
        return names | dict.fromkeys(("difference", "share", "least", "most", "within_gaps"))
    (lower, upper), (other_lower, other_upper) = _bounds(run, year), _bounds(other, year)
    least, most, noise = lower - other_upper, upper - other_lower, _NOISE * abs(other_upper)
    return names | {
        "difference": upper - other_upper,
        "share": (upper - other_upper) / abs(other_upper) if other_upper else None,
        "least": least,
        "most": most,
        "within_gaps": least <= noise and most >= -noise,
    }


def _bounds(run: ComparedRun, year: int) -> tuple[float, float]:
    lower, upper = (run.plans[year].attrs[name] for name in ("lower_bound", "upper_bound"))
    return min(lower, upper) if math.isfinite(lower) else -math.inf, upper


def _projects(runs: Sequence[ComparedRun], years: Sequence[int | None]) -> list[Summary]:
    """All projects of any run in its year, costliest first. An id with other ends is another project."""
    by_name: dict[str, list[Summary]] = {}
    # The runs that have their case go first, as they know the names and the ends.
    for position in sorted(range(len(runs)), key=lambda position: runs[position].case is None):
        if (year := years[position]) is None:
            continue
        for row in runs[position].projects_in(year).to_dict("records"):
            namesakes = by_name.setdefault(project_key(row), [])
            project = next((known for known in namesakes if _same_place(known, row)), None)
            if project is None:
                project = {"project": project_key(row)}
                project |= {
                    name: row[name] for name in ("kind", "id", "description", "from_bus", "to_bus", "unit")
                }
                project |= {name: [year and 0 for year in years] for name in ("level", "capacity", "cost")}
                namesakes.append(project)
            for name in ("level", "capacity", "cost"):
                project[name][position] = row[name]
    projects = [project for namesakes in by_name.values() for project in namesakes]
    for project in projects:
        sizes = [size for size in project["capacity"] if size is not None]
        project["in_all"] = all(level != 0 for level in project["level"])
        project["alike"] = project["in_all"] and math.isclose(min(sizes), max(sizes), rel_tol=1e-9)
    return sorted(projects, key=lambda project: -max(cost or 0 for cost in project["cost"]))


def _same_place(known: Summary, row: Summary) -> bool:
    return not row["from_bus"] or {known["from_bus"], known["to_bus"]} == {row["from_bus"], row["to_bus"]}
