"""MATPOWER cases, as .m or .mat files."""

import io
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case.files.source import File, decode
from tepstor_cli.case.findings import Findings
from tepstor_cli.case.formats.matpower.fields import add_names, report_unread, separate_storage
from tepstor_cli.case.formats.matpower.interfaces import read_interfaces
from tepstor_cli.case.formats.matpower.matlab import Fields, read_fields
from tepstor_cli.case.formats.matpower.new_branches import candidate_lines
from tepstor_cli.case.formats.matpower.ratings import emergency_ratings
from tepstor_cli.case.formats.matpower.tables import MATRIX_OF, Grid, convert
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.errors import InputError

MAX_MATPOWER_BYTES = 2**27
# Matrix -> the columns it must have, and the zero-based positions of those that we read.
_MATRICES = {
    "bus": (11, {"bus": 0, "type": 1, "Pd": 2, "Gs": 4, "area": 6, "baseKV": 9, "zone": 10}),
    "gen": (10, {"bus": 0, "status": 7, "Pmax": 8, "Pmin": 9, "ramp_30": 18}),
    "branch": (
        11,
        {"from_bus": 0, "to_bus": 1, "x": 3, "rateA": 5, "ratio": 8, "angle": 9, "status": 10}
        | {"rateB": 6, "rateC": 7, "angmin": 11, "angmax": 12},
    ),
    "dcline": (
        11,
        {"from_bus": 0, "to_bus": 1, "status": 2, "Pmin": 9, "Pmax": 10, "loss0": 15, "loss1": 16},
    ),
}
_NE_BRANCH = (14, _MATRICES["branch"][1] | {"r": 2, "b": 4, "cost": 13})
_OPTIONAL = ["baseKV", "ramp_30", "rateB", "rateC", "angmin", "angmax"]


def load_matpower(file: File, settings: CaseConfig, findings: Findings) -> Fields:
    data = file.read(MAX_MATPOWER_BYTES)
    if file.name.casefold().endswith(".mat"):
        return mat_fields(file, data)
    decoding = Findings()
    fields = read_fields(decode(data, str(file), settings.encoding, decoding), str(file))
    # The comments of published cases come in all code pages; a guess matters only for names.
    if not all("".join(value).isascii() for value in fields.values.values() if isinstance(value, list)):
        for guess in decoding.guesses:
            findings.guess(guess)
    return fields


def matpower_tables(
    fields: Fields, file: str, settings: CaseConfig, findings: Findings, ratings: pd.DataFrame | None = None
) -> dict[str, pd.DataFrame]:
    """`ratings` are each branch's, for a source that has others than MATPOWER's three."""
    if missing := [name for name in ("baseMVA", "bus", "gen", "branch") if name not in fields.values]:
        raise InputError(f"{file} is not a MATPOWER case: it sets no mpc.{missing[0]}. Give a case file.")
    base = fields.values["baseMVA"]
    if not (isinstance(base, np.ndarray) and base.size == 1 and 0 < base.item() < np.inf):
        raise InputError(f"{file}: mpc.baseMVA must be one positive number, such as 100.")
    report_unread(file, fields.values, findings)
    reader = _Matrices(file, fields, findings)
    bus, gen, branch, dcline = (reader.table(name) for name in _MATRICES)
    new_branch = reader.table("ne_branch")
    numbers = bus.pop("bus")
    findings.rows(
        numbers.duplicated(),
        lambda row: f"{reader.place('bus')(row)}: bus {numbers.iloc[row]} is listed twice. Renumber one.",
    )
    if "bus_id" in fields.values:
        names = dict(zip(numbers, bus.index, strict=True))
        for table in (gen, branch, dcline, new_branch):
            for column in table.columns.intersection(["bus", "from_bus", "to_bus"]):
                table[column] = [names.get(number, number) for number in table[column]]
    else:
        bus.index = pd.Index(numbers)
    bus["zone"] = _labels(bus[settings.matpower_zone])
    gen["type"] = reader.names("genfuel", len(gen)) or reader.names("gentype", len(gen)) or ""
    findings.origins.update({table: reader.place(matrix) for table, matrix in MATRIX_OF.items()})
    grid = Grid(file, bus, branch, gen, dcline, reader.costs(len(gen)), base.item())
    tables = convert(grid, settings, findings)
    if ratings is None:
        ratings = pd.DataFrame({f"RATE_{letter}": branch[f"rate{letter}"] for letter in "ABC"})
    tables["branches"]["emergency_rating_mw"] = emergency_ratings(
        ratings.set_axis(branch.index), tables["branches"]["in_service"], file, settings, findings
    )
    for table in ("buses", "generators", "branches"):
        add_names(tables[table], f"{MATRIX_OF[table]}_name", file, fields.values, findings)
    if any(field.startswith("if.") for field in fields.values):
        tables["interfaces"] = read_interfaces(fields, file, branch.index, findings)
    if len(new_branch):
        tables["candidates"] = candidate_lines(grid, new_branch, findings)
        findings.origins["candidates"] = reader.place("ne_branch")
    separate_storage(tables, reader.matrix("gen_mwh").ravel(), file, fields.values, findings)
    return tables


