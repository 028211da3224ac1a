"""Whether a dispatch's violations are mere rounding: one by one, in sum, and in the money that they save."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from tepstor_cli.case import HOURS
from tepstor_cli.checks.verify.dispatch import DayAudit
from tepstor_cli.checks.verify.inputs import TOLERANCE, AuditInputs

# All violations in an hour may sum to this many times the tolerance of one.
_MOST_IN_SUM = 10.0
# Shares of the peak load that cost nothing: a solver's residuals in an hour, and round-off at bounds.
_SOLVER_RESIDUAL, _ROUND_OFF = 1e-7, 1e-10
# The share of the plan's costs that violations may save.
_MOST_SAVED = 1e-5


class _Worst(NamedTuple):
    mw: float
    place: str


class Misses:
    """Tallies the violations of the days that it is given, and keeps only the worst of each constraint."""

    def __init__(self, inputs: AuditInputs, tolerance_mw: float, peak_mw: float) -> None:
        self._inputs, self._tolerance_mw, self._peak_mw = inputs, tolerance_mw, peak_mw
        self._counts: Counter[str] = Counter()
        self._worst: dict[str, _Worst] = {}
        self._worst_hour, self._saved = _Worst(0.0, ""), 0.0

    def add(self, dates: pd.Index, repeats: np.ndarray, days: list[DayAudit]) -> None:
        """Each day occurs `repeats` times in the period."""
        total_mw = np.zeros((len(days), HOURS))
        for constraint, ids, mw, is_energy in self._violations(days):
            # Energy that a store gains in one hour can be used in any other.
            total_mw += (mw.max(axis=1, keepdims=True) if is_energy else mw).sum(axis=2)
            self._counts[constraint] += (count := int(np.count_nonzero(~(mw <= self._tolerance_mw))))
            if count and not (constraint in self._worst and mw.max() <= self._worst[constraint].mw):
                day, hour, item = np.unravel_index(mw.argmax(), mw.shape)
                amount = f"{HOURS * mw.max():.4g} MWh" if is_energy else f"{mw.max():.4g} MW"
                place = f"{ids[item]} by {amount} on {dates[day]:%Y-%m-%d} in hour {hour}"
                self._worst[constraint] = _Worst(mw.max(), place)
        if total_mw.max() > self._worst_hour.mw:
            day, hour = np.unravel_index(total_mw.argmax(), total_mw.shape)
            self._worst_hour = _Worst(total_mw.max(), f"{dates[day]:%Y-%m-%d} in hour {hour}")
        self._saved += repeats @ [_saving(*day, self._peak_mw) for day in zip(days, total_mw, strict=True)]

    def failures(self, gross_cost: float) -> Iterator[str]:
        """`gross_cost` is the sum of the magnitudes of all the plan's costs."""
        for constraint, count in (+self._counts).items():
            others = f", the worst of {count} such misses." if count > 1 else "."
            yield f"The dispatch misses {constraint} {self._worst[constraint].place}{others}"
        if self._worst:
            return
        if not self._worst_hour.mw <= (allowed_mw := _MOST_IN_SUM * self._tolerance_mw):
            yield (
                f"The dispatch misses many limits by a little: by {self._worst_hour.mw:.4g} MW in all on "
                f"{self._worst_hour.place}, where {allowed_mw:.4g} MW is allowed."
            )
        if not self._saved <= _MOST_SAVED * gross_cost:
            yield (
                f"The dispatch sits just outside its limits, which may save it ${self._saved:,.10g}: "
                f"more than {_MOST_SAVED:.3%} of its costs."
            )

    def _violations(self, days: list[DayAudit]) -> Iterator[tuple[str, pd.Index, np.ndarray, bool]]:
        """Each constraint, its ids, the MW by (day, hour, id) that break it, and whether it is on energy."""
        for constraint, (ids, _, is_energy) in days[0].violations.items():
            yield constraint, ids, np.array([day.violations[constraint].mw for day in days]), is_energy
        if outages := self._inputs.outages:
            hours = zip(*((day.flow_mw, day.output_mw, day.capacity_mw) for day in days), strict=True)
            mw, outage = outages.overloads(*map(np.vstack, hours))
            mw /= np.maximum(outages.emergency, 1.0)  # the tolerance grows with the emergency rating
            pairs = self._inputs.case.branches.index + " after the loss of " + outages.names[outage]
            yield "the emergency rating of branch", pairs, mw.reshape(len(days), HOURS, -1), False


def _saving(day: DayAudit, violation_mw: np.ndarray, peak_mw: float) -> float:
    """An estimate, in dollars, of what it would cost to make the day's dispatch strictly feasible.

    Each variable goes back within its bounds at its own price. All violations, summed by hour in
    `violation_mw`, are then made good at the highest price in use. The stored prices could be forged.
    """
    price, mwh, feasible_mwh = np.hstack([np.array(part) for part in day.energy.values()])
    round_off = HOURS * _ROUND_OFF * peak_mw * np.abs(price).max()
    clipping = np.maximum(price * (feasible_mwh - mwh), 0).sum() - round_off
    highest_price = np.abs(price[np.abs(feasible_mwh) > TOLERANCE * peak_mw]).max(initial=0.0)
    lacking_mwh = np.maximum(violation_mw - _SOLVER_RESIDUAL * peak_mw, 0).sum()
    return max(clipping, 0.0) + highest_price * lacking_mwh
