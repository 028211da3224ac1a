"""Outages of whole transformers, multi-section lines, labelled rows and plants, from each kind of file."""

import pytest
from case_samples import branch_row, bus_row, gen_row, read, warned, write_matpower
from raw_samples import BUSES, generator, line, three_winding, transformer, winding, write_raw

from tepstor_cli import stages
from tepstor_cli.case import read_case, write_case
from tepstor_cli.case.schema.contingencies import contingencies
from tepstor_cli.config import Config
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.config.security import SecurityConfig
from tepstor_cli.errors import InputError
from tepstor_cli.stages import Study

BANK, SECTIONS = "2_3_4_A_w1 2_3_4_A_w2 2_3_4_A_w3", "1_9_1 9_2_1"
BOTH = {"multiple_outages": True, "plant_outages": True}
SUBSYSTEMS = """/PSS(R)E 35
SUBSYSTEM 'UP HIGH'
   JOIN 'GROUP 1'
      AREAS 7 8
      KVRANGE 200.000 500.000
   END
   SKIP BUS 9
END
subsystem coast zone 2 end
END
"""


@pytest.fixture
def raw(tmp_path):
    """Buses 1, 2 and 9 are area 7 and zone 1, and the others area 8 and zone 2."""
    ends = [(1, 2, "1"), (1, 2, "2"), (1, 3, "1"), (1, 9, "1"), (9, 2, "1")]
    return write_raw(
        tmp_path,
        bus=[*BUSES, "9,'SERIES',230.0,1,7,1,5"],
        line=[line(33, start, end, 0.1, 100, circuit) for start, end, circuit in ends],
        transformer=[*transformer(33), *three_winding(33)],
        multisection=["2,-1,'&1',1,9"],
    )


def secured(path, content=None, name="outages.csv", **settings):
    if content is not None:
        (path.parent / name).write_text(content, encoding="utf-8")
    security = SecurityConfig(outages="all" if content is None else str(path.parent / name), **settings)
    return read_case(CaseConfig(path=str(path)), security), security


def lost(case, security):
    """By name, the ids that each outage takes."""
    chosen, branches, plants = contingencies(case, security), case.branches.index, case.generators.index
    events = {it.name: [*branches[list(it.branches)], *plants[list(it.plants)]] for it in chosen.events}
    return {name: name for name in branches[chosen.listed]} | {
        it: " ".join(ids) for it, ids in events.items()
    }


def test_transformers_and_multi_section_lines_are_lost_whole_in_any_copy(raw):
    alone = {name: name for name in ("1_2_1", "1_2_2", "1_3_1", "3_4_T1")}
    expected = alone | {"2_1_&1": SECTIONS, "2_3_4_A": BANK}
    write_case(case := read(raw), folder := raw.parent / "copy")
    assert lost(*secured(raw)) == lost(*secured(folder)) == expected
    # A folder from before the column.
    case.branches.drop(columns="outage_group").to_csv(folder / "branches.csv")
    (folder / "source.raw").write_bytes(raw.read_bytes())
    assert lost(*secured(folder)) == expected


@pytest.mark.parametrize(
    ("content", "taken"),
    [
        ("from_bus,to_bus,third_bus,circuit\n4,2,3,a\n", BANK),
        ("from,to,ckt\n2,4,A\n", BANK),
        ("2 3 4 A\n", BANK),
        ("Tertiary\n", BANK),
        ("branch\n2_3_4_A_w2\n", BANK),
        ("label,branch\nx,2_3_4_A_w1\nx,2_3_4_A_w3\n", BANK),
        ("I,J,K,CKT\n1,2,0,'&1'\n", SECTIONS),
        ("from,to\n9,1\n", SECTIONS),
    ],
)
def test_a_list_names_a_whole_transformer_or_line_in_many_ways(raw, content, taken):
    assert list(lost(*secured(raw, content)).values()) == [taken]


