"""A case as our CSV folder."""

from pathlib import Path

import numpy as np
import pandas as pd

from tepstor_cli.case.files.sheet import protect
from tepstor_cli.case.formats.matpower.tables import BASE_MVA
from tepstor_cli.case.schema.case import COLUMNS, Case


def write_case(case: Case, folder: Path) -> None:
    """Write every table with every column, so that the folder shows what can be filled in."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in COLUMNS:
        table = getattr(case, name).reset_index()
        if name == "branches":
            table["reactance_pu"] *= BASE_MVA / case.base_mva
            table["rating_mw"] = table["rating_mw"].replace(np.inf, np.nan)
        if name == "candidates":
            table["reactance_pu"] *= BASE_MVA / case.base_mva
        if name == "interfaces":
            table = table.drop(columns="id").rename(columns={"interface": "id"})
            table["max_mw"] = table["max_mw"].mask(table[["min_mw", "max_mw"]].isna().all(axis=1), np.inf)
        for column in table.select_dtypes(exclude=["number", "bool"]):
            table[column] = table[column].map(protect)
        _write(table, folder / f"{name}.csv")
    profiles = pd.DataFrame(case.profiles.to_numpy(), columns=list(map(protect, case.profiles.columns)))
    times = pd.DataFrame({"time": case.profiles.index.strftime("%Y-%m-%d %H:%M")})
    _write(pd.concat([times, profiles], axis=1), folder / "profiles.csv")


def _write(table: pd.DataFrame, path: Path) -> None:
    text = table.to_csv(index=False, lineterminator="\n")
    # Excel takes UTF-8 for a code page unless the file starts with a byte-order mark.
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig", newline="")
