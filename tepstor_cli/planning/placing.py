"""Placing a small fleet one site at a time, with the others free to adjust."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tepstor_cli.lp.box import Box
from tepstor_cli.lp.grid import WHOLE, WHOLE_UNITS
from tepstor_cli.lp.simplex.program import Outcome, Program
from tepstor_cli.planning.relaxation import INSISTING_PENALTY, SLIVER_MARKUP, Relaxation
from tepstor_cli.planning.serving import first_terms
from tepstor_cli.planning.subproblems import seeded

# The units are placed so as to do without a dear line step of which the relaxation uses less than this.
_LITTLE_USED = 0.5


def place_units(relaxation: Relaxation, box: Box, start: np.ndarray) -> np.ndarray | None:
    """Whole units by site that serve the deciding days, or nearly.

    Operating costs are left out, and the line steps that `start` has begun are free. Only the scarcest
    hours then react to a change, so most solves take a fraction of a second. None if the model is too
    large for that, or if `start` has its storage for the sake of operating costs.
    """
    search, grid, tolerance = relaxation.search, relaxation.search.grid, relaxation.tolerance / 4
    is_line = np.arange(len(start)) < grid.levels.stop
    dear = is_line & (box.cost > tolerance)
    begun = np.clip(np.ceil(start - np.where(dear, _LITTLE_USED, WHOLE)), box.lower, box.upper)
    program = _serving(relaxation, replace(box, lower=np.where(is_line, begun, box.lower)))
    if program.wants_barrier:
        return None
    outcome = program.solve_feasible(tolerance)
    if program.wants_barrier or outcome.investment[grid.storage].sum() < start[grid.storage].sum() - 1:
        return None

    # With every bus open, a fraction would move on from neighbour to neighbour without end.
    in_play = is_line | (np.maximum(start, outcome.investment) > WHOLE_UNITS)
    program.set_box(replace(program.box, upper=np.where(in_play, box.upper, box.lower)))
    while (doubtful := dear & _is_fractional(outcome)).any():
        outcome = _make_whole(program, outcome, int(np.argmax(doubtful * box.cost)), tolerance)
        search.control.check()

    reached = np.where(dear, np.round(outcome.investment), program.box.lower)
    program.set_box(Box(reached, program.box.upper, box.cost * np.where(dear, SLIVER_MARKUP, 1)))
    outcome = program.solve_feasible(tolerance)
    while (doubtful := ~is_line & _is_fractional(outcome)).any():
        # Large sites come last, as they can best take up what the small ones leave.
        smallest = int(np.argmin(np.where(doubtful, outcome.investment, np.inf)))
        outcome = _make_whole(program, outcome, smallest, tolerance)
        search.control.check()
    return np.round(outcome.investment[grid.storage])


def _serving(relaxation: Relaxation, box: Box) -> Program:
    """The LP of the least investment in the box that serves the deciding days."""
    search, grid = relaxation.search, relaxation.search.grid
    program, terms = Program(grid, box), first_terms(grid, weight=0.0)
    for index in relaxation.whole:
        day = grid.day(search.dates[index])
        working = seeded(grid, day, search.latest[index], box.lower)
        program.add_day(day, replace(terms, penalty=INSISTING_PENALTY * terms.penalty), working)
    return program


def _is_fractional(outcome: Outcome) -> np.ndarray:
    return np.abs(outcome.investment - np.round(outcome.investment)) > WHOLE_UNITS


def _make_whole(program: Program, outcome: Outcome, position: int, tolerance: float) -> Outcome:
    """Fix one investment at the nearer whole number, or at the other if that is cheaper."""
    box, value = program.box, outcome.investment[position]
    here = np.arange(len(box.lower)) == position

    def fixed_at(whole: float) -> Box:
        return replace(box, lower=np.where(here, whole, box.lower), upper=np.where(here, whole, box.upper))

    # Rounding up with all else unchanged serves the days too, so no dearer trial needs to be finished.
    best, chosen = None, np.ceil(value)
    cutoff = outcome.objective + box.cost[position] * (chosen - value) + tolerance
    for whole in sorted((np.floor(value), np.ceil(value)), key=lambda whole: abs(whole - value)):
        program.set_box(fixed_at(whole))
        if trial := program.solve(tolerance, give_up=True, cutoff=cutoff):
            best, chosen, cutoff = trial, whole, trial.objective
            if best.objective <= outcome.objective + tolerance / 4:
                break
    program.set_box(fixed_at(chosen))
    return best or program.solve_feasible(tolerance, give_up=True)
