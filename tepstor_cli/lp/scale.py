"""The units of power and money inside the planner.

Solvers and tolerances are made for numbers of one size. So the planner counts in units of the case's own,
in which every grid looks like a large one with ordinary prices. Inside `lp` and `planning`, "MW" and
"dollars" mean these units. They are powers of two, so converting loses nothing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

# In the planner's units, the peak load and the dearest MWh lie within these.
_PEAK_RANGE = (2.0**14, 2.0**18)
_PRICE_RANGE = (2.0**8, 2.0**20)


@dataclass(frozen=True)
class Scale:
    """One of the planner's units of power, in MW, and one of its prices, in dollars per MWh."""

    mw: float
    price: float

    @classmethod
    def of(cls, peak_mw: float, dearest_price: float) -> Scale:
        return cls(_unit(peak_mw, *_PEAK_RANGE), _unit(dearest_price, *_PRICE_RANGE))

    @property
    def dollars(self) -> float:
        return self.mw * self.price

    def factor(self, units: str) -> float:
        """What turns a quantity of the planner's into these real units."""
        if units.startswith("dollars"):
            return self.price if "/MW" in units else self.dollars
        return self.mw if units.startswith("MW") else 1


def _unit(size: float, least: float, most: float) -> float:
    if 0 < size < least:
        return 2.0 ** math.floor(math.log2(size / least))
    return 2.0 ** math.ceil(math.log2(size / most)) if size > most else 1.0
