"""Whole PyPSA studies: coarse snapshots, a period, stores behind their own buses, and extendable plants."""

from dataclasses import replace

import numpy as np
import oracle
import pandas as pd
import pytest
from case_samples import assert_same, read, refusal, warned

from tepstor_cli.config import Config

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")
SEGMENTS = [1, 3, 2, 6, 1, 1, 4, 6]


def of_a_day(hours):
    network = pypsa.Network()
    network.set_snapshots(pd.Timestamp("2030-01-14") + pd.to_timedelta(np.cumsum(hours) - hours, "h"))
    network.snapshot_weightings.loc[:, :] = np.c_[hours, hours, hours].astype(float)
    network.add("Bus", ["a", "b", "c"], v_nom=220)
    return network


def add_store(network, name, bus, charger=(), discharger=(), **store):
    network.add("Bus", name, carrier="H2")
    network.add("Store", name, bus=name, **{"e_nom": 90, "e_cyclic": True} | store)
    charger = {"bus0": bus, "p_nom": 25, "efficiency": 0.9, "marginal_cost": 1} | dict(charger)
    network.add("Link", f"{name} in", bus1=name, **charger)
    discharger = {"bus1": bus, "p_nom": 18, "efficiency": 0.8, "marginal_cost": 2} | dict(discharger)
    network.add("Link", f"{name} out", bus0=name, **discharger)


def random_study(seed, hours):
    """Hourly costs and ratings, lossy links, a reservoir, cyclic stores and modular candidates."""
    random, network = np.random.default_rng(seed), of_a_day(np.array(hours))

    def series(low, high):
        return random.uniform(low, high, len(hours))

    def modular(unit, daily_cost, **more):
        bounds = {"p_nom_extendable": True, "p_nom_mod": unit, "p_nom_max": 4.5 * unit}
        return bounds | {"capital_cost": daily_cost * random.uniform(0.5, 1.5)} | more

    ends = {"bus0": ["a", "b"], "bus1": ["b", "c"]}
    network.add("Line", ["ab", "bc"], x=10, s_nom=60, **ends)
    network.lines_t.s_max_pu["ab"] = series(0.5, 1.2)
    network.add("Transformer", "ab", bus0="a", bus1="c", x=0.02, s_nom=50, s_max_pu=series(0.6, 1))
    network.add("Link", "cable", bus0="a", bus1="c", p_nom=20, efficiency=0.93)
    network.add("Link", "cable 2", bus0="b", bus1="a", p_min_pu=-1, **modular(10, 300))
    for bus in "bc":
        network.add("Load", bus, bus=bus, p_set=series(60, 220))
        network.add("Generator", f"peaker {bus}", bus=bus, p_nom=300, marginal_cost=series(60, 160))
    network.add("Generator", "imports", bus="a", p_nom=250, marginal_cost=series(2, 50))
    network.add(
        "Generator", "wind", bus="b", p_max_pu=series(0, 1), **modular(15, 900, p_nom=15, p_nom_min=15)
    )
    priced = {"overnight_cost": 3e6, "discount_rate": 0.07, "lifetime": 20, "fom_cost": 40, "p_nom_min": 12}
    network.add(
        "Generator", "gas", bus="c", p_max_pu=0.9, marginal_cost=series(40, 90), **modular(20, 0, **priced)
    )
    cyclic = {"cyclic_state_of_charge": True, "efficiency_dispatch": 0.85}
    dam = {"p_nom": 40, "p_min_pu": 0, "max_hours": 2, "efficiency_store": 0, "inflow": series(0, 50)}
    network.add("StorageUnit", "dam", bus="c", **cyclic, **dam)
    network.add("StorageUnit", "pump", bus="b", p_nom=20, p_min_pu=-0.4, max_hours=4, **cyclic)
    cell = {"max_hours": 3, "efficiency_store": 0.97, "marginal_cost": 3}
    network.add("StorageUnit", "wind", bus="c", **cyclic, **cell, **modular(8, 60))
    add_store(network, "cavern", "b", e_min_pu=0.1)
    return network


def cost_of_the_day(case):
    settings = {"years": [2030], "period_days": 1, "lines": {"max_level": 0}}
    config = Config.model_validate(settings | {"storage": {"max_units": 0, "midnight": "cyclic"}})
    return oracle.solve(case, config, 2030, oracle.equal_weights(case))


def both_forms(network, folder, **settings):
    network.export_to_netcdf(folder / "grid.nc")
    network.export_to_csv_folder(folder / "csv")
    case, other = (read(folder / name, **settings) for name in ("grid.nc", "csv"))
    assert_same(replace(other, profiles=other.profiles[case.profiles.columns]), case)
    return case


