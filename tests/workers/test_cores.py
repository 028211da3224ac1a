import os

import pytest

from tepstor_cli import cores


@pytest.mark.parametrize(
    ("environment", "affinity", "quota", "expected"),
    [
        ({}, 64, "max 100000", 4),
        ({}, 2, "max 100000", 2),
        ({}, 64, "250000 100000", 3),
        ({"SLURM_JOB_ID": "7", "SLURM_CPUS_PER_TASK": "18", "SLURM_CPUS_ON_NODE": "36"}, 64, "", 18),
        ({"SLURM_JOB_ID": "7", "SLURM_CPUS_ON_NODE": "36"}, 12, "", 12),
        ({"SLURM_JOB_ID": "7", "SLURM_CPUS_ON_NODE": "1"}, 64, "", 1),
        ({"SLURM_JOB_ID": "7"}, 64, "", 4),  # salloc's shell on the login node
        ({"PBS_JOBID": "7.head", "NCPUS": "16"}, 64, "", 16),
        ({"LSB_JOBID": "7", "LSB_DJOB_NUMPROC": "8"}, 64, "", 8),
        ({"NCPUS": "16"}, 64, "", 4),
    ],
)
def test_default_jobs(monkeypatch, tmp_path, environment, affinity, quota, expected):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(cores, "_CPU_QUOTA", tmp_path / "cpu.max")
    monkeypatch.setattr(os, "environ", environment)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(affinity)), raising=False)
    assert cores.default_jobs() == expected
