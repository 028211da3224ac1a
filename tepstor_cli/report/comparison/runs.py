"""What a comparison is made from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import pandas as pd
import xarray as xr

from tepstor_cli.case.schema.case import Case
from tepstor_cli.config import Config
from tepstor_cli.report.data.projects import project_rows


@dataclass(frozen=True, eq=False)
class ComparedRun:
    """A run with at least one plan. Its `case` is None if that is lost. `notes` say what it lacks."""

    name: str
    path: str
    config: Config
    case: Case | None
    plans: dict[int, xr.Dataset]
    notes: tuple[str, ...] = ()
    is_case_as_planned: bool = True

    @cached_property
    def projects(self) -> pd.DataFrame:
        return project_rows(self.plans, self.config, self.case)

    def projects_in(self, year: int) -> pd.DataFrame:
        return self.projects[self.projects["year"] == year]
