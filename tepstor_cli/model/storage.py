"""A day in the life of a storage site."""

from __future__ import annotations

import linopy
import numpy as np
import pandas as pd

from tepstor_cli.case import HOURS
from tepstor_cli.model.parameters import Units
from tepstor_cli.model.statement import Statement, over


def state_storage(unit: Units) -> Statement:
    """The storage rules for one site of each kind. A live model repeats them for each site that it opens."""
    model = linopy.Model()
    of = {name: over("kind", values) for name, values in vars(unit).items()}
    coords = [pd.RangeIndex(len(unit.power_mw), name="kind"), pd.RangeIndex(HOURS, name="hour")]

    units = model.add_variables(0, coords=coords[:1], name="storage_units")
    charge = model.add_variables(0, coords=coords, name="charge")
    discharge = model.add_variables(0, coords=coords, name="discharge")
    # Empty at the end of the day, and so, with the day rolled into a ring, at its start.
    ceiling = over("hour", np.where(np.arange(HOURS) == HOURS - 1, 0.0, np.inf))
    stored = model.add_variables(0, ceiling, coords=coords, name="state_of_charge")

    gain = of["charge_efficiency"] * charge - discharge / of["discharge_efficiency"]
    model.add_constraints(stored - stored.roll(hour=1) - gain == 0, name="energy_balance")
    model.add_constraints(stored - of["energy_mwh"] * units <= 0, name="energy_limit")
    model.add_constraints(charge - of["power_mw"] * units <= 0, name="charge_limit")
    model.add_constraints(discharge - of["power_mw"] * units <= 0, name="discharge_limit")
    model.add_objective((of["charge_cost"] * charge + of["discharge_cost"] * discharge).sum())
    return Statement(model)
