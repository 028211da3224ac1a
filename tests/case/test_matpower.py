import numpy as np
import pytest
import scipy.io
from case_samples import (
    assert_same,
    branch_row,
    bus_row,
    gen_row,
    hours,
    matpower_text,
    read,
    refusal,
    series_text,
    warned,
    write_matpower,
)

from tepstor_cli.case import case_digests
from tepstor_cli.case.formats.matpower import reader as matpower


def cost_at(case, name, mw):
    generator = case.generators.loc[name]
    slope = generator["cost_per_mwh"]
    cost = generator["fixed_cost_per_hour"] + slope * mw
    for segment in case.cost_segments[case.cost_segments["generator"] == name].itertuples():
        cost += (segment.cost_per_mwh - slope) * (max(mw, segment.from_mw) - max(0, segment.from_mw))
        slope = segment.cost_per_mwh
    return cost


def test_rate_zero_is_unlimited_and_status_zero_is_off(tmp_path):
    branches = [branch_row(1, 2), branch_row(1, 2, rating=50, status=0)]
    path = write_matpower(tmp_path, branch=branches, gen=[gen_row(1), gen_row(1, status=0)])
    case = read(path)
    assert list(case.branches["rating_mw"]) == [np.inf, 50]
    assert list(case.branches["in_service"]) == list(case.generators["in_service"]) == [True, False]
    assert read(path, include_offline_generators=True).generators["in_service"].all()


def test_each_cost_row_has_its_own_length(tmp_path):
    path = write_matpower(
        tmp_path, gen=[gen_row(1, 200)] * 2, gencost=["2 0 0 3 0.01 20 0", "2 0 0 2 30 5 0"]
    )
    case = read(path)
    assert [cost_at(case, "2", mw) for mw in (0, 10)] == [5, 305]
    assert [cost_at(case, "1", mw) for mw in (0, 50, 100, 200)] == pytest.approx([0, 1025, 2100, 4400])
    assert warned(case, "4 straight segments")
    assert len(read(path, cost_segments=10).cost_segments) == 9
    linear = read(path, linear_costs_only=True)
    assert [cost_at(linear, name, 10) for name in "12"] == [200, 300]


def test_piecewise_costs_pass_through_their_points(tmp_path):
    case = read(write_matpower(tmp_path, gencost=["1 0 0 3 10 300 50 1100 300 11100"]))
    assert [cost_at(case, "1", mw) for mw in (10, 50, 300)] == pytest.approx([300, 1100, 11100])


def test_a_curve_that_bends_below_0_mw_keeps_its_points_and_its_stored_runs(tmp_path):
    gencost = ["1 0 0 3 -100 -2000 -50 -1500 100 3000"]
    case = read(write_matpower(tmp_path, gen=[gen_row(1, 100, -100)], gencost=gencost))
    assert [cost_at(case, "1", mw) for mw in (-100, -50, 0, 100)] == pytest.approx([-2000, -1500, 0, 3000])
    assert case_digests(case)["generators"] == "cd8e72fcf463bc48ed7aa748a4959f2f"  # of the first release


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("1 0 0 3 0 0 100 5000 300 6000", "not convex"),
        ("2 0 0 3 -0.05 40 0", "not convex"),
        ("1 0 0 2 100 5000 50 6000", "do not rise"),
        ("2 0 0 4 1 2 3", "n = 4"),
        ("3 0 0 2 1 2", "model 3"),
    ],
)
def test_bad_costs_are_refused_with_their_line(tmp_path, row, fault):
    message = refusal(write_matpower(tmp_path, gencost=[row]))
    assert "sample.m line 15" in message
    assert fault in message


