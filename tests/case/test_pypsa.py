"""Networks that PyPSA itself has saved, against its own power flow."""

import numpy as np
import pandas as pd
import pytest
from case_samples import assert_same, flows, hours, read, refusal, warned

from tepstor_cli.case.scaling import ScaledCase
from tepstor_cli.config.model import GrowthConfig

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")
RAMP = np.linspace(0.1, 0.9, 24)


@pytest.fixture
def network():
    network = pypsa.Network()
    network.set_snapshots(hours())
    network.add("Bus", ["001", "north", "Zürich", "low"], v_nom=[380, 380, 380, 220], x=[8, 9, 7, 8], y=47)
    network.add("Line", "1", bus0="001", bus1="north", x=20, s_nom=500, s_max_pu=0.7, length=80)
    network.add(
        "Line",
        "2",
        bus0="north",
        bus1="Zürich",
        s_nom=400,
        length=120,
        num_parallel=2,
        type="Al/St 240/40 4-bundle 380.0",
    )
    network.add("Transformer", "1", bus0="001", bus1="low", x=0.1, s_nom=300, tap_ratio=1.05)
    network.add("Transformer", "shifter", bus0="Zürich", bus1="low", x=0.08, s_nom=200, phase_shift=3)
    network.add("Generator", "coal", bus="001", p_nom=400, p_min_pu=0.25, marginal_cost=20, control="Slack")
    network.add("Generator", "wind", bus="north", p_nom=100, p_max_pu=RAMP, carrier="wind")
    network.add("Load", "city", bus="Zürich", p_set=200 * RAMP)
    network.add("Load", "mill", bus="low", p_set=35)
    network.add("ShuntImpedance", "leak", bus="low", g=1e-4)
    network.add("Link", "cable", bus0="001", bus1="Zürich", p_nom=50, p_min_pu=-0.5, efficiency=0.97)
    network.add(
        "StorageUnit", "pump", bus="low", p_nom=10, max_hours=6, efficiency_store=0.9, marginal_cost=3
    )
    return network


def saved(network, folder):
    network.export_to_netcdf(folder / "grid.nc")
    network.export_to_csv_folder(folder / "csv")
    return folder / "grid.nc", folder / "csv"


def test_both_forms_give_the_same_case(network, tmp_path):
    case, from_csv = map(read, saved(network, tmp_path))
    assert_same(from_csv, case)
    day = ScaledCase(case, GrowthConfig(), 2030).conditions(case.dates[0])
    assert day.load_mw[:, 2] == pytest.approx(200 * RAMP)
    assert day.max_mw[:, 1] == pytest.approx(100 * RAMP)
    assert (day.min_mw == [100, 0]).all()
    assert case.branches["rating_mw"].to_dict() == {"1": 350, "2": 400, "transformer 1": 300, "shifter": 200}
    assert list(case.links.loc["cable"]) == ["001", "Zürich", -25, 50]
    assert list(case.storage.loc["pump"]) == ["low", 10, 60, 0.9, 1, 0, 3]
    assert warned(case, "efficiency is ignored", "cable")


def test_flows_agree_with_pypsa(network, tmp_path):
    case = read(saved(network, tmp_path)[0])
    network.generators["p_set"] = network.storage_units["p_set"] = network.links["p_set"] = 0.0
    network.lpf()
    load = ScaledCase(case, GrowthConfig(), 2030).conditions(case.dates[0]).load_mw[-1]
    theirs = [*network.lines_t.p0.iloc[-1], *network.transformers_t.p0.iloc[-1]]
    assert flows(case, pd.Series(-load, case.buses.index)) == pytest.approx(theirs, abs=1e-6)


def test_what_the_model_leaves_out_is_named(network, tmp_path):
    network.add("Generator", "gas", bus="low", p_nom=5, committable=True, marginal_cost=50 + 10 * RAMP)
    network.add("Generator", "new", bus="low", p_nom_extendable=True, ramp_limit_up=0.1)
    network.add("Store", "tank", bus="low", e_nom=4)
    network.add("GlobalConstraint", "co2", sense="<=", constant=1)
    network.snapshot_weightings["objective"] = 2.0
    for case in map(read, saved(network, tmp_path)):
        assert case.generators.loc["gas", "cost_per_mwh"] == pytest.approx(55)
        for word in (
            "committable",
            "mean over time",
            "p_nom_extendable",
            "ramp_limit_up",
            "tank",
            "co2",
            "weightings",
        ):
            assert warned(case, word)


def test_what_would_be_misread_is_refused(network, tmp_path):
    network.add("Bus", "boiler", carrier="heat")
    network.add("Link", "chp", bus0="001", bus1="low", bus2="boiler")
    network.add("Transformer", "typed", bus0="001", bus1="low", type="160 MVA 380/110 kV")
    for path in saved(network, tmp_path):
        message = refusal(path)
        for part in ("'boiler' is not an electric bus", "'chp' joins more", "'typed' has a standard type"):
            assert part in message


def test_investment_periods_are_refused(network, tmp_path):
    network.investment_periods = [2030, 2040]
    for path in saved(network, tmp_path):
        assert "investment periods" in refusal(path)


def test_a_series_must_have_the_rows_of_the_snapshots(network, tmp_path):
    _, folder = saved(network, tmp_path)
    lines = (folder / "loads-p_set.csv").read_text().splitlines()
    (folder / "loads-p_set.csv").write_text("\n".join(lines[:5] + lines[6:]))
    assert "loads-p_set.csv line 6" in refusal(folder)
