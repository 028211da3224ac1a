"""A plan's new circuits in plan.nc. Its `branch` axis is always the case's own, and they have `circuit`."""

from __future__ import annotations

import xarray as xr

_PREFIX = "circuit_"


def with_circuits_apart(plan: xr.Dataset, own_branches: int) -> xr.Dataset:
    """Of a plan within a network. Each variable by branch gives its last entries to `circuit_<name>`."""
    if plan.sizes["branch"] == own_branches:
        return plan
    names = {name: f"{_PREFIX}{name}" for name in plan.data_vars if "branch" in plan[name].dims}
    new = plan[list(names)].isel(branch=slice(own_branches, None)).rename({**names, "branch": "circuit"})
    return plan.isel(branch=slice(own_branches)).assign(new.data_vars)


def with_circuits_joined(plan: xr.Dataset) -> xr.Dataset:
    """The plan on the branches of its own network."""
    if "circuit" not in plan.dims:
        return plan
    names = {it: str(it).removeprefix(_PREFIX) for it in plan.data_vars if "circuit" in plan[it].dims}
    names = {stored: name for stored, name in names.items() if name in plan}
    new = plan[list(names)].rename({**names, "circuit": "branch"})
    joined = xr.concat([plan[list(names.values())], new], "branch")
    return plan.drop_dims(["branch", "circuit"]).assign(joined.data_vars)
