"""Tasks for the tests of workers, in a module that the workers can import."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil

import tepstor_cli
from tepstor_cli.errors import InfeasibleError
from tepstor_cli.events import active_control
from tepstor_cli.licence import LicenceError

PATIENCE_SECONDS = 120  # only ever reached by a failing test


def visit(state, key, task):
    """Count the key's visits in this state."""
    time.sleep(task or 0)
    state[key] = state.get(key, 0) + 1
    return os.getpid(), state[key]


def fail(state, key, task):
    raise InfeasibleError(f"no plan for {key}")


def die(state, key, marker):
    """Kill this worker; with a marker, only the first time."""
    if marker is None or not marker.exists():
        if marker:
            marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return visit(state, key, 0)


def outlast_the_job(state, key, folder):
    """End as at a time limit of 30 minutes."""
    for note in folder.glob(".*.started"):
        note.write_text(str(int(time.time()) - 1800))
    die(state, key, None)


def take_a_seat(state, key, seats):
    """Need a licence, of which each process takes one of the files in `seats`, for good."""
    for seat in [] if any(seats.glob(f"*.{os.getpid()}")) else seats.glob("*.free"):
        with contextlib.suppress(FileNotFoundError):
            seat.rename(seat.with_suffix(f".{os.getpid()}"))
            break
    if not any(seats.glob(f"*.{os.getpid()}")):
        raise LicenceError("No seat is free", "Buy one.")
    return visit(state, key, 0)


def set_memory_limit(state, key, limit):
    """Set this Dask worker's limit, and return once Dask has paused it for that."""
    from distributed import Status, get_worker

    worker = get_worker()
    worker.memory_manager.memory_limit = limit
    wait_until(lambda: worker.status == Status.paused)


def solve_until_stopped(state, key, folder):
    (folder / f"started-{key}").touch()
    wait_until(active_control().must_stop)
    (folder / f"stopped-{key}").touch()
    active_control().check()


def blas_threads(state, key, task):
    import numpy  # noqa: F401
    from threadpoolctl import threadpool_info

    return {library["num_threads"] for library in threadpool_info()}


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextlib.contextmanager
def dask_cluster(folder, workers):
    """A real scheduler and worker processes on loopback. Yields the scheduler file and the workers."""
    file = folder / "scheduler.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", str(file)]
    commands = [["scheduler", "--port", "0"]]
    commands += [["worker", "--no-nanny", "--nthreads", "2", "--local-directory", str(folder)]] * workers
    environment = {
        **os.environ,
        "PYTHONPATH": f"{Path(__file__).parent}:{Path(tepstor_cli.__file__).parents[1]}",
    }
    with (folder / "dask.log").open("w") as log:
        processes = [
            subprocess.Popen(
                [sys.executable, "-m", f"distributed.cli.dask_{name}", *options, *common],
                env=environment,
                stderr=log,
            )
            for name, *options in commands
        ]
    try:
        wait_until(lambda: (folder / "dask.log").read_text().count("Registered to:") == workers)
        yield str(file), processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
