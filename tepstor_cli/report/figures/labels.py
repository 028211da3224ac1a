"""Keeping a map's labels and markers from hiding each other."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from tepstor_cli.report.figures import colours
from tepstor_cli.report.figures.layout import Layout

_TURNS = np.arange(60)
# Points about one unit apart, from the centre outwards.
_SPIRAL = 0.8 * np.sqrt(_TURNS)[:, None] * np.column_stack([np.cos(2.4 * _TURNS), np.sin(2.4 * _TURNS)])


class FreeSpots:
    """Gives out spots that lie `share` of the map's width apart."""

    def __init__(self, layout: Layout, share: float) -> None:
        self._stretch = np.array([1, layout.aspect])
        self._spacing = share * (np.ptp(layout.xy * self._stretch, axis=0).max() or 1)
        self._taken = np.zeros((0, 2))

    def take_near(self, places: np.ndarray) -> np.ndarray:
        """The nearest free spot to each place in turn, or the place itself if there is none."""
        result = []
        for place in places:
            spots = place + self._spacing * _SPIRAL / self._stretch
            distance = np.linalg.norm((spots[:, None] - self._taken) * self._stretch, axis=2)
            result.append(spots[np.argmax(distance.min(axis=1, initial=np.inf) > 0.95 * self._spacing)])
            self._taken = np.vstack([self._taken, result[-1]])
        return np.reshape(result, (-1, 2))


def number_places(axes: Axes, places: np.ndarray, layout: Layout) -> None:
    """Label places 1, 2, ..."""
    spots = FreeSpots(layout, 0.05)
    spots.take_near(places)
    for rank, (place, spot) in enumerate(zip(places, spots.take_near(places), strict=True), start=1):
        axes.update_datalim([spot])
        axes.annotate(
            str(rank),
            tuple(place),
            tuple(spot),
            fontsize=8,
            ha="center",
            va="center",
            bbox={"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": colours.INK},
            arrowprops={"arrowstyle": "-", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0, "patchA": None},
            zorder=6,
        )
