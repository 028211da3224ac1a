"""The buses that an event of several branches cuts off, and whether anything is lost with them.

A transformer's star point, or a bus between two sections of a line, holds nothing. An event that cuts off
only such buses does not split the grid. They get no new storage, which would be lost with them.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tepstor_cli.case.schema.case import Case
from tepstor_cli.case.schema.connections import islands
from tepstor_cli.case.schema.events import Event
from tepstor_cli.config.security import SecurityConfig


class CutOff(NamedTuple):
    """`spurs` are lost branches that would reconnect the `buses`, without closing any loop."""

    buses: np.ndarray
    splits: bool
    spurs: tuple[int, ...]


def may_have_events(case: Case, settings: SecurityConfig) -> bool:
    """A quick look, as most studies lose only single branches."""
    return bool(settings.plant_outages or case.events or (case.branches["outage_group"] != "").any())


def cut_off(case: Case, events: Sequence[Event]) -> Iterator[CutOff]:
    """For each event, in a case of one year."""
    opened = [
        np.array([at for at, share in zip(it.branches, it.lost_share, strict=True) if share == 1], int)
        for it in events
    ]
    if not events:
        return
    # Buses that no event can part are one node, which keeps the search for each event small.
    ends, exposed = case.branch_ends(), np.unique(np.concatenate(opened))
    is_safe = case.branches["in_service"].to_numpy() & ~np.isin(np.arange(len(case.branches)), exposed)
    node = islands(len(case.buses), *ends[:, is_safe])
    size, held = np.bincount(node), np.bincount(node, _things_held(case))
    island = islands(len(size), *node[ends[:, exposed]])
    plant_node = node[case.bus_positions(case.generators["bus"])]
    for event, lost in zip(events, opened, strict=True):
        if not (node[ends[0, lost]] != node[ends[1, lost]]).any():
            yield CutOff(np.zeros(0, int), False, ())
            continue
        piece = islands(len(size), *node[ends[:, np.setdiff1d(exposed, lost)]])
        left = held - np.bincount(plant_node[list(event.plants)], minlength=len(size))
        holds = np.bincount(piece, left) > 0
        # Of each island's pieces, the largest that holds anything stays.
        order = np.lexsort((-np.bincount(piece, size)[piece], ~holds[piece]))
        stays = piece[order[np.unique(island[order], return_index=True)[1]]]
        buses = np.flatnonzero(~np.isin(piece, stays)[node])
        yield CutOff(buses, bool(holds[piece[node[buses]]].any()), _forest(lost, piece[node[ends[:, lost]]]))


def emptied_buses(case: Case, events: Sequence[Event]) -> np.ndarray:
    """The mask of those that are cut off by an event that does not split the grid."""
    emptied = np.zeros(len(case.buses), bool)
    for buses, splits, _ in cut_off(case, events):
        emptied[buses] |= not splits
    return emptied


def _things_held(case: Case) -> np.ndarray:
    """How many loads, plants, stores, ends of links and candidates each bus has."""
    loads, plants, stores, links = case.loads, case.generators, case.storage, case.links
    links = links[links[["min_mw", "max_mw"]].any(axis=1)]
    offered = case.candidates[(case.candidates["max_units"] > 0) & (case.candidates["kind"] != "line")]
    at_buses = (
        loads["bus"][loads["mw"] != 0],
        plants["bus"][plants["in_service"]],
        stores["bus"][stores["power_mw"] > 0],
        links["from_bus"],
        links["to_bus"],
        offered["bus"],
        offered["to_bus"][offered["kind"] == "link"],
    )
    count = np.bincount(np.concatenate([case.bus_positions(ids) for ids in at_buses]), None, len(case.buses))
    return count + ((case.buses["shunt_mw"] != 0) | (case.buses["min_storage_units"] > 0)).to_numpy()


def _forest(branches: np.ndarray, ends: np.ndarray) -> tuple[int, ...]:
    """The first of these branches that join all that they can, without a loop."""
    chosen = []
    for at, branch in enumerate(branches.tolist()):
        if ends[0, at] != ends[1, at]:
            chosen.append(branch)
            ends = np.where(ends == ends[1, at], ends[0, at], ends)
    return tuple(chosen)
