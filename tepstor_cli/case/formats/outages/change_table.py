"""The outages in a MATPOWER change table, whose rows of one label make a contingency."""

from pathlib import Path

import numpy as np
import pandas as pd

from tepstor_cli.case.files.source import File, decode
from tepstor_cli.case.findings import Findings
from tepstor_cli.case.formats.matpower import columns as mp
from tepstor_cli.case.formats.matpower.matlab import read_matrices
from tepstor_cli.case.formats.matpower.reader import MAX_MATPOWER_BYTES, mat_fields
from tepstor_cli.case.formats.outages.listing import Entry
from tepstor_cli.case.origin import is_raw, original_file
from tepstor_cli.case.schema.case import ROW_NAMES, Case
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.config.security import SecurityConfig
from tepstor_cli.errors import InputError

_COLUMNS = ["label", "probability", "table", "row", "column", "change", "value"]
_GENERATORS, _BRANCHES, _AREA_BRANCHES = 2, 3, 6
_REPLACE, _SCALE, _ADD = 1, 2, 3


def read_change_table(
    file: File, case: Case, settings: CaseConfig, security: SecurityConfig, findings: Findings
) -> list[Entry]:
    """The branches and generators that each label takes out. All else is named as ignored."""
    rows = _rows(file, settings)
    column = rows["column"] - 1
    to_zero = rows["change"].isin([_REPLACE, _SCALE]) & (rows["value"] == 0)
    to_zero |= (rows["change"] == _ADD) & (rows["value"] == -1)
    of_branches = rows["table"].isin([_BRANCHES, _AREA_BRANCHES])
    opens = of_branches & (column == mp.BR_STATUS) & to_zero
    trips = (rows["table"] == _GENERATORS) & (column == mp.GEN_STATUS) & to_zero
    # Row 0 stands for all rows.
    sweeping = rows["label"].isin(rows["label"][opens & ((rows["table"] != _BRANCHES) | (rows["row"] == 0))])
    trips &= rows["row"] != 0
    rerates = of_branches & column.isin([mp.RATE_A, mp.RATE_B, mp.RATE_C])
    rows["label"] = rows["label"].map("{:.15g}".format)
    ignored = {
        "outages of all branches, or all of an area,": sweeping,
        "changes of ratings": rerates,
        "other changes": ~(opens | trips | rerates),
    }
    for what, chosen in ignored.items():
        findings.warn_about(rows["label"][chosen].unique(), f"{file}: {what} are ignored, under the labels")
    entries = {label: Entry(label) for label in rows["label"]}
    # A wrong row does no harm in an event that is left out.
    several = rows["row"].where(opens).groupby(rows["label"]).transform("nunique") > 1
    branches = rows.assign(is_used=~several | security.multiple_outages)[opens & ~sweeping]
    for label, name in _ids("branches", branches, file, case, settings, findings):
        entries[label].branches.append([name])
    plants = rows.assign(is_used=bool(security.plant_outages))[trips & ~sweeping]
    for label, name in _ids("generators", plants, file, case, settings, findings):
        entries[label].plants.append(name)
    return list(entries.values())


def _rows(file: File, settings: CaseConfig) -> pd.DataFrame:
    data = file.read(MAX_MATPOWER_BYTES)
    if file.name.casefold().endswith(".mat"):
        fields = mat_fields(file, data)
    else:  # only comments can be outside ASCII, so the code page is of no account
        fields = read_matrices(decode(data, str(file), settings.encoding, Findings()), str(file))
    names = [
        name
        for name, value in fields.values.items()
        if isinstance(value, np.ndarray) and value.shape[1:] == (len(_COLUMNS),) and "." not in name
    ]
    if not names or (len(names) > 1 and "chgtab" not in names):
        raise InputError(
            f"{file} is not a MATPOWER contingency table. It must write out one matrix, chgtab, with the "
            f"columns {', '.join(_COLUMNS)}."
        )
    name = "chgtab" if "chgtab" in names else names[0]
    rows = pd.DataFrame(fields.values[name], columns=_COLUMNS)
    lines = fields.lines.get(name)
    rows["place"] = [f"{file} line {lines[row]}" if lines else f"{file} row {row + 1}" for row in rows.index]
    for place in rows["place"][rows.drop(columns=["probability", "value"]).isna().any(axis=1)][:1]:
        raise InputError(f"{place} has NaN. Write a number.")
    return rows


def _ids(
    table: str, rows: pd.DataFrame, file: File, case: Case, settings: CaseConfig, findings: Findings
) -> list[tuple[str, str]]:
    """The label of each row, and the id that it names in the case's `table`."""
    ids, path = getattr(case, table).index, Path(settings.path)
    source = original_file(path)
    from_matpower = source is not None and not is_raw(source)
    numbers = [f"{row:.15g}" for row in rows["row"]]
    if from_matpower and path.is_dir() and ids.isin(numbers).any():
        # `init` made the row numbers the ids, and the table may have been sorted or edited since.
        id_of = {name: name for name in (*ids, *(case.storage.index if table == "generators" else ()))}
    else:
        id_of = {str(number): name for number, name in enumerate(findings.source_ids.get(table, ids), 1)}
        if rows["is_used"].any() and not (from_matpower and path.is_file()):
            findings.warn(
                f"{file} names {table} by row, and {case.name} is not a MATPOWER file. Check that its "
                f"{table} are in that order: row {numbers[0]} is taken as {id_of.get(numbers[0])}."
            )
    findings.rows(
        rows["is_used"] & np.array([number not in id_of for number in numbers], bool),
        lambda at: (
            f"{rows['place'].iloc[at]}: {case.name} has no {ROW_NAMES[table]} row {numbers[at]} among its "
            f"{len(ids):,}. Use the table that belongs to this case."
        ),
    )
    names = pd.Series([id_of.get(number, f"row {number}") for number in numbers], rows.index, dtype=str)
    kept = names.isin(ids) | ~rows["is_used"]
    return list(zip(rows["label"][kept], names[kept], strict=True))
