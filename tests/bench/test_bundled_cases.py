"""The bundled cases hold their sources' totals, and the demo builds what it is meant to show."""

import oracle
import pandas as pd
import pytest

from tepstor_cli.bundled import bundled_cases
from tepstor_cli.case import read_case
from tepstor_cli.case.schema.scaling import ScaledCase
from tepstor_cli.case.schema.years import in_year
from tepstor_cli.config import load_config


@pytest.mark.parametrize(
    ("name", "buses", "branches", "peak_mw", "peak_day"),
    [("demo", 73, 120, 8191.8, "2020-08-26"), ("texas", 2000, 3206, 66275.7, "2016-08-11")],
)
def test_size_and_peak_load(name, buses, branches, peak_mw, peak_day):
    case = read_case(load_config(name).case)
    load = case.profiles[case.loads["profile"]].to_numpy() @ case.loads["mw"].to_numpy()
    assert (len(case.buses), len(case.branches), len(case.dates)) == (buses, branches, 366)
    assert load.max() == pytest.approx(peak_mw, rel=1e-4)
    assert case.dates[load.argmax() // 24] == pd.Timestamp(peak_day)


def test_the_cases_stay_small_and_carry_their_terms():
    folders = bundled_cases().values()
    assert sum(path.stat().st_size for folder in folders for path in folder.iterdir()) < 5e6
    assert all((folder / "README.md").exists() for folder in folders)
    assert all((bundled_cases()[name] / "NREL-NOTICE.md").exists() for name in ("demo", "texas"))


def test_the_demo_ends_up_building_lines_and_storage():
    config = load_config("demo")
    best = oracle.solve(read_case(config.case), config, config.years[-1], {"2020-07-26": 1.0}, relax=True)
    assert best.upgrade_level.sum() > 1 and best.storage_units.sum() > 1


def test_texas_market_offers_enough_to_replace_the_fleet_that_it_retires():
    config = load_config("texas-market")
    case = read_case(config.case)
    offered = case.candidates
    assert offered.groupby("type")["bus"].nunique().min() > 200
    # Each price and emission rate names a type that exists, so none is silently unused.
    economics, types = config.economics, {*offered["type"], *case.generators["type"], "storage"}
    assert {*economics.build_prices, *economics.fuel_prices, *economics.emission_rates} <= types
    first, last = (in_year(case, config, year) for year in (2030, 2045))
    assert last.loads["mw"].sum() - first.loads["mw"].sum() == pytest.approx(800)
    assert case.generators["max_mw"][~last.generators["in_service"]].sum() == pytest.approx(1850, abs=1)
    scaled, gas = (
        ScaledCase(last, config.growth, 2045),
        offered.query("kind == 'generator' and profile == ''"),
    )
    firm = (gas["unit_mw"] * gas["max_total_units"]).groupby(gas["group"]).first().sum()
    assert 0 < (scaled.total_load_mw() - scaled.total_max_mw()).max() < firm
