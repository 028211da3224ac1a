import datetime
from pathlib import Path

import pytest

from tepstor_cli.bundled import bundled_cases, bundled_configs
from tepstor_cli.config import Config, dump_config, find_config, load_config, with_values
from tepstor_cli.errors import InputError

TEXT = """\
# Zürich's plan
years: [2030, 2040]
storage:
  cost_per_mwh: 1e6
  max_units: 1e1
ptdf:
  slack: 001
days:
  dates:
    - 2016-08-11
"""


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(content, *overrides):
    Path("study.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_config("study.yaml", overrides)


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        *(TEXT.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("  ", "\t"),
        TEXT.replace("  ", "\xa0\xa0"),
        TEXT.replace(" ", "\xa0"),
        f"---\n{TEXT}---\n",
    ],
    ids=range(12),
)
def test_a_config_reads_the_same_however_it_was_saved(content):
    config = load(content)
    assert config.years == (2030, 2040)
    assert (config.storage.cost_per_mwh, config.storage.max_units) == (1_000_000, 10)
    assert config.ptdf.slack == "001"
    assert config.days.dates == (datetime.date(2016, 8, 11),)


@pytest.mark.parametrize("name", ["001", "NO", "NA", "1.10", "1e3", "0x1F", "2016-08-11", "1:30", "Zürich"])
def test_ids_stay_text(name):
    assert load(f"ptdf: {{slack: {name}}}").ptdf.slack == name
    assert load("", f"ptdf.slack={name}").ptdf.slack == name
    assert list(load(f"growth: {{generation: {{{name}: {{2030: 1}}}}}}").growth.generation) == [name]


def test_solver_options_take_the_type_of_their_spelling():
    options = load("solver: {highs: {a: 1e-7, b: 010, c: off, d: true, e: '5'}}").solver.highs
    assert options == {"a": 1e-7, "b": 10, "c": "off", "d": True, "e": "5"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "storage:\n  max_unit: 3",
            r"line 2: unknown key storage.max_unit. Did you mean storage.max_units\?",
        ),
        ("gap: 0.01", r"Did you mean benders.gap\?"),
        ("benders:\n  Time-Limit: 5", r"Did you mean benders.time_limit\?"),
        ("jobs: 1\nyears: [2030]\njobs: 2", "line 3: jobs is given twice, also on line 1"),
        ("growth:\n  load: {2030: 1, '2030': 2}", "growth.load.2030 is given twice"),
        ("years: [2035, 2030]", r"line 1: years: .*rising order: \[2030, 2035\]"),
        ("years: [2030, 2030]", "rising order"),
        ("years: []", "at least one item"),
        ("lines:\n  step: 0,3", "line 2: lines.step: .*decimal point.*'0,3'"),
        ("lines:\n  step: .nan", "lines.step"),
        ("lines:\n  step: 1e999", "lines.step"),
        ("lines:\n  step:", "lines.step: .*is empty"),
        ("lines:\n  step:0.3", "space after each colon"),
        ("lines:\n  max_level: 1.5", "lines.max_level"),
        ("jobs: true", "jobs"),
        ("days: {dates: [11/08/2016]}", "YYYY-MM-DD"),
        ("years: [2030\njobs: 2", "not valid YAML"),
        ("jobs: 1\n---\njobs: 2", "second YAML document"),
        ("- 1", "key: value"),
        ("jobs: !!python/object/apply:os.getpid []", "not supported"),
        ("ptdf: {slack: Zürich}".encode("cp1252"), "Save the file as UTF-8"),
        (b"\x89HDF\r\n\x1a\n\x00\x00", "not YAML text"),
        ("cluster: {kind: slurm, scheduler: 'tcp://localhost:1'}", "keep one of the two"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=message) as error:
        load(text)
    assert "study.yaml" in str(error.value)


def alias_tower(form):
    levels = [f"    a{n}: &a{n} {form.format(', '.join([f'*a{n - 1}'] * 9))}" for n in range(1, 12)]
    return "\n".join(["solver:", "  highs:", "    a0: &a0 {x: 1}", *levels])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#" * 1_000_001, "too large"),
        ("years: " + "[" * 100_000, "nest"),
        ("years: " + "[" * 30 + "]" * 30, "nested more than 20"),
        (alias_tower("[{}]"), "aliases"),
        (alias_tower("{{<<: [{}]}}"), "aliases"),
        ("years: &loop [*loop]", "aliases"),
        ("lines: &loop {<<: *loop}", "aliases"),
    ],
    ids=["size", "abyss", "depth", "aliases", "merges", "loop", "merge loop"],
)
def test_limits(text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_aliases_and_merges():
    growth = load("growth:\n  load: &up {2030: 2, 2035: 3}\n  generation: {ng: {2035: 4, <<: *up}}").growth
    assert growth.generation == {"ng": {2030: 2, 2035: 4}}


def test_overrides_change_one_key_each():
    config = load(
        TEXT + "growth: {load: {2030: 1.1, 2040: 1.2}}",
        "years=2030",
        "growth.load.2030=1.5",
        "days.dates=null",
        "storage.unit_mwh=1e2",
    )
    assert (config.years, config.days.dates) == ((2030,), None)
    assert config.growth.load == {2030: 1.5, 2040: 1.2}
    assert (config.storage.unit_mwh, config.storage.max_units) == (100, 10)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("years", "key=value"),
        ("benders.gapp=1", "benders.gap"),
        ("storage.max_units=-1", "max_units"),
        ("years=[", "YAML"),
    ],
)
def test_a_bad_override_is_blamed_rather_than_the_file(override, message):
    with pytest.raises(InputError, match=message) as error:
        load(TEXT, override)
    assert str(error.value).startswith(f"--set {override}")


def test_paths_count_from_where_they_are_written(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/a.yaml").write_text("case: {path: grid, buses: {file: places.csv}}")
    case = load_config("study/a.yaml").case
    assert (case.path, case.buses.file) == (str(tmp_path / "study/grid"), str(tmp_path / "study/places.csv"))
    case = load_config("study/a.yaml", ["case.branches.file=km.csv"], case="other").case
    assert (case.path, case.branches.file) == (str(tmp_path / "other"), str(tmp_path / "km.csv"))
    assert case.buses.file == str(tmp_path / "study/places.csv")


def test_bundled_names(tmp_path):
    assert find_config() == bundled_configs()["demo"]
    assert load("case: texas").case.path == str(bundled_cases()["texas"])
    (tmp_path / "texas").mkdir()
    assert load("case: texas").case.path == str(tmp_path / "texas")
    assert load_config("texas").case.path == str(bundled_cases()["texas"])
    (tmp_path / "tepstor.yaml").touch()
    assert find_config() == Path("tepstor.yaml")
    with pytest.raises(InputError, match="Did you mean texas"):
        find_config("texs")


@pytest.mark.parametrize("name", bundled_configs())
def test_a_saved_config_reads_back_unchanged(name):
    config = load_config(name, ["ptdf.slack=007", "solver.highs.x=1e-9", "solver.highs.y='1e3'"])
    assert load(dump_config(config)).model_dump() == config.model_dump()


def test_options_are_checked_like_the_file():
    assert with_values(Config(jobs=3), {"benders.gap": 0.1}).jobs == 3
    with pytest.raises(InputError, match=r"command line: benders\.gap"):
        with_values(Config(), {"benders.gap": 2})
