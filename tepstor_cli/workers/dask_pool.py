"""Solving days on the workers of a Dask scheduler.

Each worker holds one `Runner` as a Dask result, and its tasks are pinned to it. So only requests and
replies travel, and the scheduler frees the live models if this process dies.
"""

from __future__ import annotations

import asyncio
import concurrent.futures
import contextlib
import pickle
import time
from collections.abc import Coroutine, Hashable
from typing import Any

from distributed import Client, Future, KilledWorker, Status, get_worker
from threadpoolctl import threadpool_limits

from tepstor_cli import __version__
from tepstor_cli.errors import InputError, StoppedError, TepstorError
from tepstor_cli.events import Control, Notice
from tepstor_cli.workers.pool import Pool
from tepstor_cli.workers.runner import Outcome, Reply, Request, Runner

_ROLL_CALL_SECONDS = 0.25
_SCHEDULER_SILENCE_SECONDS = 60.0
_QUIET_WAIT_SECONDS = 5.0
_PAUSE_CHECK_SECONDS = 1.0
# A worker that is not ours gets its own rule on pausing back after this long, even if we are killed.
_UNPAUSED_SECONDS = 60.0


class DaskWorkers(Pool):
    """One task at a time on each worker process, however many threads it has."""

    def __init__(self, client: Client, wait_seconds: float, hint: str) -> None:
        super().__init__()
        self._client, self._wait_seconds, self._hint = client, wait_seconds, hint
        self._addresses: list[Hashable] = list(client.nthreads())
        self._heard = self._staffed = time.monotonic()
        self._announced = False
        self._runners: dict[Hashable, Future] = {}
        self._tasks: dict[Hashable, tuple[Future, concurrent.futures.Future[Any]]] = {}
        self._cancelled: list[Hashable] = []
        self._paused: dict[Hashable, bool] = {}  # whether we could resume each worker that Dask paused
        self._told_of_pause = False
        self._watches = [self._in_background(watch()) for watch in (self._call_roll, self._resume_paused)]

    def grow(self, count: int) -> None:
        """A cluster that was only joined keeps its size."""

    def close(self) -> None:
        for watch in self._watches:
            watch.cancel()
        for worker in list(self._tasks):
            self._drop(worker)
        self._runners.clear()
        with contextlib.suppress(TimeoutError, OSError):
            self._client.close(timeout=3)

    def _members(self, control: Control) -> list[Hashable]:
        self._check_scheduler()
        self._report_pauses(control)
        now = time.monotonic()
        if (addresses := self._addresses) or self._unlicensed:
            self._staffed, self._announced = now, False
        elif now - self._staffed > self._wait_seconds:
            raise StoppedError(f"no Dask worker came within cluster.wait_seconds. {self._hint}")
        elif now - self._staffed > _QUIET_WAIT_SECONDS and not self._announced:
            self._announced = True
            control.emit(Notice(f"Waiting for a Dask worker. {self._hint}"))
        return addresses

    def _send(self, worker: Hashable, request: Request) -> None:
        self._check_scheduler()
        place: dict[str, Any] = {"workers": [worker], "pure": False}
        if worker not in self._runners:
            self._runners[worker] = self._client.submit(_new_runner, __version__, **place)
        task = self._client.submit(_solve_day, self._runners[worker], pickle.dumps(request), **place)
        self._tasks[worker] = task, self._in_background(self._fetch(task))

    def _receive(self, timeout: float) -> list[tuple[Hashable, Reply]]:
        stopped = Reply(Outcome.FAILED, pickle.dumps(StoppedError("interrupted")))
        replies = [(worker, stopped) for worker in self._cancelled]
        self._cancelled.clear()
        if self._tasks:
            results = [result for _, result in self._tasks.values()]
            concurrent.futures.wait(results, 0 if replies else timeout, concurrent.futures.FIRST_COMPLETED)
        elif not replies:
            time.sleep(timeout)
        for worker, (_, result) in list(self._tasks.items()):
            # A task pinned to a dead worker would wait for it for ever.
            if result.done() or worker not in self._addresses:
                reply = _reply_from(worker, result)
                self._drop(worker)
                if reply.outcome is Outcome.LOST:
                    self._runners.pop(worker, None)
                replies.append((worker, reply))
        return replies

    def _cancel(self, worker: Hashable) -> None:
        if worker in self._tasks:
            self._drop(worker)
            self._cancelled.append(worker)

    def _drop(self, worker: Hashable) -> None:
        task, result = self._tasks.pop(worker)
        result.cancel()
        task.release()  # Dask then cancels it, if it still runs

    def _check_scheduler(self) -> None:
        silent = time.monotonic() - self._heard > _SCHEDULER_SILENCE_SECONDS
        if silent or self._client.status in ("closing", "closed", "connecting"):
            raise TepstorError(
                "The Dask scheduler is gone. With a new one, the same command continues from the "
                "last checkpoint."
            )

    def _report_pauses(self, control: Control) -> None:
        while self._paused:
            worker, resumed = self._paused.popitem()
            if not resumed:
                raise TepstorError(
                    f"Dask has paused the worker {worker}, which tepstor cannot resume. Start the workers "
                    "with a larger --memory-limit; the same command continues from the last checkpoint."
                )
            if not self._told_of_pause:
                self._told_of_pause = True
                text = (
                    f"Dask paused the worker {worker} near its memory limit, and tepstor resumed it. "
                    "If workers are lost, start them with a larger --memory-limit."
                )
                control.emit(Notice(text, warning=True))

    def _in_background(self, work: Coroutine[Any, Any, Any]) -> concurrent.futures.Future[Any]:
        """Run on the client's own loop, so that a slow network never delays a request to stop."""
        loop: Any = self._client.loop
        return asyncio.run_coroutine_threadsafe(work, loop.asyncio_loop)

    async def _fetch(self, task: Future) -> bytes:
        return await self._client.gather(task, direct=False, asynchronous=True)

    async def _call_roll(self) -> None:
        while self._client.scheduler is not None:
            with contextlib.suppress(OSError):
                self._addresses = list(await self._client.scheduler.ncores())
                self._heard = time.monotonic()
            await asyncio.sleep(_ROLL_CALL_SECONDS)

    async def _resume_paused(self) -> None:
        """Dask pauses a worker until it frees memory, which live models never do."""
        while (scheduler := self._client.scheduler) is not None:
            with contextlib.suppress(OSError):
                workers = (await scheduler.identity(n_workers=-1))["workers"] if self._tasks else {}
                for address, worker in workers.items():
                    if worker["status"] == "paused" and address in self._tasks:
                        answers = await self._client.run(
                            _resume, workers=[address], on_error="return", asynchronous=True
                        )
                        if not isinstance(answer := answers.get(address), OSError | None):  # or it is lost
                            self._paused[address] = answer is True
            await asyncio.sleep(_PAUSE_CHECK_SECONDS)


