"""Flows after each outage, against the emergency ratings."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd
import scipy.sparse as sparse

from tepstor_cli.case import Case
from tepstor_cli.case.schema.contingencies import contingencies
from tepstor_cli.case.schema.scaling import ScaledCase
from tepstor_cli.checks.verify.factors import Block, DistributionFactors
from tepstor_cli.config.security import SecurityConfig
from tepstor_cli.network.power_flow import Network

# Up to so many factors are kept from one block of days to the next. More are recomputed.
_MOST_KEPT = 20_000_000
# Flows after an outage are worked out so many at a time.
_CHUNK_ENTRIES = 200_000


class OutageLimits:
    """`emergency` is each branch's emergency rating over its rating. Outages go by number, as `names` do."""

    def __init__(self, case: Case, network: Network, scaled: ScaledCase, settings: SecurityConfig) -> None:
        chosen = contingencies(case, settings)
        self._factors = DistributionFactors(case, network, scaled, chosen)
        self._branches, self._plants = len(case.branches), len(case.generators)
        self.emergency, self.names = chosen.emergency, pd.Index(chosen.names, dtype=str)

    def sums(self, branch: np.ndarray, outage: np.ndarray) -> sparse.csr_array:
        """Each pair's flow as a sum of the intact flows and then the outputs. Empty without a limit."""
        pairs, columns, weights = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
        for numbers, lost, factors in self._factors.blocks(np.unique(outage[outage < len(self.names)])):
            here = np.flatnonzero(np.isin(outage, numbers))
            here = here[~np.isnan(factors[np.searchsorted(numbers, outage[here]), 0, branch[here]])]
            row = np.searchsorted(numbers, outage[here])
            pairs.append(np.repeat(here, 1 + lost.shape[1]))
            columns.append(np.c_[branch[here], lost[row]].ravel())
            weights.append(np.c_[np.ones(len(here)), factors[row, :, branch[here]]].ravel())
        places = np.concatenate(pairs), np.concatenate(columns)
        return sparse.csr_array(
            (np.concatenate(weights), places), (len(branch), self._branches + self._plants)
        )

    def overloads(
        self, flow_mw: np.ndarray, output_mw: np.ndarray, capacity_mw: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The most MW above the emergency rating by (hour, branch), and each branch's worst outage."""
        before = np.ascontiguousarray(np.c_[flow_mw, output_mw].T)
        limit = np.ascontiguousarray(np.broadcast_to(self.emergency * capacity_mw, flow_mw.shape).T)
        flow, least, most = before[: self._branches], before.min(axis=1), before.max(axis=1)
        room_up, room_down = (limit - flow).min(axis=1), (limit + flow).min(axis=1)
        excess, worst = np.zeros(flow.shape), np.zeros(len(flow), int)
        size = max(_CHUNK_ENTRIES // len(flow_mw), 1)
        for numbers, lost, factors in self._kept or self._all_blocks():
            # The other pairs hold even if the largest change comes in the branch's fullest hour.
            middle = np.einsum("olb,ol->ob", factors, (most + least)[lost] / 2)
            spread = np.einsum("olb,ol->ob", np.abs(factors), (most - least)[lost] / 2)
            in_doubt = np.argwhere(((spread + middle > room_up) | (spread - middle > room_down)).T)
            for first in range(0, len(in_doubt), size):
                branch, row = in_doubt[first : first + size].T
                after = flow[branch] + np.einsum("pl,plh->ph", factors[row, :, branch], before[lost[row]])
                over = np.abs(after) - limit[branch]
                if not (is_over := over.max(axis=1) > 0).any():
                    continue
                over, row, branch = over[is_over], row[is_over], branch[is_over]
                found, starts = np.unique(branch, return_index=True)
                excess[found] = np.maximum(excess[found], np.maximum.reduceat(over, starts))
                is_worst = over.max(axis=1) == excess[found].max(axis=1)[np.searchsorted(found, branch)]
                worst[branch[is_worst]] = numbers[row[is_worst]]
        return excess.T, worst

    def _all_blocks(self) -> Iterable[Block]:
        return self._factors.blocks(np.arange(len(self.names)))

    @cached_property
    def _kept(self) -> list[Block]:
        return list(self._all_blocks()) if len(self.names) * self._branches <= _MOST_KEPT else []
