"""Where investments may lie in one solve, and what they cost there."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tepstor_cli.lp.grid import Grid


@dataclass(frozen=True, eq=False)
class Box:
    """Bounds and prices of the investment vector. With `rounded_up`, levels will be bought in whole steps."""

    lower: np.ndarray
    upper: np.ndarray
    cost: np.ndarray
    rounded_up: bool = False

    def with_storage_fixed(self, grid: Grid, units: np.ndarray) -> Box:
        lower, upper = (np.r_[bound[grid.levels], units] for bound in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper)
