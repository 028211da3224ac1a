"""What each artifact depends on. Solver, jobs and cluster change how it is made, but not what it means."""

from typing import Any

import numpy as np
import xarray as xr

from tepstor_cli.artifacts import Fingerprint, digest, flatten
from tepstor_cli.case.schema.contingencies import outage_details
from tepstor_cli.case.schema.digests import digests_for_days, digests_in_year
from tepstor_cli.case.schema.groups import reserved_units
from tepstor_cli.case.schema.kinds import KINDS
from tepstor_cli.case.schema.money import is_paid_off_early
from tepstor_cli.case.schema.upgrade_costs import with_class_costs
from tepstor_cli.case.schema.years import period_days, stands, yearly_growth, yearly_settings
from tepstor_cli.config import Config
from tepstor_cli.run.context import RunContext
from tepstor_cli.run.staleness.corrections import PAYOFF_YEARS, PERIOD_WEIGHTS, RESERVED_UNITS

# A plan made under other values of these is still a plan for the same problem.
METHOD_KEYS = ("benders.", "dispatch.")
EMERGENCY_RATINGS = "the case's emergency_rating_mw"
_OUTAGE_DETAILS = "the case's outages of"
SECURITY_KEYS = ("security.", EMERGENCY_RATINGS, _OUTAGE_DETAILS)
# These say how far to solve, and a checkpoint stays valid under other values.
GOALS = ("gap", "time_limit", "harden", "paper_bound", "prune")
# Every other section counts as the model, so a new one can never be forgotten.
_NOT_MODEL = {"title", "case", "years", "growth", "days", "benders", "solver", "jobs", "cluster", "security"}
# Values that change nothing, by the start of their key.
_NO_EFFECT = {"economics.fuel_prices.": 1, "economics.carbon_price": 0}
# The settings that every artifact states. Never add to these: a later setting is stated only when it is
# off its default, so that the artifacts from before it existed stay current. Its default must therefore
# give the results that they have, and can never change.
_ALWAYS_STATED = {
    "": "period_days",
    "days": "count method weights dates include",
    "lines": "cost_per_mw_km step max_level min_length_km",
    "storage": "unit_mwh duration_hours max_units cost_per_mwh cycling_cost_per_mwh efficiency",
    "ptdf": "cutoff slack",
    "benders": "method warm_start master_gap line_radius storage_radius",
    "dispatch": "violations_per_round shed_penalty",
}


def case_inputs(run: RunContext, year: int | None = None) -> Fingerprint:
    """The whole case, or what matters to one year."""
    return _named(run.digests if year is None else digests_in_year(run.case, run.digests, year))


def case_inputs_of_days(run: RunContext) -> Fingerprint:
    return _named(digests_for_days(run.case, run.digests))


def ptdf_inputs(run: RunContext) -> Fingerprint:
    tables = {name: run.digests[name] for name in ("buses", "branches")}
    return _named(tables) | _settings(run.config, include={"ptdf"})


def security_inputs(run: RunContext) -> Fingerprint:
    """Nothing without security. The voltages and zones that narrow it count among the case's buses."""
    security, case = run.config.security, run.case
    if run.security_inputs is not None:
        return run.security_inputs
    if security.outages is None:
        return {}
    settings = _settings(run.config, include={"security"}, exclude={"security": {"sheet", "subsystems"}})
    inputs = {
        key: sorted(value, key=str) if isinstance(value, list) else value for key, value in settings.items()
    }
    if security.outages != "all":
        inputs["security.outages"] = digest(sorted(case.outages))
    if len(own := case.branches["emergency_rating_mw"].dropna()):
        inputs[EMERGENCY_RATINGS] = digest(own.to_dict())
    details = outage_details(case, security) if len(case.branches) else {}
    return inputs | {f"{_OUTAGE_DETAILS} {name}": digest(by_branch) for name, by_branch in details.items()}


def days_inputs(run: RunContext) -> Fingerprint:
    return case_inputs_of_days(run) | _settings(run.config, include={"days"})


def warmstart_inputs(
    run: RunContext, year: int, days: xr.Dataset, previous: xr.Dataset | None
) -> Fingerprint:
    # What is built keeps the price of its year.
    earlier = _investments(previous, with_spent=bool(run.config.economics.build_prices))
    inputs = _model_inputs(run, year, days) | {"the earlier plan": earlier}
    return inputs | _payoff(run, year, previous) | _reserved(run, year)


def plan_inputs(run: RunContext, year: int, days: xr.Dataset, previous: xr.Dataset | None) -> Fingerprint:
    method = _settings(run.config, include={"benders"}, exclude={"benders": {*GOALS, "foresight"}})
    return warmstart_inputs(run, year, days, previous) | method


def horizon_inputs(run: RunContext, days: xr.Dataset) -> Fingerprint:
    """Those of the first year's plan, and a digest of each later year's problem."""
    config = run.config
    first, *later = config.years
    inputs = {"years": [first, *later]} | plan_inputs(run, first, days, None)
    for year in later:
        own = _model_inputs(run, year, days)
        problem = {key: value for key, value in own.items() if not key.startswith(METHOD_KEYS)}
        inputs[f"an input of {year}"] = digest(problem)
    if any(payoffs := [_payoff(run, year, None) for year in config.years]):
        inputs[PAYOFF_YEARS] = digest(payoffs)
    if any(reserved := [_reserved(run, year) for year in config.years]):
        inputs[RESERVED_UNITS] = digest(reserved)
    lengths = [period_days(config, year) for year in config.years]
    if config.economics.discount_rate and len(set(lengths)) > 1:
        inputs[PERIOD_WEIGHTS] = digest(lengths)
    return inputs


