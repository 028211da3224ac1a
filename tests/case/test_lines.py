"""Reading candidate lines, and the commands on a study that has them."""

import json

import pytest
from click.testing import CliRunner
from scipy.io import loadmat

from tepstor_cli.case import read_case
from tepstor_cli.case.schema.lines import is_line
from tepstor_cli.cli import main
from tepstor_cli.config import load_config
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.errors import InputError

POWERMODELS = """function mpc = two
mpc.version = '2';
mpc.baseMVA = 200;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 90 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 300 0];
mpc.branch = [1 2 0 0.2 0 50 0 0 0 0 1 -360 360];
mpc.ne_branch = [
  1 2 0.02 0.2 0.1 80 0 0 0 0 1 -360 360 4000;
  1 2 0.02 2.0 0.1 0 0 0 0 0 1 -30 30 1000;
  1 2 0.02 0.2 0.1 80 0 0 0 0 0 -360 360 4000;
];
"""


def offered(**row):
    """What one more row adds to the demo."""
    settings = load_config("demo").case.model_dump() | {
        "candidates": [{"id": "x", "kind": "line", "max_units": 1} | row]
    }
    return read_case(CaseConfig.model_validate(settings))


def command(line, out, *more, status=0):
    result = CliRunner().invoke(main, [*line.split(), *more, "-c", "garver", "-o", str(out), "-j", "1"])
    assert result.exit_code == status, result.output
    return result


def test_second_circuits_have_the_data_of_their_branches():
    case = offered(min_kv=230, cost_per_unit=5e6)
    kv = case.buses["base_kv"]
    high = case.branches[
        (case.branches["from_bus"].map(kv) >= 230) & (case.branches["to_bus"].map(kv) >= 230)
    ]
    assert list(case.candidates.index) == [f"x@{name}" for name in high.index] and is_line(case).all()
    ours = case.candidates[["bus", "to_bus", "reactance_pu", "unit_mw"]].to_numpy()
    assert (ours == high[["from_bus", "to_bus", "reactance_pu", "rating_mw"]].to_numpy()).all()
    assert (case.candidates["cost_per_mw"] * case.candidates["unit_mw"]).to_numpy() == pytest.approx(5e6)


def test_a_circuit_beside_an_unknown_branch_is_refused():
    with pytest.raises(InputError, match=r"candidate 'x'.*no branch 'nowhere'"):
        offered(beside="nowhere", cost_per_unit=5e6)


def test_powermodels_candidates_are_read_on_100_mva(tmp_path):
    (tmp_path / "two.m").write_text(POWERMODELS)
    lines = read_case(CaseConfig(path=str(tmp_path / "two.m"))).candidates
    assert list(lines["reactance_pu"]) == [0.1, 1.0, 0.1] and list(lines["max_units"]) == [1, 1, 0]
    assert list(lines["unit_mw"]) == pytest.approx([80, 52.36, 80], abs=0.01)  # 30 degrees over 1 per unit
    assert list(lines["unit_mw"] * lines["cost_per_mw"]) == pytest.approx([4000, 1000, 4000])
    assert list(lines.loc["ne_1", ["resistance_pu", "charging_pu"]]) == [0.01, 0.2]


def test_an_export_has_the_ac_data_of_a_built_line_and_no_longer_offers_it(tmp_path):
    (tmp_path / "two.m").write_text(POWERMODELS)
    study = ["--set", f"case.path={tmp_path / 'two.m'}", "--set", "case.load_shape=peak"]
    command("export --to matpower", tmp_path / "run", *study)
    exported = loadmat(tmp_path / "run/export/grid_2030.mat", simplify_cells=True)["mpc"]
    assert list(exported["branch"][1, :6]) == pytest.approx([1, 2, 0.02, 0.2, 0.1, 80])
    assert len(exported["branch"]) == 2 and "ne_branch" not in exported


def test_garver_costs_the_published_110_and_its_lines_are_branches(tmp_path):
    plan = json.loads(command("benders --json", tmp_path).stdout)
    assert (plan["lower_bound"], plan["upper_bound"]) == pytest.approx((110, 110))
    checked = json.loads(command("verify --json", tmp_path).stdout)
    assert checked["passed"] and checked["certified_bound"] is None
    command("export --to matpower", tmp_path)
    branches = read_case(CaseConfig(path=str(tmp_path / "export/grid_2030.m"))).branches
    assert list(branches.index[6:]) == ["new 3-5#1", "new 4-6#1", "new 4-6#2", "new 4-6#3"]


@pytest.mark.parametrize("line", ["warmstart", "benders --method multicut", "benders --method trust-region"])
def test_what_assumes_that_more_never_hurts_is_refused(line, tmp_path):
    assert "never makes a day worse" in " ".join(command(line, tmp_path, status=2).output.split())
