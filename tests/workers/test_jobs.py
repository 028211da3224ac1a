"""The scripts that dask-jobqueue submits, run by stand-ins for the batch systems' commands."""

import contextlib
import os
from pathlib import Path

import psutil
import pytest
import worker_tasks as tasks

from tepstor_cli.config.cluster import ClusterConfig
from tepstor_cli.errors import InputError
from tepstor_cli.events import Control
from tepstor_cli.workers.cluster import open_cluster

# The job's id is its process's, and the script's last line is the worker.
SUBMIT = """#!/bin/bash
[ "$1" = -V ] && echo "IBM Spectrum LSF Standard 10.1.0.0" && exit
sed '$s/^/exec /' "$@" > {folder}/job.sh
bash {folder}/job.sh > {folder}/job.log 2>&1 &
echo $!
"""


@pytest.fixture
def commands(tmp_path, monkeypatch):
    scripts = dict.fromkeys(["sbatch", "qsub", "bsub"], SUBMIT.format(folder=tmp_path))
    scripts |= dict.fromkeys(["scancel", "qdel", "bkill"], '#!/bin/bash\nkill -KILL "$1"\n')
    scripts["lsid"] = '#!/bin/bash\necho "IBM Spectrum LSF Standard 10.1.0.0"\n'
    for name, script in scripts.items():
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", str(Path(tasks.__file__).parent))
    return tmp_path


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
        keys = [path for path in (commands / "run").rglob("*") if path.is_file()]
        assert {path.stat().st_mode & 0o777 for path in keys} == {0o600}
    script = (commands / "job.sh").read_text()
    assert directive in script
    assert " tls://127.0.0.1:" in script
    tasks.wait_until(lambda: tasks.is_gone(worker))
    assert not any(path.exists() for path in keys)


def test_a_refused_job_is_reported_at_once(commands):
    (commands / "sbatch").write_text("#!/bin/bash\necho 'invalid partition specified' >&2\nexit 1\n")
    pool = open_cluster(ClusterConfig(kind="slurm"), commands, Control())
    with contextlib.closing(pool), pytest.raises(InputError, match=r"refused.*invalid partition"):
        pool.grow(2)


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
