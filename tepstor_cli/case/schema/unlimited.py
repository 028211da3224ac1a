"""Limits such as 1e9 MW, which tools write for none. Beside real ones, they exceed a solver's precision."""

import numpy as np
import pandas as pd

from tepstor_cli.case.schema.case import Case

NO_LIMIT_MW = 1e6
# Room for growth, for upgrades, and for new storage to charge.
_HEADROOM = 10


def is_unlimited(table: pd.DataFrame) -> pd.Series:
    """For generators or links."""
    return (table["max_mw"] >= NO_LIMIT_MW) | (table["min_mw"] <= -NO_LIMIT_MW)


def ceiling_mw(case: Case, load_factor: float) -> float:
    """What stands for no limit: far more than all else in the grid can give, take or carry."""

    def real(mw: pd.Series | pd.DataFrame) -> np.ndarray:
        sizes = np.abs(mw.to_numpy(float))
        return sizes[sizes < NO_LIMIT_MW]

    def at_peak(table: pd.DataFrame, mw: str) -> pd.Series:
        return table[mw].abs() * table["profile"].map(peaks).astype(float).fillna(1.0)

    peaks, offered = case.profiles.abs().max(), case.candidates
    load = max(load_factor, 1.0) * at_peak(case.loads, "mw").sum() + case.buses["shunt_mw"].abs().sum()
    sizes = (
        at_peak(case.generators, "max_mw"),
        case.generators["min_mw"].clip(upper=0.0),
        case.storage[["power_mw", "charge_mw"]].max(axis=1),
        offered["unit_mw"] * offered["max_units"],
    )
    corridors = np.r_[real(case.branches["rating_mw"]), real(case.links[["min_mw", "max_mw"]])]
    total = load + sum(real(mw).sum() for mw in sizes) + corridors.max(initial=1.0)
    return float(np.ceil(_HEADROOM * total))


def capped(least: np.ndarray, most: np.ndarray, ceiling: float) -> tuple[np.ndarray, np.ndarray]:
    """These limits, with the ceiling in place of those that stand for none."""
    return (
        np.where(least <= -NO_LIMIT_MW, np.clip(-ceiling, least, most), least),
        np.where(most >= NO_LIMIT_MW, np.clip(ceiling, least, most), most),
    )
