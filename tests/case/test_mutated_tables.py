"""Spoilt tables, series and configs give a result or an InputError, and nothing else."""

import os
import random
import re
from collections import Counter

import pandas as pd
import pytest
from case_samples import BREAKTHROUGH, FOLDER, write_folder

from tepstor_cli import stages
from tepstor_cli.errors import InputError

ROUNDS = int(os.environ.get("TEPSTOR_MUTATIONS", "20"))
CELLS = [
    *(
        "",
        "-",
        "0",
        "-1",
        "25",
        "02X",
        "1e308",
        "inf",
        "nan",
        "N/A",
        "1,5",
        "9" * 30,
        "x",
        "é",
        "\0",
        '"',
        ";",
        "\n",
    ),
    *(
        "24:00",
        "25:00",
        "2030-02-30",
        "0001-01-01 00:00",
        "2199-12-31 23:59",
        "01/02/03",
        "14:00+99",
        "Z",
        " - ",
    ),
    *("time", "UTC", "Date", "Hour", "Year", "MWh", "{", "]", ": ", "\t", "*a", "&a ", "null", "5%", "10m"),
]
SERIES = {
    "numbered": ["OperDay,Hour,Interval,north,south,DSTFlag"]
    + [f"11/13/2030,{h},{part},20,200,N" for h in range(1, 25) for part in (1, 2)],
    "long": ["datetime_beginning_utc,datetime_beginning_ept,zone,mw", ",,,MW"]
    + [
        f"{time + pd.Timedelta(hours=5)},{time},{zone},50"
        for time in pd.date_range("2030-01-13", periods=24, freq="h")
        for zone in ("north", "south")
    ],
    "intervals": ['"Time (CET/CEST)";"north [MWh]";"south [MWh]"']
    + [f'"30.03.2030 {h:02}:00 - 30.03.2030 {h + 1:02}:00";"20,5";"200"' for h in range(24)],
    "clock": ["Date,Hour Ending,north,south"]
    + [f"2030-03-{d},{h}:00,20,200" for d in (10, 11) for h in range(1, 25)],
}
CONFIG = """\
case:
  path: grid
  profiles:
    - {file: load.csv, by: zone, max_gap_hours: 1, time: [Date, Hour Ending]}
years: [2030]
period_days: 1
growth:
  load: {2030: 1.1}
  generation: {wind: {2030: 2}}
benders: {gap: 0.5%, time_limit: 10m}
"""


def mutated(text, chance):
    for _ in range(chance.randint(1, 2)):
        lines = text.split("\n")
        row = chance.choice([0, 1 % len(lines), chance.randrange(len(lines))])
        parts = re.split(r"([,;:])", lines[row])
        at = chance.randrange(0, len(parts), 2)
        match chance.randrange(7):
            case 0:
                del lines[row]
            case 1:
                lines.insert(chance.randrange(len(lines)), lines[row])
            case 2:
                lines = text[: chance.randrange(len(text) + 1)].split("\n")
            case 3:
                cut = chance.randrange(len(lines[row]) + 1)
                lines[row] = lines[row][:cut] + chance.choice(CELLS) + lines[row][cut + 1 :]
            case 4:
                lines[1:] = [line.replace(parts[at] or ",", chance.choice(CELLS[:8])) for line in lines[1:]]
            case _:
                lines[row] = "".join([*parts[:at], chance.choice(CELLS), *parts[at + 1 :]])
        text = "\n".join(lines)
    return text


def outcome(folder):
    try:
        found = stages.check(stages.Study(stages.load_config(folder), folder / "run"))
    except InputError:
        return "refused"
    return "refused" if found.problems else "read"


def assert_only_results_and_refusals(folder, files, seed):
    chance, outcomes = random.Random(seed), Counter()
    assert stages.check(stages.Study(stages.load_config(folder), folder / "run")).problems == ()
    for _ in range(ROUNDS):
        path = chance.choice(files)
        valid = path.read_text("utf-8")
        path.write_text(mutated(valid, chance), "utf-8")
        outcomes[outcome(folder)] += 1
        path.write_text(valid, "utf-8")
    assert outcomes["refused"] > ROUNDS / 4


@pytest.mark.parametrize(
    ("tables", "settings"),
    [(FOLDER, ""), (BREAKTHROUGH, ", interconnect: Texas, include_offline_generators: true")],
)
def test_folders(tmp_path, tables, settings):
    (tmp_path / "tepstor.yaml").write_text(f"case: {{path: grid{settings}}}\nyears: [2030]\n")
    assert_only_results_and_refusals(
        tmp_path, sorted(write_folder(tmp_path / "grid", tables).iterdir()), settings
    )


@pytest.mark.parametrize("layout", SERIES)
def test_series(tmp_path, layout):
    write_folder(
        tmp_path / "grid",
        profiles=None,
        generators="id,bus,max_mw\nG,Zürich,900\n",
        loads="bus,mw\nNA,20\nZürich,200\n",
    )
    (tmp_path / "load.csv").write_text("\n".join(SERIES[layout]))
    gaps = ", max_gap_hours: 1" * (layout in ("long", "clock"))
    (tmp_path / "tepstor.yaml").write_text(
        f"case: {{path: grid, profiles: [{{file: load.csv, by: zone{gaps}}}]}}\nyears: [2030]"
    )
    assert_only_results_and_refusals(tmp_path, [tmp_path / "load.csv"], layout)


def test_configs(tmp_path):
    write_folder(tmp_path / "grid", profiles=None, generators="id,bus,max_mw,type\nG,Zürich,900,wind\n")
    (tmp_path / "load.csv").write_text("\n".join(SERIES["clock"]))
    (tmp_path / "tepstor.yaml").write_text(CONFIG)
    assert_only_results_and_refusals(tmp_path, [tmp_path / "tepstor.yaml"], 0)


def test_workbooks(tmp_path):
    grid, chance = write_folder(tmp_path / "grid", loads=None), random.Random(0)
    (tmp_path / "tepstor.yaml").write_text("case: grid\nyears: [2030]\n")
    pd.DataFrame({"bus": ["NA"], "mw": [20], "profile": ["load"]}).to_excel(grid / "loads.xlsx", index=False)
    valid = (grid / "loads.xlsx").read_bytes()
    assert outcome(tmp_path) == "read"
    outcomes = Counter()
    for _ in range(ROUNDS // 2):
        at = chance.randrange(len(valid))
        (grid / "loads.xlsx").write_bytes(valid[:at] + chance.randbytes(2) + valid[at + 2 :])
        outcomes[outcome(tmp_path)] += 1
    assert outcomes["refused"]
