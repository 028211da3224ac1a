"""The branches of a RAW file that are always lost together."""

from collections import defaultdict
from itertools import pairwise

import pandas as pd

from tepstor_cli.case.findings import Findings
from tepstor_cli.case.formats.psse.records import as_number
from tepstor_cli.case.formats.psse.sections import RawFile


def multi_section_lines(raw: RawFile, branches: pd.DataFrame, findings: Findings) -> pd.Series:
    """By branch: the line that it is a section of, as FROM_TO_&1, or an empty text."""
    group = pd.Series("", branches.index, dtype=str)
    between: dict[frozenset[str], list[str]] = defaultdict(list)
    for name, start, end in (
        branches[["from_bus", "to_bus"]].itertuples() if raw.records["multisection"] else ()
    ):
        between[frozenset((start, end))].append(name)
    broken = []
    for record in raw.records["multisection"]:
        # The two ends, the line's id, the metered end, and then the buses between the sections.
        start, end, circuit, _, *inner = [*record.cells[0], "", "", ""]
        path = [f"{abs(bus):.0f}" for cell in (start, *inner, end) if (bus := as_number(cell))]
        sections = [between[frozenset(pair)] for pair in pairwise(path)]
        if len(sections) < 2 or not all(sections):
            broken.append(record.lines[0] + 1)
            continue
        circuit = circuit.strip("'\" ").removeprefix("&") or "1"
        group[[name for names in sections for name in names]] = f"{path[0]}_{path[-1]}_&{circuit}"
    if findings.is_secure:
        findings.warn_about(
            broken,
            "No chain of branches joins the buses of these multi-section lines, so their sections are lost "
            f"one at a time, in {raw.name} lines",
        )
    return group
