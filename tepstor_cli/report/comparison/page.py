"""A comparison's HTML page, with its lists and its map of the differences."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from tepstor_cli.case.schema.case import Case
from tepstor_cli.report.comparison import wording
from tepstor_cli.report.comparison.opening import opening_sentences
from tepstor_cli.report.comparison.regrets import regret_tables
from tepstor_cli.report.comparison.runs import ComparedRun
from tepstor_cli.report.comparison.views import View, project_views
from tepstor_cli.report.data.names import project_buses
from tepstor_cli.report.data.run import Summary
from tepstor_cli.report.data.summaries import plain
from tepstor_cli.report.figures import colours
from tepstor_cli.report.figures.layout import Layout, place_buses
from tepstor_cli.report.page.listings import Cell, Entry, Listing, amount
from tepstor_cli.report.page.mailing import without_commands
from tepstor_cli.report.page.map_data import Style, legend, mark, network_data
from tepstor_cli.report.page.templates import render
from tepstor_cli.report.text import dollars, printable

_RUN_COLOURS = [colours.BLUE, colours.VERMILION, colours.GREEN, colours.ORANGE, colours.SKY, colours.YELLOW]
_ALIKE, _SEVERAL = "#3f4650", colours.PURPLE


def comparison_page(runs: Sequence[ComparedRun], summary: Summary) -> str:
    cases, views = [run.case for run in runs if run.case is not None], project_views(summary)
    layout = place_buses(_joined(cases)) if cases else None
    buses = layout.case.buses.index if layout else pd.Index([])
    return render(
        "compare.html",
        summary=summary,
        opening=opening_sentences(summary),
        cautions=without_commands(wording.cautions(summary)),
        regrets=regret_tables(summary),
        wording=wording,
        views=[(view, list(_listings(view, buses))) for view in views],
        layout=layout,
        map_data=layout and _map_data(layout, views, [run.name for run in runs]),
    )


def _joined(cases: list[Case]) -> Case:
    """The buses, branches and links of all. Of those that share an id, the first is drawn."""
    tables = {
        name: pd.concat([getattr(case, name) for case in cases]) for name in ("buses", "branches", "links")
    }
    return replace(cases[0], **{name: table[~table.index.duplicated()] for name, table in tables.items()})


def _listings(view: View, buses: pd.Index) -> Iterator[Listing]:
    for name, in_all, title in (
        ("some", False, "Built by some runs only"),
        ("all", True, "Built by all runs"),
    ):
        entries = [
            Entry(
                project["description"],
                project["project"],
                project_buses(project, buses),
                _cells(view, project),
                marked=not project["alike"],
            )
            for project in view.projects
            if project["in_all"] == in_all
        ]
        count = f"{len(entries):,}" if entries else "none"
        yield Listing(f"{name}-{view.label}", f"{title}: {count}", "Project", entries)


def _cells(view: View, project: Summary) -> dict[str, Cell]:
    costs = [project["cost"][position] for position in view.runs]
    sizes: dict[str, Cell] = {
        name: (wording.size_text(project, position), project["capacity"][position])
        for position, name in view.runs.items()
    }
    return sizes | {"Least spent": amount(min(costs), dollars), "Most spent": amount(max(costs), dollars)}


def _map_data(layout: Layout, views: list[View], names: list[str]) -> dict[str, Any]:
    largest = max((cost or 0 for view in views for it in view.projects for cost in it["cost"]), default=0)
    marks = {view.label: list(_marks(view, layout, largest or 1.0)) for view in views}
    used = {item["look"].get("fill") or item["look"]["stroke"] for items in marks.values() for item in items}
    keys = {printable(name): _colour(position) for position, name in enumerate(names)}
    keys["several runs, but not all"] = _SEVERAL
    shapes = {"upgrade or link": "line", "storage": "circle", "other candidate": "rect"}
    drawn = {item["shape"] for items in marks.values() for item in items}
    legends = [
        legend("differing", "Built most by", {k: _style("line", c, 5) for k, c in keys.items() if c in used}),
        legend(
            "alike", "The same size in", {"all runs": _style("line", _ALIKE, 5)} if _ALIKE in used else {}
        ),
        legend("shapes", "Shapes", {k: _style(s, colours.INK, 5) for k, s in shapes.items() if s in drawn}),
    ]
    data = network_data(layout, [int(view.label) for view in views if view.label.isdigit()])
    return plain(data | {"layers": ["alike", "differing"], "legends": legends, "always": [], "marks": marks})


def _marks(view: View, layout: Layout, largest: float) -> Iterator[dict[str, Any]]:
    for project in view.projects:
        if not (buses := project_buses(project, layout.case.buses.index)):
            continue
        sizes = {position: project["capacity"][position] for position in view.runs}
        leaders = [position for position, size in sizes.items() if math.isclose(size, max(sizes.values()))]
        colour = _ALIKE if project["alike"] else _SEVERAL if leaders[1:] else _colour(leaders[0])
        shape = "line" if buses[1:] else "circle" if project["kind"] == "storage" else "rect"
        costs = [project["cost"][position] for position in view.runs]
        pixels = 3 + 9 * ((max(costs) - (0 if project["alike"] else min(costs))) / largest) ** 0.5
        built = "; ".join(
            f"{name}: {wording.size_text(project, position) if sizes[position] else 'not built'}"
            for position, name in view.runs.items()
        )
        text, layer = f"{project['description']} ({project['project']}). {built}", "differing"
        if project["alike"]:
            layer = "alike"
        yield mark(layer, buses, _style(shape, colour, pixels), text, marked=not project["alike"])


def _colour(position: int) -> str:
    return _RUN_COLOURS[position % len(_RUN_COLOURS)]


def _style(shape: str, colour: str, pixels: float) -> Style:
    if shape == "line":
        return {"shape": shape, "look": {"stroke": colour, "stroke-width": 1.8 if colour == _ALIKE else 3}}
    opacity = 0.35 if colour == _ALIKE else 0.75
    return {"shape": shape, "pixels": round(pixels, 1), "look": {"fill": colour, "fill-opacity": opacity}}
