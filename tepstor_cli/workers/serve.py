"""The life of a local worker process."""

from __future__ import annotations

import os
import select
import threading
import time
from multiprocessing.connection import Connection
from typing import NoReturn

from tepstor_cli.workers.runner import Runner


def serve(descriptor: int, parent: int) -> NoReturn:
    """Answer requests on a socket until the parent closes it or dies."""
    try:
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
        connection, runner = Connection(descriptor), Runner()

        def cancelled() -> bool:
            # During a task, the only thing that the parent ever sends is the wish to stop it.
            poller = select.poll()
            poller.register(descriptor, select.POLLIN)
            return bool(poller.poll(0))

        while True:
            if (request := connection.recv()) is not None:
                connection.send(runner.answer(request, cancelled))
    finally:
        os._exit(0)  # a forked worker must never return into its parent's code


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.25)
    os._exit(0)
