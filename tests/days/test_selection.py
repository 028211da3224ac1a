import itertools

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy.stats import wasserstein_distance

from tepstor_cli.case import make_case
from tepstor_cli.config.days import DaysConfig
from tepstor_cli.days import select_days
from tepstor_cli.days.sampling import distances, k_medoids
from tepstor_cli.days.series import resource_of
from tepstor_cli.errors import InputError

METHODS = ["max-min", "k-medoids"]


def case_with(load, plants=None):
    """One bus. Series are MW by (day, hour), or one flat value per day, from 1 January 2020."""

    def hourly(values):
        values = np.asarray(values, float)
        return np.repeat(values, 24) if values.ndim == 1 else values.ravel()

    plants = plants or {}
    profiles = pd.DataFrame({"demand": hourly(load)} | {kind: hourly(mw) for kind, mw in plants.items()})
    profiles.index = pd.date_range("2020-01-01", periods=len(profiles), freq="h")
    return make_case(
        "one bus",
        profiles,
        buses=pd.DataFrame(index=["a"]),
        loads=pd.DataFrame({"bus": ["a"], "mw": 1.0, "profile": "demand"}),
        generators=pd.DataFrame(
            {"bus": "a", "max_mw": 1.0, "type": ["gas", *plants], "profile": ["", *plants]}
        ),
    )


def weights(case, **settings):
    """Day of January -> weight."""
    days = select_days(case, DaysConfig(**settings))
    return dict(zip(days["day"].dt.day.values.tolist(), days["weight"].values, strict=True))


def test_max_min_starts_at_the_highest_mean_load_and_takes_the_farthest_day():
    case = case_with([50, 100, 10, 95, 30, 58])
    assert weights(case, count=1) == {2: 1}
    assert weights(case, count=2) == {2: 0.5, 3: 0.5}
    assert list(weights(case, count=3)) == [2, 3, 6]


def test_the_start_is_the_highest_mean_not_the_highest_hour():
    load = np.full((2, 24), [[10.0], [20.0]])
    load[0, 18] = 100
    assert list(weights(case_with(load), count=1)) == [2]
    assert list(weights(case_with(load), count=2, include=["peak-load"], method="k-medoids")) == [1, 2]
    assert list(weights(case_with(load), count=1, include=["peak-load"], method="k-medoids")) == [1]


def test_a_small_series_counts_as_much_as_a_large_one():
    case = case_with([1000, 900, 910, 950], {"wind": [0, 0, 1, 0]})
    assert list(weights(case, count=2)) == [1, 3]


def test_hydro_is_no_feature_beside_wind():
    load, wind = [1000, 900, 910, 950], [1, 1, 1, 1]
    assert list(weights(case_with(load, {"wind": wind, "hydro": [0, 0, 1, 0]}), count=2)) == [1, 2]


def test_plants_of_unknown_type_are_compared_when_none_is_wind_or_solar():
    case = case_with([1000, 900, 910, 950], {"tuuli": [0, 0, 1, 0]})
    assert list(weights(case, count=2)) == [1, 3]


@pytest.mark.parametrize(
    ("resource", "spellings"),
    [
        ("wind", ["WIND", "Wind Onshore", "onwind", "offwind-ac", "wind_offshore", "WT", "Éolien"]),
        ("solar", ["Solar Photovoltaic", "PV", "RTPV", "solar-rooftop", "utility_pv", "CSP", "PV2"]),
        (None, ["", "ng", "hydro", "Steam", "Sunk coal", "HPVx"]),
    ],
)
def test_plant_types_as_people_spell_them(resource, spellings):
    assert {resource_of(spelling) for spelling in spellings} == {resource}


def test_nearest_weights_count_the_days_that_each_stands_for():
    case = case_with([100, 10, 11, 12, 90])
    assert weights(case, count=2, weights="nearest") == pytest.approx({1: 0.4, 2: 0.6})


def test_k_medoids_finds_the_cluster_centres_and_sizes():
    case = case_with([10, 11, 12, 13, 14, 50, 51, 52, 90])
    assert weights(case, count=3, method="k-medoids") == pytest.approx({3: 5 / 9, 7: 3 / 9, 9: 1 / 9})


