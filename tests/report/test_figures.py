import dataclasses
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from report.report_samples import sample_case, sample_plan, sample_run, sample_validation

from tepstor_cli.case import make_case
from tepstor_cli.report import Run, YearResults, summary, write_report
from tepstor_cli.report.data.run import without_detail
from tepstor_cli.report.figures import colours, maps, operation, solving, year
from tepstor_cli.report.figures.layout import place_buses
from tepstor_cli.report.tables.opening import opening_sentences

FIGURES = [
    *("generators", "costs", "storage-throughput", "storage-share", "days", "gap"),
    *("warmstart-times", "dispatch-times", "flow-limits"),
    *(
        f"{name}-{year}"
        for name in ("investments", "dispatch", "prices", "calendar")
        for year in (2030, 2035)
    ),
]


def texts(folder, name):
    svg = ElementTree.parse(folder / "figures" / f"{name}.svg")
    return [element.text for element in svg.iterfind(".//{*}text")]


def test_every_figure_comes_as_png_and_svg(report_folder):
    found = {path.name for path in (report_folder / "figures").iterdir()}
    assert found == {f"{name}.{suffix}" for name in FIGURES for suffix in ("png", "svg")}
    for name in FIGURES:
        assert imread(report_folder / "figures" / f"{name}.png").std() > 0.05
        assert not [text for text in texts(report_folder, name) if "mathdefault" in text]


def test_names_stay_text_in_figures(report_folder):
    assert {"$x^$", "_<u>"} <= set(texts(report_folder, "dispatch-2035"))
    assert {r"1: [/red]\x1b[2J", "2: $x^$"} <= set(texts(report_folder, "prices-2035"))


def test_a_page_before_any_result_and_without_coordinates(tmp_path):
    run = Run(sample_run().config, sample_case(coordinates=False), missing=("No days yet.",))
    written = write_report(run, tmp_path)
    assert set(written) == set(tmp_path.rglob("*.*"))
    assert {path.name for path in tmp_path.glob("figures/*")} == {"generators.png", "generators.svg"}
    page = (tmp_path / "index.html").read_text("utf-8")
    assert "No days yet." in page
    assert "diagram of the network" in page
    assert page.count("not planned yet") == 4


def test_the_dispatch_stack_meets_the_load():
    supply, storage = operation.dispatch(sample_run(), 2035).axes
    steps = {patch.get_label(): patch.get_data() for patch in supply.patches}
    load = steps.pop("load").values
    del steps["curtailed"]
    assert sum(step.values - step.baseline for step in steps.values()) == pytest.approx(load)
    assert list(storage.lines[0].get_ydata()[[3, 4, 18, 19]]) == [0, 135, 135, 0]


def test_the_gap_curve_starts_when_both_bounds_exist():
    seconds, gap = solving.gap_over_time(sample_run()).axes[0].lines[0].get_data()
    assert list(seconds) == [2, 6]
    assert gap == pytest.approx([100 * 0.2 / 1.1, 1])


def test_the_calendar_puts_failures_on_their_dates():
    failed = year.calendar(sample_run(), 2035).axes[0].collections[1].get_array()
    # Friday 31 January 2020 is in the fifth week, and Monday 3 February in the sixth.
    assert {(day, week): failed[day, week] for day, week in np.argwhere(~failed.mask)} == {
        (4, 4): 30,
        (0, 5): 7,
    }


def test_the_map_draws_investments_where_they_are():
    run = sample_run()
    *levels, storage = maps.investment_map(run, place_buses(run.case), 2035).axes[0].collections
    assert [len(level.get_segments()) for level in levels] == [2, 1, 1]
    assert levels[2].get_segments()[0].tolist() == [[-100, 30], [-100, 31]]
    assert storage.get_offsets().tolist() == [[-100, 30], [-98, 31]]
    assert storage.get_sizes()[1] == 2 * storage.get_sizes()[0]


