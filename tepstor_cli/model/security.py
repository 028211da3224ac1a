"""Preventive security: the same dispatch stays within emergency ratings after any one outage."""

from __future__ import annotations

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.model.parameters import Lines
from tepstor_cli.model.power_flow import DIRECTIONS
from tepstor_cli.model.statement import over
from tepstor_cli.network import Outages


def add_outage_limits(
    model: linopy.Model,
    flow: linopy.Variable,
    lines: Lines,
    outages: Outages,
    rating_factor: xr.DataArray | float = 1.0,
) -> None:
    """For each pair of a branch and an outage, named `branch without outage`."""
    each = np.arange(len(lines.rating_mw))
    branch, column = np.nonzero(outages.is_checked(each[:, None], outages.lost))
    if not branch.size:
        return
    outage, names = outages.lost[column], outages.names
    pair = pd.Index(
        [f"{names[a]} without {names[b]}" for a, b in zip(branch, outage, strict=True)], object, name="pair"
    )

    def at(variable: linopy.Variable, position: np.ndarray, dim: str = "branch") -> linopy.LinearExpression:
        return variable.to_linexpr().isel({dim: over(pair, position)}).drop_vars(dim)

    # What the outage adds is a weighted sum of the lost flows and outputs, taken one member at a time.
    after, terms = at(flow, branch), pd.DataFrame(outages.terms(branch, outage)._asdict())
    is_plant = terms["quantity"] >= len(each)
    for (of_plants, _), own in terms.groupby([is_plant, terms.groupby([is_plant, "row"]).cumcount()]):
        own = own.set_index("row").reindex(range(len(pair)), fill_value=0)
        lost = own["quantity"].to_numpy()
        if of_plants:
            member = at(model.variables["generation"], np.r_[0 * each, outages.plants][lost], "generator")
        else:
            member = at(flow, lost)
        after += over(pair, own["weight"].to_numpy()) * member

    emergency = rating_factor * over(flow.indexes["branch"], outages.emergency)
    emergency = emergency.isel(branch=over(pair, branch)).drop_vars("branch")
    rating, step = (emergency * over(pair, mw[branch]) for mw in (lines.rating_mw, lines.step_mw))
    added = step * at(model.variables["upgrade_level"], branch)
    model.add_constraints(over("direction", DIRECTIONS) * after - added <= rating, name="outage_limit")
