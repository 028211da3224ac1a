"""What the page's map draws, as plain values. Everything refers to buses by their position."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from tepstor_cli.case.findings import name_some
from tepstor_cli.case.schema.years import stands
from tepstor_cli.report.data import quantities
from tepstor_cli.report.data.drivers import new_loads
from tepstor_cli.report.data.names import (
    bus_name,
    limit_branches,
    outage_buses,
    outage_description,
    project_buses,
    project_name,
)
from tepstor_cli.report.data.needs import needs_summary
from tepstor_cli.report.data.projects import main_projects
from tepstor_cli.report.data.run import Run, Summary
from tepstor_cli.report.data.summaries import plain
from tepstor_cli.report.figures import colours
from tepstor_cli.report.figures.layout import Layout
from tepstor_cli.report.page.listings import branch_buses, driver_text, why_text
from tepstor_cli.report.page.needs import overload_text
from tepstor_cli.report.tables.overview import project_key, size_text
from tepstor_cli.report.text import dollars, energy, number, power, printable

_EXTENT = 1000.0
_LOADS_LABELLED, _DENSE_BUSES = 3, 500
_OUTAGE = {"shape": "line", "look": {"stroke": "#000", "stroke-width": 1.5, "stroke-dasharray": "2 4"}}
_LINK = {"shape": "line", "look": {"stroke": colours.PURPLE, "stroke-width": 9, "stroke-opacity": 0.7}}
_NEW_LINE = {"shape": "line", "look": {"stroke": colours.BLUE, "stroke-width": 5, "stroke-dasharray": "9 4"}}
_LOAD = {"shape": "polygon", "pixels": 9, "look": {"fill": "#fff", "stroke": "#000", "stroke-width": 2}}
_OVERLOADS = {
    text: {"shape": "line", "look": {"stroke": colour, "stroke-width": 10, "stroke-opacity": 0.4}}
    for text, colour in {
        "only after an outage": colours.OVERLOADED_AFTER_OUTAGE,
        "in the intact grid": colours.OVERLOADED,
    }.items()
}

# A `shape` (line, circle, rect or polygon), its SVG attributes as `look`, and but for a line its `pixels`.
Style = dict[str, Any]


def network_data(layout: Layout, years: Iterable[int] = ()) -> dict[str, Any]:
    """The buses with their place on the screen, and the branches and links with the years that lack them."""
    case, years = layout.case, list(years)
    xy = layout.xy * [1, -layout.aspect]
    xy = xy - xy.min(axis=0)
    xy = (xy * _EXTENT / (xy.max() or 1)).round(2)
    names = [f"{name} ({bus})" if name else bus for bus, name in case.buses["name"].items()]

    def edges(table: pd.DataFrame, rating: str) -> list[tuple[Any, ...]]:
        ends = (case.bus_positions(table[side]) for side in ("from_bus", "to_bus"))
        columns = table[rating].round(1), _absences(table, years), colours.voltage_class(case, table)
        return list(zip(table.index, *ends, *columns, strict=True))

    width = 0.7 if len(case.buses) > _DENSE_BUSES else 1.3
    voltages = {
        position: {
            "text": it.name,
            "shape": "line",
            "look": {"stroke": it.colour, "stroke-width": width * it.width},
        }
        for position, it in colours.voltage_classes_in(case).items()
    }
    return {
        "voltages": voltages,
        "size": xy.max(axis=0).tolist(),
        "buses": list(zip(names, *xy.T, strict=True)),
        "branches": edges(case.branches, "rating_mw"),
        "links": edges(case.links, "max_mw"),
    }


def _absences(table: pd.DataFrame, years: list[int]) -> list[list[int]]:
    spans = zip(table["from_year"], table["until_year"], strict=True)
    return [[year for year in years if year < first or year > last] for first, last in spans]


def mark(layer: str, buses: list[int], style: Style, text: str, *, marked: bool) -> dict[str, Any]:
    return {"layer": layer, "buses": buses, **style, "text": printable(text), "marked": marked}


def legend(layer: str, title: str, keys: dict[str, Style]) -> dict[str, Any]:
    return {"layer": layer, "title": title, "keys": [{"text": text, **style} for text, style in keys.items()]}


def map_data(run: Run, layout: Layout, investments: pd.DataFrame) -> dict[str, Any]:
    styles, groups = _Styles(run, investments), colours.plant_groups(run.case.generators)
    years = sorted({*run.plans, *run.needs})
    marks = {
        str(year): [
            *_need_marks(run, year),
            *_project_marks(run, styles, investments, year),
            *_outage_marks(run, investments[investments["year"] == year]),
            *_load_marks(run, year),
        ]
        for year in years
    }
    drawn = {item["layer"] for items in marks.values() for item in items}
    legends = [
        *styles.legends(),
        legend("outage", "Outages", {"drives an upgrade": _OUTAGE} if "outage" in drawn else {}),
        legend("needs", "Overloaded before the projects", _OVERLOADS if "needs" in drawn else {}),
        legend("loads", "New loads", {"in service": _LOAD} if "loads" in drawn else {}),
        legend("plants", "Generators", {group.name: _dot(group.colour, 5) for group in groups}),
    ]
    return plain(
        network_data(layout, years)
        | {
            "layers": ["needs", "plants", "line", "outage", "storage", "candidate", "loads"],
            "legends": legends,
        }
        | {"always": list(_plant_marks(run, groups)), "marks": marks}
    )


class _Styles:
    """How projects look, on one scale for all years."""

    def __init__(self, run: Run, investments: pd.DataFrame) -> None:
        self._run, self._top_level = run, quantities.highest_upgrade_level(run)
        self._top_mwh = investments["energy_mwh"].max() if investments["energy_mwh"].notna().any() else 0.0
        self._has_links = bool((investments["technology"] == "link").any())
        self._has_lines = bool(
            (investments["technology"][investments["kind"] == "candidate"] == "line").any()
        )
        self._top_mw = investments["power_mw"][investments["technology"] == "generator"].max()
        self._groups = colours.new_plant_groups(run)

    def of(self, row: Summary) -> tuple[str, Style]:
        """Its layer and its style."""
        if row["kind"] == "line":
            return "line", self._line(row["level"])
        if row["technology"] == "battery":
            return "storage", self._battery(row["energy_mwh"])
        if row["technology"] in ("link", "line"):
            return "candidate", _LINK if row["technology"] == "link" else _NEW_LINE
        position = self._run.case.candidates.index.get_loc(row["id"])
        colour = next(group.colour for group in self._groups if group.members[position])
        return "candidate", _square(colour, max(3, 9 * (row["power_mw"] / self._top_mw) ** 0.5))

    def legends(self) -> Iterator[dict[str, Any]]:
        step, levels = self._run.config.lines.step, colours.legend_steps(self._top_level, 5)
        yield legend(
            "line", "Upgraded rating", {f"+{level * step:.0%}": self._line(level) for level in levels}
        )
        sizes = colours.legend_sizes(self._top_mwh, self._run.config.storage.unit_mwh)
        yield legend("storage", "New storage", {energy(mwh): self._battery(mwh) for mwh in sizes})
        yield legend(
            "candidate", "New plants", {group.name: _square(group.colour, 5) for group in self._groups}
        )
        yield legend("candidate", "New DC links", {"built": _LINK} if self._has_links else {})
        yield legend("candidate", "New AC lines", {"built": _NEW_LINE} if self._has_lines else {})

    def _line(self, level: int) -> Style:
        colour, width = (
            colours.upgrade_colour(level * self._run.config.lines.step),
            2 + 3 * level / self._top_level,
        )
        return {"shape": "line", "look": {"stroke": colour, "stroke-width": round(width, 2)}}

    def _battery(self, mwh: float) -> Style:
        area = mwh * min(50 / min(self._run.config.storage.unit_mwh, self._top_mwh), 170 / self._top_mwh)
        return _dot(colours.STORAGE, max(2.5, area**0.5), 0.75)


def _dot(colour: str, pixels: float, opacity: float = 0.85) -> Style:
    return {"shape": "circle", "pixels": round(pixels, 1), "look": {"fill": colour, "fill-opacity": opacity}}


def _square(colour: str, pixels: float) -> Style:
    return {"shape": "rect", "pixels": round(pixels, 1), "look": {"fill": colour, "stroke": colours.INK}}


def _project_marks(
    run: Run, styles: _Styles, investments: pd.DataFrame, year: int
) -> Iterator[dict[str, Any]]:
    rows = investments[investments["year"] == year]
    names = {project_key(row): row["description"] for row in rows.to_dict("records")}
    labels = {project_key(row): printable(project_name(run.case, row)) for row in main_projects(rows, year)}
    for row in rows.sort_values("capacity", ascending=False, kind="stable").to_dict("records"):
        size = size_text(row)
        if row["kind"] == "line":
            size = (
                f"{number(row['rating_after_mw'] - row['capacity'])} to {number(row['rating_after_mw'])} MW"
            )
        text = f"{row['description']} ({project_key(row)}): {size}, {dollars(row['cost'])}"
        if 0 < row["new_level"] < row["level"]:
            text += f", of which {dollars(row['new_cost'])} in {row['year']}"
        if driver := driver_text(run.case, row):
            text += f". Driven by {driver}"
        if why := why_text(row, names):
            text += f". Why: {why}"
        layer, style = styles.of(row)
        style = style | {"label": labels.get(project_key(row))}
        yield mark(layer, project_buses(row, run.case.buses.index), style, text, marked=row["new_level"] > 0)


def _need_marks(run: Run, year: int) -> Iterator[dict[str, Any]]:
    if year not in run.needs:
        return
    for row in reversed(needs_summary(run.needs[year], run.case)["overloads"]):
        style = list(_OVERLOADS.values())[row["intact_hours"] > 0]
        if len(run.case.buses) > _DENSE_BUSES:
            style = style | {"look": style["look"] | {"stroke-width": 5}}
        for branch in limit_branches(run.case, row["kind"], row["id"]):
            yield mark("needs", branch_buses(run.case, branch), style, overload_text(row), marked=True)


def _load_marks(run: Run, year: int) -> Iterator[dict[str, Any]]:
    loads = new_loads(run)
    for rank, (name, load) in enumerate(loads[stands(loads, year)].iterrows()):
        style = _LOAD | {"label": printable(str(name)) if rank < _LOADS_LABELLED else None}
        text = f"New load {name} at {bus_name(run.case, load['bus'])}: {power(load['mw'])}"
        yield mark("loads", [run.case.buses.index.get_loc(load["bus"])], style, text, marked=True)


def _outage_marks(run: Run, rows: pd.DataFrame) -> Iterator[dict[str, Any]]:
    if "driving_outage" not in rows:
        return
    for lost, driven in rows[rows["driving_outage"] != ""].groupby("driving_outage"):
        upgraded = name_some(driven["id"])
        text = f"The loss of {outage_description(run.case, lost)} drives the upgrade of {upgraded}"
        buses = outage_buses(run.case, lost)
        for ends in zip(buses[::2], buses[1::2], strict=True):
            yield mark("outage", list(ends), _OUTAGE, text, marked=driven["new_level"].any())


def _plant_marks(run: Run, groups: list[colours.PlantGroup]) -> Iterator[dict[str, Any]]:
    plants = run.case.generators.assign(absent=_absences(run.case.generators, list(run.plans)), colour="")
    for group in groups:
        plants.loc[group.members, "colour"] = group.colour
    plants = plants[plants["colour"] != ""].sort_values("max_mw", key=abs, ascending=False, kind="stable")
    largest = plants["max_mw"].abs().max()
    for name, plant in plants.to_dict("index").items():
        text = f"Generator {name} at bus {plant['bus']}: {plant['type']} {number(plant['max_mw'])} MW"
        style = _dot(plant["colour"], max(3, 10 * abs(plant["max_mw"] / largest) ** 0.5))
        bus = run.case.buses.index.get_loc(plant["bus"])
        yield mark("plants", [bus], style, text, marked=True) | {"absent": plant["absent"]}
