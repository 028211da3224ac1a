"""The part of a search that a checkpoint keeps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.events import Control
from tepstor_cli.lp.solution.cuts import Cuts
from tepstor_cli.lp.solution.results import Bound
from tepstor_cli.numerics.tolerances import LEAST_GAP
from tepstor_cli.numerics.tuning import SEARCH
from tepstor_cli.planning.problem import Problem
from tepstor_cli.planning.search.core import Results, SearchCore


@dataclass(frozen=True, eq=False)
class Incumbent:
    """A plan, a dispatch of every day that it serves, and their cost."""

    investment: np.ndarray
    results: Results
    cost: float


@dataclass(eq=False)
class Done:
    """What a resumed search need not do again. Checkpoints store these by name, so names must stay."""

    # The warm start's plan, its cost of generation and of cycling, and the investments that it uses.
    warm_plan: np.ndarray | None = None
    warm_opex: np.ndarray | None = None
    candidates: np.ndarray | None = None
    # The relaxation's optimum, for how many days and to what share of the cost, and the dives from it.
    relaxed_point: np.ndarray | None = None
    relaxed_to: np.ndarray | None = None
    dives: np.ndarray | None = None
    # The paper's bound, as capex and opex, and its trust region.
    paper_bound: np.ndarray | None = None
    anchor: np.ndarray | None = None
    radii: np.ndarray | None = None
    # The plan before days were added, the one that served all days, and the cost before any were.
    last_plan: np.ndarray | None = None
    hardened_plan: np.ndarray | None = None
    cost_before_hardening: np.ndarray | None = None
    # The plan at which the days' prices were found.
    priced_plan: np.ndarray | None = None
    # On all days: the investments of the pass, the days that it has done, and by how much each failed.
    pass_point: np.ndarray | None = None
    passed: np.ndarray | None = None
    missing_mw: np.ndarray | None = None
    # The days that every LP holds, and the turn that is under way.
    hard_days: np.ndarray | None = None
    turns: np.ndarray | None = None


class YearState(SearchCore):
    """Days are known by position in `dates`. Costs are per day, in the planner's units.

    `latest` has each day's last result, as a seed. `proved` is the best Lagrangian, at the prices in `proof`.
    """

    def __init__(self, problem: Problem, control: Control) -> None:
        self.problem, self.grid, self.box = problem, problem.grid, problem.box
        typical_cost = self.grid.scale.typical_day_cost
        super().__init__(
            problem.config.benders, control, typical_cost, problem.carried_cost, problem.in_dollars(1.0)
        )
        self.dates, self.weights = problem.dates, problem.weight.to_numpy().astype(float)
        self.latest: Results = {}
        self.incumbent: Incumbent | None = None
        self.proved, self.done = -np.inf, Done()
        self.proof: list[sparse.csr_array] = []
        self.cuts: list[Cuts] = []  # of the published methods

    @property
    def days(self) -> range:
        return range(len(self.dates))

    @property
    def bus_days(self) -> int:
        return len(self.dates) * self.grid.network.bus_count

    @property
    def upper_bound(self) -> float:
        return self.incumbent.cost if self.incumbent else np.inf

    def best_investments(self) -> list[np.ndarray]:
        return [self.incumbent.investment] if self.incumbent else []

    def best_results(self) -> list[Results]:
        return [self.incumbent.results] if self.incumbent else []

    @property
    def project_gap(self) -> float:
        """The gap as a share of what the period is charged for the best plan's new projects."""
        gap = self.upper_bound - self.lower_bound
        if gap <= LEAST_GAP * self.total_cost:
            return 0.0
        cost = self.problem.new_cost(self.incumbent.investment) if self.incumbent else 0.0
        return gap / cost if cost > 0 else np.inf

    def label(self, phase: str) -> tuple[int, str]:
        return self.problem.year, phase

    def is_incumbent(self, plan: np.ndarray | None) -> bool:
        return (
            plan is not None
            and self.incumbent is not None
            and np.array_equal(plan, self.incumbent.investment)
        )

    def mark_priced(self, results: Results) -> None:
        """These dispatches have their own plan's prices, so it need not be dispatched again."""
        if self.incumbent and self.incumbent.results is results:
            self.done.priced_plan = self.incumbent.investment

    @property
    def has_loose_gap(self) -> bool:
        return "gap" in self.settings.model_fields_set and self.settings.gap >= SEARCH.loose_gap

    @property
    def has_vague_gap(self) -> bool:
        """Whether the user set none, and it is large beside the cost of the new projects."""
        return "gap" not in self.settings.model_fields_set and self.project_gap > SEARCH.project_gap

    @property
    def wants_any_plan(self) -> bool:
        return self.has_loose_gap and self.settings.prune == "none"

    def opex(self, results: Results) -> np.ndarray:
        """The weighted cost of generation and of cycling."""
        costs = [(result.generation_cost, result.cycling_cost) for result in results.values()]
        return self.weights[list(results)] @ np.reshape(costs, (-1, 2))

    def needed(self, results: Results) -> np.ndarray:
        """The least investment, in fractions, that keeps what is built and allows all these dispatches."""
        return np.max([self.box.lower, *(result.needed for result in results.values())], axis=0)

    def costed(self, investment: np.ndarray, results: Results) -> Incumbent:
        """Its cost is infinite unless every day is served, within the groups' limits."""
        served = len(results) == len(self.dates) and all(result.served for result in results.values())
        served &= self.grid.investments.sums.allow(investment)
        cost = self.box.cost @ investment + self.opex(results).sum()
        return Incumbent(investment, results, float(cost) if served else np.inf)

    def offer(self, results: Results, investment: np.ndarray | None = None) -> bool:
        """Make these dispatches the incumbent if they beat it, with at least the plan that they need.

        False if they are no plan.
        """
        least = np.ceil(self.needed(results))
        plan = self.costed(least if investment is None else np.maximum(investment, least), results)
        if plan.cost < self.upper_bound:
            self.incumbent, self.done.priced_plan = plan, None
        return bool(np.isfinite(plan.cost))

    def offer_years(self, results: Sequence[Results], at_least: Sequence[np.ndarray] = ()) -> bool:
        return self.offer(results[0], *at_least)

    def keep_proof(self, bound: Bound) -> None:
        """If it is the best so far. The published methods store one, but report their own bound."""
        if (value := bound.within(self.grid, self.box)) > self.proved:
            self.proof, self.proved = bound.prices, value

    def prove(self, bounds: Sequence[Bound]) -> None:
        self.keep_proof(bounds[0])
        self.raise_bound(self.proved)
