"""The sets of buses that a .con file names: areas, zones, owners, voltages, and those of a .sub file."""

from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from tepstor_cli.case.files.source import File
from tepstor_cli.case.findings import Findings, suggestion
from tepstor_cli.case.formats.matpower import columns as mp
from tepstor_cli.case.formats.matpower.reader import load_matpower
from tepstor_cli.case.formats.outages.statements import read_statements
from tepstor_cli.case.formats.psse.reader import load_sections
from tepstor_cli.case.formats.psse.records import as_number
from tepstor_cli.case.origin import is_raw, original_file
from tepstor_cli.case.overlays.branch_finder import folded
from tepstor_cli.case.schema.case import Case
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.errors import InputError

# Keyword -> what it selects by. The first takes one value, and the second the two ends of a range.
_ONE = {"BUS": "bus", "AREA": "area", "ZONE": "zone", "OWNER": "owner", "KV": "kv"}
_RANGE = {"BUSES": "bus", "AREAS": "area", "ZONES": "zone", "OWNERS": "owner", "KVRANGE": "kv"}
_OPENERS = ("SUBSYSTEM", "SYSTEM")
SELECTORS = "|".join([*_ONE, *_OPENERS])
_Words = list[tuple[int, str]]  # each with its line


class Subsystems:
    """`file` is the .sub file, if there is one."""

    def __init__(self, file: Path | None, case: Case, settings: CaseConfig, findings: Findings) -> None:
        self._file, self._case, self._settings, self._findings = file, case, settings, findings

    def buses(self, keyword: str, value: str, place: str) -> np.ndarray:
        """The mask of the buses in AREA 5, SUBSYSTEM 'WEST' or the like."""
        if keyword.upper() not in _OPENERS:
            return self._selected(keyword.upper(), [value], place)
        if self._file is None:
            raise InputError(
                f"{place}: the subsystem {value!r} is defined in a .sub file. Put that beside this one, or "
                "name it in security.subsystems. To lose every branch, set security.outages to `all`."
            )
        if (words := self._definitions.get(value.upper())) is None:
            advice = suggestion(value, self._definitions)
            raise InputError(f"{place}: {self._file.name} has no subsystem {value!r}. {advice}")
        return self._defined_by(words)

    @cached_property
    def _definitions(self) -> dict[str, _Words]:
        assert self._file is not None
        if not self._file.is_file():
            raise InputError(f"security.subsystems: there is no file {self._file}.")
        definitions: dict[str, _Words] = {}
        body: _Words = []
        for statement in read_statements(File(self._file), self._settings, self._findings):
            words = statement.words
            if statement.keyword in _OPENERS and len(words) > 1:
                body, words = definitions.setdefault(words[1].upper(), []), words[2:]
            body += [(statement.line, word) for word in words]
        return definitions

    def _defined_by(self, words: _Words) -> np.ndarray:
        """Selections add up. Within JOIN ... END, a bus must meet one of each kind."""
        assert self._file is not None
        chosen, skipped = np.zeros((2, len(self._case.buses)), bool)
        join: dict[str, np.ndarray] | None = None
        at, before = 0, ""
        while at < len(words):
            (line, word), at = words[at], at + 1
            keyword, place = word.upper(), f"{self._file.name} line {line}"
            if kind := (_ONE | _RANGE).get(keyword):
                count = 1 + (keyword in _RANGE)
                buses = self._selected(keyword, [value for _, value in words[at : at + count]], place)
                at += count
                if before in ("SKIP", "EXCEPT"):
                    skipped |= buses
                elif join is None:
                    chosen |= buses
                else:
                    join[kind] = join.get(kind, False) | buses
            elif keyword == "JOIN":
                join = {}
            elif keyword in ("PARTICIPATE", "SCALE"):  # shares in a transfer, which choose no bus
                ends = (
                    to for to, (its, text) in enumerate(words[at:], at) if _ends(keyword, line, its, text)
                )
                at = next(ends, len(words)) + (keyword == "PARTICIPATE")
            elif keyword == "END":
                if join is None:
                    break
                chosen |= np.all([*join.values()], axis=0) & bool(join)
                join = None
            elif keyword not in ("SKIP", "EXCEPT") and before != "JOIN":  # a join may have a name
                raise InputError(f"{place}: {word[:40]!r} is not understood. Remove or correct it.")
            before = keyword
        if join is not None:
            raise InputError(f"{self._file.name} line {words[-1][0]}: a JOIN has no END. Add one.")
        return chosen & ~skipped

    def _selected(self, keyword: str, values: list[str], place: str) -> np.ndarray:
        kind = (_ONE | _RANGE)[keyword]
        own = self._attributes[kind]
        if own.isna().all():
            raise InputError(
                f"{place}: the buses of {self._case.name} have no {kind}. Choose them otherwise."
            )
        if keyword in _ONE and kind != "kv" and values:
            return (own.fillna("").map(folded) == folded(values[0])).to_numpy()
        limits = [number for number in map(as_number, values) if number is not None]
        if len(limits) < 1 + (keyword in _RANGE):
            raise InputError(f"{place}: {keyword} lacks a number. Add it.")
        return pd.to_numeric(own, errors="coerce").between(limits[0], limits[-1]).to_numpy()

    @cached_property
    def _attributes(self) -> pd.DataFrame:
        """By bus. A case keeps only one of area and zone, so the rest comes from its original file."""
        buses, path = self._case.buses, original_file(Path(self._settings.path))
        zone = buses["zone"].where(buses["zone"] != "")
        table = pd.DataFrame({"bus": buses.index, "kv": buses["base_kv"], "area": zone, "zone": zone})
        if path is None:
            return table.assign(owner=None)
        if is_raw(path):
            records = load_sections(File(path), self._settings, Findings()).records["bus"]
            rows = [[record.flag(name, 1) for name in ("I", "AREA", "ZONE", "OWNER")] for record in records]
        else:
            matrix = load_matpower(File(path), self._settings, Findings()).values["bus"]
            rows = matrix[:, [mp.BUS_I, mp.BUS_AREA, mp.ZONE]].tolist()
        stated = pd.DataFrame(rows).map("{:.15g}".format).set_index(0)
        stated = stated.set_axis(["area", "zone", "owner"][: stated.shape[1]], axis=1)
        stated = stated.reindex(index=buses.index, columns=["area", "zone", "owner"]).astype(object)
        kept = self._settings.matpower_zone  # which is all that added buses have
        return table.assign(**stated.fillna({kept: zone}))


def _ends(keyword: str, first_line: int, line: int, word: str) -> bool:
    """PARTICIPATE opens a block, and SCALE takes the rest of its line."""
    return word.upper() == "END" if keyword == "PARTICIPATE" else line > first_line
