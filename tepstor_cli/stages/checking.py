"""Everything that can be said about a case and its config without solving."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case import Case
from tepstor_cli.case.adequacy import unservable
from tepstor_cli.case.doubts import doubts, unknown_types
from tepstor_cli.case.findings import Doubt, Findings, doubts_first, name_some
from tepstor_cli.case.formats.psse import missing_costs
from tepstor_cli.case.lengths import branch_lengths_km
from tepstor_cli.case.read import inspect_case
from tepstor_cli.case.scaling import ScaledCase, has_factors
from tepstor_cli.config import Config
from tepstor_cli.config.model import GrowthConfig
from tepstor_cli.days import select_days
from tepstor_cli.network import Network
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
    case, findings = inspect_case(config.case)
    summary: dict[str, Any] = {}
    if case is not None:
        sound = not findings.problems
        _check_growth(case, config, findings)
        _check_upgrade_costs(case, config, findings)
        if unpriced := missing_costs(case, config.case):  # a warning so far, so that `init` can go on
            findings.warnings.remove(unpriced)
            findings.problem(unpriced)
        if sound:
            summary = _summary(case, config)
            with findings.collecting():
                summary["islands"] = int(Network(case, config.ptdf).island_count)
            findings.warnings += doubts(case, config)
            _check_time_series(case, config, findings)
    warnings = doubts_first(findings.warnings)
    serious = [warning for warning in warnings if isinstance(warning, Doubt)]
    return Check(tuple(findings.problems), tuple(map(str, warnings)), summary, tuple(map(str, serious)))


def _check_growth(case: Case, config: Config, findings: Findings) -> None:
    growth = config.growth
    findings.warnings += unknown_types(case, config)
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
    if case.buses.empty:
        return
    branches = case.branches
    unpriced = (
        _upgradable(case, config) & branches["upgrade_cost_per_mw"].isna() & np.isnan(branch_lengths_km(case))
    )
    unpriced &= branches["from_bus"].isin(case.buses.index) & branches["to_bus"].isin(case.buses.index)
    # While other problems stand, the default length is not applied yet.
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
            "load with case.profiles, as in `profiles: [{file: load.csv, by: system}]`."
        )
        return
    planned = case.dates[:0]
    with findings.collecting():
        planned = case.dates if config.benders.harden else select_days(case, config.days).indexes["day"]
    for year in config.years:
        if has_factors(config.growth, year):
            for sentence, days in unservable(case, config, year).items():
                (findings.problem if planned.isin(days).any() else findings.doubt)(sentence)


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
        "offline_mw": float(case.generators["max_mw"][~case.generators["in_service"]].sum()),
        "capacity_mw": running.groupby("type")["max_mw"].sum().sort_values(ascending=False).to_dict(),
        "existing_storage_mwh": float(case.storage["energy_mwh"].sum()),
        "days": len(case.dates),
        "peak_load_mw": float(case.loads["mw"].sum() + case.buses["shunt_mw"].sum()),
    }
    if len(case.dates):
        scaled = ScaledCase(case, GrowthConfig(), config.years[0])
        summary["peak_load_mw"] = float(scaled.total_load_mw().max())
        summary |= {"first_day": str(case.dates[0].date()), "last_day": str(case.dates[-1].date())}
    return summary
