"""An outage as transfers of power in the intact grid.

The *quantities* are the flows of all branches, then the outputs of the plants that may be lost. Losing a
branch is like keeping it, and sending between its ends just what it then carries. Losing a plant is like
sending power to its bus from all plants of its island, in the shares in which they take up output. So the
amounts t that stand in for the lost quantities q solve

    (diag(1 / share) - response) t = q,

where share is 1 over a branch's number of circuits, and response[k, j] is how transfer j changes quantity k.
"""

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.case import Case
from tepstor_cli.network.power_flow import Network


class Compensation:
    """`plants` has the positions of the generators that may be lost, and `pickup_mw` each one's weight."""

    def __init__(
        self, case: Case, network: Network, lost_share: np.ndarray, plants: np.ndarray, pickup_mw: np.ndarray
    ) -> None:
        self.network, self._lost_share = network, np.r_[lost_share, np.ones(len(plants))]
        bus = case.bus_positions(case.generators["bus"])
        island = network.island[bus]
        total = np.bincount(island, pickup_mw)[island]
        share = np.divide(pickup_mw, total, out=np.zeros(len(bus)), where=total > 0)
        # A transfer runs between nodes: the buses, then each island's plants together.
        pickup = sparse.csr_array((share, (island, bus)), shape=(network.island_count, network.bus_count))
        self._nodes = sparse.vstack([sparse.eye_array(network.bus_count), pickup], format="csr")
        of_plants = [network.bus_count + island[plants], bus[plants]]
        self._start, self._end = np.hstack([case.branch_ends(), of_plants])
        self._pickup_share = np.r_[np.zeros(network.branch_count), share[plants]]

    def flows(self, lost: np.ndarray) -> np.ndarray:
        """By (*these quantities, branch): the flow of one MW of each one's transfer."""
        sent = self._nodes[self._start[lost.ravel()]] - self._nodes[self._end[lost.ravel()]]
        return self.network.transfers(sent.toarray()).reshape(*lost.shape, self.network.branch_count)

    def flows_on(self, branches: np.ndarray, lost: np.ndarray) -> np.ndarray:
        """The same by (these branches, *these quantities), which is faster for a few branches."""
        ptdf = self.network.ptdf_rows(branches)
        if lost.max(initial=0) >= self.network.branch_count:
            ptdf = ptdf @ self._nodes.T
        return ptdf[:, self._start[lost]] - ptdf[:, self._end[lost]]

    def equations(self, lost: np.ndarray, flows: np.ndarray) -> np.ndarray:
        """Each outage's matrix above, for `lost(outage, member)` and their `flows`."""
        is_branch, start = lost < self.network.branch_count, self._start[lost]
        of_branches = np.take_along_axis(flows, np.where(is_branch, lost, 0)[:, None], 2).swapaxes(1, 2)
        of_plants = self._pickup_share[lost][:, :, None] * (start[:, :, None] == start[:, None])
        response = np.where(is_branch[:, :, None], of_branches, of_plants)
        return np.eye(lost.shape[1]) / self._lost_share[lost][:, None] - response
