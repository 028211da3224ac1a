"""The scripts that dask-jobqueue submits, run by stand-ins for the batch systems' commands."""

import contextlib
import math

import batch_systems
import psutil
import pytest
import worker_tasks as tasks
from batch_systems import job_ids, write_command

from tepstor_cli.config.cluster import ClusterConfig
from tepstor_cli.errors import InputError, TepstorError
from tepstor_cli.events import Control
from tepstor_cli.workers import job_pool
from tepstor_cli.workers.cluster import open_cluster
from tepstor_cli.workers.walltime import read_walltime

KINDS = ["slurm", "pbs", "lsf"]


@pytest.fixture
def commands(tmp_path, monkeypatch):
    monkeypatch.setattr(job_pool, "_REFILL_SECONDS", 0.05)
    return batch_systems.install(tmp_path, monkeypatch)


@contextlib.contextmanager
def one_worker(folder, kind="slurm", **settings):
    """A pool whose job is submitted, its control, and the notices that this has had."""
    notices = []
    control = Control(lambda notice: notices.append(notice.text))
    config = ClusterConfig(kind=kind, wait_seconds=tasks.PATIENCE_SECONDS, **settings)
    with contextlib.closing(open_cluster(config, folder / "run", control)) as pool:
        del notices[0]  # that it listens on loopback
        pool.grow(1)
        pool.prepare(dict)
        yield pool, control, notices


def listening(process):
    return {socket.laddr.ip for socket in process.net_connections() if socket.status == "LISTEN"}


@pytest.mark.parametrize(
    ("kind", "directive"),
    [("slurm", "#SBATCH -p short"), ("pbs", "#PBS -q short"), ("lsf", "#BSUB -q short")],
)
def test_a_job_joins_over_tls_on_loopback_and_ends_with_the_run(commands, kind, directive):
    settings = ClusterConfig(kind=kind, queue="short", wait_seconds=tasks.PATIENCE_SECONDS)
    with contextlib.closing(open_cluster(settings, commands / "run", Control())) as pool:
        pool.grow(1)
        pool.prepare(dict)
        ((_, (pid, _)),) = pool.map(tasks.visit, {"a": 0}, Control())
        worker = psutil.Process(pid)
        assert listening(worker) == listening(psutil.Process()) == {"127.0.0.1"}
        keys = [path for path in (commands / "run").rglob(".keys-*/*")]
        assert {path.stat().st_mode & 0o777 for path in keys} == {0o600}
    script = (commands / "job.sh").read_text()
    assert directive in script
    assert " tls://127.0.0.1:" in script
    tasks.wait_until(lambda: tasks.is_gone(worker))
    assert not any(path.exists() for path in keys)


@pytest.mark.parametrize(("kind", "command"), [("slurm", "sbatch"), ("pbs", "qsub"), ("lsf", "bsub")])
def test_a_refused_job_is_reported_at_once_with_the_reason(commands, kind, command):
    write_command(commands / command, "echo 'No such queue. Job not submitted.' >&2; exit 255")
    with pytest.raises(InputError, match=f"{kind} refused.*No such queue"), one_worker(commands, kind):
        pass


def test_a_job_that_fails_to_start_is_tried_three_times(commands):
    prologue = ["echo 'module: gurobi not found' >&2", "exit 1"]
    with (
        one_worker(commands, prologue=prologue) as (pool, control, _),
        pytest.raises(TepstorError, match=r"tried 3 times.*module: gurobi not found"),
    ):
        pool.wait_for_worker(control)
    assert len(job_ids(commands / "submitted")) == 3