def _labels(numbers: pd.Series) -> list[str]:
    return [str(int(number)) if number.is_integer() else str(number) for number in numbers.tolist()]


class _Matrices:
    def __init__(self, name: str, fields: Fields, findings: Findings) -> None:
        self._name, self._fields, self._findings = name, fields, findings

    def place(self, matrix: str) -> Callable[[int], str]:
        if lines := self._fields.lines.get(matrix):
            return lambda row: f"{self._name} line {lines[row]}"
        return lambda row: f"{self._name} mpc.{matrix} row {row + 1}"

    def matrix(self, name: str, least_columns: int = 0) -> np.ndarray:
        values = self._fields.values.get(name, np.empty((0, 0)))
        if not isinstance(values, np.ndarray) or values.ndim != 2:
            raise InputError(
                f"{self._name}: mpc.{name} is not a matrix of numbers. Write it between [ and ]."
            )
        if values.size and values.shape[1] < least_columns:
            raise InputError(
                f"{self.place(name)(0)}: mpc.{name} has {values.shape[1]} columns. "
                f"Give the first {least_columns} of MATPOWER's case format."
            )
        return values if values.size else np.empty((0, least_columns))

    def names(self, field: str, count: int) -> list[str] | None:
        names = self._fields.values.get(field)
        if names is None or count == 0:
            return None
        if not isinstance(names, list) or len(names) != count:
            raise InputError(f"{self._name}: mpc.{field} must list {count} names. Correct or remove it.")
        return names

    def table(self, name: str) -> pd.DataFrame:
        least, positions = _MATRICES.get(name, _NE_BRANCH)
        values, place = self.matrix(name, least), self.place(name)
        ids = self.names(f"{name}_id", len(values)) or [str(row + 1) for row in range(len(values))]
        table = pd.DataFrame(0.0, index=pd.Index(ids, dtype=str), columns=list(positions))
        for column, position in positions.items():
            if position < values.shape[1]:
                table[column] = values[:, position]
        missing = table.drop(columns=_OPTIONAL, errors="ignore").isna()
        self._findings.rows(
            missing.any(axis=1),
            lambda row: f"{place(row)}: {missing.iloc[row].idxmax()} is NaN. Write a number.",
        )
        for column in table.columns.intersection(["bus", "from_bus", "to_bus"]):
            table[column] = pd.array(_labels(table[column]), dtype=str)
        return table

    def costs(self, count: int) -> np.ndarray | None:
        gencost = self.matrix("gencost", 4)
        if not len(gencost):
            return None
        if len(gencost) == 2 * count:
            self._findings.warn(f"{self._name}: the costs of reactive power are ignored.")
        elif len(gencost) != count:
            raise InputError(
                f"{self.place('gencost')(0)}: mpc.gencost has {len(gencost)} rows for {count} generators. "
                "Give one row for each."
            )
        return gencost[:count]


def mat_fields(file: File, data: bytes) -> Fields:
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{file} is a version 7.3 MAT-file. Save it again with save(..., '-v7').")
    try:
        file.check_size(_unpacked_size(data), MAX_MATPOWER_BYTES)
        variables = {name: value for name, value in loadmat(io.BytesIO(data)).items() if name[:2] != "__"}
    except InputError:
        raise
    except Exception as error:  # scipy fails in many ways on a damaged file
        raise InputError(f"{file} is not a readable MAT-file ({error}). Save it again with '-v7'.") from None
    cases = [name for name, value in variables.items() if "bus" in (value.dtype.names or ())]
    if len(cases) > 1 or (cases and variables[cases[0]].size != 1):
        raise InputError(f"{file} holds several cases ({', '.join(cases)}). Save only one of them.")
    if cases:
        record = variables[cases[0]].flat[0]
        variables = {name: record[name] for name in record.dtype.names}
    if isinstance(limits := variables.get("if"), np.ndarray) and limits.size == 1:
        variables |= {f"if.{name}": limits.flat[0][name] for name in limits.dtype.names or ()}
    return Fields({name: _plain(value) for name, value in variables.items()})


def _plain(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return None
    if value.dtype.kind in "fiub":
        return value.astype(float)
    if value.dtype.kind == "O" and value.size:
        cells = value.ravel() if 1 in value.shape else value[:, 0]
        return ["".join(map(str, np.ravel(cell))) for cell in cells]
    return [text.rstrip() for text in value.ravel()] if value.dtype.kind == "U" else None


def _unpacked_size(data: bytes) -> int:
    """What the top-level elements of a MAT-file expand to, counted no further than the limit."""
    order: Any = "little" if data[126:128] == b"IM" else "big"
    position, total, compressed = 128, 0, 15
    while position + 8 <= len(data) and total <= MAX_MATPOWER_BYTES:
        kind, size = (int.from_bytes(data[at : at + 4], order) for at in (position, position + 4))
        element = data[position + 8 : position + 8 + size]
        if kind == compressed:
            element = zlib.decompressobj().decompress(element, MAX_MATPOWER_BYTES + 1)
        total += len(element)
        position += 8 + size
    return total
