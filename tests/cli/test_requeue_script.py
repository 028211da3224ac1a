import os
import signal
import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "docs/requeue.sbatch"
SLOW_TO_STOP = "trap 'sleep 0.2; echo saved; exit 138' USR1 TERM; echo started; while :; do sleep 0.02; done"


@pytest.mark.parametrize(
    ("tepstor", "number", "restarts", "status", "output"),
    [
        (SLOW_TO_STOP, signal.SIGUSR1, 0, 138, "saved\nrequeue 12\n"),
        (SLOW_TO_STOP, signal.SIGUSR1, 20, 138, "saved\n"),
        (SLOW_TO_STOP, signal.SIGTERM, 0, 138, "saved\n"),
        ("echo started; exit 3", None, 0, 3, ""),
        ('echo started; echo "$@"', None, 0, 0, "run -c texas\n"),
    ],
    ids=["out of time", "too often", "cancelled", "infeasible", "done"],
)
def test_it_requeues_only_after_saving_for_lack_of_time(tmp_path, tepstor, number, restarts, status, output):
    for name, body in {"tepstor": f"sleep 0.2; {tepstor}", "scontrol": 'echo "$@"'}.items():
        (tmp_path / name).write_text(f"#!/bin/bash\n{body}\n")
        (tmp_path / name).chmod(0o755)
    job = {
        "PATH": f"{tmp_path}:{os.environ['PATH']}",
        "SLURM_JOB_ID": "12",
        "SLURM_RESTART_COUNT": str(restarts),
    }
    with subprocess.Popen(
        ["bash", SCRIPT, "-c", "texas"], env=job, stdout=subprocess.PIPE, text=True
    ) as script:
        assert script.stdout.readline() == "started\n"
        if number:
            script.send_signal(number)
        assert (script.stdout.read(), script.wait()) == (output, status)
