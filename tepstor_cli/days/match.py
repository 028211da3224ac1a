"""How well weighted days stand for the whole year."""

import numpy as np
import xarray as xr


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
