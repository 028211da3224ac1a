"""The layout of ptdf.nc: a year's network and outages, and the way back to them."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from tepstor_cli.case import Case
from tepstor_cli.case.schema.contingencies import contingencies
from tepstor_cli.config.model import PtdfConfig
from tepstor_cli.config.security import SecurityConfig
from tepstor_cli.network import Network, Outages, Topology
from tepstor_cli.network.power_flow import StoredNetwork
from tepstor_cli.network.screening import Factors
from tepstor_cli.network.splitting import splitting_table

_SIDES = ("from_bus", "to_bus")
# Field of the single branches' `Factors` -> its variable, dimensions and units.
_FACTORS = {
    "lost": ("outage_branch", "outage", "1"),
    "gain": ("outage_gain", "outage", "1"),
    "size": ("ranking_flow", "branch", "MW"),
    "outage": ("strongest_outage", ("branch", "rank"), "1"),
    "factor": ("strongest_factor", ("branch", "rank"), "MW/MW"),
    "rest": ("weaker_flow", "branch", "MW"),
}


def network_dataset(case: Case, topology: Topology) -> xr.Dataset:
    """All but the dense matrix."""
    (network, outages), branches = topology, case.branches
    reactance = (branches["reactance_pu"] * branches["tap_ratio"]).to_numpy()
    susceptance = np.divide(
        1, reactance, out=np.zeros(len(branches)), where=branches["in_service"].to_numpy()
    )
    return xr.Dataset(
        {
            **{side: ("branch", branches[side].to_numpy(str)) for side in _SIDES},
            "susceptance": ("branch", susceptance, {"units": "per unit"}),
            "shift_flow": ("branch", network.shift_flow_mw, {"units": "MW"}),
            "slack": ("bus", np.isin(np.arange(network.bus_count), network.slack), {"units": "1"}),
            "island": ("bus", network.island, {"units": "1"}),
            **(_outage_variables(case, outages) if outages else {}),
        },
        {"branch": branches.index.to_numpy(str), "bus": case.buses.index.to_numpy(str)},
        {"base_mva": case.base_mva, "cutoff": network.cutoff},
    )


def _outage_variables(case: Case, outages: Outages) -> dict[str, Any]:
    ids = case.branches.index
    splitting = splitting_table(case, outages.network, outages.splitting, outages.events)
    behind = splitting[["buses", "load_mw", "generation_mw"]].reindex(ids, fill_value=0)
    rating = np.where(outages.monitored, case.branches["rating_mw"], np.inf)
    table = outages.factors
    fields = vars(table) | {"gain": table.gain[:, 0, 0], "factor": table.factor[0]}
    variables = {
        "monitored": ("branch", outages.monitored, "1"),
        "emergency_rating": ("branch", rating * outages.emergency, "MW"),
        "splitting": ("branch", ids.isin(splitting.index), "1"),
        "buses_cut_off": ("branch", behind["buses"], "1"),
        "load_cut_off": ("branch", behind["load_mw"], "MW"),
        "generation_cut_off": ("branch", behind["generation_mw"], "MW"),
        **{name: (dims, fields[it], units) for it, (name, dims, units) in _FACTORS.items()},
    }
    return {
        name: (dims, np.asarray(values), {"units": units})
        for name, (dims, values, units) in variables.items()
    }


def add_matrix(file: Any, network: Network) -> None:
    """Block by block, so that the matrix is never whole in memory. Only a truncated one compresses."""
    packing = {"zlib": True, "complevel": 1, "chunksizes": (1, network.bus_count)} if network.cutoff else {}
    matrix = file.createVariable("ptdf", "f8", ("branch", "bus"), fill_value=False, **packing)
    matrix.units = "MW/MW"
    first = 0
    for block in network.ptdf_blocks():
        matrix[first : first + len(block)] = block
        first += len(block)


def read_topology(stored: xr.Dataset, case: Case, security: SecurityConfig) -> Topology:
    """From a dataset that is current for this case, in its year, and these settings."""
    arrays = StoredNetwork(*(stored[name].to_numpy() for name in ("susceptance", "slack", "shift_flow")))
    network = Network(case, PtdfConfig(cutoff=float(stored.attrs["cutoff"])), arrays)
    if security.outages is None:
        return Topology(network, None)
    fields = {field: stored[name].to_numpy() for field, (name, *_) in _FACTORS.items()}
    fields |= {"gain": fields["gain"][:, None, None], "factor": fields["factor"][None]}
    factors = Factors(members=fields["lost"][:, None], **fields)
    return Topology(network, Outages(case, network, contingencies(case, security), factors))
