"""Kill a year's solve with SIGKILL, continue it, and measure the work lost.

python -m benchmarks.kill_resume --data DIR --run runs/paper
"""

import json
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import click
import psutil
import xarray as xr

POLL_SECONDS = 0.05
_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@dataclass
class Attempt:
    """`saves` are the seconds after the start at which the year's folder took a new file."""

    seconds: float = 0.0
    saves: list[float] = field(default_factory=list)
    status: int = 0
    workers_left: int = 0

    @property
    def longest_unsaved(self) -> float:
        return max(later - earlier for earlier, later in pairwise([0.0, *self.saves, self.seconds]))


@click.command()
@click.option(
    "--run", type=_FOLDER, required=True, help="A run with the earlier years' plans. It is only read."
)
@click.option("--data", type=_FOLDER, help="A folder with texas/ in it. By default the run's own case.")
@click.option("--year", default=2040, show_default=True)
@click.option("--after", default=60.0, show_default=True, help="Seconds until the kill.")
@click.option("-j", "--jobs", default=2, show_default=True)
@click.option(
    "--out", type=click.Path(path_type=Path), default="runs/benchmarks/kill-resume", show_default=True
)
def main(run: Path, data: Path | None, year: int, after: float, jobs: int, out: Path) -> None:
    """Kill the solve of YEAR in a copy of the run, continue it, and print the figures as JSON."""
    if out.exists():
        raise click.ClickException(f"{out} exists. Remove it, or give another --out.")
    later = [entry.name for entry in run.iterdir() if entry.name.isdigit() and int(entry.name) >= year]
    shutil.copytree(run, out, ignore=shutil.ignore_patterns("report", "ptdf.nc", "tepstor.log", *later))
    command = [sys.executable, "-m", "tepstor_cli", "benders", "--year", str(year), "-j", str(jobs)]
    command += ["-c", str(run / "settings.yaml"), "-o", str(out)]
    command += ["--case", str(data / "texas")] if data else []
    folder = out / str(year)

    killed = _attempt(command, folder, after)
    if killed.status >= 0:
        raise click.ClickException(
            f"It ended by itself after {killed.seconds:.0f} s. Give a shorter --after."
        )
    survivors = {path.name: xr.load_dataset(path).attrs for path in sorted(folder.glob("*.nc"))}
    gap_saved = survivors.get("plan.checkpoint.nc", {}).get("checkpoint_gap", float("inf"))

    resumed = _attempt(command, folder, float("inf"))
    if resumed.status:
        raise click.ClickException(f"The continued run ended with status {resumed.status}.")
    plan = xr.load_dataset(folder / "plan.nc").attrs
    figures = {
        "killed after s": killed.seconds,
        "work lost s": killed.seconds - max(killed.saves, default=0.0),
        "restart to first new save s": resumed.saves[0],
        "longest time without a save s": max(killed.longest_unsaved, resumed.longest_unsaved),
        "continued run s": resumed.seconds,
        "workers left 2 s after the kill": killed.workers_left,
        "files that opened": list(survivors),
        "gap saved %": 100 * gap_saved if gap_saved < float("inf") else None,
        "final gap %": 100 * plan["gap"],
        "status": plan["status"],
        "plan": str(folder / "plan.nc"),
    }
    rounded = {
        name: round(value, 3) if isinstance(value, float) else value for name, value in figures.items()
    }
    click.echo(json.dumps(rounded, indent=1))


def _attempt(command: list[str], folder: Path, kill_after: float) -> Attempt:
    attempt, start, newest, workers = Attempt(), time.monotonic(), _newest(folder), []
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while True:
            ended = process.poll() is not None
            attempt.seconds = time.monotonic() - start
            if (latest := _newest(folder)) > newest:
                newest = latest
                attempt.saves.append(attempt.seconds)
            if ended:
                break
            if attempt.seconds >= kill_after:
                workers = process.children(recursive=True)
                process.kill()
            time.sleep(POLL_SECONDS)
        attempt.status = process.returncode
    _, alive = psutil.wait_procs(workers, timeout=2)
    attempt.workers_left = sum(worker.status() != psutil.STATUS_ZOMBIE for worker in alive)
    return attempt


def _newest(folder: Path) -> float:
    try:
        return max((path.stat().st_mtime for path in folder.glob("*.nc")), default=0.0)
    except FileNotFoundError:  # a finished stage has just removed its checkpoint
        return _newest(folder)


if __name__ == "__main__":
    main()
