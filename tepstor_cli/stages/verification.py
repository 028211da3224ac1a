"""The stage `verify`. It reads, and neither solves nor writes."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from tepstor_cli.artifacts import UnreadableError, opened_artifact, read_attributes
from tepstor_cli.case.schema.lines import is_line, with_lines_of
from tepstor_cli.checks.verify.horizon import HorizonAudit, audit_horizon
from tepstor_cli.checks.verify.inputs import AuditInputs
from tepstor_cli.checks.verify.investments import INVESTMENTS
from tepstor_cli.checks.verify.plan import Audit, audit
from tepstor_cli.days import select_days
from tepstor_cli.errors import InputError
from tepstor_cli.events import relative_gap
from tepstor_cli.results.circuits import with_circuits_joined
from tepstor_cli.run.context import RunContext
from tepstor_cli.run.making.days import days_file
from tepstor_cli.run.making.horizon import horizon_file
from tepstor_cli.run.staleness.artifact import Artifact
from tepstor_cli.run.staleness.corrections import migrated_horizon
from tepstor_cli.run.staleness.inputs import METHOD_KEYS, plan_inputs
from tepstor_cli.stages.study import Study, context_of


@dataclass(frozen=True)
class Verification:
    """`upper_bound`, `lower_bound` and `gap` are the plan's own claims; the other figures are recomputed.

    `notes` say what the check does not cover. A figure that cannot be had is None. With foresight, there
    is the present value of all years, and a lower bound on it. With candidate lines, the stored prices prove
    only `certified_network_bound`, for the plans that build the same lines.
    """

    year: int
    path: Path
    passed: bool
    failures: list[str]
    notes: list[str]
    cost: float | None = None
    upper_bound: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    certified_bound: float | None = None
    certified_gap: float | None = None
    from_branching: float | None = None
    tolerance_mw: float | None = None
    present_value: float | None = None
    certified_present_value: float | None = None
    certified_network_bound: float | None = None


def verify(study: Study, year: int) -> Verification:
    """Audit the year's stored plan, and recompute its cost and a lower bound, without a solver."""
    run = context_of(study)
    earlier_years = run.years_before(year)
    path = run.path("plan", year)
    if not os.path.exists(path) and os.path.exists(interrupted := path.with_suffix(".interrupted.nc")):
        path = interrupted
    _require_plan(run, path, year)
    earlier = _earlier_plan(run, earlier_years[-1]) if earlier_years else None
    days = days_file(run).find().dataset or select_days(run.case, run.config.days)
    with opened_artifact(path) as stored:
        inputs = AuditInputs(with_lines_of(run.case, stored), run.config, year)
        found = audit(inputs, with_circuits_joined(stored), days["weight"], earlier)
        plan = _without_hours(stored)
    failures = found.failures
    if changed := Artifact(run, path, plan_inputs(run, year, days, earlier)).changes_since(plan, METHOD_KEYS):
        failures = [f"The plan was made for other inputs: {'; '.join(changed)}.", *failures]
    if found.cost is None:
        return Verification(year, path, False, failures, [])
    stated = {name: float(plan.attrs[name]) for name in ("upper_bound", "lower_bound", "gap")}
    bound, in_network = (
        (None, found.certified_bound) if inputs.is_line.any() else (found.certified_bound, None)
    )
    horizon = _audit_horizon(run, days) if "horizon" in plan.attrs else HorizonAudit([])
    failures += [f"horizon.nc: {failure}" for failure in horizon.failures]
    return Verification(
        year,
        path,
        not failures,
        failures,
        list(_notes(run, year, plan, found)),
        cost=found.cost,
        certified_bound=bound,
        certified_gap=None if bound is None else relative_gap(bound, found.cost),
        from_branching=None if bound is None else max(stated["lower_bound"] - bound, 0.0),
        tolerance_mw=found.tolerance_mw,
        present_value=horizon.present_value,
        certified_present_value=horizon.certified_bound,
        certified_network_bound=in_network,
        **stated,
    )


def _audit_horizon(run: RunContext, days: xr.Dataset) -> HorizonAudit:
    years, path = run.config.years, run.path("horizon")
    try:
        plans = [_read_without_hours(run.path("plan", year)) for year in years]
        if changed := horizon_file(run, days).changes_since(_read_without_hours(path), METHOD_KEYS):
            return HorizonAudit([f"It was made for other inputs: {'; '.join(changed)}."])
        inputs = [AuditInputs(run.case, run.config, year) for year in years]
        with opened_artifact(path) as horizon:
            return audit_horizon(inputs, migrated_horizon(horizon, run.config), plans, days["weight"])
    except FileNotFoundError as error:
        return HorizonAudit([f"{error.filename} is missing."])
    except UnreadableError as error:
        return HorizonAudit([f"{error}."])


def _require_plan(run: RunContext, path: Path, year: int) -> None:
    try:
        read_attributes(path)
    except (FileNotFoundError, NotADirectoryError):
        command = run.command("benders", "--year", year)
        raise InputError(f"There is no plan for {year} at {path}. Check --out, or run {command}.") from None


def _read_without_hours(path: Path) -> xr.Dataset:
    with opened_artifact(path) as stored:
        return _without_hours(stored)


def _without_hours(stored: xr.Dataset) -> xr.Dataset:
    return stored.drop_dims("hour", errors="ignore").load()


def _earlier_plan(run: RunContext, year: int) -> xr.Dataset:
    """What was built before. The later plan's fingerprint shows whether it started from this one."""
    path, case = run.path("plan", year), run.case
    _require_plan(run, path, year)
    plan = _read_without_hours(path)
    if "upgrade_level" not in plan or "storage_units" not in plan:
        raise InputError(f"{path} is not a plan. Run {run.command('benders', '--year', year)}.")
    variables = [it for name, names in INVESTMENTS.items() for it in (name, names.spent, names.cost)]
    built = plan[[name for name in variables if name in plan]]
    tables = {"branch": case.branches, "bus": case.buses, "candidate": case.candidates}
    return built.reindex({dim: tables[str(dim)].index.to_numpy(str) for dim in built.dims}, fill_value=0)


def _notes(run: RunContext, year: int, plan: xr.Dataset, found: Audit) -> Iterator[str]:
    if found.certified_bound is None:
        yield (
            "This plan has no stored prices, so its lower bound was not recomputed. It comes from an earlier "
            f"version, or was stopped early. To get them, run {run.command('benders', '--year', year)} "
            "with a smaller --gap, which continues from this plan, or with another --out."
        )
    if is_line(run.case).any():
        yield (
            "The stored prices certify a bound only for the plans that build the same AC lines. The stated "
            "bound, over every choice of lines, was not recomputed."
        )
    if found.overstated:
        yield (
            f"The stated cost is ${found.overstated:,.2f} too high, as earlier versions counted cost "
            "segments out of merit order. The recomputed cost is that of the stored dispatch."
        )
    if added := int((plan["weight"] == 0).sum()):
        yield f"The bounds hold for plans that also serve the {added} day(s) that hardening added."
    if "horizon" in plan.attrs and len(run.config.years) > 1:
        yield "The present value takes the other years' costs as their plans state them. Verify each year."
    if plan.attrs.get("hardened") and plan.sizes["day"] < len(run.case.dates):
        command = run.command("validate", "--year", year)
        yield f"Only the plan's own days were audited. {command} checks the others."
    if cutoff := run.config.ptdf.cutoff:
        yield (
            f"With ptdf.cutoff={cutoff:g}, flows and bounds are those of the truncated model. "
            f"Under exact flow the dispatch overloads {found.exact_overloads} branch(es)."
        )