@pytest.mark.parametrize("seed", range(3))
def test_k_medoids_agrees_with_enumeration(seed):
    load = np.random.default_rng(seed).uniform(10, 100, 12)

    def loss(days):
        return np.abs(load[:, None] - load[list(days)]).min(axis=1).sum()

    chosen = [day - 1 for day in weights(case_with(load), count=3, method="k-medoids")]
    assert loss(chosen) == pytest.approx(min(map(loss, itertools.combinations(range(12), 3))))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rule", ["equal", "nearest"])
@pytest.mark.parametrize("shapes", [1, 3, 9])
def test_eight_days_of_twenty_with_few_shapes(method, rule, shapes):
    load = np.random.default_rng(0).uniform(10, 100, (shapes, 24))[np.arange(20) % shapes]
    chosen = weights(case_with(load), count=8, method=method, weights=rule)
    assert len(chosen) == 8
    assert len({(day - 1) % shapes for day in chosen}) == min(shapes, 8)
    assert min(chosen.values()) > 0
    assert sum(chosen.values()) == pytest.approx(1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("load", [[5], [5, 7, 6], [0, 0]])
def test_short_data_is_used_whole(method, load):
    assert list(weights(case_with(load), method=method).values()) == pytest.approx(
        [1 / len(load)] * len(load)
    )


@pytest.mark.parametrize("method", METHODS)
def test_forced_days_are_among_the_count(method):
    case = case_with([100, 90, 50, 40, 30, 60, 61], {"Wind Onshore": [50, 0, 10, 39, 5, 20, 20]})
    chosen = weights(case, count=4, method=method, include=["peak-net-load", "min-net-load", "2020-01-07"])
    assert len(chosen) == 4
    assert {2, 4, 7} < set(chosen)


def test_given_dates_are_sorted_and_joined_by_forced_days():
    chosen = weights(case_with([1, 9, 3, 4]), dates=["2020-01-04", "2020-01-01"], include=["peak-load"])
    assert list(chosen.items()) == [(1, 1 / 3), (2, 1 / 3), (4, 1 / 3)]


@pytest.mark.parametrize("method", METHODS)
def test_selection_repeats(method):
    case = case_with(np.random.default_rng(1).uniform(size=(60, 24)))
    settings = DaysConfig(count=7, method=method)
    assert select_days(case, settings).identical(select_days(case, settings))


def test_match_statistics():
    random = np.random.default_rng(2)
    load, sun = random.uniform(50, 100, (20, 24)), random.uniform(0, 30, (20, 24))
    days = select_days(case_with(load, {"PV": sun}), DaysConfig(count=4, weights="nearest"))
    rows, weight = days["day"].dt.day.values - 1, np.repeat(days["weight"].values, 24)
    for name, values in {"load": load, "solar": sun, "net load": load - sun}.items():
        found, sample = days.sel(series=name), values[rows].ravel()
        assert found["year_mean"] == pytest.approx(values.mean())
        assert found["days_mean"] == pytest.approx(np.average(sample, weights=weight))
        assert (found["year_peak"], found["days_peak"]) == (values.max(), sample.max())
        assert found["duration_error"] == pytest.approx(
            wasserstein_distance(values.ravel(), sample, None, weight)
        )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dates": ["2016-08-11"]}, "days.dates has 2016-08-11.*2020-01-01 to 2020-01-03"),
        ({"include": ["9999-01-01"]}, "days.include has 9999-01-01.*nearest is 2020-01-03"),
        ({"dates": ["2020-01-01", "2020-01-01"]}, "2020-01-01 twice"),
    ],
)
def test_bad_dates_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        weights(case_with([1, 2, 3]), **settings)


def test_a_misspelt_forced_day_lists_the_choices():
    with pytest.raises(ValidationError, match=r"'peak' is neither a date.*peak-net-load"):
        DaysConfig(include=["peak"])


def test_a_case_without_series_is_refused():
    with pytest.raises(InputError, match="no hourly data"):
        select_days(make_case("bare"), DaysConfig())


def test_k_medoids_keeps_the_days_of_the_first_release():
    """Other days would make stored plans stale. Whole numbers give many ties."""
    smooth = np.random.default_rng(3).uniform(size=(60, 24))
    tied = np.random.default_rng(3).integers(1, 30, 60)
    chosen = [sorted(k_medoids(distances([load]), [], 9)) for load in (smooth, tied[:, None] * np.ones(24))]
    assert chosen == [[3, 4, 11, 12, 34, 42, 43, 46, 47], [1, 2, 6, 12, 13, 17, 18, 31, 33]]
