"""The table of interfaces, from rows as people write them to one checked row for each member."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from tepstor_cli.case.files.sheet import Sheet
from tepstor_cli.case.findings import Findings
from tepstor_cli.case.overlays.branch_finder import BranchFinder, UnknownBranchError, in_one_spelling
from tepstor_cli.case.overlays.given_tables import WRITTEN, open_table, renamed_columns
from tepstor_cli.case.overlays.headers import PLACE_HEADERS, report_other_columns
from tepstor_cli.case.schema.case import COLUMNS, Case, complete
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.errors import InputError

_HEADERS = {
    "id": ("id", "interface", "interface_id", "interface_name", "flowgate", "name"),
    "branch": ("branch", "branch_id", "line", "line_id"),
    **{column: PLACE_HEADERS[column] for column in ("from_bus", "to_bus", "circuit")},
    **{column: (column,) for column in ("weight", "min_mw", "max_mw")},
}
INTERFACE_HEADERS = [header for headers in _HEADERS.values() for header in headers]
_NUMBERS = ("weight", "min_mw", "max_mw")


def interface_rows(sheet: Sheet, renamed: Mapping[str, int] | None = None) -> pd.DataFrame:
    """The cells as they are written, with each row's `place`."""
    found = dict(renamed or {})
    for column, headers in _HEADERS.items():
        if column not in found and (at := sheet.find(*headers)) is not None and at not in found.values():
            found[column] = at
    if "id" not in found:
        sheet.require("id")
    if "branch" not in found and not {"from_bus", "to_bus"} <= found.keys():
        raise InputError(f"{sheet.name} needs the column 'branch', or 'from_bus' and 'to_bus'.")
    report_other_columns(sheet, found, "interfaces", _NUMBERS, strict=True)
    cells = {
        column: sheet.numbers([at], required=False)[:, 0] if column in _NUMBERS else sheet.text(at)
        for column, at in found.items()
    }
    rows = pd.DataFrame(cells).assign(place=pd.array(list(map(sheet.place, range(len(sheet)))), dtype=str))
    # Cells that are merged over an interface's rows are saved in the first alone.
    continues = (rows["id"] == "") & rows.filter(["min_mw", "max_mw"]).isna().all(axis=1)
    sheet.findings.warn_about(
        rows["place"][continues].str.removeprefix(f"{sheet.name} "),
        f"{sheet.name}: a row without an id belongs to the interface above it, at",
    )
    return rows.assign(id=rows["id"].mask(continues).ffill())


def add_interfaces(case: Case, own: pd.DataFrame | None, settings: CaseConfig, findings: Findings) -> Case:
    """The case's `own` `interface_rows`, and the config's, which replace the interfaces of the same id."""
    tables = [] if own is None else [own]
    if own is not None and len(own):
        findings.corrected("the case's interface limits are read")
    if source := settings.tables().get("interfaces"):
        with findings.collecting():
            sheet = open_table(source, "case.interfaces", "interfaces", INTERFACE_HEADERS, settings, findings)
            given = interface_rows(sheet, renamed_columns(sheet, source, "case.interfaces", "interfaces"))
            replaced = given["id"].astype(str).str.casefold()
            tables = [*(it[~it["id"].astype(str).str.casefold().isin(replaced)] for it in tables), given]
    if not sum(map(len, tables)):
        return case
    columns = {"id": "", "place": ""} | WRITTEN["interfaces"]
    rows = pd.concat([complete(table, columns) for table in tables], ignore_index=True)
    rows["id"] = in_one_spelling(rows["id"])
    rows = _with_limits(_with_branches(rows, case, findings), findings)
    places = list(rows["place"])
    findings.origins["interfaces"] = places.__getitem__
    members = rows.rename(columns={"id": "interface"}).set_axis(range(1, len(rows) + 1))
    return replace(case, interfaces=complete(members, COLUMNS["interfaces"]))


def _with_branches(rows: pd.DataFrame, case: Case, findings: Findings) -> pd.DataFrame:
    """A row that names its buses counts the flow from the first to the second, on all circuits if none."""
    finder, members, faults = BranchFinder(case), [], []
    for row in rows.to_dict("records"):
        name, start, end = row["branch"], row["from_bus"], row["to_bus"]
        try:
            if not (name or (start and end)):
                raise UnknownBranchError("it names no branch. Give one, or its from_bus and to_bus.")
            found = finder.between(start, end, row["circuit"]) if start and end else [finder.named(name)]
            if name and finder.named(name) not in found:
                raise UnknownBranchError(f"branch {name!r} does not join {start} and {end}. Correct the row.")
        except UnknownBranchError as error:
            faults.append((row["place"], error))
            continue
        for branch in [finder.named(name)] if name else found:
            is_reversed = bool(start and end) and finder.bus(start) != case.branches.at[branch, "from_bus"]
            members.append(row | {"branch": branch, "weight": row["weight"] * (-1 if is_reversed else 1)})
    finder.report(faults, findings)
    finder.warn_of_counted("the interfaces", findings)
    # A faulty row may have held its interface's limits.
    unsound = rows["id"][rows["place"].isin([place for place, _ in faults])]
    found_rows = pd.DataFrame(members, columns=rows.columns)
    return found_rows[~found_rows["id"].isin(unsound)]


def _with_limits(rows: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """One row may state the limits of its interface. An infinite limit is none."""

    def refuse(wrong: pd.Series, fault: str) -> None:
        findings.rows(
            wrong, lambda at: f"{rows['place'].iloc[at]}, interface {rows['id'].iloc[at]!r}: {fault}"
        )

    refuse(rows["id"] == "", "id is empty. Name the interface.")
    refuse(rows.duplicated(["id", "branch"]), "it has this branch already. Give each member one row.")
    limits = rows.groupby("id")[["min_mw", "max_mw"]].transform("first").astype(float)
    for column in ("min_mw", "max_mw"):
        differs = rows[column].notna() & (rows[column] != limits[column])
        refuse(differs, f"an earlier row has another {column}. An interface has one, for all its members.")
    is_first = ~rows["id"].duplicated() & (rows["id"] != "")
    refuse(is_first & limits.isna().all(axis=1), "it has no limit. Give min_mw, max_mw or both.")
    refuse(is_first & (limits["min_mw"] > limits["max_mw"]), "min_mw is above max_mw. Swap or correct them.")
    return rows.assign(
        min_mw=limits["min_mw"].replace(-np.inf, np.nan), max_mw=limits["max_mw"].replace(np.inf, np.nan)
    )
