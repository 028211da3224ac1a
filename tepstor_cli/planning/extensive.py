"""The extensive form: all days in one MILP, with lazy flow limits."""

from __future__ import annotations

import numpy as np

from tepstor_cli.errors import InputError, SolverError
from tepstor_cli.events import Notice
from tepstor_cli.lp.simplex import pricing, working_set
from tepstor_cli.lp.simplex.program import Outcome, Program, no_point
from tepstor_cli.planning.diagnosis import require_servable
from tepstor_cli.planning.search import Search
from tepstor_cli.planning.serving import SERVED_MW, day_result, first_shed_price, first_terms, unserved_mw

# Each flow limit touches every site. Past this many site-days the MILP needs tens of gigabytes.
_MOST_SITE_DAYS = 6000
_MOST_DOUBLINGS = 40


def extensive(search: Search) -> None:
    """Double the shed penalty until the MILP's optimum sheds nothing."""
    grid = search.grid
    if (size := len(search.dates) * grid.network.bus_count) > _MOST_SITE_DAYS:
        raise InputError(
            f"--method extensive holds at most {_MOST_SITE_DAYS:,} buses times days, and this run has "
            f"{size:,}. Use fewer days, or the default method."
        )
    require_servable(search)

    shed_price = search.problem.config.dispatch.shed_penalty or first_shed_price(grid)
    program = Program(grid, search.box)
    for date, weight in zip(search.dates, search.weights, strict=True):
        day = grid.day(date)
        program.add_day(day, first_terms(grid, weight, shed_price), working_set.everything(grid, day))
        program.blocks[-1].add_sources(np.ones(program.blocks[-1].free.shape, bool))

    for _ in range(_MOST_DOUBLINGS):
        outcome = _solve_whole(search, program)
        plan = np.round(outcome.investment)
        if all(unserved_mw(grid, reading, plan) <= SERVED_MW for reading in outcome.readings):
            results = {index: day_result(program, outcome, index, search.seconds) for index in search.days}
            search.latest |= results
            search.offer(results, plan)
            return
        search.record("extensive")
        shed_price *= 2
        search.control.emit(
            Notice(f"The plan sheds load; the penalty is now {shed_price:,.0f} dollars per MWh.")
        )
        for block, weight in zip(program.blocks, search.weights, strict=True):
            block.set_terms(first_terms(grid, weight, shed_price))
    raise SolverError(
        "The MILP sheds load at any penalty, though a plan exists. Look for extreme numbers in the case."
    )


def _solve_whole(search: Search, program: Program) -> Outcome:
    """The MILP's solution, once it violates no flow limit. Each MILP on the way is a relaxation."""
    # A day of weight zero has faint costs in the model, which the bound must not count.
    faint = sum(
        (block.terms.weight - weight) * search.grid.dearest_day(block.day)
        for block, weight in zip(program.blocks, search.weights, strict=True)
    )
    solution = program.model.solve()
    is_mip = False
    while True:
        if solution is None:
            raise no_point()
        search.raise_bound(solution.bound + sum(block.resting_cost for block in program.blocks) - faint)
        if not solution.values.size:
            search.control.check()
            raise SolverError("The solver stopped before it found a plan. Remove its limits from the config.")
        outcome = program.read(solution)
        limits = [
            pricing.missing_limits(block, reading, outcome.investment, near_too=is_mip)
            for block, reading in zip(program.blocks, outcome.readings, strict=True)
        ]
        violated = any(mask.any() for mask in limits)
        if is_mip and not violated:
            return outcome
        search.record("extensive")
        for block, mask in zip(program.blocks, limits, strict=True):
            block.add_limits(mask)
        # The LP finds most limits far sooner than the MILP would.
        is_mip |= not violated
        solution = (
            program.model.solve_mip(program.investments, search.settings.gap * abs(search.lower_bound) / 2)
            if is_mip
            else program.model.solve()
        )
