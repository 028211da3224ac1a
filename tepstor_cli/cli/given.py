"""The common options' values, and the settings that they stand for."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Options:
    """The common options, as given."""

    config: str | None = None
    case: str | None = None
    out: str | None = None
    overrides: tuple[str, ...] = ()
    n_1: bool = False
    all_days: bool = False
    jobs: int | None = None
    solver: str | None = None
    scheduler: str | None = None
    as_json: bool = False
    quiet: bool = False
    gap: str | None = None
    time_limit: str | None = None
    method: str | None = None
    harden: bool | None = None
    prune: str | None = None
    foresight: bool | None = None

    def settings(self) -> dict[str, Any]:
        """The config keys that options set."""
        values = {
            "days.count": "all" if self.all_days else None,
            "jobs": self.jobs,
            "solver.name": self.solver,
            "cluster.scheduler": self.scheduler,
            "benders.gap": self.gap,
            "benders.time_limit": self.time_limit,
            "benders.method": self.method,
            "benders.harden": self.harden or None,
            "benders.prune": self.prune,
            "benders.foresight": self.foresight,
        }
        given = {key: value for key, value in values.items() if value is not None}
        return given | ({"cluster.kind": None} if self.scheduler else {})

    def goal(self) -> list[tuple[str, ...]]:
        """The options that say how far to solve, as they were typed."""
        given = {
            "--gap": self.gap,
            "--time-limit": self.time_limit,
            "--method": self.method,
            "--prune": self.prune,
        }
        flags = {
            "--harden": self.harden,
            "--foresight": self.foresight,
            "--no-foresight": self.foresight is False,
        }
        return [
            *((flag, value) for flag, value in given.items() if value),
            *((flag,) for flag in flags if flags[flag]),
        ]
