"""Seeded small cases that have a feasible plan in both of their years, and must invest by the second."""

import numpy as np
import pandas as pd
import xarray as xr

from oracle.features import FEATURES, Draft
from oracle.grid import Grid
from oracle.investments import Investments
from oracle.milp import day_costs
from oracle.operating_features import OPERATING_FEATURES
from tepstor_cli.case import make_case
from tepstor_cli.config import Config

YEARS = (2030, 2035)
_ATTEMPTS = 200
_KNOWN = FEATURES | OPERATING_FEATURES


def equal_weights(case):
    return xr.DataArray(np.full(len(case.dates), 1 / len(case.dates)), {"day": case.dates}, "day")


def random_case(seed, awkward=False, features=()):
    """(case, config) with 4 + seed % 4 buses, and 3 days if seed % 5 == 4, else 2.

    By seed % 3, storage is dear and there is firm capacity enough (0), the evening peak outgrows firm
    capacity (1), or storage is cheap enough to trade with (2). `awkward` adds two buses and uses every
    column of the paper's model. `features` are names in `FEATURES` or `OPERATING_FEATURES`.
    """
    rng = np.random.default_rng([seed, awkward])
    for _ in range(_ATTEMPTS):
        case, config = _draw(rng, f"random-{seed}", 4 + seed % 4, 3 if seed % 5 == 4 else 2, seed % 3)
        if awkward:
            case = _made_awkward(rng, case)
        if features:
            draft = Draft(rng, case, config)
            for name in sorted(features, key=list(_KNOWN).index):
                _KNOWN[name](draft)
            case, config = draft.finished()
        if _needs_a_plan_and_has_one(case, config):
            return case, config
    raise RuntimeError(f"seed {seed} gave no feasible case")


def _needs_a_plan_and_has_one(case, config):
    """Without the help of lost load, or of the candidates in groups, which cannot all be built."""
    economics = config.economics.model_copy(update={"value_of_lost_load": None})
    config = config.model_copy(update={"economics": economics})

    def everything(year):
        most = Grid(case, config, year).catalogue.most
        return Investments(
            **most | {"candidate_units": most["candidate_units"] * (case.candidates.group == "")}
        )

    def serves(plan, year):
        return all(np.isfinite(day_costs(case, config, year, [day], plan)[0]) for day in case.dates)

    return all(serves(everything(year), year) for year in YEARS[::-1]) and not serves(None, YEARS[1])


