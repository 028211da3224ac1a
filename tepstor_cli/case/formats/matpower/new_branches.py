"""PowerModels' table `ne_branch`, as candidate lines."""

import numpy as np
import pandas as pd

from tepstor_cli.case.findings import Findings
from tepstor_cli.case.formats.matpower.tables import BASE_MVA, Grid, convert_branches, total_mw
from tepstor_cli.case.schema.unlimited import NO_LIMIT_MW


def candidate_lines(grid: Grid, table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """A row is one circuit. One that is switched off cannot be built."""
    lines = convert_branches(grid, table)
    # Under DC flow, an angle limit that is the same either way is a rating.
    angle = table["angmax"].where((table["angmax"] > 0) & (table["angmax"] < 360))
    is_rating = (table["angmin"] == -angle) & (table["angle"] == 0)
    at_angle_mw = np.radians(angle.where(is_rating)) * BASE_MVA / (lines["reactance_pu"] * lines["tap_ratio"])
    is_ignored = ~is_rating & (angle.notna() | table["angmin"].between(-360, 0, inclusive="neither"))
    ids = "ne_" + table.index
    findings.warn_about(ids[is_ignored], "Angle limits are ignored, so flows may exceed them on candidates")
    unit_mw = np.fmin(lines["rating_mw"], at_angle_mw.abs())
    unit_mw = unit_mw.replace(np.inf, total_mw(grid, below_mw=NO_LIMIT_MW) or 1.0)
    if lines["in_service"].any():
        findings.corrected("the candidate lines of mpc.ne_branch are read")
    return lines.assign(
        kind="line",
        bus=lines["from_bus"],
        unit_mw=unit_mw,
        max_units=lines["in_service"].astype(float),
        cost_per_mw=table["cost"] / unit_mw,
        resistance_pu=table["r"] * (BASE_MVA / grid.base_mva),
        charging_pu=table["b"] * (grid.base_mva / BASE_MVA),
    ).set_axis(ids)
