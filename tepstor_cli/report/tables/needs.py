"""A year's needs for people: in sentences, as a table and as CSV."""

from __future__ import annotations

from collections import Counter

import pandas as pd
import xarray as xr
from rich.console import RenderableType
from rich.text import Text

from tepstor_cli.case import Case
from tepstor_cli.report.data.needs import needs_summary
from tepstor_cli.report.data.run import Summary
from tepstor_cli.report.tables.table import TextTable, draw_all, spaced
from tepstor_cli.report.text import counted, csv_bytes, energy, listed, loading, moment, number, power

_SHOWN = 20
_CSV_COLUMNS = [
    *("kind", "id", "description", "peak_loading", "peak_mw", "limit_mw", "hours", "intact_hours"),
    *("outage", "outage_description", "day", "hour", "mwh"),
]
_IMBALANCES = {"shortage": "Capacity falls short of load", "surplus": "Must-run output exceeds load"}
METHOD_NOTE = (
    "The cheapest plants run, whatever flows result. Some overloads can be cured by running more expensive "
    "ones instead. After an outage, loading is against the emergency rating."
)


def needs_sentences(needs: Summary) -> list[str]:
    overloads = needs["overloads"]
    kinds = Counter(row["kind"] for row in overloads)
    what = listed([counted(count, kind, "branches" * (kind == "branch")) for kind, count in kinds.items()])
    found = f"{what or 'nothing'} {'are' if overloads[1:] else 'is'} overloaded"
    if after_outage := sum(not row["intact_hours"] for row in overloads):
        found += f", {after_outage:,} only after an outage" if overloads[1:] else " after an outage"
    sentences = [f"Before {needs['year']} builds anything, {found}."]
    sentences += [
        f"{words} in {counted(it['hours'], 'hour')}, by {energy(it['mwh'])} in all and by up to "
        f"{power(it['peak_mw'])} ({moment(it['day'], it['hour'])})."
        for name, words in _IMBALANCES.items()
        if (it := needs[name])
    ]
    return sentences + ["There is enough capacity in every hour."] * (not needs["shortage"])


def needs_tables(needs: Summary) -> RenderableType:
    overloads = needs["overloads"]
    columns = {
        "Overloaded": [f"{row['description']} ({row['id']})" for row in overloads],
        "Peak\nloading": [loading(row["peak_loading"]) for row in overloads],
        "Hours": [number(row["hours"]) for row in overloads],
        "Peak at": [f"{row['day']} {row['hour']:02}:00" for row in overloads],
    }
    if any(row["outage"] for row in overloads):
        columns["After the loss of"] = [row["outage_description"] or "(no outage)" for row in overloads]
    table = TextTable(
        f"The {_SHOWN} highest of {len(overloads):,} overloads" if overloads[_SHOWN:] else "Overloads",
        list(columns),
        [list(row) for row in zip(*columns.values(), strict=True)][:_SHOWN],
        f"Hours are of the {needs['hours_in_data']:,} in the data. {METHOD_NOTE}",
        left=(0, 3, 4),
    )
    return spaced([*draw_all([table]), Text("\n".join(needs_sentences(needs)))])


def needs_csv(needs: xr.Dataset, case: Case) -> bytes:
    """A row for any shortage and surplus, then one for each overload."""
    found = needs_summary(needs, case)
    rows = [
        {"kind": name, "description": text, **found[name]}
        for name, text in _IMBALANCES.items()
        if found[name]
    ]
    return csv_bytes(pd.DataFrame(rows + found["overloads"], columns=_CSV_COLUMNS))
