"""The outages that are left out: those that would split the grid, and plants that none could replace."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sparse
from scipy.sparse.csgraph import depth_first_order

from tepstor_cli.case import Case
from tepstor_cli.case.schema.contingencies import Contingencies
from tepstor_cli.case.schema.cut_off import cut_off
from tepstor_cli.case.schema.events import Event
from tepstor_cli.network.power_flow import Network


class SortedOutages(NamedTuple):
    """By number: the buses that each `splitting` one cuts off, and the spurs of each event that counts."""

    splitting: dict[int, np.ndarray]
    unreplaced: list[int]
    spurs: dict[int, tuple[int, ...]]


def pickup_weights(case: Case, capacity_mw: np.ndarray | None = None) -> np.ndarray:
    """By generator: its weight in taking up the output of a lost plant."""
    plants = case.generators
    capacity_mw = plants["max_mw"].to_numpy() if capacity_mw is None else capacity_mw
    return np.where(plants["in_service"] & (plants["profile"] == ""), np.maximum(capacity_mw, 0.0), 0.0)


def sort_outages(case: Case, network: Network, chosen: Contingencies, pickup_mw: np.ndarray) -> SortedOutages:
    found = SortedOutages(splitting_branches(case, network, chosen.listed), [], {})
    island = network.island[case.bus_positions(case.generators["bus"])]
    takers = np.bincount(island, pickup_mw > 0)
    for number, (event, cut) in enumerate(
        zip(chosen.events, cut_off(case, chosen.events), strict=True), network.branch_count
    ):
        plants = list(event.plants)
        lost_takers = np.bincount(island[plants], pickup_mw[plants] > 0, len(takers))
        if cut.splits:
            found.splitting[number] = cut.buses
        elif (takers == lost_takers)[island[plants]].any():
            found.unreplaced.append(number)
        else:
            found.spurs[number] = cut.spurs
    return found


def splitting_branches(case: Case, network: Network, listed: np.ndarray) -> dict[int, np.ndarray]:
    """The positions of those among the `listed` branches, each with the buses that it cuts off the slack."""
    live = np.flatnonzero(case.branches["in_service"])
    start, end = case.branch_ends()[:, live]
    cuts = bridges(start, end, network.slack, network.bus_count)
    lost_whole = listed & ~(case.branches["parallel_circuits"].to_numpy() > 1)
    return {int(live[edge]): buses for edge, buses in cuts.items() if lost_whole[live[edge]]}


def splitting_table(
    case: Case, network: Network, splitting: dict[int, np.ndarray], events: Sequence[Event] = ()
) -> pd.DataFrame:
    """By name, largest first: its ends, and the `buses`, `load_mw` and `generation_mw` that it cuts off.

    That is the side with fewer buses, wherever the slack is. An event has no ends.
    """
    at_bus = np.column_stack([np.ones(network.bus_count), load_and_generation_mw(case)])
    whole = pd.DataFrame(at_bus).groupby(network.island).sum().to_numpy()
    behind = np.zeros((len(splitting), 3))
    for row, buses in enumerate(splitting.values()):
        behind[row] = at_bus[buses].sum(axis=0)
        if len(buses) and 2 * len(buses) > (island := whole[network.island[buses[0]]])[0]:
            behind[row] = island - behind[row]
    count, load, generation = behind.round(6).T + 0.0
    names = [*case.branches.index, *(event.name for event in events)]
    ends = case.branches[["from_bus", "to_bus"]].reindex(names, fill_value="")
    table = ends.iloc[list(splitting)].rename_axis("branch")
    table = table.assign(buses=count.astype(int), load_mw=load, generation_mw=generation)
    return table.iloc[np.argsort(-np.maximum(load, generation), kind="stable")]


def load_and_generation_mw(case: Case) -> np.ndarray:
    """By bus, before growth: the sum of its loads' peaks, and the capacity of its generators in service."""
    loads, plants = case.loads, case.generators[case.generators["in_service"]]
    peak = loads["mw"] * case.profiles.max().reindex(loads["profile"]).fillna(1.0).to_numpy()
    load, generation = (
        np.bincount(case.bus_positions(table["bus"]), mw, len(case.buses))
        for table, mw in ((loads, peak), (plants, plants["max_mw"]))
    )
    return np.column_stack([load + case.buses["shunt_mw"].to_numpy(), generation])


def bridges(start: np.ndarray, end: np.ndarray, roots: np.ndarray, buses: int) -> dict[int, np.ndarray]:
    """For each such edge, the buses that it cuts off from `roots`, which has one bus of each island."""
    top = buses  # one more node joins the islands, so that a single search visits all
    tail, head = np.r_[start, np.full(len(roots), top)], np.r_[end, roots]
    graph = sparse.csr_array((np.ones(len(tail)), (tail, head)), shape=(top + 1, top + 1))
    order, parent = depth_first_order(graph, top, directed=False)
    rank = np.argsort(order)

    # In a depth-first tree, every edge joins a bus to an ancestor. An edge is a bridge if it alone
    # leaves the subtree below it.
    lower, upper = np.where(rank[start] > rank[end], [start, end], [end, start])
    leaving = (np.bincount(lower, minlength=top + 1) - np.bincount(upper, minlength=top + 1)).tolist()
    size, above = [1] * (top + 1), parent.tolist()
    for bus in order[:0:-1].tolist():
        leaving[above[bus]] += leaving[bus]
        size[above[bus]] += size[bus]
    alone = np.flatnonzero((parent[lower] == upper) & (np.array(leaving)[lower] == 1))
    return {int(edge): order[rank[lower[edge]] :][: size[lower[edge]]] for edge in alone}
