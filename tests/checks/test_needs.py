"""`needs` against a dispatch and power flows that are worked out again, hour by hour."""

import csv
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from oracle.grid import Grid
from running import Folder
from small_plans import random_case

from tepstor_cli import stages
from tepstor_cli.case import make_case, write_case
from tepstor_cli.checks.needs.overloads import needs_by_day
from tepstor_cli.config import Config, with_values
from tepstor_cli.events import Control
from tepstor_cli.planning import Problem
from tepstor_cli.results.needs import needs_dataset
from tepstor_cli.workers import InlineWorkers


def needs_of(case, config, tmp_path, year=2030):
    write_case(case, tmp_path / "grid")
    config = with_values(config, {"case.path": str(tmp_path / "grid"), "jobs": 1, "solver.name": "highs"})
    with stages.Study(config, tmp_path / "run") as study:
        return stages.needs(study, year)


def cheapest_output(grid, day):
    """By (hour, generator), for one island with linear costs and enough capacity."""
    load, (output, most) = grid.load_mw(day), grid.output_range_mw(day)
    cost = grid.case.generators["cost_per_mwh"].to_numpy()
    for price in sorted(set(cost)):
        room = (most - output) * (cost == price)
        lacking = load.sum(axis=1) - output.sum(axis=1)
        output = output + room * np.clip(lacking / np.maximum(room.sum(axis=1), 1e-12), 0, 1)[:, None]
    return output


def flows(grid, state, output, load):
    """By (hour, branch), from bus angles."""
    bus = np.eye(load.shape[1])
    injection = (
        output @ (bus[grid.at(grid.case.generators["bus"])] + (0 if state.moved is None else state.moved))
        - load
    )
    incidence, forced = bus[grid.start] - bus[grid.end], state.mw_per_radian * grid.shift_radians
    laplacian = incidence.T @ (state.mw_per_radian[:, None] * incidence)
    angle = (injection + forced @ incidence) @ np.linalg.pinv(laplacian)
    return state.mw_per_radian * (angle @ incidence.T) - forced


@pytest.mark.parametrize(
    ("seed", "features"),
    [(1, ()), (4, ("events", "plant_losses", "ratings", "interfaces"))],
)
def test_overloads_agree_with_power_flows_by_angles(seed, features):
    case, config = random_case(seed, features=features)
    plain = {name: getattr(case, name).iloc[:0] for name in ("storage", "links", "cost_segments")}
    plants = case.generators.assign(min_mw=0.0, max_mw=3 * case.generators["max_mw"])
    halved = case.interfaces.assign(**{name: case.interfaces[name] / 2 for name in ("min_mw", "max_mw")})
    case = replace(case, generators=plants, interfaces=halved, **plain)
    grid = Grid(case, config, 2030)
    output, load, factor = (
        np.vstack([by_day(day) for day in case.dates])
        for by_day in (partial(cheapest_output, grid), grid.load_mw, grid.rating_factor)
    )
    flow = np.array([flows(grid, state, output, load) for state in grid.states])
    limit = np.array(
        [np.where(it.watched, it.allowance * grid.rating_mw * factor, np.inf) for it in grid.states]
    )
    loading = np.abs(flow) / limit
    is_over = loading > 1 + 1e-6

    problem = Problem(case, config, 2030, xr.DataArray())
    needs = needs_dataset(problem, needs_by_day(problem, InlineWorkers(), Control()))
    found = needs.drop_dims(["day", "hour"]).to_dataframe().set_index("id")
    assert (found["kind"] == "interface").any() == ("interfaces" in features)
    for name, weight, least, most in grid.interfaces():
        total = flow[0] @ weight
        if hours := ((total < least) | (total > most)).sum():
            row = found.loc[name]
            at_peak = total[24 * case.dates.get_loc(row["peak_day"]) + row["peak_hour"]]
            assert (row["hours"], row["limit"]) == (hours, np.clip(at_peak, least, most))
            assert row["peak_flow"] == pytest.approx(at_peak) in (total.min(), total.max())
    found = found[found["kind"] == "branch"]
    assert len(found) and set(found.index) == set(case.branches.index[is_over.any(axis=(0, 1))])
    states = [state.name.removeprefix(" without ") for state in grid.states]
    for name, row in found.iterrows():
        branch, hour = case.branches.index.get_loc(name), case.dates.get_loc(row["peak_day"]) * 24
        peak = states.index(row["peak_outage"]), hour + row["peak_hour"], branch
        assert row["peak_loading"] == pytest.approx(loading[..., branch].max()) == loading[peak]
        assert (row["peak_flow"], row["limit"]) == pytest.approx((abs(flow[peak]), limit[peak]))
        assert row["hours"] == is_over[..., branch].any(axis=0).sum()
        assert row["intact_hours"] == is_over[0, :, branch].sum()


