"""How many cores a run may take. Imports nothing heavy, so that it can act before numpy loads."""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

LOGIN_NODE_CORES = 4

# Each process is one core's worth of work, so no library may add threads of its own.
ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMEXPR_NUM_THREADS",
        "POLARS_MAX_THREADS",
        "RAYON_NUM_THREADS",
    ),
    "1",
) | {"OPENBLAS_THREAD_TIMEOUT": "18"}  # or its idle threads would spin on the cores that ours need

_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def default_jobs() -> int:
    """The allocation's cores, or at most 4 outside one, and never more than this process may use."""
    return min(_allocated_cores() or LOGIN_NODE_CORES, usable_cores())


def usable_cores() -> int:
    """The cores that CPU affinity and the quotas of a container or a job leave."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *filter(None, map(_quota, _cgroup_folders()))])


def _cgroup_folders() -> Iterator[Path]:
    """This process's cgroups and all above them, since a quota on any of those binds."""
    yield _CGROUPS
    for line in _text(_OWN_CGROUPS).splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):  # version 2 names none
            group = Path(path.lstrip("/"))
            yield from (_CGROUPS / controllers / level for level in (group, *group.parents))


def _quota(folder: Path) -> int | None:
    version_1 = [_text(folder / f"cpu.cfs_{name}_us") for name in ("quota", "period")]
    try:
        quota, period = map(int, _text(folder / "cpu.max").split() or version_1)
    except ValueError:
        return None
    return math.ceil(quota / period) if quota > 0 else None


def _allocated_cores() -> int:
    """The job's cores on this node; 0 outside a job."""
    if "SLURM_JOB_ID" in os.environ:
        return _slurm_cores()
    if "PBS_JOBID" in os.environ:
        # NCPUS is the share of one MPI rank, and the node file has a line for each rank.
        ranks = _on_this_node((host, "1") for host in _text(os.environ.get("PBS_NODEFILE", "")).split())
        return _number("NCPUS") * max(ranks, 1) or _number("PBS_NUM_PPN") or ranks
    if "LSB_JOBID" in os.environ:
        words = os.environ.get("LSB_MCPU_HOSTS", "").split()
        return _on_this_node(zip(words[::2], words[1::2], strict=False)) or _number("LSB_DJOB_NUMPROC")
    if "SGE_TASK_ID" in os.environ:
        slots = re.findall(r"^(\S+) +(\d+)", _text(os.environ.get("PE_HOSTFILE", "")), re.MULTILINE)
        return _on_this_node(slots) or _number("NSLOTS")
    return 0


def _slurm_cores() -> int:
    per_task, on_node = _number("SLURM_CPUS_PER_TASK"), _number("SLURM_CPUS_ON_NODE")
    if _number("SLURM_STEP_TASKS_PER_NODE") > 1:  # srun has started a copy of us in each task
        return per_task or max(on_node // _number("SLURM_STEP_TASKS_PER_NODE"), 1)
    asked = per_task * (_number("SLURM_NTASKS_PER_NODE") or _number("SLURM_TASKS_PER_NODE") or 1)
    # One core for each task is SLURM's default, and says nothing of the job's size.
    return min(asked, on_node or asked) if per_task > 1 else on_node or asked


def _on_this_node(slots: Iterable[tuple[str, str]]) -> int:
    """The slots of this host, or if it goes by another name, of the first, where a job's script runs."""
    by_host: Counter[str] = Counter()
    for host, count in slots:
        by_host[host.partition(".")[0]] += int(count) if count.isdecimal() else 0
    import socket

    return by_host[socket.gethostname().partition(".")[0]] or next(iter(by_host.values()), 0)


def _number(variable: str) -> int:
    """The number that a variable starts with, as in `18(x2),4`, else 0."""
    found = re.match(r"\d+", os.environ.get(variable, ""))
    return int(found[0]) if found else 0


def _text(path: Path | str) -> str:
    try:
        return Path(path).read_text(errors="replace")
    except OSError:
        return ""
