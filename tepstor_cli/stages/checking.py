"""Everything that can be said about a case and its config without solving."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case import Case
from tepstor_cli.case.adequacy import unservable
from tepstor_cli.case.findings import Findings, name_some, suggestion
from tepstor_cli.case.lengths import branch_lengths_km
from tepstor_cli.case.read import inspect_case
from tepstor_cli.case.scaling import ScaledCase
from tepstor_cli.config import Config
from tepstor_cli.config.model import GrowthConfig
from tepstor_cli.days import select_days
from tepstor_cli.network import Network
from tepstor_cli.stages.study import Study


@dataclass(frozen=True)
class Check:
    """`problems` would stop a run; `warnings` would not. `summary` is empty if the case is unreadable."""

    problems: tuple[str, ...]
    warnings: tuple[str, ...]
    summary: dict[str, Any]


def check(study: Study) -> Check:
    """List every problem of the case and summarise it. Writes nothing, and raises nothing for a bad case."""
    config = study.config
    case, findings = inspect_case(config.case)
    summary: dict[str, Any] = {}
    if case is not None:
        sound = not findings.problems
        _check_growth(case, config, findings)
        _check_upgrade_costs(case, config, findings)
        if sound:
            summary = _summary(case, config)
            with findings.collecting():
                summary["islands"] = int(Network(case, config.ptdf).island_count)
            _check_time_series(case, config, findings)
    return Check(tuple(findings.problems), tuple(findings.warnings), summary)


def _check_growth(case: Case, config: Config, findings: Findings) -> None:
    growth = config.growth
    types = [kind for kind in case.generators["type"].unique() if kind]
    for kind in growth.generation:
        if kind.casefold() not in map(str.casefold, types):
            findings.warn(f"growth.generation.{kind} matches no plant type. {suggestion(kind, types)}")
    factors = {"load": growth.load} | {
        f"generation.{kind}": years for kind, years in growth.generation.items()
    }
    for key, by_year in factors.items():
        if by_year and (missing := [year for year in config.years if year not in by_year]):
            findings.problem(
                f"growth.{key} has no factor for {name_some(missing)}. Add one, or change years."
            )


def _upgradable(case: Case, config: Config) -> pd.Series:
    branches = case.branches
    allowed = branches["max_upgrade_level"].fillna(config.lines.max_level) > 0
    return allowed & branches["in_service"] & np.isfinite(branches["rating_mw"])


def _check_upgrade_costs(case: Case, config: Config, findings: Findings) -> None:
    branches = case.branches
    unpriced = (
        _upgradable(case, config) & branches["upgrade_cost_per_mw"].isna() & np.isnan(branch_lengths_km(case))
    )
    unpriced &= branches["from_bus"].isin(case.buses.index) & branches["to_bus"].isin(case.buses.index)
    if unpriced.any():
        # Without time series the case is only good for the PTDF, which needs no costs.
        record = findings.problem if len(case.profiles) or config.case.profiles else findings.warn
        record(
            f"Upgrades cannot be costed on branches {name_some(branches.index[unpriced])}. Give their buses "
            "lat and lon, give them length_km or upgrade_cost_per_mw, set their max_upgrade_level to 0, "
            "or set case.default_length_km."
        )


def _check_time_series(case: Case, config: Config, findings: Findings) -> None:
    if case.unusable_series:
        findings.problem(case.unusable_series)
        return
    if not len(case.dates):
        findings.warn(
            "The case has no time series, so only build-ptdf works. Attach some with case.profiles."
        )
        return
    with findings.collecting():
        select_days(case, config.days)
    growth = config.growth
    for year in config.years:
        if all(year in by_year for by_year in (growth.load, *growth.generation.values()) if by_year):
            for sentence in unservable(case, config, year):
                findings.warn(sentence)


def _summary(case: Case, config: Config) -> dict[str, Any]:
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
        "capacity_mw": running.groupby("type")["max_mw"].sum().sort_values(ascending=False).to_dict(),
        "existing_storage_mwh": float(case.storage["energy_mwh"].sum()),
        "days": len(case.dates),
        "peak_load_mw": float(case.loads["mw"].sum() + case.buses["shunt_mw"].sum()),
    }
    if len(case.dates):
        scaled = ScaledCase(case, GrowthConfig(), config.years[0])
        summary["peak_load_mw"] = max(
            float(scaled.conditions(day).load_mw.sum(axis=1).max()) for day in case.dates
        )
        summary |= {"first_day": str(case.dates[0].date()), "last_day": str(case.dates[-1].date())}
    return summary
