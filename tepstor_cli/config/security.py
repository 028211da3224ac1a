"""Settings of N-1 security."""

from collections.abc import Callable
from pathlib import Path
from typing import Self

from pydantic import NonNegativeFloat, PositiveFloat, field_validator

from tepstor_cli.config.section import Section

_ALL, _NONE = ("all", "true", "yes", "on"), ("", "none", "false", "no", "off")
_WORDS = dict.fromkeys(_ALL, "all") | dict.fromkeys(_NONE)


def names_file(outages: object) -> bool:
    return isinstance(outages, str) and outages.strip().casefold() not in _WORDS


class Exemption(Section):
    branch: str
    """The id of the branch that may exceed its emergency rating."""
    outage: str
    """The id of the branch, or the name of the event, after whose loss it may."""


class SecurityConfig(Section):
    outages: str | None = None
    """The outages that a plan must survive: `all` branches, or a file that lists them. By default none."""
    sheet: str | None = None
    """The sheet that lists them, if that file is a workbook. By default the first."""
    subsystems: str | None = None
    """The .sub file with the subsystems that a .con file names. By default the one beside it."""
    multiple_outages: bool = False
    """Lose together the rows of that file that share a label. By default they are left out."""
    plant_outages: bool | tuple[str, ...] = False
    """Survive the loss of a plant too. `true` takes the plants in that file, or all if it has none.
    A list gives their ids."""
    emergency_factor: PositiveFloat = 1.0
    """A branch's emergency rating as a multiple of its rating, where the case gives it none."""
    outage_min_kv: NonNegativeFloat | None = None
    """Lose only the branches with both ends at this voltage or above."""
    outage_zones: tuple[str, ...] = ()
    """Lose only the branches with an end in one of these zones."""
    monitor_min_kv: NonNegativeFloat | None = None
    """After an outage, watch only the branches with both ends at this voltage or above."""
    monitor_zones: tuple[str, ...] = ()
    """After an outage, watch only the branches with an end in one of these zones."""
    exempt: tuple[Exemption, ...] = ()
    """Pairs of a branch and an outage that are not checked, as where a protection scheme acts."""

    @field_validator("outages")
    @classmethod
    def _word_or_file(cls, outages: str | None) -> str | None:
        return outages if outages is None or names_file(outages) else _WORDS[outages.strip().casefold()]

    @field_validator("plant_outages", mode="before")
    @classmethod
    def _word_or_plants(cls, plants: object) -> object:
        """YAML gives a single word as a list of one."""
        word = plants[0] if isinstance(plants, list | tuple) and len(plants) == 1 else plants
        if isinstance(word, str):
            return (word,) if names_file(word) else bool(_WORDS[word.strip().casefold()])
        return plants or False

    @property
    def _file(self) -> Path | None:
        return None if self.outages in (None, "all") else Path(str(self.outages))

    @property
    def _subsystem_file(self) -> Path | None:
        """By default that of the same name as a .con file, or else the only one in its folder."""
        if self.subsystems or self._file is None or self._file.suffix.casefold() != ".con":
            return Path(self.subsystems) if self.subsystems else None
        beside = list(self._file.parent.glob("*.[sS][uU][bB]"))
        found = [path for path in beside if path.stem.casefold() == self._file.stem.casefold()] or beside
        return found[0] if len(found) == 1 else None

    def _with_file(self, change: Callable[[str, str], str]) -> Self:
        """With `change(dotted key, path)` in place of each path."""
        files = {"outages": self._file, "subsystems": self._subsystem_file}
        changed = {key: change(f"security.{key}", str(file)) for key, file in files.items() if file}
        return self.model_copy(update=changed)
