"""The Benders methods of arXiv 2510.14696: the multicut baseline, and the trust region."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tepstor_cli.errors import SolverError
from tepstor_cli.events import Notice
from tepstor_cli.lp.grid import WHOLE
from tepstor_cli.planning.diagnosis import require_servable
from tepstor_cli.planning.paper_bound import paper_bound
from tepstor_cli.planning.search import LEAST_GAP, Search


def multicut(search: Search) -> None:
    """Alternate between the master's plan and the days' cuts. The master's bound is global."""
    steps = Multicut(search)
    while not search.is_solved() and steps.step():
        search.record("multicut")


def trust_region(search: Search) -> None:
    """Walk from the warm start, among its candidates, until the paper's bound is near or none is left."""
    search.raise_bound(sum(paper_bound(search)))
    candidates = search.memo["candidates"].astype(bool)
    steps = TrustRegion(search, np.where(candidates, search.box.upper, search.box.lower))
    search.record("bound")
    while not search.is_solved():
        if not steps.step():
            search.control.emit(Notice(f"{search.problem.year}: no better plan exists among the candidates."))
            return
        search.record("trust region")


def master_gap(search: Search) -> float:
    """In dollars per day. A master solved more loosely than the gap asked for could never close it."""
    share = min(search.settings.master_gap, max(search.settings.gap, LEAST_GAP) / 2)
    return share * search.scale


class Multicut:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._master = search.master(search.incumbent.investment if search.incumbent else search.box.lower)
        self._tried: set[bytes] = set()

    def propose(self, nodes: int | None = None) -> np.ndarray | None:
        """Solve the master, raise the bound, and return its plan if that is a new one."""
        search, master = self._search, self._master
        start = search.incumbent.investment if search.incumbent else None
        solution = master.solve_mip(np.ones(len(search.box.lower), bool), master_gap(search), start, nodes)
        if solution is None:
            require_servable(search)
            raise SolverError("The master problem came out infeasible, though a plan exists.")
        search.raise_bound(solution.bound)
        search.control.check()
        if not solution.values.size:
            return None
        plan = np.round(solution.values[master.investments]) + 0.0
        if plan.tobytes() in self._tried:
            return None
        self._tried.add(plan.tobytes())
        return plan

    def step(self) -> bool:
        """One iteration. False if the master has nothing new to try."""
        search, plan = self._search, self.propose()
        if plan is not None:
            search.offer(search.dispatch_days(search.days, plan, 0.0), plan)
        return plan is not None


class TrustRegion:
    """The anchor is the incumbent, so it moves only on strict improvement."""

    def __init__(self, search: Search, upper: np.ndarray) -> None:
        assert search.incumbent
        self._search = search
        self._master = search.master(search.incumbent.investment, trust_region=True)
        self._master.set_box(replace(search.box, upper=upper))
        self._tried: set[bytes] = set()

    def step(self, nodes: int | None = None, tolerance: float = 0.0) -> bool:
        """One iteration. False once the region covers all candidates and holds nothing better."""
        search, master, settings = self._search, self._master, self._search.settings
        assert search.incumbent
        anchor, first_radii = (
            search.incumbent.investment,
            np.array([settings.line_radius, settings.storage_radius]),
        )
        if not np.array_equal(search.memo.get("anchor", []), anchor):
            search.memo |= {"anchor": anchor, "radii": first_radii}
        radii = search.memo["radii"]
        master.set_trust_region(anchor, radii, level=search.upper_bound - LEAST_GAP * search.scale)

        gap = settings.master_gap * search.scale
        solution = master.solve_mip(np.ones(len(anchor), bool), gap, nodes=nodes)
        search.control.check()
        if solution is not None and solution.values.size:
            plan = np.round(solution.values[master.investments]) + 0.0
            if plan.tobytes() not in self._tried:
                self._tried.add(plan.tobytes())
                search.offer(search.dispatch_days(search.days, plan, tolerance), plan)
                return True

        # The storage radius grows only once the lines' is spent, or the region could never cover everything.
        reach = np.maximum(anchor - master.box.lower, master.box.upper - anchor)
        uncovered = (
            radii < np.array([reach[search.grid.levels].sum(), reach[search.grid.storage].sum()]) - WHOLE
        )
        search.memo["radii"] = radii + (uncovered & (uncovered.cumsum() == 1))
        return bool(uncovered.any())
