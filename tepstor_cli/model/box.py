"""Where investments may lie in one solve, and what they cost there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Box:
    """Bounds and prices of the investment vector. With `rounded_up`, levels will be bought in whole steps."""

    lower: np.ndarray
    upper: np.ndarray
    cost: np.ndarray
    rounded_up: bool = False
