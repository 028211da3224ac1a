"""Ratings, costs and inflow by hour or by month, and growth by zone or as a rate."""

import numpy as np
import pandas as pd
import pytest
from case_samples import (
    FOLDER,
    assert_same,
    branch_row,
    hours,
    read,
    refusal,
    series_text,
    warned,
    write_folder,
    write_matpower,
)

from tepstor_cli.case import case_digests, write_case
from tepstor_cli.case.checks.adequacy import unservable
from tepstor_cli.case.schema.digests import digests_for_days
from tepstor_cli.case.schema.scaling import ScaledCase
from tepstor_cli.case.schema.years import yearly_growth
from tepstor_cli.config import Config, dump_config, load_config
from tepstor_cli.config.growth import GrowthConfig
from tepstor_cli.errors import InputError

TIMES = hours("2030-06-30", 48)
MONTHS = pd.date_range("2030-01-01", periods=12, freq="MS")
SEASONAL = [1.25] * 6 + [0.75] * 6
STORES = "id,bus,power_mw,energy_mwh,charge_mw\nlake,NA,50,600,0\nbattery,NA,10,40,\n"


@pytest.fixture
def grid(tmp_path):
    """The branch 001 lies in the north, and the others lead south. Its days end June and begin July."""
    profiles = series_text(TIMES, {"load": 1.0, "wind": 0.5})
    return write_folder(tmp_path / "grid", profiles=profiles, storage=STORES)


def attached(grid, content, **source):
    (file := grid.parent / "series.csv").write_text(content, encoding="utf-8")
    return {"profiles": [{"file": str(file), **source}]}


def hourly(case, name):
    scaled = ScaledCase(case, GrowthConfig(), 2030)
    return np.vstack([getattr(scaled.conditions(day), name) for day in case.dates])


def rows(labels, values, text="{},{}\n"):
    return "".join(text.format(label, value) for label, value in zip(labels, values, strict=True))


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        (series_text(TIMES, {"Zürich": [1.25] * 24 + [0.75] * 24}), None),
        ("Month,Zürich\n" + rows(range(1, 13), SEASONAL) + "Mean,1\n", None),
        ("Ratings\nmonth;Branch Zürich\nJune;125%\nJul.;0,75\n", None),
        ("date,Zürich\n" + rows(MONTHS.date, SEASONAL), None),
        ("month,line,value\n" + rows(MONTHS.strftime("%Y-%m"), SEASONAL, "{},Zürich,{}\n"), None),
        (f"branch,{','.join(MONTHS.strftime('%b'))}\nZürich{',62.5' * 6}{',37.5' * 6}\n", "mw"),
        ("month,hour,Zürich\n" + "".join(f"6,{it},1.25\n7,{it},0.75\n" for it in range(1, 25)), None),
    ],
)
def test_ratings_read_the_same_by_hour_and_by_month(grid, content, unit):
    case = read(grid, **attached(grid, content, by="branch", unit=unit))
    assert hourly(case, "rating_factor").tolist() == [[1, 1, 1.25]] * 24 + [[1, 1, 0.75]] * 24


def test_the_first_days_of_months_with_their_hours_are_real_days(grid):
    days = "".join(f"{day},{hour},150\n" for day in ("2030-06-01", "2030-07-01") for hour in range(24))
    write_folder(grid, {"generators": "id,bus,max_mw\ncoal,NA,900\n", "profiles": "time,load\n"})
    case = read(grid, **attached(grid, "date,hour,load\n" + days, by="system"))
    assert list(case.dates.strftime("%Y-%m-%d")) == ["2030-06-01", "2030-07-01"]


def test_a_branch_between_zones_has_the_lower_factor(grid):
    plain = read(grid)
    content = "month,north,south\n6,1.2,1.1\n7,0.8,0.9\n"
    case = read(grid, **attached(grid, content, by="zone", quantity="rating"))
    assert hourly(case, "rating_factor")[[0, 24]].tolist() == [[1.2, 1.1, 1.1], [0.8, 0.8, 0.8]]
    assert digests_for_days(case, case_digests(case)) == digests_for_days(plain, case_digests(plain))
    assert case_digests(case) != case_digests(plain)
    write_case(case, grid.parent / "copy")
    assert_same(read(grid.parent / "copy"), case)


def test_fuel_prices_by_month_apply_to_candidates_too(grid):
    offer = {"id": "new", "kind": "generator", "type": "Gas", "bus": "NA", "unit_mw": 9, "max_units": 1}
    settings = attached(grid, "month,gas\n6,2\n7,-3\n", by="type", quantity="cost")
    case = read(grid, candidates=[offer | {"cost_per_mw": 1}], **settings)
    assert hourly(case, "cost_factor")[[0, 24]].tolist() == [[1, 1, 2], [1, 1, -3]]
    assert hourly(case, "candidate_cost_factor")[[0, 24]].tolist() == [[2], [-3]]
    write_folder(grid, {"cost_segments": "generator,from_mw,cost_per_mwh\nZürich,10,90\n"})
    assert "It is -3 at 2030-07-01 00:00" in refusal(grid, **settings)
    prices = attached(grid, "month,gas\n6,45\n7,60\n", by="type", quantity="cost")
    assert warned(read(grid, **prices), "looks like prices", "Zürich")


