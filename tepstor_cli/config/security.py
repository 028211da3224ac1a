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
    """The branches whose loss a plan must survive: `all`, or a file that lists them. By default none."""
    sheet: str | None = None
    """The sheet that lists them, if that file is a workbook. By default the first."""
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

    def _with_file(self, change: Callable[[str, str], str]) -> Self:
        """With `change(dotted key, path)` in place of the path, if there is one."""
        if self._file is None:
            return self
        return self.model_copy(update={"outages": change("security.outages", str(self.outages))})
