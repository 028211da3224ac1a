"""The report of a planned study with every feature, against figures worked out by hand."""

import csv
import dataclasses
import json

import numpy as np
import pytest
from report.modern_study import modern_run
from report.report_samples import sample_validation
from report.test_tables import rows_of, shown

from tepstor_cli.report import summary, terminal_tables, text, validation_summary, write_report
from tepstor_cli.report.data import projects
from tepstor_cli.report.figures import maps, operation
from tepstor_cli.report.figures.layout import place_buses
from tepstor_cli.report.page.map_data import map_data
from tepstor_cli.report.tables import wording
from tepstor_cli.run.plan_file import read_plan_file

ANNUITY = 0.05 / (1 - 1.05**-20)


@pytest.fixture(scope="module")
def run():
    return modern_run()


def test_what_must_be_spent_and_what_it_costs_a_year(run):
    first, second = (year["plan"] for year in summary(run)["years"])
    # 75 MW of line at $1,000, 20 MW of solar at $100,000, 10 MW of battery at $300,000; then the link.
    assert (first["new_capex"], second["new_capex"]) == pytest.approx((5.075e6, 12e6))
    assert second["overnight_cost"] == pytest.approx(17.075e6)
    assert second["capex_candidates"] == pytest.approx(10 * ANNUITY * 17e6)
    assert [plan["total"] for plan in (first, second)] == pytest.approx(
        [plan.attrs["upper_bound"] for plan in run.plans.values()]
    )
    assert (first["annual_cost"], second["annual_cost"]) == pytest.approx(
        (first["total"] / 5, second["total"] / 10)
    )
    assert (first["new_battery_mwh"], first["new_generator_mw"], second["new_link_mw"]) == (20, 20, 60)


def test_lost_load_and_the_accounting_are_said_plainly(run):
    # In the peak hour the city and the spur take 220 MW. They get 175 by the line, 10 of oil and 10 from
    # the battery. In 2035 the link's 60 MW go to the data centre, and the oil has retired.
    plans = [year["plan"] for year in summary(run)["years"]]
    assert [plan["lost_load_mwh"] / plan["period_days"] for plan in plans] == pytest.approx([25, 35])
    output = " ".join(rows_of(shown(terminal_tables(run))))
    assert (
        "2035: the plan leaves 127.75 GWh of load unserved in the period, and counts $255.50 million"
        in output
    )
    assert "Annuities at a discount rate of 5%" in output
    assert "DC link from <i>North</i> to [bold]City" in output
    assert max(map(len, shown(terminal_tables(run)).splitlines())) <= 80


