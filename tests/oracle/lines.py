"""Candidate AC lines, by brute force: each network is written out as a plain case, and solved on its own."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd

from oracle.milp import solve
from oracle.random_cases import random_case
from tepstor_cli.case import make_case


def with_random_lines(seed, features=()):
    """A day of three distinct hours, with three lines: a free one, and two rivals that reach a new bus."""
    case, config = random_case(seed, False, features)
    rng, buses = np.random.default_rng(seed), case.buses.index
    rated = case.branches[np.isfinite(case.branches["rating_mw"])]
    mw, first = rated["rating_mw"].median(), rng.permutation(buses)
    lines = pd.DataFrame(
        {
            "kind": "line",
            "bus": first[[0, 2, 0]],
            "to_bus": [first[1], "far", "far"],
            "reactance_pu": abs(rated["reactance_pu"]).median() * rng.uniform(0.3, 1.5, 3),
            "unit_mw": mw * np.array([rng.choice([0.02, 1.0]), 0.3, 0.4]),
            "max_units": [1, 2, 1],
            "cost_per_mw": [0.0, *rng.uniform(1e4, 6e5, 2)],
            "group": ["", "routes", "routes"],
            "max_total_units": [np.nan, 2, 2],
        },
        ["free", "north", "south"],
    )
    new = make_case(
        "",
        buses=pd.DataFrame({"max_storage_units": [0]}, ["far"]),
        generators=pd.DataFrame({"bus": "far", "max_mw": mw, "cost_per_mwh": 1.0}, ["far plant"]),
        candidates=lines,
    )
    names = ("buses", "generators", "candidates")
    tables = {name: pd.concat([getattr(case, name), getattr(new, name)]) for name in names}
    profiles = case.profiles.iloc[np.repeat([3, 12, 18], 8)].set_axis(case.profiles.index[:24])
    return replace(case, profiles=profiles, **tables), config


def least_costs(case, config, year, weight, built=None):
    """By the lines' units: the least cost of that network, for a study without a discount rate."""
    is_line = (case.candidates["kind"] == "line").to_numpy()
    lines, costs = case.candidates[is_line], {}
    kept = 0 * lines["max_units"] if built is None else built.candidate_units[is_line]
    for units in itertools.product(*map(range, kept.astype(int), lines["max_units"].astype(int) + 1)):
        if (
            pd.Series(units, lines.index).groupby(lines["group"]).transform("sum") > lines["max_total_units"]
        ).any():
            continue
        rows = lines.iloc[np.repeat(range(len(lines)), units)].reset_index(drop=True)
        rows = rows.assign(from_bus=rows["bus"], rating_mw=rows["unit_mw"], max_upgrade_level=0)
        new = make_case("", branches=rows.set_axis([f"new {at}" for at in rows.index])).branches
        plain = replace(
            case,
            branches=pd.concat([case.branches, new]),
            candidates=case.candidates[~is_line],
            outages=(*case.outages, *new.index),
        )
        before = built and replace(
            built,
            upgrade_level=np.r_[built.upgrade_level, np.zeros(len(new))],
            candidate_units=built.candidate_units[~is_line],
            spent=None,
            upgrade_cost=None,
        )
        costs[units] = (
            solve(plain, config, year, weight, built=before).cost + rows["unit_mw"] @ rows["cost_per_mw"]
        )
    return costs
