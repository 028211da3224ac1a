"""Networks that PyPSA itself has saved, against its own power flow."""

import numpy as np
import pandas as pd
import pytest
from case_samples import assert_same, flows, hours, read, refusal, warned

from tepstor_cli import stages
from tepstor_cli.case.formats.pypsa import attributes as pypsa_attributes
from tepstor_cli.case.formats.pypsa import types as pypsa_types
from tepstor_cli.case.schema.scaling import ScaledCase
from tepstor_cli.config.growth import GrowthConfig
from tepstor_cli.errors import InputError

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
    assert list(case.links.loc["cable", :"max_mw"]) == ["001", "Zürich", -25, 50]
    assert list(case.storage.loc["pump", :"discharge_cost_per_mwh"]) == ["low", 10, 60, 0.9, 1, 0, 3]
    assert case.links.loc["cable", "efficiency"] == 0.97 and warned(case, "lost in both directions", "cable")
    assert case.corrections == ("the losses of PyPSA's links are read",)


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
    network.links_t.p_max_pu["cable"] = RAMP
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
    network.add("Transformer", "typed", bus0="001", bus1="low", type="160 MVA")
    network.add("Link", "heater", bus0="001", bus1="low", bus3="boiler")
    network.add("Generator", "falling", bus="low", p_nom=10, marginal_cost={0.0: 0.0, 0.5: 40.0, 1.0: 10.0})
    for path in saved(network, tmp_path):
        message = refusal(path)
        for part in (
            "'boiler' is not an electric bus",
            "'chp' joins more",
            "'heater' joins more",
            "'typed' has a type",
            "'falling' has a piecewise marginal_cost that is not convex",
        ):
            assert part in message


def test_several_investment_periods_are_refused(network, tmp_path):
    network.investment_periods = [2030, 2040]
    for path in saved(network, tmp_path):
        assert "investment periods" in refusal(path)


def test_a_series_must_have_the_rows_of_the_snapshots(network, tmp_path):
    _, folder = saved(network, tmp_path)
    lines = (folder / "loads-p_set.csv").read_text().splitlines()
    (folder / "loads-p_set.csv").write_text("\n".join(lines[:5] + lines[6:]))
    assert "loads-p_set.csv line 6" in refusal(folder)


def test_every_attribute_of_pypsa_is_known_with_its_default():
    components = pypsa.Network().components
    for component in pypsa_attributes.READ:
        theirs, ours = components[component].defaults["default"], pypsa_attributes.defaults(component)
        assert [name for name in theirs.index if pypsa_attributes.is_unknown(component, name)] == []
        for name in theirs.index.intersection(list(ours)).difference(["control"]):
            assert ours[name] == theirs[name] or (pd.isna(ours[name]) and pd.isna(theirs[name])), name


def test_the_standard_types_are_pypsas():
    network = pypsa.Network()
    for name in ("line_types", "transformer_types"):
        ours = getattr(pypsa_types, name)(pd.DataFrame())
        assert ours.to_dict() == getattr(network, name)[ours.columns].to_dict()


def test_unknown_attributes_are_named(network, tmp_path):
    network.generators["must_run"] = [True, False]
    network.lines_t["derating"] = pd.DataFrame({"1": RAMP}, network.snapshots)
    for case in map(read, saved(network, tmp_path)):
        assert warned(case, "no part of PyPSA", "generators.must_run", "lines.derating")


def test_each_departure_from_pypsas_optimum_says_what_it_does(network, tmp_path):
    network.buses.loc["north", "carrier"] = "electricity"
    network.storage_units["p_dispatch_set"] = 4.0
    network.add("Generator", "off", bus="low", committable=True, active=False)
    network.add("Generator", "stuck", bus="low", p_nom=5, p_min_pu=0.5, p_max_pu=RAMP)
    network.add("Link", "toll", bus0="001", bus1="low", p_nom=5, marginal_cost={0.0: 0.0, 0.5: 1.0, 1.0: 3.0})
    network.add("StorageUnit", "dam", bus="low", p_nom=70, p_min_pu=0)
    network.add("StorageUnit", "cell", bus="low", p_nom=1, marginal_cost={0.0: 0.0, 0.25: 4.0, 1.0: 8.0})
    for case in map(read, saved(network, tmp_path)):
        assert warned(case, "Shunts draw 4.8 MW", "optimiser leaves them out", "low")
        assert warned(case, "by resistance", "lines: 1, 2")
        assert warned(case, "p_dispatch_set is ignored", "may cost less", "pump")
        assert warned(case, "p_min_pu yields", "stuck")
        assert warned(case, "Piecewise marginal_cost", "for nothing", "toll")
        assert warned(case, "70 MW is missing", "dam")
        assert warned(case, "mean over output", "cell")
        assert case.storage.loc["cell", "discharge_cost_per_mwh"] == 7
        assert not warned(case, "committable")


def test_sizes_come_from_a_solution_only_where_it_chose_them(network, tmp_path):
    extendable = {"bus": "low", "p_nom": 10, "p_nom_extendable": True, "capital_cost": 100}
    network.add("Generator", "grown", **extendable)
    network.add("Generator", "retired", **extendable)
    network.add("Generator", "added later", p_nom_min=10, **extendable)
    network.add("Generator", "pinned", p_nom_set=25, **extendable)
    assert read(saved(network, tmp_path)[0]).generators["max_mw"].tolist() == [400, 100, 10, 10, 10, 25]
    network.generators["p_nom_opt"] = [300, 100, 60, 1e-9, 0, 25]
    case = read(saved(network, tmp_path)[1])
    assert case.generators["max_mw"].tolist() == [400, 100, 60, 0, 10, 25]
    assert warned(case, "solved", "60 MW in place of 20 MW", "$4,000", "grown, retired")


def test_num_parallel_counts_only_with_a_type(network, tmp_path):
    network.lines["num_parallel"] = 0.0
    assert read(saved(network, tmp_path)[0]).branches["in_service"].tolist() == [True, False, True, True]


@pytest.mark.parametrize(
    ("snapshots", "fault"),
    [
        (hours(step="5min"), "no whole day"),
        (pd.date_range("2020", periods=24, freq="90min"), "hour"),
        (range(24), "not dates"),
    ],
)
def test_snapshots_that_give_no_days_bar_all_but_the_ptdf(network, tmp_path, snapshots, fault):
    network.set_snapshots(snapshots)
    network.loads_t.p_set["city"] = 200 * RAMP
    for path in saved(network, tmp_path):
        study = stages.Study(stages.load_config(case=path), tmp_path / f"run {path.name}")
        assert stages.build_ptdf(study).exists()
        assert any(fault in problem for problem in stages.check(study).problems)
        for stage in (stages.select_days, stages.init):
            with pytest.raises(InputError, match=fault):
                stage(study)


def test_a_cost_curve_that_was_cut_short_is_refused(network, tmp_path):
    network.add("Generator", "gas", bus="low", p_nom=10, marginal_cost={0.0: 0.0, 0.5: 10.0, 1.0: 40.0})
    _, folder = saved(network, tmp_path)
    file = folder / "generators-marginal_cost-pw.csv"
    file.write_text("\n".join(file.read_text().splitlines()[:-1]))
    assert "'gas' has a piecewise marginal_cost that does not run from 0 to 1" in refusal(folder)
