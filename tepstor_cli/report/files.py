"""The report folder."""

from __future__ import annotations

import csv
import json
import re
from pathlib import Path

import pandas as pd

from tepstor_cli.artifacts import replacing, writing_to
from tepstor_cli.report import tables
from tepstor_cli.report.run import Run
from tepstor_cli.report.summaries import plain, summary
from tepstor_cli.report.text import to_spreadsheet_text

_FIGURE_FILE = re.compile(
    r"(generators|costs|days|gap|flow-limits|storage-(throughput|share)|(warmstart|dispatch)-times"
    r"|(investments|dispatch|prices|calendar)-\d+)\.(png|svg)"
)


def write_report(run: Run, folder: Path, *, page: bool = True) -> list[Path]:
    """Write the tables and, with `page`, the figures and `index.html`. Returns the files written."""
    results, investments = summary(run), tables.investments(run)
    contents = {
        "summary.json": _json(results),
        "costs.csv": _csv(tables.costs(run)),
        "investments.csv": _csv(investments),
        "investments.json": _json(plain(investments.to_dict("records"))),
    }
    if page:
        from tepstor_cli.report.figures import draw_pictures
        from tepstor_cli.report.layout import place_buses
        from tepstor_cli.report.page import render_page

        layout = place_buses(run.case)
        pictures = draw_pictures(run, layout)
        for name, picture in pictures.items():
            contents |= {f"figures/{name}.png": picture.png, f"figures/{name}.svg": picture.svg}
        html = render_page(run, results, investments, contents["investments.csv"], layout, pictures)
        contents["index.html"] = html.encode()

    written = [Path(folder, name) for name in contents]
    for path, content in zip(written, contents.values(), strict=True):
        with replacing(path) as partial:
            partial.write_bytes(content)
    _remove_outdated(Path(folder), written)
    return written


def _remove_outdated(folder: Path, written: list[Path]) -> None:
    """An earlier report's page and figures must not pass for this one's. Other files are the user's."""
    ours = [path for path in folder.glob("figures/*") if _FIGURE_FILE.fullmatch(path.name)]
    for path in {*ours, folder / "index.html"} - set(written):
        with writing_to(path):
            path.unlink(missing_ok=True)


def _json(value: object) -> bytes:
    return (json.dumps(value, indent=2, allow_nan=False) + "\n").encode()


def _csv(table: pd.DataFrame) -> bytes:
    cells = table.map(lambda cell: to_spreadsheet_text(cell) if isinstance(cell, str) else cell)
    # Excel needs the byte-order mark to read UTF-8. Quotes keep a name with a semicolon in one cell.
    return cells.round(6).to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC).encode("utf-8-sig")
