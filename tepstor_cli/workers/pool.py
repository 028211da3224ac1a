"""Handing tasks to workers in other processes, whichever way they are reached."""

from __future__ import annotations

import pickle
import time
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from tepstor_cli.errors import TepstorError
from tepstor_cli.events import Control, Notice
from tepstor_cli.workers.interface import Key, Result, Task
from tepstor_cli.workers.runner import Outcome, Reply, Request

_POLL_SECONDS = 0.1
# A task that outlives this many workers is what kills them.
MAX_LOSSES = 3


@dataclass(eq=False)
class _Batch:
    """One call of `map`."""

    function: Callable[..., Any]
    tasks: Mapping[Any, Any]
    control: Control
    sticky: bool
    waiting: list[Any]
    replies: deque[tuple[Any, Reply]] = field(default_factory=deque)
    losses: Counter[Any] = field(default_factory=Counter)


class Pool(ABC):
    """`Workers` that run one task each at a time. Subclasses only carry the messages."""

    def __init__(self) -> None:
        self._generation = 0
        self._build = b""
        self._prepared: set[Hashable] = set()
        self._homes: dict[Hashable, Hashable] = {}
        self._running: dict[Hashable, tuple[_Batch, Any]] = {}

    @abstractmethod
    def _members(self, control: Control) -> list[Hashable]:
        """The live workers."""

    @abstractmethod
    def _send(self, worker: Hashable, request: Request) -> None:
        """Start a task. Exactly one reply follows, also if the worker dies."""

    @abstractmethod
    def _receive(self, timeout: float) -> list[tuple[Hashable, Reply]]:
        """The replies that have come, waiting at most `timeout` for the first."""

    @abstractmethod
    def _cancel(self, worker: Hashable) -> None:
        """Ask the worker to give up its task."""

    @abstractmethod
    def grow(self, count: int) -> None:
        """Have at least `count` workers, if starting them is up to us."""

    @abstractmethod
    def close(self) -> None:
        """End all that was started."""

    @property
    def count(self) -> int:
        return max(1, len(self._members(Control())))

    def wait_for_worker(self, control: Control) -> None:
        while not self._members(control):
            control.check()
            time.sleep(_POLL_SECONDS)

    def prepare(self, build: Callable[[], object]) -> None:
        self._generation += 1
        self._build = pickle.dumps(build, pickle.HIGHEST_PROTOCOL)
        self._prepared.clear()
        self._homes.clear()

    def map(
        self,
        function: Callable[[Any, Key, Task], Result],
        tasks: Mapping[Key, Task],
        control: Control,
        *,
        sticky: bool = True,
    ) -> Iterator[tuple[Key, Result]]:
        batch = _Batch(function, tasks, control, sticky, list(tasks))
        try:
            for _ in range(len(tasks)):
                while not batch.replies:
                    control.check()
                    self._dispatch(batch)
                    self._collect()
                key, reply = batch.replies.popleft()
                if reply.outcome is Outcome.FAILED:
                    control.check()
                    error = pickle.loads(reply.value)
                    error.add_note(f"In a worker:\n{reply.traceback}")
                    raise error
                if not control.must_stop():
                    self._dispatch(batch)  # so that no worker idles while the caller uses the result
                yield key, pickle.loads(reply.value)
        finally:
            if control.must_stop():
                for worker, (owner, _) in self._running.items():
                    if owner is batch:
                        self._cancel(worker)

    def _dispatch(self, batch: _Batch) -> None:
        members = self._members(batch.control)
        homes = self._homes if batch.sticky else {}
        for worker in members:
            if worker in self._running:
                continue
            for position, key in enumerate(batch.waiting):
                home = homes.get(key)
                if home == worker or home not in members:
                    del batch.waiting[position]
                    homes[key] = worker
                    self._start(worker, batch, key)
                    break

    def _start(self, worker: Hashable, batch: _Batch, key: Any) -> None:
        call = pickle.dumps((batch.function, key, batch.tasks[key]), pickle.HIGHEST_PROTOCOL)
        build = None if worker in self._prepared else self._build
        self._prepared.add(worker)
        self._running[worker] = batch, key
        self._send(worker, Request(self._generation, build, call, batch.control.deadline - time.monotonic()))

    def _collect(self) -> None:
        for worker, reply in self._receive(_POLL_SECONDS):
            batch, key = self._running.pop(worker)
            if reply.outcome is not Outcome.DONE and not reply.has_state:
                self._prepared.discard(worker)
            if reply.outcome is Outcome.LOST:
                batch.replies.extend(self._retry(batch, key))
            else:
                batch.replies.append((key, reply))

    def _retry(self, batch: _Batch, key: Any) -> list[tuple[Any, Reply]]:
        """Queue a lost worker's task again, or return its failure."""
        batch.losses[key] += 1
        if batch.losses[key] < MAX_LOSSES:
            batch.control.emit(Notice("A worker was lost; its days move to another.", warning=True))
            batch.waiting.insert(0, key)
            return []
        error = TepstorError(
            f"{MAX_LOSSES} workers died while solving {key}, perhaps for lack of memory. Use fewer "
            "--jobs or a larger cluster.memory; the same command continues from the last checkpoint."
        )
        return [(key, Reply(Outcome.FAILED, pickle.dumps(error)))]
