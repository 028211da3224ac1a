"""The file in security.outages, the narrowing of outages, and emergency ratings."""

import numpy as np
import pandas as pd
import pytest
from case_samples import branch_row, bus_row, read, warned, write_folder, write_matpower
from raw_samples import write_raw
from scipy.io import savemat

from tepstor_cli.case import read_case
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.config.security import SecurityConfig
from tepstor_cli.errors import InputError

GRID = {
    "buses": "id,zone,base_kv,name\n1,north,345,Alder\n2,north,345,Birch\n3,south,115,Cedar\n",
    "branches": (
        "id,from_bus,to_bus,reactance_pu,rating_mw,circuit,in_service,name\n"
        "A1,1,2,0.1,100,1,true,\nA2,1,2,0.1,100,B,true,\n007,2,3,0.1,100,1,true,Long Valley\n"
        "Süd 4,3,1,0.1,100,1,true,\noff,3,1,0.1,100,2,false,\n"
    ),
    "generators": "id,bus,max_mw\ncoal,1,100\n",
    "loads": "id,bus,mw\ntown,3,50\n",
}
CHANGES = """function chgtab = contab_sample
define_constants;
%	label	prob	table	row	col	chgtype	newval
chgtab = [
	1	0	CT_TBRCH	2	BR_STATUS	CT_REP	0;
	2	0	CT_TGEN	1	GEN_STATUS	CT_REP	0;
	3	0	CT_TBRCH	1	BR_STATUS	CT_REP	0;
	3	0	CT_TBRCH	3	BR_STATUS	CT_REP	0;
	4	1e-3	CT_TBRCH	4	BR_STATUS	CT_REL	0;  % with a derating
	4	1e-3	CT_TBRCH	1	RATE_A	CT_REL	1/2;
	5	0	CT_TAREALOAD	1	CT_LOAD_ALL_P	CT_REL	1.1;
	6	0	CT_TBRCH	0	BR_STATUS	CT_REP	0;
	7	0	CT_TBRCH	1	BR_STATUS	CT_REP	1;
];
"""


def secured(path, case=None, **security):
    settings = CaseConfig(path=str(path), **(case or {}))
    return read_case(settings, SecurityConfig.model_validate({"outages": "all"} | security))


def with_file(path, content, name="outages.csv"):
    file = path.parent / name
    file.write_bytes(content.encode() if isinstance(content, str) else content)
    return secured(path, outages=str(file))


@pytest.fixture
def grid(tmp_path):
    return write_folder(tmp_path / "grid", GRID)


@pytest.fixture
def numbered(tmp_path):
    branches = [branch_row(*ends, rating=100) for ends in ((1, 2), (2, 1), (2, 3), (3, 1))]
    return write_matpower(tmp_path, bus=[bus_row(1, 3), bus_row(2), bus_row(3, load=50)], branch=branches)


@pytest.mark.parametrize(
    "content",
    [
        "branch\nA2\n007\nSüd 4\n",
        "Outages for 2030;\n\n ID ;Note\nA2;x\n7;\nSüd 4;\nA2;again\n;\n".encode("cp1252"),
        "From Bus\tTo Bus\tCkt\r\n2\t1\t'b '\r\n2.0\t3\t01\r\n1\t3\t1\r\n".encode("utf-16"),
        "id,from,to,circuit\n1,Alder,Birch,B\n2,Birch,Cedar,\n3,Cedar,Alder,1\n",
        "branch,from_bus,to_bus\nA2,1,2\n007,2,3\nSüd 4,3,1\n",
        "\ufeffA2\n007\nSüd 4",
        '# the weak ones\na2,\n\nLong Valley,\n"Süd 4",\n',
        "Lines to test\nA2\n7\nSüd 4\n",
        "A2, 007, Süd 4\n",
        "A2;old\n007\nSüd 4;long, and weak\n",
        "1 2 B\n2 3 1\n3 1 1\n",
    ],
)
def test_a_list_reads_the_same_however_it_is_saved(grid, content):
    assert with_file(grid, content).outages == ("A2", "007", "Süd 4")


@pytest.mark.parametrize("header", [True, False])
def test_a_sheet_of_a_workbook(grid, header):
    with pd.ExcelWriter(path := grid.parent / "outages.xlsx") as book:
        pd.DataFrame({"branch": ["A1"]}).to_excel(book, sheet_name="old", index=False)
        pd.DataFrame({"Line": ["A2", 7]}).to_excel(book, sheet_name="new", index=False, header=header)
    assert secured(grid, outages=str(path), sheet="new").outages == ("A2", "007")


def test_whatever_else_a_table_holds_is_named(grid):
    rows = "one,line,A1\nboth,line,A2\nboth,line,007\ntrip,generator,A2\nunit,,coal\nidle,line,off\n"
    case = with_file(grid, "contingency,type,id\n" + rows)
    assert case.outages == ("A1", "off")
    assert warned(case, "several branches", ": both.")
    assert warned(case, "without security.plant_outages", ": trip, unit.")
    assert warned(case, "out of service", ": off.")


