"""Keeping one batch job for each Dask worker, and submitting those that end again."""

from __future__ import annotations

import concurrent.futures
import contextlib
import threading
import time
import uuid
from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import Client, SchedulerPlugin

from tepstor_cli.errors import InputError, TepstorError
from tepstor_cli.events import Control, Notice
from tepstor_cli.workers.batch import BatchJob
from tepstor_cli.workers.dask_pool import DaskWorkers
from tepstor_cli.workers.pool import Loss
from tepstor_cli.workers.walltime import Walltime

# A worker is given up once this many of its jobs in a row were refused, or ended before they connected.
MAX_ATTEMPTS = 3
_REFILL_SECONDS = 5.0
# Sites ask that their controller be left in peace.
_QUEUE_SECONDS = 30.0


@dataclass(eq=False)
class _Slot:
    """The place of one worker."""

    job: BatchJob | None = None
    failures: int = 0


class _Attendance(SchedulerPlugin):
    """The name that each worker's address belongs to, and when each name left."""

    def __init__(self) -> None:
        self.names: dict[Hashable, str] = {}
        self.left: dict[str, float] = {}

    def add_worker(self, scheduler: Any, worker: str) -> None:
        self.names[worker] = scheduler.workers[worker].name

    def remove_worker(self, scheduler: Any, worker: str, **details: Any) -> None:
        self.left[self.names[worker]] = time.time()


class JobWorkers(DaskWorkers):
    """A scheduler in this process, and its workers' jobs. `cleanup` ends the scheduler.

    The batch system's commands run in one other thread, where a stop neither waits for them nor breaks them.
    """

    def __init__(
        self,
        kind: str,
        cluster: Any,
        walltime: Walltime,
        folder: Path,
        wait_seconds: float,
        cleanup: contextlib.ExitStack,
    ) -> None:
        self._kind, self._cluster, self._walltime, self._folder = kind, cluster, walltime, folder
        self._attendance = _Attendance()
        cluster.scheduler.add_plugin(self._attendance)
        super().__init__(
            Client(cluster, set_as_default=False), wait_seconds, f"The jobs' logs are in {folder}."
        )
        self._slots: list[_Slot] = []
        self._jobs: dict[str, BatchJob] = {}
        self._expired: set[str] = set()
        self._dismissed: set[str] = set()
        self._notices: deque[Notice] = deque()
        self._last_failure = ""
        self._closing = threading.Event()
        self._clerk = concurrent.futures.ThreadPoolExecutor(1)
        self._tended = self._asked = time.monotonic()
        self._tending = self._clerk.submit(self._tend)
        self._cleanup = cleanup.pop_all()

    def grow(self, count: int) -> None:
        if count > len(self._slots):
            self._slots += [_Slot() for _ in range(count - len(self._slots))]
            self._clerk.submit(self._tend).result()

    def close(self) -> None:
        self._closing.set()
        with self._cleanup:
            self._clerk.shutdown(cancel_futures=True)
            with concurrent.futures.ThreadPoolExecutor(8) as clerks:
                clerks.map(BatchJob.cancel, [slot.job for slot in self._slots if slot.job])
            super().close()

    def _members(self, control: Control) -> list[Hashable]:
        if self._tending.done() and time.monotonic() - self._tended > _REFILL_SECONDS:
            self._tending.result()
            self._tending, self._tended = self._clerk.submit(self._tend), time.monotonic()
        while self._notices:
            control.emit(self._notices.popleft())
        if (
            self._slots
            and not self._unlicensed
            and all(slot.failures >= MAX_ATTEMPTS for slot in self._slots)
        ):
            raise TepstorError(
                f"No worker connected, though each job was tried {MAX_ATTEMPTS} times. {self._last_failure} "
                f"Check cluster.prologue and cluster.interface. {self._hint}"
            )
        return super()._members(control)

    def _dismiss(self, worker: Hashable) -> None:
        self._dismissed.add(self._attendance.names[worker])

    def _loss(self, worker: Hashable) -> Loss:
        name = self._attendance.names[worker]
        if name not in self._jobs or not self._has_expired(self._jobs[name]):
            return super()._loss(worker)
        return Loss(
            f"A worker's job reached its time limit of {self._walltime} (cluster.walltime)",
            f"because their jobs reached the time limit of {self._walltime}. Raise cluster.walltime",
            routine=True,
        )

    def _has_expired(self, job: BatchJob) -> bool:
        if job.has_expired(self._walltime.seconds, self._attendance.left.get(job.name, time.time())):
            self._expired.add(job.name)  # remembered, since cancelling removes the evidence
        return job.name in self._expired

    def _tend(self) -> None:
        ask_queue = time.monotonic() - self._asked > _QUEUE_SECONDS
        for slot in list(self._slots):
            if slot.job and not self._closing.is_set():
                self._inspect(slot, slot.job, ask_queue)
            if not slot.job and slot.failures < MAX_ATTEMPTS and not self._closing.is_set():
                self._submit(slot)
        if ask_queue:
            self._asked = time.monotonic()

    def _inspect(self, slot: _Slot, job: BatchJob, ask_queue: bool) -> None:
        if job.name in self._dismissed:
            slot.failures = MAX_ATTEMPTS
        elif job.name in self._attendance.left:
            self._has_expired(job)
            slot.failures = 0
        elif job.name in list(self._attendance.names.values()):
            return
        elif job.has_exited() or (ask_queue and job.has_left_queue()):
            words = job.last_words().rstrip(".")
            self._fail(slot, f"Job {job.id} ended before its worker connected{': ' if words else ''}{words}.")
        else:
            return
        job.cancel()
        slot.job = None

    def _submit(self, slot: _Slot) -> None:
        name = f"tepstor-{uuid.uuid4().hex[:12]}"
        try:
            slot.job = self._jobs[name] = BatchJob(self._kind, self._cluster, name, self._folder)
        except InputError as refusal:
            if not self._jobs:
                raise
            self._fail(slot, str(refusal))

    def _fail(self, slot: _Slot, reason: str) -> None:
        self._last_failure = reason
        last = slot.failures + 1 == MAX_ATTEMPTS
        outcome = "The run does without this worker." if last else "It is submitted again."
        self._notices.append(Notice(f"{reason} {outcome}", warning=True))
        slot.failures += 1
