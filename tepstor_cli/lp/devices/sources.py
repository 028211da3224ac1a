"""What injects power hour by hour within fixed bounds: cost segments, lost load, links, shed and surplus."""

from __future__ import annotations

import numpy as np

from tepstor_cli.case import HOURS
from tepstor_cli.case.schema.scaling import Conditions
from tepstor_cli.lp.data.day import Day, DayObjective, Dispatch
from tepstor_cli.lp.devices.interface import (
    Block,
    Columns,
    Device,
    Guess,
    InjectorPrices,
    LiveDay,
    YearData,
)
from tepstor_cli.model.dispatch import link_ranges_mw
from tepstor_cli.numerics.tolerances import NEGLIGIBLE_MW, PRICE_NOISE, TOLERANCE_MW
from tepstor_cli.numerics.tuning import SIMPLEX


class Sources(Device):
    """Shed and surplus are the `relief`, which runs only where the objective has a shed price."""

    variables = ("output", "lost_load", "link_flow", "link_back", "shed", "surplus")

    def __init__(self, year: YearData) -> None:
        super().__init__(year, investments=slice(0, 0))
        self.segments, self._lost_load_bus = year.given.segments, year.given.lost_load_bus
        self._link_mw = np.hstack(link_ranges_mw(year.case)) / year.scale.mw
        self.supply, self.relief = (
            slice(self.of["shed"].start),
            slice(self.of["shed"].start, self.injectors.stop),
        )
        self._supply_injection = year.injectors.matrix[:, self.supply]
        self._generator_count = len(year.case.generators)
        self.has_cost_curves = len(self.segments.cost) > self._generator_count

    def day_fields(self, conditions: Conditions) -> dict[str, np.ndarray]:
        losable = np.maximum(conditions.load_mw[:, self._lost_load_bus] / self.scale.mw, 0.0)
        least, most = (
            self.segments.split(mw / self.scale.mw) for mw in (conditions.min_mw, conditions.max_mw)
        )
        links = np.repeat(self._link_mw[:, None], HOURS, axis=1)
        return {
            "lower": np.hstack([least, 0 * losable, links[0]]),
            "upper": np.hstack([most, losable, links[1]]),
        }

    def relief_mw(self, day: Day) -> np.ndarray:
        """The most shed, then the most surplus: what is forced out of each bus, and into it."""
        forced = (self._supply_injection @ np.clip(0.0, day.lower, day.upper).T).T
        return np.hstack([np.maximum(sign * day.load, 0) + np.maximum(-sign * forced, 0) for sign in (1, -1)])

    def room_mw(self, day: Day, objective: DayObjective) -> np.ndarray:
        """By (hour, source that may run): how far it can rise from its lower bound."""
        room = day.upper - day.lower
        return room if objective.shed_price is None else np.hstack([room, self.relief_mw(day)])

    def least_cost(self, day: Day, prices: InjectorPrices, weight: float) -> float:
        """Of the supply alone: a plan has no relief."""
        margin = weight * day.cost[:, self.supply] - prices.of(self.supply)
        return float(np.minimum(margin * day.lower, margin * day.upper).sum())

    def generation_mw(self, dispatch: Dispatch) -> np.ndarray:
        """By (hour, generator)."""
        total = np.zeros((HOURS, self._generator_count))
        np.add.at(total.T, self.segments.generator, dispatch["output"].T)
        return total

    def cheapest_equivalent(self, dispatch: Dispatch) -> np.ndarray:
        """A stored total fills its generator's segments in order, which an interior point does not."""
        mw = dispatch.mw[:, self.injectors].copy()
        if self.has_cost_curves:
            mw[:, self.of["output"]] = self.segments.split(self.generation_mw(dispatch))
        return mw

    def merit_order(self, day: Day) -> tuple[np.ndarray, np.ndarray]:
        """Each hour's price on a copper plate, and the MW that could still be generated."""
        cost, lower, upper = (values[:, self.of["output"]] for values in (day.cost, day.lower, day.upper))
        order, lacking = np.argsort(cost, axis=1, kind="stable"), day.load.sum(axis=1) - lower.sum(axis=1)
        offered = np.c_[np.take_along_axis(upper - lower, order, 1), np.zeros(HOURS)].cumsum(axis=1)
        costs = np.c_[np.take_along_axis(cost, order, 1), cost.max(axis=1, initial=0.0)]
        marginal = np.minimum((offered < lacking[:, None]).sum(axis=1), cost.shape[1])
        return costs[np.arange(HOURS), marginal], offered[:, -1] - lacking

    def columns(self, day: Day, objective: DayObjective, guess: Guess) -> Columns:
        return _SourceColumns(self, day, objective, guess)

    def block(self, day: Day, objective: DayObjective, held: np.ndarray) -> Block:
        room = self.room_mw(day, objective)
        injector, hour = np.nonzero(room.T > NEGLIGIBLE_MW)
        return Block(hour, injector, room=room[hour, injector])


