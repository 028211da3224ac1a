"""Storing the checkpoints that the algorithms emit."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from tepstor_cli.errors import StoppedError
from tepstor_cli.events import Checkpoint, Control, Event, Iteration, Notice
from tepstor_cli.run.staleness.artifact import HARDENING_DROPPED, Artifact, Found

# Saving takes about this share of the time, within the seconds below, and never more than the second.
_TIME_SHARE, _MOST_SHARE = 0.03, 0.06
_MIN_SECONDS, _MAX_SECONDS = 0.5, 30.0


def find_checkpoint(artifact: Artifact, *, harden: bool = False, data: bool = True) -> Found:
    found = artifact.beside("checkpoint").find(data=data)
    if found.dataset is not None and found.dataset.attrs["checkpoint_harden"] and not harden:
        return Found(found.path, reason=HARDENING_DROPPED)
    return found


@contextlib.contextmanager
def stopping_before(path: Path) -> Iterator[None]:
    """Add to a `StoppedError` what was not made, and how to go on."""
    try:
        yield
    except StoppedError as error:
        why = str(error).rstrip(".")
        raise StoppedError(
            f"Stopped before {path} was made: {why}. The same command continues from here."
        ) from None


class Checkpoints:
    """The checkpoint of one artifact: `resume` is the stored one, and `control` stores the next ones."""

    def __init__(self, artifact: Artifact, control: Control, *, harden: bool = False) -> None:
        found = find_checkpoint(artifact, harden=harden)
        self.file, self.resume = artifact.beside("checkpoint"), found.dataset
        self.control = replace(control, emit=self._handle)
        self._harden, self._forward = harden, control.emit
        self._due = time.monotonic() + _MIN_SECONDS
        self._gap = math.inf
        if self.resume is not None:
            self._gap = self.resume.attrs["checkpoint_gap"]
            control.emit(Notice(f"Continuing from {found.path}."))
        elif found.damaged:
            control.emit(Notice(f"{found.reason}; starting this stage afresh.", warning=True))
        elif found.reason:
            control.emit(Notice(f"Not continuing from {found.path}: {found.reason}."))

    def _handle(self, event: Event) -> None:
        if isinstance(event, Checkpoint):
            if event.final or time.monotonic() >= self._due:
                self._save(event)
            return
        if isinstance(event, Iteration):
            self._gap = event.gap
        self._forward(event)

    def _save(self, checkpoint: Checkpoint) -> None:
        start = time.monotonic()
        state = checkpoint.snapshot().assign_attrs(checkpoint_gap=self._gap, checkpoint_harden=self._harden)
        self.file.write(state)
        end = time.monotonic()
        wait = min(max((end - start) / _TIME_SHARE, _MIN_SECONDS), _MAX_SECONDS)
        self._due = end + max(wait, (end - start) / _MOST_SHARE)
