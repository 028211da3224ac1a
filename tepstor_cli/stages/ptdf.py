"""The stage `build-ptdf`. Planning takes its flows from the factorisation, and never reads this file."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from tepstor_cli.artifacts import write_artifact
from tepstor_cli.case import Case
from tepstor_cli.stages.freshness import Found, find
from tepstor_cli.stages.inputs import ptdf_inputs
from tepstor_cli.stages.reuse import reuse_or_make
from tepstor_cli.stages.study import Study

if TYPE_CHECKING:
    from tepstor_cli.network import Network

# The dense matrix takes about a gigabyte here, and grows with the square.
MAX_DENSE_BUSES = 10_000


def build_ptdf(study: Study) -> Path:
    """Make `ptdf.nc`, and return its path: the matrix may be too large to load."""
    path, inputs = study.path("ptdf"), ptdf_inputs(study)

    def make(found: Found) -> xr.Dataset:
        from tepstor_cli.network import Network

        network = Network(study._case, study.config.ptdf)
        dense = network.bus_count <= MAX_DENSE_BUSES
        if not dense:
            study._say(
                f"Above {MAX_DENSE_BUSES:,} buses, {path} holds the PTDF's sparse data, not the matrix."
            )
        dataset = _sparse_data(study._case, network).assign_attrs(cutoff=network.cutoff, dense=int(dense))
        extend = (lambda file: _add_matrix(file, network)) if dense else None
        return write_artifact(dataset, path, inputs, extend=extend)

    reuse_or_make(study, lambda: find(path, inputs, data=False), make)
    return path


def _sparse_data(case: Case, network: Network) -> xr.Dataset:
    branches = case.branches
    reactance = (branches["reactance_pu"] * branches["tap_ratio"]).to_numpy()
    susceptance = np.divide(
        1, reactance, out=np.zeros(len(branches)), where=branches["in_service"].to_numpy()
    )
    return xr.Dataset(
        {
            "from_bus": ("branch", branches["from_bus"].to_numpy(str)),
            "to_bus": ("branch", branches["to_bus"].to_numpy(str)),
            "susceptance": ("branch", susceptance, {"units": "per unit"}),
            "shift_flow": ("branch", network.shift_flow_mw, {"units": "MW"}),
            "slack": ("bus", np.isin(np.arange(network.bus_count), network.slack), {"units": "1"}),
            "island": ("bus", network.island, {"units": "1"}),
        },
        {"branch": branches.index.to_numpy(str), "bus": case.buses.index.to_numpy(str)},
        {"base_mva": case.base_mva},
    )


def _add_matrix(file: Any, network: Network) -> None:
    """Block by block, so that the matrix is never whole in memory. Only a truncated one compresses."""
    packing = {"zlib": True, "complevel": 1, "chunksizes": (1, network.bus_count)} if network.cutoff else {}
    matrix = file.createVariable("ptdf", "f8", ("branch", "bus"), fill_value=False, **packing)
    matrix.units = "MW/MW"
    first = 0
    for block in network.ptdf_blocks():
        matrix[first : first + len(block)] = block
        first += len(block)
