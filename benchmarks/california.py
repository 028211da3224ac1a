"""Make a planning case of the 8,870-bus California Test System, with the system's totals of June 2019.

    python -m benchmarks.california SOURCE FOLDER

SOURCE holds CaliforniaTestSystem.m, CATS_buses.csv and CATS_gens.csv (WISPO-POP/CATS-CaliforniaTestSystem)
and HourlyProduction2019.csv (rpiansky3/GridPlanning.jl). FOLDER gets case/ and tepstor.yaml.
"""

import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tepstor_cli.case import HOURS, Case, read_case, write_case
from tepstor_cli.config.case import CaseConfig

CONFIG = """\
case: {path: case}
years: [2035]
# Invented, so that the grid must upgrade lines.
growth:
  load: {2035: 1.1}
  generation:
    solar: {2035: 2.0}
    wind: {2035: 1.5}
days:
  count: 6
  include: [peak-net-load]
"""
# A word in the source's fuel names, and the plant type that it marks.
TYPES = {
    "Natural Gas": "gas",
    "Solar": "solar",
    "Wind": "wind",
    "Conventional Hydro": "hydro",
    "Nuclear": "nuclear",
    "IMPORT": "import",
}
TOTALS = {"solar": "Solar", "wind": "Wind", "hydro": "Large Hydro"}


def write_california(source: Path, folder: Path) -> Path:
    """Returns the config file."""
    write_case(california_case(source), folder / "case")
    config = folder / "tepstor.yaml"
    config.write_text(CONFIG)
    return config


def california_case(source: Path) -> Case:
    """Every load follows the system's load, and every wind, solar and hydro plant its type's total."""
    grid = read_case(CaseConfig(path=str(source / "CaliforniaTestSystem.m"), linear_costs_only=True))
    places = pd.read_csv(source / "CATS_buses.csv", index_col="bus_i").rename(index=str)
    fuel = pd.read_csv(source / "CATS_gens.csv")["FuelType"].rename(lambda row: str(row + 1))
    kind = fuel.str.extract(f"({'|'.join(TYPES)})", expand=False).map(TYPES).fillna("other")
    generators = grid.generators.assign(type=kind, profile=kind.where(kind.isin(TOTALS), ""))
    generators = generators[generators["max_mw"] > 0]  # the rest are synchronous condensers

    totals = _whole_days(source / "HourlyProduction2019.csv")
    capacity = generators.groupby("type")["max_mw"].sum()
    profiles = pd.DataFrame(
        {name: (totals[column] / capacity[name]).clip(0, 1) for name, column in TOTALS.items()}
    )
    return replace(
        grid,
        name="california",
        buses=grid.buses.assign(lat=places["Lat"], lon=places["Lon"]),
        generators=generators,
        loads=grid.loads.assign(profile="load"),
        profiles=profiles.assign(load=totals["Load"] / grid.loads["mw"].sum()),
    )


def _whole_days(path: Path) -> pd.DataFrame:
    totals = pd.read_csv(path, index_col="Date", parse_dates=True, date_format="%d-%m-%Y %H:%M")
    return totals.groupby(totals.index.normalize()).filter(lambda day: len(day) == HOURS)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    print(write_california(Path(sys.argv[1]), Path(sys.argv[2])))
