"""The case with a plan built into it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from tepstor_cli.case.case import Case
from tepstor_cli.config.schema import Config


def unused_name(name: str, taken: pd.Index) -> str:
    while name in taken:
        name += "+"
    return name


def rating_factor(config: Config, upgrade_level: np.ndarray) -> np.ndarray:
    return 1 + config.lines.step * upgrade_level


def upgraded_case(case: Case, config: Config, upgrade_level: np.ndarray, storage_units: np.ndarray) -> Case:
    """Ratings are raised, and the new storage follows the existing, in the order of the buses."""
    settings = config.storage
    sites = case.buses.index[storage_units > 0]
    energy = storage_units[storage_units > 0] * settings.unit_mwh
    new = pd.DataFrame(
        {"bus": sites, "power_mw": energy / settings.duration_hours, "energy_mwh": energy},
        index=[unused_name(f"new storage {bus}", case.storage.index) for bus in sites],
    )
    defaults = {
        "charge_efficiency": settings.efficiency,
        "discharge_efficiency": settings.efficiency,
        "charge_cost_per_mwh": settings.cycling_cost_per_mwh,
        "discharge_cost_per_mwh": settings.cycling_cost_per_mwh,
    }
    ratings = case.branches[["rating_mw", "emergency_rating_mw"]].mul(
        rating_factor(config, upgrade_level), axis=0
    )
    return replace(
        case,
        branches=case.branches.assign(**ratings),
        storage=pd.concat([case.storage, new]).fillna(defaults),
    )


def cost_steps(case: Case, generator_factor: np.ndarray) -> dict[int, list[tuple[float, float]]]:
    """Generator position -> (from_mw, cost_per_mwh) of its segments, which grow with the generator."""
    steps: dict[int, list[tuple[float, float]]] = {}
    segments = case.cost_segments
    positions = case.generators.index.get_indexer(segments["generator"]).tolist()
    for position, start, cost in zip(positions, segments["from_mw"], segments["cost_per_mwh"], strict=True):
        steps.setdefault(position, []).append((start * generator_factor[position], cost))
    return steps
