"""How each outage moves the flows, recomputed here in blocks.

Losing branch k is like keeping it, and sending between its ends just what it then carries. If a share
s[l] of such a transfer takes branch l, then l gains s[l] / (1 - s[k]) of the flow that k had.
If k loses one of n circuits, that is s[l] / (n - s[k]), and it holds for l = k too. For several branches
the division becomes a linear system. A lost plant's output moves first, and the branches are lost after.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import connected_components

from tepstor_cli.case import Case
from tepstor_cli.case.schema.contingencies import Contingencies
from tepstor_cli.case.schema.events import Event
from tepstor_cli.case.schema.scaling import ScaledCase
from tepstor_cli.network.power_flow import Network

_BLOCK_ENTRIES = 1_000_000
# If less of a transfer than the first goes around its branch, the graph says whether the loss splits the
# grid. Below the second, what is left has no power flow, as with negative reactances.
_MAY_SPLIT, _SINGULAR = 1e-4, 1e-10


class Block(NamedTuple):
    """Outages by number, and what each `lost`: flows by branch position, and after those outputs by plant.

    A branch gains `factors(outage, lost, branch)` of each. They are NaN where it has no limit then.
    """

    numbers: np.ndarray
    lost: np.ndarray
    factors: np.ndarray


class DistributionFactors:
    def __init__(self, case: Case, network: Network, scaled: ScaledCase, chosen: Contingencies) -> None:
        self._network, self._chosen, self._ends = network, chosen, case.branch_ends()
        self._live, generators = case.branches["in_service"].to_numpy(), case.generators
        self._plant_bus = case.bus_positions(generators["bus"])
        self._runs = generators["in_service"].to_numpy()
        steady = (generators["profile"] == "").to_numpy()
        self._take_up_mw = scaled.conditions(case.dates[0]).max_mw[0].clip(min=0) * steady
        self._is_used = _used_by_other_than_plants(case)

    def blocks(self, outages: np.ndarray) -> Iterator[Block]:
        """Those of these sorted outages that count."""
        chosen, branches = self._chosen, self._network.branch_count
        alone = outages[outages < branches]
        alone = alone[chosen.listed[alone]]
        size = max(_BLOCK_ENTRIES // (self._network.bus_count + branches), 1)
        for first in range(0, len(alone), size):
            yield self._watched(self._of_branches(alone[first : first + size]))
        for number in outages[outages >= branches]:
            if block := self._of_event(number, chosen.events[number - branches]):
                yield self._watched(block)

    def _watched(self, block: Block) -> Block:
        exempt = self._chosen.exempt
        branch, outage = exempt[np.isin(exempt[:, 1], block.numbers)].T
        block.factors[np.searchsorted(block.numbers, outage), :, branch] = np.nan
        block.factors[..., ~self._chosen.monitored] = np.nan
        return block

    def _of_branches(self, lost: np.ndarray) -> Block:
        share, lost_share = self._shares(lost), self._chosen.lost_share
        around = 1 / lost_share[lost] - share[np.arange(len(lost)), lost]
        counts = np.abs(around) > _SINGULAR
        for row in np.flatnonzero(counts & (np.abs(around) < _MAY_SPLIT)):
            counts[row] = self._parts_without(lost[[row]]).max() < self._network.island_count
        lost, factors = lost[counts], share[counts] / around[counts, None]
        whole = np.flatnonzero(lost_share[lost] == 1)
        factors[whole, lost[whole]] = np.nan
        return Block(lost, lost[:, None], factors[:, None])

    def _of_event(self, number: int, event: Event) -> Block | None:
        lost, plants = np.array(event.branches, int), np.array(event.plants, int)
        lost_share, island = np.array(event.lost_share), self._network.island
        whole = lost[lost_share == 1]
        part = self._parts_without(whole) if len(whole) else island
        is_used = self._is_used.copy()
        is_used[np.delete(self._plant_bus, plants)[np.delete(self._runs, plants)]] = True
        moved = self._taken_up(plants)
        if moved is None or len(set(part[is_used])) > len(set(island[is_used])):
            return None
        # An idle part that is cut off draws nothing, so one branch to it can stay, and fix its angles.
        joined = DisjointSet(range(part.max() + 1))
        goes = np.array([not joined.merge(*part[self._ends[:, branch]]) for branch in lost], bool)
        lost, share = lost[goes], self._shares(lost[goes])
        around = np.diag(1 / lost_share[goes]) - share[:, lost]
        if len(lost) and np.linalg.svd(around, compute_uv=False).min() <= _SINGULAR:
            return None
        of_flows = np.linalg.solve(around, share)
        factors = np.vstack([of_flows, moved + moved[:, lost] @ of_flows])
        if not len(factors):  # no flow moves, yet the emergency ratings hold
            lost, factors = whole[:1], np.zeros((1, self._network.branch_count))
        factors[:, whole] = np.nan
        return Block(
            np.array([number]), np.r_[lost, self._network.branch_count + plants][None], factors[None]
        )

    def _taken_up(self, plants: np.ndarray) -> np.ndarray | None:
        """(plant, branch): the flows that the others add for each MW lost. None if there are no others."""
        island = self._network.island[self._plant_bus]
        sent = np.zeros((len(plants), self._network.bus_count))
        for row, plant in enumerate(plants):
            mw = self._take_up_mw * (island == island[plant])
            mw[plants] = 0.0
            if not mw.any():
                return None
            np.add.at(sent[row], self._plant_bus, mw / mw.sum())
            sent[row, self._plant_bus[plant]] -= 1
        return self._network.transfers(sent)

    def _shares(self, lost: np.ndarray) -> np.ndarray:
        """(lost, branch): the flows of a MW that is sent between each lost branch's ends."""
        each, sent = np.arange(len(lost)), np.zeros((len(lost), self._network.bus_count))
        sent[each, self._ends[0, lost]] += 1
        sent[each, self._ends[1, lost]] -= 1
        return self._network.transfers(sent)

    def _parts_without(self, lost: np.ndarray) -> np.ndarray:
        """By bus, the number of the connected part that it is left in."""
        start, end = np.delete(self._ends, lost, axis=1)[:, np.delete(self._live, lost)]
        graph = sparse.coo_array((np.ones(len(start)), (start, end)), (self._network.bus_count,) * 2)
        return connected_components(graph, directed=False)[1]


def _used_by_other_than_plants(case: Case) -> np.ndarray:
    """By bus: whether power may enter or leave there."""
    loads, links, stores, buses = case.loads, case.links, case.storage, case.buses
    links = links[(links["min_mw"] != 0) | (links["max_mw"] != 0)]
    offered = case.candidates[(case.candidates["max_units"] > 0) & (case.candidates["kind"] != "line")]
    used = {*loads["bus"][loads["mw"] != 0], *links["from_bus"], *links["to_bus"]}
    used |= {*stores["bus"][(stores["power_mw"] > 0) | (stores["charge_mw"] > 0)]}
    used |= {*offered["bus"], *offered["to_bus"]}
    return (buses.index.isin(used) | (buses["shunt_mw"] != 0) | (buses["min_storage_units"] > 0)).to_numpy()
