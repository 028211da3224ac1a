"""DC power flow: susceptances, islands, PTDF rows, flows, and flows after an outage."""

from typing import NamedTuple

import numpy as np

from tepstor_cli.case import Case
from tepstor_cli.case.schema.contingencies import contingencies
from tepstor_cli.case.schema.scaling import ScaledCase, has_factors
from tepstor_cli.config import Config
from tepstor_cli.network.outages import Outages
from tepstor_cli.network.power_flow import MAX_BUSES, Network

__all__ = ["MAX_BUSES", "Network", "Outages", "Topology", "topology_of"]


class Topology(NamedTuple):
    """One year's network and, with security, its outages."""

    network: Network
    outages: Outages | None


def topology_of(case: Case, config: Config, known: Topology | None = None) -> Topology:
    """For a case in one year. What is `known` of another year with the same network is used again."""
    network = known.network if known else Network(case, config.ptdf)
    if config.security.outages is None:
        return Topology(network, None)
    chosen = contingencies(case, config.security)
    factors = known.outages.factors if known and known.outages else None
    return Topology(network, Outages(case, network, chosen, factors, plant_capacity_mw(case, config)))


def plant_capacity_mw(case: Case, config: Config) -> np.ndarray | None:
    """After growth, if outages depend on that. It counts only for generators without a profile."""
    year = case.year
    if year and config.security.plant_outages and len(case.dates) and has_factors(config.growth, year):
        return ScaledCase(case, config.growth, year).conditions(case.dates[0]).max_mw[0]
    return None
