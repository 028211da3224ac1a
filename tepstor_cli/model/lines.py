"""DC power flow when the network is a choice: the disjunctive form, in bus angles.

For a circuit with susceptance b, shift phi and the binary `built`:

    |flow - b (angle across it - phi)| <= M (1 - built),    |flow| <= capacity built.

The loss of each single branch has its own flows and angles, under the same injections.
"""

from __future__ import annotations

from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd
import scipy.sparse as sparse
import xarray as xr
from scipy.sparse.csgraph import connected_components, dijkstra

from tepstor_cli.case import Case
from tepstor_cli.case.schema.contingencies import contingencies
from tepstor_cli.case.schema.lines import circuits, with_lines
from tepstor_cli.config import Config
from tepstor_cli.model.candidates import units_of
from tepstor_cli.model.parameters import Parameters
from tepstor_cli.model.power_flow import DIRECTIONS, add_interface_limits, sum_at
from tepstor_cli.model.statement import over


@dataclass(frozen=True, eq=False)
class States:
    """By (state, branch): the share of a branch that is `left`, and its `allowance`, a factor on its rating.

    A branch that is not monitored has an infinite one. `lost` has the branch that each outage takes.
    """

    left: np.ndarray
    allowance: np.ndarray
    lost: np.ndarray


class NetworkChoice:
    """The branches of a case in one year, and after them every circuit that may be built.

    `relaxed` names what the form leaves out for this case. If it is empty, the form is exact.
    """

    def __init__(self, case: Case, config: Config) -> None:
        self.circuits = circuits(case, case.candidates["max_units"])
        self._candidate = case.candidates.index.get_indexer(self.circuits["candidate"])
        self.case = with_lines(case, case.candidates["max_units"])
        self.own, self._ends = len(case.branches), self.case.branch_ends()
        branches = self.case.branches
        live = branches["in_service"].to_numpy()
        reactance = (branches["reactance_pu"] * branches["tap_ratio"]).where(live, np.inf).to_numpy()
        self._mw_per_degree, self._shift = (
            np.radians(case.base_mva / reactance),
            branches["shift_deg"].to_numpy(),
        )
        self._is_new = np.arange(len(live)) >= self.own
        self.intact = States(live[None] * 1.0, np.ones((1, len(live))), np.zeros(0, int))
        self.outages, self.relaxed = self._single_outages(config)

    @property
    def has_big_ms(self) -> bool:
        """With a negative reactance, nothing bounds the flow on a branch that is not monitored."""
        live, rating_mw = self.intact.left[0] > 0, self.case.branches["rating_mw"].to_numpy()
        is_bounded = np.isfinite(rating_mw) & np.isfinite(self.outages.allowance).all(axis=0)
        return bool((self._mw_per_degree >= 0).all() or is_bounded[live].all())

    def _single_outages(self, config: Config) -> tuple[States, str]:
        count = len(self._is_new)
        if config.security.outages is None:
            return States(np.zeros((0, count)), np.zeros((0, count)), np.zeros(0, int)), ""
        chosen = contingencies(self.case, config.security)
        # A line's circuits are alike and built in order, so the loss of the first stands for all.
        lost = np.flatnonzero(chosen.listed & np.r_[np.ones(self.own, bool), self.circuits["number"] == 1])
        left = self.intact.left - np.equal.outer(lost, np.arange(count)) * chosen.lost_share
        allowance = np.tile(np.where(chosen.monitored, chosen.emergency, np.inf), (len(lost), 1))
        for branch, outage in chosen.exempt:
            allowance[lost == outage, branch] = np.inf
        # An outage does not count if its circuit is unbuilt, or if it splits the grid. Flows are then intact.
        may_split = np.fromiter(map(self._is_apart, left, lost.tolist()), bool)
        may_not_count = self._is_new[lost] | may_split
        is_too_low = may_not_count[:, None] & (allowance < 1)
        relaxed = "emergency ratings below the normal ones" if is_too_low.any() else ""
        relaxed = "outages of plants or of several branches" if chosen.events else relaxed
        return States(left, np.where(is_too_low, 1.0, allowance), lost), relaxed

    def _graph(self, has: np.ndarray, length: np.ndarray) -> sparse.csr_array:
        """Of the case's own branches. Among parallel ones, the shortest counts."""
        has, size = has & ~self._is_new, len(self.case.buses)
        edges = pd.Series(length[has]).groupby(list(np.sort(self._ends[:, has], axis=0))).min()
        places = [edges.index.get_level_values(side).to_numpy(int) for side in (0, 1)]
        return sparse.csr_array((edges.to_numpy(), places), shape=(size, size))

    def _is_apart(self, left: np.ndarray, branch: int) -> bool:
        part = connected_components(self._graph(left > 0, np.ones(len(left))), directed=False)[1]
        return bool(np.ptp(part[self._ends[:, branch]]))

    def big_m_mw(self, left: np.ndarray, capacity_mw: np.ndarray) -> np.ndarray:
        """By circuit, in one state: the most that the angle across it can drive while it is unbuilt.

        That angle is at most the shortest path of existing branches, each at its capacity. Without one, a
        path crosses each existing island once at most, and one new circuit from each to the next.
        """
        per_degree = np.abs(self._mw_per_degree) * left
        degrees = np.divide(capacity_mw, per_degree, out=np.zeros(len(left)), where=left > 0) + abs(
            self._shift
        )
        graph, (start, end) = self._graph(left > 0, degrees), self._ends[:, self.own :]
        across = dijkstra(graph, directed=False, indices=start)[np.arange(len(start)), end]
        count, part = connected_components(graph, directed=False)
        if (is_apart := np.isinf(across)).any():
            gates = np.unique([start[is_apart], end[is_apart]])
            between = dijkstra(graph, directed=False, indices=gates)[:, gates]
            widths = pd.Series(np.where(np.isinf(between), 0, between).max(axis=1)).groupby(part[gates]).max()
            across[is_apart] = widths.sum() + np.sort(degrees[self.own :][is_apart])[::-1][: count - 1].sum()
        return (across + abs(self._shift[self.own :])) * per_degree[self.own :]

    def add_to(
        self,
        model: linopy.Model,
        injection: linopy.LinearExpression,
        given: Parameters,
        rating_factor: xr.DataArray,
        most_drawn_mw: float,
    ) -> None:
        """`rating_factor` has the injection's axes of time, and then the case's own branches."""
        ids = pd.Index(self.case.branches.index.to_numpy(object), dtype=object, name="branch")
        built = self._add_circuits(model, ids[self.own :])
        new = np.zeros(len(self.circuits))
        step_mw, levels = np.r_[given.lines.step_mw, new], np.r_[given.lines.max_level, new]
        factor = rating_factor.assign_coords(branch=ids[: self.own]).reindex(branch=ids, fill_value=1.0)
        highest = factor.max([dim for dim in factor.dims if dim != "branch"]).to_numpy()
        largest_mw = (self.case.branches["rating_mw"].to_numpy() + step_mw * levels) * highest
        # No flow exceeds all that is drawn from the grid, plus what phase shifters drive.
        ceiling_mw = most_drawn_mw + 2 * np.abs(self._mw_per_degree * self._shift).sum()
        if (self._mw_per_degree < 0).any():
            ceiling_mw = np.inf
        for states, prefix in ((self.intact, ""), (self.outages, "outage_")):
            if len(states.left):
                share = np.where(states.left > 0, states.left, 1.0) * states.allowance
                most_mw = np.minimum(np.where(states.left > 0, share, 1.0) * largest_mw, ceiling_mw)
                flow = self._add_flows(model, prefix, states, injection, built, most_mw)
                self._add_ratings(model, prefix, flow, factor, np.where(states.left > 0, share, 0.0), step_mw)
        flow = model.variables["flow"].isel(state=0, drop=True).isel(branch=slice(self.own))
        add_interface_limits(model, flow, given.interfaces)

    def _add_circuits(self, model: linopy.Model, axis: pd.Index) -> linopy.Variable:
        built = model.add_variables(0, 1, coords=[axis], name="circuit_built", integer=True)
        positions, line = np.unique(self._candidate, return_inverse=True)
        lines = pd.Index(self.case.candidates.index[positions].to_numpy(object), dtype=object, name="line")
        total = sum_at(lines, built, over(axis, line))
        model.add_constraints(total - units_of(model, over(lines, positions)) == 0, name="circuits")
        if (later := np.flatnonzero(self.circuits["number"] > 1)).size:
            this, before = (_at(built, "branch", over("later", it)) for it in (later, later - 1))
            model.add_constraints(this - before <= 0, name="circuit_order")
        return built

    def _add_flows(
        self,
        model: linopy.Model,
        prefix: str,
        states: States,
        injection: linopy.LinearExpression,
        built: linopy.Variable,
        most_mw: np.ndarray,
    ) -> linopy.Variable:
        names = self.case.branches.index.to_numpy(object)
        state = pd.Index(names[states.lost] if prefix else [""], dtype=object, name=f"{prefix}state")
        bus, branch = injection.indexes["bus"], pd.Index(names, dtype=object, name="branch")
        time = [index for dim, index in injection.indexes.items() if dim != "bus"]
        is_new, direction = {"branch": slice(self.own, None)}, over("direction", DIRECTIONS)
        left, most = (xr.DataArray(it, [state, branch]) for it in (states.left, most_mw))
        most = most.where(over(branch, self.intact.left[0] > 0), 0.0)
        flow = model.add_variables(-most, most, coords=[*time, state, branch], name=f"{prefix}flow")
        angle = model.add_variables(coords=[*time, state, bus], name=f"{prefix}angle")
        start, end = (over(branch, side) for side in self._ends)
        leaving = sum_at(bus, flow, start) - sum_at(bus, flow, end)
        model.add_constraints(leaving - injection == 0, name=f"{prefix}balance")
        across = _at(angle, "bus", start) - _at(angle, "bus", end) - over(branch, self._shift)
        error = flow - left * over(branch, self._mw_per_degree) * across
        is_fixed = (left > 0) & ~over(branch, self._is_new)
        model.add_constraints(error == 0, name=f"{prefix}power_flow", mask=is_fixed)
        big_m = left.isel(is_new).copy(data=[*map(self.big_m_mw, states.left, most_mw)])
        model.add_constraints(
            direction * error.isel(is_new) + big_m * built <= big_m,
            name=f"{prefix}circuit_flow",
            mask=left.isel(is_new) > 0,
        )
        model.add_constraints(
            direction * flow.isel(is_new) - most.isel(is_new) * built <= 0, name=f"{prefix}circuit_limit"
        )
        if prefix:
            self._add_cuts(model, flow, left, most, built)
        return flow

    def _add_cuts(
        self,
        model: linopy.Model,
        flow: linopy.Variable,
        left: xr.DataArray,
        most: xr.DataArray,
        built: linopy.Variable,
    ) -> None:
        """A lost branch keeps its flow only if its loss would split the grid into two sides."""
        state, branch = left.indexes.values()
        bus, direction = model.variables["angle"].indexes["bus"], over("direction", DIRECTIONS)
        side = model.add_variables(0, 1, coords=[state, bus], name="side")
        start, end = (_at(side, "bus", over(branch, it)) for it in self._ends)
        is_new, crosses = {"branch": slice(self.own, None)}, start - end
        is_fixed = (left > 0) & ~over(branch, self._is_new)
        model.add_constraints(crosses == 0, name="same_side", mask=is_fixed)
        model.add_constraints(
            direction * crosses.isel(is_new) + built <= 1, name="circuit_side", mask=left.isel(is_new) > 0
        )
        is_lost = (left == 0) & (most > 0)
        model.add_constraints(direction * flow - most * crosses <= 0, name="lost_flow", mask=is_lost)

    def _add_ratings(
        self,
        model: linopy.Model,
        prefix: str,
        flow: linopy.Variable,
        factor: xr.DataArray,
        share: np.ndarray,
        step_mw: np.ndarray,
    ) -> None:
        """The flows' own bounds are those of the highest level, in the best hour."""
        state, branch = (flow.indexes[dim] for dim in flow.dims[-2:])
        rating_mw = self.case.branches["rating_mw"].to_numpy()
        is_limited = np.isfinite(share) & (share > 0) & np.isfinite(rating_mw) & ~self._is_new
        if not is_limited.any():
            return
        times = factor * xr.DataArray(np.where(is_limited, share, 0.0), [state, branch])
        level = _at(
            model.variables["upgrade_level"], "branch", over("own", np.arange(len(branch)) % self.own)
        )
        level = level.rename(own="branch").assign_coords(branch=branch)
        model.add_constraints(
            over("direction", DIRECTIONS) * flow - times * over(branch, step_mw) * level
            <= times * over(branch, np.where(np.isfinite(rating_mw), rating_mw, 0.0)),
            name=f"{prefix}flow_limit",
            mask=xr.DataArray(is_limited, [state, branch]),
        )


def _at(variable: linopy.Variable, dim: str, position: xr.DataArray) -> linopy.LinearExpression:
    return variable.to_linexpr().isel({dim: position}).drop_vars(dim)