def town(**tables):
    """Two equal plants, at a and b, give 200 MW. The town at b takes 160 MW, and 240 MW at 18:00."""
    hours = pd.date_range("2020-07-18", periods=24, freq="h")
    line = {"from_bus": "a", "to_bus": "b", "reactance_pu": 0.1, "rating_mw": 90, "length_km": 1}
    given = {
        "buses": pd.DataFrame({"name": ["=Abel", "Bloch", ""]}, list("abc")),
        "branches": pd.DataFrame(line, ["@1"]),
        "generators": pd.DataFrame({"bus": ["a", "b"], "max_mw": 100, "cost_per_mwh": 10}),
        "loads": pd.DataFrame({"bus": ["b"], "mw": 160, "profile": "load"}),
    }
    return make_case("town", pd.DataFrame({"load": 1 + (hours.hour == 18) / 2}, hours), **given | tables)


BATTERY = pd.DataFrame({"bus": ["b"], "power_mw": 25, "energy_mwh": 100})
IMPORTS = {
    "generators": pd.DataFrame({"bus": list("abc"), "max_mw": 100, "cost_per_mwh": [10, 10, 50]}),
    "links": pd.DataFrame({"from_bus": ["c", "a"], "to_bus": "b", "min_mw": -30, "max_mw": 30}),
}


@pytest.mark.parametrize(("tables", "short_mw"), [({}, 40), ({"storage": BATTERY}, 15), (IMPORTS, 10)])
def test_a_shortage_is_what_plants_storage_and_imports_leave(tables, short_mw, tmp_path):
    found = needs_of(town(**tables), Config(years=(2030,)), tmp_path)
    assert found["shortage"].to_numpy()[0] == pytest.approx(short_mw * (np.arange(24) == 18), abs=1e-3)
    assert found["peak_flow"].to_numpy() == pytest.approx([100])


def test_the_csv_keeps_names_as_text(tmp_path):
    needs_of(town(), Config(years=(2030,)), tmp_path)
    with open(tmp_path / "run/2030/needs.csv", encoding="utf-8-sig") as file:
        shortage, line = csv.DictReader(file)
    assert (shortage["kind"], float(shortage["mwh"]), shortage["hour"]) == ("shortage", 40, "18")
    assert (line["id"], line["description"], line["hours"]) == ("'@1", "'=Abel to Bloch, line", "1")


def test_needs_are_reused_and_count_what_earlier_years_built(tmp_path):
    folder = Folder.create(tmp_path)
    assert "Before 2030 builds anything" in folder.run("needs --year 2030").stdout
    written = folder.versions()
    assert "2030/plan.nc" not in written
    folder.run("needs --year 2030 --set days.count=1")
    assert folder.versions() == written
    assert folder.states()["needs", 2030]["state"] == "current"
    assert folder.states("--n-1")["needs", 2030]["state"] == "stale"

    later = folder.json("needs --year 2035")["overloads"]
    rating = pd.read_csv(tmp_path / "grid/branches.csv", index_col="id", dtype={"id": str})["rating_mw"]
    upgraded = rating + folder.read("2030/plan.nc")["upgrade_mw"].to_series()
    assert [row["limit_mw"] for row in later] == pytest.approx([upgraded[row["id"]] for row in later])
    assert any(row["limit_mw"] > rating[row["id"]] for row in later)
    planned = folder.versions()["2030/plan.nc"]
    folder.run("needs --year 2035 --n-1")
    assert folder.versions()["2030/plan.nc"] == planned
