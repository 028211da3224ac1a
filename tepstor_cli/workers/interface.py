"""The one interface behind which days are solved."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Protocol, TypeVar

from tepstor_cli.events import Control

State = TypeVar("State")
Key = TypeVar("Key", bound=Hashable)
Task = TypeVar("Task")
Result = TypeVar("Result")


class Workers(Protocol):
    """Workers that each keep a state, such as live solver models, between calls."""

    @property
    def count(self) -> int:
        """How many tasks can run at once."""

    def prepare(self, build: Callable[[], object]) -> None:
        """Drop each worker's state and make `build()` its next. `build` is pickled once per worker."""

    def map(
        self,
        function: Callable[[State, Key, Task], Result],
        tasks: Mapping[Key, Task],
        control: Control,
        *,
        sticky: bool = True,
    ) -> Iterator[tuple[Key, Result]]:
        """Yield `(key, function(state, key, task))` as tasks finish; they start in the order given.

        With `sticky`, a key runs where it ran before since `prepare`, and a new key goes to the first
        idle worker. Without, every task does. A lost worker's tasks and keys move to another, so
        `function` must work on a state that has not seen its key. Exceptions are raised here.
        `StoppedError` is raised within a second of `control.must_stop()`, even mid-solve.
        """
