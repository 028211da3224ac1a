"""The life of a local worker process."""

from __future__ import annotations

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable
from typing import NoReturn

from tepstor_cli.workers.runner import Runner

if sys.platform == "win32":
    from multiprocessing.connection import PipeConnection as Connection
else:
    from multiprocessing.connection import Connection

# Solvers ask whether to stop at every iteration, which is too often for a system call.
_POLL_SECONDS = 0.02


def serve(handle: int, parent: int) -> NoReturn:
    """Answer requests on a pipe until the parent closes it or dies."""
    try:
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
        connection, runner = Connection(handle), Runner()
        while True:
            if (request := connection.recv()) is not None:
                connection.send(runner.answer(request, _cancellation(connection)))
    finally:
        os._exit(0)  # a forked worker must never return into its parent's code


def _cancellation(connection: Connection) -> Callable[[], bool]:
    """During a task, the only thing that the parent ever sends is the wish to stop it."""
    due, wished = 0.0, False

    def cancelled() -> bool:
        nonlocal due, wished
        if not wished and time.monotonic() >= due:
            due, wished = time.monotonic() + _POLL_SECONDS, connection.poll()
        return wished

    return cancelled


def _exit_with(parent: int) -> None:
    if sys.platform == "win32":  # where an orphan keeps its parent's id
        import psutil

        with contextlib.suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
    else:
        while os.getppid() == parent:
            time.sleep(0.25)
    os._exit(0)
