"""One day's iterate in the barrier method, and how far it is from feasible and from optimal."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepstor_cli.case import HOURS
from tepstor_cli.lp.barrier import pairs
from tepstor_cli.lp.barrier.pairs import Iterate
from tepstor_cli.lp.barrier.problem import DayData, Variables
from tepstor_cli.lp.barrier.rows import Rows
from tepstor_cli.lp.data.day import Dispatch
from tepstor_cli.lp.data.loading import Loading
from tepstor_cli.lp.solution.prices import Prices
from tepstor_cli.numerics.tolerances import NEGLIGIBLE_MW

# A row whose dual is this share of the penalty is paying it.
_AT_PENALTY = 0.9


class Flows:
    """`quantities(quantity, hour)` has those of the flow limits, then the islands' shortages."""

    def __init__(self, data: DayData, variables: Variables, values: np.ndarray) -> None:
        self._limits, self._day = data.grid.limits, data.day
        self.quantities, self._peak = data.transfers.all_quantities(
            variables.cell, variables.sign, values, data.resting
        )
        self._loading: tuple[Loading, np.ndarray] | None = None

    def loading(self) -> tuple[Loading, np.ndarray]:
        """And its peak by branch. With outages it takes a while, so it is worked out on demand."""
        if self._loading is None:
            limits = self._limits
            loading = limits.loading(self.quantities[: limits.quantity_count], self._day)
            is_plain = limits.outages is None and loading.rating_factor is None
            self._loading = loading, self._peak[: limits.count] if is_plain else loading.peak_mw
        return self._loading


class Residuals(NamedTuple):
    """`earning` is what the day's duals pay for one more of each investment."""

    row: np.ndarray
    equality: np.ndarray
    dual: np.ndarray
    earning: np.ndarray


class Valuation(NamedTuple):
    """A day's Lagrangian at its prices, `constant - earning @ investment`, and each unit's best margin."""

    constant: float
    earning: np.ndarray
    margin: np.ndarray


