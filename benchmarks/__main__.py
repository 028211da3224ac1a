"""The command `python -m benchmarks`."""

import json
import platform
import sys
from collections.abc import Callable, Iterator
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import click
import psutil

from benchmarks import (
    against_pypsa,
    all_days,
    explain,
    foresight,
    middle_grids,
    planner_studies,
    published,
    scale,
    scripts,
    speed,
    whole_year,
)
from benchmarks.bench import Bench, MeasurementError
from benchmarks.tables import Table
from tepstor_cli.errors import InputError

MEASUREMENTS: dict[str, Callable[[Bench], Iterator[Table]]] = {
    "help": speed.help_time,
    "demo": speed.demo,
    "first-year": speed.first_year,
    "study": speed.study,
    "phases": speed.phases,
    "validate": whole_year.validate,
    "explain": explain.explain,
    "report": whole_year.report,
    "harden": whole_year.harden,
    "all-days-demo": all_days.demo,
    "all-days-market-year": all_days.market_year,
    "all-days-market": all_days.market,
    "all-days-study": all_days.study,
    "all-days-secure": all_days.secure,
    "all-days-ten-years": all_days.ten_years,
    "all-days-dask": all_days.on_dask,
    "many-days": speed.many_days,
    "medoid-days": speed.medoid_days,
    "monthly-days": speed.monthly_days,
    "bundled-texas": speed.bundled_texas,
    "market-year": speed.market_year,
    "market": speed.market,
    "texas-market": planner_studies.texas_market,
    "secure-day": planner_studies.secure_day,
    "secure": planner_studies.secure,
    "foresight": foresight.texas,
    "middle-grids": middle_grids.middle_grids,
    "scigrid-growth": speed.scigrid_growth,
    "workers": speed.workers,
    "known-values": published.known_values,
    "methods": published.methods,
    "trust-region": published.trust_region,
    "pypsa": against_pypsa.pypsa,
    "california": scale.california,
    "california-storage": scale.california_storage,
    "large-ptdf": scale.large_ptdf,
    "day-weights": scripts.day_weights,
    "kill-resume": scripts.kill_resume,
    "matpower-cases": scripts.matpower_cases,
    "scigrid": scripts.scigrid,
}
_SECONDS = click.FloatRange(min=0, min_open=True)
_PATH: dict[str, Any] = {"path_type": Path, "resolve_path": True}


@click.command(
    epilog="\b\nNames:\n" + "\n".join(f"  {name:22}{run.__doc__}" for name, run in MEASUREMENTS.items())
)
@click.argument("names", nargs=-1, type=click.Choice(list(MEASUREMENTS)), metavar="[NAME]...")
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, **_PATH),
    help="A folder with texas/ (Breakthrough Energy's layout), california/ and scigrid-de/.",
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, **_PATH),
    default="runs/benchmarks",
    show_default=True,
    help="Where results, logs and runs go. A measurement empties its own folders under runs/ there.",
)
@click.option(
    "-j", "--jobs", type=click.IntRange(min=1), default=2, show_default=True, help="Worker processes."
)
@click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Change a setting in the planning runs."
)
@click.option(
    "--audit",
    "audit_script",
    type=click.Path(exists=True, dir_okay=False, **_PATH),
    help="A Python script that is given the plan.nc files of each Texas study, and fails if one is wrong.",
)
@click.option(
    "--method-limit", type=_SECONDS, default=300, show_default=True, help="Seconds per method and year."
)
@click.option(
    "--pypsa-ratio",
    type=_SECONDS,
    default=100,
    show_default=True,
    help="Stop PyPSA at this many times tepstor's time.",
)
@click.option(
    "--pypsa-python", default=sys.executable, help="The Python that has tepstor[bench], if not this one."
)
@click.option(
    "--trial", is_flag=True, help="Put the demo in place of the large cases, to try the benchmarks."
)
def main(names: tuple[str, ...], **options: Any) -> None:
    """Make the named measurements, or all, and print them as Markdown.

    Each is also saved as NAME.json. The exit status is 1 if one could not be finished or found a wrong
    result; a missed target only shows in its table.
    """
    bench, machine = Bench(**options), _machine()
    bench.out.mkdir(parents=True, exist_ok=True)
    click.echo(Table("Machine", [machine]).markdown())
    for name in names or MEASUREMENTS:
        _run(bench, name, machine)
    for fault in bench.faults:
        click.echo(f"FAILED: {fault.splitlines()[0]}", err=True)
    sys.exit(1 if bench.faults else 0)


def _run(bench: Bench, name: str, machine: dict[str, Any]) -> None:
    started, earlier_faults, tables = datetime.now(UTC), len(bench.faults), []
    click.echo(f"Measuring {name} ...", err=True)
    try:
        for table in MEASUREMENTS[name](bench):
            tables.append(asdict(table))
            click.echo(table.markdown())
    except (MeasurementError, InputError) as error:
        bench.faults.append(f"{name}: {error}")
        click.echo(bench.faults[-1], err=True)
    record = {
        "started": started.isoformat(timespec="seconds"),
        "machine": machine,
        "options": {"jobs": bench.jobs, "set": bench.overrides, "trial": bench.trial},
        "tables": tables,
        "faults": bench.faults[earlier_faults:],
    }
    (bench.out / f"{name}.json").write_text(json.dumps(record, indent=1) + "\n")


def _machine() -> dict[str, Any]:
    process, cpu_info = psutil.Process(), Path("/proc/cpuinfo")
    lines = cpu_info.read_text().splitlines() if cpu_info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return {
        "Processor": models[0] if models else platform.processor() or platform.machine(),
        "Cores": len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else psutil.cpu_count(),
        "Memory GB": psutil.virtual_memory().total / 1e9,
        "Python": platform.python_version(),
        **{package: version(package) for package in ("tepstor", "highspy", "linopy")},
    }


if __name__ == "__main__":
    main()