def test_parallel_branches_without_circuits(numbered):
    case = with_file(numbered, "fbus,tbus,ckt\n1,2,2\n")
    assert case.outages == ("2",) and warned(case, "in order", ": 2.")
    case = with_file(numbered, "fbus,tbus\n1,2\n")
    assert case.outages == ("1", "2") and warned(case, "each of these is lost in turn: 1, 2.")
    with pytest.raises(InputError, match="line 1 has several cells, and no header"):
        with_file(numbered, "1,2,1\n2,3,1\n")


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ("branch\nA1\nSud 4\n", "line 3: grid has no branch 'Sud 4'. Did you mean 'Süd 4'?"),
        ("Sud 4\nA1\n", "line 1: grid has no branch 'Sud 4'"),
        ("99\nA1\n", "line 1: grid has no branch '99'"),
        ("from,to\n1,9\n", "line 2: grid has no bus '9'"),
        ("from,to,ckt\n1,2,3\n", "no circuit '3' between 1 and 2, only 1 (branch A1), b (branch A2)"),
        ("branch,from,to\nA1,2,3\n", "branch 'A1' joins 1 and 2, not 2 and 3"),
        ("from,circuit\n1,1\n", "needs the column 'branch', or 'from_bus' and 'to_bus'"),
        ("Element,Note\nA1,weak\n", "line 1 has several cells, and no header"),
        ("branch\n", "lists no outage"),
        ("", "lists no outage"),
        ("off\n", "lists no outage"),
    ],
)
def test_a_faulty_list_is_refused(grid, content, fault):
    with pytest.raises(InputError) as error:
        with_file(grid, content)
    assert fault in str(error.value)


def test_a_matpower_contingency_table(numbered):
    case = with_file(numbered, CHANGES, "contab.m")
    assert case.outages == ("2", "4")
    ignored = {
        "several branches": "3",
        "all branches": "6",
        "generator outages": "2",
        "ratings": "4",
        "other changes": "5, 7",
    }
    assert all(warned(case, what, f"labels: {labels}.") for what, labels in ignored.items())
    assert not warned(case, "by row")
    with pytest.raises(InputError, match="line 5: sample has no branch row 9 among its 4"):
        with_file(numbered, CHANGES.replace("CT_TBRCH\t2", "CT_TBRCH\t9"), "contab.m")
    with pytest.raises(InputError, match="is not a MATPOWER contingency table"):
        secured(numbered, outages=str(numbered))
    savemat(saved := numbered.with_name("contab.mat"), {"table": [[1, 0, 3, 3, 11, 1, 0]]})
    assert secured(numbered, outages=str(saved)).outages == ("3",)


def test_rows_of_another_format_count_in_its_order(grid):
    case = with_file(grid, CHANGES, "contab.m")
    assert case.outages == ("A2", "Süd 4") and warned(case, "row 2 is taken as A2")


def test_rows_follow_their_ids_in_a_folder_made_from_matpower(grid):
    (grid / "source.m").write_text("")
    rows = "".join(f"{number},1,2,0.1\n" for number in (4, 3, 2))
    (grid / "branches.csv").write_text("id,from_bus,to_bus,reactance_pu\n" + rows)
    assert with_file(grid, CHANGES, "contab.m").outages == ("2", "4")


@pytest.mark.parametrize(
    ("security", "fault"),
    [
        (
            {"outage_zones": ["North"]},
            "security.outage_zones: grid has no zone 'North'. Did you mean 'north'?",
        ),
        ({"outage_min_kv": 500}, "No outage is left by security.outage_min_kv."),
        ({"monitor_min_kv": 345, "monitor_zones": ["south"]}, "monitor_min_kv and security.monitor_zones"),
        ({"exempt": [{"branch": "A1", "outage": "a2"}]}, "has no branch 'a2'. Did you mean 'A2'?"),
        ({"outages": "al"}, "there is no file al. Give a file, or `all`."),
    ],
)
def test_faulty_settings_are_refused(grid, security, fault):
    with pytest.raises(InputError) as error:
        secured(grid, **security)
    assert fault in str(error.value)


def test_settings_without_effect_are_named(grid):
    assert warned(secured(grid, outages="none", emergency_factor=1.2), "no effect: security.emergency_factor")
    exempt = [{"branch": "A1", "outage": "007"}, {"branch": "A1", "outage": "A2"}]
    assert warned(secured(grid, outage_min_kv=345, exempt=exempt), "anyway: A1 after 007.")
    write_folder(grid, GRID, buses="id,base_kv\n1,345\n2,345\n3,\n")
    assert warned(secured(grid, outage_min_kv=345), "no base_kv: 3.")
    write_folder(grid, GRID, buses="id\n1\n2\n3\n")
    with pytest.raises(InputError, match="no voltage to go by"):
        secured(grid, outage_min_kv=345)


def test_the_second_rating_is_the_emergency_rating(tmp_path):
    raw = write_raw(tmp_path)
    np.testing.assert_equal(read(raw).branches["emergency_rating_mw"].to_numpy(), [120, 132, np.nan, 72, 96])
    (listed := tmp_path / "outages.csv").write_text("From Bus Number,To Bus Number,CKT\n4,3,T1\n3,2,1\n")
    assert secured(raw, outages=str(listed)).outages == ("3_4_T1", "2_3_1")


def test_a_table_sets_and_removes_emergency_ratings(tmp_path):
    path = write_matpower(tmp_path, branch=[f"1 2 0 0.1 0 100 {b} 0 0 0 1" for b in (0, 120, 120, 120, 0)])
    (table := tmp_path / "ratings.csv").write_text("id,rating_mw,emergency_rating_mw\n1,,150\n2,,0\n3,200,\n")
    case = secured(path, {"branches": str(table)})
    np.testing.assert_equal(case.branches["emergency_rating_mw"].to_numpy(), [150, np.nan, 120, 120, np.nan])
    assert warned(case, "below their rating_mw: 3.") and warned(case, "rating_mw alone", ": 3.")
    assert not warned(read(path, branches=str(table)), "emergency")
    table.write_text("id,emergency_rating_mw\n1,-5\n")
    with pytest.raises(InputError, match="negative on branches 1"):
        secured(path, {"branches": str(table)})
