"""Recognise a case's format, read it, attach what the config adds, and check the result."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from tepstor_cli.case.checks.security import with_outages
from tepstor_cli.case.checks.tables import Checker
from tepstor_cli.case.files.layout import key
from tepstor_cli.case.files.source import File, open_folder
from tepstor_cli.case.findings import Findings
from tepstor_cli.case.formats.breakthrough import read_breakthrough
from tepstor_cli.case.formats.matpower.reader import load_matpower, matpower_tables
from tepstor_cli.case.formats.native import read_native
from tepstor_cli.case.formats.psse.reader import load_raw, raw_tables, require_costs
from tepstor_cli.case.formats.pypsa import files as pypsa_files
from tepstor_cli.case.formats.pypsa.reader import read_pypsa
from tepstor_cli.case.origin import is_raw, original_file
from tepstor_cli.case.overlays.additions import add_rows
from tepstor_cli.case.overlays.candidates import add_candidates
from tepstor_cli.case.overlays.interfaces import add_interfaces
from tepstor_cli.case.overlays.leniency import with_zero_as_none, without_leftovers
from tepstor_cli.case.overlays.overrides import apply_default_length, apply_overrides
from tepstor_cli.case.schema.case import Case, make_case, profiles_named
from tepstor_cli.case.schema.connections import is_star_point
from tepstor_cli.case.series.attach import attach_profiles
from tepstor_cli.case.series.timeline import Timeline
from tepstor_cli.case.series.type_profiles import with_type_profiles
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.config.security import SecurityConfig
from tepstor_cli.errors import InputError

_PYPSA_TABLES = ("network", "snapshots", "lines", "transformers")


def read_case(settings: CaseConfig, security: SecurityConfig | None = None) -> Case:
    """The checked case. Raises an InputError that lists every problem."""
    case, findings = inspect_case(settings, security)
    findings.raise_problems()
    assert case is not None
    return case


def inspect_case(
    settings: CaseConfig, security: SecurityConfig | None = None
) -> tuple[Case | None, Findings]:
    """As much of the case as can be read, and what was found. Only without problems is it fit to plan."""
    findings = Findings(is_secure=security is not None and security.outages is not None)
    timeline = Timeline(settings, findings)
    path = Path(settings.path)
    tables = None
    with findings.collecting():
        tables = _read_tables(path, settings, findings, timeline)
    if tables is None:
        return None, findings
    candidates, interfaces = tables.pop("candidates", None), tables.pop("interfaces", None)
    case = make_case(path.absolute().name if path.is_dir() else path.stem, **tables)  # type: ignore[arg-type]
    if not Checker(case, findings).ids():
        return None, findings
    from_raw = is_raw(original_file(path))
    if from_raw:  # a cost that is left out is unknown, not 0
        case.generators["cost_per_mwh"] = tables["generators"].get("cost_per_mwh", float("nan"))
    case = apply_overrides(add_rows(_with_whole_transformers(case), settings, findings), settings, findings)
    case = with_zero_as_none(without_leftovers(case, findings), findings)
    case = add_candidates(case, candidates, settings, findings)
    case = add_interfaces(case, interfaces, settings, findings)
    Checker(case, findings).values()
    if not findings.problems:
        case = apply_default_length(case, settings.default_length_km, findings)
    case = attach_profiles(case, settings, findings, timeline)
    with findings.collecting():
        if (profiles := timeline.joined()) is not None:
            case = with_type_profiles(_with_profiles(case, profiles), findings)
        if timeline.complete:
            Checker(case, findings).profiles()
    if from_raw:
        case = require_costs(case, settings, findings)
    if security is not None and not findings.problems:
        case = with_outages(case, settings, security, findings)
    return replace(case, warnings=tuple(findings.warnings), corrections=tuple(findings.corrections)), findings


def _read_tables(
    path: Path, settings: CaseConfig, findings: Findings, timeline: Timeline
) -> dict[str, pd.DataFrame] | None:
    if not path.exists():
        raise InputError(f"The case {path} does not exist. Check the path.")
    suffix = path.suffix.casefold()
    if path.is_dir() or suffix == ".zip":
        folder = open_folder(path, ("buses", "bus"))
        if "buses" not in folder:
            return read_breakthrough(folder, settings, findings, timeline)
        if "branches" in folder or not any(name in folder for name in _PYPSA_TABLES):
            return read_native(folder, settings, findings, timeline)
        return read_pypsa(pypsa_files.from_csv(folder, settings, findings), settings, findings, timeline)
    if path.is_file() and suffix in (".m", ".mat"):
        return matpower_tables(load_matpower(File(path), settings, findings), path.name, settings, findings)
    if path.is_file() and is_raw(path):
        return raw_tables(load_raw(File(path), settings, findings), settings, findings)
    if suffix in (".sav", ".rawx"):
        raise InputError(
            f"{path} is not a RAW file. In PSS/E, save the case as a RAW file of version 32 to 35."
        )
    if path.is_file() and suffix in (".nc", ".nc4"):
        return read_pypsa(pypsa_files.from_netcdf(path.absolute()), settings, findings, timeline)
    raise InputError(
        f"{path} is not in a known format. Give a folder of CSV tables or its zip, a MATPOWER .m or .mat "
        "file, a PSS/E .raw file, or a PyPSA .nc file."
    )


def _with_whole_transformers(case: Case) -> Case:
    """The windings at a star point are one outage group, whichever format the case has passed through."""
    branches = case.branches
    is_winding = branches["to_bus"].isin(case.buses.index[is_star_point(case.buses)])
    own, transformer = branches["outage_group"], branches["to_bus"].str.replace("_star", "")
    return replace(
        case, branches=branches.assign(outage_group=own.mask(is_winding & (own == ""), transformer))
    )


def _with_profiles(case: Case, profiles: pd.DataFrame) -> Case:
    """Headers may differ in letter case or spaces from the names that the tables use."""
    used = profiles_named(case)
    wanted = pd.Index(sorted(used.difference(profiles.columns)), dtype=str)
    spare = pd.Index([name for name in profiles.columns if name not in used], dtype=str)
    names, headers = wanted.groupby(wanted.map(key)), spare.groupby(spare.map(key))
    renamed = {
        headers[folded][0]: names[folded][0]
        for folded in names.keys() & headers.keys()
        if len(names[folded]) == len(headers[folded]) == 1
    }
    return replace(case, profiles=profiles.rename(columns=renamed))