@pytest.mark.parametrize(("seed", "hours"), [(0, [1] * 24), (1, SEGMENTS)])
def test_a_random_study_costs_what_pypsa_says(tmp_path, seed, hours):
    network = random_study(seed, hours)
    best = cost_of_the_day(both_forms(network, tmp_path, extendable_as_candidates=True))
    network.optimize(
        solver_name="highs", log_to_console=False, mip_rel_gap=0, include_objective_constant=True
    )
    assert best.cost == pytest.approx(network.objective, rel=1e-6)
    assert np.count_nonzero(best.candidate_units) >= 3


def town(hours=(1,) * 24):
    network = of_a_day(np.array(hours))
    network.add("Line", ["ab", "ac"], bus0="a", bus1=["b", "c"], x=10, s_nom=500)
    network.add("Generator", "gas", bus="a", p_nom=400, marginal_cost=20)
    network.add("Load", "town", bus="b", p_set=100.0 + np.arange(len(hours)))
    return network


def test_one_period_of_three_hourly_snapshots_is_the_network(tmp_path):
    network = town([3] * 8)
    network.investment_periods = [2030]
    case = both_forms(network, tmp_path)
    assert cost_of_the_day(case).cost == pytest.approx(20 * 3 * sum(range(100, 108)))
    assert warned(case, "each snapshot stands for 3 hours") and warned(case, "period, 2030")
    assert not warned(case, "weightings")


def test_stores_that_are_no_storage_units_are_left_out_with_their_buses(tmp_path):
    network = town()
    add_store(network, "exact", "b")
    add_store(network, "unbuilt", "b", e_nom=0, e_nom_extendable=True)
    add_store(network, "leaky", "b", standing_loss=0.01)
    add_store(network, "across", "b", discharger={"bus1": "c"})
    add_store(network, "busy", "b", charger={"p_min_pu": 0.2})
    add_store(network, "north", "a", e_max_pu=np.linspace(0.5, 1, 24))
    add_store(network, "south", "c")
    network.add("Link", "pipeline", bus0="north", bus1="south", p_nom=5)
    network.add("Generator", "shed", bus="exact", carrier="load", p_nom=1e9, marginal_cost=1e5)
    network.add("Bus", "spare", carrier="battery")
    network.add("Load", "none yet", bus="south")
    case = both_forms(network, tmp_path)
    assert list(case.buses.index) == ["a", "b", "c"] and case.links.empty
    sizes = case.storage[["power_mw", "charge_mw", "energy_mwh"]]
    assert sizes.T.to_dict("list") == {"exact": pytest.approx([14.4, 25, 90])}
    assert warned(case, "left out with their buses", "unbuilt, leaky, across, busy, north and 2 more")

    network.add("Load", "steel", bus="south", p_set=3)
    network.export_to_netcdf(tmp_path / "grid.nc")
    assert "'south' is not an electric bus" in refusal(tmp_path / "grid.nc")


def test_candidates_need_a_size_and_name_what_they_leave_out(tmp_path):
    network = town()
    network.add("Generator", "sun", bus="b", p_nom_extendable=True, capital_cost=24, p_nom_opt=70)
    network.add("StorageUnit", "dam", bus="b", p_nom_extendable=True, inflow=4)
    network.add("Link", "tie", bus0="a", bus1="b", p_nom_extendable=True, efficiency=0.9, p_nom_max=100)
    assert both_forms(network, tmp_path).candidates.empty
    assert "'sun' has no p_nom_mod" in refusal(tmp_path / "grid.nc", extendable_as_candidates=True)
    case = read(tmp_path / "grid.nc", extendable_as_candidates=True, extendable_unit_mw=30)
    assert case.candidates["max_units"].to_dict() == {"new sun": 41, "new tie": 3}
    assert case.candidates["annual_cost_per_mw"].tolist() == pytest.approx([24 * 365, 0])
    assert case.generators.loc["sun", "max_mw"] == 0 and case.candidates.loc["new tie", "efficiency"] == 0.9
    assert warned(case, "none is made of storage_units: dam") and warned(case, "backwards", "tie")
    assert not warned(case, "capital_cost is ignored")

    network.links["p_nom_mod"] = 10.0
    network.export_to_netcdf(tmp_path / "grid.nc")
    message = refusal(tmp_path / "grid.nc", extendable_as_candidates=True)
    assert "'sun' has no p_nom_mod" in message and "tie" not in message
