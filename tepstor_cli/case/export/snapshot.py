"""One hour of a grid: its load, its generators' limits, and how it is run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tepstor_cli.case.case import Case
from tepstor_cli.case.scaling import ScaledCase


@dataclass(frozen=True, eq=False)
class Hour:
    """An hour of the plan, in MW. Storage is positive when it discharges."""

    day: pd.Timestamp
    hour: int
    generation: np.ndarray
    storage: np.ndarray
    link_flow: np.ndarray


@dataclass(frozen=True, eq=False)
class Snapshot:
    """In MW. The units are the generators, then the storage. `load` leaves out the buses' shunts."""

    load: np.ndarray
    unit_min: np.ndarray
    unit_max: np.ndarray
    unit_output: np.ndarray
    link_flow: np.ndarray
    generator_factor: np.ndarray


def planned_snapshot(case: Case, scaled: ScaledCase, hour: Hour) -> Snapshot:
    conditions, generators, power = scaled.conditions(hour.day), case.generators, case.storage["power_mw"]
    on = generators["in_service"].to_numpy()
    return Snapshot(
        conditions.load_mw[hour.hour] - case.buses["shunt_mw"].to_numpy(),
        np.append(np.where(on, conditions.min_mw[hour.hour], generators["min_mw"]), -power),
        np.append(np.where(on, conditions.max_mw[hour.hour], generators["max_mw"]), power),
        np.append(hour.generation, hour.storage),
        hour.link_flow,
        np.where(on, scaled.generator_factor, 1.0),
    )


def stated_snapshot(case: Case) -> Snapshot:
    """The values in the tables themselves, without profiles or growth, and with nothing running."""
    generators, power = case.generators, case.storage["power_mw"]
    return Snapshot(
        np.bincount(case.bus_positions(case.loads["bus"]), case.loads["mw"], len(case.buses)),
        np.append(generators["min_mw"], -power),
        np.append(generators["max_mw"], power),
        np.zeros(len(generators) + len(power)),
        np.zeros(len(case.links)),
        np.ones(len(generators)),
    )
