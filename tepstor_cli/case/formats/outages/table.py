"""Outages in a table with a header, or in a bare list."""

import csv
import re
from dataclasses import dataclass

from tepstor_cli.case.files.layout import MAX_TITLE_ROWS, key
from tepstor_cli.case.files.sheet import Sheet, read_sheet
from tepstor_cli.case.files.source import File, decode, read_unzipped
from tepstor_cli.case.files.workbook import is_workbook, workbook_rows
from tepstor_cli.case.findings import Findings, name_some, nearest
from tepstor_cli.case.formats.outages.finder import OutageFinder
from tepstor_cli.case.formats.outages.listing import Entry
from tepstor_cli.case.overlays.branch_finder import UnknownBranchError, in_one_spelling
from tepstor_cli.case.overlays.headers import PLACE_HEADERS
from tepstor_cli.case.schema.case import Case
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.config.security import SecurityConfig
from tepstor_cli.errors import InputError

# Field of `_Row` -> its headers, as ours, MATPOWER, PSS/E, PowerWorld and PyPSA have them.
_HEADERS = {
    "branch": ("branch", "branch_id", "line", "line_id", "id", "uid", "outage", "branch_name", "name"),
    "start": PLACE_HEADERS["from_bus"],
    "end": PLACE_HEADERS["to_bus"],
    "third": ("k", "kbus", "third_bus", "third", "tertiary_bus", "tertiary", "last_bus", "last_bus_number"),
    "circuit": PLACE_HEADERS["circuit"],
    "label": ("contingency", "label", "contingency_name", "contingency_id", "ctg_label"),
    "kind": ("type", "kind", "element_type"),
    "generator": ("generator", "generator_id", "gen", "plant", "plant_id", "machine", "machine_id"),
    "bus": ("bus", "bus_number"),
}
# These may also be remarks beside single outages, so they are labels only with security.multiple_outages.
_OTHER_LABELS = ("event", "event_name", "event_id", "outage_name", "outage_group", "group", "tower", "outage")
_NAMING = {key(header) for field in ("branch", "start", "end", "generator") for header in _HEADERS[field]}
_PLANT = re.compile("gen|plant|unit|machine", re.IGNORECASE)
_NO_BRANCH = re.compile(r"gen|plant|unit|machine|load|bus|shunt|stor|link|(hv)?dc", re.IGNORECASE)


@dataclass(frozen=True)
class _Row:
    place: str
    branch: str = ""
    start: str = ""
    end: str = ""
    circuit: str = ""
    third: str = ""
    label: str = ""
    kind: str = ""
    generator: str = ""
    bus: str = ""


def read_outage_table(
    file: File, case: Case, settings: CaseConfig, security: SecurityConfig, findings: Findings
) -> list[Entry]:
    finder, cells = OutageFinder(case), _cells(file, security.sheet, settings, findings)
    headers = (cell for _, row in cells[:MAX_TITLE_ROWS] for cell in row if key(cell) in _NAMING)
    if any(cell not in case.branches.index and cell not in case.buses.index for cell in headers):
        known = [header for headers in _HEADERS.values() for header in headers]
        rows = _table_rows(read_sheet(file, known, settings, findings, security.sheet), security)
    else:
        rows = _bare_rows(cells, case, finder, findings)
    return _entries(rows, str(file), case, finder, security, findings)


def _cells(
    file: File, sheet: str | None, settings: CaseConfig, findings: Findings
) -> list[tuple[str, list[str]]]:
    """The place and the filled cells of each row that has some and is no comment."""
    file, data = read_unzipped(file)
    if is_workbook(data):
        unit, rows = "row", workbook_rows(file, data, sheet, findings)
    else:
        lines = decode(data, str(file), settings.encoding, findings).split("\n")
        unit, rows = "line", [_split(line[:100_000]) for line in lines if not line.startswith("sep=")]
    filled = ([cell.strip() for cell in row if cell.strip()] for row in rows)
    return [
        (f"{file} {unit} {number}", row)
        for number, row in enumerate(filled, 1)
        if row and not re.match(r"[#%](\s|$)", row[0])
    ]