def test_labelled_rows_and_plants_count_only_with_their_settings(raw):
    rows = "tower,,,1,2,1\ntower,,,2,1,2\nunit,gen,2_G1,,,\nstep-up,,1_3_1,,,\nstep-up,Generator,1_1,,,\n"
    content = "Contingency,Type,Id,From,To,Ckt\n" + rows
    single, plant, tower = {"1_3_1": "1_3_1"}, {"plant:2_G1": "2_G1"}, {"tower": "1_2_1 1_2_2"}
    case, security = secured(raw, content)
    assert lost(case, security) == single and not case.corrections
    assert warned(case, "multiple_outages", ": tower.") and warned(case, "plant_outages", ": unit, step-up.")
    assert lost(*secured(raw, content, plant_outages=True)) == single | plant
    assert lost(*secured(raw, content, multiple_outages=True)) == single | tower
    assert lost(*secured(raw, content, **BOTH)) == plant | tower | {"step-up": "1_3_1 1_1"}
    assert (
        lost(*secured(raw, content.replace("tower,,,2", "Tower,,,2"), multiple_outages=True))
        == single | tower
    )
    with pytest.raises(InputError, match=r"line 4: grid has no generator '2_G11'\. Did you mean '2_G1'"):
        secured(raw, content.replace("2_G1", "2_G11"), **BOTH)


def test_plants_are_all_those_in_service_or_a_list(raw):
    def plants(**settings):
        return [name for name in lost(*secured(raw, **settings)) if name.startswith("plant:")]

    assert plants(plant_outages="yes") == ["plant:1_1", "plant:2_G1"]
    assert plants(plant_outages=["2_G1", "2_G2"]) == ["plant:2_G1"]
    assert plants(content="bus,machine\n2,g1\n", plant_outages=True) == ["plant:2_G1"]
    with pytest.raises(InputError, match="plant_outages: grid has no generator '2_G'"):
        plants(plant_outages="2_G")


def test_an_exemption_may_name_an_event(raw):
    exempt = [{"branch": "1_3_1", "outage": name} for name in ("2_3_4_A_w2", "plant:1_1", "2_1_&1")]
    chosen = contingencies(*secured(raw, plant_outages=True, exempt=exempt))
    assert [chosen.names[outage] for _, outage in chosen.exempt] == ["2_3_4_A", "plant:1_1", "2_1_&1"]


def test_the_named_events_of_a_con_file(raw):
    content = """/PSS(R)E 35
COM it's a comment
BUSNUMBERS
CONTINGENCY 'O'HARE 1/2' / both circuits
  OPEN LINE FROM BUS     1 TO BUS     2
  trip branch from bus 2 to bus 1 ckt '2 '  / the second
  REMOVE SWSHUNT FROM BUS 4
END
Contingency bank
  DISCONNECT BRANCH FROM BUS 4 TO BUS 3 TO BUS 2 CIRCUIT A
End
CONTINGENCY "unit"
  REMOVE MACHINE G1 FROM BUS 2
  DECREASE BUS 3 LOAD BY 10 MW DISPATCH
    BUS 1 100
  END
END
CONTINGENCY town
  DISCONNECT BUS 'TOWN        115.00'
END
DOUBLE BRANCH IN AREA 7
END
CONTINGENCY late
  OPEN BRANCH FROM BUS 1 TO BUS 2 CKT &1
END
"""
    case, security = secured(raw, content, "list.CON", **BOTH)
    assert lost(case, security) == {
        "O'HARE 1/2": "1_2_1 1_2_2",
        "2_3_4_A": BANK,
        "plant:2_G1": "2_G1",
        "town": f"3_4_T1 {BANK}",
        "2_1_&1": SECTIONS,
    }
    assert warned(
        case, "not understood", ": line 14 (DECREASE BUS 3", "), line 21 (DOUBLE BRANCH IN AREA 7)."
    )


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("SINGLE BRANCH IN AREA 7", "1_2_1 1_2_2 2_1_&1"),
        ("single line in zone 2", "3_4_T1 2_3_4_A"),
        ("SINGLE BRANCH IN KV 230\nSKIP\n1 TO 2 CKT 2\nFROM BUS 9 TO BUS 2\nEND", "1_2_1 1_3_1 2_3_4_A"),
        ("SINGLE TIE FROM SUBSYSTEM COAST", "1_3_1 2_3_4_A"),
        ("SINGLE TIE FROM AREA 7 TO KV 115", "2_3_4_A"),
        ("SINGLE TIE FROM OWNER 5", "2_1_&1"),
        ("SINGLE BRANCH IN SUBSYSTEM 'UP HIGH'", "1_2_1 1_2_2 1_3_1 2_3_4_A"),
    ],
)
def test_the_automatic_forms_of_a_con_file(raw, content, names):
    raw.with_name("areas.sub").write_text(SUBSYSTEMS)
    assert " ".join(lost(*secured(raw, content + "\nEND\n", "list.con"))) == names


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ("CONTINGENCY a\nOPEN LINE FROM BUS 1 TO BUS 3 CKT 7\nEND", "line 2: there is no circuit '7'"),
        ("CONTINGENCY a\nREMOVE UNIT 7 FROM BUS 2\nEND", "line 2: there is no machine '7' at bus 2"),
        (
            "CONTINGENCY a\nOPEN LINE FROM BUS 1 TO BUS 3\nCONTINGENCY b\nEND",
            "line 1 (CONTINGENCY a) has no END",
        ),
        ("SINGLE BRANCH IN SUBSYSTEM west", "line 1: the subsystem 'west' is defined in a .sub file"),
        ("SINGLE BRANCH IN AREA 99", "lists no outage"),
    ],
)
def test_a_faulty_con_file_is_refused(raw, content, fault):
    with pytest.raises(InputError) as error:
        secured(raw, content, "list.con", **BOTH)
    assert fault in str(error.value)


