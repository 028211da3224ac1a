"""How many cores a run may take. Imports nothing heavy, so that it can act before numpy loads."""

from __future__ import annotations

import math
import os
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
)

# The variable that marks a job, and those that count its cores on this node, the most exact first.
_BATCH_SYSTEMS = {
    "SLURM_JOB_ID": ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"),
    "PBS_JOBID": ("NCPUS", "PBS_NUM_PPN"),
    "LSB_JOBID": ("LSB_DJOB_NUMPROC",),
    "SGE_TASK_ID": ("NSLOTS",),
}
_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def default_jobs() -> int:
    """The allocation's cores, or at most 4 outside one, and never more than this process may use."""
    return min(_allocated_cores() or LOGIN_NODE_CORES, usable_cores())


def usable_cores() -> int:
    """The cores that CPU affinity and a container's quota leave."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = map(int, _CPU_QUOTA.read_text().split())
    except (OSError, ValueError):
        return cores
    return min(cores, math.ceil(quota / period))


def _allocated_cores() -> int | None:
    for marker, counts in _BATCH_SYSTEMS.items():
        if marker in os.environ:
            for name in counts:
                if os.environ.get(name, "").isdecimal():
                    return int(os.environ[name])
    return None
