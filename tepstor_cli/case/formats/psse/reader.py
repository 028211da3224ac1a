"""PSS/E RAW files. They are read as the MATPOWER case that they amount to, plus what MATPOWER lacks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tepstor_cli.case.files.source import File, decode
from tepstor_cli.case.findings import Findings, name_some
from tepstor_cli.case.formats.matpower import columns as mp
from tepstor_cli.case.formats.matpower.matlab import Fields
from tepstor_cli.case.formats.matpower.reader import matpower_tables
from tepstor_cli.case.formats.psse.loads import read_loads
from tepstor_cli.case.formats.psse.matrices import RawGrid, raw_grid
from tepstor_cli.case.formats.psse.outage_groups import multi_section_lines
from tepstor_cli.case.formats.psse.sections import RawFile, split_sections
from tepstor_cli.case.formats.psse.substations import coordinates, split_buses
from tepstor_cli.case.schema.case import Case
from tepstor_cli.case.schema.lengths import KM_PER_MILE
from tepstor_cli.config.case import CaseConfig

MAX_RAW_BYTES = 2**28
_KM_PER_UNIT = {"km": 1.0, "mile": KM_PER_MILE}
# What PSS/E writes for a generator's limit that nobody entered.
_NO_LIMIT_MW = 9999.0


def load_raw(file: File, settings: CaseConfig, findings: Findings) -> RawGrid:
    return raw_grid(load_sections(file, settings, findings), findings)


def load_sections(file: File, settings: CaseConfig, findings: Findings) -> RawFile:
    text = decode(file.read(MAX_RAW_BYTES), str(file), settings.encoding, findings)
    return split_sections(text, str(file), findings)


def raw_tables(grid: RawGrid, settings: CaseConfig, findings: Findings) -> dict[str, pd.DataFrame]:
    """The case's tables. RAW has no costs, so every `cost_per_mwh` is missing."""
    values = grid.fields.values
    free = np.tile([mp.POLYNOMIAL, 0.0, 0.0, 1.0, 0.0], (len(values["gen"]), 1))
    gen = values["gen"].copy()
    gen[:, mp.PMIN] = 0.0  # minimums mean other things in RAW, and are set below
    fields = Fields(values | {"gen": gen, "gencost": free}, grid.fields.lines)
    tables = matpower_tables(fields, grid.file.name, settings, findings, _ratings(grid))
    buses, loads = tables["buses"], grid.file.records["load"]
    tables["loads"] = read_loads(loads, tables["loads"], buses["zone"], settings, findings)
    tables["generators"]["cost_per_mwh"] = np.nan
    _set_limits(tables["generators"], values["gen"][:, mp.PMIN], findings)
    tables["branches"]["circuit"] = [branch.record.text("CKT") for branch in grid.branches]
    tables["branches"]["outage_group"] = multi_section_lines(grid.file, tables["branches"], findings)
    tables["branches"]["length_km"] = _lengths_km(grid, settings, findings)
    buses["max_storage_units"] = np.where(np.arange(len(buses)) < len(grid.file.records["bus"]), np.nan, 0.0)
    place = coordinates(grid)
    buses[["lat", "lon"]] = [place.get(number, (np.nan, np.nan)) for number in values["bus"][:, mp.BUS_I]]
    findings.warn_about(
        split_buses(grid.file),
        "Open breakers inside a substation are taken as closed, so the plan may build too little. Save the "
        "case as buses and branches, or check the buses",
    )
    return tables


def require_costs(case: Case, settings: CaseConfig, findings: Findings) -> Case:
    """Without time series nothing is planned, and the costs stay missing for `init` to leave empty."""
    plannable = len(case.profiles) or settings.profiles
    if message := missing_costs(case, settings):
        (findings.problem if plannable else findings.warn)(message)
    return replace(case, generators=case.generators.fillna({"cost_per_mwh": 0.0})) if plannable else case


def missing_costs(case: Case, settings: CaseConfig) -> str | None:
    generators = case.generators
    can_run = generators["in_service"] & generators[["min_mw", "max_mw"]].any(axis=1)
    if not len(unpriced := generators.index[generators["cost_per_mwh"].isna() & can_run]):
        return None
    fix = "Set case.generators to a table with the columns id and cost_per_mwh. An id is BUS_UNIT."
    if Path(settings.path).is_dir():
        fix = "Fill in cost_per_mwh in generators.csv."
    return (
        "Planning needs costs, and RAW files hold none. These generators have no cost: "
        f"{name_some(unpriced)}. {fix}"
    )


def _ratings(grid: RawGrid) -> pd.DataFrame:
    names = [f"RATE{name}" for name in (range(1, 13) if grid.file.version >= 34 else "ABC")]
    numbers = range(1, len(names) + 1)
    rows = [[one.record.flag(one.rating_field(number)) for number in numbers] for one in grid.branches]
    return pd.DataFrame(rows, columns=names, dtype=float)


def _set_limits(generators: pd.DataFrame, min_mw: np.ndarray, findings: Findings) -> None:
    # With such a minimum, a dear plant would earn its cost by soaking up the output of cheap ones.
    bottomless = min_mw <= -_NO_LIMIT_MW
    generators["min_mw"] = np.where(bottomless, 0.0, min_mw)
    running = generators["in_service"]
    findings.warn_about(
        generators.index[bottomless & running], "A minimum of -9999 MW or less is taken as 0 on generators"
    )
    findings.warn_about(
        generators.index[(generators["min_mw"] < 0) & (generators["max_mw"] > 0) & running],
        "Generators with a negative minimum have no limit on their energy, and earn their cost for what they "
        "take. If they are storage, run `tepstor init editable` and move them to its storage.csv",
    )
    findings.warn_about(
        generators.index[(generators["max_mw"] >= _NO_LIMIT_MW) & running],
        "A maximum of 9999 MW or more may stand for none given. It is used, unless case.generators gives "
        "max_mw, on generators",
    )


def _lengths_km(grid: RawGrid, settings: CaseConfig, findings: Findings) -> np.ndarray:
    lengths = np.array([branch.record["LEN"] for branch in grid.branches])
    if settings.raw_length_unit is None and lengths.any():
        findings.doubt(
            f"{grid.file.name} does not say in which unit its lengths are. They are taken as km; if they are "
            "miles, upgrades cost 61% more. Set case.raw_length_unit to mile or km."
        )
    return np.where(lengths != 0, lengths * _KM_PER_UNIT[settings.raw_length_unit or "km"], np.nan)
