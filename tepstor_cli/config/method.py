"""Settings of the solution methods and of the solver."""

from typing import Any, Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, field_serializer, field_validator

from tepstor_cli.config.section import Section
from tepstor_cli.config.units import as_seconds, as_share
from tepstor_cli.licence import is_secret

Method = Literal["default", "multicut", "trust-region", "extensive"]
SolverName = Literal["auto", "highs", "gurobi"]


class BendersConfig(Section):
    method: Method = "default"
    """How each year is solved."""
    gap: float = Field(0.005, ge=0, lt=1)
    """Stop once a better plan could save at most this share of the cost. May be written as 0.5%.
    If neither this nor `time_limit` is set, a year also stops once more time no longer narrows its gap."""
    time_limit: PositiveFloat | None = None
    """Seconds per year, warm start included. May be written as 10m or 1h30m."""
    harden: bool = False
    """Add the days that the plan fails to serve, until it serves the whole year."""
    prune: Literal["auto", "all", "none"] = "auto"
    """Remove each step or unit that the plan is cheaper without. `auto` takes at most as long as the search
    did, or a minute if that is more; `all` always finishes. Both end at any `time_limit`."""
    foresight: bool | None = None
    """Plan all years together, for the least present value. It needs `economics.discount_rate`.
    By default a run keeps the kind of plans that it has, and a new one is planned year by year."""
    days_in_lp: PositiveInt | None = None
    """With `days.count: all`: how many days an LP holds, besides those that fail or are scarce. Fewer take
    less memory. By default 16 at first, and more while the gap is open."""
    warm_start: bool = True
    """Start `multicut` from the warm start. The default method and `trust-region` always do."""
    paper_bound: bool = False
    """Also compute the bound of the paper's Theorems 1 and 2. `trust-region` always does."""
    master_gap: float = Field(0.001, ge=0, lt=1)
    """Relative gap to which `multicut` and `trust-region` solve their master problem."""
    line_radius: PositiveInt = 1
    """For `trust-region`: its radius in line steps, after each move."""
    storage_radius: NonNegativeInt = 2
    """For `trust-region`: its radius in storage units."""

    _shares = field_validator("gap", "master_gap", mode="before")(as_share)
    _times = field_validator("time_limit", mode="before")(as_seconds)

    @property
    def _ends_by_itself(self) -> bool:
        """Whether the user left it to tepstor to decide when a year has had enough time."""
        return "gap" not in self.model_fields_set and self.time_limit is None


class DispatchConfig(Section):
    violations_per_round: PositiveInt | None = None
    """Add only this many of a day's worst flow violations per round; the paper has 32."""
    shed_penalty: PositiveFloat | None = None
    """The search's first penalty on shed load, in dollars per MWh, raised as needed. By default set from
    the costs. To let a plan shed load, set `economics.value_of_lost_load` instead."""


class SolverConfig(Section):
    name: SolverName = "auto"
    """`auto` takes Gurobi if its licence has no size limit, else HiGHS."""
    barrier: Literal["auto", "always", "never"] = "auto"
    """Whether tepstor's own barrier method solves the LPs. `auto` means on large grids; with `never`,
    everything goes to the solver."""
    highs: dict[str, bool | int | float | str] = {}
    """Options passed to HiGHS, by its own names."""
    gurobi: dict[str, bool | int | float | str] = {}
    """Parameters passed to Gurobi, by its own names."""

    @field_serializer("gurobi", when_used="json")
    def _without_secrets(self, options: dict[str, Any]) -> dict[str, Any]:
        """Settings are written to run folders and reports, which get passed on."""
        return {name: value for name, value in options.items() if not is_secret(name)}