@pytest.mark.parametrize("kind", KINDS)
def test_a_job_that_leaves_the_queue_is_submitted_again_and_one_that_waits_is_not(
    commands, monkeypatch, kind
):
    monkeypatch.setattr(job_pool, "_QUEUE_SECONDS", 0)
    (commands / "drop").touch()
    with one_worker(commands, kind) as (pool, control, notices):
        (commands / "drop").rename(commands / "hold")
        tasks.wait_until(lambda: pool._members(control) or len(notices) == 2)
        for _ in range(3):
            pool._clerk.submit(pool._tend).result()
        assert len(job_ids(commands / "submitted")) == 2
    assert "ended before its worker connected. It is submitted again" in notices[1]
    assert job_ids(commands / "cancelled") == job_ids(commands / "submitted")


def test_a_queue_that_does_not_answer_costs_no_job(commands, monkeypatch):
    monkeypatch.setattr(job_pool, "_QUEUE_SECONDS", 0)
    write_command(commands / "squeue", "echo 'Socket timed out on send/recv operation' >&2; exit 1")
    (commands / "hold").touch()
    with one_worker(commands) as (pool, _, _):
        pool._clerk.submit(pool._tend).result()
        assert len(job_ids(commands / "submitted")) == 1


def test_expiry_is_named_and_blames_only_a_day_that_had_the_whole_job(commands, monkeypatch):
    monkeypatch.setattr("tepstor_cli.workers.pool.MAX_LOSSES", 1)
    with one_worker(commands) as (pool, control, notices):
        list(pool.map(tasks.visit, {"a": 0}, control))
        with pytest.raises(TepstorError, match=r"time limit of 30 min. Raise cluster\.walltime"):
            list(pool.map(tasks.outlast_the_job, {"b": commands / "run/cluster"}, control))
    assert "#SBATCH -t 00:30:00" in (commands / "job.sh").read_text()
    assert ["time limit of 30 min" in notice for notice in notices] == [True, True]
    assert len(job_ids(commands / "submitted")) >= 2


def test_only_its_age_or_its_log_makes_a_job_expired(commands):
    (commands / "hold").touch()
    with one_worker(commands, "lsf", walltime="04:00:00") as (pool, _, _):
        (job,) = pool._jobs.values()
        job._started.write_text("1000\n")
        assert [job.has_expired(14_400, at=1000 + age) for age in (7200, 14_390)] == [False, True]
        (commands / f"run/cluster/worker-9{job.id}.out").write_text("TERM_RUNLIMIT: job killed")
        assert not job.has_expired(14_400, at=2000)
        (commands / f"run/cluster/worker-{job.id}.out").write_text("TERM_RUNLIMIT: job killed")
        assert job.has_expired(14_400, at=2000)
    assert "#BSUB -W 04:00\n" in (commands / "job.sh").read_text()


@pytest.mark.parametrize(
    ("kind", "given", "written", "seconds"),
    [
        ("lsf", "4:30", "4:30", 16_200),
        ("lsf", "04:30:00", "04:30", 16_200),
        ("lsf", "00:00:20", "00:01", 60),
        ("lsf", "90", "90", 5400),
        ("lsf", "1-12", "36:00", 129_600),
        ("lsf", "4:00/hostA", "4:00/hostA", math.inf),
        ("slurm", "4:30", "4:30", 270),
        ("slurm", "2-01:30", "2-01:30", 178_200),
        ("slurm", "0", "0", math.inf),
        ("pbs", "3600", "3600", 3600),
        ("pbs", "1-00:00:05", "24:00:05", 86_405),
    ],
)
def test_time_limits_as_each_system_spells_them(kind, given, written, seconds):
    assert read_walltime(given, kind) == (written, seconds)


@pytest.mark.parametrize(
    ("settings", "folder", "message"),
    [
        ({"interface": "ib77"}, "run", "no 'ib77'"),
        ({"memory": "4"}, "run", "with a unit"),
        ({}, "my run", "spaces"),
    ],
)
def test_bad_settings_start_nothing(commands, settings, folder, message):
    with pytest.raises(InputError, match=message):
        open_cluster(ClusterConfig(kind="slurm", **settings), commands / folder, Control())
    assert not (commands / folder).exists()
