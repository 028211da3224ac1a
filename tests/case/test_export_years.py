"""Exports of a study whose grid changes by year, and which builds candidates and sheds load."""

import numpy as np
import pytest
import scipy.io
import xarray as xr
from case_samples import branch_row, bus_row, gen_row, hours, read, series_text, write_matpower
from click.testing import CliRunner

from tepstor_cli.cli import main

# Bus 3 needs all that can reach it, and more at its peak. In 2040 one of its two lines to bus 1 has gone.
STUDY = """
case:
  path: sample.m
  default_length_km: 10
  profiles: [{file: load.csv, by: system}, {file: wind.csv, by: type, unit: per_unit}]
  generators:
    - {id: 1, type: coal}
    - {id: 2, type: coal, until_year: 2035}
    - {id: 3, type: wind}
  branches: [{id: 4, until_year: 2035}]
  links: [{id: 1, until_year: 2035}]
  add:
    buses: [{id: 7, base_kv: 230}]
    branches:
      - {id: spur, from_bus: 2, to_bus: 7, reactance_pu: 0.1, rating_mw: 30, from_year: 2040}
      - {id: later, from_bus: 1, to_bus: 3, reactance_pu: 0.1, rating_mw: 500, from_year: 2050}
    loads:
      - {id: servers, bus: 7, mw: 25, from_year: 2040}
      - {id: mill, bus: 2, mw: 11, until_year: 2035}
    generators: [{id: diesel, bus: 3, max_mw: 5, cost_per_mwh: 90, emission_rate: 0.8, from_year: 2040}]
    storage: [{id: worn, bus: 3, power_mw: 9, energy_mwh: 9, until_year: 2035}]
  candidates:
    - {id: 1, kind: generator, type: coal, bus: 3, unit_mw: 4, max_units: 2, cost_per_mw: 1e4,
       cost_per_mwh: 40, emission_rate: 0.5}
    - {id: farm, kind: generator, type: wind, profile: wind, bus: 3, unit_mw: 10, max_units: 1,
       cost_per_mw: 1e4}
    - {id: cells, kind: storage, bus: 3, unit_mw: 3, max_units: 2, duration_hours: 2, efficiency: 0.9,
       cycling_cost_per_mwh: 1, cost_per_mw: 1e4}
    - {id: cable, kind: link, bus: 3, to_bus: 1, unit_mw: 7, max_units: 1, cost_per_mw: 1e4}
    - {id: dear, kind: generator, bus: 3, unit_mw: 7, max_units: 1, cost_per_mw: 1e10}
years: [2030, 2040]
growth: {load: {2030: 1, 2040: 1.2}, generation: {wind: {2030: 1, 2040: 2}, coal: {2030: 1, 2040: 0.9}}}
lines: {max_level: 1}
storage: {max_units: 0}
economics:
  discount_rate: 5%
  value_of_lost_load: 900
  fuel_prices: {coal: {2030: 1, 2040: 1.5}}
  emission_rates: {coal: 1}
  carbon_price: {2030: 0, 2040: 10}
days: {count: 1}
jobs: 1
solver: {name: highs}
benders: {gap: 1e-6, time_limit: 60}
"""
PEAK = 18
pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")


