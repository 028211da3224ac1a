"""Our own format: a folder with a CSV file for each table."""

import contextlib
from pathlib import Path

import pandas as pd

from tepstor_cli.case.files.sheet import read_sheet
from tepstor_cli.case.files.source import File, Folder
from tepstor_cli.case.findings import Findings, nearest
from tepstor_cli.case.formats.psse.outage_groups import multi_section_lines
from tepstor_cli.case.formats.psse.reader import load_sections
from tepstor_cli.case.origin import is_raw, original_file
from tepstor_cli.case.overlays.given_tables import WRITTEN, read_rows
from tepstor_cli.case.overlays.headers import OTHER_HEADERS
from tepstor_cli.case.overlays.interfaces import INTERFACE_HEADERS, interface_rows
from tepstor_cli.case.schema.case import COLUMNS
from tepstor_cli.case.series.table import read_series_sheet, read_values, series_table
from tepstor_cli.case.series.timeline import Timeline
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.errors import InputError

_NEEDED = ("buses", "branches", "generators", "loads")


def read_native(
    folder: Folder, settings: CaseConfig, findings: Findings, timeline: Timeline
) -> dict[str, pd.DataFrame] | None:
    """The tables, or None if one of them could not be read at all."""
    names = [name for name in COLUMNS if name in folder or name in _NEEDED]
    tables = {}
    for name in names:
        with findings.collecting():
            tables[name] = _read_table(folder[name], name, settings, findings)
    if "profiles" in folder:
        with findings.collecting():
            _read_profiles(folder["profiles"], settings, findings, timeline)

    attached = settings.attached_files()
    for name, (file, *_) in folder.tables.items():
        if name not in (*COLUMNS, "profiles") and str(file.path) not in attached:
            meant = nearest(name, [known for known in (*COLUMNS, "profiles") if known not in folder], 0.8)
            if meant and meant != "interfaces":  # which older folders may have for other uses
                findings.problem(f"{file} is not a table of a case. Rename it to {meant}.csv, or move it.")
            else:
                rename = f" If it holds {meant}, rename it to {meant}.csv." if meant else ""
                (findings.doubt if meant else findings.warn)(
                    f"{file} is not a table of a case, and is ignored.{rename}"
                )
    return tables if len(tables) == len(names) else None


def _read_table(file: File, name: str, settings: CaseConfig, findings: Findings) -> pd.DataFrame:
    if name == "interfaces":
        return interface_rows(read_sheet(file, INTERFACE_HEADERS, settings, findings))
    sheet = read_sheet(file, ["id", *WRITTEN[name], *OTHER_HEADERS], settings, findings)
    findings.origins[name] = sheet.place
    table, source = read_rows(sheet, name), original_file(Path(settings.path))
    if name == "generators" and "cost_per_mwh" in table and not is_raw(source):
        unpriced = table.index[table["cost_per_mwh"].isna()]
        findings.warn_about(unpriced, f"{sheet.name}: an empty cost is 0 for")
    if name == "branches" and "outage_group" not in table and source and is_raw(source):
        with contextlib.suppress(InputError):  # a folder from before that column; its copy may be edited
            raw = load_sections(File(source), settings, Findings())
            table["outage_group"] = multi_section_lines(raw, table, findings)
    return table


def _read_profiles(file: File, settings: CaseConfig, findings: Findings, timeline: Timeline) -> None:
    timeline.complete = False
    sheet = read_series_sheet(file, settings, findings)
    if len(sheet):
        table = series_table(sheet, settings)
        # A table that names such a column is told that there is no such profile.
        remarks = [name for name, position in table.columns.items() if not table.sheet.has_digits(position)]
        findings.warn_about(remarks, f"{sheet.name}: ignored columns without numbers")
        positions = [position for name, position in table.columns.items() if name not in remarks]
        timeline.add(timeline.hourly(table.stamps, read_values(table.sheet, positions)))
    timeline.complete = True
