"""Colours, from Okabe and Ito's palette for colour-blind readers, and what each stands for."""

from __future__ import annotations

import re
import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tepstor_cli.case import Case
from tepstor_cli.days.series import resource_of
from tepstor_cli.report.data.run import Run

ORANGE, SKY, GREEN, YELLOW = "#e69f00", "#56b4e9", "#009e73", "#f0e442"
BLUE, VERMILION, PURPLE = "#0072b2", "#d55e00", "#cc79a7"
INK, GREY, PALE = "#333333", "#999999", "#cfcfcf"
BROWN, STORAGE = "#8c564b", GREEN
OVERLOADED, OVERLOADED_AFTER_OUTAGE = "#8a63d2", "#a9d3f5"

# A word in a plant's type -> its colour. The first that matches counts.
_USUAL = {
    "wind": SKY,
    "solar": ORANGE,
    "hydro": BLUE,
    "nuclear": PURPLE,
    **dict.fromkeys(("coal", "lignite"), INK),
    **dict.fromkeys(("oil", "dfo", "diesel"), BROWN),
    **dict.fromkeys(("gas", "ng", "ccgt", "ocgt", "combined"), GREY),
}
# Any other type has one of these by its name alone, and so the same in every report.
_SPARE = [YELLOW, "#882255", "#999933", "#332288", "#ddcc77", "#88ccbb", "#aa4499"]
_MARKERS = {SKY: "^", ORANGE: "s", BLUE: "v", PURPLE: "D", INK: "p", BROWN: "P", YELLOW: "X"}


@dataclass(frozen=True, eq=False)
class PlantGroup:
    """Generators that share a legend entry; `members` is a mask over the plants."""

    name: str
    colour: str
    members: np.ndarray

    @property
    def marker(self) -> str:
        return _MARKERS.get(self.colour, "o")


@dataclass(frozen=True)
class VoltageClass:
    from_kv: float
    name: str
    colour: str
    width: float


_VOLTAGES = (
    VoltageClass(-np.inf, "voltage not known", PALE, 1.2),
    VoltageClass(1e-9, "below 200 kV", "#d3d6da", 1.0),
    VoltageClass(200, "200 to 299 kV", "#a3afbd", 1.6),
    VoltageClass(300, "300 kV and above", "#6f839b", 2.3),
)


def voltage_class(case: Case, edges: pd.DataFrame) -> np.ndarray:
    """The position of each edge's class, by the higher voltage of its ends."""
    kv = case.buses["base_kv"].fillna(0.0).to_numpy()
    highest = np.maximum(*(kv[case.bus_positions(edges[side])] for side in ("from_bus", "to_bus")))
    return np.searchsorted([it.from_kv for it in _VOLTAGES], highest, side="right") - 1


def voltage_classes_in(case: Case) -> dict[int, VoltageClass]:
    return {int(at): _VOLTAGES[at] for at in np.unique(voltage_class(case, case.branches))}


def plant_groups(plants: pd.DataFrame) -> list[PlantGroup]:
    """Plants in service by colour, largest first."""
    running = plants["in_service"] & (plants["max_mw"] != 0)
    by_colour: dict[str, list[str]] = {}
    for kind in plants[running].groupby("type")["max_mw"].sum().sort_values(ascending=False).index:
        by_colour.setdefault(_plant_colour(kind), []).append(kind)
    return [
        PlantGroup(
            ", ".join(kind or "no type" for kind in types),
            colour,
            (running & plants["type"].isin(types)).to_numpy(),
        )
        for colour, types in by_colour.items()
    ]


def _plant_colour(kind: str) -> str:
    words = [resource_of(kind), *re.findall("[a-z]+", kind.casefold())]
    spare = _SPARE[zlib.crc32(kind.casefold().encode(errors="replace")) % len(_SPARE)]
    return next((_USUAL[word] for word in words if word in _USUAL), spare)


def upgrade_colour(added_share: float) -> str:
    """From amber at +30% of the rating to dark red at +90%: darker, whatever hues one sees."""
    stops = np.array([(250, 205, 90), (240, 170, 30), (213, 80, 0), (130, 10, 30), (60, 0, 30)])
    return "#" + "".join(f"{round(np.interp(added_share, [0, 0.3, 0.6, 0.9, 2], it)):02x}" for it in stops.T)


def legend_sizes(largest: float, unit: float) -> list[float]:
    """Up to three sizes: whole units if the largest is, else shares of it."""
    if largest >= unit and abs(largest / unit - round(largest / unit)) < 1e-6:
        return [count * unit for count in legend_steps(round(largest / unit), 3)]
    return [largest / 4, largest] if largest else []


def legend_steps(highest: int, most: int) -> list[int]:
    """Up to `most` whole numbers from 1 to `highest`."""
    return sorted({round(step) for step in np.linspace(1, highest, most)}) if highest else []


def new_plant_groups(run: Run) -> list[PlantGroup]:
    """The candidate generators that any year builds, by type. The masks are over all candidates."""
    offers = run.case.candidates
    if offers.empty or not run.plans:
        return []
    most_mw = np.max([plan["candidate_mw"] for plan in run.plans.values()], axis=0)
    return plant_groups(offers.assign(max_mw=most_mw, in_service=offers["kind"] == "generator"))
