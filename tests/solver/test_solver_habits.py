"""What HiGHS and Gurobi do unasked: clocks, threads, signals, parameter files and licences."""

import os
import signal
import subprocess
import sys
import threading

import highspy
import numpy as np
import pytest
import scipy.sparse as sparse
from running import COMMAND, Folder, assert_solved

from tepstor_cli.config.method import SolverConfig
from tepstor_cli.errors import SolverError
from tepstor_cli.events import Control, current_control
from tepstor_cli.solver import open_model
from tepstor_cli.workers.runner import Polled

SIZE = 60
WHOLE = np.arange(SIZE)
# A full licence with one seat, which the first process to start Gurobi takes.
ONE_SEAT = """
import os, gurobipy
from tepstor_cli.solver import gurobi
gurobi.is_restricted = lambda: not gurobi._environment()
Env = gurobipy.Env

def seated(**options):
    if os.environ["SEAT"] != str(os.getpid()):
        raise gurobipy.GurobiError(10009, "Single-use license. Another Gurobi process is running")
    return Env(**options)

os.environ.setdefault("SEAT", str(os.getpid()))
gurobipy.Env = seated
"""


def market_split(name, **options):
    """Its LP takes some iterations, and its MIP is beyond any solver."""
    weights = np.random.default_rng(0).integers(0, 100, (7, SIZE)).astype(float)
    model = open_model(SolverConfig(name=name, **{name: options}))
    model.add_columns(np.linspace(1, 2, SIZE), np.zeros(SIZE), np.ones(SIZE))
    model.add_rows(weights.sum(axis=1) // 2, weights.sum(axis=1) // 2, sparse.csr_array(weights))
    return model


@pytest.fixture
def gurobi(tmp_path, monkeypatch):
    """The module, yet to start Gurobi, in an empty folder."""
    module = pytest.importorskip("tepstor_cli.solver.gurobi")
    monkeypatch.chdir(tmp_path)
    module._environment.cache_clear()
    module._file_options.cache_clear()
    yield module
    module._environment.cache_clear()
    module._file_options.cache_clear()


@pytest.mark.parametrize("barrier", [False, True])
def test_the_time_limit_of_highs_is_for_each_solve(barrier):
    model = market_split("highs", time_limit=0.5)
    model.solve_mip(WHOLE, gap=0.0)  # which uses the whole limit
    assert model._highs.getRunTime() >= 0.5
    assert model.solve(barrier).objective == pytest.approx(market_split("highs").solve().objective, rel=1e-4)


def test_highs_works_before_and_after_a_program_s_own_threaded_solve():
    own = highspy.Highs()
    own.silent()
    own.setOptionValue("threads", 2)
    own.addVar(0, 1)
    for _ in range(2):
        assert own.run() == highspy.HighsStatus.kOk
        assert market_split("highs").solve().objective > 0


def test_ctrl_c_reaches_python_while_gurobi_solves(gurobi):
    model, sent = market_split("gurobi", TimeLimit=30), threading.Event()

    def press_once():
        if not sent.is_set():
            sent.set()
            os.kill(os.getpid(), signal.SIGINT)
        return False

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with current_control(Control(interrupt=Polled(press_once))), pytest.raises(KeyboardInterrupt):
            model.solve_mip(WHOLE, gap=0.0)
    finally:
        signal.signal(signal.SIGINT, before)
    assert model._model.Status == gurobi.GRB.INTERRUPTED


def test_gurobi_env_counts_silently_and_the_config_wins(gurobi, tmp_path, capfd):
    (tmp_path / "gurobi.env").write_text("Method 0\nSeed 7\nPresolve 1\n")
    model = market_split("gurobi", seed=9)
    model.solve_mip(WHOLE[:1], gap=2.0)
    model.solve()
    parameters = model._model.Params
    assert (parameters.Method, parameters.Presolve, parameters.Seed, parameters.Threads) == (0, 1, 9, 1)
    assert parameters.MIPGapAbs < 1
    assert capfd.readouterr().out == ""


def test_a_work_limit_leaves_a_mip_its_bound_and_is_named_for_an_lp(gurobi):
    relaxed = market_split("gurobi").solve().objective
    assert relaxed - 1e-6 <= market_split("gurobi", WorkLimit=0.02).solve_mip(WHOLE, gap=0.0).bound < np.inf
    with pytest.raises(SolverError, match=r"'work limit reached'\. Try without the parameters"):
        market_split("gurobi", WorkLimit=0).solve()


def test_numerical_trouble_is_tried_again_with_care_and_then_named(gurobi, monkeypatch):
    model, run = market_split("gurobi"), gurobi.GurobiModel._run

    def needs_care(self, options):
        return run(self, options) if options.get("NumericFocus") == 3 else gurobi.GRB.NUMERIC

    monkeypatch.setattr(gurobi.GurobiModel, "_run", needs_care)
    assert 0 < model.solve().objective <= model.solve_mip(WHOLE[:1], gap=0.0).bound + 1e-6
    monkeypatch.setattr(gurobi.GurobiModel, "_run", lambda self, options: gurobi.GRB.NUMERIC)
    for solve in (model.solve, lambda: model.solve_mip(WHOLE, gap=0.0)):
        with pytest.raises(SolverError, match="'numerical trouble'"):
            solve()


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ("--solver gurobi --set solver.gurobi.WLSSecret=hunter2", 2),
        ("--set solver.gurobi.CSAPISecret=[hunter2", 2),
        ("--set solver.gurobi.ServerPassword=hunter2", 0),
    ],
)
def test_a_secret_is_neither_shown_nor_stored(gurobi, tmp_path, monkeypatch, options, status):
    folder, line = Folder.create(tmp_path), f"benders --year 2030 --gap 0.5 {options}"
    monkeypatch.setattr(sys, "argv", ["tepstor", *line.split()])
    assert "hunter2" not in folder.run(line, status).output
    assert not [path for path in folder.out.rglob("*.*") if b"hunter2" in path.read_bytes()]


def test_auto_plans_on_a_licence_with_one_seat(gurobi, tmp_path, monkeypatch):
    folder = Folder.create(tmp_path)
    (tmp_path / "sitecustomize.py").write_text(ONE_SEAT)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    command = [*COMMAND, *folder.arguments("benders --year 2030 -j 2 --solver auto")]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert result.stderr.count("Another Gurobi process is running. Going on with fewer workers") == 1
    assert_solved(folder.read("2030/plan.nc"))