def tepstor(folder, *words):
    options = ["-c", str(folder / "study.yaml"), "-o", str(folder / "run")]
    result = CliRunner().invoke(main, [*words, *options], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return " ".join(result.output.split())


def write_study(folder, settings=""):
    write_matpower(
        folder,
        bus=[bus_row(1, 3), bus_row(2), bus_row(3, load=100)],
        gen=[gen_row(1), gen_row(2, 50), gen_row(2, 10)],
        branch=[
            "1 2 0 0.1 0 100 125 0 0 0 1 -360 360",
            *(branch_row(*ends, rating=50) for ends in ((2, 3), (1, 3), (1, 3))),
        ],
        gencost=["2 0 0 2 20 0", "2 0 0 2 10 0", "2 0 0 2 0 0"],
        dcline=["1 2 1 0 0 0 0 1 1 -8 8 0 0 0 0 0 0"],
    )
    (folder / "load.csv").write_text(series_text(hours(), {"load": [60] * PEAK + [200] + [60] * 5}))
    (folder / "wind.csv").write_text(series_text(hours(), {"wind": [0.5, 0.25] * 12}))
    (folder / "study.yaml").write_text(STUDY + settings)
    return folder


def matpower(folder, year, *options):
    said = tepstor(folder, "export", "--to", "matpower", "--year", str(year), *options)
    saved = scipy.io.loadmat(folder / f"run/export/grid_{year}.mat", simplify_cells=True)["mpc"]
    return said, saved | {"dcline": np.atleast_2d(saved["dcline"])}


def dc_flows(case, lost=None):
    """PYPOWER's flows, after checking that its slack had nothing to make up."""
    pypower = pytest.importorskip("pypower.api")
    grid = {name: case[name].astype(float) for name in ("bus", "gen", "branch")}
    for start, end, status, sent, received in case["dcline"][:, :5]:
        for bus, mw in ((start, sent), (end, -received)):
            grid["bus"][grid["bus"][:, 0] == bus, 2] += status * mw
    if lost is not None:
        grid["branch"][lost, 10] = 0
    options = pypower.ppoption(VERBOSE=0, OUT_ALL=0)
    solved, success = pypower.rundcpf(grid | {"baseMVA": 100.0, "version": "2"}, options)
    assert success
    running = case["gen"][:, 7] > 0
    assert solved["gen"][running, 1] == pytest.approx(case["gen"][running, 1], abs=1e-3)
    return np.abs(solved["branch"][:, 13])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = write_study(tmp_path_factory.mktemp("years"))
    tepstor(folder, "benders", "--year", "2040")
    return folder


@pytest.fixture(scope="module")
def plan(folder):
    plan = xr.load_dataset(folder / "run/2040/plan.nc")
    assert list(plan["candidate_units"]) == [2, 1, 2, 1, 0]
    return plan


@pytest.mark.parametrize(("year", "bus_2", "bus_7"), [(2030, 11, 0), (2040, 0, 25)])
def test_pypower_finds_each_years_hour_balanced_and_within_ratings(folder, year, bus_2, bus_7):
    said, case = matpower(folder, year)
    assert (dc_flows(case) <= case["branch"][:, 5] + 1e-3).all()
    shed = xr.load_dataset(folder / f"run/{year}/plan.nc")["lost_load"][0, PEAK].to_numpy()
    assert case["bus"][:, 2] + shed == pytest.approx([0, bus_2, 200 if year == 2030 else 240, bus_7])
    assert (f"leave out {shed.sum():.2f} MW" in said) == (shed.sum() > 0.01)
    is_new = year == 2040
    assert list(case["branch"][:, 10]) == [1, 1, 1, not is_new, is_new, 0]
    assert list(case["dcline"][:, 2]) == [not is_new, 1]


def test_matpower_has_the_candidates_and_the_years_costs(folder, plan):
    _, case = matpower(folder, 2040)
    assert list(case["gen_id"]) == ["1", "2", "3", "diesel", "1+", "farm", "cells"]
    assert list(case["gen"][:, 7]) == [1, 0, 1, 1, 1, 1, 1]
    # Growth scales the case's coal and wind, and no candidate.
    assert case["gen"][:, 8] == pytest.approx([270, 50, 10, 5, 8, 5, 6])
    assert case["gen"][3:, 1] == pytest.approx([5, 8, 5, 6])
    assert case["gencost"][[0, 3, 4], 4] == pytest.approx([1.5 * 20 + 10, 90 + 8, 1.5 * 40 + 5])
    assert case["gen_mwh"][-1] == 12
    assert case["dcline"][1, [0, 1, 3, 9, 10]] == pytest.approx([3, 1, -7, -7, 7])
    assert plan["lost_load"][0, PEAK].sum() > 1
    assert matpower(folder, 2040, "--dispatch", "source")[1]["bus"][2, 2] == pytest.approx(240)


def test_raw_reads_back_as_the_same_hour(folder):
    tepstor(folder, "export", "--to", "psse", "--year", "2040")
    raw, case = read(folder / "run/export/grid_2040.raw"), matpower(folder, 2040)[1]
    assert raw.loads["mw"].sum() == pytest.approx(case["bus"][:, 2].sum())
    assert sorted(raw.branches["in_service"]) == sorted(case["branch"][:, 10] > 0)
    running = raw.generators[raw.generators["in_service"]]
    assert sorted([*running["max_mw"], *raw.storage["power_mw"]]) == pytest.approx([5, 5, 6, 8, 10, 270])
    assert sorted(raw.links["max_mw"]) == [0, 7]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("year", [2030, 2040])
def test_pypsa_finds_the_plans_cost_emissions_and_lost_load(folder, year):
    pypsa = pytest.importorskip("pypsa")
    tepstor(folder, "export", "--to", "pypsa", "--year", str(year))
    network = pypsa.Network(folder / f"run/export/grid_{year}.nc")
    plan = xr.load_dataset(folder / f"run/{year}/plan.nc")
    assert network.optimize(solver_name="highs", log_to_console=False) == ("ok", "optimal")
    opex = plan["opex_generation"] + plan["opex_storage"] + plan["opex_lost_load"]
    assert 1825 * network.objective == pytest.approx(float(opex), rel=1e-5)
    plants, mwh = network.generators, 1825 * network.generators_t.p.sum()
    rate = plants["carrier"].map(network.carriers["co2_emissions"]) / plants["efficiency"]
    assert (mwh * rate).sum() == pytest.approx(float(plan["emissions"]), rel=1e-4)
    assert mwh[plants["carrier"] == "lost load"].sum() == pytest.approx(float(plan["lost_load_mwh"]), abs=1)


def test_a_secure_hour_keeps_its_raised_emergency_ratings_after_each_outage(tmp_path):
    folder = write_study(tmp_path, "security: {outages: all, emergency_factor: 1.1}\n")
    _, case = matpower(folder, 2030)
    raised = 1 + 0.3 * xr.load_dataset(folder / "run/2030/plan.nc")["upgrade_level"].to_numpy()
    assert (raised > 1).any()
    assert case["branch"][:, 6] == pytest.approx(raised * [125, 55, 55, 55, 33, 550])
    loading = np.array([dc_flows(case, lost) / case["branch"][:, 6] for lost in range(4)])
    assert loading.max() == pytest.approx(1, abs=1e-4)


def test_an_hour_has_its_own_ratings_and_costs_with_losses_and_interfaces(tmp_path):
    folder = write_study(tmp_path)
    hourly = {"heat": [1] * PEAK + [0.8] * 6, "fuel": [1] * PEAK + [2] * 6}
    (folder / "hourly.csv").write_text(series_text(hours(), hourly))
    interfaces = """  interfaces:
    - {id: city, branch: 3, max_mw: 70}
    - {id: city, branch: 4}
    - {id: weighted, branch: 1, weight: 0.5, max_mw: 900}
  add:"""
    study = STUDY
    for old, new in {
        "per_unit}]": "per_unit}, {file: hourly.csv, by: profile}]",
        "{id: 1, type: coal}": "{id: 1, type: coal, cost_profile: fuel}",
        "branches: [{id: 4,": "branches: [{id: 2, rating_profile: heat}, {id: 4,",
        "links: [{id: 1,": "links: [{id: 1, efficiency: 0.95,",
        "to_bus: 1, unit_mw: 7,": "to_bus: 1, efficiency: 0.9, unit_mw: 7,",
        "  add:": interfaces,
    }.items():
        study = study.replace(old, new)
    (folder / "study.yaml").write_text(study)
    said, case = matpower(folder, 2030)
    raised = 1 + 0.3 * xr.load_dataset(folder / "run/2030/plan.nc")["upgrade_level"].to_numpy()
    assert case["branch"][1, 5] == pytest.approx(50 * 0.8 * raised[1])
    assert case["gencost"][0, 4] == 40
    # The cable sends its 7 MW backwards, and the grid balances with its loss.
    assert case["dcline"][-1, 3:5] == pytest.approx([-6.3, -7], abs=1e-3)
    assert dc_flows(case)[2:4].sum() == pytest.approx(70, abs=1e-3)
    assert case["if"]["map"].tolist() == [[1, 3], [1, 4]] and case["if"]["lims"].tolist() == [1, -np.inf, 70]
    assert "toggle_iflims" in said and "so its flows may exceed them: weighted" in said
