"""Figures over all days of the data."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from tepstor_cli.days.series import system_series
from tepstor_cli.report.data.quantities import IDLE_MWH, battery_total
from tepstor_cli.report.data.run import Run
from tepstor_cli.report.figures import colours
from tepstor_cli.report.figures.operation import output_by_type
from tepstor_cli.report.figures.style import label, new_figure, side_legend, unit_for
from tepstor_cli.report.text import counted

_SERVED = "#cfe6f5"
_FAILED = LinearSegmentedColormap.from_list("failed", [colours.upgrade_colour(it) for it in (0.3, 0.6, 0.9)])


def chosen_days(run: Run) -> Figure | None:
    if run.days is None or run.has_all_days:
        return None
    series, dates = system_series(run.case), run.case.dates
    chosen, weight = dates.get_indexer(run.days.indexes["day"]), run.days["weight"].to_numpy()
    figure = new_figure(9, 1.2 + 1.5 * len(series))
    panels = figure.subplots(len(series), sharex=True, squeeze=False)[:, 0]
    every_day = pd.date_range(dates[0], dates[-1])  # so that gaps in the data stay gaps
    for axes, (name, mw) in zip(panels, series.items(), strict=True):
        size, unit = unit_for(mw.max(), "MW")
        daily = pd.DataFrame(mw / size, dates).reindex(every_day)
        low, high = daily.min(axis=1), daily.max(axis=1)
        axes.fill_between(every_day, low, high, color=_SERVED, label="range of the day's hours")
        axes.plot(every_day, daily.mean(axis=1), color=colours.BLUE, linewidth=0.9, label="daily mean")
        area = np.maximum(60 * weight / weight.max(), 6)
        look = {"color": colours.VERMILION, "edgecolor": "white", "label": "chosen day (area: weight)"}
        axes.scatter(dates[chosen], mw[chosen].mean(axis=1) / size, area, zorder=3, **look)
        axes.set_ylabel(f"{name.capitalize()} ({unit})")
        axes.grid(axis="y")
    _date_axis(panels[-1], dates)
    panels[0].set_title(f"{counted(len(chosen), 'representative day')} within the data, before growth")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def whole_year(run: Run, year: int) -> Figure | None:
    """A plan on all days: each day's output by type and price, and its storage and congestion if any."""
    if not run.shows_whole_year:
        return None
    plan = run.plans[year]
    dates = plan.indexes["day"]
    daily = {
        "Mean price\n($/MWh)": (plan["price"].mean("hour").mean("bus"), colours.INK),
        "New storage\n(MWh out)": (battery_total(plan, run.case, "discharge").sum("hour"), colours.STORAGE),
        "Branches at\ntheir limit": ((plan["congested_hours"] > 0).sum("branch"), colours.VERMILION),
    }
    daily = {name: pair for name, pair in daily.items() if abs(pair[0]).max() > IDLE_MWH}
    figure = new_figure(10, 3.6 + 1.2 * len(daily))
    ratios = [3, *[1] * len(daily)]
    supply, *panels = figure.subplots(len(ratios), sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    every_day = pd.date_range(dates[0], dates[-1])  # so that gaps in the data stay gaps

    def by_date(values: np.ndarray) -> np.ndarray:
        return pd.Series(values, dates).reindex(every_day).to_numpy()

    load = plan["load"].sum("hour").to_numpy()
    size, unit = unit_for(load.max(), "MWh")
    top = np.zeros(len(every_day))
    for group, mw in output_by_type(run, year, plan):
        bottom, top = top, top + by_date(mw.sum(axis=1)) / size
        supply.fill_between(every_day, bottom, top, color=group.colour, linewidth=0, label=label(group.name))
    supply.plot(every_day, by_date(load) / size, color="black", linewidth=0.8, label="load")
    supply.set(title=f"Every day of the data in {year}", ylabel=f"Energy a day ({unit})")
    side_legend(supply, [*supply.lines, *list(supply.collections)[::-1]])
    for axes, (name, (values, colour)) in zip(panels, daily.items(), strict=True):
        axes.plot(every_day, by_date(values.to_numpy()), color=colour, linewidth=1)
        axes.set_ylabel(name)
        axes.grid(axis="y")
    _date_axis([supply, *panels][-1], dates)
    return figure


def _date_axis(axes: Axes, dates: pd.DatetimeIndex) -> None:
    locator = AutoDateLocator(minticks=2, maxticks=13)
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, show_offset=False))
    axes.set(
        xlabel=f"Date in the data, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}",
        xlim=(dates[0] - pd.Timedelta(days=2), dates[-1] + pd.Timedelta(days=2)),
    )


