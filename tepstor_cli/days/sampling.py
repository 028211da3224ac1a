"""Choosing and weighing days, given the distances between them. Days are row numbers here."""

from collections.abc import Iterable

import numpy as np

# Differences below this many standard deviations are rounding noise. Ties go to the earlier day.
_DECIMALS = 6
_RESTARTS = 200


def distances(series: Iterable[np.ndarray]) -> np.ndarray:
    """Euclidean distances between days, each series z-scored over all of its hours."""
    from scipy.spatial.distance import cdist

    features = np.hstack([_z_score(values) for values in series])
    return cdist(features, features).round(_DECIMALS)


def _z_score(values: np.ndarray) -> np.ndarray:
    spread = values.std()
    if spread <= 1e-9 * np.abs(values).max():
        return np.zeros_like(values)
    return (values - values.mean()) / spread


def max_min(distance: np.ndarray, chosen: list[int], count: int) -> list[int]:
    """Extend `chosen` to `count` days, each time by the day farthest from all so far."""
    chosen = list(chosen)
    while len(chosen) < count:
        to_nearest = distance[chosen].min(axis=0)
        to_nearest[chosen] = -1.0
        chosen.append(int(to_nearest.argmax()))
    return chosen


def k_medoids(distance: np.ndarray, forced: list[int], count: int) -> list[int]:
    """`forced`, and the medoids of the other days in as many clusters as `count` leaves."""
    clusters = count - len(forced)
    if clusters <= 0:
        return forced
    # One of each shape is enough to start from, and no cluster then starts empty.
    others = np.setdiff1d(np.arange(len(distance)), forced)
    among = distance[np.ix_(others, others)]
    shapes = np.unique(among.argmin(axis=0))
    if len(shapes) <= clusters:
        return max_min(distance, forced + others[shapes].tolist(), count)

    random = np.random.default_rng(0)
    trials = []
    for _ in range(_RESTARTS):
        medoids = _improve_medoids(among, random.choice(shapes, clusters, replace=False))
        trials.append(forced + others[np.sort(medoids)].tolist())
    best = min(trials, key=lambda days: distance[days].min(axis=0).sum().round(_DECIMALS))
    return max_min(distance, best, count)


def _improve_medoids(distance: np.ndarray, medoids: np.ndarray) -> np.ndarray:
    """Voronoi iteration: move each medoid to the centre of its cluster, while the total distance falls.

    Stored plans depend on the days, so ties and the order of each sum must stay as they are.
    """
    cluster, total = _clusters(distance, medoids), np.inf
    while True:
        groups = (np.flatnonzero(cluster == number) for number in range(len(medoids)))
        medoids = np.array([days[distance[days[:, None], days].sum(axis=0).argmin()] for days in groups])
        before, cluster = cluster, _clusters(distance, medoids)
        previous, total = total, distance[medoids].min(axis=0).cumsum()[-1]
        if total >= previous or np.array_equal(before, cluster):
            return medoids


def _clusters(distance: np.ndarray, medoids: np.ndarray) -> np.ndarray:
    """The position of each day's nearest medoid. A medoid stays in its own cluster."""
    cluster = distance[medoids].argmin(axis=0)
    cluster[medoids] = np.arange(len(medoids))
    return cluster


def nearest_weights(distance: np.ndarray, chosen: list[int]) -> np.ndarray:
    """The share of all days nearest to each chosen one. Ties are split, so no weight is zero."""
    nearest = distance[chosen] == distance[chosen].min(axis=0)
    return (nearest / nearest.sum(axis=0)).mean(axis=1)
