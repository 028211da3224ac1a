"""Large grids: a local search over networks. Prices and angles rank the moves, and real flows judge them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from tepstor_cli.case.schema.lines import circuits, with_lines
from tepstor_cli.case.schema.years import in_year
from tepstor_cli.errors import InfeasibleError, SolverError
from tepstor_cli.events import Control
from tepstor_cli.network import Network
from tepstor_cli.planning.lines import tuning
from tepstor_cli.planning.lines.search import NetworkSearch
from tepstor_cli.planning.year import Search

# A circuit with this many times its reactance shows the angle across it, and changes no flow.
_PROBE = 1e5


class Trial(NamedTuple):
    """A network's least cost in fractions. `saving(add or remove, candidate)` estimates that of each move."""

    cost: float
    network: np.ndarray
    saving: np.ndarray
    checkpoint: xr.Dataset | None = None


class LocalSearch:
    """`fractions` is the network of the relaxation by links. `trials` has all that were judged."""

    def __init__(self, search: NetworkSearch, fractions: np.ndarray) -> None:
        self._search, self._fractions = search, fractions
        self.trials: dict[tuple[float, ...], Trial] = {}

    @property
    def best(self) -> Trial:
        return min(self.trials.values(), key=lambda trial: trial.cost)

    def start(self) -> None:
        """From the links, rounded. If that has no plan, from ever more lines, and their neighbours."""
        search, fractions = self._search, self._fractions
        known = search.network if search.best is not None else search.resumed_network
        for network in (self._allowed(np.round(fractions)), search.least if known is None else known):
            self._judge(network, search.control)
        rounded_up = np.ceil(fractions - 1e-3) + 0.0
        spare = rounded_up + (rounded_up > search.least)
        larger = [self._allowed(it) for it in (rounded_up, spare, rounded_up + 1, search.most)]
        nearby = (
            it for network in (*larger, search.least) for it in self._moves(self.trials[tuple(network)])
        )
        for networks, seconds in ((larger, None), (nearby, search.patient_seconds)):
            limit = search.control.limited_to(seconds)
            for network in networks:
                if math.isfinite(self.best.cost) or (limit.must_stop() and not search.control.must_stop()):
                    return
                self._judge(network, search.control)

    def improve(self, control: Control) -> None:
        """Take the first move that saves, until none does."""
        while math.isfinite((current := self.best).cost):
            for network in self._moves(current):
                self._judge(network, control)
                if self.best is not current:
                    break
            else:
                return

    def _allowed(self, network: np.ndarray) -> np.ndarray:
        """As much of it as the limits and groups allow, with the links' favourites first."""
        search, problem = self._search, self._search.problem
        investments, wanted = problem.grid.investments, np.clip(network, search.least, search.most)
        at = problem.plan_of(np.arange(len(investments))).candidate_units
        base, order = investments.lower.copy(), np.zeros(len(investments))
        base[at] = np.maximum(base[at], problem.built.candidate_units if problem.built else 0.0)
        base[at], order[at] = np.maximum(base[at], search.least), search.least - self._fractions
        more = base.copy()
        more[at] = np.maximum(base[at], wanted)
        return search.is_line * investments.sums.cut_back(base, more, order)[at] + 0.0

    def _moves(self, trial: Trial) -> Iterator[np.ndarray]:
        """The most promising additions together, then each single move, then exchanges of two lines."""
        search, network, each = self._search, trial.network, np.eye(len(trial.network))
        is_open = np.array([network < search.most, network > search.least])
        saving = np.where(is_open, trial.saving, -np.inf)
        ranked = [
            divmod(at, len(network)) for at in np.argsort(-saving.ravel(), kind="stable")[: is_open.sum()]
        ]
        added, removed = ([at for way, at in ranked if way == wanted] for wanted in (0, 1))
        yield self._allowed(
            network + each[[at for at in added[: tuning.BATCH] if saving[0, at] > 0]].sum(axis=0)
        )
        for way, at in ranked:
            yield self._allowed(network + (1 - 2 * way) * each[at])
        for new in added:
            for old in removed:
                yield self._allowed(network + each[new] - each[old])
                yield self._allowed(network + each[new] - each[old] * network)

    def _judge(self, network: np.ndarray, control: Control) -> None:
        search, key = self._search, tuple(network)
        if key in self.trials:
            return
        problem, unranked = search.problem.with_lines(network), np.zeros((2, len(network)))
        try:
            if problem.holds_few_days:  # no LP holds all its days, so it is planned outright
                control.check()
                search.plan(network)
                ranks = np.outer([1, -1], self._fractions - network)
                self.trials[key] = Trial(search.bounds[key], network, ranks)
                return
            relaxed = search.relax(problem, control)
        except (InfeasibleError, SolverError):
            self.trials[key] = Trial(math.inf, network, unranked)
            return
        cost = problem.in_dollars(relaxed.lower_bound + problem.carried_cost)
        if self.trials and cost >= self.best.cost:
            self.trials[key] = Trial(cost, network, unranked)
        else:
            self.trials = {key: it._replace(checkpoint=None) for key, it in self.trials.items()}
            self.trials[key] = Trial(cost, network, self._savings(relaxed, network), relaxed.snapshot())
        search.record("networks")

    def _savings(self, relaxed: Search, network: np.ndarray) -> np.ndarray:
        """To first order, a circuit is worth the flow that it draws times the difference in price."""
        search, grid, problem = self._search, relaxed.grid, self._search.problem
        lines, own = np.flatnonzero(search.is_line), len(problem.case.branches)
        case = in_year(with_lines(problem.case, network), problem.config, problem.year)
        probes = with_lines(
            replace(case, candidates=problem.case.candidates.assign(max_units=1.0)), search.is_line
        )
        is_probe = np.arange(len(probes.branches)) >= own + len(circuits(case, network))
        reactance = probes.branches["reactance_pu"] * np.where(is_probe, _PROBE, 1.0)
        probed = Network(
            replace(probes, branches=probes.branches.assign(reactance_pu=reactance)), problem.config.ptdf
        )
        start, end = probes.branch_ends()[:, is_probe]
        rows, each = probed.ptdf_rows(np.flatnonzero(is_probe)), np.arange(len(lines))
        # The reactance of the grid between its ends, over the circuit's own.
        ratio = _PROBE * (rows[each, start] - rows[each, end])
        rating, worth = (
            probes.branches["rating_mw"].to_numpy()[is_probe] / grid.scale.mw,
            np.zeros((2, len(lines))),
        )
        for at, date in enumerate(relaxed.dates):
            solution = relaxed.latest[at].solution(grid, grid.day(date))
            spread = solution.prices.nodal[:, end] - solution.prices.nodal[:, start]
            driven = _PROBE * solution.injection_mw @ rows.T
            drawn = driven / (1 + ratio)
            added = drawn * spread - 2 * np.maximum(abs(drawn) - rating, 0) * abs(spread)
            lost = driven * spread / np.maximum(1 - ratio, 0.1)
            worth += relaxed.weights[at] * np.array([added.sum(axis=0), lost.sum(axis=0)])
        saving = np.zeros((2, len(network)))
        cost = relaxed.problem.plan_of(grid.investments.cost).candidate_units[lines]
        saving[:, lines] = [worth[0] - cost, cost - worth[1]]
        return saving
