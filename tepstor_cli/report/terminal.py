"""Tables for the terminal, made to fit 80 columns. Every cell is `Text`, so no name is markup."""

from __future__ import annotations

import xarray as xr
from rich import box
from rich.columns import Columns
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from tepstor_cli.report import wording
from tepstor_cli.report.run import Run
from tepstor_cli.report.summaries import days_summary, summary, validation_summary
from tepstor_cli.report.text import printable

_WORST_SHOWN = 5


def terminal_tables(run: Run) -> RenderableType:
    """The paper's Tables II and III, the year-round check, and what is missing."""
    results = summary(run)
    checks = [entry["validation"] for entry in results["years"] if entry["validation"]]
    tables = [wording.cost_table(results), wording.effort_table(results), wording.year_round_table(checks)]
    notes = [Text(note) for note in wording.hardening_notes(results)]
    notes += [Text(printable(warning), "yellow") for warning in wording.cautions(results)]
    # These hold commands, which a line break would spoil for copying.
    notes += [Text(printable(text), "yellow", no_wrap=True, overflow="ignore") for text in run.missing]
    return _spaced([_draw(table) for table in tables if table.rows] + ([Group(*notes)] if notes else []))


def validation_table(validation: xr.Dataset) -> RenderableType:
    check = validation_summary(validation)
    tables = [wording.year_round_table([check]), *wording.worst_tables(check, _WORST_SHOWN)]
    return _spaced([_draw(table) for table in tables if table.rows])


def days_table(days: xr.Dataset) -> RenderableType:
    chosen = days_summary(days)
    dates = [
        Text(f"{day} {weight:6.1%}") for day, weight in zip(chosen["dates"], chosen["weights"], strict=True)
    ]
    listing = Group(Text("Days and weights", "bold"), Columns(dates, padding=(0, 3), column_first=True))
    return _spaced([listing, _draw(wording.match_table(chosen))])


def _draw(table: wording.TextTable) -> RenderableType:
    # Only the cost table is so wide that it needs single spaces between columns.
    padding = (0, 0 if len(table.header) > 8 else 1, 0, 0)
    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=padding)
    for position, name in enumerate(table.header):
        drawn.add_column(Text(name), justify="left" if position in table.left else "right", overflow="fold")
    for position, row in enumerate(table.rows):
        drawn.add_row(
            *(Text(printable(cell)) for cell in row), style="bold" if position in table.strong else ""
        )
    return Group(Text(table.title, "bold"), drawn, *([Text(table.note, "dim")] if table.note else []))


def _spaced(parts: list[RenderableType]) -> Group:
    return Group(*[item for part in parts for item in (Text(), part)][1:])
