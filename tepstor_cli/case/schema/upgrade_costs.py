"""The cost of upgrades by voltage class, and by MVA for transformers."""

from dataclasses import replace

import numpy as np

from tepstor_cli.case.schema.case import Case
from tepstor_cli.case.schema.connections import is_star_point
from tepstor_cli.case.schema.lengths import branch_lengths_km
from tepstor_cli.config.model import LinesConfig

# A line may join buses whose nominal voltages differ a little, such as 220 and 230 kV.
_LEAST_TRANSFORMER_RATIO = 1.1


def with_class_costs(case: Case, lines: LinesConfig) -> Case:
    """Fills in `upgrade_cost_per_mw` where a branch has none, and these settings give it one."""
    if not lines.cost_per_mw_km_by_kv and lines.transformer_cost_per_mva is None:
        return case
    ends = case.branch_ends()
    kv = case.buses["base_kv"].to_numpy()[ends]
    high, low = np.fmax(*kv), np.fmin(*kv)
    km = np.maximum(branch_lengths_km(case), lines.min_length_km)
    cost = _of_nearest_class(lines.cost_per_mw_km_by_kv, high) * km
    if lines.transformer_cost_per_mva is not None:
        is_transformer = (high > _LEAST_TRANSFORMER_RATIO * low) | is_star_point(case.buses)[ends].any(axis=0)
        is_transformer |= ((case.branches["tap_ratio"] != 1) | (case.branches["shift_deg"] != 0)).to_numpy()
        cost[is_transformer] = lines.transformer_cost_per_mva
    own = case.branches["upgrade_cost_per_mw"]
    return replace(case, branches=case.branches.assign(upgrade_cost_per_mw=own.mask(own.isna(), cost)))


def _of_nearest_class(by_kv: dict[float, float], kv: np.ndarray) -> np.ndarray:
    """NaN without a voltage, or without classes."""
    if not by_kv:
        return np.full(len(kv), np.nan)
    classes, costs = np.array(sorted(by_kv.items())).T
    return np.where(np.isnan(kv), np.nan, costs[np.abs(kv[:, None] - classes).argmin(axis=1)])
