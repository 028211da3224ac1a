"""Measurements that are programs of their own, and print their own results."""

import sys
from collections.abc import Iterator

from benchmarks.bench import Bench, failure
from benchmarks.scale import matpower_data
from benchmarks.tables import Table
from benchmarks.usage import measure


def matpower_cases(bench: Bench) -> Iterator[Table]:
    """Flows on MATPOWER's cases against PYPOWER's."""
    limit = ["--max-buses", 30] if bench.trial else []
    yield _output(bench, "MATPOWER's cases", "matpower_cases", matpower_data(), *limit)


def scigrid(bench: Bench) -> Iterator[Table]:
    """PyPSA's German example, with its dispatch cost against PyPSA's."""
    yield _output(bench, "SciGRID", "scigrid", bench.data_folder("scigrid-de"), python=bench.pypsa_python)


def day_weights(bench: Bench) -> Iterator[Table]:
    """The error of each way to choose days; in operating cost too, after `validate`."""
    source = ["-c", "demo"] if bench.trial else ["-c", "texas-paper", "--case", bench.data_folder("texas")]
    checks = sorted((bench.out / "runs" / "study").glob("*/validation.nc"))
    yield _output(bench, "Days against the whole year", "day_weights", *source, *checks)


def kill_resume(bench: Bench) -> Iterator[Table]:
    """The work lost when the third year of `study` is killed and continued."""
    folder = bench.empty_folder("kill-resume")
    folder.rmdir()  # the program makes it
    arguments = ["--run", bench.study_run(), "--out", folder, "--year", bench.config.years[:3][-1]]
    arguments += ["-j", bench.jobs, "--after", 3 if bench.trial else 60]
    table = _output(bench, "Killed and continued", "kill_resume", *arguments)
    yield Table(table.title, [], f"{table.note}\n\n{bench.audit(folder)}".strip())


def _output(bench: Bench, title: str, module: str, *arguments: object, python: str = sys.executable) -> Table:
    command = [python, "-m", f"benchmarks.{module}", *map(str, arguments)]
    usage = measure(command, bench.out / "logs" / f"{module}.txt")
    if usage.status:
        raise failure(f"benchmarks.{module}", usage)
    return Table(title, [], f"```\n{usage.log.read_text(errors='replace').strip()}\n```")
