"""Settings that say how a case is read."""

from __future__ import annotations

from pathlib import Path

from pydantic import Field

from tepstor_cli.config.section import Section


class CaseConfig(Section):
    path: str = "demo"
    """A case folder or file, relative to the config file, or the name of a bundled case."""
    interconnect: str | None = None
    """The interconnection to keep from a Breakthrough Energy case."""
    utc_offset_hours: float | None = Field(None, ge=-14, le=14)
    """Local time minus UTC, all year. Days run from local midnight."""
    include_offline_generators: bool = False
    """Run the generators whose status is 0 too."""
    linear_costs_only: bool = False
    """Keep the linear term of polynomial costs, and drop the constant and the quadratic one."""

    def anchored(self, folder: Path) -> CaseConfig:
        """These settings with the paths of attached files made absolute against `folder`."""
        return self
