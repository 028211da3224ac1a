"""The HTML page: one file, with its pictures, styles and script inside."""

from __future__ import annotations

import base64
import json
from collections.abc import Iterator
from importlib import resources
from typing import Any

import jinja2
import pandas as pd

from tepstor_cli.report import tables, text, wording
from tepstor_cli.report.figures import Picture
from tepstor_cli.report.layout import Layout
from tepstor_cli.report.map_data import map_data
from tepstor_cli.report.run import Run
from tepstor_cli.report.summaries import WORST_LISTED

_CONGESTED_LISTED = 25


def render_page(
    run: Run,
    results: wording.Summary,
    investments: pd.DataFrame,
    investments_csv: bytes,
    layout: Layout,
    pictures: dict[str, Picture],
) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    formats = (text.counted, text.dollars, text.energy, text.number, text.percent, text.printable)
    environment.filters |= {function.__name__: function for function in (*formats, data_url)}
    checks = {entry["year"]: entry["validation"] for entry in results["years"] if entry["validation"]}
    settings = run.config.model_dump(mode="json")
    settings.pop("cluster")  # an address inside the user's network has no place in a mailed page
    return environment.from_string(_asset("page.html")).render(
        styles=_asset("page.css"),
        script=_asset("map.js") + _asset("page.js"),
        run=run,
        results=results,
        plans={entry["year"]: entry["plan"] for entry in results["years"] if entry["plan"]},
        checks=checks,
        wording=wording,
        worst_listed=WORST_LISTED,
        pictures=pictures,
        layout=layout,
        map_data=map_data(run, layout, investments),
        investments=investments.to_dict("records"),
        investments_csv=investments_csv,
        congested={year: tables.congested_lines(run, year).head(_CONGESTED_LISTED) for year in run.plans},
        settings=list(_flattened(settings)),
        provenance=list(_flattened(run.provenance)),
    )


def data_url(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def _asset(name: str) -> str:
    return (resources.files("tepstor_cli.report") / "assets" / name).read_text(encoding="utf-8")


def _flattened(values: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Dotted keys, as `--set` takes them. Factors by year stay on one line."""
    for key, value in values.items():
        if isinstance(value, dict) and not all(
            str(year).isdigit() and isinstance(factor, float) for year, factor in value.items()
        ):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            shown = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
            yield f"{prefix}{key}", shown
