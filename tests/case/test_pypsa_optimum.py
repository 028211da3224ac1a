"""Random networks cost what PyPSA's own optimiser says, when the bus-angle oracle dispatches what we read."""

import numpy as np
import oracle
import pytest
from case_samples import hours, read

from tepstor_cli.config import Config

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")


def day_cost(case):
    config = Config.model_validate({"years": [2030], "lines": {"max_level": 0}})
    nothing = oracle.Investments(np.zeros(len(case.branches)), np.zeros(len(case.buses)))
    return oracle.day_costs(case, config, 2030, case.dates, nothing).sum()


def random_network(seed):
    """Everything that we claim to read exactly. Odd seeds have capacities for PyPSA to choose."""
    random, network = np.random.default_rng(seed), pypsa.Network()
    network.set_snapshots(hours())
    buses = [f"bus {number}" for number in range(5)]
    network.add("Bus", buses, v_nom=random.choice([110, 220, 380], 5))

    def sometimes(share=0.5):
        return bool(random.random() < share)

    def limit(low, high):
        return random.uniform(low, high, 24) if sometimes() else random.uniform(low, high)

    def sized(nominal, low, high):
        size = random.uniform(low, high)
        if seed % 2 and sometimes():
            bounds = {f"{nominal}_min": size / 2, f"{nominal}_max": 3 * size, f"{nominal}_extendable": True}
            return {nominal: size, "capital_cost": random.uniform(10, 500), **bounds}
        return {nominal: size}

    def ends():
        return dict(zip(("bus0", "bus1"), random.choice(buses, 2, replace=False), strict=True))

    def anywhere():
        return {"bus": random.choice(buses), "active": sometimes(0.85)}

    network.add("LineType", "own", x_per_length=0.33, r_per_length=0.05)
    network.add("TransformerType", "own", s_nom=70, vsc=11, vscr=0.4, tap_neutral=2, tap_step=1.2)
    kinds = [kind for kind in network.line_types.index if "HVDC" not in kind]
    for number in range(6):
        network.add(
            "Line",
            f"line {number}",
            x=random.uniform(5, 40),
            type=random.choice([random.choice(kinds), "own", ""]),
            length=random.uniform(30, 150),
            num_parallel=random.choice([1, 2, 0.5]),
            s_max_pu=random.uniform(0.6, 1),
            active=sometimes(0.85),
            **ends(),
            **sized("s_nom", 20, 80),
        )
    for kind in (random.choice(["own", "100 MVA 220/110 kV", "160 MVA 380/110 kV"]), ""):
        network.add(
            "Transformer",
            f"transformer {kind}",
            type=kind,
            x=random.uniform(0.05, 0.15),
            tap_ratio=random.uniform(0.9, 1.1),
            tap_position=random.integers(-5, 6),
            phase_shift=random.uniform(-0.3, 0.3),
            num_parallel=random.choice([1, 2]),
            **ends(),
            **sized("s_nom", 40, 90),
        )
    network.add("Transformer", "planned", active=False, **ends())

    network.add("Bus", ["plus", "minus"], v_nom=320, carrier="DC")
    network.add("Line", "cable", bus0="plus", bus1="minus", type="HVDC XLPE 1000", length=300, s_nom=15)
    network.add("Line", "wire", bus0="plus", bus1="minus", r=random.uniform(0.3, 2), x=9, s_nom=15)
    network.add("Link", "in", bus0=buses[0], bus1="plus", p_nom=np.inf, p_min_pu=-random.choice([0, 0.1]))
    network.add("Link", "out", bus0="minus", bus1=buses[1], p_min_pu=-0.5, **sized("p_nom", 10, 50))

    for bus in buses:
        network.add("Load", bus, bus=bus, p_set=limit(20, 90), sign=random.choice([-1, -1, -0.5, 0.2]))
        network.add("Generator", f"shed {bus}", bus=bus, p_nom=np.inf, p_max_pu=0.01, marginal_cost=900)
        network.add("Generator", f"dump {bus}", bus=bus, p_nom=np.inf, sign=-1, marginal_cost=50)
    for number in range(7):
        sign = random.choice([1, 1, 0.5, -1, -2])
        plant = {"p_min_pu": limit(-0.2, 0.2), "p_max_pu": limit(0.3, 1.1), "sign": sign, **anywhere()}
        costs = np.sort(sign * random.uniform(5, 120, 3))
        if sometimes():
            curve = {0.0: 0.0, random.uniform(0.2, 0.5): costs[0], 0.7: costs[1], 1.0: costs[2]}
            plant |= {"marginal_cost": curve, "p_nom": random.uniform(40, 150)}
        else:
            plant |= {"marginal_cost": costs[0], **sized("p_nom", 40, 150)}
        network.add("Generator", f"plant {number}", **plant)
    network.add(
        "StorageUnit",
        "store",
        sign=random.choice([1, 0.5]),
        max_hours=random.uniform(1, 6),
        efficiency_store=random.uniform(0.8, 1),
        efficiency_dispatch=random.uniform(0.8, 1),
        marginal_cost=random.uniform(15, 25),  # too dear to burn a surplus by cycling
        state_of_charge_set=[np.nan] * 23 + [0.0],
        **anywhere(),
        **sized("p_nom", 10, 40),
    )
    return network


