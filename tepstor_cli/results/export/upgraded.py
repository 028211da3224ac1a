"""The case of one year, grown, and with a plan built into it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case.schema.case import CANDIDATE_KINDS, Case, make_case
from tepstor_cli.case.schema.scaling import ScaledCase
from tepstor_cli.case.schema.years import in_year, stands
from tepstor_cli.config.growth import GrowthConfig
from tepstor_cli.config.model import StorageConfig
from tepstor_cli.config.schema import Config


def unused_name(name: str, taken: pd.Index | set[str]) -> str:
    while name in taken:
        name += "+"
    return name


def rating_factor(config: Config, upgrade_level: np.ndarray) -> np.ndarray:
    return 1 + config.lines.step * upgrade_level


def upgraded_case(
    case: Case,
    config: Config,
    year: int,
    upgrade_level: np.ndarray,
    storage_units: np.ndarray,
    candidate_units: np.ndarray | float = 0.0,
) -> Case:
    """Growth is in its tables, and what was built follows their own rows: new storage, then candidates.

    Branches and generators of other years are out of service. Such loads, links and stores are left out.
    """
    case = _grown(in_year(case, config, year), config.growth, year)
    built = case.candidates.assign(mw=case.candidates["unit_mw"] * candidate_units).query("mw > 0")
    plants, batteries, corridors = (built[built["kind"] == kind] for kind in CANDIDATE_KINDS)
    plants, profiles = _never_negative(plants, case.profiles)
    new = make_case(
        case.name,
        generators=plants.assign(max_mw=plants["mw"]),
        storage=_new_storage(case, config.storage, storage_units, batteries),
        links=corridors.assign(from_bus=corridors["bus"], min_mw=-corridors["mw"], max_mw=corridors["mw"]),
    )
    # MATPOWER has one table for both.
    units = {*case.generators.index, *case.storage.index}
    storage = _joined(case.storage[stands(case.storage, year)], new.storage, units)
    defaults = _both_ways(config.storage.efficiency, config.storage.cycling_cost_per_mwh)
    return replace(
        case,
        branches=_raised(case.branches, config, upgrade_level),
        generators=_joined(case.generators, new.generators, units),
        loads=case.loads[stands(case.loads, year)],
        links=_joined(case.links[stands(case.links, year)], new.links, set(case.links.index)),
        storage=storage.fillna(defaults),
        candidates=new.candidates,
        profiles=profiles,
    )


def hourly(upgraded: Case) -> ScaledCase:
    """The hours of an `upgraded_case`, which must not grow again."""
    assert upgraded.year is not None
    return ScaledCase(upgraded, GrowthConfig(), upgraded.year)


def carbon_costs(upgraded: Case, config: Config) -> pd.Series:
    """By generator: the part of its dollars per MWh that a cost profile leaves as it is."""
    assert upgraded.year is not None
    return upgraded.generators["emission_rate"].fillna(0.0) * config.economics.carbon_price.get(
        upgraded.year, 0.0
    )


def charge_mw(case: Case) -> pd.Series:
    return case.storage["charge_mw"].fillna(case.storage["power_mw"])


def cost_steps(case: Case) -> dict[int, list[tuple[float, float]]]:
    """Generator position -> (from_mw, cost_per_mwh) of its segments."""
    steps: dict[int, list[tuple[float, float]]] = {}
    segments = case.cost_segments
    positions = case.generators.index.get_indexer(segments["generator"]).tolist()
    for position, start, cost in zip(positions, segments["from_mw"], segments["cost_per_mwh"], strict=True):
        steps.setdefault(position, []).append((start, cost))
    return steps


def _grown(case: Case, growth: GrowthConfig, year: int) -> Case:
    """A generator that is out of service keeps its stated size."""
    scaled, generators, segments = ScaledCase(case, growth, year), case.generators, case.cost_segments
    factor = np.where(generators["in_service"], scaled.generator_factor, 1.0)
    stretched = segments["from_mw"] * factor[generators.index.get_indexer(segments["generator"])]
    return replace(
        case,
        generators=generators.assign(**generators[["min_mw", "max_mw"]].mul(factor, axis=0)),
        cost_segments=segments.assign(from_mw=stretched),
        loads=case.loads.assign(mw=scaled.load_mw),
    )


def _raised(branches: pd.DataFrame, config: Config, upgrade_level: np.ndarray) -> pd.DataFrame:
    """With security, each branch has the emergency rating that the plan was held to."""
    ratings = branches[["rating_mw", "emergency_rating_mw"]]
    if config.security.outages is not None:
        usual = config.security.emergency_factor * ratings["rating_mw"]
        ratings = ratings.fillna({"emergency_rating_mw": usual})
    return branches.assign(**ratings.mul(rating_factor(config, upgrade_level), axis=0))


def _never_negative(plants: pd.DataFrame, profiles: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Where its profile is negative, a candidate stands still, but a generator would draw power."""
    negative = [name for name in plants["profile"].unique() if name and (profiles[name] < 0).any()]
    copies = {name: unused_name(name, profiles.columns) for name in negative}
    clipped = {copy: profiles[name].clip(lower=0) for name, copy in copies.items()}
    return plants.replace({"profile": copies}), profiles.assign(**clipped)


def _new_storage(case: Case, settings: StorageConfig, units: np.ndarray, built: pd.DataFrame) -> pd.DataFrame:
    sites, energy = case.buses.index[units > 0], units[units > 0] * settings.unit_mwh
    standard = pd.DataFrame(
        {"bus": sites, "power_mw": energy / settings.duration_hours, "energy_mwh": energy},
        index=[f"new storage {bus}" for bus in sites],
    )
    candidates = built[["bus"]].assign(
        power_mw=built["mw"],
        energy_mwh=built["mw"] * built["duration_hours"].fillna(settings.duration_hours),
        **_both_ways(built["efficiency"], built["cycling_cost_per_mwh"]),
    )
    return pd.concat([standard, candidates])


def _both_ways(efficiency: Any, cost_per_mwh: Any) -> dict[str, Any]:
    losses = {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
    return losses | {"charge_cost_per_mwh": cost_per_mwh, "discharge_cost_per_mwh": cost_per_mwh}


def _joined(own: pd.DataFrame, new: pd.DataFrame, taken: set[str]) -> pd.DataFrame:
    """The new rows get ids that are not `taken`, which gains them."""

    ids = []
    for name in new.index:
        ids.append(unused_name(name, taken))
        taken.add(ids[-1])
    return pd.concat([own, new.set_axis(ids)]) if ids else own
