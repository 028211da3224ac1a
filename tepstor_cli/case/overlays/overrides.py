"""Tables in the config that replace some values of a case from any source."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tepstor_cli.case.files.sheet import Sheet
from tepstor_cli.case.findings import Findings
from tepstor_cli.case.overlays.given_tables import miles_column, open_table, read_column, renamed_columns
from tepstor_cli.case.overlays.headers import PLACE_HEADERS, report_other_columns
from tepstor_cli.case.overlays.row_finder import find_rows
from tepstor_cli.case.schema.case import COLUMNS, REFERENCES, Case
from tepstor_cli.case.schema.lengths import branch_lengths_km
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.config.tables import TableFile
from tepstor_cli.errors import InputError

_ID_HEADERS = {
    "buses": ("id", "bus", "bus_id", "bus_i", *PLACE_HEADERS["bus"], "number"),
    "branches": ("id", "branch", "branch_id"),
    "generators": ("id", "generator", "plant", "plant_id", "machine_id", "unit_id"),
    "loads": ("id", "load", "load_id"),
    "links": ("id", "link", "link_id", "dcline_id"),
    "storage": ("id", "storage", "storage_id"),
}
_OTHER_HEADERS = {"lat": ("latitude",), "lon": ("longitude", "lng", "long")}


def apply_overrides(case: Case, settings: CaseConfig, findings: Findings) -> Case:
    for name, source in settings.overrides().items():
        with findings.collecting():
            case = _override(case, name, source, settings, findings)
    return case


def apply_default_length(case: Case, length_km: float | None, findings: Findings) -> Case:
    if length_km is None:
        return case
    unknown = np.isnan(branch_lengths_km(case))
    branches, kv = case.branches, case.buses["base_kv"]
    ids = branches.index[unknown]
    findings.warn_about(ids, f"The default length of {length_km:g} km applies to branches")
    # Transformers have no length to give, and some lines' lengths price nothing.
    steps_voltage = (branches["from_bus"].map(kv) - branches["to_bus"].map(kv)).abs() > 0
    priced = ~steps_voltage & branches["in_service"] & np.isfinite(branches["rating_mw"])
    priced &= branches["upgrade_cost_per_mw"].isna() & (branches["max_upgrade_level"] != 0)
    if 2 * (guessed := (priced & unknown).sum()) > priced.sum():
        findings.doubt(
            f"{guessed:,} of the {priced.sum():,} lines that may be upgraded have no length, so each is "
            f"priced as {length_km:g} km long, by case.default_length_km. Give length_km or "
            "upgrade_cost_per_mw in a table named by case.branches, or lat and lon in case.buses."
        )
    return replace(case, branches=branches.assign(length_km=branches["length_km"].mask(unknown, length_km)))


def _override(case: Case, name: str, source: TableFile, settings: CaseConfig, findings: Findings) -> Case:
    table = getattr(case, name).copy()
    sheet = open_table(source, f"case.{name}", name, _ID_HEADERS[name], settings, findings)
    matches, found = find_rows(sheet, _find_columns(sheet, name, source), case, name)
    if not source.columns:
        report_other_columns(sheet, found, name, COLUMNS[name])
    columns = {column: position for column, position in found.items() if column in COLUMNS[name]}
    if not columns.keys() - set(REFERENCES):
        raise InputError(
            f"{sheet.name} has no column to apply to {name}. Use some of: {', '.join(COLUMNS[name])}."
        )
    pairs = np.array([(row, target) for row, its in enumerate(matches) for target in its], int).reshape(-1, 2)
    for column, position in columns.items():
        cells = read_column(sheet, position, name, column, required=False)
        given, rows = pairs[pd.notna(cells[pairs[:, 0]])].T
        if column in REFERENCES:
            _check_same_buses(sheet, column, cells[given], given, table.iloc[rows])
            continue
        updated = table[column].to_numpy(copy=True)
        updated[rows] = cells[given] * _shares(updated[rows], given) if column == "mw" else cells[given]
        if column == "zone":  # a bus's new zone holds for all its loads
            rezoned = case.loads["bus"].isin(table.index[updated != table[column]])
            case = replace(case, loads=case.loads.assign(own_zone=case.loads["own_zone"].mask(rezoned, "")))
        table[column] = pd.Series(updated, index=table.index, dtype=table[column].dtype)
        for at, row in zip(given, rows.tolist(), strict=True):
            findings.replaced[name, column, row] = sheet.place(at)
        if column == "cost_per_mwh":  # a new cost stands for the whole curve
            segments = case.cost_segments
            case = replace(case, cost_segments=segments[~segments["generator"].isin(table.index[rows])])
    return replace(case, **{name: table})


def _shares(mw: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Each load's part of its group's MW."""
    total, count = np.bincount(group, mw)[group], np.bincount(group)[group]
    return np.divide(mw, total, out=1 / count, where=(total != 0) & (count > 1))


def _find_columns(sheet: Sheet, name: str, source: TableFile) -> dict[str, int]:
    found = renamed_columns(sheet, source, f"case.{name}", name)
    # The columns that identify a row are always looked for, since they guard against a wrong order.
    for column in ("id", *COLUMNS[name]):
        if column not in found and (not source.columns or column == "id" or column in REFERENCES):
            headers = _ID_HEADERS[name] if column == "id" else (column, *_OTHER_HEADERS.get(column, ()))
            if (position := sheet.find(*headers)) is not None:
                found[column] = position
    return found if source.columns else found | miles_column(sheet, found, name)


def _check_same_buses(
    sheet: Sheet, column: str, buses: np.ndarray, given: np.ndarray, rows: pd.DataFrame
) -> None:
    """The sheet's rows `given` name these `buses`, and stand for these `rows` of the case."""
    own = rows[column].to_numpy()
    sheet.findings.rows(
        buses != own,
        lambda at: (
            f"{sheet.place(given[at])}: {column} is {buses[at]!r}, but {rows.index[at]!r} "
            f"has {own[at]!r} in the case. Correct the row, or its place in the table."
        ),
    )
