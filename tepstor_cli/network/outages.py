"""Flows after an outage: of one branch, or an event that takes several branches or plants.

Outages have the numbers of `Contingencies`. If a branch loses one of several circuits, it is checked too:
its flow is that of a remaining circuit times their whole number, and so compares with the whole rating.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tepstor_cli.case import Case
from tepstor_cli.case.schema.contingencies import Contingencies
from tepstor_cli.network.compensation import Compensation
from tepstor_cli.network.power_flow import Network
from tepstor_cli.network.screening import Factors, Screen, Worst, strongest_factors
from tepstor_cli.network.splitting import pickup_weights, sort_outages

INTACT = -1


class Terms(NamedTuple):
    """Sum number `row` has `weight` times this `quantity`: a branch's flow, or a lost plant's output."""

    row: np.ndarray
    quantity: np.ndarray
    weight: np.ndarray


class Outages:
    """`lost` has the numbers of those that count, and `plants` the generators that any of them takes.

    Left out are the `splitting` ones, each with the buses that it would cut off, and the `unreplaced`
    ones, of plants whose output no other could take up. `capacity_mw` is each generator's in the year.
    `factors` are those of the single branches, which depend on the network alone and can be stored.
    """

    def __init__(
        self,
        case: Case,
        network: Network,
        chosen: Contingencies,
        factors: Factors | None = None,
        capacity_mw: np.ndarray | None = None,
    ) -> None:
        self.network, self.monitored, self.emergency = network, chosen.monitored, chosen.emergency
        self.names, self.events, self._lost_share = chosen.names, chosen.events, chosen.lost_share
        count, pickup_mw = network.branch_count, pickup_weights(case, capacity_mw)
        self.splitting, self.unreplaced, spurs = sort_outages(case, network, chosen, pickup_mw)
        events = {number: chosen.events[number - count] for number in spurs}
        self.plants = np.unique([plant for event in events.values() for plant in event.plants]).astype(int)
        lost_whole = [
            (branch, number)
            for number, event in events.items()
            for branch in event.branches
            if chosen.lost_share[branch] == 1
        ]
        self._unchecked = np.vstack([chosen.exempt, *lost_whole]) @ [len(self.names), 1]

        compensation = Compensation(case, network, chosen.lost_share, self.plants, pickup_mw)
        plant_mw = case.generators["max_mw"].to_numpy()[self.plants]
        size = np.r_[_sizes(case.branches["rating_mw"].to_numpy()), plant_mw]
        alone = np.setdiff1d(np.flatnonzero(chosen.listed), list(self.splitting)).astype(int)
        if factors is None or not np.array_equal(factors.lost, alone):
            factors = strongest_factors(compensation, self.is_checked, alone, alone[:, None], size[:count])
        self.factors = factors
        tables = [factors] + [
            strongest_factors(compensation, self.is_checked, lost, members, size)
            for lost, members in self._by_width(spurs)
        ]
        self._screens = [Screen(compensation, self.is_checked, self.emergency, table) for table in tables]
        self.lost = np.sort(np.concatenate([table.lost for table in tables]))
        singular = np.setdiff1d([*alone, *events], self.lost)
        self.splitting |= {int(number): np.zeros(0, int) for number in singular}

    def _by_width(self, spurs: dict[int, tuple[int, ...]]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The numbers and the quantities of the events with each number of members.

        Spurs are no members: left in the grid, they carry nothing, and keep its equations solvable.
        """
        count, by_width = self.network.branch_count, defaultdict[int, dict[int, list[int]]](dict)
        for number, kept in spurs.items():
            event = self.events[number - count]
            members = [branch for branch in event.branches if branch not in kept]
            members += (count + np.searchsorted(self.plants, event.plants)).tolist()
            by_width[len(members)][number] = members
        for events in by_width.values():
            yield np.array(list(events)), np.array(list(events.values()), int)

    def is_checked(self, branch: np.ndarray, outage: np.ndarray) -> np.ndarray:
        """For positions and numbers that broadcast together."""
        checked = self.monitored[branch] & ((branch != outage) | (self._lost_share[branch] < 1))
        if len(self._unchecked):
            checked &= ~np.isin(branch * len(self.names) + outage, self._unchecked)
        return checked

    def terms(self, branch: np.ndarray, outage: np.ndarray) -> Terms:
        """For each pair, what the outage adds to the branch's own flow."""
        parts = []
        for screen in self._screens:
            own = np.flatnonzero(screen.has(outage))
            quantity, factor = screen.terms(branch[own], outage[own])
            parts.append((np.tile(own, len(factor)), quantity.ravel(), factor.ravel()))
        return Terms(*map(np.concatenate, zip(*parts, strict=True)))

    def worst(self, quantities: np.ndarray, floor: np.ndarray) -> Worst:
        """For the flows, then the outputs of the `plants`, by (quantity, hour).

        A flow after an outage counts divided by `emergency`. It is left out if that is below `floor`, which
        is by branch, or by (branch, hour).
        """
        flow = quantities[: self.network.branch_count]
        worst, floor = Worst(flow.copy(), np.full(flow.shape, INTACT)), np.c_[floor]
        for screen in self._screens:
            screen.worsen(worst, quantities[: len(screen.factors.size)], self.monitored, floor)
        return worst


def _sizes(rating_mw: np.ndarray) -> np.ndarray:
    """About how much each branch may carry, for ranking only."""
    known = rating_mw[np.isfinite(rating_mw) & (rating_mw > 0)]
    return np.clip(rating_mw, np.median(known), known.max()) if known.size else np.ones(len(rating_mw))
