"""What can be built, and what it costs."""

from __future__ import annotations

import linopy
import numpy as np
import pandas as pd

from tepstor_cli.model.parameters import Lines, Sites
from tepstor_cli.model.statement import over


def add_investments(
    model: linopy.Model,
    lines: Lines,
    sites: Sites,
    axes: tuple[str | pd.Index, str | pd.Index] = ("branch", "site"),
    built: tuple[np.ndarray, np.ndarray] | None = None,
    integer: bool = False,
) -> linopy.LinearExpression:
    """Add the upgrade levels (gamma) and storage units (sigma), and return their cost, f(gamma, sigma)."""
    (branch, site), (min_level, min_units) = axes, built or (0 * lines.max_level, sites.min_units)
    level = model.add_variables(
        over(branch, min_level), over(branch, lines.max_level), name="upgrade_level", integer=integer
    )
    units = model.add_variables(
        over(site, min_units), over(site, sites.max_units), name="storage_units", integer=integer
    )
    return (over(branch, lines.step_cost) * level).sum() + (over(site, sites.unit_cost) * units).sum()


def investment_columns(columns: dict[str, np.ndarray]) -> np.ndarray:
    """Where a statement has the investment vector: the levels, then the units."""
    return np.r_[columns["upgrade_level"], columns["storage_units"]]
