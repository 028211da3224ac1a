"""The LP of investments and days, as its two methods offer it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.lp.data.box import Box
from tepstor_cli.lp.data.day import DayObjective
from tepstor_cli.lp.solution.results import DayResult


class StalledError(Exception):
    """The barrier cannot finish this LP. The message says why."""


@dataclass(frozen=True)
class Accuracy:
    """A solve may end `dollars`, or the share `relative`, above the optimum, or once its bound is `enough`.

    Without `dispatch`, only the investments and prices are wanted, and small overloads may remain.
    If it `is_rough`, any may remain once the bound has settled.
    `on_step` is called now and then, when the program's point and prices can be read.
    """

    dollars: float = 0.0
    relative: float = 0.0
    dispatch: bool = True
    enough: float = math.inf
    on_step: Callable[[], None] = lambda: None
    is_rough: bool = False

    def allowed(self, cost: float) -> float:
        return max(self.dollars, self.relative * abs(cost))


class Program(Protocol):
    """Minimise the box's cost plus each day's objective. Penalties keep it feasible."""

    @property
    def box(self) -> Box: ...

    @property
    def investment(self) -> np.ndarray: ...

    @property
    def cost(self) -> float: ...

    @property
    def least_cost(self) -> float:
        """Its estimate of the optimum from below, which a `Bound` at its prices must confirm."""

    @property
    def pays_penalty(self) -> bool:
        """Whether the optimum has an overload or an imbalance."""

    @property
    def ended_short(self) -> bool:
        """Whether the last solve gave up just before its accuracy, for a cause that no penalty would mend."""

    def move_to(self, box: Box) -> None: ...

    def set_objectives(self, objectives: Sequence[DayObjective]) -> None:
        """Whether a day may shed cannot change."""

    def solve(self, accuracy: Accuracy) -> None:
        """Go on from where the last solve ended."""

    def storage_days_only(self) -> AbstractContextManager[None]:
        """Within it, solves may leave out the days on which storage idles. Their prices stay as they were."""

    def prices(self) -> list[sparse.csr_array]:
        """Each day's, for a `Bound`."""

    def results(self) -> list[DayResult]: ...
