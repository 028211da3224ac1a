"""What can be built, and what it costs."""

from __future__ import annotations

import linopy
import numpy as np

from tepstor_cli.model.parameters import Lines, Sites
from tepstor_cli.model.statement import over


def add_investments(model: linopy.Model, lines: Lines, sites: Sites) -> linopy.LinearExpression:
    """Add the upgrade levels (gamma) and storage units (sigma), and return their cost, f(gamma, sigma)."""
    level = model.add_variables(0, over("branch", lines.max_level), name="upgrade_level")
    units = model.add_variables(
        over("site", sites.min_units), over("site", sites.max_units), name="storage_units"
    )
    return (over("branch", lines.step_cost) * level).sum() + (over("site", sites.unit_cost) * units).sum()


def investment_columns(columns: dict[str, np.ndarray]) -> np.ndarray:
    """Where a statement has the investment vector: the levels, then the units."""
    return np.r_[columns["upgrade_level"], columns["storage_units"]]
