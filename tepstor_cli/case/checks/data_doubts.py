"""Signs that a study lacks the data that would give its plan a meaning, or has them at the wrong hours."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from tepstor_cli.case.findings import name_some
from tepstor_cli.case.schema.case import HOURS, Case
from tepstor_cli.case.schema.years import in_year
from tepstor_cli.config.schema import Config

# Loading a config and the usual flags set these, even if its file holds nothing.
_SET_BY_COMMANDS = {"case", "security", "benders", "solver", "jobs", "cluster"}
# Files write 9900, 9999 or more where a rating is unknown.
_PLACEHOLDER_RATING_MW = 9900.0
_LEAST_RATED_SHARE = 0.1
_SOLAR = re.compile(r"solar|photovolt|(?<![a-z])(?:pv|sun)(?![a-z])", re.IGNORECASE)
_STORES_ENERGY = re.compile("csp|thermal|stor|batter|hybrid", re.IGNORECASE)
# In standard time, the sun is highest between these hours almost everywhere.
_SOLAR_NOON_HOURS = (10.0, 15.0)


def _empty_config(case: Case, config: Config) -> Iterator[str]:
    if "path" not in config.case.model_fields_set and config.model_fields_set <= _SET_BY_COMMANDS:
        yield (
            "The config is empty: it names no case, so the bundled demo grid is planned, without growth. "
            "Name your grid, as in `case: grid.m`, or use `-c demo` for the demo study."
        )


def _no_ratings(case: Case, config: Config) -> Iterator[str]:
    rating_mw = case.branches["rating_mw"][case.branches["in_service"]]
    rated = int((rating_mw < _PLACEHOLDER_RATING_MW).sum())
    if rated >= _LEAST_RATED_SHARE * len(rating_mw):
        return
    subject = f"Only {rated:,} of the {len(rating_mw):,} branches have" if rated else "No branch has"
    placeholders = np.isfinite(rating_mw).sum() > rated
    yield (
        f"{subject} a rating{f' below {_PLACEHOLDER_RATING_MW:,g} MW' if placeholders else ''}, so "
        f"{'on the others ' if rated else ''}no flow limit is checked, with or without an outage, and no "
        "upgrade is planned. Give ratings in a table named by case.branches, with the columns id and "
        "rating_mw."
    )


def _free_fuel(case: Case, config: Config) -> Iterator[str]:
    offered = case.candidates
    plants = offered[(offered["kind"] == "generator") & (offered["max_units"] > 0)]
    if len(free := plants.index[(plants["cost_per_mwh"] == 0) & (plants["profile"] == "")]):
        yield (
            "These candidate generators have neither a running cost nor a profile, so they give full power "
            f"in every hour at $0/MWh: {name_some(free)}. Give their fuel and upkeep as cost_per_mwh, or "
            "give wind and solar a profile."
        )


def _one_cost(case: Case, config: Config) -> Iterator[str]:
    if (case.candidates["kind"] == "line").any() and not (config.lines.max_level or config.storage.max_units):
        return  # the textbook study of least investment
    case = in_year(case, config, config.years[0])
    plants, segments = case.generators, case.cost_segments
    plants = plants[plants["in_service"] & (plants["max_mw"] > 0)]
    costs = {*plants["cost_per_mwh"], *segments["cost_per_mwh"][segments["generator"].isin(plants.index)]}
    if len(plants) > 1 and len(costs) == 1 and np.isfinite(cost := costs.pop()):
        yield (
            f"All {len(plants):,} plants cost ${cost:g}/MWh, so no upgrade or battery can save on fuel, and "
            "the plan builds only what serving the load requires. Give each plant's cost_per_mwh in a table "
            "named by case.generators."
        )


def _solar_at_night(case: Case, config: Config) -> Iterator[str]:
    plants = pd.concat([case.generators[["type", "profile"]], case.candidates[["type", "profile"]]])
    solar = {
        profile
        for kind, profile in plants.drop_duplicates().itertuples(index=False)
        if _SOLAR.search(kind or profile) and not _STORES_ENERGY.search(kind or profile)
    }
    names = case.profiles.columns.intersection(sorted(solar)).difference(case.type_profiles)
    if names.empty or not len(case.dates):
        return
    by_hour = case.profiles[names].to_numpy().clip(min=0).reshape(-1, HOURS, len(names)).sum(axis=0)
    # The mean time of output, taken round the clock. Steady output has none.
    moment = np.exp(2j * np.pi * (np.arange(HOURS) + 0.5) / HOURS) @ by_hour
    hour = np.angle(moment) / (2 * np.pi) * HOURS % HOURS
    earliest, latest = _SOLAR_NOON_HOURS
    odd = (np.abs(moment) > 0.5 * by_hour.sum(axis=0)) & ((hour < earliest) | (hour > latest))
    if odd.any():
        yield (
            f"Solar output peaks at about {int(hour[odd][0]):02}:00, far from noon, in the profiles "
            f"{name_some(names[odd])}. If their times are UTC, set case.timezone or case.utc_offset_hours, "
            "and say so with `timezone: UTC` for their file in case.profiles, or with the header UTC."
        )


DATA_DOUBTS = (_empty_config, _no_ratings, _free_fuel, _one_cost, _solar_at_night)
