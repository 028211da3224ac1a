"""The whole configuration."""

from itertools import pairwise
from typing import Self

from pydantic import Field, PositiveFloat, PositiveInt, field_validator, model_validator

from tepstor_cli.config.case import CaseConfig
from tepstor_cli.config.cluster import ClusterConfig
from tepstor_cli.config.days import DaysConfig
from tepstor_cli.config.economics import EconomicsConfig
from tepstor_cli.config.growth import GrowthConfig
from tepstor_cli.config.method import BendersConfig, DispatchConfig, SolverConfig
from tepstor_cli.config.model import LinesConfig, PtdfConfig, StorageConfig
from tepstor_cli.config.section import Section
from tepstor_cli.config.security import SecurityConfig

_LONGEST_GROWTH_YEARS = 100


class Config(Section):
    title: str = ""
    """The title of the report. By default it names the case."""
    case: CaseConfig = CaseConfig()
    years: tuple[int, ...] = Field((2030, 2035, 2040, 2045), min_length=1)
    """The years to plan, in order. Each keeps what the earlier ones built."""
    period_days: PositiveFloat | dict[int, PositiveFloat] = 1825.0
    """Days of operation that each year's investments are weighed against: one number, or one by year."""
    growth: GrowthConfig = GrowthConfig()
    days: DaysConfig = DaysConfig()
    lines: LinesConfig = LinesConfig()
    storage: StorageConfig = StorageConfig()
    economics: EconomicsConfig = EconomicsConfig()
    security: SecurityConfig = SecurityConfig()
    ptdf: PtdfConfig = PtdfConfig()
    benders: BendersConfig = BendersConfig()
    dispatch: DispatchConfig = DispatchConfig()
    solver: SolverConfig = SolverConfig()
    jobs: PositiveInt | None = None
    """Cores to use. By default all those of a batch job, and at most 4 outside one."""
    cluster: ClusterConfig = ClusterConfig()

    @field_validator("years")
    @classmethod
    def _years_rise(cls, years: tuple[int, ...]) -> tuple[int, ...]:
        if not all(1 <= year <= 9999 for year in years):
            raise ValueError("each year must lie between 1 and 9999")
        if any(later <= earlier for earlier, later in pairwise(years)):
            raise ValueError(f"list each year once, in rising order: {sorted(set(years))}")
        return years

    @model_validator(mode="after")
    def _base_year_is_near(self) -> Self:
        base = self.growth.base_year
        if base is not None and max(abs(year - base) for year in self.years) > _LONGEST_GROWTH_YEARS:
            raise ValueError(f"growth.base_year is {base}, far from the years that are planned: correct it")
        return self

    @model_validator(mode="after")
    def _outages_need_exact_flows(self) -> Self:
        if self.security.outages is not None and self.ptdf.cutoff:
            raise ValueError("security.outages needs exact flows: set ptdf.cutoff to 0")
        return self

    @model_validator(mode="after")
    def _foresight_needs_a_rate(self) -> Self:
        if self.benders.foresight and self.economics.discount_rate is None:
            raise ValueError(
                "foresight needs a discount rate to weigh the years against each other: "
                "give one, as in --set economics.discount_rate=7%"
            )
        return self
