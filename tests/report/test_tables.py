import csv
import dataclasses
import io
import json
import subprocess
import sys

import numpy as np
import pytest
from report.report_samples import BRANCHES, BUSES, SCRIPT, sample_plan, sample_run, sample_warmstart
from rich.console import Console

from tepstor_cli.config import Config
from tepstor_cli.report import (
    Run,
    YearResults,
    days_table,
    from_spreadsheet_text,
    summary,
    terminal_tables,
    text,
    validation_table,
    write_report,
)
from tepstor_cli.report.data import quantities as tables
from tepstor_cli.report.page.mailing import without_commands, without_paths
from tepstor_cli.report.tables.terminal import detail_tables


@pytest.fixture(scope="module")
def run():
    return sample_run()


def shown(renderable, width=80):
    console = Console(width=width, file=io.StringIO(), color_system=None)
    console.print(renderable)
    return console.file.getvalue()


def rows_of(output):
    return [" ".join(line.split()) for line in output.splitlines()]


def with_plan(run, plan):
    return dataclasses.replace(run, years={2030: YearResults(sample_warmstart(2030), plan)})


def test_the_three_rows_of_a_year(run):
    year = summary(run)["years"][1]
    hardest, warm, plan = year["hardest_day"], year["warm_start"], year["plan"]
    assert (hardest["day"], hardest["lines_upgraded"], hardest["total"]) == ("2020-01-30", 3, 527e6)
    assert (warm["lines_upgraded"], warm["storage_sites"], warm["storage_mwh"]) == (4, 2, 1000)
    assert warm["gap"] == pytest.approx(1 - 0.99 / 1.1)
    assert (plan["storage_mwh"], plan["total"], plan["gap"]) == (750, 1359e6, 0.01)


def test_new_investment_leaves_out_what_stood_before(run):
    first, second = (year["plan"] for year in summary(run)["years"][:2])
    assert (first["new_lines_upgraded"], first["new_capex"]) == (2, 3e6)
    assert (second["new_lines_upgraded"], second["new_line_mw"], second["new_capex"]) == (3, 120, 754e6)


def test_storage_share_is_of_the_grown_peak(run):
    # 750 MWh over 4 hours, against 500 MW of wind at half output, doubled.
    assert summary(run)["years"][1]["plan"]["storage_share_of_peak_renewable"] == 187.5 / 500


def test_the_hardest_day_is_the_dearest_not_the_one_that_builds_most():
    warm = sample_warmstart(2030).assign(opex_generation=("day", [400e6, 900e6]))
    assert str(YearResults(warm).hardest_day.date()) == "2020-02-02"


def test_year_round_totals(run):
    served, failed = (year["validation"] for year in summary(run)["years"][:2])
    assert (served["served"], served["worst_days"], served["worst_buses"]) == (True, [], [])
    counts = [failed[name] for name in ("days_failed", "days_with_shed", "hours_with_shed")]
    assert (failed["served"], counts) == (False, [2, 1, 2])
    assert (failed["unserved_mwh"], failed["surplus_mwh"], failed["peak_unserved_mw"]) == (30, 7, 20)
    assert [day["day"] for day in failed["worst_days"]] == ["2020-01-31", "2020-02-03"]
    assert failed["opex_estimate_error"] == pytest.approx(0.204)


def test_congestion_is_weighted_by_day(run):
    lines = tables.congested_lines(run, 2030)
    assert list(lines.index) == [BRANCHES[3], BRANCHES[0]]
    assert lines[["hours_per_day", "value_per_mw_day"]].to_numpy().tolist() == [[2, 80], [3, 30]]


def test_terminal_rows_and_warnings(run):
    answer = shown(terminal_tables(run))
    assert answer.startswith("By 2035, build") and "final plan" not in answer
    rows = rows_of(answer + shown(detail_tables(summary(run))))
    assert "final plan 4 2 0.75 7.0 750.0 600.0 2.0 1359.0 1.00%" in rows
    assert "warm start 4 2 1.00 - - - - - -" in rows
    assert "2035: the search stopped at the time limit with a gap of 1.00%." in rows
    assert "2040 has no plan [yet]." in rows


def test_the_largest_figures_fit_80_columns(run):
    plan = sample_plan(2030, [3, 3, 3, 3], [999, 999, 999, 999]).assign(opex_generation=4321e9)
    tables_only = [
        shown(detail_tables(summary(with_plan(run, plan))), width).split("Investments are")[0]
        for width in (80, 200)
    ]
    assert tables_only[0] == tables_only[1]


