"""An explanation for people: a table of its projects, plain values for JSON, and the terminal's tables."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from rich.console import RenderableType

from tepstor_cli.case import HOURS, Case
from tepstor_cli.report.data.benefits import by_project, reason
from tepstor_cli.report.data.names import project_description
from tepstor_cli.report.tables.table import TextTable, draw_all, spaced
from tepstor_cli.report.text import counted, csv_bytes, dollars, money_unit, number, percent

_PROJECTS_SHOWN, _SETS_SHOWN, _ZONES_SHOWN = 30, 10, 12
_WHOLE_PLAN = {
    "total_cost": "Total cost",
    "investment_cost": "  investment",
    "operating_cost": "  operation",
    "days_failed": "Days not served, of the plan's {days:,}",
    "unserved_energy": "Unserved energy, MWh",
    "surplus": "Must-run output spilled, MWh",
    "curtailment": "Curtailment, MWh",
    "emissions": "Emissions, tonnes",
    "congestion_rent": "Congestion rent",
}
_KNOWN_IF_FAILING = ("investment_cost", "days_failed", "unserved_energy", "surplus")


def project_table(explanation: xr.Dataset, case: Case) -> pd.DataFrame:
    """A row for each project, costliest first, with a `description` in the case's words."""
    table = by_project(explanation)
    table.insert(1, "description", [project_description(case, project) for project in table["project"]])
    return table


def project_csv(explanation: xr.Dataset, case: Case) -> bytes:
    return csv_bytes(_with_reasons(explanation, case))


def explanation_summary(explanation: xr.Dataset, case: Case, shown: int | None = None) -> dict[str, Any]:
    def whole(scenario: xr.Dataset) -> dict[str, Any]:
        totals = {str(name): values.item() for name, values in scenario.items() if not values.dims}
        return totals | {"load_payment": scenario["load_payment"].to_series().to_dict()}

    projects = _with_reasons(explanation, case).to_dict("records")[:shown]
    for row in projects:
        row["pays_only_with"] = _paired(explanation, "pair_partner", "pair_project", row["project"])
        row |= {name: None for name, value in row.items() if _is_absent(str(name), value)}
    return {
        **{name: explanation.attrs[name] for name in ("year", "period_days", "projects_in_plan")},
        "projects": projects,
        **{str(name): whole(explanation.sel(scenario=name)) for name in explanation.indexes["scenario"]},
    }


def explanation_tables(explanation: xr.Dataset, case: Case, shown: int | None = None) -> RenderableType:
    rows = _with_reasons(explanation, case).to_dict("records")
    tables = [
        _projects(explanation, rows[: _PROJECTS_SHOWN if shown is None else shown]),
        _sets(explanation, rows),
        whole_plan_table(explanation),
    ]
    return spaced(draw_all(tables))


def _with_reasons(explanation: xr.Dataset, case: Case) -> pd.DataFrame:
    table = project_table(explanation, case)
    table.insert(2, "reason", [reason(row, case) for row in table.to_dict("records")])
    return table


def _is_absent(name: str, value: object) -> bool:
    return name.startswith(("critical_", "loading_")) and value in ("", -1)


def _paired(explanation: xr.Dataset, wanted: str, given: str, project: str) -> list[str]:
    return explanation[wanted].to_numpy()[explanation[given].to_numpy() == project].tolist()


def _marked(text: str, is_estimate: bool, is_sampled: bool = False) -> str:
    return text + ("~" if is_sampled else "*" if is_estimate else " ")


def sampling_note(explanation: xr.Dataset) -> str:
    """What a reader must know if projects were tried on only some of the plan's days."""
    if not (most := explanation.attrs.get("most_days_tried")):
        return ""
    return (
        f"Each project was tried on at most {most} of the {explanation.sizes['day']:,} days, the likeliest "
        "to fail first. One that is not shown as needed may still be needed on another day."
    )


