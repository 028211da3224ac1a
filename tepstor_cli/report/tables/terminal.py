"""What `report`, `validate` and `select-days` print."""

from __future__ import annotations

from dataclasses import replace

import xarray as xr
from rich.columns import Columns
from rich.console import Group, RenderableType
from rich.text import Text

from tepstor_cli.report.data import projects
from tepstor_cli.report.data.assumptions import accounting
from tepstor_cli.report.data.run import Run, Summary
from tepstor_cli.report.data.summaries import days_summary, summary, validation_summary
from tepstor_cli.report.tables import horizon, overview, wording
from tepstor_cli.report.tables.opening import opening_sentences
from tepstor_cli.report.tables.table import draw, draw_all, spaced
from tepstor_cli.report.text import printable

_WORST_SHOWN = _LARGEST_SHOWN = 5


def terminal_tables(run: Run) -> RenderableType:
    """The answer, what to know before relying on it, and the next command."""
    results = summary(run)
    parts: list[RenderableType] = []
    if run.plans:
        parts.append(Text(printable(" ".join(opening_sentences(run, results))), "bold"))
        note = f"{accounting(results['discount_rate'])} {overview.gap_note(results)}"
        parts.append(draw(replace(overview.build_table(results, with_verdict=False), note=note)))
    parts += draw_all([wording.year_round_table([check for _, check in wording.each(results, "validation")])])
    notes = [Text(note) for note in (*wording.hardening_notes(results), *wording.pruning_notes(results))]
    notes += [with_command(run.pruning_advice)] if run.pruning_advice else []
    notes += [Text(printable(warning), "yellow") for warning in wording.cautions(results)]
    notes += [with_command(text, "yellow") for text in run.missing]
    parts += [Group(*notes)] if notes else []
    if together := results.get("horizon"):
        parts += draw_all([horizon.moved_table(together, horizon.MOVES_IN_TERMINAL)])
        parts.append(
            Group(*map(Text, horizon.horizon_sentences(together)), Text(horizon.YEAR_GAP_NOTE, "dim"))
        )
    parts += draw_all([overview.largest_projects(projects.investments(run), _LARGEST_SHOWN)])
    return spaced(parts + ([with_command(run.next_step)] if run.next_step else []))


def detail_tables(summary: Summary) -> RenderableType:
    """The paper's Tables II and III: each stage's costs, and the effort."""
    return spaced(draw_all([wording.cost_table(summary), wording.effort_table(summary)]))


def with_command(text: str, style: str = "") -> Text:
    """A line break would spoil a command for copying."""
    return Text(printable(text), style, no_wrap=True, overflow="ignore")


def validation_table(validation: xr.Dataset) -> RenderableType:
    check = validation_summary(validation)
    tables = [wording.year_round_table([check]), *wording.worst_tables(check, _WORST_SHOWN)]
    return spaced(draw_all(tables))


def days_table(days: xr.Dataset) -> RenderableType:
    chosen = days_summary(days)
    dates = [
        Text(f"{day} {weight:6.1%}") for day, weight in zip(chosen["dates"], chosen["weights"], strict=True)
    ]
    listing = Group(Text("Days and weights", "bold"), Columns(dates, padding=(0, 3), column_first=True))
    return spaced([listing, draw(wording.match_table(chosen))])
