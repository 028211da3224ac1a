"""A second opinion on the planner: the same model, stated with bus angles and solved by SciPy.

It takes only the `Case` tables and `Config` values from tepstor_cli, and shares no arithmetic with it.
Arrays follow the order of the case's tables. A plan is anything with the fields of `Investments`.
"""

from oracle.audit import Audit, audit
from oracle.features import FEATURES
from oracle.investments import Investments
from oracle.milp import Optimum, capex, day_costs, least_capex, least_shed, plan_cost, solve
from oracle.operating_features import OPERATING_FEATURES
from oracle.random_cases import equal_weights, random_case

__all__ = [
    "FEATURES",
    "OPERATING_FEATURES",
    "Audit",
    "Investments",
    "Optimum",
    "audit",
    "capex",
    "day_costs",
    "equal_weights",
    "least_capex",
    "least_shed",
    "plan_cost",
    "random_case",
    "solve",
]