class _SourceColumns(Columns):
    """Held by (hour, source). The first are those near the margin; the others rest at a bound."""

    def __init__(self, sources: Sources, day: Day, objective: DayObjective, guess: Guess) -> None:
        self._sources, self._day = sources, day
        supply, dispatch, lower, upper = sources.supply, guess.dispatch, day.lower, day.upper
        margin = day.cost[:, supply] - guess.prices.of(supply)
        distance = np.where(upper > lower, np.abs(margin), np.inf)
        is_free = np.argsort(np.argsort(distance, axis=1, kind="stable"), axis=1) < SIMPLEX.most_free_sources
        rest = np.where(
            margin < 0 if dispatch is None else dispatch.mw[:, supply] > (lower + upper) / 2, upper, lower
        )
        if dispatch is not None:
            if dispatch["discharge"].any():  # shorter rows pay only in the slow models with storage
                is_free &= distance <= SIMPLEX.marginal_share * sources.scale.typical_price
            is_free |= np.abs(dispatch.mw[:, supply] - rest) > 100 * TOLERANCE_MW
        room = sources.room_mw(day, objective)
        first, down, resting = np.zeros(room.shape, bool), 0 * room, np.zeros((HOURS, sources.injectors.stop))
        first[:, supply], down[:, supply], resting[:, supply] = is_free, lower - rest, rest
        self._travel, self._active = (down, down + room), slice(room.shape[1])  # from the rest
        super().__init__(first, resting)

    def add(self, live: LiveDay, wanted: np.ndarray) -> None:
        if (new := wanted & ~self.held).any():
            down, up = self._travel
            new &= up > down
            self.held |= new
            hour, source = np.nonzero(new)
            live.add_injectors(hour, source, (down[new], up[new]))

    def of_investments(self, chosen: np.ndarray, prices: InjectorPrices | None, weight: float) -> np.ndarray:
        return np.full(self.held.shape, prices is None)

    def missing(
        self, prices: InjectorPrices, objective: DayObjective, hours_linked: bool
    ) -> tuple[np.ndarray, float]:
        supply = self._sources.supply
        margin = objective.weight * self._day.cost[:, self._active] - prices.of(self._active)
        margin[:, supply.stop :] += objective.shed_price or 0.0
        noise = PRICE_NOISE * max(objective.weight * self._sources.scale.typical_price, 1e-2)
        down, up = self._travel
        saving = np.where(self.held | (np.abs(margin) < noise), 0.0, -margin * np.where(margin < 0, up, down))
        score = np.where(saving > 0, np.abs(margin), 0)
        wanted = largest(score[:, supply], SIMPLEX.sources_per_hour)
        if hours_linked:  # what pays in one hour would pay in the next one round later
            wanted |= wanted.any(axis=0)
        return np.c_[wanted, largest(score[:, supply.stop :], SIMPLEX.shedding_per_hour)], float(saving.sum())


def largest(score: np.ndarray, count: int) -> np.ndarray:
    """A mask of the `count` largest positive scores in each row."""
    chosen = score > 0
    for row in np.flatnonzero(chosen.sum(axis=1) > count):
        chosen[row, np.argpartition(-score[row], count)[count:]] = False
    return chosen
