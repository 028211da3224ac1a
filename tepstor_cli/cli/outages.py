"""The outages of a study, as `check` and `build-ptdf` print them."""

from collections.abc import Iterator
from typing import Any


def outage_lines(summaries: list[dict[str, Any]]) -> Iterator[str]:
    for summary in summaries:
        when = f" from {summary['from_year']}" if len(summaries) > 1 else ""
        yield f"Outages     {summary['outages']:,}{when} ({summary['monitored']:,} branches monitored)"
        if unreplaced := summary.get("unreplaced"):
            yield f"Left out    {', '.join(unreplaced)}, whose output no other plant could take up"
        if splitting := summary["splitting"]:
            yield f"Left out    {len(splitting):,}, which would split the grid. Behind each, before growth:"
            rows = [("Branch", "From", "To", "Buses", "Load MW", "Generation MW")] + [
                (
                    *(row[name] for name in ("branch", "from_bus", "to_bus")),
                    *(f"{row[name]:,.0f}" for name in ("buses", "load_mw", "generation_mw")),
                )
                for row in splitting
            ]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            for row in rows:
                cells = zip(row, "<<<>>>", widths, strict=True)
                yield "".join(f"  {cell:{side}{width}}" for cell, side, width in cells)
