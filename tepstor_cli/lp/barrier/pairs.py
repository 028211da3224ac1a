"""Complementary pairs: the part of an interior-point method that is the same for every variable.

Each variable has two slacks, to its lower and its upper bound, and each slack has a dual. Both are arrays of
(side, variable). The method steers every product `slack * dual` towards a common value, and that to zero.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tepstor_cli.lp.barrier.compiled import kernel
from tepstor_cli.lp.barrier.tuning import TUNING


@dataclass(eq=False)
class Step:
    """A direction for the slacks, their duals, and the duals of the energy balances."""

    slack: np.ndarray
    dual: np.ndarray
    worth: np.ndarray


class Pairs:
    """A point, with the Newton step in hand and a correction to it."""

    slack: np.ndarray
    dual: np.ndarray
    worth: np.ndarray
    step: Step
    correction: Step
    target: np.ndarray  # the change of each product that the next direction is to make

    def aim_at_zero(self) -> None:
        self.target = -self.slack * self.dual

    def aim_at(self, goal: float, second_order: float) -> None:
        """Mehrotra's corrector: allow for this share of the step's own product."""
        self.target = _mehrotra(*self._arrays(), goal, second_order).reshape(2, -1)

    def aim_at_outliers(self, goal: float, primal: float, dual: float) -> None:
        """Gondzio's corrector: move the products that these lengths would leave far from the goal."""
        self.target = _gondzio(*self._arrays(), goal, primal, dual).reshape(2, -1)

    def total_after(self, primal: float, dual: float) -> float:
        """The sum of the products after a step of these lengths."""
        return _total(*self._arrays(), primal, dual)

    def blocking(self, share: float = 0.0) -> tuple[float, float]:
        """1 / the longest primal and dual step, with this share of the correction added."""
        step, more = self.step, self.correction if share else self.step
        return (
            _blocking(self.slack.ravel(), step.slack.ravel(), more.slack.ravel(), share),
            _blocking(self.dual.ravel(), step.dual.ravel(), more.dual.ravel(), share),
        )

    def correct(self, primal: float, dual: float) -> None:
        """Add these shares of the correction to the step."""
        _add(self.step.slack.ravel(), self.correction.slack.ravel(), primal)
        _add(self.step.dual.ravel(), self.correction.dual.ravel(), dual)
        self.step.worth += dual * self.correction.worth

    def advance(self, primal: float, dual: float) -> None:
        _add_inside(self.slack.ravel(), self.step.slack.ravel(), primal, TUNING.least_share)
        _add_inside(self.dual.ravel(), self.step.dual.ravel(), dual, TUNING.least_share)
        self.worth += dual * self.step.worth
        del self.step, self.target
        self.correction = Step(*[np.zeros(0)] * 3)

    def _arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self.slack.ravel(), self.dual.ravel(), self.step.slack.ravel(), self.step.dual.ravel()


def centred(room: np.ndarray, cost: np.ndarray, mu: float) -> np.ndarray:
    """The slacks at which a variable with this reduced cost has both products equal to `mu`."""
    tilt = cost * room / mu
    smaller = 2 * room / (np.abs(tilt) + 2 + np.sqrt(tilt**2 + 4))
    return np.where(tilt > 0, [smaller, room - smaller], [room - smaller, smaller])


def lifted(slack: np.ndarray, dual: np.ndarray, mu: float, price: float | np.ndarray) -> np.ndarray:
    """Slacks with the same sum, moved off the bounds that they are too near for `mu`.

    A dual below `price` is raised instead, which is left to the caller.
    """
    room = slack.sum(axis=0)
    least = np.minimum(mu / np.maximum(dual, np.sqrt(mu * price / room)), room / 4)
    raised = np.maximum(slack, least)
    smaller = raised.min(axis=0)
    return np.where(slack[0] < slack[1], [smaller, room - smaller], [room - smaller, smaller])


@kernel
def right_side(slack: np.ndarray, target: np.ndarray, residual: np.ndarray, share: float) -> np.ndarray:
    """What the target and this share of the dual residual ask of each of the first variables."""
    right = np.empty(len(residual))
    for i in range(len(residual)):
        right[i] = target[0, i] / slack[0, i] - target[1, i] / slack[1, i] - share * residual[i]
    return right


@kernel
def duals_step(slack: np.ndarray, dual: np.ndarray, target: np.ndarray, slack_step: np.ndarray) -> np.ndarray:
    """From dual d(slack) + slack d(dual) = target."""
    result = np.empty(slack.shape)
    for side in range(2):
        for i in range(slack.shape[1]):
            result[side, i] = (target[side, i] - dual[side, i] * slack_step[side, i]) / slack[side, i]
    return result


@kernel
def _mehrotra(
    slack: np.ndarray, dual: np.ndarray, ds: np.ndarray, dz: np.ndarray, goal: float, share: float
) -> np.ndarray:
    target = np.empty(len(slack))
    for i in range(len(slack)):
        target[i] = goal - slack[i] * dual[i] - share * ds[i] * dz[i]
    return target


@kernel
def _gondzio(
    slack: np.ndarray, dual: np.ndarray, ds: np.ndarray, dz: np.ndarray, goal: float, a: float, b: float
) -> np.ndarray:
    target = np.empty(len(slack))
    for i in range(len(slack)):
        product = (slack[i] + a * ds[i]) * (dual[i] + b * dz[i])
        target[i] = max(min(max(product, goal / 10), 10 * goal) - product, -10 * goal)
    return target


@kernel
def _total(slack: np.ndarray, dual: np.ndarray, ds: np.ndarray, dz: np.ndarray, a: float, b: float) -> float:
    total = 0.0
    for i in range(len(slack)):
        total += (slack[i] + a * ds[i]) * (dual[i] + b * dz[i])
    return total


@kernel
def _blocking(values: np.ndarray, step: np.ndarray, more: np.ndarray, share: float) -> float:
    worst = 1.0
    for i in range(len(values)):
        fall = -(step[i] + share * more[i])
        if fall > worst * values[i]:
            worst = fall / values[i]
    return worst


@kernel
def _add_inside(values: np.ndarray, step: np.ndarray, length: float, least_share: float) -> None:
    for i in range(len(values)):
        values[i] = max(values[i] + length * step[i], least_share * values[i])


@kernel
def fit(pair: np.ndarray, first: int, total: np.ndarray) -> None:
    """Make the pairs from `first` on sum to their totals, at the expense of the larger one."""
    for i in range(len(total)):
        low, high = pair[0, first + i], pair[1, first + i]
        smaller = min(low, high, total[i] / 2)
        pair[0, first + i] = smaller if low < high else total[i] - smaller
        pair[1, first + i] = total[i] - smaller if low < high else smaller


@kernel
def _add(values: np.ndarray, step: np.ndarray, length: float) -> None:
    for i in range(len(values)):
        values[i] += length * step[i]
