"""The run folder's log."""

from __future__ import annotations

import contextlib
import os
import time
from pathlib import Path


class Log:
    """Lines wait until the folder exists, so that a refused command leaves nothing behind."""

    def __init__(self) -> None:
        self.path: Path | None = None
        self._waiting: list[str] = []

    def write(self, text: str) -> None:
        stamp = f"{time.strftime('%Y-%m-%d %H:%M:%S')} [{os.getpid()}]"
        self._waiting += [f"{stamp} {line}\n" for line in text.splitlines()]
        if self.path is None:
            return
        # A full or read-only disk is reported by the stage that needs it.
        with contextlib.suppress(OSError), self.path.open("a", encoding="utf-8", errors="replace") as file:
            file.write("".join(self._waiting))
            self._waiting.clear()
