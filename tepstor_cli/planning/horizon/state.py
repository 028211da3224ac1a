"""What the search over all years knows: the best plans, and the bounds. A checkpoint keeps all of it.

Years are known by position. Costs are present values in dollars, except within a year's own `Search`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tepstor_cli.events import Control
from tepstor_cli.lp.data.box import Box
from tepstor_cli.lp.solution.results import Bound
from tepstor_cli.numerics.tuning import HORIZON
from tepstor_cli.planning.horizon.timeline import Timeline
from tepstor_cli.planning.problem import Problem
from tepstor_cli.planning.search.core import Results, SearchCore


@dataclass(frozen=True, eq=False)
class Schedule:
    """What is in service, by (year, investment), a dispatch of each year's days, and their present value."""

    investment: np.ndarray
    results: list[Results]
    cost: float


@dataclass(eq=False)
class Split:
    """The years decomposed: a step's `cost` to each under some multipliers, and each one's bound then."""

    cost: np.ndarray
    bounds: np.ndarray


@dataclass(eq=False)
class Links:
    """By (year, investment): the `multiplier`, its last `change`, and the relaxations' steps and earnings."""

    multiplier: np.ndarray
    change: np.ndarray
    relaxed: np.ndarray
    earning: np.ndarray


class HorizonState(SearchCore):
    """`problems` have nothing built. `proof` has the Lagrangians whose chain proves most, `latest` the last.

    `hardened` lists each year's plans that serve all days of the data; `safe` is the best schedule of such.
    `draft` has the dispatches of a pass over the years that is under way.
    """

    def __init__(self, problems: Sequence[Problem], bounds: Sequence[Bound], control: Control) -> None:
        self.problems, self.years = list(problems), range(len(problems))
        self.timeline = timeline = Timeline(problems)
        typical_cost = timeline.factor @ [problem.grid.scale.typical_day_cost for problem in problems]
        super().__init__(problems[0].config.benders, control, typical_cost)
        self.seeds: list[Results] = [{} for _ in self.years]
        self.best = self.safe = Schedule(timeline.lower, [], np.inf)
        self.hardened: list[list[np.ndarray]] = [[] for _ in self.years]
        self.draft: dict[int, Results] = {}
        self.first_multiplier = timeline.fair(0 * timeline.cost, HORIZON.first_least_share)
        first_cost = timeline.with_multipliers(self.first_multiplier)
        self.links = Links(self.first_multiplier, 0 * first_cost, 0 * first_cost, first_cost.copy())
        self.latest, self.proof, self.proved = list(bounds), list(bounds), timeline.bound(bounds)
        self.lower_bound = self.proved
        self.splits = [self.split_at(first_cost)]
        self.turn = self.step = 0
        self.at_year = -1  # the one that is being worked on, or the last for all

    @property
    def upper_bound(self) -> float:
        return self.best.cost

    def best_investments(self) -> list[np.ndarray]:
        return list(self.best.investment)

    def best_results(self) -> list[Results]:
        return self.best.results

    def label(self, phase: str) -> tuple[int, str]:
        return self.problems[self.at_year].year, f"foresight, {phase}"

    def offer_years(self, results: Sequence[Results], at_least: Sequence[np.ndarray] = ()) -> bool:
        self.consider(schedule := self.schedule(results))
        return bool(np.isfinite(schedule.cost))

    def schedule(self, results: Sequence[Results], at_least: np.ndarray | float = 0.0) -> Schedule:
        """The cheapest that allows these dispatches. It costs infinity if it is no plan."""
        timeline = self.timeline
        investment = timeline.cheapest(np.maximum([self.needs(own) for own in results], at_least))
        cost, is_plan = (timeline.cost * investment).sum(), timeline.sums.allow(investment[-1])
        for problem, own, factor in zip(self.problems, results, timeline.factor, strict=True):
            weights = problem.weight.to_numpy()
            is_plan &= len(own) == len(weights) and all(day.served for day in own.values())
            cost += factor * sum(weights[index] * day.cost for index, day in own.items())
        return Schedule(investment, list(results), float(cost) if is_plan else np.inf)

    @staticmethod
    def needs(results: Results) -> np.ndarray:
        return np.ceil(np.max([day.needed for day in results.values()], axis=0))

    def offer(self, changed: Mapping[int, Results]) -> None:
        """Try these years' dispatches in place of the best schedule's."""
        self.consider(self.schedule([changed.get(year) or self.best.results[year] for year in self.years]))

    def consider(self, schedule: Schedule) -> None:
        if schedule.cost < self.best.cost:
            self.best = schedule
        if schedule.cost < self.safe.cost and self.is_hardened(schedule):
            self.safe = schedule

    def serves_all_days(self, year: int, investment: np.ndarray) -> bool:
        is_known = any((plan <= investment).all() for plan in self.hardened[year])
        return is_known or self.problems[year].holds_few_days

    def is_hardened(self, schedule: Schedule) -> bool:
        return all(map(self.serves_all_days, self.years, schedule.investment))

    def learn(self, year: int, bound: Bound) -> None:
        """Raise the bound by a year's new prices."""
        self.latest[year] = bound
        self.prove(self.latest)
        self.prove([bound if other == year else old for other, old in enumerate(self.proof)])
        for split in self.splits:
            self._raise(split, year, self._alone(year, bound, split.cost[year]))

    def prove(self, bounds: Sequence[Bound]) -> None:
        if (value := self.timeline.bound(bounds)) > self.proved:
            self.proof, self.proved = list(bounds), value
            self.raise_bound(value)

    def learn_optimum(self, year: int, cost: np.ndarray, at_least: float) -> None:
        """Take a bound on the year's optimum in whole steps, with nothing built before, at this cost."""
        timeline, sums = self.timeline, self.problems[year].grid.investments.sums
        box = Box(timeline.lower[year], timeline.upper[year], cost)
        for split in self.splits:
            self._raise(split, year, at_least + box.least(split.cost[year] - cost, sums))

    def split_at(self, cost: np.ndarray) -> Split:
        return Split(cost, np.array(list(map(self._alone, self.years, self.proof, cost))))

    def _alone(self, year: int, bound: Bound, cost: np.ndarray) -> float:
        return self.timeline.factor[year] * bound.within(
            self.problems[year].grid, self.timeline.box(year, cost)
        )

    def _raise(self, split: Split, year: int, bound: float) -> None:
        split.bounds[year] = max(split.bounds[year], bound)
        self.raise_bound(split.bounds.sum())
