"""What a case must meet together with its settings, in every year that is planned."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tepstor_cli.case.checks.adequacy import corridors, touches
from tepstor_cli.case.checks.projects import check_projects, plausible_years
from tepstor_cli.case.checks.tables import Checker
from tepstor_cli.case.findings import Findings, name_some, suggestion
from tepstor_cli.case.schema.case import DATED_TABLES, Case
from tepstor_cli.case.schema.connections import islands
from tepstor_cli.case.schema.interfaces import interfaces
from tepstor_cli.case.schema.years import grid_in, in_year, stands, yearly_growth, yearly_settings
from tepstor_cli.config.schema import Config


def check_study(case: Case, config: Config, findings: Findings) -> Case:
    """Add to the `findings` of reading the case, and return it with all the warnings."""
    check_projects(case, config, findings)
    settings = yearly_settings(config)
    for key, by_year in settings.items():
        if missing := [year for year in config.years if year not in by_year]:
            findings.problem(
                f"{key} has no value for {name_some(missing)}; it has {name_some(by_year, 8) or 'none'}. "
                "Give one for each year that is planned."
            )
    plausible = plausible_years(config)
    for key, by_year in (settings | yearly_growth(config)).items():
        if odd := [year for year in by_year if year not in plausible]:
            findings.doubt(f"{key} has a value for {name_some(odd)}, which looks like a misspelt year.")
    zones = [zone for zone in dict.fromkeys([*case.buses["zone"], *case.loads["own_zone"]]) if zone]
    for zone in (zone for zone in config.growth.load_by_zone if zone not in zones):
        fix = suggestion(zone, zones) if zones else "Give its buses a zone, as with case.buses."
        findings.problem(f"growth.load_by_zone: {case.name} has no zone {zone!r}. {fix}")
    if not findings.problems:
        _check_idle_interfaces(case, config, findings)
        _warn_of_idle_rows(case, config, findings)
        _check_cut_off_load(case, config, findings)
    return replace(case, warnings=tuple(findings.warnings))


def _warn_of_idle_rows(case: Case, config: Config, findings: Findings) -> None:
    for name in DATED_TABLES:
        table = getattr(case, name)
        ever = np.any([stands(table, year) for year in config.years], axis=0)
        is_added = table.index.isin(list(findings.added.get(name, ())))
        findings.warn_about(
            table.index[is_added & ~ever], f"These added {name} stand in no year that is planned"
        )


def _check_idle_interfaces(case: Case, config: Config, findings: Findings) -> None:
    """Without a member in service, the flow is 0."""
    for year in config.years if len(case.interfaces) else ():
        limits = interfaces(grid_in(case, year))
        is_idle = abs(limits.weights).sum(axis=1) == 0
        excludes_zero = (limits.min_mw > 0) | (limits.max_mw < 0)
        if len(names := limits.names[is_idle & excludes_zero]):
            findings.problem(
                f"The interfaces {name_some(names)} have no branch in service in {year}, but their limits "
                "demand a flow. Correct their members or their limits."
            )
        findings.warn_about(limits.names[is_idle], f"In {year}, no branch is in service in the interfaces")


def _check_cut_off_load(case: Case, config: Config, findings: Findings) -> None:
    """Load in a part of the grid without any plant, because of a row's years or an added row."""
    if not findings.added.get("loads") and all(
        stands(getattr(case, name), year).all() for name in DATED_TABLES for year in config.years
    ):
        return
    checker, said = Checker(case, findings), set[tuple[str, int]]()
    for year in config.years:
        now = in_year(case, config, year)
        for buses in _parts_without_supply(now):
            if (cause := _cause(case, year, buses, findings)) is None or cause[:2] in said:
                continue
            name, row, column = cause
            said.add((name, row))
            value = getattr(case, name)[column].iloc[row]
            shown = repr(value) if column == "bus" else int(value)
            mw = now.loads["mw"][now.loads["bus"].isin(buses)].sum() + now.buses["shunt_mw"][buses].sum()
            is_shed = config.economics.value_of_lost_load is not None
            fix = "Connect it with case.add.branches" if column == "bus" else "Correct the year"
            (findings.doubt if is_shed else findings.problem)(
                f"{checker.place(name, row, column)}: {column} is {shown}, which leaves the load at bus "
                f"{name_some(buses)} ({mw:,g} MW before growth) cut off from every plant in {year}. "
                + ("All of it is shed." if is_shed else f"{fix}, or offer a candidate there.")
            )


def _parts_without_supply(case: Case) -> list[pd.Index]:
    start, end, *_ = corridors(case, np.zeros(len(case.branches)))
    part = islands(len(case.buses), start, end)
    plants, offered, loads, shunt = case.generators, case.candidates, case.loads, case.buses["shunt_mw"]
    sources = [
        *plants["bus"][plants["in_service"] & (plants["max_mw"] > 0)],
        *offered["bus"][(offered["kind"] == "generator") & (offered["max_units"] > 0)],
        *loads["bus"][loads["mw"] < 0],
        *shunt.index[shunt < 0],
    ]
    loaded = case.buses.index.isin(loads["bus"][loads["mw"] > 0]) | (shunt > 0).to_numpy()
    dark = np.setdiff1d(part[loaded], part[case.buses.index.isin(sources)])
    return [case.buses.index[part == label] for label in dark]


def _cause(case: Case, year: int, buses: pd.Index, findings: Findings) -> tuple[str, int, str] | None:
    """The table, position and column of a row that would supply these buses, or else of their new load."""
    for name in ("branches", "links", "generators"):
        table = getattr(case, name)
        absent = touches(table, buses) & ~stands(table, year) & table.get("in_service", True)
        if name == "generators":
            absent &= table["max_mw"] > 0
        if len(rows := np.flatnonzero(absent)):
            row = int(rows[table["until_year"].fillna(0).to_numpy()[rows].argmax()])  # the last one to go
            return name, row, "until_year" if table["until_year"].iloc[row] < year else "from_year"
    loads = case.loads
    is_new = loads.index.isin(list(findings.added.get("loads", ()))) | loads["from_year"].notna()
    rows = np.flatnonzero(is_new & loads["bus"].isin(buses) & stands(loads, year))
    return ("loads", int(rows[0]), "bus") if len(rows) else None
