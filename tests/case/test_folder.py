"""Our own format, and tables as people save them."""

import csv
import gzip
import io
import re
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from case_samples import FOLDER, assert_same, hours, read, refusal, warned, write_folder

from tepstor_cli.case import case_digests, make_case, write_case
from tepstor_cli.case.files import source
from tepstor_cli.errors import InputError


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return read(write_folder(tmp_path_factory.mktemp("clean")))


def test_a_clean_folder(clean):
    assert list(clean.buses.index) == list(clean.branches.index) == ["001", "NA", "Zürich"]
    assert list(clean.branches.loc["NA"].iloc[:4]) == ["NA", "Zürich", 0.125, 1250.5]
    assert list(clean.generators["profile"]) == ["", "wind", ""]
    assert clean.profiles.loc["2030-01-13 19:00"].tolist() == [1.0, 0.625]
    assert clean.warnings == ()


def saved_at_random(text, random):
    """The same table, with a random choice for each way in which saved files differ."""
    header, *rows = (line.split(",") for line in text.splitlines())
    delimiter = str(random.choice([",", ";", "\t"]))
    if delimiter != "," and random.random() < 0.7:
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    spell = random.choice([str, str.upper, str.title, lambda name: f" {name.replace('_', ' ')} "])
    table = [list(map(spell, header)), *rows]
    order = random.permutation(len(header)) if "time" not in header else range(len(header))
    padding = [""] * random.integers(2)
    table = [[row[at] for at in order] + padding for row in table]
    for _ in range(random.integers(3)):
        table.insert(random.integers(len(table) + 1), [""] * random.integers(len(header)))
    if random.random() < 0.5:
        table.insert(0, ["Grid data, as of 2030"] + [""] * random.integers(3))
    saved = io.StringIO()
    quoting, newline = random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), random.choice(["\n", "\r\n", "\r"])
    csv.writer(saved, delimiter=delimiter, quoting=int(quoting), lineterminator=str(newline)).writerows(table)
    return saved.getvalue().encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))


@pytest.mark.parametrize("seed", range(40))
def test_tables_read_the_same_however_they_are_saved(tmp_path, clean, seed):
    random = np.random.default_rng(seed)
    tables = {name: saved_at_random(text, random) for name, text in FOLDER.items()}
    assert_same(read(write_folder(tmp_path, tables)), clean)


@pytest.mark.parametrize("seed", range(60))
def test_a_damaged_table_is_read_or_refused_but_never_crashes(tmp_path, seed):
    random = np.random.default_rng(seed)
    name = random.choice(list(FOLDER))
    data = bytearray(FOLDER[name].encode())
    for _ in range(random.integers(1, 4)):
        at = random.integers(len(data))
        data[at : at + random.integers(6)] = bytes([random.choice(list(b',;"\n\0\xff-e9 '))])
    try:
        case = read(write_folder(tmp_path, **{name: bytes(data)}))
    except InputError as error:
        assert ".csv" in str(error)
    else:
        assert np.isfinite(case.profiles.to_numpy()).all()
        assert case.branches["to_bus"].isin(case.buses.index).all()


@pytest.mark.parametrize("seed", range(8))
def test_writing_and_reading_changes_nothing(tmp_path, seed):
    random = np.random.default_rng(seed)
    ids = list(
        random.permutation(["001", "NA", "Zürich", "=1+1", "'=x", "-5", 'a,"b"', "1e3", "nan", "東", "a\nb"])
    )
    count, profiles = len(ids), [*ids, *(f"p{number}" for number in range(20))]
    case = make_case(
        "random",
        pd.DataFrame(
            random.random((48, len(profiles))).round(4 if seed % 2 else 20), hours(count=48), profiles
        ),
        buses=pd.DataFrame({"zone": ids, "max_storage_units": random.choice([np.nan, 0, 3], count)}, ids),
        branches=pd.DataFrame(
            {"from_bus": ids, "to_bus": np.roll(ids, 1), "reactance_pu": random.normal(size=count)}
            | {"rating_mw": random.choice([np.inf, 1 / 3], count), "in_service": random.random(count) < 0.8},
            ids,
        ),
        generators=pd.DataFrame({"bus": ids, "max_mw": 1e3 * random.random(count), "profile": ids}, ids),
        loads=pd.DataFrame({"bus": ids, "mw": random.normal(size=count), "profile": ids[::-1]}, ids),
    )
    write_case(case, tmp_path)
    assert case_digests(read(tmp_path)) == case_digests(case)
    assert not re.search(r"(^|,)=", (tmp_path / "buses.csv").read_text("utf-8"), re.MULTILINE)


def test_a_digest_changes_with_its_own_table_only(tmp_path, clean):
    changed = case_digests(read(write_folder(tmp_path, loads=FOLDER["loads"].replace("200", "200.001"))))
    assert [name for name, digest in case_digests(clean).items() if changed[name] != digest] == ["loads"]


def test_names_circuits_and_emergency_ratings_are_kept_and_change_no_digest(tmp_path, clean):
    header, *rows = FOLDER["branches"].splitlines()
    extras = ["'=Nord,01,120", "Süd,,inf", ",BL,"]
    lines = [f"{header},name,circuit,emergency_rating_mw", *map(",".join, zip(rows, extras, strict=True))]
    case = read(write_folder(tmp_path / "named", branches="\n".join(lines)))
    assert case.branches["name"].tolist() == ["=Nord", "Süd", ""]
    assert case.branches["circuit"].tolist() == ["01", "", "BL"]
    np.testing.assert_array_equal(case.branches["emergency_rating_mw"], [120, np.nan, np.nan])
    assert case_digests(case) == case_digests(clean)
    write_case(case, tmp_path / "written")
    assert_same(read(tmp_path / "written"), case)