def _resume(dask_worker: Any) -> bool:
    manager = dask_worker.memory_manager
    if (fraction := manager.memory_pause_fraction) is not False:
        manager.memory_pause_fraction = False
        dask_worker.loop.call_later(_UNPAUSED_SECONDS, setattr, manager, "memory_pause_fraction", fraction)
    if dask_worker.status == Status.paused:
        dask_worker.status = Status.running
    return True


def _reply_from(worker: Hashable, result: concurrent.futures.Future[bytes]) -> Reply:
    try:
        return pickle.loads(result.result(timeout=0))
    except (TimeoutError, concurrent.futures.CancelledError, KilledWorker, OSError):
        return Reply(Outcome.LOST)
    except Exception as error:  # a task's own errors come back as replies, so this is the installation
        failure = InputError(
            f"The Dask worker {worker} cannot run tepstor: {error}. "
            f"Install tepstor {__version__} for the scheduler and every worker."
        )
        return Reply(Outcome.FAILED, pickle.dumps(failure))


def _new_runner(version: str) -> Runner:
    if version != __version__:
        raise RuntimeError(f"it has version {__version__}")
    import scipy.linalg  # noqa: F401  # a limit reaches only the BLAS libraries already loaded

    threadpool_limits(1)
    return Runner()


def _solve_day(runner: Runner, request: bytes) -> bytes:
    worker = get_worker()
    key = worker.get_current_task()

    def cancelled() -> bool:
        task = worker.state.tasks.get(key)
        return task is None or task.state == "cancelled"

    return pickle.dumps(runner.answer(pickle.loads(request), cancelled))
