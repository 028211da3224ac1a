"""From a file to a plan, and from a plan to the tools that load its export."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from case_samples import (
    FOLDER,
    branch_row,
    bus_row,
    gen_row,
    hours,
    read,
    series_text,
    write_folder,
    write_matpower,
)
from click.testing import CliRunner

from tepstor_cli.cli import main

IDS = ["001", "NA", "Zürich"]
ONE_DAY = (
    "years: [2030]\ndays: {count: 1}\njobs: 1\nsolver: {name: highs}\nbenders: {gap: 1e-6, time_limit: 60}\n"
)


def tepstor(folder, command, *arguments):
    options = ["-c", str(folder / "study.yaml"), "-o", str(folder / "run")]
    return CliRunner().invoke(main, [command, *options, *arguments], catch_exceptions=False)


def plan_matpower(folder, load, settings="", **matrices):
    write_matpower(folder, **matrices)
    (folder / "load.csv").write_text(series_text(hours(), {"load": load}))
    case = "case: {path: sample.m, default_length_km: 10, profiles: [{file: load.csv, by: system}]}\n"
    (folder / "study.yaml").write_text(case + ONE_DAY + settings)
    return tepstor(folder, "benders")


def test_a_bus_fed_only_by_a_dc_line_is_served(tmp_path):
    buses = [bus_row(1, 3), bus_row(2), bus_row(3, load=68)]
    dcline = ["2 3 1 0 0 0 0 1 1 -100 100 0 0 0 0 0 0"]
    result = plan_matpower(tmp_path, 68, bus=buses, dcline=dcline, gencost=["2 0 0 2 30 5"])
    assert result.exit_code == 0, result.output
    plan = xr.load_dataset(tmp_path / "run/2030/plan.nc")
    assert plan["link_flow"].to_numpy() == pytest.approx(68)
    assert plan.attrs["upper_bound"] == pytest.approx(1825 * 24 * (30 * 68 + 5))


def test_unlimited_and_switched_off_elements(tmp_path):
    matrices = {
        "branch": [branch_row(1, 2), branch_row(1, 2, rating=10, status=0)],
        "gen": [gen_row(1), gen_row(2, least=5, status=0)],
        "gencost": ["2 0 0 2 30 0", "2 0 0 2 1 900"],
    }
    assert plan_matpower(tmp_path, 250, **matrices).exit_code == 0
    plan = xr.load_dataset(tmp_path / "run/2030/plan.nc")
    assert not plan["upgrade_level"].any()
    assert not plan["generation"].sel(generator="2").any()
    assert plan.attrs["upper_bound"] == pytest.approx(1825 * 24 * 30 * 250)


def test_a_surplus_ends_with_status_3_and_its_hour(tmp_path):
    load = [100] * 7 + [50] + [100] * 16
    result = plan_matpower(tmp_path, load, "storage: {max_units: 0}\n", gen=[gen_row(1, least=80)])
    assert result.exit_code == 3
    for part in ("2030-01-13", "07:00", "surplus", "30"):
        assert part in result.stderr


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """A grid with one of everything, whose evening peak needs both upgrades and storage."""
    folder = tmp_path_factory.mktemp("planned")
    write_folder(
        folder / "grid",
        buses="id,lat,lon,base_kv,shunt_mw\n001,47.4,8.5,380,\nNA,47,7.5,380,1.5\nZürich,46.2,6.2,220,\n",
        branches=(
            "id,from_bus,to_bus,reactance_pu,rating_mw,tap_ratio,shift_deg\n"
            "001,001,NA,0.1,,,\nNA,NA,Zürich,0.125,45,1.05,\nZürich,001,Zürich,0.2,40,,1\n"
        ),
        generators=FOLDER["generators"].replace("wind,wind,0", "wind,wind,1"),
        cost_segments="generator,from_mw,cost_per_mwh\n001,60,25\n001,100,40\nNA,12,2\n",
        storage="id,bus,power_mw,energy_mwh,charge_efficiency\nNA,Zürich,5,10,0.8\n",
    )
    growth = "growth: {load: {2030: 1.1}, generation: {wind: {2030: 1.5}}}\nstorage: {unit_mwh: 50}\n"
    (folder / "study.yaml").write_text("case: grid\n" + ONE_DAY + growth)
    for command in (["run", "--no-page"], ["export", "--to", "matpower"], ["export", "--to", "pypsa"]):
        result = tepstor(folder, *command)
        assert result.exit_code == 0, result.output
    plan = xr.load_dataset(folder / "run/2030/plan.nc")
    assert plan["upgrade_level"].any()
    assert plan["storage_units"].any()
    return folder / "run", plan


def test_ids_are_unchanged_in_every_artifact(planned):
    run, plan = planned
    for name in ("ptdf.nc", "2030/warmstart.nc", "2030/plan.nc"):
        artifact = xr.load_dataset(run / name)
        assert list(artifact["bus"].to_numpy()) == list(artifact["branch"].to_numpy()) == IDS
    assert list(plan["generator"].to_numpy()) == IDS
    investments = pd.read_csv(run / "report/investments.csv", dtype=str, keep_default_na=False)
    assert {"NA", "Zürich"} == set(investments["id"][investments["kind"] == "line"])


@pytest.mark.parametrize("suffix", ["m", "mat", "nc"])
def test_exports_read_back_with_their_ids_and_investments(planned, suffix):
    run, plan = planned
    case = read(run / f"export/grid_2030.{suffix}")
    assert list(case.buses.index) == list(case.branches.index) == IDS
    assert set(IDS) <= set(case.generators.index)
    ratings = [np.inf, 45, 40] * (1 + 0.3 * plan["upgrade_level"].to_numpy())
    assert list(case.branches["rating_mw"]) == pytest.approx(list(ratings))
    assert list(case.branches["reactance_pu"]) == pytest.approx([0.1, 0.125, 0.2])
    assert case.storage["energy_mwh"].sum() == pytest.approx(10 + 50 * int(plan["storage_units"].sum()))


def test_pypower_finds_the_exported_hour_balanced_and_within_ratings(planned):
    pypower = pytest.importorskip("pypower.api")
    saved = scipy.io.loadmat(planned[0] / "export/grid_2030.mat")["mpc"][0, 0]
    case = {name: saved[name] for name in ("bus", "gen", "branch", "gencost")}
    solved, success = pypower.rundcpf(
        case | {"baseMVA": 100.0, "version": "2"}, pypower.ppoption(VERBOSE=0, OUT_ALL=0)
    )
    assert success
    assert case["bus"][:, 2].sum() == pytest.approx(1.1 * 220)
    assert solved["gen"][:, 1] == pytest.approx(case["gen"][:, 1], abs=1e-3)
    assert (np.abs(solved["branch"][1:, 13]) <= case["branch"][1:, 5] + 1e-3).all()


@pytest.mark.filterwarnings("ignore")
def test_pypsa_dispatches_the_export_at_the_plans_cost(planned):
    pypsa = pytest.importorskip("pypsa")
    run, plan = planned
    network = pypsa.Network(run / "export/grid_2030.nc")
    assert list(network.buses.index) == [*network.lines.index, *network.transformers.index] == IDS
    assert network.optimize(solver_name="highs", log_to_console=False) == ("ok", "optimal")
    assert 1825 * network.objective == pytest.approx(
        float(plan["opex_generation"] + plan["opex_storage"]), rel=1e-5
    )
