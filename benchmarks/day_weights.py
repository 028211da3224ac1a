"""How far each way of choosing and weighing days is from the whole year.

    python benchmarks/day_weights.py -c texas-paper --case FOLDER [runs/paper/*/validation.nc]

Prints the table of docs/days.md. Each validation.nc adds a column: the error of the operating cost
that the days would give for that plan.
"""

import argparse

import numpy as np
import xarray as xr

from tepstor_cli.case import Case, read_case
from tepstor_cli.config import load_config
from tepstor_cli.config.days import DaysConfig
from tepstor_cli.days import select_days
from tepstor_cli.days.series import net_load, system_series
from tepstor_cli.report import days_summary

CHOICES = {
    "max-min, equal": {},
    "max-min, nearest": {"weights": "nearest"},
    "k-medoids": {"method": "k-medoids"},
    "k-medoids with peak net load": {"method": "k-medoids", "include": ["peak-net-load"]},
}


def errors(case: Case, days: xr.Dataset, validations: list[xr.Dataset]) -> dict[str, str]:
    match = days_summary(days)["match"]
    row = {f"Mean {name}": f"{series['mean_error']:+.1%}" for name, series in match.items()}
    name = "net load" if "net load" in match else "load"
    row[f"Peak {name}"] = f"{match[name]['peak_error']:+.1%}"
    row[f"Duration curve of {name}"] = f"{match[name]['duration_error']:.1%}"
    hourly = net_load(system_series(case))
    extreme = (hourly > np.percentile(hourly, 99)).mean(axis=1)
    weighted = extreme[case.dates.get_indexer(days.indexes["day"])] @ days["weight"].to_numpy()
    row[f"Time spent in the top 1% of {name}"] = f"{weighted / extreme.mean() - 1:+.0%}"
    for validation in validations:
        cost = validation["operating_cost"]
        estimate = (cost.sel(day=days["day"]) * days["weight"]).sum()
        row[f"Operating cost {validation.attrs['year']}"] = f"{float(estimate / cost.mean()) - 1:+.1%}"
    return row


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("-c", "--config", default="demo")
    parser.add_argument("--case")
    parser.add_argument("validations", nargs="*")
    arguments = parser.parse_args()
    config = load_config(arguments.config, case=arguments.case)
    case = read_case(config.case)
    validations = [xr.load_dataset(path) for path in arguments.validations]
    count = len(config.days.dates) if config.days.dates else config.days.count

    chosen = {
        name: select_days(case, DaysConfig(count=count, **settings)) for name, settings in CHOICES.items()
    }
    columns = [errors(case, days, validations) for days in chosen.values()]
    print("| Error in |", " | ".join(chosen), "|")
    print("|---" + "|--:" * len(chosen) + "|")
    for measure in columns[0]:
        print(f"| {measure} |", " | ".join(column[measure] for column in columns), "|")
    if config.days.dates:
        shared = set(chosen["max-min, equal"].indexes["day"].date) & set(config.days.dates)
        print(f"\nMax-min finds {len(shared)} of the config's {count} dates.")


if __name__ == "__main__":
    main()