def test_inflow_as_energy_by_month(grid):
    case = read(grid, **attached(grid, "month,lake (GWh)\n6,7.2\n7,14.88\n", by="plant", quantity="inflow"))
    np.testing.assert_allclose(hourly(case, "inflow_mw")[[0, 24]], [[10, 0], [20, 0]])


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ("month,NA\n6,1\n", "has no value for July"),
        ("month,NA\n6,1\n7,1\n1,1\n6,2\n", "line 5: June is given twice"),
        ("month,NA\n6,1\n13,1\n", "line 3: '13' is no month"),
        ("month,NA\n6,1\n7,0\n", "It is 0 at 2030-07-01 00:00. A factor on a rating must be positive"),
        ("month,NA\n6,110\n7,90\n", "set `unit: mw`"),
        ("month,NA,Zurich\n6,1,1\n7,1,1\n", "no branch 'Zurich'. Did you mean 'Zürich'?"),
        ("month,hour,NA\n6,0,1\n7,0,1\n", "June lacks some hours"),
    ],
)
def test_faulty_ratings_are_refused(grid, content, fault):
    assert fault in refusal(grid, **attached(grid, content, by="branch"))


def test_a_header_like_a_new_column_does_not_bar_an_older_case(grid):
    write_folder(grid, {"links": "id,from_bus,to_bus,min_mw,max_mw,efficency\ndc,NA,001,0,5,0.9\n"})
    assert warned(read(grid), "Rename it to 'efficiency'")
    assert read(grid).corrections == ("the column charge_mw is read",)
    case = read(grid, links=[{"id": "dc", "efficiency": "97%"}])
    assert case.links["efficiency"].tolist() == [0.97]
    assert case_digests(case)["links"] != case_digests(read(grid))["links"]


@pytest.mark.parametrize(
    ("midnight", "inflow_mw", "is_served"), [("empty", 0, False), ("cyclic", 0, True), ("empty", 20, True)]
)
def test_a_shortage_at_dawn_needs_stored_energy(tmp_path, midnight, inflow_mw, is_served):
    tables = {
        "generators": "id,bus,max_mw\ncoal,NA,100\n",
        "loads": "id,bus,mw,profile\ntown,NA,110,load\n",
        "storage": f"id,bus,power_mw,energy_mwh,inflow_mw\nlake,NA,50,600,{inflow_mw}\n",
        "profiles": series_text(hours(), {"load": [1.0] + [0.5] * 23}),
    }
    config = Config.model_validate({"storage": {"midnight": midnight, "max_units": 0}})
    assert (not unservable(read(write_folder(tmp_path, FOLDER | tables)), config, 2030)) == is_served


def test_growth_by_zone_and_as_a_rate(grid):
    (path := grid.parent / "study.yaml").write_text(
        "years: [2030]\ngrowth:\n  base_year: 2028\n  load: 10%\n  load_by_zone: {south: {2030: 1.5}}\n"
        "  generation: {coal: -50 %}\n"
    )
    config = load_config(path)
    scaled = ScaledCase(read(grid), config.growth, 2030)
    assert scaled.load_mw == pytest.approx([24.2, 300]) and scaled.generator_factor.tolist() == [0.25, 1, 1]
    path.write_text(dump_config(config))
    assert yearly_growth(load_config(path)) == yearly_growth(config)
    for change, fault in (
        ("growth.load=1.02", "growth.load: should be a rate a year below 100%"),
        ("growth.load={2030: -1}", "growth.load.2030: should be greater than or equal to 0"),
        ("growth.base_year=null", "a rate needs growth.base_year"),
    ):
        with pytest.raises(InputError, match=fault):
            load_config(path, [change])


def test_a_case_without_series_takes_a_load_shape(tmp_path):
    path, shape = write_matpower(tmp_path, branch=[branch_row(1, 2, rating=80)]), [0.5] * 12 + [1.0] * 12
    assert hourly(read(path, load_shape="Peak"), "load_mw").tolist() == [[0, 100]] * 24
    case = read(
        path, load_shape=shape, **attached(path, "month,1\n" + rows(range(1, 13), SEASONAL), by="branch")
    )
    assert hourly(case, "load_mw")[:, 1].tolist() == [100 * factor for factor in shape] * 12
    assert hourly(case, "rating_factor")[::24, 0].tolist() == SEASONAL
