"""One iteration: Mehrotra's predictor and corrector, then Gondzio's correctors."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from typing import TypeVar

import numpy as np

from tepstor_cli.lp.barrier.crew import Crew
from tepstor_cli.lp.barrier.day import DayPoint
from tepstor_cli.lp.barrier.elimination import DaySystem, work
from tepstor_cli.lp.barrier.investments import Investments
from tepstor_cli.lp.barrier.pairs import Pairs
from tepstor_cli.lp.barrier.tuning import TUNING

Result = TypeVar("Result")
# Below this many multiplications, threads inside a matrix routine cost more than they give.
_THREADED_FROM = 3e9
# The shares of a correction that are tried.
_SHARES = (1.0, 0.5)
# A day's fixed cost in one pass, counted in variables.
_OVERHEAD = 30_000


class Point:
    """All variables of the barrier."""

    def __init__(self, days: list[DayPoint], investments: Investments) -> None:
        self.days, self.investments, self.crew = days, investments, Crew(1)

    @property
    def count(self) -> int:
        return sum(part.slack.size for part in (*self.days, self.investments))

    @property
    def mu(self) -> float:
        """The mean product of slack and dual."""
        return sum(np.vdot(part.slack, part.dual) for part in (*self.days, self.investments)) / self.count

    def each_day(self, function: Callable[[DayPoint], Result]) -> list[Result]:
        hands = self.crew.deal([_OVERHEAD + day.bounded for day in self.days])
        return self.crew.map(function, self.days, hands)

    def each_part(self, function: Callable[[Pairs], Result]) -> list[Result]:
        return [*self.each_day(function), function(self.investments)]


def iterate(point: Point, least_mu: float, reach: float) -> tuple[float, float]:
    """Step towards a smaller `mu`, but no smaller than `least_mu`. Returns the primal and dual lengths."""
    mu, investment = point.mu, point.investments.values
    point.investments.measure(np.sum(point.each_day(lambda day: day.measure(investment)), axis=0))
    systems = _factor(point)

    def direction(aim: Callable[[Pairs], None], correcting: bool = False) -> None:
        share, name = (0.0, "correction") if correcting else (1.0, "step")

        def pull(day: DayPoint) -> np.ndarray:
            aim(day)
            return systems[day].pull(share)

        aim(point.investments)
        step, moved = point.investments.direction(np.sum(point.each_day(pull), axis=0), share)
        setattr(point.investments, name, step)
        point.each_day(lambda day: setattr(day, name, systems[day].direction(moved)))

    def lengths(*shares: float) -> np.ndarray:
        """(share, primal or dual)."""
        return 1 / np.max(point.each_part(lambda part: [part.blocking(share) for share in shares]), axis=0)

    direction(Pairs.aim_at_zero)
    primal, dual = lengths(0.0)[0]
    reached = sum(point.each_part(lambda part: part.total_after(primal, dual))) / point.count
    goal = max(mu * np.clip((reached / mu) ** 2, 0.02, 0.5), min(least_mu, mu))
    direction(lambda part: part.aim_at(goal, min(1, 2 * primal, 2 * dual)))
    best = lengths(0.0)[0]

    for _ in range(TUNING.correctors):
        if best.min() > 0.85:
            break
        bolder = np.minimum(1, 1.3 * best + 0.2)
        direction(lambda part: part.aim_at_outliers(goal, *bolder), correcting=True)  # noqa: B023
        tried = np.vstack([best, lengths(*_SHARES)])
        shares = np.array([0.0, *_SHARES])[tried.argmax(axis=0)]
        point.each_part(lambda part: part.correct(*shares))  # noqa: B023
        gain, best = (tried.max(axis=0) - best).sum(), tried.max(axis=0)
        if gain < 0.02:
            break
    primal, dual = np.minimum(np.minimum(reach * best, best + TUNING.overshoot), 0.99)
    point.investments.advance(primal, dual)
    point.investments.fit()
    investment = point.investments.values

    def advance(day: DayPoint) -> None:
        day.advance(primal, dual)
        day.fit(investment)
        day.look()

    point.each_day(advance)
    return float(primal), float(dual)


def _factor(point: Point) -> dict[DayPoint, DaySystem]:
    """Factor each day's system, and then their Schur complement in the investments."""
    investments, crew, is_free = point.investments, point.crew, point.investments.is_free
    systems = point.each_day(lambda day: DaySystem(day, is_free))
    in_days = np.zeros(len(is_free), bool)
    in_days[np.concatenate([system.investments for system in systems])] = True
    position, size = investments.couple(in_days), investments.coupled_count

    def factor(some: list[DaySystem]) -> tuple[np.ndarray, np.ndarray]:
        schur, curvature = np.zeros((size, size)), np.zeros(len(is_free))
        for system in some:
            system.factor(schur, position, curvature)
        return schur, curvature

    # A day that would keep the other threads waiting gets all cores for its matrices.
    works = np.array([work(day) for day in point.days])
    is_large = (works > max(1.2 * works.sum() / crew.size, _THREADED_FROM)) & (crew.size > 1)
    large, small = ([systems[at] for at in np.flatnonzero(mask)] for mask in (is_large, ~is_large))
    parts = crew.together(
        factor, [[small[at] for at in hand] for hand in crew.deal(works[~is_large].tolist())]
    )
    if large:
        with crew.in_blas():
            parts.append(factor(large))
    schur, curvature = parts[0]
    for other in parts[1:]:
        schur += other[0]
        curvature += other[1]
    with crew.in_blas() if size**3 > _THREADED_FROM else nullcontext():
        investments.factor(schur, curvature)
    return dict(zip(point.days, systems, strict=True))