def _draw(rng, name, bus_count, day_count, kind):
    buses = [f"b{number}" for number in range(1, bus_count + 1)]
    pairs = [(int(rng.integers(bus)), bus) for bus in range(1, bus_count)]
    unjoined = [(start, end) for end in range(bus_count) for start in range(end) if (start, end) not in pairs]
    pairs += [tuple(pair[::-1]) for pair in rng.choice(unjoined, bus_count // 3, replace=False)]
    loaded = rng.choice(buses, bus_count - 2, replace=False)
    load_mw = 400 * rng.dirichlet(np.full(len(loaded), 5.0))
    firm_mw = (390 if kind == 1 else 560) * rng.dirichlet([9, 7, 6])
    profiles = _profiles(rng, day_count)
    case = make_case(
        name,
        profiles,
        buses=pd.DataFrame(
            {"lat": rng.uniform(30, 32, bus_count), "lon": rng.uniform(-99, -97, bus_count)}, buses
        ),
        branches=pd.DataFrame(
            {
                "from_bus": [buses[start] for start, _ in pairs],
                "to_bus": [buses[end] for _, end in pairs],
                "reactance_pu": rng.uniform(0.05, 0.25, len(pairs)),
                "rating_mw": rng.uniform(45, 125, len(pairs)).round(),
            },
            [f"l{number}" for number in range(1, len(pairs) + 1)],
        ),
        generators=pd.DataFrame(
            {
                "bus": rng.choice(buses, 5),
                "type": ["coal", "gas", "gas", "wind", "solar"],
                "max_mw": [*firm_mw, *rng.uniform(60, 160, 2)],
                "min_mw": [0.25 * firm_mw[0], 0, 0, 0, 0],
                "profile": ["", "", "", "wind", "solar"],
                "cost_per_mwh": [*rng.uniform([15, 35, 80], [25, 55, 140]), 0, 0],
            },
            ["base", "mid", "peaker", "wind", "solar"],
        ),
        loads=pd.DataFrame(
            {"bus": loaded, "mw": load_mw, "profile": rng.choice(["homes", "shops"], len(loaded))}
        ),
    )
    growth = {
        "load": [rng.uniform(1.0, 1.1), rng.uniform(1.15, 1.3)],
        "coal": [0.95, 0.9],
        "wind": [1.1, 1.3],
        "solar": [1.2, 1.8],
    }
    by_year = {key: dict(zip(YEARS, factors, strict=True)) for key, factors in growth.items()}
    config = Config.model_validate(
        {
            "years": YEARS,
            "growth": {"load": by_year.pop("load"), "generation": by_year},
            "days": {"dates": list(case.dates.date)},
            "storage": {
                "unit_mwh": rng.choice([80.0, 120.0]),
                "max_units": 4,
                "cost_per_mwh": rng.uniform(4e4, 9e4) if kind == 2 else rng.uniform(3e5, 1e6),
                "cycling_cost_per_mwh": rng.uniform(1, 8),
                "efficiency": rng.uniform(0.88, 0.97),
            },
        }
    )
    return case, config


def _profiles(rng, day_count):
    hour = np.arange(24)
    days = []
    for number, height in enumerate(rng.permutation([1.0, 0.8, 0.9][:day_count])):
        shapes = {
            "homes": height * (0.5 + 0.5 * np.exp(-(((hour - 19) / 2.5) ** 2))) + rng.normal(0, 0.01, 24),
            "shops": height * (0.55 + 0.45 * np.exp(-(((hour - 17) / 4) ** 2))) + rng.normal(0, 0.01, 24),
            "wind": rng.uniform(0.1, 0.7) + rng.normal(0, 0.07, 24).cumsum(),
            "solar": rng.uniform(0.5, 1) * np.sin((hour - 6) * np.pi / 12),
        }
        hours = pd.date_range(f"2020-{1 + 4 * number:02}-15", periods=24, freq="h")
        days.append(pd.DataFrame(shapes, hours).clip(0, 1).round(4))
    return pd.concat(days)


def _made_awkward(rng, case):
    """Adds an island of two buses, joined to the rest by a link and by a branch that is out of service."""

    def extended(table, **rows):
        return pd.concat([table, pd.DataFrame.from_dict(rows, orient="index")])

    def somewhere():
        return rng.choice(case.buses.index)

    def branch(start, end, **columns):
        return {"from_bus": start, "to_bus": end, "reactance_pu": rng.uniform(0.1, 0.3), **columns}

    first, second, *_, last = case.branches.index  # the last one closes a loop
    buses = extended(case.buses, isle={"lat": 29.0, "lon": -96.0}, cape={"lat": 29.0, "lon": -96.0})
    cheap, barred, shunted, slack = rng.permutation(case.buses.index)[:4]
    buses.loc[cheap, ["storage_cost_per_mwh", "max_storage_units"]] = rng.uniform(3e4, 2e5), 2
    buses.loc[barred, "max_storage_units"] = 0
    buses.loc[shunted, "shunt_mw"] = rng.uniform(2, 8)
    buses.loc[slack, "slack"] = True

    twin = case.branches.loc[first]
    branches = extended(
        case.branches,
        parallel=branch(twin["to_bus"], twin["from_bus"], rating_mw=40.0, length_km=rng.uniform(20, 80)),
        unlimited=branch(*rng.choice(case.buses.index, 2, replace=False), reactance_pu=0.9),
        dead=branch(somewhere(), "isle", rating_mw=5.0, shift_deg=10.0, in_service=False),
        short=branch("isle", "cape", rating_mw=rng.uniform(18, 26)),
    )
    branches.loc[last, ["tap_ratio", "shift_deg"]] = rng.uniform(0.85, 1.15), rng.choice([-3.0, 3.0])
    branches.loc[first, "max_upgrade_level"] = rng.choice([0, 1, 5])
    branches.loc[second, "upgrade_cost_per_mw"] = rng.uniform(1e4, 3e5)

    generators = extended(
        case.generators,
        diesel={
            "bus": "isle",
            "type": "oil",
            "max_mw": 30.0,
            "cost_per_mwh": 160.0,
            "fixed_cost_per_hour": 40.0,
        },
        retired={
            "bus": somewhere(),
            "max_mw": 90.0,
            "min_mw": 50.0,
            "fixed_cost_per_hour": 900.0,
            "in_service": False,
        },
        river={"bus": somewhere(), "max_mw": 15.0, "min_mw": 12.0, "profile": "wind", "min_profile": "shops"},
    )
    generators.loc["base", "fixed_cost_per_hour"] = rng.uniform(100, 500)
    generators.loc["wind", "cost_per_mwh"] = -5.0
    generators.loc["solar", "type"] = "Solar"
    base = case.generators.loc["base"]
    segments = {
        "generator": ["base", "base", "diesel"],
        "from_mw": [0.5 * base["max_mw"], 0.8 * base["max_mw"], 10.0],
        "cost_per_mwh": [base["cost_per_mwh"] + 8, base["cost_per_mwh"] + 45, 190.0],
    }
    loads = extended(
        case.loads,
        village={"bus": "cape", "mw": 25.0, "profile": "homes"},
        rooftops={"bus": somewhere(), "mw": -20.0, "profile": "solar"},
        mill={"bus": somewhere(), "mw": 10.0},
    )
    storage = {
        "bus": [somewhere(), "isle"],
        "power_mw": [15.0, 5.0],
        "energy_mwh": [40.0, 12.0],
        "charge_efficiency": [0.8, np.nan],
        "discharge_efficiency": [0.9, np.nan],
        "charge_cost_per_mwh": [0.5, np.nan],
        "discharge_cost_per_mwh": [2.0, np.nan],
    }
    return make_case(
        f"{case.name}-awkward",
        case.profiles,
        base_mva=rng.choice([50.0, 100.0]),
        buses=buses,
        branches=branches,
        generators=generators,
        cost_segments=pd.DataFrame(segments),
        loads=loads,
        links=pd.DataFrame(
            {"from_bus": [somewhere()], "to_bus": "isle", "min_mw": -8.0, "max_mw": 20.0}, ["cable"]
        ),
        storage=pd.DataFrame(storage, ["pumped", "battery"]),
    )
