"""A bound over all networks: new circuits as freely controlled links, and no outages.

A link can carry whatever the line would. After an outage it could not take up flow as the line does, so
with outages this would be no relaxation, and they are dropped.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from tepstor_cli.case.schema.lines import with_lines
from tepstor_cli.case.schema.money import price_factors
from tepstor_cli.case.schema.years import in_year
from tepstor_cli.config.security import SecurityConfig
from tepstor_cli.events import Control
from tepstor_cli.planning.lines.search import NetworkSearch
from tepstor_cli.planning.problem import Plan, Problem


def bound_by_links(search: NetworkSearch, control: Control) -> np.ndarray:
    """Raise the search's bound, and return the network in fractions that has it."""
    problem, count = _with_links(search), len(search.most)
    if problem.holds_few_days:
        plan = search.planner(problem, search.quiet(control), None)
        bound, units = plan.attrs["lower_bound"], plan["candidate_units"].to_numpy()
    else:
        relaxed = search.relax(problem, control)
        assert relaxed.done.relaxed_point is not None
        bound = problem.in_dollars(relaxed.lower_bound + problem.carried_cost)
        units = problem.plan_of(relaxed.done.relaxed_point).candidate_units
    search.lower_bound = max(search.lower_bound, bound)
    search.record("lines as links")
    network = search.least.copy()
    network[search.is_line] += units[count:]
    return network


def _with_links(search: NetworkSearch) -> Problem:
    """The circuits that must stand are branches. A link for the rest of each line follows the candidates."""
    problem, lines = search.problem, search.is_line
    config = problem.config.model_copy(update={"security": SecurityConfig()})
    case = in_year(with_lines(problem.case, search.least), config, problem.year)
    table = case.candidates.assign(reserved_units=case.candidates["reserved_units"] * ~lines)
    has_own_price = table["type"].str.casefold().isin(list(price_factors(config, problem.year)))
    links = table.assign(
        kind="link",
        type=table["type"].where(has_own_price, "lines"),
        min_units=0.0,
        max_units=search.most - search.least,
    )[lines]
    case = replace(case, candidates=pd.concat([table, links.set_axis("link for " + links.index)]))

    def longer(plan: Plan | None) -> Plan | None:
        if plan is None:
            return None
        return replace(
            plan, candidate_units=np.r_[plan.candidate_units, np.zeros(len(links))], spent=longer(plan.spent)
        )

    return replace(problem, case=case, config=config, built=longer(problem.built), topology=None)
