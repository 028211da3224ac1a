"""Finding branches as people name them: by id or name, or by their ends and circuit."""

import re
from collections import defaultdict
from collections.abc import Iterable

import pandas as pd

from tepstor_cli.case.findings import Findings, name_some, suggestion
from tepstor_cli.case.schema.case import Case


class UnknownBranchError(LookupError):
    """Its text says what is wrong, without the place."""


def folded(text: str) -> str:
    """Without what typing or a spreadsheet changes: letter case, quotes, and zeros around a number."""
    text = text.strip().strip("'\"").strip().casefold()
    return number[1] if (number := re.fullmatch(r"0*(\d+)(?:[.,]0+)?", text)) else text


def in_one_spelling(labels: Iterable[str]) -> list[str]:
    """Labels that differ only in letter case or spaces are all spelt like the first of them."""
    first: dict[str, str] = {}
    return [first.setdefault(" ".join(label.casefold().split()), label) for label in labels]


class Names:
    """An exact id wins. Failing that, an id in another spelling, and then a name, must fit only one row."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._ids = table.index
        self._spellings: list[dict[str, list[str]]] = [defaultdict(list), defaultdict(list)]
        for row, name in table["name"].items():
            for spellings, text in zip(self._spellings, (str(row), name), strict=True):
                spellings[folded(text)].append(str(row))

    def get(self, text: str) -> str | None:
        if text in self._ids:
            return text
        plain = folded(text)
        found = next((names[plain] for names in self._spellings if plain in names), [])
        return found[0] if plain and len(found) == 1 else None


class BranchFinder:
    """If the case names no circuits, a circuit counts the parallel branches in their order."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self.bus, self.get = Names(case.buses).get, Names(case.branches).get
        self._counted: list[str] = []
        self._circuits: dict[frozenset[str], dict[str, str]] = defaultdict(dict)
        for name, start, end, circuit in case.branches[["from_bus", "to_bus", "circuit"]].itertuples():
            self._circuits[frozenset((start, end))][name] = folded(circuit)

    def named(self, text: str) -> str:
        if (found := self.get(text)) is None:
            raise UnknownBranchError(f"{self._case.name} has no branch {text[:80]!r}.", text, "branches")
        return found

    def known_bus(self, text: str) -> str:
        if (found := self.bus(text)) is None:
            raise UnknownBranchError(f"{self._case.name} has no bus {text[:80]!r}.", text, "buses")
        return found

    def between(self, start: str, end: str, circuit: str = "") -> list[str]:
        """Either way round. Without a circuit, all the parallel branches."""
        circuits = self._circuits.get(frozenset(map(self.known_bus, (start, end))))
        if not circuits:
            raise UnknownBranchError(f"no branch joins the buses {start} and {end}. Correct one of them.")
        if not (wanted := folded(circuit)):
            return list(circuits)
        if not any(circuits.values()):
            circuits = {name: str(number) for number, name in enumerate(circuits, 1)}
            self._counted += [name for name in circuits if circuits[name] == wanted and len(circuits) > 1]
        if found := [name for name in circuits if circuits[name] == wanted]:
            return found
        known = name_some(f"{number or 'none'} (branch {name})" for name, number in circuits.items())
        raise UnknownBranchError(f"there is no circuit {circuit!r} between {start} and {end}, only {known}.")

    def one(self, label: str, start: str, end: str, circuit: str) -> str:
        """`label` is the id of a branch that joins these buses, or else stands for the circuit."""
        ends = frozenset(bus for bus in map(self.bus, (start, end)) if bus)
        if label in self._case.branches.index and (len(ends) < 2 or label in self._circuits.get(ends, ())):
            return label
        found = self.between(start, end, circuit or label)
        if len(found) > 1:
            raise UnknownBranchError(f"{name_some(found)} all join {start} and {end}. Give the circuit.")
        return found[0]

    def warn_of_counted(self, file: str, findings: Findings) -> None:
        findings.warn_about(
            dict.fromkeys(self._counted),
            f"{self._case.name} names no circuits, so those in {file} count its parallel branches in "
            "order, and are",
        )

    def report(self, faults: list[tuple[str, UnknownBranchError]], findings: Findings) -> None:
        """A problem for each place and its error."""
        findings.rows([True] * len(faults), lambda at: f"{faults[at][0]}: {self.explain(faults[at][1])}")

    def explain(self, error: UnknownBranchError) -> str:
        """The search for a near name is slow, so it waits until the error is shown."""
        if len(error.args) == 1:
            return str(error)
        sentence, text, table = error.args
        return f"{sentence} {suggestion(text, getattr(self._case, table).index)}"
