import os
import socket

import pytest

from tepstor_cli import cores


@pytest.fixture
def jobs(monkeypatch, tmp_path):
    """The default on the node `n2`, with these variables and files."""

    def default(variables="", files=(), affinity=64):
        for name, text in dict(files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        with monkeypatch.context() as patch:
            patch.chdir(tmp_path)
            patch.setattr(cores, "_CGROUPS", tmp_path)
            patch.setattr(cores, "_OWN_CGROUPS", tmp_path / "own")
            patch.setattr(socket, "gethostname", lambda: "n2.cluster")
            patch.setattr(os, "environ", dict(pair.split("=") for pair in variables.split("; ") if pair))
            patch.setattr(os, "sched_getaffinity", lambda pid: set(range(affinity)), raising=False)
            return cores.default_jobs()

    return default


def test_outside_a_job_at_most_four(jobs):
    assert (jobs(), jobs("NCPUS=16"), jobs(affinity=2)) == (4, 4, 2)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ("CPUS_PER_TASK=1; NTASKS_PER_NODE=18; CPUS_ON_NODE=18", 18),
        ("CPUS_PER_TASK=2; TASKS_PER_NODE=9(x2),3; CPUS_ON_NODE=18", 18),
        ("CPUS_PER_TASK=18; TASKS_PER_NODE=1; CPUS_ON_NODE=36", 18),
        ("CPUS_PER_TASK=3; STEP_TASKS_PER_NODE=6; TASKS_PER_NODE=6; CPUS_ON_NODE=18", 3),
        ("STEP_TASKS_PER_NODE=18(x2); CPUS_ON_NODE=18", 1),
        ("CPUS_ON_NODE=128", 64),
        ("CPUS_ON_NODE=1", 1),
        ("JOB_CPUS_PER_NODE=36", 4),  # salloc's shell on the login node
    ],
)
def test_slurm(jobs, variables, expected):
    assert jobs(f"SLURM_JOB_ID=7; {variables}".replace("; ", "; SLURM_")) == expected


@pytest.mark.parametrize(
    ("variables", "hosts", "expected"),
    [
        ("PBS_JOBID=7.head; NCPUS=16", "", 16),
        ("PBS_JOBID=7.head; NCPUS=2; PBS_NODEFILE=hosts", "n2\n" * 9 + "n3\n" * 4, 18),
        ("PBS_JOBID=7.head; PBS_NUM_PPN=6; PBS_NODEFILE=hosts", "n2\n" * 6, 6),
        ("LSB_JOBID=7; LSB_DJOB_NUMPROC=8", "", 8),
        ("LSB_JOBID=7; LSB_DJOB_NUMPROC=24; LSB_MCPU_HOSTS=n1 16 n2 8", "", 8),
        ("LSB_JOBID=7; LSB_DJOB_NUMPROC=24; LSB_MCPU_HOSTS=n2-ib 16 n3-ib 8", "", 16),
        ("SGE_TASK_ID=undefined; NSLOTS=12; PE_HOSTFILE=hosts", "n2.cluster 7 q UNDEFINED\nn3 5 q 0\n", 7),
    ],
)
def test_other_batch_systems(jobs, variables, hosts, expected):
    assert jobs(variables, {"hosts": hosts}) == expected


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cpu.max": "max 100000"}, 32),
        ({"cpu.max": "250000 100000"}, 3),
        ({"own": "0::/a/b\n", "a/b/cpu.max": "900000 100000", "a/cpu.max": "500000 100000"}, 5),
        ({"own": "0::/a/b\n", "a/b/cpu.max": "600000 100000", "c/cpu.max": "100000 100000"}, 6),
        ({"own": "5:cpuset:/\n4:cpu,cpuacct:/a/b\n", **version_1("cpu,cpuacct/a", 700000)}, 7),
        ({"own": "4:cpu:/docker/4f2a\n", **version_1("cpu", 50000)}, 1),
        ({"own": "4:cpu:/\n", **version_1("cpu", -1)}, 32),
    ],
)
def test_cgroup_quotas(jobs, files, expected):
    assert jobs("SLURM_JOB_ID=7; SLURM_CPUS_ON_NODE=32", files) == expected