@pytest.mark.parametrize(
    ("statements", "load"),
    [
        ("mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", 0.1),
        ("define_constants;\nmpc.bus(:, [PD, QD]) = 2 * mpc.bus(:, [PD QD]);", 200),
        ("[PQ, PV, REF, NONE, BUS_I, ... the rest\n BUS_TYPE, PD] = idx_bus; mpc.bus(end, PD) = 7", 7),
        ("k = -2^2 + 2^-1 * 2^3^2; mpc.bus(2, 3) = k;", 28),
        ("mpc.bus(1:2, 3) = mpc.bus(1:2, 3) .* [1; 3];", 300),
        ("on = 0;\nif on\n mpc.bus(2, 3) = f(1);\nelse\n mpc.bus(2, 3) = 9;\nend", 9),
        ("%{\nmpc.bus(2, 3) = 1;\n%}\n% mpc.bus(2, 3) = 2;\nnote = 'a % ; ['; mpc.bus(2, 3) = 3;", 3),
        ("copy = mpc.bus; copy(2, 3) = 1;", 100),
        ("return\nmpc.bus(2, 3) = 1;", 100),
    ],
)
def test_statements_after_the_tables_are_applied(tmp_path, statements, load):
    assert read(write_matpower(tmp_path, statements)).loads.loc["2", "mw"] == pytest.approx(load)


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "for k = 1:2, mpc.bus(k, 3) = 0; end",
        "mpc.bus(mpc.bus(:, 3) > 0, 3) = 1;",
        "mpc.bus(3, 3) = 1;",
        "mpc.bus(2, :) = [];",
        "mpc.bus(:, 3) *= 2;",
        "mpc.bus = mpc.bus';",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 3);",
        "disp('hello')",
        "x = " + "(" * 200 + "1" + ")" * 200,
        "x = 1:1e12;",
    ],
)
def test_other_statements_are_refused_with_their_line(tmp_path, statement):
    assert "sample.m line 14: cannot apply" in refusal(write_matpower(tmp_path, statement))


def test_a_file_cut_short_never_reads_as_another_grid(tmp_path):
    text, path = matpower_text(), tmp_path / "cut.m"
    for length in range(0, len(text) - 3, 3):
        path.write_text(text[:length])
        assert "cut.m" in refusal(path)


def test_matrix_spellings(tmp_path):
    expected = read(write_matpower(tmp_path))
    text = matpower_text(bus=[bus_row(1, 3).replace(" ", ", "), bus_row(2, load="2e2/2 ... MW\n")])
    path = tmp_path / "other.m"
    path.write_text(text.replace("mpc", "grid").replace(";\n];", " % end; [\n];"), "utf-16", newline="\r\n")
    assert_same(read(path), expected)


def test_all_problems_come_at_once(tmp_path):
    branches = [branch_row(1, 9), branch_row(1, 2, rating="NaN"), branch_row(1, 2, x=0)]
    message = refusal(write_matpower(tmp_path, gen=[gen_row(1, 10, 20)], branch=branches))
    assert "4 problems" in message
    for part in ("line 9, generator '1': min_mw", "line 12, branch '1': to_bus", "line 13: rateA", "line 14"):
        assert part in message


def test_what_the_model_leaves_out_is_named(tmp_path):
    case = read(
        write_matpower(
            tmp_path,
            "mpc.reserves.req = 50;",
            bus=[bus_row(1, 3), bus_row(2, load=100), bus_row(3, 4, load=5)],
            gen=[gen_row(1, "Inf")],
            branch=[branch_row(1, 2).replace("360", "30"), branch_row(2, 3)],
            gencost=["2 900 0 2 30 0"],
            dcline=["1 2 1 0 0 0 0 1 1 -20 30 0 0 0 0 1 0.01"],
        )
    )
    for word in ("reserves.req", "Isolated", "Infinite", "Angle", "Start-up", "Losses", "Resistance"):
        assert warned(case, word)
    assert list(case.loads.index) == ["2"]
    assert list(case.branches["in_service"]) == [True, False]
    assert list(case.links.iloc[0, :4]) == ["1", "2", -20, 30]


def test_fields_that_are_not_read_say_what_that_does(tmp_path):
    tail = "mpc.reserves.r = 1; mpc.dclinecost = [2 0 0 2 5 0]; mpc.own = 1; mpc.areas = [1 1]; mpc.A = [];"
    branch = [branch_row(1, 2).replace("-360 360", limits) for limits in ("0 0", "5 360", "-360 360")]
    case = read(write_matpower(tmp_path, tail, branch=branch))
    assert warned(case, "held in reserve", ": reserves.r.")
    assert warned(case, "for nothing: dclinecost.")
    assert warned(case, "missing from the plan: own.")
    assert warned(case, "Angle limits", "branches: 2.")
    assert not warned(case, "areas") and not warned(case, "constraints")


