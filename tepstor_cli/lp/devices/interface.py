"""What a device tells the planner: its limits, its value at given prices, and its part in each LP method."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from tepstor_cli.case import HOURS, Case
from tepstor_cli.case.schema.scaling import Conditions
from tepstor_cli.lp.data.day import Day, DayObjective, Dispatch, Injectors
from tepstor_cli.lp.data.investments import Investments
from tepstor_cli.lp.data.scale import Scale
from tepstor_cli.lp.data.statements import Reader
from tepstor_cli.model.parameters import Parameters
from tepstor_cli.solver import LiveModel

NONE = np.zeros(0, int)


class YearData(NamedTuple):
    """What a device is made from. It must consume its own variables and constraints in `hour`."""

    hour: Reader
    case: Case
    given: Parameters
    scale: Scale
    injectors: Injectors
    investments: Investments


class InjectorPrices(NamedTuple):
    """A MWh from an injector earns `sign[injector] * table[row[injector], hour]`."""

    table: np.ndarray
    row: np.ndarray
    sign: np.ndarray

    def of(self, injectors: np.ndarray | slice) -> np.ndarray:
        """By (hour, injector)."""
        return self.table[self.row[injectors]].T * self.sign[injectors]


class Capacity(NamedTuple):
    """By (hour, column): `used <= without_units + per_unit * units`, of the column's `investment`."""

    used: np.ndarray
    per_unit: np.ndarray
    investment: np.ndarray
    without_units: np.ndarray | float = 0.0
    is_power: bool = True


class Device(ABC):
    """`injectors` and `investments` are its positions among all of them."""

    variables: ClassVar[tuple[str, ...]]  # those of the model's hour that inject
    links_hours: ClassVar[bool] = False

    def __init__(self, year: YearData, investments: slice, first_choice: int = 0) -> None:
        """The barrier method starts with `first_choice` investments of each of its families."""
        first, last = (year.injectors.of[self.variables[end]] for end in (0, -1))
        self.injectors, self.investments = slice(first.start, last.stop), investments
        self.of, self.first_choice, self.scale = year.injectors.of, first_choice, year.scale
        self.cost = year.injectors.cost[self.injectors]

    @property
    def investment_count(self) -> int:
        return self.investments.stop - self.investments.start

    def day_fields(self, conditions: Conditions) -> dict[str, np.ndarray]:
        """Its fields of a `Day`."""
        return {}

    def least_cost(self, day: Day, prices: InjectorPrices, weight: float) -> float:
        """The least of `weight * cost - earnings` that it can reach without any units."""
        return 0.0

    def unit_value(
        self, day: Day, prices: InjectorPrices, weight: float, wanted: np.ndarray | None = None
    ) -> np.ndarray:
        """(profit or margin, investment): the most that one unit can earn, and its best margin per MWh.

        Every bound rests on this profit, so it must cover all that the equations allow. Only the `wanted`
        investments need be valued. A margin is infinite if the device is to be held whenever it has units.
        """
        return np.zeros((2, 0))

    def capacities(self, day: Day, dispatch: Dispatch) -> list[Capacity]:
        """The limits that grow with its units."""
        return []

    def violation_mw(self, day: Day, dispatch: Dispatch) -> float:
        """The most by which the dispatch breaks any rule of its own but the bounds and `capacities`."""
        return 0.0

    def cheapest_equivalent(self, dispatch: Dispatch) -> np.ndarray:
        """Its part of the dispatch, in the form that a stored plan stands for."""
        return dispatch.mw[:, self.injectors]

    def used_by(self, dispatch: Dispatch) -> np.ndarray:
        """By investment: whether the barrier method should hold it when it starts from this dispatch."""
        return np.ones(self.investment_count, bool)

    @abstractmethod
    def columns(self, day: Day, objective: DayObjective, guess: Guess) -> Columns:
        """Its part in the simplex method."""

    @abstractmethod
    def block(self, day: Day, objective: DayObjective, held: np.ndarray) -> Block:
        """Its part in the barrier method, for the investments at these positions in the vector."""


class Guess(NamedTuple):
    """Prices at which a day may be solved, and the dispatch that had them, if any."""

    prices: InjectorPrices
    dispatch: Dispatch | None