class DayPoint:
    """The iterate has the bounded variables, each its own first slack, and then the rows.

    A row's slacks are `under` and `over`. Its dual is that of `under`, less the cost of being under.
    """

    def __init__(
        self, data: DayData, variables: Variables, rows: Rows, iterate: Iterate, known: DayPoint | None = None
    ) -> None:
        """What the `known` point has in common with this one is not worked out again."""
        self.data, self.variables, self.rows, self.iterate = data, variables, rows, iterate
        self.of_rows, self.values = slice(variables.count, None), iterate.slack[0, : variables.count]
        self.slot: np.ndarray = known.slot if known and known.rows is rows else data.transfers.slots(rows)
        has_its_flows = known and known.variables is variables and np.array_equal(known.values, self.values)
        self.flows: Flows = known.flows if known and has_its_flows else Flows(data, variables, self.values)
        self.row_values = rows.values(self.flows.quantities)
        self.under_cost = np.where(rows.is_limit, 0.0, data.objective.penalty)
        self.row_duals = iterate.dual[0, self.of_rows] - self.under_cost
        self.prices = data.transfers.prices(rows, self.row_duals)

    def at(self, iterate: Iterate) -> DayPoint:
        return DayPoint(self.data, self.variables, self.rows, iterate, self)

    def advanced(self, step: Iterate, primal: float, dual: float, investment: np.ndarray) -> DayPoint:
        iterate = self.iterate.advanced(step, primal, dual)
        for part, at, _ in self.variables.held:
            pairs.fit(iterate.slack, at.start, part.room(investment))
        pairs.fit(iterate.dual, self.variables.count, self.under_cost + self.data.objective.penalty)
        return self.at(iterate)

    def row_slack(self, investment: np.ndarray) -> np.ndarray:
        return self.rows.rating_mw + self.rows.step_mw * investment[self.rows.branch] - self.row_values

    def rows_at_penalty(self) -> np.ndarray:
        return np.abs(self.row_duals) > _AT_PENALTY * self.data.objective.penalty

    def residuals(self, investment: np.ndarray) -> Residuals:
        variables, (slack, dual, equality_dual), earning = (
            self.variables,
            self.iterate,
            self._upgrade_earning(),
        )
        reduced_cost = variables.cost - variables.sign * self.prices.table.ravel()[variables.cell]
        equality = np.zeros(variables.equalities)
        for part, at, own in variables.held:
            if part.block.equalities:
                reduced_cost[at] += part.block.equality_cost(equality_dual[own])
                equality[own] = part.block.equality_residual(self.values[at])
            if part.has_units:
                earning += np.bincount(part.owner, part.block.per_unit * dual[1, at], len(earning))
        reduced_cost += dual[1, : variables.count] - dual[0, : variables.count]
        under, over = slack[:, self.of_rows]
        return Residuals(self.row_slack(investment) - under + over, equality, reduced_cost, earning)

    def cost_and_errors(self, investment: np.ndarray, capacity: np.ndarray) -> tuple[float, float, float]:
        """The objective under this investment, and the MW and dollars by which it breaks rules unpaid.

        A row pays only where its dual says that it must: elsewhere being over is an error to be removed.
        """
        rows, excess, pays = self.rows, -self.row_slack(investment), self.rows_at_penalty()
        excess = np.where(rows.is_limit, np.maximum(excess, 0), np.abs(excess))
        cost = self.data.resting_cost + self.variables.cost @ self.values
        loading, peak = self.flows.loading()
        branches = loading.may_exceed(capacity, peak)
        overload = loading.excess_mw(capacity, branches)
        if pays.any():
            overload[
                np.isin(
                    branches[:, None] * HOURS + np.arange(HOURS), (rows.subject * HOURS + rows.hour)[pays]
                )
            ] = 0
        own = [part.block.equality_error_mw(self.values[at]) for part, at, _ in self.variables.held]
        error = max(excess[~pays].max(initial=0.0), overload.max(initial=0.0), *own)
        return (
            cost + self.data.objective.penalty * excess[pays].sum(),
            error,
            np.abs(self.row_duals) @ (excess * ~pays),
        )

    def valuation(self, wanted: np.ndarray) -> Valuation:
        """Only the units in the mask `wanted` are valued."""
        data, earning, margin = self.data, self._upgrade_earning(), np.zeros(len(wanted))
        constant = data.resting_cost + self.row_duals @ (self.rows.values(data.resting) - self.rows.rating_mw)
        for part in self.variables.parts:
            if part.device.investment_count:
                own, weight = part.device.investments, data.objective.weight
                earning[own], margin[own] = part.device.unit_value(data.day, self.prices, weight, wanted[own])
            elif len(part.block):
                constant += (
                    np.minimum(part.cost - part.sign * self.prices.table.ravel()[part.cell], 0)
                    @ part.block.room
                )
        return Valuation(constant, earning, margin)

    def _upgrade_earning(self) -> np.ndarray:
        return np.bincount(
            self.rows.branch, self.rows.step_mw * self.row_duals, len(self.data.grid.investments)
        )

    def dispatch(self) -> Dispatch:
        mw = self.data.day.least_mw()
        for part, at, _ in self.variables.held:
            runs = part.block.injects * self.values[at] > NEGLIGIBLE_MW
            mw[part.block.hour[runs], part.block.injector[runs]] += self.values[at][runs]
        return Dispatch(mw, self.data.grid.injectors)

    def binding_prices(self) -> Prices:
        """An interior point gives every row some price. These count only the rows at their limit."""
        binds = (
            self.row_duals * self.rows.rating_mw
            >= self.data.usual_price * self.iterate.slack[0, self.of_rows]
        )
        return self.rows.prices(self.data.grid, self.row_duals * (binds | ~self.rows.is_limit))
