"""Loads whose true hours are known, and the check that a case has read them so."""

import numpy as np
import pandas as pd
import pytest
from series_layouts import HOUR

from tepstor_cli.case.schema.scaling import ScaledCase
from tepstor_cli.config.growth import GrowthConfig


def load_mw(case):
    scaled = ScaledCase(case, GrowthConfig(), 2030)
    return pd.DataFrame(
        np.vstack([scaled.conditions(day).load_mw for day in case.dates]), case.profiles.index
    )


def intervals(zone, first_day, minutes=60):
    """(start, end, MW) for four local days. MW counts the hours of standard time from 100."""
    origin = pd.Timestamp(first_day, tz=zone)
    last = pd.Timestamp(pd.Timestamp(first_day) + pd.Timedelta(days=4), tz=zone)
    starts = pd.date_range(origin, last, freq=f"{minutes}min", inclusive="left")
    step = pd.Timedelta(minutes=minutes)
    return [(start, start + step, 100 + (start - origin - origin.dst()) // HOUR) for start in starts]


def assert_true_hours(case, first_day, share=1.0):
    mw = load_mw(case)[0]
    assert len(case.dates) >= 3
    assert list(mw) == pytest.approx(list(share * (100 + (mw.index - pd.Timestamp(first_day)) / HOUR)))
