"""A comparison in words and tables, which the terminal and the page both show."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from tepstor_cli.case.findings import name_some
from tepstor_cli.report.comparison.opening import meaning, opening_sentences
from tepstor_cli.report.comparison.regrets import regret_tables
from tepstor_cli.report.comparison.views import View, last_view, project_views
from tepstor_cli.report.data.run import DAYS_A_YEAR, Summary
from tepstor_cli.report.tables.overview import SHARE_NOTE
from tepstor_cli.report.tables.pruning import pruning_sentences
from tepstor_cli.report.tables.settings import in_words, topic_of
from tepstor_cli.report.tables.table import TextTable, draw_all, spaced
from tepstor_cli.report.text import (
    UNKNOWN,
    counted,
    dollars,
    energy,
    listed,
    money_unit,
    number,
    percent,
    power,
    printable,
    tonnes,
)

_PROJECTS_SHOWN, _ITEMS_SHOWN = 8, 6


def comparison_tables(summary: Summary) -> RenderableType:
    last, opening = last_view(summary), opening_sentences(summary)
    tables = [settings_table(summary), cost_table(summary), built_table(summary), difference_table(summary)]
    tables += [agreement_table(summary), _largest(last, in_all=True), _largest(last, in_all=False)]
    parts = [Text(printable(" ".join(opening))), *draw_all(tables + regret_tables(summary))]
    notes = [Text(printable(note), "yellow") for note in cautions(summary)]
    return spaced(parts + ([Group(*notes)] if notes else []))


def settings_table(summary: Summary) -> TextTable:
    rows = [
        [
            _named(row["key"]),
            *summary["case_changes"].get(row["key"], [_setting(it, row["values"]) for it in row["values"]]),
        ]
        for row in summary["settings"]
    ]
    header = ["Input", *(printable(run["name"]) for run in summary["runs"])]
    return TextTable("What differs", header, rows, left=tuple(range(len(header))), long=(0,))


def _named(key: str) -> str:
    return key[0].upper() + key[1:] if topic_of(key) == key else f"{topic_of(key).capitalize()} ({key})"


def _setting(value: Any, by_run: list[Any]) -> str:
    if isinstance(value, list) and len(value) > _ITEMS_SHOWN:
        own = [in_words(it, by_run) for it in value if not all(it in (other or []) for other in by_run)]
        return f"{len(value):,} in all" + f"; not in every run: {name_some(own, 3)}" * bool(own)
    return in_words(value, by_run)


def _plans(summary: Summary) -> list[tuple[str, Summary]]:
    return [(str(entry["year"]), plan) for entry in summary["years"] for plan in entry["plans"] if plan]


def cost_table(summary: Summary) -> TextTable:
    plans = _plans(summary)
    largest = max(abs(plan[name]) for _, plan in plans for name in ("total", "new_capex"))
    size, unit = money_unit(largest)
    if largest < 100 * size and any(0 < plan["new_capex"] < size / 20 for _, plan in plans):
        size, unit = money_unit(largest / 1e3)  # so that the small sums show too

    def part(plan: Summary, start: str) -> float:
        return sum(value for name, value in plan.items() if name.startswith(start))

    rows = []
    for year, plan in plans:
        sums = [
            plan["new_capex"],
            part(plan, "capex_"),
            part(plan, "opex_"),
            plan["total"],
            plan["annual_cost"],
        ]
        cells = [number(value / size, 2 if largest < 1000 * size else 1) for value in sums]
        rows.append([year, plan["run"], *cells, percent(plan["gap"]), percent(plan["project_gap"], 1)])
    partial = list(dict.fromkeys(plan["run"] for _, plan in plans if not plan["all_days"]))
    header = ["Year", "Run", "To\nspend", "Investment", "Operation", "Total", "Total\na year", "Gap"]
    return TextTable(
        f"Costs ({unit})",
        [*header, "Gap, of\nprojects"],
        rows,
        "To spend is the price of what is new in the year. Investment, operation and total are over the "
        "period. Investment is annuities with a discount rate, else the whole price of what is in service. "
        + SHARE_NOTE
        + f" For {listed(partial)}, it holds for the representative days alone." * bool(partial),
        left=(0, 1),
    )


def built_table(summary: Summary) -> TextTable:
    plans = _plans(summary)
    columns = {
        "Upgrades": [number(plan["lines_upgraded"]) for _, plan in plans],
        "Added\nrating": [power(plan["line_mw"]) for _, plan in plans],
        "Storage": [energy(plan["storage_mwh"]) for _, plan in plans],
    }
    if any(plan["candidate_mw"] for _, plan in plans):
        columns["Candidates"] = [power(plan["candidate_mw"]) for _, plan in plans]
    for text, name, write in (("CO2", "emissions_tonnes", tonnes), ("Lost load", "lost_load_mwh", energy)):
        if any(plan[name] is not None for _, plan in plans):
            columns[f"{text}\na year"] = [
                UNKNOWN if plan[name] is None else write(plan[name] * DAYS_A_YEAR / plan["period_days"])
                for _, plan in plans
            ]
    rows = [
        [year, plan["run"], *cells] for (year, plan), *cells in zip(plans, *columns.values(), strict=True)
    ]
    return TextTable("What is in service", ["Year", "Run", *columns], rows, left=(0, 1))


def difference_table(summary: Summary) -> TextTable:
    rows = [
        [str(entry["year"]), row["run"], row["against"], *_amounts(row), meaning(row)]
        for entry in summary["years"]
        for row in entry["differences"]
    ]
    return TextTable(
        "Differences in total cost, over the period",
        ["Year", "Run", "Against", "Difference", "Share", "Meaning"],
        rows,
        "A run's best plan may cost less than the one found, by up to its gap. The meaning allows for that. "
        "It takes each run's earlier years as built.",
        left=(0, 1, 2, 5),
        long=(5,),
    )


def _amounts(row: Summary) -> list[str]:
    if not row["comparable"]:
        return [UNKNOWN] * 2
    share = UNKNOWN if row["share"] is None else f"{row['share']:+z.2%}"
    return ["+" * (row["difference"] >= 0.005) + dollars(row["difference"]), share]


def agreement_table(summary: Summary) -> TextTable:
    rows = []
    for view in project_views(summary):
        shared = [project for project in view.projects if project["in_all"]]
        least = sum(min(project["cost"][position] for position in view.runs) for project in shared)
        counts = len(view.runs), len(shared), sum(project["alike"] for project in shared)
        rows.append(
            [view.label, *map(number, counts), dollars(least), number(len(view.projects) - len(shared))]
        )
    return TextTable(
        "Which projects all runs build",
        ["Year", "Runs", "Built\nby all", "At the\nsame size", "Least spent\non them", "Built by\nsome only"],
        rows,
        "Projects can change within a run's gap, so a setting need not be the cause of a difference."
        + " Last is each run's last plan." * (rows[-1][0] == "Last"),
    )


def size_text(project: Summary, position: int) -> str:
    if not project["level"][position]:
        return UNKNOWN
    size = project["capacity"][position]
    return "+" * (project["kind"] == "line") + (energy(size) if project["unit"] == "MWh" else power(size))


def _largest(view: View, *, in_all: bool) -> TextTable:
    projects = [project for project in view.projects if project["in_all"] == in_all]
    rows = [
        [
            f"{project['description']} ({project['project']})",
            *(size_text(project, position) for position in view.runs),
        ]
        for project in projects[:_PROJECTS_SHOWN]
    ]
    title = f"Built by {'all runs' if in_all else 'some runs only'}, {view.title}"
    title += f": the {len(rows)} costliest of {counted(len(projects), 'project')}" * (
        len(projects) > len(rows)
    )
    return TextTable(title, ["Project", *map(printable, view.runs.values())], rows)


def cautions(summary: Summary) -> Iterator[str]:
    for run in summary["runs"]:
        yield from (f"{run['name']}: {note}" for note in run["notes"])
    if not any(entry["differences"] for entry in summary["years"]):
        yield "No two runs plan the same year, so their costs are not comparable."
    if {"the case's buses", "the case's branches"} & {row["key"] for row in summary["settings"]}:
        yield "The runs' grids differ. Projects count as the same if their ids and their buses' ids are."
    for name in dict.fromkeys(plan["run"] for _, plan in _plans(summary) if plan["foresight"]):
        yield (
            f"{name}: it was planned with foresight, so a year may cost more for the sake of later ones, and "
            "have a wide gap. Its own report has the total over all years."
        )
    for year, plan in _plans(summary):
        if plan["status"] == "interrupted":
            yield f"{plan['run']}: the search for {year} was interrupted. Its best plan so far is shown."
    unpruned = [(f"{plan['run']} in {year}", plan["pruned"]) for year, plan in _plans(summary)]
    for sentence in pruning_sentences(pair for pair in unpruned if pair[1] != "all"):
        yield f"{sentence} Plan again with --prune all to remove those."
