"""Stand-ins for the commands of SLURM, PBS and LSF. A job is a process here, and has its id."""

import os
from pathlib import Path

import tepstor_cli

# A job stays queued while the file `hold` exists, and vanishes unrun while `drop` does.
_SUBMIT = """
[ "$1" = -V ] && echo "IBM Spectrum LSF Standard 10.1.0.0" && exit
script=$(mktemp -p {folder})
cat "$@" | tee {folder}/job.sh > $script
if grep -qE '^#BSUB -W .*:.*:' $script; then echo "Bad RUNLIMIT specification" >&2; exit 255; fi
[ -e {folder}/hold ] && echo "sleep 120" > $script
[ -e {folder}/drop ] && echo "exit" > $script
logs=$(sed -nE 's|^#[A-Z]+ -e (.*)/.*|\\1|p' $script)
setsid bash -c "exec bash $script 2> ${{logs:-{folder}}}/worker-\\$\\$.err" > /dev/null 2>&1 < /dev/null &
echo $! >> {folder}/submitted
echo "{answer}"
"""
_CANCEL = 'echo "$1" >> {folder}/cancelled; kill -KILL -- "-$1"'
_STATUS = """
if grep -qs '^State:.[^Z]' /proc/${{@: -1}}/status; then echo RUNNING; else echo "{answer}" >&2; exit 1; fi
"""
_COMMANDS = {
    "sbatch": (_SUBMIT, "Submitted batch job $!"),
    "qsub": (_SUBMIT, "$!.head"),
    "bsub": (_SUBMIT, "Memory reservation is 4096 MB\nJob <$!> is submitted to queue <short>."),
    "squeue": (_STATUS, "slurm_load_jobs error: Invalid job id specified"),
    "qstat": (_STATUS, "qstat: Unknown Job Id $2.head"),
    "bjobs": (_STATUS, "Job <$1> is not found"),
    "lsid": ('echo "{answer}"', "IBM Spectrum LSF Standard 10.1.0.0"),
    **dict.fromkeys(["scancel", "qdel", "bkill"], (_CANCEL, "")),
}


def install(folder, monkeypatch):
    for name, (script, answer) in _COMMANDS.items():
        write_command(folder / name, script.format(folder=folder, answer=answer))
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", f"{Path(__file__).parent}:{Path(tepstor_cli.__file__).parents[1]}")
    return folder


def write_command(path, script):
    path.write_text(f"#!/bin/bash\n{script}\n")
    path.chmod(0o755)


def job_ids(path):
    return sorted(path.read_text().split()) if path.exists() else []
