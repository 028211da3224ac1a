"""The LP of some days, solved by whichever method suits it, and by the solver if our barrier fails."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from tepstor_cli.lp.box import Box
from tepstor_cli.lp.grid import Day, Grid
from tepstor_cli.lp.prices import Prices
from tepstor_cli.lp.program import Accuracy, Program, StalledError
from tepstor_cli.lp.results import DayResult
from tepstor_cli.lp.simplex.program import SolverProgram
from tepstor_cli.lp.terms import Terms

# Below both, the simplex method is mostly done before the barrier's kernels are loaded.
_BARRIER_FROM_BUSES, _BARRIER_FROM_BUS_DAYS = 300, 1000
_MOST_PENALTY_RAISES = 5


def suits_barrier(grid: Grid, days: int) -> bool:
    buses = grid.network.bus_count
    is_large = buses >= _BARRIER_FROM_BUSES or buses * days >= _BARRIER_FROM_BUS_DAYS
    return {"auto": is_large, "always": True, "never": False}[grid.solver.barrier]


class DaysLP:
    """`seeds`, earlier results of the days, speed up the first solve. `notify` is told of a fallback."""

    def __init__(
        self,
        grid: Grid,
        days: Sequence[Day],
        terms: Sequence[Terms],
        box: Box,
        *,
        barrier: bool,
        notify: Callable[[str], None],
        seeds: Sequence[DayResult] | None = None,
        threads: int = 1,
    ) -> None:
        self.grid, self.days, self.terms, self._notify = grid, days, list(terms), notify
        self.by_barrier, self._seeds, self._threads = barrier, seeds, threads
        self.program = self._open(box)

    def _open(self, box: Box) -> Program:
        self._box, box = box, box.tightened(self.grid.sums)
        if self.by_barrier:
            from tepstor_cli.lp.barrier.program import BarrierProgram

            return BarrierProgram(self.grid, self.days, self.terms, box, self._seeds, self._threads)
        return SolverProgram(self.grid, self.days, self.terms, box, self._seeds)

    def hand_to_barrier(self) -> None:
        """Go on from the solver's last point."""
        self.by_barrier, self._seeds = True, self.program.results()
        self.program = self._open(self._box)

    def set_terms(self, terms: Sequence[Terms]) -> None:
        if list(terms) != self.terms:
            self.terms = list(terms)
            self.program.set_terms(terms)

    def raise_penalties(self, days: Sequence[bool] | None = None) -> None:
        """On the days in the mask, or on all."""
        self.set_terms([old.stricter() if not days or days[at] else old for at, old in enumerate(self.terms)])

    def solve(self, box: Box, accuracy: Accuracy) -> np.ndarray:
        """The best investment in the box."""
        if box is not self._box:
            self._box = box
            self.program.move_to(box.tightened(self.grid.sums))
        try:
            self.program.solve(accuracy)
        except StalledError as stalled:
            solver = "Gurobi" if self.grid.solver.name == "gurobi" else "HiGHS"
            self._notify(f"the barrier method {stalled}, so {solver} takes over this LP")
            self.by_barrier, self._seeds = False, self.program.results()
            self.program = self._open(box)
            self.program.solve(accuracy)
        return self.program.investment

    def prices(self, position: int) -> Prices:
        return Prices.unpack(self.grid, self.program.prices()[position])

    def serve(self, box: Box, accuracy: Accuracy) -> list[DayResult]:
        """Solve, raising the penalties until each day is served or is shown to be beyond the box."""
        for raises_left in reversed(range(_MOST_PENALTY_RAISES + 1)):
            self.solve(box, accuracy)
            results = self.program.results()
            undecided = [
                not result.served and not result.proves_unservable(self.grid, day, box)
                for day, result in zip(self.days, results, strict=True)
            ]
            if not any(undecided) or not raises_left or self.program.ended_short:
                break
            self.raise_penalties(undecided)
        return results
