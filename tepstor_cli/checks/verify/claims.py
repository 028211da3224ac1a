"""Checks of what a file states, which serve both plan.nc and horizon.nc. Each yields its failures."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from tepstor_cli.checks.verify.blocks import in_blocks
from tepstor_cli.checks.verify.inputs import TOLERANCE, AuditInputs
from tepstor_cli.checks.verify.prices import POSITIONS
from tepstor_cli.events import relative_gap


def malformed(
    inputs: AuditInputs, file: xr.Dataset, shapes: Mapping[str, tuple[str, ...]], *attributes: str
) -> Iterator[str]:
    """It must have finite variables of these dimensions, these attributes, and its bounds."""
    sizes = {**file.sizes, "outage": len(inputs.outages.names if inputs.outages else inputs.case.branches)}
    if list(file.indexes.get("interface", inputs.interfaces.names)) != list(inputs.interfaces.names):
        yield "The plan's interface ids are not those of the case."
    for name, dims in shapes.items():
        if name not in file or file[name].dims != dims:
            yield f"The plan has no {name}({', '.join(dims)})."
        elif file[name].dtype.kind not in "iuf" or not _is_finite(file[name]):
            yield f"{name} has values that are not finite numbers."
        elif (dim := POSITIONS.get(name)) and not np.isin(file[name], range(sizes.get(dim, 0))).all():
            yield f"{name} has values that are not the position of any {dim}."
    for name in ("upper_bound", "lower_bound", "gap", *attributes):
        if not isinstance(file.attrs.get(name), int | float | np.number):
            yield f"The plan states no {name}."


def _is_finite(variable: xr.DataArray) -> bool:
    return all(np.isfinite(block.to_numpy()).all() for block in in_blocks(variable))


def wrong_figures(stated: Mapping[Any, Any], figures: Mapping[str, tuple[float, float]]) -> Iterator[str]:
    """`figures` has each true value, and the size by which an error in it is judged."""
    for name, (value, size) in figures.items():
        if name in stated and not abs(float(stated[name]) - value) <= TOLERANCE * abs(size):
            yield f"{name} is stated as {float(stated[name]):,.10g}, but comes to {value:,.10g}."


def wrong_days(plan: xr.Dataset, weight: xr.DataArray) -> Iterator[str]:
    """Hardening may add days, at a weight of zero."""
    stated, chosen = plan["weight"].to_series(), weight.to_series()
    if len(missing := chosen.index.difference(stated.index)):
        yield f"The plan lacks the representative day {missing[0]:%Y-%m-%d}."
    elif not np.allclose(stated, chosen.reindex(stated.index, fill_value=0.0), rtol=1e-9, atol=0):
        yield "The plan's weights are not those of the representative days."


def wrong_bounds(plan: xr.Dataset, cost: float, margin: float) -> Iterator[str]:
    upper, lower, gap = (float(plan.attrs[name]) for name in ("upper_bound", "lower_bound", "gap"))
    if not lower <= cost + margin:
        yield f"lower_bound is {lower:,.10g}, above the cost of the plan itself, {cost:,.10g}."
    elif not lower <= np.asarray(plan.get("history_lower_bound", lower)).max(initial=-np.inf) + margin:
        yield f"lower_bound is {lower:,.10g}, which the plan's own history never reached."
    if not np.isclose(gap, relative_gap(lower, upper), rtol=TOLERANCE, atol=TOLERANCE**2):
        yield f"gap is stated as {gap:.6g}, but the stated bounds give {relative_gap(lower, upper):.6g}."
