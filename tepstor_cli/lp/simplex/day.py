"""One day inside a solver's model: its balances, and the flow limits and columns that it holds."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.case import HOURS
from tepstor_cli.lp.data.day import Day, DayObjective, Dispatch
from tepstor_cli.lp.data.limits import NO_LIMITS
from tepstor_cli.lp.devices.interface import NONE, Guess
from tepstor_cli.lp.grid import Grid
from tepstor_cli.lp.objective import weighted_cost
from tepstor_cli.lp.solution.prices import LimitPrices, Prices
from tepstor_cli.lp.solution.results import DaySolution
from tepstor_cli.numerics.tolerances import PTDF_NOISE, SERVED_MW, TOLERANCE_MW
from tepstor_cli.solver import LiveModel, Solution


class SolverDay:
    """`columns` has each device's part. Imbalance and overload, at a penalty, keep the model feasible."""

    def __init__(
        self,
        grid: Grid,
        model: LiveModel,
        investment_columns: np.ndarray,
        day: Day,
        objective: DayObjective,
        guess: Guess,
    ) -> None:
        self.grid, self.day, self.objective = grid, day, objective
        self.model, self.investment_columns = model, investment_columns
        self.columns = [device.columns(day, objective, guess) for device in grid.devices]
        resting = Dispatch(np.zeros(day.cost.shape), grid.injectors)
        for device, columns in zip(grid.devices, self.columns, strict=True):
            resting.mw[:, device.injectors] = columns.resting_mw
        injection = resting.injection(day)
        self._resting_mw = sparse.csr_array(resting.mw)
        self._resting_quantities = grid.limits.quantities(injection, resting.mw)
        self._resting_cost = resting.cost(day) + day.fixed_cost

        self._injectors: np.ndarray = np.zeros((3, 0), int)  # (column, hour or injector)
        self.limits, self._limit_rows = NO_LIMITS, NONE
        self._overloads, self._most_slack = np.full(grid.limits.row_count, -1), np.inf
        needed_mw = -(injection @ grid.injectors.balance.T).ravel()
        self._imbalances = self._add_slack(2 * len(needed_mw))
        entries = (
            np.repeat([1.0, -1.0], len(needed_mw)),
            (np.tile(np.arange(len(needed_mw)), 2), self._imbalances),
        )
        balances = sparse.coo_array(entries, shape=(len(needed_mw), model.shape[1]))
        self._balance_rows = model.add_rows(needed_mw, needed_mw, balances).reshape(HOURS, -1)
        for columns in self.columns:
            columns.add(self, columns.first)

    @property
    def resting_cost(self) -> float:
        """The part of the day's objective that no column carries."""
        return self.objective.weight * self._resting_cost

    @property
    def linking_columns(self) -> int:
        """How many columns link the hours."""
        parts = zip(self.grid.devices, self.columns, strict=True)
        return sum(int(columns.held.sum()) for device, columns in parts if device.links_hours)

    @property
    def _slack(self) -> np.ndarray:
        return np.r_[self._imbalances, self._overloads[self._overloads >= 0]]

    def pays_penalty(self, solution: Solution) -> bool:
        return bool(solution.values[self._slack].max() > SERVED_MW)

    def close_slack(self) -> None:
        self._most_slack, count = TOLERANCE_MW, len(self._slack)
        self.model.set_bounds(self._slack, np.zeros(count), np.full(count, self._most_slack))

    def set_objective(self, objective: DayObjective) -> None:
        if objective != self.objective:
            self.objective, (columns, hour, injector) = objective, self._injectors
            self.model.set_costs(columns, weighted_cost(self.grid, self.day, objective, hour, injector))
            self.model.set_costs(self._slack, np.full(len(self._slack), objective.penalty))

    def read(self, solution: Solution) -> DaySolution:
        """Its prices are the LP's own: per MWh, times the weight."""
        grid, mw, (columns, hour, injector) = self.grid, self._resting_mw.toarray(), self._injectors
        mw[hour, injector] += solution.values[columns]
        prices = Prices.zero(grid)
        if solution.duals.size:
            outage, hour, branch, sign = grid.limits.numbered(self.limits)
            of_limits = LimitPrices(hour, branch, outage, sign * solution.duals[self._limit_rows])
            prices = Prices.of(grid, solution.duals[self._balance_rows], of_limits)
        return DaySolution.of(grid, self.day, Dispatch(mw, grid.injectors), prices)

    def add_limits(self, wanted: np.ndarray) -> None:
        """Enforce the flow limits with these numbers."""
        limits, new = self.grid.limits, np.setdiff1d(wanted, self.limits)
        if not new.size:
            return
        outage, hour, branch, sign = which = limits.numbered(new)
        first_time = np.unique(branch[self._overloads[branch] < 0])
        self._overloads[first_time] = self._add_slack(len(first_time))

        (columns, *injectors), each = self._injectors, np.arange(len(new))
        values, row, column = self._flow_entries(new, *injectors)
        bound_mw, step_mw = limits.bounds(which, self.day.rating_factor)
        grows = np.flatnonzero(branch < limits.count)
        columns = np.r_[columns[column], self.investment_columns[branch[grows]], self._overloads[branch]]
        entries = np.r_[values, -step_mw[grows], -np.ones(len(new))], (np.r_[row, grows, each], columns)
        row, quantity, weight = limits.sums(branch, outage)
        resting_mw = np.bincount(row, weight * self._resting_quantities[quantity, hour[row]], len(new))
        room_mw = bound_mw - sign * resting_mw
        matrix = sparse.coo_array(entries, shape=(len(new), self.model.shape[1]))
        self._limit_rows = np.r_[
            self._limit_rows, self.model.add_rows(np.full(len(new), -np.inf), room_mw, matrix)
        ]
        self.limits = np.r_[self.limits, new]

    def add_injectors(
        self,
        hour: np.ndarray,
        injector: np.ndarray,
        bounds: tuple[np.ndarray, np.ndarray],
        entries: tuple[np.ndarray, np.ndarray, np.ndarray] = (NONE, NONE, NONE),
    ) -> None:
        if not hour.size:
            return
        injectors = self.grid.injectors
        in_balance = (injectors.balance @ injectors.matrix[:, injector]).tocoo()
        flow_values, limit, flow_column = self._flow_entries(self.limits, hour, injector)
        parts = (
            entries,
            (in_balance.data, self._balance_rows[hour[in_balance.col], in_balance.row], in_balance.col),
            (flow_values, self._limit_rows[limit], flow_column),
        )
        values, row, column = map(np.concatenate, zip(*parts, strict=True))
        matrix = sparse.coo_array((values, (row, column)), shape=(self.model.shape[0], len(hour)))
        cost = weighted_cost(self.grid, self.day, self.objective, hour, injector)
        self._injectors = np.hstack(
            [self._injectors, [self.model.add_columns(cost, *bounds, matrix), hour, injector]]
        )

    def _add_slack(self, count: int) -> np.ndarray:
        return self.model.add_columns(
            np.full(count, self.objective.penalty), np.zeros(count), np.full(count, self._most_slack)
        )

    def _flow_entries(
        self, numbers: np.ndarray, column_hour: np.ndarray, injector: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(value, limit, column) of `flow = PTDF injection`, between these limits and columns of one hour."""
        grid, parts = self.grid, [(np.zeros(0), NONE, NONE)]
        outage, limit_hour, branch, sign = grid.limits.numbered(numbers)
        row, quantity, weight = grid.limits.sums(branch, outage)
        quantities, position = np.unique(quantity, return_inverse=True)
        sums = sparse.csr_array((sign[row] * weight, (row, position)), shape=(len(numbers), len(quantities)))
        injectors, which = np.unique(injector, return_inverse=True)
        factors = sums @ grid.limits.factors(quantities, grid.injectors, injectors)
        for hour in np.intersect1d(limit_hour, column_hour):
            rows, columns = np.flatnonzero(limit_hour == hour), np.flatnonzero(column_hour == hour)
            dense = factors[rows[:, None], which[columns]]
            row, column = np.nonzero(np.abs(dense) > PTDF_NOISE)
            parts.append((dense[row, column], rows[row], columns[column]))
        values, row, column = map(np.concatenate, zip(*parts, strict=True))
        return values, row, column
