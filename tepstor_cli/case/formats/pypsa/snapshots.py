"""Snapshots of several hours, and their weightings."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tepstor_cli.case.findings import Findings
from tepstor_cli.case.formats.pypsa.files import Components
from tepstor_cli.case.schema.case import HOURS
from tepstor_cli.case.series.stamps import Stamps

# Snapshots that lie further apart are samples, and do not stand for the time between them.
_MOST_HOURS = 7 * HOURS


def by_hour(
    network: Components, stamps: Stamps, are_ends: bool, findings: Findings
) -> tuple[Stamps, np.ndarray]:
    """A stamp for each hour that the snapshots stand for, and each one's snapshot."""
    hours = _durations(stamps.clock, network.weights, are_ends)
    _report_weights(network, hours, findings)
    rows = np.repeat(np.arange(len(hours)), hours)
    if hours.max() == 1:
        return stamps, rows
    span = f"{hours.min()} to " * bool(np.ptp(hours)) + str(hours.max())
    findings.warn(f"{network.name}: each snapshot stands for {span} hours, which all take its values.")
    later = np.arange(len(rows)) - np.searchsorted(rows, rows) - are_ends * (hours[rows] - 1)
    hourly = stamps.rows(rows)
    return replace(hourly, clock=hourly.clock + pd.to_timedelta(later, "h")), rows


def _durations(clock: pd.DatetimeIndex, weights: pd.DataFrame, are_ends: bool) -> np.ndarray:
    """Whole hours by snapshot: the weightings where they lead from each to the next, else the usual step."""
    gaps = np.diff(clock.to_numpy()) / np.timedelta64(1, "h")
    if not ((gaps >= 1) & (gaps % 1 == 0)).all():
        return np.ones(len(clock), int)
    for hours in weights.to_numpy().T:
        skipped = gaps - (hours[1:] if are_ends else hours[:-1])  # whole days may be
        fits = ((skipped >= 0) & (skipped % HOURS == 0)).all() and 2 * (skipped == 0).sum() >= len(gaps)
        if fits and np.isin(hours, np.arange(1, _MOST_HOURS + 1)).all():
            return hours.astype(int)
    lengths, counts = np.unique(gaps, return_counts=True)
    step = lengths[counts.argmax()]
    return np.full(len(clock), step if step <= HOURS else 1, int)


def _report_weights(network: Components, hours: np.ndarray, findings: Findings) -> None:
    weights = network.weights.to_numpy()
    if (weights != hours[:, None]).any():
        findings.warn(
            f"Snapshot weightings of {weights.min():g} to {weights.max():g} are ignored, so costs differ "
            "from PyPSA's: every hour counts the same, and period_days sets the number of days."
        )
