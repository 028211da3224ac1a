"""All figures, drawn as PNG and SVG. Importing this imports matplotlib."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import matplotlib.style
from matplotlib.figure import Figure

from tepstor_cli.report.data.run import Run
from tepstor_cli.report.figures import maps, operation, solving, year
from tepstor_cli.report.figures.layout import Layout
from tepstor_cli.report.figures.style import STYLE


@dataclass(frozen=True)
class Picture:
    title: str
    png: bytes
    svg: bytes


def figures(run: Run, layout: Layout) -> Iterator[tuple[str, Figure | None]]:
    """Each figure by its file name; None if the run has nothing to show in it."""
    yield "generators", maps.generator_map(run, layout)
    yield "costs", operation.costs(run)
    yield "storage-throughput", operation.throughput_by_day(run)
    yield "storage-share", operation.storage_share(run)
    yield "days", year.chosen_days(run)
    yield "gap", solving.gap_over_time(run)
    yield "warmstart-times", solving.warm_start_times(run)
    yield "dispatch-times", solving.time_against_throughput(run)
    yield "flow-limits", solving.flow_limits(run)
    for planned in run.plans:
        yield f"investments-{planned}", maps.investment_map(run, layout, planned)
        yield f"dispatch-{planned}", operation.dispatch(run, planned)
        yield f"prices-{planned}", maps.prices(run, layout, planned)
        yield f"year-{planned}", year.whole_year(run, planned)
    for checked in run.validations:
        yield f"calendar-{checked}", year.calendar(run, checked)


def draw_pictures(run: Run, layout: Layout) -> dict[str, Picture]:
    # "default" first, so that the user's matplotlibrc cannot ask for LaTeX or a dark background.
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        return {name: _picture(figure) for name, figure in figures(run, layout) if figure is not None}


def _picture(figure: Figure) -> Picture:
    png, svg = io.BytesIO(), io.BytesIO()
    # Lay out once: with an engine attached, each save would draw the figure twice.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    figure.savefig(png, format="png")
    figure.savefig(svg, format="svg", metadata={"Date": None})
    return Picture(figure.axes[0].get_title("left"), png.getvalue(), svg.getvalue())
