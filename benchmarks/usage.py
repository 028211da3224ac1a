"""Run a command, and measure its wall time and the memory of all its processes."""

import contextlib
import subprocess
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

SAMPLE_SECONDS = 0.05
# Finding descendants reads the whole process table, so it is done less often.
SAMPLES_PER_SEARCH = 10


@dataclass(frozen=True)
class Usage:
    """`peak_gb` is the highest sampled sum of resident memory; shared pages count once per process."""

    seconds: float
    peak_gb: float
    status: int
    timed_out: bool
    log: Path


def measure(command: list[str], log: Path, timeout: float | None = None) -> Usage:
    """All output goes to `log`. At the timeout, the command and its descendants are killed."""
    finished, expired = threading.Event(), threading.Event()
    totals = [0]

    def watch(root: psutil.Process) -> None:
        family = [root]
        while not finished.wait(SAMPLE_SECONDS):
            if len(totals) % SAMPLES_PER_SEARCH == 0:
                family = _family(root)
            totals.append(sum(map(_resident_bytes, family)))
            if timeout is not None and time.perf_counter() - start > timeout:
                expired.set()
                _kill(root)

    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("wb") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.STDOUT)
        root = psutil.Process(process.pid)
        watcher = threading.Thread(target=watch, args=(root,))
        watcher.start()
        try:
            status = process.wait()
            seconds = time.perf_counter() - start
        finally:
            finished.set()
            watcher.join()
            _kill(root)
    return Usage(seconds, max(totals) / 1e9, status, expired.is_set(), log)


def _family(root: psutil.Process) -> list[psutil.Process]:
    try:
        return [root, *root.children(recursive=True)]
    except psutil.NoSuchProcess:
        return []


def _resident_bytes(process: psutil.Process) -> int:
    try:
        return process.memory_info().rss
    except psutil.NoSuchProcess:
        return 0


def _kill(root: psutil.Process) -> None:
    for process in _family(root):
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
