"""Recognise the format of the file in security.outages, and read it."""

from pathlib import Path

from tepstor_cli.case.files.source import File
from tepstor_cli.case.findings import Findings
from tepstor_cli.case.formats.outages.change_table import read_change_table
from tepstor_cli.case.formats.outages.con import read_con
from tepstor_cli.case.formats.outages.listing import with_entries
from tepstor_cli.case.formats.outages.table import read_outage_table
from tepstor_cli.case.schema.case import Case
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.config.security import SecurityConfig
from tepstor_cli.errors import InputError


def with_listed_outages(
    path: Path, case: Case, settings: CaseConfig, security: SecurityConfig, findings: Findings
) -> Case:
    """The case with its `outages` and `events`. Whatever else the file holds is warned of."""
    if not path.is_file():
        raise InputError(f"security.outages: there is no file {path}. Give a file, or `all`.")
    file, suffix = File(path), path.suffix.casefold()
    if suffix == ".aux":
        raise InputError(
            f"security.outages: {file} is in a format that is not read. Save it as a PSS/E .con file, or as "
            "a table with the columns from_bus, to_bus and circuit."
        )
    if suffix in (".m", ".mat"):
        entries = read_change_table(file, case, settings, security, findings)
    elif suffix == ".con":
        entries = read_con(file, case, settings, security, findings)
    else:
        entries = read_outage_table(file, case, settings, security, findings)
    return with_entries(case, entries, str(file), security, findings)
