"""Figures of how the plans were found."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tepstor_cli.events import relative_gap
from tepstor_cli.report.data import quantities
from tepstor_cli.report.data.run import Run
from tepstor_cli.report.figures import colours
from tepstor_cli.report.figures.style import (
    day_ticks,
    new_chart,
    plain_log_ticks,
    side_legend,
    unit_for,
    year_style,
)

# Log axes have no zero.
_LEAST_GAP_PERCENT = 1e-3
_LEAST_SECONDS = 1e-3


def gap_over_time(run: Run) -> Figure | None:
    figure, axes = new_chart("Optimality gap over time", "Time in the search (s)", "Gap (%)")
    for year, plan in run.plans.items():
        if not plan.sizes.get("iteration"):
            continue
        bounds = zip(plan["history_lower_bound"].values, plan["history_upper_bound"].values, strict=True)
        gap = np.maximum([100 * relative_gap(*pair) for pair in bounds], _LEAST_GAP_PERCENT)
        known = np.isfinite(gap)
        if known.any():
            seconds = plan["history_seconds"].values[known]
            axes.step(seconds, gap[known], where="post", markevery=[-1], **year_style(run, year))
    if not axes.lines:
        return None
    if (target := 100 * run.config.benders.gap) >= _LEAST_GAP_PERCENT:
        axes.axhline(target, color=colours.GREY, linestyle="--", linewidth=1, label="target")
    axes.set_xlim(left=0)
    _log_y(axes)
    side_legend(axes)
    return figure


def warm_start_times(run: Run) -> Figure | None:
    if not run.warmstarts:
        return None
    figure, axes = new_chart("Warm-start time by day", "Representative day", "Time (s)")
    seconds = pd.DataFrame({year: warm["seconds"].to_series() for year, warm in run.warmstarts.items()})
    for year, column in seconds.items():
        axes.plot(
            column.clip(lower=_LEAST_SECONDS).to_numpy(), linestyle="", alpha=0.85, **year_style(run, year)
        )
    day_ticks(axes, seconds.index)
    axes.grid(axis="x")
    _log_y(axes)
    side_legend(axes)
    return figure


def time_against_throughput(run: Run) -> Figure | None:
    throughput = {year: quantities.throughput_mwh(plan, run.case) for year, plan in run.plans.items()}
    largest = max((by_day.max() for by_day in throughput.values()), default=0)
    if largest < quantities.IDLE_MWH:
        return None
    size, unit = unit_for(largest, "MWh")
    figure, axes = new_chart(
        "Dispatch time against storage throughput", f"Charged plus discharged in the day ({unit})", "Time (s)"
    )
    for year, by_day in throughput.items():
        seconds = run.plans[year]["dispatch_seconds"].to_numpy().clip(min=_LEAST_SECONDS)
        axes.plot(by_day.to_numpy() / size, seconds, linestyle="", alpha=0.85, **year_style(run, year))
    _log_y(axes)
    side_legend(axes)
    return figure


def flow_limits(run: Run) -> Figure | None:
    if not any(it["flow_limits_share"].any() for it in (*run.warmstarts.values(), *run.plans.values())):
        return None
    figure, axes = new_chart(
        "Flow limits that entered the model", "Planning year", "Share of a day's limits (%)"
    )
    years = sorted({*run.warmstarts, *run.plans})
    stages = (
        ("warm start", run.warmstarts, -0.17, colours.ORANGE, "o"),
        ("final plan", run.plans, 0.17, colours.BLUE, "s"),
    )
    keys = []
    for name, datasets, offset, colour, marker in stages:
        for year, dataset in datasets.items():
            share = 100 * dataset["flow_limits_share"].to_numpy()
            across = years.index(year) + offset + np.linspace(-0.1, 0.1, len(share) + 2)[1:-1]
            axes.plot(across, share, marker, color=colour, markersize=4, alpha=0.8)
        if datasets:
            keys.append(Line2D([], [], linestyle="", marker=marker, color=colour, label=name))
    axes.set_xticks(range(len(years)), map(str, years))
    axes.set(xlim=(-0.6, len(years) - 0.4), ylim=(0, None))
    side_legend(axes, list(keys), "One point a day")
    return figure


def _log_y(axes: Axes) -> None:
    # At least a decade, so that there are labelled ticks.
    values = np.concatenate([np.asarray(line.get_ydata(), float) for line in axes.lines])
    low, high = np.nanmin(values), np.nanmax(values)
    margin = max(1.4, (10 * low / high) ** 0.5)
    axes.set_ylim(low / margin, high * margin)
    axes.set_yscale("log")
    plain_log_ticks(axes.yaxis)
