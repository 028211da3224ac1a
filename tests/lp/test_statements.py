"""An edit to the linopy model is either solved or refused."""

import pytest
from small_plans import random_problem

from tepstor_cli.lp.data import statements
from tepstor_cli.lp.data.statements import UnconsumedError
from tepstor_cli.model import dispatch, storage
from tepstor_cli.model.expansion import state_expansion
from tepstor_cli.model.statement import Statement

FEATURES = ("plants", "groups", "outages", "interfaces")


def cap(variable):
    return lambda model: model.add_constraints(model.variables[variable].sum() <= 9, name="cap")


def new_variable(model):
    model.add_variables(0, 1, name="spill")


def cost_on(variable):
    return lambda model: model.add_objective(
        model.objective.expression + model.variables[variable].sum(), overwrite=True
    )


def bound_on(variable):
    return lambda model: model.variables[variable].update(upper=7.0)


def term_in(constraint, variable):
    def edit(model):
        old = model.constraints[constraint]
        model.remove_constraints(constraint)
        model.add_constraints(old.lhs + model.variables[variable].sum(), old.sign, old.rhs, name=constraint)

    return edit


@pytest.mark.parametrize(
    ("module", "edit", "message"),
    [
        (dispatch, cap("output"), "the constraint cap"),
        (dispatch, new_variable, "the variable spill"),
        (dispatch, cost_on("flow"), "the cost of flow"),
        (dispatch, bound_on("output"), "the bounds of output"),
        (dispatch, term_in("balance", "output"), "output in balance"),
        (dispatch, term_in("candidate_limit", "candidate_output"), "candidate_output in candidate_limit"),
        (dispatch, bound_on("interface_flow"), "the interfaces' ranges"),
        (storage, cap("charge"), "the constraint cap"),
        (storage, cost_on("state_of_charge"), "the cost of state_of_charge"),
        (storage, bound_on("state_of_charge"), "the bounds of state_of_charge"),
        (storage, term_in("energy_balance", "state_of_charge"), "state_of_charge in energy_balance"),
    ],
)
def test_what_would_be_ignored_is_refused(module, edit, message, monkeypatch):
    def edited(model):
        edit(model)
        return Statement(model)

    monkeypatch.setattr(module, "Statement", edited)
    monkeypatch.setattr(statements, "_kept", {})
    with pytest.raises(UnconsumedError, match=message):
        _ = random_problem(1, 2035, features=FEATURES).grid


def test_the_whole_problem_states_no_rule_that_the_planner_lacks():
    problem = random_problem(1, 2035, True, features=FEATURES)
    grid, whole = problem.grid, state_expansion(problem.case, problem.config, 2035, problem.weight)
    hour = statements.hour_statement(problem.year_case, grid.network.island, grid.parameters)
    of_storage = {
        prefix + name for name in grid.storage.rules.rows for prefix in ("", "existing_", "candidate_")
    }
    # These follow from the PTDF, from the outage factors, and from the sum of a generator's segments.
    implied = {"power_flow", "outage_limit", "generation"}
    assert set(whole.constraints) - of_storage - implied == set(hour.rows)
