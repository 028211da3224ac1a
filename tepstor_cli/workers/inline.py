"""Solving days in the calling process."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from tepstor_cli.events import Control, current_control
from tepstor_cli.workers.interface import Key, Result, Task


class InlineWorkers:
    """One worker, without a process to start."""

    count = 1

    def __init__(self) -> None:
        self._state: Any = None

    def prepare(self, build: Callable[[], object]) -> None:
        self._state = None  # so that the old and the new state are never both in memory
        self._state = build()

    def map(
        self,
        function: Callable[[Any, Key, Task], Result],
        tasks: Mapping[Key, Task],
        control: Control,
        *,
        sticky: bool = True,
    ) -> Iterator[tuple[Key, Result]]:
        for key, task in tasks.items():
            control.check()
            with current_control(control):
                result = function(self._state, key, task)
            yield key, result
