"""Planning on all days of the data."""

import threading
from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.bench import Bench, plan_rows, usage_row
from benchmarks.tables import Row, Table, at_most
from tepstor_cli.case import HOURS, read_case, write_case
from tepstor_cli.config import load_config

NOT_SERVED = 5
MOST_GB, MOST_FILE_MB = 6, 200
# The phases whose days are solved on the workers, side by side.
ON_WORKERS = ("all days", "prune", "end")


def market_year(bench: Bench) -> Iterator[Table]:
    """`texas-market` for 2040 alone on all days, beside the plan of its representative days."""
    arguments = _market(bench, "years=[2040]")
    folder = yield from _planned(bench, "all-days-market-year", arguments, 0.3, minutes=8)
    few = bench.empty_folder("all-days-market-few")
    bench.tepstor("benders", few, *arguments, "--gap", "0.3%")
    rows = [{"Made on": name, **_on_all_days(bench, own)} for name, own in (("few", few), ("all", folder))]
    yield Table("Both kinds of plan, costed on all days", rows)


def market(bench: Bench) -> Iterator[Table]:
    """`texas-market` on all days."""
    yield from _planned(bench, "all-days-market", _market(bench), 0.5, minutes=30)


def study(bench: Bench) -> Iterator[Table]:
    """The study on all days."""
    yield from _planned(bench, "all-days-study", bench.study(), 0.5, minutes=20, audit=())


def secure(bench: Bench) -> Iterator[Table]:
    """The study's 2030 on all days, with all outages."""
    arguments = bench.study("years=[2030]", "security.outages=all", "security.emergency_factor=1.2")
    yield from _planned(bench, "all-days-secure", arguments, 1.0, minutes=20, audit=("--emergency", "1.2"))


def demo(bench: Bench) -> Iterator[Table]:
    """The demo on all days, at default settings."""
    yield from _planned(bench, "all-days-demo", ["-c", "demo", *bench.settings()], None, minutes=2)