def _split(line: str) -> list[str]:
    delimiter = next((mark for mark in ";\t|" if mark in line), ",")
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _table_rows(sheet: Sheet, security: SecurityConfig) -> list[_Row]:
    found = {field: at for field, headers in _HEADERS.items() if (at := sheet.find(*headers)) is not None}
    has_ends = {"start", "end"} <= found.keys()
    if security.multiple_outages and "label" not in found and (at := sheet.find(*_OTHER_LABELS)) is not None:
        if at != found.get("branch"):
            found["label"] = at
        elif has_ends:
            found["label"] = found.pop("branch")
    if not (has_ends or found.keys() & {"branch", "generator"}):
        raise InputError(
            f"{sheet.name} needs the column 'branch', or 'from_bus' and 'to_bus'. "
            f"It has {name_some(sheet.header, 12)}."
        )
    if not has_ends:
        found = {field: at for field, at in found.items() if field not in ("start", "end", "circuit")}
    sheet.warn_unread(found.values())
    columns = {field: sheet.text(at) for field, at in found.items()}
    if security.multiple_outages and "label" in columns:
        columns["label"] = in_one_spelling(columns["label"])
    return [
        _Row(sheet.place(row), **{field: cells[row] for field, cells in columns.items()})
        for row in range(len(sheet))
    ]


def _bare_rows(
    cells: list[tuple[str, list[str]]], case: Case, finder: OutageFinder, findings: Findings
) -> list[_Row]:
    """Without a header: ids, or on each line two or three buses and a circuit."""
    if len(cells) > 1 and _is_title(cells[0][1], case, finder):
        findings.warn(f"{cells[0][0]}: {cells[0][1][0][:80]!r} is no branch, and is taken as a title.")
        cells = cells[1:]
    cells = [(place, _words(row, finder)) for place, row in cells]
    as_ids = [_Row(place, cell) for place, row in cells for cell in row]
    if all(len(row) == 1 for _, row in cells):
        return as_ids
    as_ends = [_ends_row(place, row) for place, row in cells]
    ids_fit = all(finder.knows(row.branch) or finder.plant(row.branch) for row in as_ids)
    ends_fit = all(len(row) in (2, 3, 4) for _, row in cells) and all(
        _has_ends(row, finder) for row in as_ends
    )
    # Where branches and buses are both numbered, a faulty list of ends can pass for ids.
    could_be_ends = any(len(row) in (2, 3) and set(row[:2]) <= set(case.buses.index) for _, row in cells)
    if ends_fit and not ids_fit:
        return as_ends
    if not could_be_ends and (ids_fit or len(cells) == 1):
        return as_ids
    are_ids = [[bool(finder.get(cell)) for cell in row] for _, row in cells]
    if not could_be_ends and all(first and not any(rest) for first, *rest in are_ids):
        return [_Row(place, row[0]) for place, row in cells]  # with remarks beside them
    raise InputError(
        f"{next(place for place, row in cells if len(row) > 1)} has several cells, and no header says what "
        "they are. Head a column `branch`, or three `from_bus`, `to_bus` and `circuit`."
    )


def _ends_row(place: str, cells: list[str]) -> _Row:
    if len(cells) == 4:
        return _Row(place, start=cells[0], end=cells[1], third=cells[2], circuit=cells[3])
    return _Row(place, "", *cells[:3])


def _words(row: list[str], finder: OutageFinder) -> list[str]:
    """Spaces part cells too, unless they are within an id or a name."""
    words = row[0].split()
    spaced = len(row) == 1 and not (finder.knows(row[0]) or finder.plant(row[0]))
    return words if spaced and all(re.search(r"\d", word) for word in words[:2]) else row


