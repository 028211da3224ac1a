"""A case as our CSV folder."""

from pathlib import Path

from tepstor_cli.case.case import COLUMNS, Case


def write_case(case: Case, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name in COLUMNS:
        table = getattr(case, name)
        if len(table):
            table.to_csv(folder / f"{name}.csv")
    if len(case.profiles):
        case.profiles.to_csv(folder / "profiles.csv", index_label="time")
