"""Flow limits: of branches, in the intact grid and after an outage, and of interfaces.

A limit holds a weighted sum of *quantities*, in one hour and one direction, against a bound that may grow
with one branch's upgrade level. The quantities are the branches' flows, then the outputs of the plants that
may be lost. After an outage, the sum is the branch's flow then, divided by its emergency multiple.

A *row* is a branch, or past the branches an interface. Each limit has a number, which checkpoints store:
its position in (outage + 1, hour, row, direction).
"""

from __future__ import annotations

from copy import copy

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.case import HOURS, Case
from tepstor_cli.case.schema.scaling import Conditions
from tepstor_cli.lp.data.day import Day, Injectors
from tepstor_cli.lp.data.loading import Limits, Loading
from tepstor_cli.lp.data.statements import Reader
from tepstor_cli.model.parameters import Parameters
from tepstor_cli.network import Topology
from tepstor_cli.network.outages import INTACT, Terms
from tepstor_cli.numerics.tolerances import OUTAGE_FLOOR
from tepstor_cli.numerics.tuning import LP

NO_LIMITS = np.zeros(0, int)
# An interface's range may be one-sided or near zero. Nearness to it is judged against at least this many MW.
_LEAST_INTERFACE_MW = 200.0


class FlowLimits:
    """All flow limits of a year. Upgrade levels are the first entries of an investment vector.

    `count`, `rating_mw` and `step_mw` are of the branches. An interface has a nominal capacity, `size_mw`,
    and its loading is that plus its excess. `outputs(lost plant, injector)` sums each plant's segments.
    """

    def __init__(
        self,
        hour: Reader,
        case: Case,
        given: Parameters,
        injectors: Injectors,
        topology: Topology,
        unit_mw: float,
    ) -> None:
        lines, self.interfaces = given.lines, given.interfaces
        self.network, self.outages = copy(topology[0]), topology[1]
        self.network.shift_flow_mw = self.network.shift_flow_mw / unit_mw
        self.is_limited, self.rating_mw, self.step_mw = lines.limited, lines.rating_mw, lines.step_mw
        self.row_names = (*case.branches.index, *self.interfaces.names)
        self.outage_names = self.outages.names if self.outages else ()
        self.count, self.row_count = len(lines.rating_mw), len(self.row_names)
        self._ptdf_rows: dict[int, np.ndarray] = {}

        # By (direction, row). Against the direction, an interface's sum is at most minus its least.
        of_interfaces = np.array([self.interfaces.max_mw, -self.interfaces.min_mw])
        self._bound_mw = np.hstack([[self.rating_mw] * 2, of_interfaces])
        self._step_mw = np.pad(self.step_mw, (0, self.row_count - self.count))
        finite = np.where(np.isfinite(of_interfaces), np.abs(of_interfaces), 0.0)
        self.size_mw = np.r_[self.rating_mw, finite.max(axis=0, initial=_LEAST_INTERFACE_MW)]

        plants, owner = self.outages.plants if self.outages else NO_LIMITS, given.segments.generator
        segments = np.flatnonzero(np.isin(owner, plants))
        places = np.searchsorted(plants, owner[segments]), injectors.of["output"].start + segments
        self.outputs = sparse.csr_array((np.ones(len(segments)), places), (len(plants), len(injectors)))
        self.quantity_count = self.count + len(plants)
        self._require_the_known_rows(hour)

    def _require_the_known_rows(self, hour: Reader) -> None:
        ones = np.ones(self.count)
        for name, own, by_direction in (
            ("flow", ones, [1, -1]),
            ("upgrade_level", self.step_mw, [-1, -1]),
            ("overload", ones, [-1, -1]),
        ):
            assumed = sparse.kron(sparse.diags_array(own), np.c_[by_direction])
            hour.expect(f"{name} in flow_limit", hour.coefficients("flow_limit", name), assumed)
        hour.expect("the ratings", hour.right_side("flow_limit", "<="), self.rating_mw[:, None])
        hour.expect("the bounds of overload", hour.bounds("overload"), [[0], [np.inf]])
        if count := len(self.interfaces.names):
            for name, assumed in (
                ("flow", self.interfaces.weights),
                ("interface_flow", -sparse.eye_array(count)),
            ):
                hour.expect(f"{name} in interface_flow", hour.coefficients("interface_flow", name), assumed)
            hour.expect("the right side of interface_flow", hour.right_side("interface_flow", "=="), 0.0)
            stated = hour.bounds("interface_flow")
            hour.expect("the interfaces' ranges", stated, [self.interfaces.min_mw, self.interfaces.max_mw])

    def rating_factor(self, conditions: Conditions) -> np.ndarray | None:
        """That field of a `Day`."""
        if conditions.rating_factor is None:
            return None
        factor = np.ones((self.row_count, HOURS))
        factor[: self.count][self.is_limited] = conditions.rating_factor.T[self.is_limited]
        return factor

    def capacity_mw(self, investment: np.ndarray) -> np.ndarray:
        """By row: a branch's upgraded rating before any hourly factor, and an interface's nominal one."""
        upgraded = self.rating_mw + self.step_mw * investment[: self.count]
        return np.append(np.where(self.is_limited, upgraded, np.inf), self.size_mw[self.count :])

    def bounds(self, limits: Limits, rating_factor: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """(bound, step) in MW: each limit is `sign * sum <= bound + step * level`. The bound may be inf."""
        _, hour, row, sign = limits
        factor = 1.0 if rating_factor is None else rating_factor[row, hour]
        return factor * self._bound_mw[(sign < 0).astype(int), row], factor * self._step_mw[row]

    def quantities(self, injection_mw: np.ndarray, injector_mw: np.ndarray) -> np.ndarray:
        """By (quantity, hour), from both by hour."""
        flow = self.network.flows(injection_mw).T
        return np.vstack([flow, self.outputs @ injector_mw.T]) if self.outputs.nnz else flow

    def loading(self, quantities: np.ndarray, day: Day) -> Loading:
        flow, factor = quantities[: self.count], day.rating_factor
        mw, outage = flow, np.broadcast_to(INTACT, flow.shape)
        if self.outages:
            floor = OUTAGE_FLOOR * self.rating_mw[:, None] * (1.0 if factor is None else factor[: self.count])
            mw, outage = self.outages.worst(np.ascontiguousarray(quantities), floor)
        if self.row_count > self.count:
            total, (most, most_back) = self.interfaces.weights @ flow, self._bound_mw[:, self.count :, None]
            excess = np.maximum(total - most, -total - most_back)
            shifted = np.maximum(self.size_mw[self.count :, None] + excess, 0.0)
            mw = np.vstack([mw, np.where(total - most == excess, shifted, -shifted)])
            outage = np.vstack([outage, np.full(total.shape, INTACT)])
        return Loading(mw, outage, factor, self.count)

    def sums(self, row: np.ndarray, outage: np.ndarray) -> Terms:
        """The unsigned sums in these limits."""
        of_branch, weight = np.flatnonzero(row < self.count), np.ones(len(row))
        parts = []
        if self.outages and (after := np.flatnonzero(outage != INTACT)).size:
            weight[after] = 1 / self.outages.emergency[row[after]]
            pair, quantity, factor = self.outages.terms(row[after], outage[after])
            parts.append((after[pair], quantity, weight[after[pair]] * factor))
        if len(of_branch) < len(row):
            of_interface = np.flatnonzero(row >= self.count)
            members = self.interfaces.weights[row[of_interface] - self.count].tocoo()
            parts.append((of_interface[members.row], members.col, members.data))
        own = of_branch, row[of_branch], weight[of_branch]
        return Terms(*map(np.concatenate, zip(own, *parts, strict=True)))

    def numbers(self, limits: Limits) -> np.ndarray:
        state = (limits.outage + 1) * HOURS + limits.hour
        return 2 * (state * self.row_count + limits.branch) + (limits.sign < 0)

    def numbered(self, numbers: np.ndarray) -> Limits:
        rest, direction = np.divmod(numbers, 2)
        rest, row = np.divmod(rest, max(self.row_count, 1))
        state, hour = np.divmod(rest, HOURS)
        return Limits(state - 1, hour, row, 1.0 - 2 * direction)

    def tightest(self, loading: Loading, mask: np.ndarray) -> np.ndarray:
        """The numbers of the tightest limits in these (row, hour)."""
        return self.numbers(loading.limits(*np.nonzero(mask)))

    def ptdf_rows(self, quantities: np.ndarray) -> np.ndarray:
        """By (quantity, bus), with zeros for an output. The same few bind again and again, and are cached."""
        cache, of_output = self._ptdf_rows, np.zeros(self.network.bus_count)
        if len(cache) * self.network.bus_count > LP.cached_factors:
            cache.clear()
        if new := sorted(set(quantities[quantities < self.count].tolist()) - cache.keys()):
            cache.update(zip(new, self.network.ptdf_rows(np.array(new)), strict=True))
        return np.array([cache.get(it, of_output) for it in quantities.tolist()]).reshape(-1, len(of_output))

    def factors(self, quantities: np.ndarray, injectors: Injectors, which: np.ndarray) -> np.ndarray:
        """By (quantity, one of `which` injectors): what a MW from it adds."""
        factors = self.ptdf_rows(quantities) @ injectors.matrix[:, which]
        if (is_output := quantities >= self.count).any():
            factors[is_output] = self.outputs[quantities[is_output] - self.count][:, which].toarray()
        return factors

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_ptdf_rows": {}}
