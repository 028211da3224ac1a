"""The methods and figures of arXiv 2510.14696."""

from collections.abc import Iterator

import xarray as xr

from benchmarks.bench import Bench, plan_rows, usage_row
from benchmarks.tables import Row, Table
from benchmarks.usage import Usage
from tepstor_cli.case import read_case

COSTS = ("capex_lines", "capex_storage", "opex_generation", "opex_storage")
NO_PLAN_YET = 4

# The relaxation of 2016-08-11 with nothing built before. The totals, in $B, come from separate programs
# with exact flows; those of 2040 and 2045 were nearly converged.
REFERENCE_TOTAL = {2030: 46.729, 2035: 87.77, 2040: 180.58, 2045: 273.05}
REFERENCE_TOTAL_WITH_CUTOFF = 46.753
# Table II of the paper, rows 08-11.
PAPER = {
    2030: {"Storage GWh": 0.0, "Generation $B": 46.49, "Cycling $B": 0.0},
    2035: {"Storage GWh": 28.91, "Generation $B": 50.92, "Cycling $B": 7.27},
    2040: {"Storage GWh": 98.10, "Generation $B": 56.59, "Cycling $B": 24.71},
    2045: {"Storage GWh": 167.31, "Generation $B": 62.66, "Cycling $B": 42.02},
}
PAPER_LINES, PAPER_CUTOFF = 183, 0.005
PAPER_LAST_DIGIT = 0.005


def hardest_day(bench: Bench, year: int) -> list[str]:
    """The settings for the hardest day alone, with nothing built before."""
    return [
        f"years=[{year}]",
        f"days.dates=[{'2020-07-26' if bench.trial else '2016-08-11'}]",
        "days.include=[]",
    ]


def relax_one_day(bench: Bench, name: str, *settings: str) -> tuple[Row, Usage]:
    folder = bench.empty_folder(name)
    usage = bench.tepstor("warmstart", folder, *bench.study(*settings))
    with xr.open_dataset(next(folder.glob("*/warmstart.nc"))) as warm:
        day = warm.isel(day=0)
        row = {
            "Year": int(warm.attrs["year"]),
            "Lines": int(day["lines_upgraded"]),
            "Storage GWh": float(day["storage_mwh"]) / 1e3,
            "Generation $B": float(day["opex_generation"]) / 1e9,
            "Cycling $B": float(day["opex_storage"]) / 1e9,
            "Total $B": sum(float(day[cost]) for cost in COSTS) / 1e9,
        }
    return row, usage


def known_values(bench: Bench) -> Iterator[Table]:
    """The hardest day's relaxation against reference totals and the paper's Table II."""
    rows, checks = [], []
    for year in bench.config.years:
        row, usage = relax_one_day(bench, f"one-day-{year}", *hardest_day(bench, year))
        rows.append({"PTDF": "exact", **row, **usage_row(usage)})
        checks.append(
            _check(f"{year} Total $B", row["Total $B"], REFERENCE_TOTAL[year], 5e-4 * REFERENCE_TOTAL[year])
        )
        for name, printed in PAPER[year].items():
            checks.append(
                _check(f"{year} {name}, paper", row[name], printed, max(0.01 * printed, PAPER_LAST_DIGIT))
            )

    first_bus = read_case(bench.config.case).buses.index[0]
    truncated = [f"ptdf.cutoff={PAPER_CUTOFF}", f"ptdf.slack={first_bus}"]
    row, usage = relax_one_day(bench, "one-day-cutoff", *hardest_day(bench, 2030), *truncated)
    rows.append({"PTDF": f"cutoff {PAPER_CUTOFF}", **row, **usage_row(usage)})
    total = REFERENCE_TOTAL_WITH_CUTOFF
    checks.append(_check("2030 Total $B with cutoff", row["Total $B"], total, 5e-4 * total))
    checks.append(_check("2030 Lines with cutoff, paper", row["Lines"], PAPER_LINES, 5))
    yield Table("The hardest day's relaxation", rows)
    yield Table("The hardest day's relaxation: against known values", checks)


def methods(bench: Bench) -> Iterator[Table]:
    """The gaps of the three Benders methods in the first year, after --method-limit seconds each."""
    rows, verdicts, year = [], [], bench.config.years[0]
    for method in ("default", "trust-region", "multicut"):
        folder = bench.empty_folder(f"method-{method}")
        goal = ["--method", method, "--gap", 0, "--time-limit", bench.method_limit]
        usage = bench.tepstor(
            "benders", folder, "--year", year, *goal, *bench.study(), accept=(0, NO_PLAN_YET)
        )
        plans = plan_rows(folder)
        rows.append({"Method": method, **(plans[0] if plans else {"Status": "no plan"}), **usage_row(usage)})
        verdicts.append(bench.audit(folder) if plans else "")
    planned = [row for row in rows if "Cost $B" in row]
    for row in planned:
        row["Gap to best bound %"] = 100 * (1 - max(other["Bound $B"] for other in planned) / row["Cost $B"])
    yield Table(f"The methods after {bench.method_limit:g} s", rows, " ".join(verdicts).strip())


def trust_region(bench: Bench) -> Iterator[Table]:
    """The published method against its warm start in the first two years, --method-limit seconds each."""
    folder = bench.empty_folder("trust-region")
    goal = ["--method", "trust-region", "--time-limit", bench.method_limit]
    usage = bench.tepstor("benders", folder, "--year", bench.config.years[:2][-1], *goal, *bench.study())
    rows = plan_rows(folder)
    for row in rows:
        with xr.open_dataset(folder / str(row["Year"]) / "plan.nc") as plan:
            start = sum(float(plan[f"warmstart_{cost}"]) for cost in COSTS) / 1e9
            row["Iterations"] = plan.sizes["iteration"]
        row |= {"Warm start $B": start, "Improved": row["Cost $B"] < start * (1 - 1e-6)}
    note = f"{usage.seconds:,.0f} s and {usage.peak_gb:.2f} GB in all. {bench.audit(folder)}"
    yield Table(f"trust-region, {bench.method_limit:g} s a year", rows, note.strip())


def _check(figure: str, measured: float, known: float, tolerance: float) -> Row:
    return {
        "Figure": figure,
        "Measured": measured,
        "Known": known,
        "Off by %": 100 * (measured / known - 1) if known else None,
        "Met": abs(measured - known) <= tolerance,
    }