class LiveDay(Protocol):
    """One day in a solver's model. `investment_columns` has the model's column of each investment."""

    model: LiveModel
    investment_columns: np.ndarray

    def add_injectors(
        self,
        hour: np.ndarray,
        injector: np.ndarray,
        bounds: tuple[np.ndarray, np.ndarray],
        entries: tuple[np.ndarray, np.ndarray, np.ndarray] = ...,
    ) -> None:
        """Add their columns. `entries` are (value, row, new column) in the device's own rows."""


class Columns(ABC):
    """A device on one day of a solver's model, which holds few of its columns and gains those that pay.

    `held` is a mask in a shape of the device's choice, and `first` the one to start with. An injector that
    is not held stays at `resting_mw(hour, injector)`, and a column is a departure from that.
    """

    def __init__(self, first: np.ndarray, resting_mw: np.ndarray | float = 0.0) -> None:
        self.first, self.held, self.resting_mw = first, np.zeros_like(first), resting_mw

    @abstractmethod
    def add(self, live: LiveDay, wanted: np.ndarray) -> None:
        """Hold these too."""

    @abstractmethod
    def of_investments(self, chosen: np.ndarray, prices: InjectorPrices | None, weight: float) -> np.ndarray:
        """The columns of the `chosen` investments, and any without; given prices, those that may pay."""

    def missing(
        self, prices: InjectorPrices, objective: DayObjective, hours_linked: bool
    ) -> tuple[np.ndarray, float]:
        """Of the columns that need no units: those to add next, and the most that all could save."""
        return np.zeros_like(self.held), 0.0

    def unheld_profit(self, prices: InjectorPrices, weight: float) -> np.ndarray:
        """By investment: what a unit would earn beyond the columns that are held."""
        return np.zeros(0)

    def is_open(self) -> np.ndarray:
        """By investment: whether any of its columns is held."""
        return np.zeros(0, bool)


class Elimination(NamedTuple):
    """The Newton system of a block with equalities, factored.

    `solve(right, residual, step)` writes the variables' step, and returns that of the equalities' duals.
    `response(hour, hour, member)` is each member's change of output per change of price.
    """

    solve: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    response: np.ndarray


@dataclass(frozen=True, eq=False)
class Block:
    """A device's variables on one day of the barrier method: `0 <= x <= room + per_unit * units`.

    A variable is its `injector`'s output in its `hour` above the day's lower bound; one that injects nothing
    has `injects` 0. It belongs to a `member`, which injects as `member_injector` does and has the units of
    `member_investment`. A block without units has no members.

    As it is, each variable stands alone. A device with equalities among them overrides the methods.
    """

    hour: np.ndarray
    injector: np.ndarray
    room: np.ndarray | float = 0.0
    per_unit: np.ndarray | float = 0.0
    injects: np.ndarray | float = 1.0
    member: np.ndarray = field(default_factory=NONE.copy)
    member_injector: np.ndarray = field(default_factory=NONE.copy)
    member_investment: np.ndarray = field(default_factory=NONE.copy)
    held: np.ndarray = field(default_factory=NONE.copy)
    variables_per_unit: ClassVar[int] = HOURS

    def __len__(self) -> int:
        return len(self.hour)

    @property
    def equalities(self) -> int:
        return 0

    def values(self, day: Day, dispatch: Dispatch) -> np.ndarray:
        return (dispatch.mw - day.least_mw())[self.hour, self.injector]

    def shared_with(self, old: Block) -> tuple[np.ndarray, np.ndarray]:
        """The positions, here and in the old block, of the variables that both have."""
        keys = (block.injector * HOURS + block.hour for block in (self, old))
        return np.intersect1d(*keys, assume_unique=True, return_indices=True)[1:]  # type: ignore[call-overload]

    def first_equality_duals(self, old: Block, old_duals: np.ndarray, prices: InjectorPrices) -> np.ndarray:
        """Their values when this block replaces the old one."""
        return np.zeros(0)

    def equality_residual(self, values: np.ndarray) -> np.ndarray:
        return np.zeros(0)

    def equality_error_mw(self, values: np.ndarray) -> float:
        return 0.0

    def equality_cost(self, duals: np.ndarray) -> np.ndarray | float:
        """What the equalities' duals add to each variable's reduced cost."""
        return 0.0

    def eliminate(self, inverse_hessian: np.ndarray) -> Elimination | None:
        return None