def test_names_and_second_ratings_are_kept_and_change_no_digest(tmp_path):
    plain = read(write_matpower(tmp_path))
    tail = "mpc.bus_name = ['Hill  '; 'Zürich']; mpc.gen_name = {'GAS 1'}; mpc.branch_name = {'a'; 'b'};"
    case = read(write_matpower(tmp_path, tail + "mpc.branch(1, 7) = 130;"))
    assert case.buses["name"].tolist() == ["Hill", "Zürich"]
    assert case.generators["name"].to_dict() == {"1": "GAS 1"}
    assert case.branches["emergency_rating_mw"].item() == 130
    assert plain.branches["emergency_rating_mw"].isna().all()
    assert warned(case, "branch_name is ignored")
    assert case_digests(case) == case_digests(plain)


@pytest.mark.parametrize(
    "mark",
    ["genfuel = {'ng'; 'ess'}", "genfuel = {'ng'; 'HydroPS'}", "gentype = {'CP'; 'BA'}", "iess = 2"],
)
def test_storage_is_no_source_of_energy(tmp_path, mark):
    gen = [gen_row(1), gen_row(2, 80, -80)]
    case = read(write_matpower(tmp_path, f"mpc.{mark};", gen=gen), include_offline_generators=True)
    assert case.generators["in_service"].tolist() == [True, False]
    assert warned(case, "80 MW of storage is out of service", "gen_mwh")
    case = read(write_matpower(tmp_path, f"mpc.{mark}; mpc.gen_mwh = [0; 320];", gen=gen))
    assert case.storage.loc["2", ["power_mw", "energy_mwh"]].tolist() == [80, 320]
    assert list(case.generators.index) == ["1"]


def test_a_series_may_name_its_plant_by_gen_name(tmp_path):
    path = write_matpower(
        tmp_path, "mpc.gen_name = {'GAS' 'CT'; 'HILL WIND' 'WT'};", gen=[gen_row(1), gen_row(2, 80)]
    )
    (tmp_path / "wind.csv").write_text(series_text(hours(), {"HILL WIND": 40}))
    case = read(path, profiles=[{"file": str(tmp_path / "wind.csv"), "by": "plant"}])
    assert case.generators.loc["1", "profile"] == ""
    assert (case.profiles[case.generators.loc["2", "profile"]] == 0.5).all()


def test_a_dc_line_may_be_unlimited(tmp_path):
    case = read(write_matpower(tmp_path, dcline=["1 2 1 0 0 0 0 1 1 -Inf Inf"]))
    assert case.links.loc["1", ["min_mw", "max_mw"]].tolist() == [-400, 400]


def test_mat_files_read_like_m_files(tmp_path, monkeypatch):
    rows = {"bus": [bus_row(1, 3), bus_row(2, load=100)], "gen": [gen_row(1)], "branch": [branch_row(1, 2)]}
    mpc = {name: np.array([row.split() for row in rows[name]], float) for name in rows}
    mpc |= {"baseMVA": 100, "version": "2", "genfuel": np.array([["wind"]], object)}
    expected = read(write_matpower(tmp_path, "mpc.genfuel = {'wind'};"))
    for variables in ({"mpc": mpc}, mpc):
        scipy.io.savemat(tmp_path / "sample.mat", variables, do_compression=True)
        assert_same(read(tmp_path / "sample.mat"), expected)

    monkeypatch.setattr(matpower, "MAX_MATPOWER_BYTES", 10_000)
    scipy.io.savemat(tmp_path / "sample.mat", {"mpc": mpc | {"pad": np.zeros(9999)}}, do_compression=True)
    assert "limit" in refusal(tmp_path / "sample.mat")
    (tmp_path / "sample.mat").write_text("not a MAT-file")
    assert "not a readable MAT-file" in refusal(tmp_path / "sample.mat")
