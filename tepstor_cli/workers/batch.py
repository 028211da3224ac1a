"""One worker's job in SLURM, PBS or LSF: submitting it, cancelling it, and learning how it ended.

dask-jobqueue writes the script. We run the commands, since it hides LSF's refusals and never asks
what became of a job.
"""

from __future__ import annotations

import contextlib
import re
import shlex
import subprocess
from pathlib import Path
from typing import Any

from tepstor_cli.errors import InputError

_SUBMIT_SECONDS, _ASK_SECONDS = 120, 20
# The command that shows a job, and what it says of one that is over. Any other answer proves nothing.
_STATUS = {
    "slurm": (
        ["squeue", "-h", "-o", "%T", "-j"],
        r"\A\s*\Z|Invalid job id|^(COMPLETED|FAILED|CANCELLED|TIMEOUT|\w+_FAIL|OUT_OF_MEMORY|DEADLINE)",
    ),
    "pbs": (["qstat", "-f"], r"Unknown Job Id|Job has finished|job_state = [CF]"),
    "lsf": (["bjobs"], r"is not found|^\d+ +\S+ +(DONE|EXIT) "),
}
_TIME_LIMIT_IN_LOG = re.compile("DUE TO TIME LIMIT|job killed: walltime|TERM_RUNLIMIT")


class BatchJob:
    """Submitted when made. The script notes its start and its end in `folder`, beside its logs."""

    def __init__(self, kind: str, cluster: Any, name: str, folder: Path) -> None:
        self.name, self._kind, self._folder = name, kind, folder
        self._started, self._ended = folder / f".{name}.started", folder / f".{name}.ended"
        options = dict(cluster.new_spec["options"])
        notes = [f"date +%s > {self._started}", f"trap 'echo $? > {self._ended}' EXIT"]
        options["job_script_prologue"] = [*notes, *options["job_script_prologue"]]
        self._job = cluster.job_cls(cluster.scheduler_address, name=name, **options)
        self.id = self._submit()

    def _submit(self) -> str:
        job, command = self._job, shlex.split(self._job.submit_command)
        try:
            if getattr(job, "use_stdin", False):
                answer = _run(command, _SUBMIT_SECONDS, job.job_script())
            else:
                with job.job_file() as script:
                    answer = _run([*command, script], _SUBMIT_SECONDS)
        except (OSError, subprocess.TimeoutExpired) as error:
            reason = str(error)
        else:
            # A site's own notes may come first, with numbers of their own.
            found = re.search(r"(?:^Job <|^Submitted batch job )(\d+)", answer.stdout, re.MULTILINE)
            found = found or re.search(job.job_id_regexp, answer.stdout)
            if found and not answer.returncode:
                return found[1]
            reason = " ".join(f"{answer.stderr} {answer.stdout}".split()) or "it gave no reason"
        raise InputError(
            f"{self._kind} refused a worker's job: {reason.rstrip('.')}. Check the config's cluster section."
        )

    def cancel(self) -> None:
        # A job that was not cancelled ends by itself once the scheduler is gone.
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            _run([*shlex.split(self._job.cancel_command), self.id], _ASK_SECONDS)
        for note in (self._started, self._ended):
            with contextlib.suppress(OSError):
                note.unlink()

    def has_exited(self) -> bool:
        """Whether the script has ended. A killed one cannot say so."""
        return bool(_tail(self._ended))

    def has_left_queue(self) -> bool:
        command, over = _STATUS[self._kind]
        try:
            answer = _run([*command, self.id], _ASK_SECONDS)
        except (OSError, subprocess.TimeoutExpired):
            return False
        text = answer.stdout + answer.stderr
        return bool(re.search(over, text, re.MULTILINE)) and bool(text.strip() or not answer.returncode)

    def has_expired(self, limit_seconds: float, at: float) -> bool:
        """Whether the time limit ended it, at the time `at`. Clocks differ, and some sites warn first."""
        started = _tail(self._started).strip()
        seconds = at - int(started) if started.isdecimal() else 0
        near_limit = seconds >= max(0.9 * limit_seconds, limit_seconds - 60)
        return near_limit or bool(_TIME_LIMIT_IN_LOG.search(self._logs("")))

    def last_words(self) -> str:
        """The last line of its errors, if its log has arrived."""
        lines = (self._logs(".err") or self._logs(".ER") or self._logs(f".e{self.id}")).strip().splitlines()
        return lines[-1].strip()[:300] if lines else ""

    def _logs(self, ending: str) -> str:
        own = re.compile(rf"(^|-|\.[eo]){self.id}(\.|$)")
        return "".join(_tail(log) for log in self._folder.glob(f"*{ending}") if own.search(log.name))


def _run(command: list[str], seconds: float, text: str = "") -> subprocess.CompletedProcess[str]:
    # In a session of its own, so that Ctrl-C cannot end it between taking a job and naming it.
    return subprocess.run(
        command, input=text, capture_output=True, errors="replace", timeout=seconds, start_new_session=True
    )


def _tail(path: Path) -> str:
    try:
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - (1 << 16), 0))
            return file.read().decode(errors="replace")
    except OSError:
        return ""