def _projects(explanation: xr.Dataset, rows: list[dict[Hashable, Any]]) -> TextTable:
    size, unit = money_unit(max((row["cost"] for row in rows), default=0.0))
    hours, total = HOURS * explanation.attrs["period_days"], explanation.attrs["projects_in_plan"]
    cells = [
        [
            row["project"],
            row["description"],
            number(row["cost"] / size, 2),
            _marked(number(row["benefit"] / size, 2), row["estimated"], row.get("extrapolated", False)),
            _marked(number(row["ratio"], 2), row["estimated"], row.get("extrapolated", False)),
            percent(row["hours_at_limit"] / hours, 1),
            row["reason"],
        ]
        for row in rows
    ]
    note = "Benefit is the operating cost that a project saves with all the others in service."
    if any(row["estimated"] and not row.get("extrapolated") for row in rows):
        note += "\n* At least this: on days without a dispatch, only its earnings at the plan's prices count."
    if any(row.get("extrapolated") for row in rows):
        note += "\n~ An estimate from a sample of the days."
    scope = (
        counted(total, "project") if len(rows) == total else f"the {len(rows)} costliest of {total} projects"
    )
    return TextTable(
        f"{explanation.attrs['year']}: {scope}, in {unit} over the period",
        ["Project", "What", "Cost", "Benefit", "Ratio", "At limit", "Why"],
        cells,
        f"{note}\n{sampling_note(explanation)}",
        left=(0, 1, 6),
    )


def _sets(explanation: xr.Dataset, rows: list[dict[Hashable, Any]]) -> TextTable:
    sets: dict[frozenset[str], list[str]] = {}
    for row in rows:
        if others := _paired(explanation, "pair_project", "pair_partner", row["project"]):
            members = [row["project"], *others]
            worth = dollars(row["benefit"]), number(row["joint_ratio"], 2)
            cells = [", ".join(members), dollars(row["joint_cost"])]
            cells += [_marked(text, row["estimated"], row.get("extrapolated", False)) for text in worth]
            sets.setdefault(frozenset(members), [*cells, "needed" if row["needed"] else ""])
    more = f" {len(sets) - _SETS_SHOWN} more sets are in the CSV." if len(sets) > _SETS_SHOWN else ""
    return TextTable(
        "Projects that only pay together",
        ["Projects", "Cost", "Benefit", "Ratio", ""],
        list(sets.values())[:_SETS_SHOWN],
        "Without the first, the others are idle. So they share one benefit: count it once." + more,
        left=(0, 4),
    )


def whole_plan_table(explanation: xr.Dataset) -> TextTable:
    """A scenario that fails days has no cost to compare, as the load that it sheds has no price."""
    fails = explanation["days_failed"].to_numpy() > 0

    def cells(label: str, values: xr.DataArray, needs_service: bool = True) -> list[str]:
        plan, nothing = np.where(fails & needs_service, np.nan, values.to_numpy())
        show = dollars if values.attrs["units"] == "dollars" else number
        return [label, *map(show, (plan, nothing, plan - nothing))]

    rows = [
        cells(label.format(days=explanation.sizes["day"]), explanation[name], name not in _KNOWN_IF_FAILING)
        for name, label in _WHOLE_PLAN.items()
        if name in explanation and (name != "surplus" or explanation[name].any())
    ]
    paid, notes = explanation["load_payment"], []
    rows.append(cells("Payments by load", paid.sum("zone", keep_attrs=True)))
    if fails.any():
        notes.append(
            f"{'The plan' if fails[0] else 'Building nothing'} fails on some days, so its costs cannot be "
            "compared. A value of lost load would price the load that is not served."
        )
    elif paid.sizes["zone"] > 1:
        change = abs(paid[0] - paid[1]).to_numpy()
        for zone in sorted((-change).argsort(kind="stable")[:_ZONES_SHOWN]):
            name = paid.indexes["zone"][zone]
            rows.append(cells(f"  in zone {name}" if name else "  in no zone", paid[:, zone]))
        if paid.sizes["zone"] > _ZONES_SHOWN:
            notes.append(f"These are the {_ZONES_SHOWN} zones that change most.")
    return TextTable(
        "The whole plan against building nothing more, over the period",
        ["", "Plan", "Nothing more", "Difference"],
        rows,
        "\n".join(notes),
        strong=(0,),
    )
