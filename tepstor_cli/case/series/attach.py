"""Time series in the config, attached to loads and generators by place, type or name."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from tepstor_cli.case.files.sheet import Sheet
from tepstor_cli.case.files.source import File
from tepstor_cli.case.findings import Findings, name_some, suggestion
from tepstor_cli.case.schema.case import COLUMNS, HOURS, Case, complete, profiles_named
from tepstor_cli.case.series.clock_changes import HOUR
from tepstor_cli.case.series.profile_columns import Chooser, Chosen, Targets, how_to_match
from tepstor_cli.case.series.quantities import QuantityFile
from tepstor_cli.case.series.steps import time_step
from tepstor_cli.case.series.table import SeriesTable, read_series_sheet, series_table
from tepstor_cli.case.series.timeline import Timeline
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.config.series import ProfileFile
from tepstor_cli.errors import InputError

# A series this many times above or below what the case states is probably in another unit.
_SUSPICIOUS_RATIO = 5.0
LARGEST_PER_UNIT = 1.5


def attach_profiles(case: Case, settings: CaseConfig, findings: Findings, timeline: Timeline) -> Case:
    if shape := settings.load_shape:
        loads = case.loads
        follows = (loads["profile"] == "") & ~loads.index.isin(list(findings.added.get("loads", ())))
        name = timeline.add_shape([1.0] * HOURS if shape == "peak" else shape)
        case = replace(case, loads=loads.assign(profile=loads["profile"].mask(follows, name)))
    for source in settings.profiles:
        with findings.collecting():
            case = _attach(case, source, settings, findings, timeline)
    return case


def _attach(
    case: Case, source: ProfileFile, settings: CaseConfig, findings: Findings, timeline: Timeline
) -> Case:
    sheet = read_series_sheet(File(Path(source.file)), settings, findings, source)
    series = series_table(sheet, settings, source)
    if source.by == "profile":
        _add_named(case, series, source, settings, timeline)
        return case
    if not source._is_power:
        return QuantityFile(series, source, settings, timeline).attach(case)
    sheet, is_load = series.sheet, source.is_load
    name = "loads" if is_load else "generators"
    table = getattr(case, name)
    # An added row takes no share of a series, but an added plant may have one of its own.
    is_extra = table.index.isin(list(findings.added.get(name, ()))) & (source.by != "plant")
    table, extra = table[~is_extra].copy(), table[is_extra]
    group = _groups(case, table, source)
    waiting = pd.Index(group.dropna().unique())
    names = {"bus": case.buses["name"], "plant": case.generators["name"]}.get(source.by)
    targets = Targets(case.buses.index if is_load and source.by == "bus" else waiting, waiting, names)
    chosen = Chooser(series, source, settings, targets).choose()
    _report_unmatched(chosen, source, settings, targets, sheet)
    columns = chosen.values.columns
    if columns.empty:  # which is a problem already
        return case
    hourly = timeline.hourly(chosen.stamps, chosen.values, source)

    if is_load and source.by == "bus" and source.unit != "per_unit":
        table = _with_loads_at(table, hourly.abs().max(), extra.index)
        group = table["bus"]
    size = table["mw"] if is_load else table["max_mw"] * table["in_service"]
    total = size.groupby(group).sum().reindex(hourly.columns, fill_value=0.0)
    if not is_load:
        negative = hourly.columns[hourly.min() < 0]
        findings.warn_about(negative, f"{sheet.name}: negative output is taken as 0 for")
        hourly = hourly.clip(lower=0.0)
    factors = _factors(hourly, total, source, sheet)
    if is_load and source.unit is None and not chosen.stamps.is_monthly:
        _doubt_energy(hourly, total, HOUR / time_step(chosen.stamps), sheet)

    prefix = timeline.add_named(factors, f"{'load' if is_load else source.type or 'output'} {source.by} ")
    attached = group.isin(list(columns))
    table.loc[attached, "profile"] = prefix + group[attached]
    if source.curtailable:
        table.loc[attached, "min_mw"] = table.loc[attached, "min_mw"].clip(upper=0.0)
    return replace(case, **{name: pd.concat([table, extra])})


def _add_named(
    case: Case, series: SeriesTable, source: ProfileFile, settings: CaseConfig, timeline: Timeline
) -> None:
    """Keep the series that some row names as its profile, and that the case does not have."""
    wanted = pd.Index(sorted(profiles_named(case) - timeline.names), dtype=str)
    sheet = series.sheet
    if wanted.empty:
        sheet.findings.warn(f"{sheet.name} is ignored: no row names a profile that the case lacks.")
        return
    source = source.model_copy(update={"unit": "per_unit"})
    chosen = Chooser(series, source, settings, Targets(wanted, (), None)).choose()
    sheet.findings.warn_about(chosen.unmatched, f"{sheet.name}: no row has the profile")
    if len(chosen.values.columns):
        timeline.add(timeline.hourly(chosen.stamps, chosen.values, source))


def _groups(case: Case, table: pd.DataFrame, source: ProfileFile) -> pd.Series:
    """For each load or generator, the name of the column that it would follow."""
    if source.by == "zone":
        group = table["bus"].map(case.buses["zone"])
        if source.is_load:
            group = group.mask(table["own_zone"] != "", table["own_zone"])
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


def _report_unmatched(
    chosen: Chosen, source: ProfileFile, settings: CaseConfig, targets: Targets, sheet: Sheet
) -> None:
    if not chosen.unmatched:
        return
    by, peaks = source.by, chosen.unmatched
    amount = "" if source.unit == "per_unit" else f"up to {sum(peaks.values()):,.0f} MW of "
    sheet.findings.doubt(
        f"{sheet.name}: {amount}{'load' if source.is_load else 'output'} is left out, as the case has no "
        f"{by} {name_some(map(repr, peaks))}; it has {name_some(targets.possible)}. "
        + how_to_match(source, settings)
    )


def _with_loads_at(loads: pd.DataFrame, peak: pd.Series, taken: pd.Index) -> pd.DataFrame:
    """The loads, with one at each bus of `peak` whose own add up to nothing."""
    total = loads.groupby("bus")["mw"].sum().reindex(peak.index, fill_value=0.0)
    bare = peak.index[total == 0]
    kept = loads[~loads["bus"].isin(bare)]
    ids = bare.where(~bare.isin(kept.index.append(taken)), "load at " + bare).rename("id")
    added = pd.DataFrame({"bus": bare, "mw": peak[bare].to_numpy()}, index=ids)
    return pd.concat([kept, complete(added, COLUMNS["loads"])])


def _factors(hourly: pd.DataFrame, total: pd.Series, source: ProfileFile, sheet: Sheet) -> pd.DataFrame:
    """The series as multiples of each group's `total` MW in the case."""
    findings, is_load, peak = sheet.findings, source.is_load, hourly.abs().max()
    if source.unit == "per_unit":
        if peak.max() > (_SUSPICIOUS_RATIO if is_load else LARGEST_PER_UNIT):
            findings.problem(
                f"{sheet.name}: {peak.idxmax()!r} reaches {peak.max():g}, too much for `unit: per_unit`. "
                "Use 1 for full size, or set `unit: mw`."
            )
        findings.warn_about(peak.index[total == 0], f"{sheet.name}: there is nothing to multiply for")
        return hourly
    if source.unit is None and 0 < peak.max() <= LARGEST_PER_UNIT < total.abs().max() / _SUSPICIOUS_RATIO:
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
    if odd.any():
        amounts = [f"{name} ({peak[name]:,.0f} against {total[name]:,.0f} MW)" for name in ratio.index[odd]]
        far = is_load or ratio.max() > LARGEST_PER_UNIT
        (findings.doubt if far else findings.warn)(f"{sheet.name}: {message}: {name_some(amounts)}.")
    return hourly / total.where(total != 0, 1.0)


def _doubt_energy(hourly: pd.DataFrame, total: pd.Series, steps_per_hour: float, sheet: Sheet) -> None:
    """Energy per quarter hour that does not say so looks like a quarter of the load."""
    peak, stated = hourly.sum(axis=1).max(), total.sum()
    if steps_per_hour > 1 and 0 < peak < 0.55 * stated and 0.7 < peak * steps_per_hour / stated < 1.4:
        sheet.findings.doubt(
            f"{sheet.name} peaks at {peak:,.0f} MW, but the case has {stated:,.0f} MW of load. If its values "
            "are energy per interval, set `unit: mwh` in case.profiles; if not, `unit: mw`."
        )