def test_a_plan_without_a_bound_claims_no_gap(run, tmp_path):
    plan = sample_plan(2030, [1, 0, 0, 0], [0] * 4, "interrupted").assign_attrs(
        lower_bound=-np.inf, gap=np.inf
    )
    write_report(with_plan(run, plan), tmp_path, page=False)
    year = json.loads((tmp_path / "summary.json").read_text())["years"][0]
    assert (year["plan"]["gap"], year["plan"]["lower_bound"], year["warm_start"]["gap"]) == (None, None, None)
    assert "best yet" in shown(detail_tables(summary(with_plan(run, plan))))
    assert "was interrupted with no proven gap" in shown(terminal_tables(with_plan(run, plan)))


def test_hardening_and_true_overloads_are_reported(run):
    plan = sample_plan(2030, [1, 0, 0, 0], [0] * 4).assign(
        weight=("day", [1.0, 0]),
        hardening_cost=2.5e6,
        exact_overload=("branch", [0, 26.0, 1, 0]),
        exact_overload_share=("branch", [0, 0.26, 0.01, 0]),
    )
    output = shown(terminal_tables(with_plan(run, plan)), 200)
    assert "hardening added 1 must-serve day and cost $2.50 million" in output
    assert "overload 2 lines, by up to 26.0%" in output


def test_names_are_not_terminal_markup(run):
    output = shown(validation_table(run.years[2035].validation))
    assert {"[bold] 30.0", r"[/red]\x1b[2J 12", "$x^$ 9"} <= set(rows_of(output))
    assert "\x1b" not in output


def test_a_mailed_message_has_no_path_and_the_first_screen_no_command():
    config = Config.model_validate({"case": {"path": "/home/a b/my grid"}})
    note = "/home/a b/my grid and C:\\me\\load.csv have 2 MW / 8 MWh. Run `tepstor run -o '/x y' --n-1`."
    mailed = without_paths(note, config)
    assert mailed == "my grid and load.csv have 2 MW / 8 MWh. Run `tepstor run --n-1`."
    assert without_commands([mailed, "Try --harden."]) == ["my grid and load.csv have 2 MW / 8 MWh."]


def test_the_days_table(run):
    output = shown(days_table(run.days))
    assert "2020-01-30  50.0%" in output
    assert "wind 250 +0.0% 250 +0.0% 0%" in rows_of(output)


def test_investments_csv_holds_no_formula_and_gives_the_plans_back(run, tmp_path):
    write_report(run, tmp_path, page=False)
    with (tmp_path / "investments.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert not [cell for row in rows for cell in row.values() if cell.startswith(tuple("=+-@"))]
    read = {(row["year"], row["kind"], from_spreadsheet_text(row["id"])): int(row["level"]) for row in rows}
    assert read == {
        ("2030", "line", "$x^$"): 1,
        ("2030", "line", "001"): 2,
        **{("2035", "line", name): level for name, level in zip(BRANCHES, [3, 2, 1, 1], strict=True)},
        ("2035", "storage", SCRIPT): 1,
        ("2035", "storage", "=1+1"): 2,
    }
    assert json.loads((tmp_path / "investments.json").read_text())[-1]["id"] == "=1+1"


@pytest.mark.parametrize(
    "name", [*BUSES, *BRANCHES, "'", "''=1", "'t Zand", " =1", "\t1", "@SUM(A1)", "+1", ""]
)
def test_spreadsheet_text_is_reversible(name):
    cell = text.to_spreadsheet_text(name)
    assert from_spreadsheet_text(cell) == name
    assert not cell.lstrip().startswith(tuple("=+-@"))


def test_rounding_never_hides_a_small_amount():
    assert [text.number(value, 2) for value in (0, 0.004, 0.006, 1234.5)] == [
        "0",
        "<0.01",
        "0.01",
        "1,234.50",
    ]


def test_a_run_with_nothing_says_so(run, tmp_path):
    empty = Run(run.config, run.case, missing=("Nothing has run.",))
    write_report(empty, tmp_path, page=False)
    assert shown(terminal_tables(empty)) == "Nothing has run.\n"
    assert [year["plan"] for year in summary(empty)["years"]] == [None] * 4
    assert len((tmp_path / "investments.csv").read_text("utf-8").splitlines()) == 1


def test_importing_the_report_leaves_matplotlib_alone():
    code = "import sys, tepstor_cli.report; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
