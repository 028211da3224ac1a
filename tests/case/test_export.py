"""Exports of awkward random grids, dispatched by PyPSA and compared with the bus-angle oracle."""

from dataclasses import replace

import numpy as np
import oracle
import pytest

from tepstor_cli.network import Network
from tepstor_cli.results.export.pypsa import pypsa_dataset
from tepstor_cli.results.export.upgraded import upgraded_case

pypsa = pytest.importorskip("pypsa")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("seed", "features"), [(0, ""), (1, "carbon ratings reservoirs cost_profiles link_losses"), (2, "cyclic")]
)
def test_pypsa_finds_the_oracles_operating_cost(tmp_path, seed, features):
    case, config = oracle.random_case(seed, True, features.split())
    # PyPSA cannot price the charging of a store with an inflow, nor close each of several days by itself.
    free = case.storage["charge_cost_per_mwh"].mask(case.storage["inflow_mw"] > 0, 0.0)
    hours = case.profiles[:24] if features == "cyclic" else case.profiles
    case = replace(case, storage=case.storage.assign(charge_cost_per_mwh=free), profiles=hours)
    best = oracle.solve(case, config, 2035, oracle.equal_weights(case), relax=True)
    plan = oracle.Investments(*(np.ceil(steps - 1e-9) for steps in best[1:4]))
    built = upgraded_case(case, config, 2035, *plan[:3])
    dataset = pypsa_dataset(built, Network(built, config.ptdf).slack, config)
    dataset.to_netcdf(tmp_path / "grid.nc", engine="netcdf4")

    network = pypsa.Network(tmp_path / "grid.nc")
    assert network.optimize(solver_name="highs", log_to_console=False) == ("ok", "optimal")
    fixed = len(case.profiles) * case.generators["fixed_cost_per_hour"][case.generators["in_service"]].sum()
    expected = oracle.day_costs(case, config, 2035, case.dates, plan).sum()
    assert network.objective + fixed == pytest.approx(expected, rel=1e-6)