def calendar(run: Run, year: int) -> Figure | None:
    check = run.validations[year]
    if run.has_all_days and check["served"].all():
        return None
    served = check["served"].to_series().astype(bool)
    missed = (check["unserved"] + check["surplus"] + check["overload"]).sum("hour").to_series()[~served]
    size, unit = unit_for(missed.max(), "MWh")
    planned = (
        run.plans[year]["weight"].to_series() if year in run.plans else pd.Series(index=served.index[:0])
    )
    data_years = served.index.year.unique()
    figure = new_figure(11, 1.1 + 1.5 * len(data_years))
    panels = figure.subplots(len(data_years), squeeze=False)[:, 0]
    scale = Normalize(0, missed.max() / size if missed.any() else 1)
    marks = {
        "representative day": (planned[planned > 0], {"marker": "o", "markerfacecolor": "black"}),
        "added by hardening": (planned[planned == 0], {"marker": "D", "markerfacecolor": "white"}),
    }
    keys: list[Patch | Line2D] = [Patch(color=_SERVED, label="served")]
    if len(missed):
        keys.append(Patch(color=colours.VERMILION, label="not served"))
    for axes, data_year in zip(panels, data_years, strict=True):
        _weeks(axes, data_year)
        cells = {"edgecolor": "white", "linewidth": 1}
        axes.pcolormesh(_grid(served[served], data_year), cmap=ListedColormap([_SERVED]), **cells)
        failed = axes.pcolormesh(_grid(missed / size, data_year), cmap=_FAILED, norm=scale, **cells)
        for name, (days, look) in marks.items():
            week, weekday = _cells(days.index[days.index.year == data_year], data_year)
            (line,) = axes.plot(week + 0.5, weekday + 0.5, ls="", ms=4, mec="black", label=name, **look)
            if len(days) and axes is panels[0]:
                keys.append(line)
    panels[0].set_title(f"Check of {year}: {served.sum():,} of {counted(len(served), 'day')} served")
    if len(missed):
        figure.colorbar(failed, ax=panels, label=f"Shed, surplus and\noverload ({unit})", pad=0.01, aspect=10)
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    return figure


def _cells(days: pd.DatetimeIndex, data_year: int) -> tuple[np.ndarray, np.ndarray]:
    """Each day's week and weekday, with weeks from Monday."""
    return np.divmod(days.day_of_year.to_numpy() - 1 + pd.Timestamp(data_year, 1, 1).weekday(), 7)


def _grid(values: pd.Series, data_year: int) -> np.ndarray:
    values = values[values.index.year == data_year]
    week, weekday = _cells(values.index, data_year)
    grid = np.full((7, 54), np.nan)
    grid[weekday, week] = values
    return grid


def _weeks(axes: Axes, data_year: int) -> None:
    months = pd.date_range(pd.Timestamp(data_year, 1, 1), periods=12, freq="MS")
    axes.set_xticks(_cells(months, data_year)[0], months.strftime("%b"), ha="left")
    axes.set_yticks([0.5, 2.5, 4.5, 6.5], ["Mon", "Wed", "Fri", "Sun"])
    axes.set(xlim=(0, 54), ylim=(7, 0), xlabel=f"Weeks of the {data_year} data", frame_on=False)
    axes.tick_params(length=0)