def test_a_matpower_table_counts_storage_among_its_generators(tmp_path):
    path = write_matpower(
        tmp_path,
        "mpc.gen_mwh = [40; 0; 0];",
        bus=[bus_row(1, 3), bus_row(2, load=50)],
        gen=[gen_row(1, 10, -10), gen_row(1), gen_row(2)],
        branch=[branch_row(1, 2)] * 3,
    )
    table = "chgtab = [1 0 3 1 11 1 0; 1 0 3 3 11 1 0; 2 0 2 3 8 1 0; 3 0 3 2 11 1 0];"
    assert lost(*secured(path, table, "contab.m", **BOTH)) == {"2": "2", "event:1": "1 3", "plant:3": "3"}


def small_grid(tmp_path, buses, lines, load_bus, **sections):
    """150 MW of load, a plant at bus 1 at $20/MWh, and lines of 10 km as (from, to, reactance, rating)."""
    path = write_raw(
        tmp_path,
        bus=[f"{bus},'',138.0,{3 if bus == 1 else 1}" for bus in buses],
        load=[f"{load_bus},'1',1,1,1,150.0"],
        generator=[generator(33, 1, "1", 150.0, 400.0)],
        line=[line(33, *row) for row in lines],
        **{"shunt": [], "switched_shunt": [], "transformer": []} | sections,
    )
    case = {"path": str(path), "generators": [{"id": "1_1", "cost_per_mwh": 20}], "load_shape": "peak"}
    settings = {"years": [2030], "period_days": 1, "storage": {"max_units": 0}, "jobs": 1}
    case |= {"default_length_km": 10, "emergency_rating": "A"}
    return Study(
        Config.model_validate(settings | {"case": case, "security": {"outages": "all"}}), tmp_path / "run"
    )


def test_a_plan_survives_the_loss_of_a_whole_transformer(tmp_path):
    """Without it, 3/4 of the load takes the line from 4 to 3. The loss of any one winding is harmless."""
    bank = ["1,2,3,'1',1,1,1", "0,0.04,100,0,0.04,100,0,0.04,100", *[winding(33, 1.0, rating=400)] * 3]
    lines = [(1, 4, 0.05, 400), (4, 3, 0.1, 100), (4, 2, 0.1, 300), (2, 3, 0.2, 300)]
    plan = stages.benders(small_grid(tmp_path, (1, 2, 3, 4), lines, 3, transformer=bank), 2030)
    assert plan["upgrade_level"].to_series().loc[lambda level: level > 0].to_dict() == {"4_3_1": 1}
    assert plan.attrs["upper_bound"] == pytest.approx(24 * 150 * 20 + 30 * 10 * 1243)


def test_a_plan_survives_the_loss_of_a_multi_section_line(tmp_path):
    lines = [(1, 9, 0.15, 200), (9, 2, -0.05, 200), (1, 2, 0.1, 100)]
    plan = stages.benders(small_grid(tmp_path, (1, 2, 9), lines, 2, multisection=["1,2,'&1',1,9"]), 2030)
    assert plan["upgrade_level"].values.tolist() == [0, 0, 2]
    assert plan.attrs["upper_bound"] == pytest.approx(24 * 150 * 20 + 60 * 10 * 1243)
