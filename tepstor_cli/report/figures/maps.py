"""Figures on the network: generators, investments and prices."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from tepstor_cli.case.schema.years import stands
from tepstor_cli.report.data import projects, quantities
from tepstor_cli.report.data.drivers import new_loads
from tepstor_cli.report.data.names import branch_name, project_buses, project_name
from tepstor_cli.report.data.run import Run
from tepstor_cli.report.figures import colours
from tepstor_cli.report.figures.labels import FreeSpots, number_places
from tepstor_cli.report.figures.layout import Layout
from tepstor_cli.report.figures.style import label, new_figure, side_legend, unit_for
from tepstor_cli.report.text import counted, energy, number, power

_LINES_RANKED = 10
_CORRIDORS: dict[str, tuple[str, dict[str, Any]]] = {
    "link": ("DC link", {"color": colours.PURPLE, "linewidth": 6}),
    "line": ("AC line", {"color": colours.BLUE, "linewidth": 3, "linestyle": "--"}),
}
_LARGEST_PLANT_AREA = 240  # square points


def generator_map(run: Run, layout: Layout) -> Figure | None:
    groups = colours.plant_groups(run.case.generators)
    if not groups:
        return None
    figure = new_figure(7.5, 5.6)
    axes = _network(figure.add_subplot(title="Generators by type, before growth"), layout)
    plants = run.case.generators
    sites = [plants[group.members].groupby("bus")["max_mw"].sum().abs() for group in groups]
    largest_mw = max(max(site.max() for site in sites), 1e-9)
    size, unit = unit_for(sum(site.sum() for site in sites), "MW")
    keys: list[Artist] = []
    types_at_bus = pd.concat(sites).index.value_counts()
    reach = 0.008 * np.ptp(layout.xy * [1, layout.aspect], axis=0).max() / np.array([1, layout.aspect])
    for turn, (group, mw) in enumerate(zip(groups, sites, strict=True)):
        # Types that share a bus stand around it, so that none hides another.
        aside = np.outer(types_at_bus[mw.index] > 1, reach * [np.cos(2.4 * turn), np.sin(2.4 * turn)])
        look: dict[str, Any] = {"marker": group.marker, "color": group.colour, "alpha": 0.85}
        x, y = (layout.at(mw.index) + aside).T
        area = np.maximum(_LARGEST_PLANT_AREA * mw / largest_mw, 16)
        axes.scatter(x, y, s=area, edgecolor="white", linewidth=0.4, zorder=3, **look)
        keys.append(_key(f"{label(group.name, 18)}, {number(mw.sum() / size, 1)} {unit}", 7, **look))
    keys.append(
        _key(
            f"{number(largest_mw)} MW at a bus", _LARGEST_PLANT_AREA**0.5, color=colours.INK, fillstyle="none"
        )
    )
    side_legend(axes, keys)
    return figure


def investment_map(run: Run, layout: Layout, year: int) -> Figure:
    plan, config = run.plans[year], run.config
    level, mwh = plan["upgrade_level"].to_numpy(), quantities.storage_mwh_by_bus(run, year)
    # One scale for all years, so that their maps can be compared.
    top_level = quantities.highest_upgrade_level(run)
    top_mwh = max(quantities.storage_mwh_by_bus(run, planned).max() for planned in run.plans)
    stored = f"{energy(mwh.sum())} of" if mwh.any() else "no"
    title = f"Built by {year}: {counted(int((level > 0).sum()), 'upgrade')}, {stored} new storage"
    figure = new_figure(8.2, 6)
    axes = _network(figure.add_subplot(title=title), layout, year)

    keys: list[Artist] = list(axes.get_legend_handles_labels()[0])
    spots, loads = FreeSpots(layout, 0.015), new_loads(run)
    if len(loads := loads[stands(loads, year)]):
        diamond: dict[str, Any] = {"marker": "D", "markerfacecolor": "white", "color": "black"}
        axes.plot(*spots.take_near(layout.at(loads["bus"])).T, linestyle="", zorder=5.5, **diamond)
        keys.append(_key(f"new load, {power(loads['mw'].sum())}", 6, **diamond))
    segments = layout.segments(run.case.branches)
    within_site = (segments[:, 0] == segments[:, 1]).all(axis=1)
    for step in range(1, top_level + 1):
        colour, width = colours.upgrade_colour(step * config.lines.step), 0.8 + 2 * step / top_level
        drawn = list(segments[level == step])
        axes.add_collection(LineCollection(drawn, color=colour, linewidth=width, capstyle="round", zorder=4))
        axes.plot(*segments[(level == step) & within_site, 0].T, "X", color=colour, markersize=4, zorder=5)
        if step in colours.legend_steps(top_level, 5):
            keys.append(
                Line2D([], [], color=colour, linewidth=width, label=f"rating +{step * config.lines.step:.0%}")
            )
    if (within_site & (level > 0)).any():
        keys.append(_key("within a substation", 4, marker="X", color=colours.VERMILION))
    if mwh.any():
        look: dict[str, Any] = {"color": colours.STORAGE, "alpha": 0.7}
        area = min(60 / min(config.storage.unit_mwh, top_mwh), 220 / top_mwh)
        x, y = spots.take_near(layout.xy[mwh > 0]).T
        axes.scatter(x, y, s=area * mwh[mwh > 0], edgecolor="white", linewidth=0.5, zorder=3, **look)
        for size in colours.legend_sizes(top_mwh, config.storage.unit_mwh):
            keys.append(_key(f"storage, {energy(size)}", (area * size) ** 0.5, **look))
    if len(run.case.candidates):
        keys += _new_plants_and_links(axes, run, layout, spots, year)
    side_legend(axes, keys + _main_projects(axes, run, layout, year))
    return figure


def _main_projects(axes: Axes, run: Run, layout: Layout, year: int) -> list[Artist]:
    """Number them, and return their keys."""
    rows = projects.main_projects(projects.investments(run), year)
    places = [layout.xy[project_buses(row, run.case.buses.index)].mean(axis=0) for row in rows]
    number_places(axes, np.reshape(places, (-1, 2)), layout)
    names = (label(project_name(run.case, row), 26) for row in rows)
    return [_key(f"{rank}: {name}", 0) for rank, name in enumerate(names, start=1)]


def _new_plants_and_links(axes: Axes, run: Run, layout: Layout, spots: FreeSpots, year: int) -> list[Artist]:
    """Draw them, and return their keys."""
    offers, mw = run.case.candidates, run.plans[year]["candidate_mw"].to_numpy()
    keys: list[Artist] = []
    for group in colours.new_plant_groups(run):
        if (built := group.members & (mw > 0)).any():
            top_mw = max(
                quantities.new_plants(run, planned)["max_mw"].to_numpy().max(initial=0)
                for planned in run.plans
            )
            look: dict[str, Any] = {"marker": "s", "color": group.colour, "alpha": 0.85}
            x, y = spots.take_near(layout.at(offers["bus"][built])).T
            area = np.maximum(120 * mw[built] / top_mw, 10)
            axes.scatter(x, y, s=area, edgecolor=colours.INK, linewidth=0.5, zorder=3, **look)
            keys.append(_key(f"new {label(group.name, 14)}, {power(mw[built].sum())}", 7, **look))
    for kind, (noun, look) in _CORRIDORS.items():
        if (built := (offers["kind"] == kind).to_numpy() & (mw > 0)).any():
            ends = layout.segments(offers[built].rename(columns={"bus": "from_bus"}))
            axes.add_collection(LineCollection(list(ends), zorder=3.5, **look))
            keys.append(Line2D([], [], label=f"new {noun}, {power(mw[built].sum())}", **look))
    return keys


def prices(run: Run, layout: Layout, year: int) -> Figure | None:
    plan = run.plans[year]
    price = (plan["price"].mean("hour") * plan["weight"]).sum("day", skipna=False).to_numpy()
    congested = quantities.congested_lines(run, year).head(_LINES_RANKED)
    if congested.empty:  # each island then has one price
        return None
    figure = new_figure(11, 5)
    axes, ranking = figure.subplots(1, 2, width_ratios=(2.2, 1))
    _network(axes, layout, year).set_title(f"Mean nodal prices, {year}")

    # A few buses behind a full line would otherwise take the whole colour scale.
    low, high = np.nanpercentile(price, [2, 98])
    order = np.abs(price - np.nanmedian(price)).argsort()
    dots = axes.scatter(
        *layout.xy[order].T, s=np.clip(4000 / len(price), 9, 60), c=price[order], linewidth=0, zorder=3
    )
    dots.set_clim(low - 0.05, high + 0.05)
    figure.colorbar(dots, label="Price ($/MWh)", extend="both", shrink=0.8)
    segments = layout.segments(congested)
    axes.add_collection(LineCollection(list(segments), color=colours.VERMILION, linewidth=2.5, zorder=4))
    number_places(axes, segments.mean(axis=1), layout)

    ranking.set(title="Most congested lines", xlabel="Value of one more MW ($/day)", ylabel="Rank and branch")
    has_names = (run.case.buses["name"] != "").any()
    names = [
        f"{rank}: {label(branch_name(run.case, name) if has_names else name, 30)}"
        for rank, name in enumerate(congested.index, start=1)
    ]
    ranking.barh(range(len(names)), congested["value_per_mw_day"], color=colours.VERMILION)
    ranking.set_yticks(range(len(names)), names)
    ranking.set_ylim(max(len(names), 6) - 0.4, -0.6)
    ranking.locator_params(axis="x", nbins=4)
    ranking.grid(axis="x")
    return figure


def _network(axes: Axes, layout: Layout, year: int | None = None) -> Axes:
    case = layout.case
    width = 0.4 if len(case.branches) > 500 else 0.8
    voltage = colours.voltage_class(case, case.branches)
    parts = [
        (case.branches[voltage == at], "-", it.name, it.colour, it.width)
        for at, it in colours.voltage_classes_in(case).items()
    ]
    parts += [(case.links, "--", "DC link", colours.PALE, 1.2)] * bool(len(case.links))
    # One path with gaps draws and saves far faster than thousands of lines.
    for edges, dashes, name, colour, weight in parts:
        in_service = edges if year is None else edges[stands(edges, year)]
        points = np.pad(layout.segments(in_service), ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        axes.plot(*points.reshape(-1, 2).T, dashes, color=colour, linewidth=width * weight, label=name)
    if len(case.buses) <= 500:
        axes.plot(*layout.xy.T, ".", color=colours.GREY, markersize=3)
    axes.set_aspect(layout.aspect, adjustable="datalim")
    if layout.geographic:
        axes.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda degrees, _: f"{(degrees + 180) % 360 - 180:g}"))
    else:
        axes.set(xticks=[], yticks=[], xlabel="Network diagram, not to scale", frame_on=False)
    return axes


def _key(text: str, size: float, marker: str = "o", **look: Any) -> Line2D:
    return Line2D([], [], linestyle="", marker=marker, markersize=size, label=text, **look)
