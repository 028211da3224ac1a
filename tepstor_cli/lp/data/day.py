"""One day: its data, its objective, and its dispatch."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.lp.data.statements import Reader
from tepstor_cli.numerics.tuning import LP


@dataclass(frozen=True, eq=False)
class Injectors:
    """The variables of an hour that inject power, side by side. `of` has each linopy variable's positions.

    `matrix(bus, injector)` is what each puts in at each bus, and `balance(island, bus)` sums an island.
    """

    of: Mapping[str, slice]
    matrix: sparse.csc_array
    cost: np.ndarray
    balance: sparse.csr_array

    @classmethod
    def read(cls, hour: Reader, variables: Sequence[str]) -> Injectors:
        blocks = [hour.coefficients("injection", name) for name in variables]
        ends = np.cumsum([0, *(block.shape[1] for block in blocks)]).tolist()
        for name in ("injection", "load"):
            taken = -sparse.eye_array(blocks[0].shape[0])
            hour.expect(f"{name} in injection", hour.coefficients("injection", name), taken)
        for name in ("injection", "balance"):
            hour.expect(f"the right side of {name}", hour.right_side(name, "=="), 0.0)
        return cls(
            dict(zip(variables, map(slice, ends, ends[1:]), strict=True)),
            sparse.hstack(blocks, format="csc"),
            np.concatenate([hour.cost(name) for name in variables]),
            hour.coefficients("balance", "injection"),
        )

    def __len__(self) -> int:
        return len(self.cost)

    @property
    def is_link(self) -> np.ndarray:
        """Whether each moves power between buses."""
        return np.diff(self.matrix.indptr) != 1

    def positions(self, *variables: str) -> np.ndarray:
        return np.r_[tuple(self.of[name] for name in variables)].astype(int)


@dataclass(frozen=True, eq=False)
class Day:
    """All that may differ by hour. Each device gives its own fields."""

    load: np.ndarray  # (hour, bus)
    cost: np.ndarray  # (hour, injector)
    fixed_cost: float
    # Of the sources that supply power, which are the first injectors:
    lower: np.ndarray
    upper: np.ndarray
    # Of the plants, by (hour, offer): what one unit can give.
    available: np.ndarray
    # Of storage, by (hour, site). None if no store has an inflow.
    inflow: np.ndarray | None = None
    # Of the flow limits, by (branch or interface, hour). None if no rating has a profile.
    rating_factor: np.ndarray | None = None

    def least_mw(self) -> np.ndarray:
        """Every injector's lower bound."""
        return np.pad(self.lower, ((0, 0), (0, self.cost.shape[1] - self.lower.shape[1])))


@dataclass(frozen=True)
class DayObjective:
    """`weight` times a day's operating cost, plus `penalty` per MW of overload or imbalance.

    With a `shed_price` per MWh, buses may shed load and spill surplus.
    """

    weight: float
    penalty: float
    shed_price: float | None = None

    def stricter(self) -> DayObjective:
        shed_price = self.shed_price and LP.penalty_growth * self.shed_price
        return replace(self, penalty=LP.penalty_growth * self.penalty, shed_price=shed_price)


@dataclass(frozen=True, eq=False)
class Dispatch:
    """`mw(hour, injector)`. Index it by a linopy variable's name to get that variable's part."""

    mw: np.ndarray
    injectors: Injectors

    def __getitem__(self, variable: str) -> np.ndarray:
        return self.mw[:, self.injectors.of[variable]]

    def injection(self, day: Day) -> np.ndarray:
        """By (hour, bus)."""
        return (self.injectors.matrix @ self.mw.T).T - day.load

    def cost(self, day: Day, injectors: slice = slice(None)) -> float:
        """Without the day's fixed cost."""
        return float(np.einsum("ij,ij", self.mw[:, injectors], day.cost[:, injectors]))
