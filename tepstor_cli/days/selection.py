"""From a case and the `days` settings to weighted dates."""

import datetime

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case.schema.case import Case
from tepstor_cli.config.days import DaysConfig
from tepstor_cli.days import sampling
from tepstor_cli.days.series import net_load, system_series
from tepstor_cli.errors import InputError


def select_days(case: Case, settings: DaysConfig) -> xr.Dataset:
    """`weight(day)` in date order, summing to 1, with the statistics of `match_statistics`."""
    dates = case.dates
    if dates.empty:
        raise InputError(
            case.unusable_series
            or f"The case {case.name} has no hourly data, so there are no days to plan on. "
            "Give it load profiles; docs/own-grid.md shows how."
        )
    series = system_series(case)
    if settings.count == "all":
        method, by_nearest = "all", False
        chosen, weight = list(range(len(dates))), np.full(len(dates), 1 / len(dates))
    else:
        method = settings.method if settings.dates is None else "dates"
        by_nearest = settings.weights == "nearest" or (settings.weights == "auto" and method == "k-medoids")
        distance = sampling.distances(series.values())
        chosen = _chosen(settings, min(settings.count, len(dates)), dates, series, distance)
        equal = np.full(len(chosen), 1 / len(chosen))
        weight = sampling.nearest_weights(distance, chosen) if by_nearest else equal
    days = xr.Dataset(
        {"weight": ("day", weight, {"units": "1"})},
        coords={"day": dates[chosen]},
        attrs={"method": method, "weights": "nearest" if by_nearest else "equal", "days_in_data": len(dates)},
    )
    if len(series) > 1:
        series["net load"] = net_load(series)
    return days.assign(match_statistics(series, chosen, weight))


def _chosen(
    settings: DaysConfig,
    count: int,
    dates: pd.DatetimeIndex,
    series: dict[str, np.ndarray],
    distance: np.ndarray,
) -> list[int]:
    forced = [
        _named_day(entry, series) if isinstance(entry, str) else _position(entry, dates, "days.include")
        for entry in settings.include
    ]
    if settings.dates is not None:
        chosen = _given_days(settings.dates, dates) + forced
    elif settings.method == "max-min":
        highest_mean_load = int(series["load"].mean(axis=1).argmax())
        chosen = sampling.max_min(distance, sorted({highest_mean_load, *forced}), count)
    else:
        chosen = sampling.k_medoids(distance, sorted(set(forced)), count)
    return sorted(set(chosen))


def _named_day(name: str, series: dict[str, np.ndarray]) -> int:
    net = net_load(series)
    hourly = {"peak-load": series["load"], "peak-net-load": net, "min-net-load": -net}
    return int(hourly[name].max(axis=1).argmax())


def _given_days(given: tuple[datetime.date, ...], dates: pd.DatetimeIndex) -> list[int]:
    for number, date in enumerate(given):
        if date in given[:number]:
            raise InputError(f"days.dates lists {date} twice. List each date once.")
    return [_position(date, dates, "days.dates") for date in given]


def _position(date: datetime.date, dates: pd.DatetimeIndex, key: str) -> int:
    apart = np.abs(dates.to_numpy().astype("datetime64[D]") - np.datetime64(date)).astype(int)
    nearest = int(apart.argmin())
    if apart[nearest]:
        raise InputError(
            f"{key} has {date}, but the case has no whole day of data on that date. Its days run from "
            f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}; the nearest is {dates[nearest]:%Y-%m-%d}."
        )
    return nearest


def match_statistics(series: dict[str, np.ndarray], chosen: list[int], weight: np.ndarray) -> xr.Dataset:
    """Each series' mean, peak and duration curve on the chosen days, against all days."""
    year = np.stack(list(series.values()))
    days = year[:, chosen]
    in_mw = {
        "year_mean": year.mean(axis=(1, 2)),
        "days_mean": days.mean(axis=2) @ weight,
        "year_peak": year.max(axis=(1, 2)),
        "days_peak": days.max(axis=(1, 2)),
        "duration_error": [_duration_error(values, chosen, weight) for values in year],
    }
    return xr.Dataset(
        {name: ("series", values, {"units": "MW"}) for name, values in in_mw.items()},
        coords={"series": list(series)},
    )


def _duration_error(values: np.ndarray, chosen: list[int], weight: np.ndarray) -> float:
    """The mean distance between the two duration curves, which is the area between their CDFs."""
    excess = np.full(len(values), -1 / len(values))
    excess[chosen] += weight
    hours = values.shape[1]
    order = values.argsort(axis=None)
    cdf_difference = np.repeat(excess / hours, hours)[order].cumsum()
    return float(np.abs(cdf_difference[:-1]) @ np.diff(values.ravel()[order]))
