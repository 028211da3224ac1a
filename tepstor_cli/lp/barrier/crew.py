"""Working on the days side by side, in threads."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Self, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class Crew:
    """The calling thread, and `size - 1` others. Work is dealt out in advance, so results repeat."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._others = ThreadPoolExecutor(size - 1) if size > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._others:
            self._others.shutdown()
        self.size, self._others = 1, None

    def deal(self, work: Sequence[float]) -> list[list[int]]:
        """Positions for each thread, with about equal sums of work."""
        hands: list[list[int]] = [[] for _ in range(min(self.size, len(work)))]
        totals = np.zeros(len(hands))
        for position in np.argsort(work, kind="stable")[::-1].tolist():
            idlest = totals.argmin()
            hands[idlest].append(position)
            totals[idlest] += work[position]
        return hands

    def together(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """One item for each thread."""
        if self._others is None or len(items) < 2:
            return [function(item) for item in items]
        waiting = [self._others.submit(function, item) for item in items[1:]]
        return [function(items[0]), *(future.result() for future in waiting)]

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], hands: list[list[int]]
    ) -> list[Result]:
        found = self.together(lambda hand: [(at, function(items[at])) for at in hand], hands)
        by_position = dict(pair for hand in found for pair in hand)
        return [by_position[at] for at in range(len(items))]

    @contextmanager
    def in_blas(self) -> Iterator[None]:
        """Give the cores to the matrix routines instead."""
        with _libraries().limit(limits=self.size):
            yield
