"""Plan PyPSA's SciGRID example from both its forms, and compare the dispatch cost with PyPSA's.

    pip install pypsa
    python benchmarks/scigrid.py FOLDER

FOLDER holds scigrid-de.nc and the same network as csv/. Investment is barred for the comparison, and
PyPSA's storage is made to start and end the day empty, as tepstor's does. The exit status is 1 if a
cost differs by more than one part in a million.
"""

import argparse
import logging
import os
import tempfile
import time
from pathlib import Path

import pandas as pd
import pypsa
import xarray as xr

from tepstor_cli import stages

TOLERANCE = 1e-6
ONE_DAY = ["years=[2030]", "days.count=1", "jobs=1"]
NO_INVESTMENT = ["lines.max_level=0", "storage.max_units=0", "period_days=1", "benders.gap=1e-7"]


def pypsa_cost(path: Path) -> float:
    network = pypsa.Network(path)
    network.storage_units["cyclic_state_of_charge"] = False
    network.storage_units["state_of_charge_initial"] = 0.0
    empty = pd.DataFrame(float("nan"), network.snapshots, network.storage_units.index)
    empty.iloc[-1] = 0.0
    network.storage_units_t["state_of_charge_set"] = empty
    _, condition = network.optimize(solver_name="highs", log_to_console=False, progress=False)
    if condition != "optimal":
        raise SystemExit(f"PyPSA ended as {condition}.")
    return network.objective


def plan(path: Path, settings: list[str]) -> tuple[xr.Dataset, float]:
    config = stages.load_config(os.devnull, [*ONE_DAY, *settings], case=path)
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as out, stages.Study(config, out) as study:
        return stages.benders(study, 2030).load(), time.perf_counter() - start


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    logging.disable(logging.WARNING)
    expected = pypsa_cost(folder / "scigrid-de.nc")
    print(f"PyPSA {pypsa.__version__}: {expected:,.2f} for the day")
    differences = []
    for path in (folder / "scigrid-de.nc", folder / "csv"):
        fixed, seconds = plan(path, NO_INVESTMENT)
        differences.append(abs(fixed.attrs["upper_bound"] / expected - 1))
        print(
            f"{path.name}: {fixed.attrs['upper_bound']:,.2f}, off by {differences[-1]:.1e}, {seconds:.1f} s"
        )
        free, seconds = plan(path, ["benders.gap=0.02"])
        print(
            f"  with investment: {free.attrs['upper_bound']:,.0f} at a gap of {free.attrs['gap']:.2%}, "
            f"{int((free['upgrade_level'] > 0).sum())} branches upgraded, in {seconds:.1f} s"
        )
    return int(not max(differences) <= TOLERANCE)


if __name__ == "__main__":
    raise SystemExit(main())
