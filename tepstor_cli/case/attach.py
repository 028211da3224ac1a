"""Time series in the config, attached to loads and generators by place, type or name."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tepstor_cli.case.case import Case
from tepstor_cli.case.files.layout import key
from tepstor_cli.case.files.series import Timeline
from tepstor_cli.case.files.sheet import Sheet, read_sheet
from tepstor_cli.case.files.source import File
from tepstor_cli.case.files.stamps import TIME_HEADERS, read_stamps
from tepstor_cli.case.findings import Findings, suggestion
from tepstor_cli.case.formats.native import read_values, value_columns
from tepstor_cli.config.case import CaseConfig, ProfileFile
from tepstor_cli.errors import InputError

# A series this many times above or below what the case states is probably in another unit.
_SUSPICIOUS_RATIO = 5.0
_LARGEST_PER_UNIT = 1.5
_DECORATION = re.compile(
    r"^(zone|area|bus|plant|generator|gen)[ _]*|[ _]*[(\[]?(?<![a-z])mw[)\]]?$", re.IGNORECASE
)


def attach_profiles(case: Case, settings: CaseConfig, findings: Findings, timeline: Timeline) -> Case:
    for source in settings.profiles:
        with findings.collecting():
            case = _attach(case, source, settings, findings, timeline)
    return case


def _attach(
    case: Case, source: ProfileFile, settings: CaseConfig, findings: Findings, timeline: Timeline
) -> Case:
    sheet = read_sheet(File(Path(source.file)), TIME_HEADERS, settings, findings, source.sheet)
    stamps, time_columns = read_stamps(sheet, source.date_order or settings.date_order)
    is_load = source.type is None and source.by in ("system", "zone", "bus")
    table = (case.loads if is_load else case.generators).copy()
    group = _groups(case, table, source)
    possible = case.buses.index if is_load and source.by == "bus" else pd.Index(group.dropna().unique())
    columns = _match_columns(sheet, value_columns(sheet, time_columns), source, possible, group)
    values = read_values(sheet, list(columns.values())).set_axis(list(columns), axis=1)
    hourly = timeline.hourly(stamps, values, source.timezone, source.hour_ending)

    if is_load and source.by == "bus" and source.unit != "per_unit":
        table = _with_loads_at(table, hourly.abs().max())
        group = table["bus"]
    size = table["mw"] if is_load else table["max_mw"] * table["in_service"]
    total = size.groupby(group).sum().reindex(hourly.columns, fill_value=0.0)
    if not is_load:
        findings.warn_about(
            hourly.columns[hourly.min() < 0], f"{sheet.name}: negative output is taken as 0 for"
        )
        hourly = hourly.clip(lower=0.0)
    factors = _factors(hourly, total, source, is_load, sheet)

    prefix = f"{'load' if is_load else source.type or 'output'} {source.by} "
    while any(prefix + target in timeline.names for target in columns):
        prefix = "new " + prefix
    timeline.add(factors.add_prefix(prefix))
    attached = group.isin(list(columns))
    table.loc[attached, "profile"] = prefix + group[attached]
    return replace(case, loads=table) if is_load else replace(case, generators=table)


def _groups(case: Case, table: pd.DataFrame, source: ProfileFile) -> pd.Series:
    """For each load or generator, the name of the column that it would follow."""
    if source.by == "zone":
        group = table["bus"].map(case.buses["zone"])
    elif source.by in ("bus", "type"):
        group = table[source.by].str.casefold() if source.by == "type" else table["bus"]
    else:
        group = pd.Series(table.index if source.by == "plant" else "system", index=table.index)
    if source.type is not None:
        chosen = table["type"].str.casefold() == source.type.casefold()
        if not chosen.any():
            types = filter(None, table["type"].unique())
            raise InputError(
                f"case.profiles: no generator has the type {source.type!r}. {suggestion(source.type, types)}"
            )
        group = group.where(chosen)
    group = group.where(group != "")
    if group.isna().all() and source.by != "bus":
        fix = {"zone": "Give zones with case.buses.", "type": "Give types with case.generators."}
        raise InputError(
            f"case.profiles: the case has nothing to attach {Path(source.file).name} to by {source.by}. "
            + fix.get(source.by, "Attach it by bus.")
        )
    return group


def _match_columns(
    sheet: Sheet, headers: dict[str, int], source: ProfileFile, possible: pd.Index, group: pd.Series
) -> dict[str, int]:
    """Zone, bus, type or plant -> the position of its column."""
    exact = set(possible)
    by_key = {
        name: names[0] for name, names in possible.groupby(possible.map(key)).items() if len(names) == 1
    }

    def target_of(name: str) -> str | None:
        bare = _DECORATION.sub("", name)
        return (
            next((n for n in (name, bare) if n in exact), None)
            or by_key.get(key(name))
            or by_key.get(key(bare))
        )

    if source.columns:
        positions = [
            headers[name] if name in headers else sheet.require(name)[0] for name in source.columns.values()
        ]
        named = list(zip(source.columns, positions, strict=True))
    else:
        named = list(headers.items())
    if source.by == "system":
        if len(named) != 1:
            raise InputError(
                f"{sheet.name} has {len(named)} columns of values, but `by: system` takes one. "
                "Choose it with `columns: {system: HEADER}`."
            )
        return {"system": named[0][1]}
    columns: dict[str, int] = {}
    unknown = []
    for name, position in named:
        if (target := target_of(name)) is None:
            unknown.append(name)
        elif columns.setdefault(target, position) != position:
            raise InputError(f"{sheet.name} has two columns for {source.by} {target!r}. Remove one.")
    # A column that matches nothing is harmless only when nothing is left waiting for it.
    if not source.columns and columns and group.dropna().isin(list(columns)).all():
        sheet.findings.warn_about(unknown, f"{sheet.name}: ignored columns, which name no {source.by}")
        return columns
    sheet.findings.rows(
        np.ones(len(unknown), bool),
        lambda at: (
            f"{sheet.name}: the case has no {source.by} {unknown[at]!r}. {suggestion(unknown[at], possible)} "
            f"To choose columns, set `columns: {{{source.by.upper()}: HEADER}}`."
        ),
    )
    if not named:
        raise InputError(f"{sheet.name} has no columns beside the time. Add one for each {source.by}.")
    return columns


def _with_loads_at(loads: pd.DataFrame, peak: pd.Series) -> pd.DataFrame:
    """The loads, with one at each bus of `peak` whose own add up to nothing."""
    total = loads.groupby("bus")["mw"].sum().reindex(peak.index, fill_value=0.0)
    bare = peak.index[total == 0]
    kept = loads[~loads["bus"].isin(bare)]
    ids = bare.where(~bare.isin(kept.index), "load at " + bare).rename("id")
    added = pd.DataFrame({"bus": bare, "mw": peak[bare].to_numpy(), "profile": ""}, index=ids)
    return pd.concat([kept, added.astype(loads.dtypes)])


def _factors(
    hourly: pd.DataFrame, total: pd.Series, source: ProfileFile, is_load: bool, sheet: Sheet
) -> pd.DataFrame:
    """The series as multiples of each group's `total` MW in the case."""
    findings, peak = sheet.findings, hourly.abs().max()
    if source.unit == "per_unit":
        if peak.max() > (_SUSPICIOUS_RATIO if is_load else _LARGEST_PER_UNIT):
            findings.problem(
                f"{sheet.name}: {peak.idxmax()!r} reaches {peak.max():g}, too much for `unit: per_unit`. "
                "Use 1 for full size, or set `unit: mw`."
            )
        findings.warn_about(peak.index[total == 0], f"{sheet.name}: there is nothing to multiply for")
        return hourly
    if source.unit is None and 0 < peak.max() <= _LARGEST_PER_UNIT < total.abs().max() / _SUSPICIOUS_RATIO:
        findings.problem(
            f"{sheet.name} never exceeds {peak.max():g}, which may be MW or a share. "
            "Set `unit: per_unit` or `unit: mw` for it in case.profiles."
        )
    findings.rows(
        (total == 0) & (peak > 0),
        lambda at: (
            f"{sheet.name}: {source.by} {total.index[at]!r} has no "
            f"{'load' if is_load else 'capacity in service'} "
            "in the case to share its MW by. Add some, or leave the column out."
        ),
    )
    ratio = (peak / total.abs()).where((total != 0) & (peak > 0))
    if is_load:
        odd = (ratio > _SUSPICIOUS_RATIO) | (ratio < 1 / _SUSPICIOUS_RATIO)
        message = f"is it MW? The peak is over {_SUSPICIOUS_RATIO:g} times above or below the case's load in"
    else:
        odd, message = ratio > 1.001, "output exceeds the capacity in service, and is used as given"
    findings.warn_about(ratio.index[odd], f"{sheet.name}: {message}")
    return hourly / total.where(total != 0, 1.0)