def test_the_csv_names_each_project_and_gives_the_plan_back(run, tmp_path):
    write_report(run, tmp_path, page=False)
    with (tmp_path / "investments.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = {(row["year"], row["id"]): row for row in csv.DictReader(file)}
    line = rows["2030", "c"]
    assert line["description"] == "<i>North</i> to [bold]City, 230 kV line"
    assert [float(line[name]) for name in ("rating_before_mw", "rating_after_mw", "driving_flow_mw")] == [
        100,
        175,
        175,
    ]
    assert float(line["annual_cost"]) == pytest.approx(75e3 * ANNUITY)
    assert line["driving_outage"] in ("a", "b")  # in series, so they ask the same
    assert (rows["2035", "'=sun"]["kind"], float(rows["2035", "cell"]["energy_mwh"])) == ("candidate", 20)
    for year, plan in run.plans.items():
        read = read_plan_file(tmp_path / "investments.csv", run.case, run.config.case, year, pytest.fail)
        for name in ("upgrade_level", "storage_units", "candidate_units"):
            assert read[name].to_numpy().tolist() == plan[name].to_numpy().tolist()
    changes = json.loads((tmp_path / "summary.json").read_text())["grid_changes"]
    assert [(row["year"], row["change"], row["id"]) for row in changes] == [
        (2035, "enters", "data centre"),
        (2035, "retires", "old"),
    ]


def test_the_assumptions_name_what_drives_the_study(run):
    topics = summary(run)["assumptions"]
    assert topics["New loads"] == "data centre: 60 MW at [bold]City, from 2035."
    assert topics["Retirements"] == "10 MW of oil after 2032."
    assert "solar (up to 20 MW at 1 site)" in topics["Candidates"]


def test_a_transformer_is_named_as_one(run):
    assert projects.branch_description(run.case, "d") == "[bold]City to Spur, 230/115 kV transformer"


def test_an_upgrade_that_retires_with_its_branch_is_no_refund(run):
    gone = run.plans[2035].copy(deep=True)
    for name in ("upgrade_level", "upgrade_mw", "upgrade_cost", "upgrade_overnight_cost"):
        gone[name][:] = 0
    years = run.years | {2035: dataclasses.replace(run.years[2035], plan=gone)}
    assert summary(dataclasses.replace(run, years=years))["years"][1]["plan"]["new_capex"] == pytest.approx(
        12e6
    )


def test_candidates_and_lost_load_fill_the_dispatch_up_to_the_load(run):
    steps = {patch.get_label(): patch.get_data() for patch in operation.dispatch(run, 2035).axes[0].patches}
    load = steps.pop("load").values
    assert {"solar", "lost load", "storage discharging"} <= set(steps)
    assert sum(step.values - step.baseline for step in steps.values()) == pytest.approx(load, abs=1e-3)


def test_both_maps_draw_candidates_and_one_the_outage(run):
    layout = place_buses(run.case)
    *_, battery, solar, link = maps.investment_map(run, layout, 2035).axes[0].collections
    assert battery.get_offsets().tolist() == [[-97.6, 29.8]]
    assert 0.01 < np.linalg.norm(solar.get_offsets() - [-98.4, 30]) < 0.05  # beside the data centre's mark
    assert link.get_segments()[0].tolist() == [[-99, 31], [-98.4, 30]]
    data = map_data(run, layout, projects.investments(run))
    drawn = {(mark["layer"], mark["shape"]): mark["buses"] for mark in data["marks"]["2035"]}
    assert drawn.pop(("outage", "line")) in ([0, 1], [1, 2])
    assert drawn == {
        ("line", "line"): [0, 2],
        ("candidate", "line"): [0, 2],
        ("candidate", "rect"): [2],
        ("storage", "circle"): [3],
        ("loads", "polygon"): [2],
    }
    assert "loads" not in {mark["layer"] for mark in data["marks"]["2030"]}
    assert [plant["absent"] for plant in data["always"]] == [[], [2035]]


def test_a_check_shows_lost_load_and_the_outages_in_the_way():
    lost, branch, outage = np.zeros((6, 24)), np.full((6, 24), -1), np.full((6, 24), -1)
    lost[0, :3], branch[2, 17:19], outage[2, 17:19], branch[5, 4] = 4, 1, 0, 2
    hourly = ("day", "hour")
    check = validation_summary(sample_validation(2030).assign(lost_load=(hourly, lost)))
    assert wording.verdict(check) == "all but 12 MWh, shed by choice in 3 hours"
    failed = sample_validation(2030, fails=True).assign(
        limiting_branch=(hourly, branch), limiting_outage=(hourly, outage)
    )
    assert validation_summary(failed)["worst_limits"] == [
        {"branch": "001", "outage": "$x^$", "hours": 2},
        {"branch": "-2+3", "outage": "", "hours": 1},
    ]


def test_sums_get_fitting_units():
    sums = [0, 0.3, 68.5, 12_345, 999_999.9, -2.5e9]
    assert list(map(text.dollars, sums)) == [
        "$0",
        "$0.30",
        "$68.50",
        "$12,345",
        "$1.00 million",
        "-$2.50 billion",
    ]
    assert list(map(text.energy, [0, 0.02, 250, 2.5e6])) == ["0 MWh", "20 kWh", "250 MWh", "2.50 TWh"]