def operating_cost(network):
    """PyPSA's optimum, without what it spends on capacity."""
    status = network.optimize(solver_name="highs", log_to_console=False, include_objective_constant=False)
    assert status == ("ok", "optimal")
    capital = 0.0
    for name in ("lines", "transformers", "generators", "links", "storage_units"):
        table, nominal = getattr(network, name), "s_nom" if name in ("lines", "transformers") else "p_nom"
        chosen = table[table[f"{nominal}_extendable"] & table["active"]]
        capital += chosen["capital_cost"] @ chosen[f"{nominal}_opt"]
    return network.objective - capital


@pytest.mark.parametrize("seed", range(2))
def test_a_random_network_costs_what_pypsa_says(tmp_path, seed):
    network = random_network(seed)
    # Solving overwrites the impedances of typed branches, so the others are saved before.
    expected = operating_cost(network) if seed % 2 else None
    network.export_to_netcdf(tmp_path / "grid.nc")
    network.export_to_csv_folder(tmp_path / "csv")
    expected = expected or operating_cost(network)
    for path in (tmp_path / "grid.nc", tmp_path / "csv"):
        case = read(path)
        assert day_cost(case) == pytest.approx(expected, rel=1e-6)
        assert not [warning for warning in case.warnings if "no part of PyPSA" in warning]


def two_buses(**plant):
    """Gas at $10 serves 100 MW, beside one more generator."""
    network = pypsa.Network()
    network.set_snapshots(hours())
    network.add("Bus", ["a", "b"], v_nom=220)
    network.add("Line", "ab", bus0="a", bus1="b", x=10, s_nom=500)
    network.add("Load", "town", bus="b", p_set=100)
    network.add("Generator", "gas", bus="a", p_nom=300, marginal_cost=10)
    network.add("Generator", "other", bus="b", **plant)
    return network


DIP = np.repeat([1, 0.75], 12)


@pytest.mark.parametrize(
    ("plant", "dollars_an_hour"),
    [
        # Each takes 50 MW, where its bid of 30 - 0.4 MW meets the price of gas.
        ({"p_max_pu": 0, "p_min_pu": -DIP, "marginal_cost": 30}, 1500 - 1500 + 500),
        ({"sign": -1, "p_max_pu": DIP, "marginal_cost": -30}, 1500 - 1500 + 500),
        ({"sign": -1, "marginal_cost": {0.0: 0.0, 0.5: -30.0, 1.0: -20.0}}, 1500 - 1500 + 500),
        # Each gives 25 MW, where its cost of 0.4 MW does.
        ({"p_nom": 10, "p_max_pu": 10 * DIP}, 750 + 125),
        ({"p_nom": np.inf}, 750 + 125),
    ],
)
def test_a_quadratic_cost_holds_over_the_whole_range(tmp_path, plant, dollars_an_hour):
    two_buses(**{"p_nom": 100, "marginal_cost_quadratic": 0.2} | plant).export_to_netcdf(tmp_path / "grid.nc")
    assert day_cost(read(tmp_path / "grid.nc")) == pytest.approx(24 * dollars_an_hour)