def test_gzip_workbooks_and_zip(tmp_path, clean):
    folder = write_folder(tmp_path / "grid", profiles=None, buses=None)
    (folder / "Profiles.CSV.gz").write_bytes(gzip.compress(FOLDER["profiles"].encode()))
    book = openpyxl.Workbook()
    book.active.append(["Substations"])
    for line in FOLDER["buses"].splitlines():
        book.active.append([float(cell) if "." in cell else cell for cell in line.split(",")])
    book.save(folder / "buses.xlsx")
    assert_same(read(folder), clean)
    assert_same(read(shutil.make_archive(str(tmp_path / "packed"), "zip", tmp_path, "grid")), clean)
    book.active["C3"] = "=40+7"
    book.save(folder / "buses.xlsx")
    assert "cell C3 has a formula" in refusal(folder)


def test_expansion_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 5000)
    padded = FOLDER["profiles"].encode() + b"\n" * 10_000
    folder = write_folder(tmp_path / "grid", profiles=padded)
    assert "limit" in refusal(shutil.make_archive(str(tmp_path / "packed"), "zip", folder))
    assert "limit" in refusal(write_folder(folder, profiles=gzip.compress(padded)))


def test_a_mark_that_may_mean_thousands_needs_the_setting(tmp_path):
    write_folder(tmp_path, loads="bus;mw\nNA;1,250\n")
    assert re.search(r"loads.csv line 2.*1,250.*case.decimal", refusal(tmp_path))
    assert read(tmp_path, decimal="comma").loads["mw"].item() == 1.25
    assert read(tmp_path, decimal="point").loads["mw"].item() == 1250
    write_folder(tmp_path, loads="bus;mw\nNA;1.250\nNA;0,5\nNA;1 000,5\n")
    assert list(read(tmp_path).loads["mw"]) == [1250, 0.5, 1000.5]


def test_a_stray_decimal_comma_cannot_shift_cells(tmp_path):
    write_folder(tmp_path, generators="id,bus,max_mw,min_mw,type\nA,NA,50,0,\nB,NA,60,5,0,\n")
    assert "line 3 has 6 cells" in refusal(tmp_path)


def test_accents_stored_apart_and_a_column_of_remarks(tmp_path, clean):
    profiles = FOLDER["profiles"].replace("\n", ",checked\n")
    case = read(write_folder(tmp_path, buses=FOLDER["buses"].replace("ü", "u\u0308"), profiles=profiles))
    assert_same(case, clean)
    assert warned(case, "ignored", "checked")


def test_a_wrong_code_page_is_offered_as_the_cause(tmp_path):
    assert "case.encoding" in refusal(write_folder(tmp_path, buses=FOLDER["buses"].encode("mac_roman")))
    mixed = FOLDER["buses"].encode() + "Genève".encode("cp1252")
    assert "line 5 is not readable text" in refusal(write_folder(tmp_path, buses=mixed))


def test_a_code_page_is_a_stated_guess(tmp_path):
    write_folder(tmp_path, buses=FOLDER["buses"].replace("south", "Łódź").encode("cp1250"))
    assert warned(read(tmp_path), "cp1252", "case.encoding")
    assert read(tmp_path, encoding="cp1250").buses["zone"].iloc[2] == "Łódź"


@pytest.mark.parametrize(
    ("table", "old", "new", "expected"),
    [
        ("branches", "rating_mw", "ratng_mw", "Rename it to 'rating_mw'"),
        ("branches", "rating_mw", "rating", "Rename it to 'rating_mw'"),
        ("branches", "reactance_pu", "x", "needs the column 'reactance_pu'"),
        ("branches", "0.2,50", "0.2,0", "line 4, branch 'Zürich': rating_mw is 0"),
        ("branches", "0.2,50", ",50", "line 4: reactance_pu is empty"),
        ("branches", "0.2,50", "0,2,50", "line 4 has 6 cells"),
        ("branches", "NA,NA,Zürich", "NA,NA,Zurich", "Did you mean 'Zürich'?"),
        ("buses", "NA,north", "001,north", "line 3: id '001' is already used at buses.csv line 2"),
        ("buses", "47.37", "147.37", "may be swapped"),
        ("buses", "NA,north", '"NA,north', "line 3 opens a quote"),
        ("generators", "wind,wind", "wind,wnd", "Did you mean 'wind'?"),
        ("generators", "1500", "inf", "Write a finite number"),
        ("profiles", "load,wind", "load,load", "'load' twice"),
        ("profiles", "03:00:00,0.5", "03:00:00,", "profiles.csv line 5: load is empty"),
        ("profiles", "03:00:00,0.5,0", "03:00:00,0.5,-0", "negative at 2030-01-13 03:00"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, table, old, new, expected):
    assert expected in refusal(write_folder(tmp_path, **{table: FOLDER[table].replace(old, new)}))


def test_problems_in_several_files_come_at_once(tmp_path):
    message = refusal(
        write_folder(
            tmp_path,
            loads="bus,mw\nNA,many\nBern,5\n",
            cost_segments="generator,from_mw,cost_per_mwh\n001,100,10\n",
            storage="id,bus,power_mw,energy_mwh,charge_efficiency\nS,NA,5,20,95\n",
            link="id\n",
        )
    )
    for part in ("5 problems", "'many'", "'Bern'", "not convex", "charge_efficiency is 95", "links.csv"):
        assert part in message
