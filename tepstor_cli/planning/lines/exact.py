"""Small cases: the disjunctive MILP proposes networks, and each is then planned on its real flows."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.case.schema.scaling import ScaledCase
from tepstor_cli.errors import SolverError
from tepstor_cli.events import current_control
from tepstor_cli.model.expansion import distinct_hours, network_choice, state_expansion
from tepstor_cli.model.investment import INVESTMENTS
from tepstor_cli.model.statement import Statement
from tepstor_cli.numerics.tolerances import LEAST_GAP
from tepstor_cli.planning.lines import tuning
from tepstor_cli.planning.lines.search import NetworkSearch
from tepstor_cli.planning.problem import Problem
from tepstor_cli.solver import open_model


def suits_milp(problem: Problem) -> bool:
    case, config = problem.year_case, problem.config
    if len(problem.dates) * len(case.buses) > tuning.MOST_MILP_BUS_DAYS or problem.holds_few_days:
        return False
    choice, scaled = (
        network_choice(problem.case, config, problem.year),
        ScaledCase(case, config.growth, problem.year),
    )
    assert choice
    hours = distinct_hours([scaled.conditions(date) for date in problem.dates]).max() + 1
    flows = hours * (choice.intact.left.size + choice.outages.left.size)
    return choice.has_big_ms and (flows <= tuning.MOST_MILP_FLOWS or config.benders.method == "extensive")


def solve_exactly(search: NetworkSearch) -> bool:
    """True if no network is left that could be better by more than the gap.

    The MILP relaxes the problem, so it bounds all the networks that it has not yet proposed. Those that it
    has are cut off, and have bounds of their own.
    """
    problem = search.problem
    kept = problem.with_lines(search.least)
    lower = kept.plan_of(kept.box.lower)
    built = lower.upgrade_level[: len(problem.case.branches)], lower.storage_units, lower.candidate_units
    carried = kept.in_dollars(kept.carried_cost)
    statement = Statement(
        state_expansion(
            problem.case, problem.config, problem.year, problem.weight, built, carried, merge=True
        )
    )
    dollars, columns = kept.in_dollars(1.0), statement.columns
    statement.cost /= dollars
    statement.load_into(model := open_model(problem.config.solver))
    circuits, whole = columns["circuit_built"], np.concatenate([columns[name] for name in INVESTMENTS])
    control = search.control.limited_to(search.share_of_time(tuning.MILP_SHARE, tuning.MILP_SECONDS))
    with current_control(search.control):
        relaxed = model.solve()
    gap = max(problem.config.benders.gap, LEAST_GAP) * abs(relaxed.objective if relaxed else 0.0) / 2
    of_proposed = math.inf
    while not search.is_solved():
        with current_control(control):
            solution = model.solve_mip(np.r_[circuits, whole], gap)
        bound = math.inf if solution is None else dollars * solution.bound
        search.lower_bound = max(search.lower_bound, min(bound, of_proposed, search.upper_bound))
        if solution is None or search.is_close(bound):
            return True
        if not solution.values.size:
            return False
        network = search.is_line * solution.values[columns["candidate_units"]].round() + 0.0
        if tuple(network) not in search.bounds:
            with suppress(SolverError):  # it then has only the MILP's bound
                search.plan(network)
        of_proposed = min(of_proposed, max(bound, search.bounds.get(tuple(network), bound)))
        search.record("networks")
        if control.must_stop():
            return search.is_solved()
        is_built = solution.values[circuits] > 0.5
        entries = np.where(is_built, 1.0, -1.0), (0 * circuits, circuits)
        same = sparse.coo_array(entries, shape=(1, model.shape[1]))
        model.add_rows(np.array([-np.inf]), np.array([is_built.sum() - 1.0]), same)
    return True