def validation_inputs(run: RunContext, year: int, days: xr.Dataset, plan: xr.Dataset) -> Fingerprint:
    model = _model_inputs(run, year, days)
    kept = {key: value for key, value in model.items() if not key.startswith(METHOD_KEYS)}
    return kept | {"the plan": _investments(plan)}


def explanation_inputs(
    run: RunContext, year: int, days: xr.Dataset, plan: xr.Dataset, previous: xr.Dataset | None
) -> Fingerprint:
    return validation_inputs(run, year, days, plan) | {
        "the plan's days": digest(list(plan.indexes["day"].strftime("%Y-%m-%d"))),  # hardening adds some
        "the earlier plan": _investments(previous, with_spent=True),
        **_payoff(run, year, previous),
    }


def needs_inputs(run: RunContext, year: int, previous: xr.Dataset | None) -> Fingerprint:
    """The needs are found on every day, whichever were chosen for planning."""
    model = _model_inputs(run, year, None)
    kept = {key: value for key, value in model.items() if not key.startswith(METHOD_KEYS)}
    return kept | {"the earlier plan": _investments(previous)}


def _model_inputs(run: RunContext, year: int, days: xr.Dataset | None) -> Fingerprint:
    config = run.config
    yearly = yearly_growth(config) | yearly_settings(config)
    # Only this year's values, so that adding a later year leaves the earlier ones current.
    values: dict[str, Any] = {key: by_year.get(year) for key, by_year in yearly.items()}
    values = {
        key: value
        for key, value in values.items()
        if not any(key.startswith(start) and value == idle for start, idle in _NO_EFFECT.items())
    }
    if config.growth.load_by_zone and any(own_zones := run.case.loads["own_zone"].tolist()):
        values["the case's own_zone"] = digest(own_zones)  # which its digests leave out
    settings = _settings(config, exclude=_NOT_MODEL)
    chosen = () if days is None else days["weight"].to_series().items()
    weights = {f"{day:%Y-%m-%d}": round(weight, 12) for day, weight in chosen}
    return {
        "year": year,
        **case_inputs(run, year),
        "the choice of days": digest(weights),
        **values,
        **{key: value for key, value in settings.items() if key.rpartition(".")[0] not in yearly},
        **security_inputs(run),
    }


def _payoff(run: RunContext, year: int, previous: xr.Dataset | None) -> Fingerprint:
    """Where retirement raises an upgrade's annuity: the last year, and the charge of the earlier upgrades."""
    config, branches = run.config, with_class_costs(run.case, run.config.lines).branches
    matters = (
        is_paid_off_early(run.case, config, year)
        & branches["in_service"]
        & stands(branches, year)
        & branches["rating_mw"].between(0, np.inf, inclusive="neither")
        & (branches["max_upgrade_level"].fillna(config.lines.max_level) > 0)
        & (branches["upgrade_cost_per_mw"].fillna(config.lines.cost_per_mw_km) > 0)
        & ~(branches["earliest_upgrade_year"] > year)
    )
    if not matters.any():
        return {}
    retirements, charged = branches["until_year"][matters], None
    if previous is not None and "upgrade_cost" in previous:
        daily = previous["upgrade_cost"].to_series() / period_days(config, int(previous.attrs["year"]))
        charged = [f"{dollars:.7g}" for dollars in daily.reindex(retirements.index)]
    return {PAYOFF_YEARS: digest([retirements.to_dict(), charged])}


def _reserved(run: RunContext, year: int) -> Fingerprint:
    units = reserved_units(run.case.candidates, year)
    return {RESERVED_UNITS: digest(units[units > 0].to_dict())} if units.any() else {}


def _named(digests: dict[str, str]) -> Fingerprint:
    return {f"the case's {name}": digest(value) for name, value in digests.items()}


def _settings(config: Config, **selection: Any) -> Fingerprint:
    values = flatten(config.model_dump(mode="json", **selection))
    defaults = unstated_defaults(type(config), **selection)
    # An entry can also leave its default by going: from a mapping, or when an optional section is filled.
    gone = dict.fromkeys(sorted(defaults.keys() - values.keys()), "no default")
    return gone | {key: value for key, value in values.items() if (key, value) not in defaults.items()}


def unstated_defaults(schema: type[Config] = Config, **selection: Any) -> Fingerprint:
    """The value that a setting has in an artifact that does not state it."""
    stated = {f"{part}.{key}".lstrip(".") for part, keys in _ALWAYS_STATED.items() for key in keys.split()}
    defaults = flatten(schema().model_dump(mode="json", **selection))
    return {key: value for key, value in defaults.items() if key not in stated}


def _investments(plan: xr.Dataset | None, with_spent: bool = False) -> str | None:
    if plan is None:
        return None
    names = [kind.steps for kind in KINDS] + [kind.overnight_cost for kind in KINDS] * with_spent
    return digest([plan[name].to_numpy().round().astype(int).tolist() for name in names if name in plan])
