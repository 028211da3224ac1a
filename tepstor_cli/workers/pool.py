"""Handing tasks to workers in other processes, whichever way they are reached."""

from __future__ import annotations

import pickle
import time
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tepstor_cli.errors import TepstorError
from tepstor_cli.events import Control, Event, Notice
from tepstor_cli.licence import LicenceError
from tepstor_cli.workers.interface import Key, Result, Task
from tepstor_cli.workers.runner import Outcome, Reply, Request, Runner

_POLL_SECONDS = 0.1
# A task that outlives this many workers is what kills them.
MAX_LOSSES = 3
_THIS_PROCESS = "this process"


class Loss(NamedTuple):
    """Why a worker is gone: for a notice, and for the error if that keeps happening."""

    event: str = "A worker was lost"
    cause: str = "perhaps for lack of memory. Use fewer --jobs, or give the workers more (cluster.memory)"
    routine: bool = False  # it happens to every worker in time, whatever the task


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
        self._proven: set[Hashable] = set()  # those that have finished a task
        self._unlicensed: set[Hashable] = set()
        self._unheard: list[Event] = []  # notices that came while there was no one to tell
        self._own_runner = Runner()
        self._own_request: Request | None = None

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

    def _dismiss(self, worker: Hashable) -> None:  # noqa: B027
        """End a worker for good, if that is up to us."""

    def _loss(self, worker: Hashable) -> Loss:
        return Loss()

    def _usable(self, control: Control) -> list[Hashable]:
        """The workers that have a licence. This process has one, and steps in if no other does."""
        members = [worker for worker in self._members(control) if worker not in self._unlicensed]
        return members or ([_THIS_PROCESS] if self._unlicensed else [])

    @property
    def count(self) -> int:
        return max(1, len(self._usable(Control(self._unheard.append))))

    def wait_for_worker(self, control: Control) -> None:
        while not self._usable(control):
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
        while self._unheard:
            batch.control.emit(self._unheard.pop(0))
        members = self._usable(batch.control)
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
        request = Request(self._generation, build, call, batch.control.deadline - time.monotonic())
        if worker == _THIS_PROCESS:
            self._own_request = request
        else:
            self._send(worker, request)

    def _collect(self) -> None:
        if self._own_request:
            request, self._own_request = self._own_request, None
            batch, key = self._running.pop(_THIS_PROCESS)
            self._settle(_THIS_PROCESS, batch, key, self._own_runner.answer(request, batch.control.must_stop))
            return
        for worker, reply in self._receive(_POLL_SECONDS):
            self._settle(worker, *self._running.pop(worker), reply)

    def _settle(self, worker: Hashable, batch: _Batch, key: Any, reply: Reply) -> None:
        if reply.outcome is Outcome.DONE:
            self._proven.add(worker)
        elif not reply.has_state:
            self._prepared.discard(worker)
        error = pickle.loads(reply.value) if reply.outcome is Outcome.FAILED else None
        if reply.outcome is Outcome.LOST:
            self._retry(worker, batch, key)
        elif isinstance(error, LicenceError) and worker != _THIS_PROCESS:
            self._do_without(worker, error, batch.control)
            batch.waiting.insert(0, key)
        else:
            batch.replies.append((key, reply))

    def _do_without(self, worker: Hashable, error: LicenceError, control: Control) -> None:
        if not self._unlicensed:
            text = (
                f"Not every worker can use the solver. {error.reason}. Going on with fewer workers, or in "
                "this process alone; --solver highs would use them all."
            )
            control.emit(Notice(text, warning=True))
        self._unlicensed.add(worker)
        self._dismiss(worker)

    def _retry(self, worker: Hashable, batch: _Batch, key: Any) -> None:
        """Queue a lost worker's task again, or fail it."""
        loss = self._loss(worker)
        # Jobs expire together, so a task can meet several ends. It is to blame only if it had a whole job.
        batch.losses[key] += not (loss.routine and worker in self._proven)
        if batch.losses[key] < MAX_LOSSES:
            batch.control.emit(Notice(f"{loss.event}; its days move to another.", warning=True))
            batch.waiting.insert(0, key)
            return
        error = TepstorError(
            f"{MAX_LOSSES} workers died while solving {key}, {loss.cause}; "
            "the same command continues from the last checkpoint."
        )
        batch.replies.append((key, Reply(Outcome.FAILED, pickle.dumps(error))))
