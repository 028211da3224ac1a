"""One day's relaxation in tepstor and in PyPSA, each timed as a whole process."""

import json
from collections.abc import Iterator

from benchmarks.bench import Bench, failure
from benchmarks.published import hardest_day, relax_one_day
from benchmarks.tables import Row, Table
from benchmarks.usage import measure

AGREEMENT = 5e-4
REQUIRED_SPEEDUP = 20


def pypsa(bench: Bench) -> Iterator[Table]:
    """The hardest day's relaxation against PyPSA, which gets --pypsa-ratio times as long."""
    years = bench.config.years[:2]
    # Storage at every bus is what slows PyPSA most, so it is also timed without.
    rows = [
        _compare(bench, years[0], storage=False),
        *(_compare(bench, year, storage=True) for year in years),
    ]
    note = "PyPSA uses HiGHS's IPX without crossover. Where it did not finish, the ratio is a lower bound."
    yield Table("One day's relaxation against PyPSA", rows, note)


def _compare(bench: Bench, year: int, storage: bool) -> Row:
    name = f"pypsa-{year}" + ("" if storage else "-no-storage")
    settings = [*hardest_day(bench, year), *([] if storage else ["storage.max_units=0"])]
    ours, our_usage = relax_one_day(bench, name, *settings)

    result = bench.out / "runs" / name / "pypsa.json"
    command = [
        bench.pypsa_python,
        "-m",
        "benchmarks.pypsa_model",
        *bench.study(*settings),
        "--result",
        str(result),
    ]
    usage = measure(command, bench.out / "logs" / name / "pypsa.txt", bench.pypsa_ratio * our_usage.seconds)
    if usage.status and not usage.timed_out:
        raise failure("PyPSA (which comes with the extra [bench])", usage)
    theirs = {} if usage.timed_out else json.loads(result.read_text())
    total = theirs["dollars"] / 1e9 if theirs else None
    if total is not None and abs(ours["Total $B"] / total - 1) > AGREEMENT:
        bench.faults.append(f"{name}: tepstor finds ${ours['Total $B']:.4f}B, but PyPSA ${total:.4f}B")
    return {
        "Year": year,
        "Storage": "at any bus" if storage else "barred",
        "tepstor $B": ours["Total $B"],
        "PyPSA $B": "unfinished" if total is None else total,
        "tepstor s": our_usage.seconds,
        "PyPSA s": usage.seconds,
        "Ratio": usage.seconds / our_usage.seconds,
        f"At least {REQUIRED_SPEEDUP}": usage.seconds >= REQUIRED_SPEEDUP * our_usage.seconds,
        "tepstor GB": our_usage.peak_gb,
        "PyPSA GB": usage.peak_gb,
        "PyPSA version": theirs.get("version"),
    }
