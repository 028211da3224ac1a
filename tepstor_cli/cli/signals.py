"""Stopping on Ctrl-C, a lost terminal, or a batch system's warning."""

from __future__ import annotations

import contextlib
import os
import signal
import socket
import threading
from collections.abc import Callable
from typing import Any, Self

from tepstor_cli.errors import StoppedError
from tepstor_cli.workers import STOP_SIGNALS

# Batch systems kill soon after they warn, so a solver that will not stop is not waited for.
GRACE_SECONDS = 9.0
# Even then, jobs should be cancelled and keys removed.
_CLEANUP_SECONDS = 2.0


class StopSignals:
    """Sets `received`. Work that `stops_cleanly` is left to save and return; other work is broken off.

    Python runs handlers only between bytecodes, never inside a solver, so a thread watches too.
    """

    def __init__(self, stops_cleanly: Callable[[], bool], end_workers: Callable[[], None]) -> None:
        self.received = threading.Event()
        self.number = 0
        self.finishing = False
        self._stops_cleanly, self._end_workers = stops_cleanly, end_workers
        self._done = threading.Event()
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._reader, self._writer = socket.socketpair()
            self._writer.setblocking(False)
            self._wakeup = signal.set_wakeup_fd(self._writer.fileno(), warn_on_full_buffer=False)
            self._handlers = {number: signal.signal(number, self._handle) for number in _heeded()}
            self._watcher = threading.Thread(target=self._watch, daemon=True)
            self._watcher.fork_safe = True  # type: ignore[attr-defined]  # it sleeps, holding no lock
            self._watcher.start()
        return self

    def __exit__(self, *error: object) -> None:
        if self._handlers:
            signal.set_wakeup_fd(self._wakeup)
            for number, handler in self._handlers.items():
                signal.signal(number, handler)
            self._done.set()
            self._writer.shutdown(socket.SHUT_WR)
            self._watcher.join()
            self._reader.close()
            self._writer.close()

    def _handle(self, number: int, frame: object) -> None:
        if self.number:  # a second signal must not break into the handling of the first
            return
        self.number = number
        self.received.set()
        if not (self.finishing or self._stops_cleanly()):
            raise KeyboardInterrupt

    def _watch(self) -> None:
        while byte := self._reader.recv(1):
            if byte[0] in STOP_SIGNALS:
                self.received.set()
                if not self._done.wait(GRACE_SECONDS):
                    self._force_exit()

    def _force_exit(self) -> None:
        cleanup = threading.Thread(target=self._end_workers, daemon=True)
        cleanup.start()
        cleanup.join(_CLEANUP_SECONDS)
        with contextlib.suppress(OSError):  # the terminal may be gone
            os.write(2, b"\nStopped by force. The same command continues from the last checkpoint.\n")
        os._exit(StoppedError.exit_status)


def _heeded() -> list[signal.Signals]:
    """`nohup` asks that a hangup be ignored. A shell also ignores Ctrl-C for `&`, but unasked."""
    return [
        number
        for number in STOP_SIGNALS
        if not (number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN)
    ]
