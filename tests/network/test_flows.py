"""Flows against hand calculations and PYPOWER, from MATPOWER files on a base of 100 MVA."""

import numpy as np
import pytest
from case_samples import branch_row, bus_row, flows, gen_row, read, refusal, write_matpower

from tepstor_cli.config.model import PtdfConfig
from tepstor_cli.errors import InputError
from tepstor_cli.network import Network

TRANSFER = {"1": 100, "2": -100}


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        ({"shift": 10}, [137.27, -37.27]),
        ({"tap": 0.9}, [47.37, 52.63]),
        ({"tap": 0.9, "r": 0.05}, [47.37, 52.63]),
        ({"status": 0}, [100, 0]),
        ({"status": 0, "x": 0}, [100, 0]),
        ({"x": -0.3}, [150, -50]),
    ],
)
def test_two_parallel_branches(tmp_path, second, expected):
    case = read(write_matpower(tmp_path, branch=[branch_row(1, 2), branch_row(1, 2, **second)]))
    assert flows(case, TRANSFER) == pytest.approx(expected, abs=0.005)


def test_a_phase_shift_moves_power_in_proportion_to_the_base(tmp_path):
    case = read(write_matpower(tmp_path, base=50, branch=[branch_row(1, 2), branch_row(1, 2, shift=10)]))
    assert flows(case, TRANSFER) == pytest.approx([50 + 87.266 / 2, 50 - 87.266 / 2], abs=0.005)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 2, 0)])
def test_the_zero_column_is_the_slack_by_its_own_id(tmp_path, order):
    rows = [bus_row(30), bus_row(7), bus_row(1001, 3)]
    branches = [branch_row(30, 7), branch_row(7, 1001), branch_row(30, 1001)]
    case = read(write_matpower(tmp_path, bus=[rows[at] for at in order], gen=[gen_row(7)], branch=branches))
    ptdf = Network(case, PtdfConfig()).ptdf_rows(np.arange(3))
    assert list(case.buses.index[~ptdf.any(axis=0)]) == ["1001"]
    assert ptdf[:, case.buses.index.get_loc("30")] == pytest.approx([1 / 3, 1 / 3, 2 / 3])


def test_zero_reactance_is_named_with_its_line(tmp_path):
    message = refusal(write_matpower(tmp_path, branch=[branch_row(1, 2), branch_row(1, 2, x=0)]))
    assert "sample.m line 13, branch '2'" in message
    assert "zero reactance" in message


def test_reactances_that_cancel_are_named(tmp_path):
    buses = [bus_row(1, 3), bus_row(2), bus_row(3)]
    branches = [branch_row(1, 3), branch_row(1, 2), branch_row(2, 1, x=-0.1)]
    case = read(write_matpower(tmp_path, bus=buses, branch=branches))
    with pytest.raises(InputError, match="branches 2, 3 cancel"):
        Network(case, PtdfConfig())


def test_each_island_balances_by_itself(tmp_path):
    buses = [bus_row(1, 3), bus_row(2), bus_row(3), bus_row(4, 3), bus_row(5)]
    case = read(write_matpower(tmp_path, bus=buses, branch=[branch_row(1, 2), branch_row(3, 4)]))
    assert Network(case, PtdfConfig()).island_count == 3
    assert flows(case, {"2": -10, "3": -25}) == pytest.approx([10, -25])


@pytest.mark.parametrize("seed", range(12))
def test_random_grids_agree_with_pypower(tmp_path, seed):
    pypower = pytest.importorskip("pypower.api")
    random = np.random.default_rng(seed)
    numbers = random.choice(np.arange(1, 5000), random.integers(3, 25), replace=False)
    loads, shunts = random.uniform(-10, 80, len(numbers)), random.choice([0, 2.5], len(numbers))
    buses = [bus_row(n, 3 if at == 1 else 1, loads[at], shunts[at]) for at, n in enumerate(numbers)]
    tree = [(numbers[at], numbers[random.integers(at)]) for at in range(1, len(numbers))]
    branches = [branch_row(*ends, x=random.uniform(0.01, 0.3)) for ends in tree]
    for _ in numbers:
        odd = {
            "tap": random.choice([0, 0.95, 1.1]),
            "shift": random.choice([0, -7, 4]),
            "status": random.integers(2),
        }
        branches.append(
            branch_row(*random.choice(numbers, 2, replace=False), random.uniform(-0.05, 0.4), **odd)
        )
    matrices = {"bus": buses, "gen": [gen_row(numbers[1])], "branch": branches}
    base = random.choice([10, 100, 250])

    theirs = {name: np.array([row.split() for row in rows], float) for name, rows in matrices.items()}
    theirs["gen"] = np.pad(theirs["gen"], ((0, 0), (0, 11)))
    solved, success = pypower.rundcpf(
        theirs | {"baseMVA": base, "version": "2"}, pypower.ppoption(VERBOSE=0, OUT_ALL=0)
    )
    case = read(write_matpower(tmp_path, base=base, **matrices))
    injection = -case.loads["mw"].reindex(case.buses.index, fill_value=0) - case.buses["shunt_mw"]
    assert success
    assert flows(case, injection) == pytest.approx(solved["branch"][:, 13], abs=1e-6)