def _is_title(row: list[str], case: Case, finder: OutageFinder) -> bool:
    text, words = row[0], row[0].split()
    is_known = finder.knows(text) or finder.plant(text) or words[0] in case.buses.index
    is_known = is_known or bool(nearest(text, case.branches.index))
    return len(row) == 1 and not is_known and any(map(str.isalpha, words))


def _has_ends(row: _Row, finder: OutageFinder) -> bool:
    try:
        return bool(finder.joining([row.start, row.end, *filter(None, [row.third.lstrip("0")])]))
    except UnknownBranchError:
        return False


def _entries(
    rows: list[_Row],
    file: str,
    case: Case,
    finder: OutageFinder,
    security: SecurityConfig,
    findings: Findings,
) -> list[Entry]:
    unknown, others, parallel = [], [], []
    entries: dict[str | int, Entry] = {}
    for number, row in enumerate(rows):
        shown = row.generator or row.branch or row.label or row.place.removeprefix(f"{file} ")
        entry = entries.setdefault(row.label or number, Entry(row.label or shown))
        is_branch = not _is_no_branch(row, case, finder)
        is_plant = bool(row.generator) or (not is_branch and _is_plant(row, finder))
        try:
            if is_branch:
                found = _branches_of(row, case, finder)
                entry.branches.append([name for names in found for name in names])
                parallel += [names[0] for names in found] if len(found) > 1 else []
            if is_plant:
                entry.plants.append(_plant_of(row, finder) if security.plant_outages else shown)
        except UnknownBranchError as error:
            unknown.append((row.place, error))
        others += [] if is_branch or is_plant else [shown]
    finder.report(unknown, findings)
    findings.warn_about(others, f"{file}: these are no branches or plants, and are ignored")
    how = "in turn, or together in an event of several rows" if security.multiple_outages else "in turn"
    findings.warn_about(dict.fromkeys(parallel), f"{file} gives no circuit, so each of these is lost {how}")
    finder.warn_of_counted(file, findings)
    return list(entries.values())


def _is_no_branch(row: _Row, case: Case, finder: OutageFinder) -> bool:
    if _NO_BRANCH.match(row.kind) and not re.search("branch|line|tie|coupler", row.kind, re.IGNORECASE):
        return True
    if row.start or row.end:
        return bool(row.generator) and not row.end
    is_other = finder.plant(row.branch) or any(row.branch in it.index for it in (case.links, case.storage))
    return not row.branch or bool(is_other and not finder.knows(row.branch))


def _is_plant(row: _Row, finder: OutageFinder) -> bool:
    return bool(_PLANT.match(row.kind) if _NO_BRANCH.match(row.kind) else finder.plant(row.branch))


def _plant_of(row: _Row, finder: OutageFinder) -> str:
    """By its id or name, or by its bus and its id there."""
    name, bus = row.generator or row.branch, row.bus or ("" if row.end.strip("0.") else row.start)
    return (
        finder.plant_at(bus, row.generator or row.circuit or name or "1") if bus else finder.named_plant(name)
    )


def _branches_of(row: _Row, case: Case, finder: OutageFinder) -> list[list[str]]:
    """The branches of each line or transformer that the row may mean."""
    if not (row.start or row.end):
        return [finder.called(row.branch)]
    buses = [row.start, row.end, row.third] if row.third.strip("0.") else [row.start, row.end]
    found, named = finder.joining(buses, row.circuit), finder.get(row.branch)
    if named is None or row.circuit:  # beside the ends, an id may be no more than the row's own
        return found
    if own := [names for names in found if named in names]:
        return own
    if not row.branch.isdigit():
        start, end = case.branches.loc[named, ["from_bus", "to_bus"]]
        raise UnknownBranchError(
            f"branch {named!r} joins {start} and {end}, not {row.start} and {row.end}. Correct the row."
        )
    return found
