"""What foresight saved, and which projects it moved."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

from tepstor_cli.report.tables.table import TextTable

_CHANGES = {
    "earlier": "built earlier",
    "later": "built later",
    "retimed": "retimed",
    "added": "added",
    "dropped": "dropped",
    "larger": "larger",
    "smaller": "smaller",
}
_NOUNS = {"line": "Line", "storage": "Storage at", "candidate": "Candidate"}
MOVES_IN_TERMINAL = 8
YEAR_GAP_NOTE = (
    "Each year's own gap is against the best plan for that year alone. It can be wider, as the best plan for "
    "all years need not be the best for any one."
)


def horizon_sentences(summary: dict[str, Any]) -> list[str]:
    upper, saving, before = (summary[name] for name in ("upper_bound", "saving", "year_by_year_value"))
    sentences = [
        f"With foresight, all years have a present value of ${upper:,.0f} "
        f"at {100 * summary['discount_rate']:g}%, as of the start of {summary['years'][0]}. "
        f"No plan can be below ${summary['lower_bound']:,.0f}, a gap of {summary['gap']:.3%}"
        + ("." if summary["all_days"] else " for the representative days alone.")
    ]
    if saving is None or math.isnan(saving):
        return [*sentences, "Planning year by year found no plan, as an early year used up a group's units."]
    if not summary["moved"]:
        return [*sentences, "No project moved: foresight kept the year-by-year plans."]
    counts = Counter(project["change"] for project in summary["moved"])
    changes = ", ".join(f"{counts[change]:,} {words}" for change, words in _CHANGES.items() if counts[change])
    share = f" ({abs(saving / before):.3%})" if before else ""
    outcome = (
        f"That saves ${saving:,.0f}{share} against planning year by year."
        if saving >= 0
        else f"That is ${-saving:,.0f}{share} more than the year-by-year plans, which are not hardened."
    )
    return [*sentences, outcome, f"Projects that moved: {changes}."]


def moved_table(summary: dict[str, Any], most: int | None = None) -> TextTable:
    """The largest changes come first."""

    def size(project: dict[str, Any]) -> int:
        return sum(abs(a - b) for a, b in zip(project["steps"], project["year_by_year_steps"], strict=True))

    rows = [
        [
            f"{_NOUNS[project['kind']]} {project['id']}",
            _CHANGES[project["change"]],
            *(", ".join(map(str, project[steps])) for steps in ("year_by_year_steps", "steps")),
        ]
        for project in sorted(summary["moved"], key=size, reverse=True)
    ]
    note = f"Upgrade levels or units in service in {', '.join(map(str, summary['years']))}."
    if most and len(rows) > most:
        note += f" horizon.nc and the report list all {len(rows):,}."
    header = ["Project", "Change", "Year by year", "With foresight"]
    return TextTable("Projects that moved", header, rows[:most], note, left=(0, 1, 2, 3))


def horizon_text(summary: dict[str, Any]) -> str:
    """For the terminal."""
    table = moved_table(summary, MOVES_IN_TERMINAL)
    moves = [f"  {name}, {change}: {now} in place of {before}" for name, change, before, now in table.rows]
    return "\n".join([*horizon_sentences(summary), *moves, *[table.note] * bool(moves)])
