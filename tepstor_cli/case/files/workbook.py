"""The rows of an Excel sheet, as text."""

from __future__ import annotations

import io
import re
import unicodedata
import warnings
import zipfile

from tepstor_cli.case.files.source import File
from tepstor_cli.case.findings import Findings, name_some, suggestion
from tepstor_cli.errors import InputError

MAX_WORKBOOK_BYTES = 2**29
MAX_WORKBOOK_CELLS = 20_000_000
_FORMULA_WITHOUT_VALUE = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f>[^<]*</f>(<v ?/>|<v></v>)?</c>')


def workbook_rows(file: File, data: bytes, sheet: str | None, findings: Findings) -> list[list[str]]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl remarks on styles and extensions that it skips
            return _rows(file, data, sheet, findings)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails anywhere in zip, XML or openpyxl
        raise InputError(f"{file} is not a readable workbook ({error}). Save it as .xlsx or CSV.") from None


def _rows(file: File, data: bytes, sheet: str | None, findings: Findings) -> list[list[str]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        file.check_size(sum(member.file_size for member in archive.infolist()), MAX_WORKBOOK_BYTES)
        for member in archive.namelist():
            if "worksheets/" in member and (found := _FORMULA_WITHOUT_VALUE.search(archive.read(member))):
                raise InputError(
                    f"{file} cell {found[1].decode()} has a formula that was never calculated. "
                    "Open the workbook in a spreadsheet program and save it."
                )
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    names = [page.title for page in book.worksheets]
    if sheet is not None and sheet not in names:
        raise InputError(f"{file} has no sheet {sheet!r}. {suggestion(sheet, names)}")
    if sheet is None and len(names) > 1:
        findings.guess(f"{file}: read sheet {names[0]!r}, not {name_some(names[1:])}. Set `sheet` to choose.")
    page = book[sheet or names[0]]
    page.reset_dimensions()  # some programs state a wrong size, which would cut the table short
    rows: list[list[str]] = []
    cells = 0
    for row in page.iter_rows(values_only=True):
        cells += len(row) + 1
        if cells > MAX_WORKBOOK_CELLS or len(rows) > 2**20:
            raise InputError(f"{file} has more than {MAX_WORKBOOK_CELLS:,} cells. Save it as CSV.")
        rows.append(["" if value is None else unicodedata.normalize("NFC", str(value)) for value in row])
    return rows