def test_a_hardened_plan_with_existing_storage_and_no_warm_start_or_congestion():
    hourly = (("day", "hour", "store"), np.ones((2, 24, 1)))
    plan = sample_plan(2030, [0] * 4, [0] * 4).assign(
        weight=("day", [1.0, 0]),
        congested_hours=(("day", "branch"), np.zeros((2, 4))),
        **{f"existing_{name}": hourly for name in ("charge", "discharge", "state_of_charge")},
    )
    run = dataclasses.replace(sample_run(), years={2030: YearResults(None, plan, sample_validation(2030))})
    supply, storage = operation.dispatch(run, 2030).axes
    assert "storage charging" in [patch.get_label() for patch in supply.patches]
    assert [line.get_label() for line in storage.lines] == ["existing storage"]
    keys = [text.get_text() for text in year.calendar(run, 2030).legends[0].texts]
    assert keys == ["served", "representative day", "added by hardening"]
    assert maps.prices(run, place_buses(run.case), 2030) is None
    assert operation.throughput_by_day(run) is operation.storage_share(run) is None


def test_a_plan_on_all_days_is_drawn_as_a_whole_year():
    dates = pd.date_range("2020-01-01", periods=30, name="day")
    plan = sample_plan(2030, [1, 0, 0, 0], [1, 0, 0, 0]).isel(day=[0, 1] * 15).assign_coords(day=dates)
    plan = without_detail(plan.assign(weight=("day", np.full(30, 1 / 30))).assign_attrs(all_days=1))
    profiles = pd.DataFrame({"load": 1.0, "wind": 0.5}, pd.date_range(dates[0], periods=24 * 30, freq="h"))
    case = dataclasses.replace(sample_case(), profiles=profiles)
    run = Run(sample_run().config, case, years={2030: YearResults(plan=plan)})
    supply, price, storage, _ = year.whole_year(run, 2030).axes
    assert supply.collections[-1].get_paths()[0].vertices[:, 1].max() == pytest.approx(24 * 0.3)
    assert (price.lines[0].get_ydata()[0], list(storage.lines[0].get_ydata()[:2])) == (37.5, [45, 0])
    assert operation.throughput_by_day(run) is year.chosen_days(run) is None
    assert opening_sentences(run, summary(run))[-1].endswith(
        "1.00% of the least possible, on all 30 days of the data."
    )


def grid_case(side, islands=0):
    number = np.arange(side * side).reshape(side, side)
    start = np.r_[number[:, :-1].ravel(), number[:-1].ravel()]
    end = np.r_[number[:, 1:].ravel(), number[1:].ravel()]
    branches = pd.DataFrame({"from_bus": start, "to_bus": end, "reactance_pu": 0.1})
    return make_case("grid", buses=pd.DataFrame(index=range(side * side + islands)), branches=branches)


@pytest.mark.parametrize(("side", "islands"), [(6, 0), (6, 2), (60, 1)])
def test_a_diagram_keeps_neighbours_close(side, islands):
    case = grid_case(side, islands)
    layout = place_buses(case)
    lengths = np.linalg.norm(np.diff(layout.segments(case.branches), axis=1), axis=2)
    assert not layout.geographic
    assert len(np.unique(layout.xy, axis=0)) == len(case.buses)
    assert np.median(lengths) < 2 / side * np.ptp(layout.xy, axis=0).min()
    assert np.array_equal(layout.xy, place_buses(case).xy)


@pytest.mark.parametrize("islands", [0, 1, 2])
def test_buses_without_branches_are_drawn_apart(islands):
    xy = place_buses(grid_case(1, islands)).xy
    assert np.isfinite(xy).all()
    assert len(np.unique(xy, axis=0)) == 1 + islands


def test_a_bus_without_coordinates_joins_a_neighbour():
    case = sample_case()
    layout = place_buses(dataclasses.replace(case, buses=case.buses.assign(lat=[30, 31, 31, np.nan])))
    assert layout.xy[3].tolist() in ([-100, 30], [-98, 31])
    assert "without coordinates (1)" in layout.note


def test_a_plant_type_has_one_colour_in_any_case_and_no_plant_is_lost():
    types = ["wind", "Wind Offshore", "PV", "Natural Gas", "ng", *"abcdefg"]
    plants = pd.DataFrame({"bus": "0", "type": types, "max_mw": np.arange(12, 0, -1)})
    groups = colours.plant_groups(make_case("many", generators=plants).generators)
    assert len({group.colour for group in groups}) == len(groups)
    assert [group.name for group in groups[:3]] == ["wind, Wind Offshore", "PV", "Natural Gas, ng"]
    for position in range(len(types)):
        (alone,) = colours.plant_groups(make_case("one", generators=plants.iloc[[position]]).generators)
        assert [group.colour for group in groups if group.members[position]] == [alone.colour]
    assert sum(group.members for group in groups).tolist() == [1] * 12
