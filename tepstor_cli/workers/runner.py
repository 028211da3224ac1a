"""The worker's side of a pool: it keeps the state, and turns a request into a reply."""

from __future__ import annotations

import pickle
import threading
import time
import traceback
from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple, NoReturn

from tepstor_cli.errors import TepstorError
from tepstor_cli.events import Control, current_control


class Request(NamedTuple):
    generation: int  # how often `prepare` has been called
    build: bytes | None  # sent only to a worker that lacks this generation's state
    call: bytes
    seconds_left: float


class Outcome(Enum):
    DONE = auto()
    FAILED = auto()
    LOST = auto()  # the worker, or only its state, is gone


class Reply(NamedTuple):
    outcome: Outcome
    value: bytes = b""
    traceback: str = ""
    has_state: bool = False  # after a failure: the task failed, not the building of the state


class Polled(threading.Event):
    """An event that is set once `condition` holds. Solvers only ever poll it."""

    def __init__(self, condition: Callable[[], bool]) -> None:
        super().__init__()
        self._condition = condition

    def is_set(self) -> bool:
        return self._condition()


class Runner:
    """One worker's state."""

    def __init__(self) -> None:
        self._generation = -1
        self._state: Any = None
        # On a Dask worker with several threads, a cancelled task can still be winding down.
        self._turn = threading.Lock()

    def __reduce__(self) -> NoReturn:
        raise TypeError("live solver models stay on their worker")

    def answer(self, request: Request, cancelled: Callable[[], bool]) -> Reply:
        control = Control(interrupt=Polled(cancelled), deadline=time.monotonic() + request.seconds_left)
        with self._turn:
            try:
                if request.build is not None:
                    self._generation, self._state = -1, None
                    self._state = pickle.loads(request.build)()
                    self._generation = request.generation
                if self._generation != request.generation:
                    return Reply(Outcome.LOST)
                function, key, task = pickle.loads(request.call)
                with current_control(control):
                    result = function(self._state, key, task)
                return Reply(Outcome.DONE, pickle.dumps(result, pickle.HIGHEST_PROTOCOL))
            except Exception as error:  # raised again in the caller
                has_state = self._generation == request.generation
                return Reply(Outcome.FAILED, _pickled(error), traceback.format_exc(), has_state)


def _pickled(error: Exception) -> bytes:
    try:
        data = pickle.dumps(error)
        pickle.loads(data)
    except Exception:  # solver libraries' exceptions often do not survive pickling
        return pickle.dumps(TepstorError(f"A worker failed with {type(error).__name__}: {error}"))
    return data
