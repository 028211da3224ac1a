"""The stage `check`: all that can be said about a case and its config without solving."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case import Case
from tepstor_cli.case.checks.adequacy import unservable
from tepstor_cli.case.checks.doubts import doubts, unknown_types
from tepstor_cli.case.checks.study import check_study
from tepstor_cli.case.findings import Doubt, Findings, doubts_first, name_some
from tepstor_cli.case.formats.psse.reader import missing_costs
from tepstor_cli.case.read import inspect_case
from tepstor_cli.case.schema.case import DATED_TABLES, ROW_NAMES
from tepstor_cli.case.schema.lengths import branch_lengths_km
from tepstor_cli.case.schema.scaling import ScaledCase, has_factors
from tepstor_cli.case.schema.upgrade_costs import with_class_costs
from tepstor_cli.case.schema.years import in_year, stands, yearly_growth
from tepstor_cli.config import Config
from tepstor_cli.config.growth import GrowthConfig
from tepstor_cli.days import select_days
from tepstor_cli.network import Network
from tepstor_cli.run.making.outages import outage_summaries
from tepstor_cli.stages.study import Study


@dataclass(frozen=True)
class Check:
    """`problems` would stop a run; `warnings` would not. `summary` is empty if the case is unreadable.

    `serious` are the first of the warnings: those that say the study is probably not what was meant.
    """

    problems: tuple[str, ...]
    warnings: tuple[str, ...]
    summary: dict[str, Any]
    serious: tuple[str, ...] = ()


def check(study: Study) -> Check:
    """List every problem of the case and summarise it. Writes nothing, and raises nothing for a bad case."""
    config = study.config
    case, findings = inspect_case(config.case, config.security)
    summary: dict[str, Any] = {}
    if case is not None:
        check_study(case, config, findings)
        sound = not findings.problems
        _check_growth(case, config, findings)
        _check_upgrade_costs(case, config, findings)
        if unpriced := missing_costs(case, config.case):  # a warning so far, so that `init` can go on
            findings.warnings.remove(unpriced)
            findings.problem(unpriced)
        if sound:
            summary = _summary(in_year(case, config, config.years[0]), case, config)
            with findings.collecting():
                summary["islands"] = _islands(case, config)
                if config.security.outages is not None:
                    summary["security"] = outage_summaries(case, config)
            findings.warnings += doubts(case, config)
            _check_time_series(case, config, findings)
    warnings = doubts_first(findings.warnings)
    serious = [warning for warning in warnings if isinstance(warning, Doubt)]
    return Check(tuple(findings.problems), tuple(map(str, warnings)), summary, tuple(map(str, serious)))


def _islands(case: Case, config: Config) -> int:
    """Those of the first year. The network of each year must be sound."""
    by_branches = {stands(case.branches, year).to_numpy().tobytes(): year for year in config.years}
    networks = [Network(in_year(case, config, year), config.ptdf) for year in by_branches.values()]
    return int(networks[0].island_count)


def _check_growth(case: Case, config: Config, findings: Findings) -> None:
    findings.warnings += unknown_types(case, config)
    for key, by_year in yearly_growth(config).items():
        if by_year and (missing := [year for year in config.years if year not in by_year]):
            findings.problem(f"{key} has no factor for {name_some(missing)}. Add one, or change years.")


def _upgradable(case: Case, config: Config) -> pd.Series:
    branches = case.branches
    allowed = branches["max_upgrade_level"].fillna(config.lines.max_level) > 0
    return allowed & branches["in_service"] & np.isfinite(branches["rating_mw"])


def _check_upgrade_costs(case: Case, config: Config, findings: Findings) -> None:
    if case.buses.empty:
        return
    branches = with_class_costs(case, config.lines).branches
    unpriced = (
        _upgradable(case, config) & branches["upgrade_cost_per_mw"].isna() & np.isnan(branch_lengths_km(case))
    )
    unpriced &= branches["from_bus"].isin(case.buses.index) & branches["to_bus"].isin(case.buses.index)
    # While there are other problems, the default length is not applied yet.
    if unpriced.any() and config.case.default_length_km is None:
        findings.problem(
            f"Upgrades cannot be costed on branches {name_some(branches.index[unpriced])}. Give their buses "
            "lat and lon, give them length_km or upgrade_cost_per_mw, set their max_upgrade_level to 0, "
            "or set case.default_length_km."
        )


def _check_time_series(case: Case, config: Config, findings: Findings) -> None:
    if case.unusable_series:
        findings.problem(case.unusable_series)
        return
    if not len(case.dates):
        findings.problem(
            "The case has no time series, so nothing can be planned; only build-ptdf works. Attach hourly "
            "load with case.profiles, as in `profiles: [{file: load.csv, by: system}]`, or plan for the "
            "case's own load with --set case.load_shape=peak."
        )
        return
    planned = case.dates[:0]
    with findings.collecting():
        planned = case.dates if config.benders.harden else select_days(case, config.days).indexes["day"]
    for year in config.years:
        if has_factors(config.growth, year):
            for sentence, days in unservable(case, config, year).items():
                (findings.problem if planned.isin(days).any() else findings.doubt)(sentence)


def _summary(case: Case, whole: Case, config: Config) -> dict[str, Any]:
    """Of the `case` in its first year, and of what the `whole` one offers or changes later."""
    running = case.generators[case.generators["in_service"]]
    summary = {
        "name": case.name,
        "buses": len(case.buses),
        "storage_sites": int((case.buses["max_storage_units"].fillna(config.storage.max_units) > 0).sum()),
        "branches": len(case.branches),
        "branches_in_service": int(case.branches["in_service"].sum()),
        "upgradable_branches": int(_upgradable(case, config).sum()),
        "links": len(case.links),
        "generators": len(case.generators),
        "generators_in_service": len(running),
        "offline_mw": float(whole.generators["max_mw"][~whole.generators["in_service"]].sum()),
        "capacity_mw": running.groupby("type")["max_mw"].sum().sort_values(ascending=False).to_dict(),
        "existing_storage_mwh": float(case.storage["energy_mwh"].sum()),
        "days": len(case.dates),
        "peak_load_mw": float(case.loads["mw"].sum() + case.buses["shunt_mw"].sum()),
    }
    if len(whole.candidates):
        summary["candidates"] = whole.candidates["kind"].value_counts(sort=False).to_dict()
    counts = {
        "interfaces": case.interfaces["interface"].nunique(),
        "branches_with_rating_profile": (case.branches["rating_profile"] != "").sum(),
        "generators_with_cost_profile": (case.generators["cost_profile"] != "").sum(),
        "stores_with_inflow": (case.storage["inflow_mw"] > 0).sum(),
    }
    summary |= {name: int(count) for name, count in counts.items() if count}
    if changes := _changes(whole, config):
        summary["changes"] = changes
    if len(case.dates):
        scaled = ScaledCase(case, GrowthConfig(), config.years[0])
        summary["peak_load_mw"] = float(scaled.total_load_mw().max())
        summary |= {"first_day": str(case.dates[0].date()), "last_day": str(case.dates[-1].date())}
    return summary


def _changes(case: Case, config: Config) -> dict[str, list[str]]:
    """By year, the rows that have come or gone since the year planned before it."""
    changes: dict[str, list[str]] = {}
    for before, year in pairwise(config.years):
        for name in DATED_TABLES:
            table = getattr(case, name)
            then, now = stands(table, before), stands(table, year)
            for verb, rows in (("gains", now & ~then), ("loses", then & ~now)):
                if rows.any():
                    changes.setdefault(str(year), []).append(
                        f"{verb} {ROW_NAMES[name]} {name_some(table.index[rows])}"
                    )
    return changes
