"""The table of interfaces, from a folder, the config and MATPOWER."""

import numpy as np
import pytest
from case_samples import assert_same, branch_row, read, refusal, warned, write_folder, write_matpower
from scipy.io import savemat

from tepstor_cli.case import case_digests, write_case
from tepstor_cli.case.schema.interfaces import interfaces

HEADER = "id,branch,weight,min_mw,max_mw\n"


def limits(case):
    its = interfaces(case)
    rows = zip(its.names, its.weights.toarray().tolist(), its.min_mw, its.max_mw, strict=True)
    return {name: (weights, least, most) for name, weights, least, most in rows}


@pytest.mark.parametrize(
    "content",
    [
        HEADER + "=south,NA,,-50,120.5\n=south,Zürich,-0.5,-50,120.5\nout,001,1,,80\n",
        "Interface;Line;Weight;Min MW;Max MW\n=south;na;1;-50;120,5\n;Zürich;-0,5;;\nout;1;;-inf;80\n",
        "id,from,to,weight,min_mw,max_mw\n=south,NA,Zürich,,-50,\nout,001,NA,,,80\n=south,Zürich,001,.5,,120.5",
    ],
)
def test_a_table_reads_the_same_however_it_is_written(tmp_path, content):
    case = read(write_folder(tmp_path / "grid", interfaces=content))
    assert limits(case) == {"=south": ([0, 1, -0.5], -50, 120.5), "out": ([1, 0, 0], -np.inf, 80)}
    write_case(case, tmp_path / "copy")
    assert_same(read(tmp_path / "copy"), case)


def test_the_config_replaces_an_interface_of_the_same_id(tmp_path):
    plain = case_digests(read(write_folder(tmp_path, interfaces=HEADER)))
    folder = write_folder(tmp_path, interfaces=HEADER + "a,NA,,,10\na,001,,,\nb,NA,,5,\n")
    case = read(folder, interfaces=[{"id": "a", "branch": "Zürich", "max_mw": 30}])
    assert limits(case) == {"b": ([0, 1, 0], 5, np.inf), "a": ([0, 0, 1], -np.inf, 30)}
    assert case_digests(case).keys() - plain.keys() == {"interfaces"}


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (HEADER + "a,Zurich,,,10\n", "line 2: grid has no branch 'Zurich'. Did you mean 'Zürich'?"),
        (HEADER + "a,NA,,,10\na,001,,,20\n", "line 3, interface 'a': an earlier row has another max_mw"),
        (HEADER + "a,NA,,,10\na,NA,,,10\n", "line 3, interface 'a': it has this branch already"),
        (HEADER + "a,NA,,,\n", "it has no limit"),
        (HEADER + "a,NA,,20,10\n", "min_mw is above max_mw"),
        (HEADER + "a,NA,inf,,10\n", "weight is inf"),
        (HEADER + ",NA,,,10\n", "id is empty"),
        ("id,branch,wieght,max_mw\na,NA,-1,10\n", "Rename it to 'weight'"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, content, fault):
    assert fault in refusal(write_folder(tmp_path / "grid", interfaces=content))


def test_matpower_interfaces(tmp_path):
    members, expected = [[4, -2], [4, 3], [7, 1]], {"4": ([0, -1, 1], -15, 25)}
    tail = "mpc.if.map = [4 -2; 4 3; 7 1];\nmpc.if.lims = [4 -15 25];"
    case = read(write_matpower(tmp_path, tail, branch=[branch_row(1, 2)] * 3))
    assert limits(case) == expected and warned(case, "no limits for interfaces: 7.") and case.corrections
    matrices = {
        "bus": [[number, kind, *[0] * 9] for number, kind in ((1, 3), (2, 1))],
        "gen": [[1, *[0] * 6, 1, 100, 0]],
        "branch": [[1, 2, 0, 0.1, *[0] * 6, 1]] * 3,
        "if": {"map": members, "lims": [[4, -15, 25]]},
    }
    savemat(tmp_path / "saved.mat", {"mpc": {"baseMVA": 100, **matrices}})
    assert limits(read(tmp_path / "saved.mat")) == expected
    assert "no such row among the 1 of mpc.branch" in refusal(write_matpower(tmp_path, tail))
