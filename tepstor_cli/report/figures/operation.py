"""Figures of what the plans cost and how they run."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tepstor_cli.case.schema.case import HOURS, Case
from tepstor_cli.report.data import quantities
from tepstor_cli.report.data.run import Run, over_buses
from tepstor_cli.report.figures import colours
from tepstor_cli.report.figures.style import (
    day_ticks,
    label,
    new_chart,
    new_figure,
    side_legend,
    unit_for,
    year_style,
)
from tepstor_cli.report.text import money_unit, number, percent

_HOUR_EDGES = np.arange(HOURS + 1)


def costs(run: Run) -> Figure | None:
    totals = [plan.attrs["upper_bound"] for plan in run.plans.values()]
    if not any(totals):
        return None
    size, unit = money_unit(max(map(abs, totals)))
    figure, axes = new_chart("Cost of each year's plan", "Planning year", f"Cost over the period ({unit})")
    basis = "whole price" if run.config.economics.discount_rate is None else "annuity"
    parts = {
        "opex_generation": ("generation", colours.GREY),
        "opex_storage": ("cycling", colours.YELLOW),
        "opex_lost_load": ("lost load", colours.INK),
        "capex_candidates": (f"candidates, {basis}", colours.BLUE),
        "capex_storage": (f"storage, {basis}", colours.STORAGE),
        "capex_lines": (f"upgrades, {basis}", colours.VERMILION),
    }
    years, top = list(map(str, run.plans)), np.zeros(len(run.plans))
    for name, (text, colour) in parts.items():
        cost = np.array([float(plan.get(name, 0.0)) for plan in run.plans.values()]) / size
        if not cost.any():
            continue
        bars = axes.bar(years, cost, 0.6, np.where(cost < 0, 0, top), color=colour, label=text)
        top += cost.clip(min=0)
    axes.bar_label(bars, [number(total / size, 1) for total in totals], padding=2)
    axes.set(xlim=(-0.8, len(years) - 0.2), ylim=(None, 1.1 * top.max() or 1))
    side_legend(axes, list(axes.get_legend_handles_labels()[0][::-1]))
    return figure


def throughput_by_day(run: Run) -> Figure | None:
    mwh = pd.DataFrame(
        {year: quantities.throughput_mwh(plan, run.case) for year, plan in run.plans.items()}
    ).sort_index()
    used = mwh >= quantities.IDLE_MWH
    mwh = mwh.loc[used.any(axis=1), used.any(axis=0)]
    if mwh.empty or run.shows_whole_year:
        return None
    size, unit = unit_for(mwh.max(axis=None), "MWh")
    figure, axes = new_chart(
        "Storage throughput", "Days that use new storage", f"Charged plus discharged ({unit})"
    )
    width = 0.8 / mwh.shape[1]
    for position, (year, by_day) in enumerate(mwh.items()):
        across = np.arange(len(mwh)) - 0.4 + (position + 0.5) * width
        axes.bar(
            across, by_day.fillna(0) / size, width, color=year_style(run, year)["color"], label=str(year)
        )
    day_ticks(axes, mwh.index)
    side_legend(axes)
    return figure


def storage_share(run: Run) -> Figure | None:
    peak_mw = {year: quantities.peak_renewable_mw(run, year) for year in run.plans}
    years = [year for year in run.plans if peak_mw[year] > 0]
    share = [quantities.storage_size(run, year)[0] / peak_mw[year] for year in years]
    if not any(share):
        return None
    figure, axes = new_chart(
        "New storage against peak wind and solar output", "Planning year", "Storage power / peak output (%)"
    )
    bars = axes.bar(list(map(str, years)), 100 * np.array(share), 0.6, color=colours.STORAGE)
    size, unit = unit_for(max(peak_mw.values()), "MW")
    texts = [
        f"{percent(part, 1)}\nof {number(peak_mw[year] / size, 1)} {unit}"
        for year, part in zip(years, share, strict=True)
    ]
    axes.bar_label(bars, texts, padding=2, fontsize=9)
    axes.margins(y=0.18)
    axes.set_xlim(-0.8, len(years) - 0.2)
    return figure


def dispatch(run: Run, year: int) -> Figure:
    hardest = run.years[year].hardest_day
    assert hardest is not None
    day = run.plans[year].sel(day=hardest)
    _, built_mwh = quantities.storage_size(run, year)
    new = quantities.battery_total(day, run.case, "state_of_charge").to_numpy()
    stored = {"new storage": new} if built_mwh else {}
    if "existing_state_of_charge" in day:
        stored["existing storage"] = day["existing_state_of_charge"].sum("store").to_numpy()
    figure = new_figure(9, 5.6 if stored else 4.2)
    panels = figure.subplots(2, sharex=True, height_ratios=(2.6, 1)) if stored else [figure.add_subplot()]
    panels[0].set_title(f"Dispatch in {year} on the hardest day, {hardest.day} {hardest:%B}")
    _supply(panels[0], run, year, day)
    if stored:
        _state_of_charge(panels[1], stored, built_mwh)
    panels[-1].set(xlabel="Hour of the day (local time)", xlim=(0, HOURS), xticks=range(0, HOURS + 1, 3))
    return figure


def output_by_type(run: Run, year: int, plan: xr.Dataset) -> list[tuple[colours.PlantGroup, np.ndarray]]:
    """Hourly MW. Steady, cheap plants come first and the weather last, as planners stack them."""
    built = quantities.new_plants(run, year)
    plants = pd.concat([run.case_in(year).generators, built], ignore_index=True)
    mw = plan["generation"].to_numpy()
    if len(built):
        mw = np.concatenate([mw, plan["candidate_output"].sel(candidate=list(built.index))], axis=-1)
    cost, follows_profile = plants["cost_per_mwh"].to_numpy(), (plants["profile"] != "").to_numpy()
    groups = sorted(
        colours.plant_groups(plants),
        key=lambda group: (follows_profile[group.members].mean() > 0.5, cost[group.members].mean()),
    )
    return [(group, mw @ group.members) for group in groups]


def _supply(axes: Axes, run: Run, year: int, day: xr.Dataset) -> None:
    size, unit = unit_for(float(day["load"].max()), "MW")
    case = run.case_in(year)
    layers: list[tuple[str, np.ndarray, dict[str, Any]]] = [
        (label(group.name), mw, {"facecolor": group.colour}) for group, mw in output_by_type(run, year, day)
    ]
    hatched = {"edgecolor": colours.GREEN, "facecolor": "white", "hatch": "//////"}
    lost_mw = over_buses(day["lost_load"]).to_numpy() if "lost_load" in day else np.zeros(HOURS)
    layers += [
        ("storage discharging", _all_storage(day, case, "discharge"), {"facecolor": colours.GREEN}),
        ("storage charging", -_all_storage(day, case, "charge"), hatched),
        ("lost load", lost_mw, hatched | {"edgecolor": colours.VERMILION, "hatch": "xxxx"}),
        ("curtailed", day["curtailment"].to_numpy(), hatched | {"edgecolor": colours.GREY, "hatch": "...."}),
    ]
    above, below = np.zeros(HOURS), np.zeros(HOURS)
    for name, mw, look in layers:
        if np.abs(mw).max() > 1e-3:
            base = np.where(mw < 0, below, above)
            axes.stairs((base + mw) / size, _HOUR_EDGES, baseline=base / size, fill=True, label=name, **look)
            above, below = above + mw.clip(min=0), below + mw.clip(max=0)
    axes.stairs(day["load"] / size, _HOUR_EDGES, baseline=None, color="black", linewidth=1.8, label="load")
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set_ylabel(f"Power ({unit})")
    # Named handles, because an automatic legend drops names that start with an underscore.
    side_legend(axes, list(axes.patches)[::-1])


def _all_storage(day: xr.Dataset, case: Case, name: str) -> np.ndarray:
    existing = day[f"existing_{name}"].sum("store") if f"existing_{name}" in day else 0.0
    return (quantities.battery_total(day, case, name) + existing).to_numpy()


def _state_of_charge(axes: Axes, stored: dict[str, np.ndarray], built_mwh: float) -> None:
    size, unit = unit_for(max(built_mwh, *(mwh.max() for mwh in stored.values())), "MWh")
    for name, mwh in stored.items():
        # The state is that at the end of each hour, and the day ends as it began.
        colour = colours.GREEN if name == "new storage" else colours.PURPLE
        axes.plot(_HOUR_EDGES, np.r_[mwh[-1], mwh] / size, color=colour, linewidth=2, label=name)
    if built_mwh:
        axes.axhline(built_mwh / size, color=colours.GREY, linestyle="--", linewidth=1, label="new capacity")
    axes.set(ylabel=f"State of charge\n({unit})", ylim=(0, max(axes.get_ylim()[1], 1)))
    axes.grid(axis="y")
    side_legend(axes)
