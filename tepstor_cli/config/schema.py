"""The whole configuration."""

from pydantic import Field, PositiveFloat, PositiveInt

from tepstor_cli.config.case import CaseConfig
from tepstor_cli.config.cluster import ClusterConfig
from tepstor_cli.config.days import DaysConfig
from tepstor_cli.config.method import BendersConfig, DispatchConfig, SolverConfig
from tepstor_cli.config.model import GrowthConfig, LinesConfig, PtdfConfig, StorageConfig
from tepstor_cli.config.section import Section


class Config(Section):
    case: CaseConfig = CaseConfig()
    years: tuple[int, ...] = Field((2030, 2035, 2040, 2045), min_length=1)
    """The years to plan, in order. Each keeps what the earlier ones built."""
    period_days: PositiveFloat = 1825.0
    """Days of operation that each year's investments are weighed against."""
    growth: GrowthConfig = GrowthConfig()
    days: DaysConfig = DaysConfig()
    lines: LinesConfig = LinesConfig()
    storage: StorageConfig = StorageConfig()
    ptdf: PtdfConfig = PtdfConfig()
    benders: BendersConfig = BendersConfig()
    dispatch: DispatchConfig = DispatchConfig()
    solver: SolverConfig = SolverConfig()
    jobs: PositiveInt | None = None
    """Worker processes."""
    cluster: ClusterConfig = ClusterConfig()
