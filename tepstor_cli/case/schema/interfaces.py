"""Interfaces: limits on weighted sums of flows in the intact grid."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sparse

from tepstor_cli.case.schema.case import Case


@dataclass(frozen=True, eq=False)
class Interfaces:
    """`min_mw <= weights @ flow <= max_mw`, with `weights(interface, branch)`. No limit reads as inf."""

    names: pd.Index
    weights: sparse.csr_array
    min_mw: np.ndarray
    max_mw: np.ndarray


def interfaces(case: Case) -> Interfaces:
    """In the order of their first rows. A branch that is out of service has no weight."""
    members = case.interfaces
    interface, names = pd.factorize(members["interface"])
    branch = case.branches.index.get_indexer(members["branch"])
    weight = members["weight"].to_numpy() * case.branches["in_service"].to_numpy()[branch]
    limits = members.groupby(interface)[["min_mw", "max_mw"]].first()
    return Interfaces(
        pd.Index(names, name="interface"),
        sparse.csr_array((weight, (interface, branch)), shape=(len(names), len(case.branches))),
        limits["min_mw"].fillna(-np.inf).to_numpy(),
        limits["max_mw"].fillna(np.inf).to_numpy(),
    )
