"""What every day says the investments earn, and the few days that can stand for all in an LP."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

import numpy as np
import scipy.sparse as sparse
from scipy.optimize import nnls

from tepstor_cli.lp.data.box import Box
from tepstor_cli.lp.data.investments import Investments
from tepstor_cli.numerics.tuning import ALL_DAYS


class DayCuts:
    """By its `prices`, each day costs at least `constant - earning @ investment`. All weigh the same."""

    def __init__(self, days: int, investments: Investments, box: Box) -> None:
        self.investments, self.box = investments, box
        self.constant, self.earning = np.zeros(days), np.zeros((days, len(investments)))
        self.missing_mw, self.prices = np.zeros(days), dict[int, sparse.csr_array]()

    def __len__(self) -> int:
        return len(self.constant)

    def copy(self) -> DayCuts:
        other = copy(self)
        other.constant, other.earning, other.prices = (
            self.constant.copy(),
            self.earning.copy(),
            dict(self.prices),
        )
        return other

    def mean_earning(self) -> np.ndarray:
        """Of the days that were served: the others' prices are mostly penalties."""
        served = self.missing_mw == 0
        return served @ self.earning / max(served.sum(), 1)

    def outliers(self, point: np.ndarray, count: int) -> list[int]:
        """The days that pay far more than their share for what is built, such as those of scarcity."""
        paid = self.earning @ (point - self.box.lower) * (self.missing_mw == 0)
        highest = np.argsort(-paid, kind="stable")[:count]
        return highest[paid[highest] > ALL_DAYS.outlier * paid.mean()].tolist()

    def repeats(self, point: np.ndarray) -> np.ndarray:
        """A family's empty sites earn much the same, and must not drown out the rest by their number."""
        family = self.investments.places.family
        is_empty = (
            (point <= self.box.lower + ALL_DAYS.in_use) & (self.box.upper > self.box.lower) & (family >= 0)
        )
        alike = np.bincount(family + 1, is_empty)[family + 1]
        return np.where(is_empty, np.maximum(alike / ALL_DAYS.empty_sites, 1), 1)

    def features(self, point: np.ndarray) -> np.ndarray:
        """By (feature, day): the earnings of what is built or nearly pays, sized by the harm of an error."""
        box, mean = self.box, self.mean_earning()
        is_wanted = (point > box.lower + ALL_DAYS.in_use) | (mean > box.cost / 2)
        matters = is_wanted & (box.upper > box.lower) & (box.cost > 0)
        earning = np.where(self.missing_mw[:, None] > 0, mean[matters], self.earning[:, matters])
        return (earning / np.sqrt(box.cost * self.repeats(point))[matters]).T


def fitted_weights(
    features: np.ndarray, hard: Sequence[int], is_eligible: np.ndarray, count: int
) -> np.ndarray:
    """Weights by day, under which `count` days have nearly the mean features of all but the `hard` ones.

    Those keep their own weight. The others are picked one by one, by non-negative least squares.
    """
    days = features.shape[1]
    is_soft = ~np.isin(np.arange(days), hard)
    # A weighted mean errs by the weighted sum of the days' deviations, if the weights sum to one.
    deviation = features - features[:, is_soft].mean(axis=1, keepdims=True)
    size = np.sqrt(np.median((deviation[:, is_soft] ** 2).sum(axis=0))) or 1.0
    system = np.vstack([deviation / size, np.full(days, 10.0)])
    target = np.r_[np.zeros(len(features)), 10.0]
    # Even weights fit less closely, but hold better away from the last pass.
    ridge, squares = ALL_DAYS.evenness, (system[:-1] ** 2).sum(axis=0)
    weights, is_untried = np.zeros(days), is_soft & is_eligible
    while np.count_nonzero(weights) < count and is_untried.any():
        error = system[:-1] @ weights
        # The error left once the day has its best share of the weight.
        own, mixed, old = (
            squares + ridge**2,
            error @ system[:-1],
            error @ error + ridge**2 * weights @ weights,
        )
        left = (own * old - mixed**2) / (own + old - 2 * mixed) if weights.any() else own
        is_untried[best := np.where(is_untried, left, np.inf).argmin()] = False
        picked = np.r_[np.flatnonzero(weights), best]
        matrix = np.vstack([system[:, picked], ridge * np.eye(len(picked))])
        weights[picked] = nnls(matrix, np.r_[target, 0 * picked])[0]
    if not weights.any():  # all days failed
        weights[np.flatnonzero(is_soft)[:: -(-is_soft.sum() // count)]] = 1 / count
    weights = np.where(weights > 0, np.maximum(weights, 1 / days), 0.0)
    return np.where(is_soft, weights * is_soft.mean() / weights.sum(), 1 / days)