def ten_years(bench: Bench) -> Iterator[Table]:
    """The demo's 2035 on one year of weather, and on ten that are varied from it."""
    case, rng, rows = read_case(load_config("demo").case), np.random.default_rng(0), []
    for years in (1, 10):
        profiles = pd.concat([case.profiles] * years)
        profiles = profiles.mul(np.repeat(rng.uniform(0.97, 1, len(profiles) // HOURS), HOURS), axis=0)
        profiles.index = pd.date_range("2011-01-01", periods=len(profiles), freq="h")
        folder = bench.empty_folder(f"all-days-{years}-years")
        write_case(replace(case, profiles=profiles), folder / "case")
        arguments = ["-c", "demo", "--case", folder / "case", *bench.settings("years=[2035]")]
        usage = bench.tepstor("benders", folder, *arguments, "--all-days", "--gap", "0.5%")
        with xr.open_dataset(folder / "2035" / "plan.nc") as plan:
            held_gb = (plan.nbytes + profiles.to_numpy().nbytes) / 1e9
        rows.append(plan_rows(folder)[0] | usage_row(usage) | {"Data and result GB": held_gb})
    yield Table("One year of weather, and ten", rows)
    beyond = [row["Peak GB"] - row["Data and result GB"] for row in rows]
    targets = [
        at_most("Times the time", rows[1]["Seconds"] / rows[0]["Seconds"], 11),
        at_most("Times the memory beyond data and result", beyond[1] / beyond[0], 2),
    ]
    yield Table("One year of weather, and ten: targets", targets)


def on_dask(bench: Bench) -> Iterator[Table]:
    """The demo's 2045 on all days, on Dask workers of which one is killed in the first pass."""
    import psutil
    from distributed import Client, LocalCluster

    folder, ended, killed = bench.empty_folder("all-days-dask"), threading.Event(), []
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}

    def kill_in_a_pass(pid: int) -> None:
        log = folder / "tepstor.log"
        while not ended.wait(0.2):
            if log.exists() and "all days:" in log.read_text():
                psutil.Process(pid).kill()
                killed.append(pid)
                return

    with LocalCluster(n_workers=bench.jobs, **options) as cluster, Client(cluster) as client:
        pid = next(iter(client.run(lambda: psutil.Process().pid).values()))
        threading.Thread(target=kill_in_a_pass, args=(pid,)).start()
        arguments = ["-c", "demo", *bench.settings("years=[2045]"), "--all-days", "--gap", "0.5%"]
        try:
            usage = bench.tepstor("benders", folder, *arguments, "--scheduler", cluster.scheduler_address)
        finally:
            ended.set()
    row = _rows(bench, folder)[0] | {"Seconds": usage.seconds, "Workers killed": len(killed)}
    yield Table("All days on Dask", [row])


def _market(bench: Bench, *settings: str) -> list[str]:
    if bench.trial:
        return bench.study(*settings)
    source = ["-c", "texas-market", "--case", str(bench.data_folder("texas"))]
    return [*source, *bench.settings("case.utc_offset_hours=-5", *settings)]


def _planned(
    bench: Bench,
    name: str,
    arguments: list[str],
    gap_percent: float | None,
    minutes: float,
    audit: tuple[str, ...] | None = None,
) -> Generator[Table, None, Path]:
    folder, goal = bench.empty_folder(name), ["--gap", f"{gap_percent}%"] * bool(gap_percent)
    usage = bench.tepstor("run", folder, *arguments, "--all-days", "--no-page", *goal)
    rows = _rows(bench, folder)
    yield Table(name, rows, "" if audit is None else bench.audit(folder, *audit))
    targets = [
        at_most("Minutes", usage.seconds / 60, minutes),
        at_most("Peak GB", usage.peak_gb, MOST_GB),
        at_most("Largest plan.nc, MB", max(row["File MB"] for row in rows), MOST_FILE_MB),
        at_most("Largest gap, %", max(row["Gap %"] for row in rows), gap_percent or 0.5),
    ]
    yield Table(f"{name}: targets", targets)
    return folder


def _rows(bench: Bench, folder: Path) -> list[Row]:
    """Each plan must pass `verify`."""
    rows = plan_rows(folder)
    for row in rows:
        with xr.open_dataset(path := folder / str(row["Year"]) / "plan.nc") as plan:
            phase, seconds = plan["history_phase"].to_numpy(), plan["history_seconds"].to_numpy()
            row |= {
                "Proved $B": bench.verify(folder, row["Year"]) / 1e9,
                "Pruned": plan.attrs["pruned"],
                "Search s": float(seconds[-1]),
                "Passes": int((phase == "all days").sum()),
                "On workers %": 100
                * np.diff(seconds, prepend=0)[np.isin(phase, ON_WORKERS)].sum()
                / seconds[-1],
                "File MB": path.stat().st_size / 1e6,
            }
    return rows


def _on_all_days(bench: Bench, folder: Path) -> Row:
    usage = bench.tepstor("validate", folder, accept=(0, NOT_SERVED))
    (path,) = folder.glob("*/plan.nc")
    with xr.open_dataset(path) as plan, xr.open_dataset(path.with_name("validation.nc")) as checked:
        capex = sum(float(plan[name]) for name in plan if str(name).startswith("capex_"))
        gw = plan["candidate_mw"].to_series() / 1e3 if "candidate_mw" in plan else pd.Series()
        by_type = gw.groupby(lambda name: name.split()[0].partition("@")[0]).sum()
        return {
            "Claims $B": plan.attrs["upper_bound"] / 1e9,
            "Costs $B": (capex + float(checked["opex"])) / 1e9,
            "Days failed": int((checked["served"] == 0).sum()),
            "Line steps": int(plan["upgrade_level"].sum()),
            "Storage GWh": float(plan["storage_mwh"].sum()) / 1e3,
            **{f"{name} GW": float(size) for name, size in by_type.items()},
            "validate s": usage.seconds,
        }
