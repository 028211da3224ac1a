"""Joining a Dask cluster, or starting one as jobs of a batch system."""

from __future__ import annotations

import contextlib
import logging
import os
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

import dask
import dask_jobqueue
import psutil
from dask.utils import parse_bytes
from distributed import Client, Security

from tepstor_cli.config.cluster import ClusterConfig
from tepstor_cli.cores import ONE_THREAD
from tepstor_cli.errors import InputError
from tepstor_cli.events import Control, Notice
from tepstor_cli.workers.dask_pool import DaskWorkers
from tepstor_cli.workers.job_pool import JobWorkers
from tepstor_cli.workers.walltime import read_walltime

CONNECT_SECONDS = 15
DEFAULT_WALLTIME = "00:30:00"
_LOOPBACK = "127.0.0.1"
# dask-jobqueue writes paths into job scripts without quoting them.
_BREAKS_SCRIPTS = re.compile(r"""[\s'"$`\\;&|<>()*?%#]""")


def open_cluster(settings: ClusterConfig, folder: Path, control: Control) -> DaskWorkers:
    # Dask's own log would bury ours, and a lost worker is reported as an event.
    for name in ("distributed", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    if settings.scheduler:
        workers = _join(settings.scheduler, settings.wait_seconds)
        control.emit(
            Notice(f"Joined the Dask scheduler {settings.scheduler}, with {workers.count} worker(s).")
        )
        return workers
    if settings.interface is None:
        text = "Without cluster.interface the scheduler listens on loopback, out of reach of other nodes."
        control.emit(Notice(text, warning=True))
    kind, folder = str(settings.kind), folder.absolute() / "cluster"
    limit = settings.walltime or dask.config.get(f"jobqueue.{kind}.walltime", None) or DEFAULT_WALLTIME
    walltime = read_walltime(str(limit), kind)
    with contextlib.ExitStack() as stack:
        cluster = _start_scheduler(settings, walltime.text, folder, stack)
        control.emit(Notice(f"Each worker's job has a time limit of {walltime} (cluster.walltime)."))
        return JobWorkers(kind, cluster, walltime, folder, settings.wait_seconds, stack)


def _join(scheduler: str, wait_seconds: float) -> DaskWorkers:
    file = os.path.expanduser(scheduler)
    if os.path.isfile(file):
        target: dict[str, Any] = {"scheduler_file": file}
    elif re.fullmatch(r"(\w+://)?[^/]+:\d+", scheduler):
        target = {"address": scheduler}
    else:
        raise InputError(
            f"--scheduler {scheduler} is neither a scheduler file nor an address like tcp://host:8786."
        )
    try:
        client = Client(**target, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, KeyError, RuntimeError) as error:
        raise InputError(
            f"Cannot join the Dask scheduler {scheduler}: {str(error).rstrip('.')}. Check that it runs "
            "and, for tls://, that Dask's configuration names this client's keys."
        ) from None
    return DaskWorkers(client, wait_seconds, f"Start some with `dask worker {scheduler} --nthreads 1`.")


def _start_scheduler(
    settings: ClusterConfig, walltime: str, folder: Path, stack: contextlib.ExitStack
) -> Any:
    kind = getattr(dask_jobqueue, f"{str(settings.kind).upper()}Cluster")
    _check(settings, folder, kind.job_cls.submit_command)
    folder.mkdir(parents=True, exist_ok=True)
    # Dask always opens an HTTP port, without TLS. It stays on loopback, and serves nothing.
    stack.enter_context(dask.config.set({"distributed.scheduler.http.routes": []}))
    http = f"{_LOOPBACK}:0"
    place = {"interface": settings.interface} if settings.interface else {"host": _LOOPBACK}
    environment = ONE_THREAD | {"DASK_DISTRIBUTED__WORKER__HTTP__ROUTES": "'[]'"}
    cluster = kind(
        cores=1,
        processes=1,
        nanny=False,
        memory=settings.memory,
        walltime=walltime,
        queue=settings.queue,
        **{"project" if settings.kind == "lsf" else "account": settings.account},
        job_name="tepstor-worker",
        job_extra_directives=list(settings.directives),
        job_script_prologue=[*settings.prologue, *(f"export {k}={v}" for k, v in environment.items())],
        log_directory=str(folder),
        interface=settings.interface or "",  # not None, which would take one from Dask's own config
        protocol="tls://" if settings.tls else "tcp://",
        security=_new_keys(folder, stack) if settings.tls else None,
        scheduler_options={**place, "port": 0, "dashboard": False, "dashboard_address": http},
        worker_extra_args=[
            *([] if settings.interface else ["--host", _LOOPBACK]),
            *("--no-dashboard", "--dashboard-address", http),
            # Near a limit Dask pauses a worker until it frees memory, which a live model never does.
            *("--memory-limit", "0"),
        ],
        silence_logs=False,
    )
    stack.callback(_close, cluster)
    return cluster


def _new_keys(folder: Path, stack: contextlib.ExitStack) -> Security:
    """A certificate for this run. Workers get it through the shared disk, where only the user can read it."""
    made = Security.temporary()
    private = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".keys-", dir=folder)))
    files = {"key": made.tls_worker_key, "cert": made.tls_worker_cert}
    for name, text in files.items():
        (private / name).touch(0o600)
        (private / name).write_text(text)
    roles = ("client", "scheduler", "worker")
    paths: dict[str, Any] = {f"tls_{role}_{name}": str(private / name) for role in roles for name in files}
    return Security(require_encryption=True, tls_ca_file=str(private / "cert"), **paths)


def _close(cluster: Any) -> None:
    with contextlib.suppress(TimeoutError, OSError, RuntimeError, AssertionError):
        cluster.close(timeout=5)


def _check(settings: ClusterConfig, folder: Path, submit_command: str) -> None:
    if not shutil.which(submit_command):
        raise InputError(
            f"cluster.kind is {settings.kind}, but there is no {submit_command} here. "
            "Run on the cluster, or use local processes with --set cluster.kind=null."
        )
    interfaces = sorted(psutil.net_if_addrs())
    if settings.interface and settings.interface not in interfaces:
        raise InputError(
            f"cluster.interface: no {settings.interface!r} here. Use one of {', '.join(interfaces)}."
        )
    try:
        enough = parse_bytes(settings.memory) >= 1e8
    except ValueError:
        enough = False
    if not enough:
        raise InputError(
            f"cluster.memory: {settings.memory!r} should be at least 100MB, with a unit, like 4GB."
        )
    if _BREAKS_SCRIPTS.search(str(folder)):
        raise InputError(
            f"Job scripts cannot name {folder.parent}. Give --out a path without spaces or symbols."
        )
