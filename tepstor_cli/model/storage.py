"""A day in the life of a storage site."""

from __future__ import annotations

from collections.abc import Sequence

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case import HOURS
from tepstor_cli.model.parameters import Units
from tepstor_cli.model.statement import Statement, over

HOUR = pd.RangeIndex(HOURS, name="hour")


def state_storage(unit: Units, is_cyclic: bool, has_inflow: bool) -> Statement:
    """The storage rules for one site of each kind. A live model repeats them for each site that it opens.

    A day's inflow enters as a bound.
    """
    model = linopy.Model()
    kind = pd.RangeIndex(len(unit.power_mw), name="kind")
    units = model.add_variables(0, coords=[kind], name="storage_units")
    _, cycling_cost = add_storage(
        model, unit, units, kind, [kind, HOUR], is_cyclic=is_cyclic, inflow_mw=np.inf if has_inflow else None
    )
    model.add_objective(cycling_cost.sum())
    return Statement(model)


def add_storage(
    model: linopy.Model,
    unit: Units,
    units: linopy.Variable | linopy.LinearExpression | int,
    store: pd.Index,
    coords: Sequence[pd.Index],
    prefix: str = "",
    *,
    is_cyclic: bool,
    inflow_mw: xr.DataArray | float | None = None,
) -> tuple[linopy.LinearExpression, linopy.LinearExpression]:
    """Run `units` of each `store` over `coords`. Returns their net output, and their cost in each hour."""
    of = {name: over(store, values) for name, values in vars(unit).items()}
    charge = model.add_variables(0, coords=coords, name=f"{prefix}charge")
    discharge = model.add_variables(0, coords=coords, name=f"{prefix}discharge")
    # The day is rolled into a ring, so it starts at the level at which it ends.
    ceiling = over(HOUR, np.r_[np.full(HOURS - 1, np.inf), np.inf if is_cyclic else 0.0])
    stored = model.add_variables(0, ceiling, coords=coords, name=f"{prefix}state_of_charge")

    gain = of["charge_efficiency"] * charge - discharge / of["discharge_efficiency"]
    if inflow_mw is not None:  # what is not taken in is spilled
        gain += model.add_variables(0, inflow_mw, coords=coords, name=f"{prefix}intake")
    model.add_constraints(stored - stored.roll(hour=1) - gain == 0, name=f"{prefix}energy_balance")
    model.add_constraints(stored - of["energy_mwh"] * units <= 0, name=f"{prefix}energy_limit")
    model.add_constraints(charge - of["charge_mw"] * units <= 0, name=f"{prefix}charge_limit")
    model.add_constraints(discharge - of["power_mw"] * units <= 0, name=f"{prefix}discharge_limit")
    return discharge - charge, (of["charge_cost"] * charge + of["discharge_cost"] * discharge).sum(store.name)
