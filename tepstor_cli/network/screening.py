"""Finding each branch's worst outage, among those that take the same number of members.

    flow on l after the outage = flow[l] + the sum over its members k of factor[k, l] quantity[k]

The factors are never whole in memory. Each branch keeps its strongest, and a ceiling on the rest. Its whole
row is worked out only when that ceiling cannot rule the rest out, so every answer is that of all pairs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tepstor_cli.network.compensation import Compensation

_STRONGEST, _TRIED_FIRST = 64, 3
_BLOCK_ENTRIES, _CACHED_ENTRIES = 2_000_000, 20_000_000
# With negative reactances, what is left after an outage can be whole and yet have no power flow.
_SINGULAR = 1e-10

# Whether (branch, outage) has a limit, for positions and numbers that broadcast together.
IsChecked = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Factors:
    """What takes long to work out. `lost` has the outages' rising numbers, and `members` their quantities.

    `gain(outage, member, member)` turns those into the amounts of their transfers. By (branch, rank),
    `outage` has those with the largest sum of |factor| times the `size` of the quantity, and `factor` has
    the members in front. `rest` is the largest other sum. An unused rank has the branch's own outage.
    """

    lost: np.ndarray
    members: np.ndarray
    gain: np.ndarray
    size: np.ndarray
    outage: np.ndarray
    factor: np.ndarray
    rest: np.ndarray


class Worst(NamedTuple):
    """By (branch, hour): the flow that asks most of the rating, and the number of the outage behind it."""

    flow: np.ndarray
    cause: np.ndarray


def strongest_factors(
    compensation: Compensation, is_checked: IsChecked, lost: np.ndarray, members: np.ndarray, size: np.ndarray
) -> Factors:
    """Outages after which there is no power flow are left out."""
    network, width = compensation.network, members.shape[1]
    branch = np.arange(network.branch_count)[:, None]
    # One more rank than is kept gives the rest. An unused rank leaves no flow, as its factors sum to -1.
    outage = np.tile(branch, _STRONGEST + 1)
    factor, score = np.full((width, *outage.shape), -1 / max(width, 1)), np.full(outage.shape, -1.0)
    kept, gains = [lost[:0]], [np.zeros((0, width, width))]
    for some in _in_blocks(np.arange(len(lost)), width * max(network.branch_count, network.bus_count)):
        flows = compensation.flows(members[some])
        equations = compensation.equations(members[some], flows)
        solvable = np.linalg.svd(equations, compute_uv=False).min(axis=1, initial=np.inf) > _SINGULAR
        some, flows, equations = some[solvable], flows[solvable], equations[solvable]
        kept.append(some)
        gains.append(np.linalg.inv(equations))
        new = (flows / equations if width == 1 else gains[-1].swapaxes(1, 2) @ flows).transpose(1, 2, 0)
        new_score = _total(np.abs(new) * size[members[some].T][:, None])
        score = np.hstack([score, np.where(is_checked(branch, lost[some]), new_score, -2.0)])
        best = np.argpartition(-score, _STRONGEST, axis=1)[:, : _STRONGEST + 1]
        outage = np.hstack([outage, np.tile(lost[some], (len(branch), 1))])[branch, best]
        score, factor = score[branch, best], np.concatenate([factor, new], axis=2)[:, branch, best]
    order = np.argsort(-score, axis=1, kind="stable")
    rest = np.maximum(score[branch, order[:, -1:]][:, 0], 0.0)
    order, at = order[:, : min(_STRONGEST, (score >= 0).sum(axis=1).max(initial=0))], np.concatenate(kept)
    factor = np.ascontiguousarray(factor[:, branch, order])
    return Factors(lost[at], members[at], np.concatenate(gains), size, outage[branch, order], factor, rest)


class Screen:
    """`emergency` is each branch's emergency rating over its rating."""

    def __init__(
        self, compensation: Compensation, is_checked: IsChecked, emergency: np.ndarray, factors: Factors
    ) -> None:
        self.factors, self.emergency = factors, emergency
        self._compensation, self._is_checked = compensation, is_checked
        numbers = np.arange(max(len(emergency), factors.lost.max(initial=0) + 1) + 1)
        self._is_own = np.isin(numbers, factors.lost)  # the last number stands for all higher ones
        self._members = np.tile(numbers, (len(factors.factor), 1))  # by (member, outage's number)
        self._members[:, factors.lost] = factors.members.T
        self._ranked_members = self._members[:, factors.outage]
        self._rows: dict[int, np.ndarray] = {}

    def has(self, outage: np.ndarray) -> np.ndarray:
        return np.take(self._is_own, outage, mode="clip")

    def terms(self, branch: np.ndarray, outage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The quantities and their factors, both by (member, pair)."""
        table = self.factors
        # A pair of a branch with itself must not be taken for an unused rank.
        found = (table.outage[branch] == outage[:, None]) & (branch != outage)[:, None]
        factor = (table.factor[:, branch] * found).sum(axis=2)
        for some in _in_blocks(np.flatnonzero(~found.any(axis=1)), len(factor) * len(table.size)):
            branches, row = np.unique(branch[some], return_inverse=True)
            factor[:, some] = self._whole_rows(branches)[:, row, np.searchsorted(table.lost, outage[some])]
        return self._members[:, outage], factor

    def worsen(self, worst: Worst, quantities: np.ndarray, monitored: np.ndarray, floor: np.ndarray) -> None:
        """Put these outages into `worst` wherever they ask for more than it, and than `floor`."""
        table, magnitude = self.factors, np.abs(quantities)
        peak = magnitude.max(axis=1, initial=0.0)
        reach = _total(np.abs(table.factor) * peak[self._ranked_members])
        rest = table.rest * (peak / table.size)[table.members].max(initial=0.0)
        most = peak[: len(rest)] + np.maximum(reach.max(axis=1, initial=0.0), rest)
        lines = np.flatnonzero(monitored & (most > self.emergency * floor.min(axis=1)))
        to_beat = self.emergency[lines, None] * np.maximum(np.abs(worst.flow[lines]), floor[lines])

        def room(which: np.ndarray | slice) -> np.ndarray:
            return (to_beat[which] - magnitude[lines[which]]).min(axis=1, initial=np.inf)[:, None]

        def try_pairs(at: np.ndarray, outage: np.ndarray, factor: np.ndarray) -> None:
            after = quantities[lines[at]] + _total(factor[:, :, None] * quantities[self._members[:, outage]])
            pair, hour = np.nonzero(np.abs(after) > to_beat[at])
            after, at = after[pair, hour], at[pair]
            np.maximum.at(to_beat.ravel(), at * quantities.shape[1] + hour, np.abs(after))
            best = np.abs(after) == to_beat[at, hour]
            line, hour = lines[at[best]], hour[best]
            worst.flow[line, hour] = after[best] / self.emergency[line]
            worst.cause[line, hour] = outage[pair[best]]

        for first, last in ((0, _TRIED_FIRST), (_TRIED_FIRST, _STRONGEST)):
            at, rank = np.nonzero(reach[lines, first:last] > room(slice(None)))
            is_used = self.has(table.outage[lines[at], first + rank])
            at, rank = at[is_used], first + rank[is_used]
            try_pairs(at, table.outage[lines[at], rank], table.factor[:, lines[at], rank])
        unsettled = np.flatnonzero((rest[lines, None] > room(slice(None)))[:, 0])
        for some in _in_blocks(unsettled, 10 * max(len(peak), table.members.size)):
            rows = self._whole_rows(lines[some])
            at, column = np.nonzero(_total(np.abs(rows) * peak[table.members.T][:, None]) > room(some))
            checked = self._is_checked(lines[some][at], table.lost[column])
            at, column = at[checked], column[checked]
            try_pairs(some[at], table.lost[column], rows[:, at, column])

    def _whole_rows(self, branches: np.ndarray) -> np.ndarray:
        """The factors by (member, these branches, outage)."""
        known, table = self._rows, self.factors
        if len(known) * table.members.size > _CACHED_ENTRIES:
            known = self._rows = {}
        if new := [branch for branch in np.unique(branches).tolist() if branch not in known]:
            flows = self._compensation.flows_on(np.array(new), table.members)
            known.update(zip(new, np.einsum("boj,ojk->bko", flows, table.gain), strict=True))
        return np.array([known[branch] for branch in branches.tolist()]).swapaxes(0, 1)

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_rows": {}}


def _total(by_member: np.ndarray) -> np.ndarray:
    """Most outages have one member, and need no copy."""
    return by_member[0] if len(by_member) == 1 else by_member.sum(axis=0)


def _in_blocks(items: np.ndarray, entries_each: int) -> list[np.ndarray]:
    size = max(_BLOCK_ENTRIES // max(entries_each, 1), 1)
    return [items[first : first + size] for first in range(0, len(items), size)]
