"""PSS/E's contingency description files: named events, and the automatic forms for single outages."""

import re
from collections.abc import Iterator

import numpy as np

from tepstor_cli.case.files.source import File
from tepstor_cli.case.findings import Findings, name_some
from tepstor_cli.case.formats.outages.finder import OutageFinder
from tepstor_cli.case.formats.outages.listing import Entry
from tepstor_cli.case.formats.outages.statements import Statement, read_statements
from tepstor_cli.case.formats.outages.subsystems import SELECTORS, Subsystems
from tepstor_cli.case.overlays.branch_finder import UnknownBranchError, folded
from tepstor_cli.case.schema.case import Case
from tepstor_cli.case.schema.connections import is_star_point
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.config.security import SecurityConfig
from tepstor_cli.errors import InputError

# Patterns for `Statement.match`, in which _ is a word to read.
_LOSE = "(?:OPEN|TRIP|DISCONNECT|REMOVE|DROP)"
_CIRCUIT = "(?: (?:CIRCUITS?|CIRCUT|CKT) _)?"
_BUSES = f"(?:(?:FROM|AT) )?(?:BUS )?_ TO (?:BUS )?_(?: TO (?:BUS )?_)?{_CIRCUIT}"
_BRANCH = f"{_LOSE} (?:BRANCH|LINE|TRANSFORMER|THREEWINDING) {_BUSES}"
_NAMED_BRANCH = f"{_LOSE} (?:BRANCH|LINE) _"
_MACHINE = f"{_LOSE} (?:MACHINE|UNIT|GENERATOR) _ (?:FROM|AT) BUS _(?: DISPATCH)?"
_BUS = f"{_LOSE} BUS _"
_SELECTION = f"({SELECTORS}) _"
_AUTOMATIC = (
    f"SINGLE (BRANCH|LINE|TIE|UNIT|MACHINE)(?:ES|S)? (?:IN|FROM) {_SELECTION}(?: TO {_SELECTION})?( 3W\\w+)?"
)
# Shunts play no part in DC power flow, and the others say only how the file names things.
_WITHOUT_EFFECT = r"\S+ (?:SW)?SHUNT .*|BUSNUMBERS|BUSNAMES|BRANCHNAMES"


def read_con(
    file: File, case: Case, settings: CaseConfig, security: SecurityConfig, findings: Findings
) -> list[Entry]:
    reader = _Reader(file, case, security, Subsystems(security._subsystem_file, case, settings, findings))
    entries = reader.entries(iter(read_statements(file, settings, findings)))
    reader.finder.report(reader.faults, findings)
    reader.finder.warn_of_counted(str(file), findings)
    if reader.unread:
        findings.doubt(
            f"{file}: these statements are not understood, and no plan is held to them: "
            f"{name_some(reader.unread, 10)}."
        )
    findings.warn_about(reader.idle, f"{file}: these statements choose nothing")
    return entries


class _Reader:
    def __init__(self, file: File, case: Case, security: SecurityConfig, subsystems: Subsystems) -> None:
        self._file, self._case, self._security, self._subsystems = file, case, security, subsystems
        self.finder = OutageFinder(case)
        self.faults: list[tuple[str, UnknownBranchError]] = []
        self.unread: list[Statement] = []
        self.idle: list[Statement] = []
        buses = case.buses
        labels = (buses["name"] + buses["base_kv"].map("{:g}".format)).map(_squeezed)
        self._by_name_and_kv = {label: str(bus) for bus, label in labels.drop_duplicates(keep=False).items()}

    def entries(self, statements: Iterator[Statement]) -> list[Entry]:
        """What follows the file's END counts too, as files are often joined."""
        named, automatic, skipped = [], [], Entry("")
        for statement in statements:
            if statement.keyword == "CONTINGENCY":
                named.append(entry := Entry([*statement.words, f"line {statement.line}"][1]))
                for action in self._block(statement, statements):
                    self._apply(action, entry)
            elif statement.words == (statement.words[0],) and statement.keyword == "SKIP":
                for pair in self._block(statement, statements):
                    self._skip(pair, skipped)
            elif found := statement.match(_AUTOMATIC):
                automatic += (chosen := self._automatic(statement, *found))
                self.idle += [] if chosen else [statement]
            elif _opens_dispatch(statement):
                self.unread.append(statement)
                self._block(statement, statements)
            elif statement.keyword != "END" and statement.match(_WITHOUT_EFFECT) is None:
                self.unread.append(statement)
        group = self._case.branches["outage_group"]
        gone = [name for names in skipped.branches for name in names]
        is_gone = group.index.isin(gone) | (group.isin(group[gone]) & (group != ""))
        return named + [it for it in automatic if not (it.branches and is_gone[it.label])]

    def _block(self, opener: Statement, statements: Iterator[Statement]) -> list[Statement]:
        """The statements up to its END, without the bodies of the blocks inside it."""
        body: list[Statement] = []
        for statement in statements:
            if statement.keyword == "END":
                return body
            if statement.keyword == "CONTINGENCY":
                break
            body.append(statement)
            if _opens_dispatch(statement):
                self._block(statement, statements)
        raise InputError(f"{self._file} {opener} has no END. Add one.")

    def _apply(self, action: Statement, entry: Entry) -> None:
        try:
            if found := action.match(_BRANCH):
                entry.branches += self._joining(*found)
            elif found := action.match(_NAMED_BRANCH):
                entry.branches.append(self.finder.called(found[0]))
            elif found := action.match(_MACHINE):
                is_wanted = self._security.plant_outages
                entry.plants.append(self.finder.plant_at(self._bus(found[1]), found[0]) if is_wanted else "")
                self.unread += [action] * _opens_dispatch(action)
            elif found := action.match(_BUS):
                self._lose_bus(self.finder.known_bus(self._bus(found[0])), entry)
            elif action.match(_WITHOUT_EFFECT) is None:
                self.unread.append(action)
        except UnknownBranchError as error:
            self.faults.append((f"{self._file} line {action.line}", error))

    def _skip(self, pair: Statement, skipped: Entry) -> None:
        found = pair.match(_BUSES) or pair.match("_ _()(?: _)?")
        try:
            skipped.branches += self._joining(*found) if found else []
        except UnknownBranchError:
            self.idle.append(pair)
        self.unread += [] if found else [pair]

    def _joining(self, start: str, end: str, third: str, circuit: str) -> list[list[str]]:
        buses = [self._bus(bus) for bus in (start, end, third) if bus.strip("0")]
        return self.finder.joining(buses if len(buses) > 1 else [start, end], circuit or "1")

    def _bus(self, text: str) -> str:
        """A number, which a minus sign may mark as the metered end, or a name and then a voltage."""
        return self.finder.bus(text.removeprefix("-")) or self._by_name_and_kv.get(_squeezed(text), text)

    def _lose_bus(self, bus: str, entry: Entry) -> None:
        branches, generators = self._case.branches, self._case.generators
        at_bus = ((branches["from_bus"] == bus) | (branches["to_bus"] == bus)) & branches["in_service"]
        entry.branches += [[name] for name in branches.index[at_bus]]
        entry.plants += list(generators.index[(generators["bus"] == bus) & generators["in_service"]])

    def _automatic(
        self, statement: Statement, what: str, by: str, name: str, to_by: str, to_name: str, windings: str
    ) -> list[Entry]:
        case, place = self._case, f"{self._file} line {statement.line}"
        inside = self._subsystems.buses(by, name, place)
        if what.upper() in ("UNIT", "MACHINE"):
            plants = case.generators[case.generators["in_service"]]
            return [Entry(it, plants=[it]) for it in plants.index[inside[case.bus_positions(plants["bus"])]]]
        ends, stars = case.branch_ends(), is_star_point(case.buses)

        def with_stars(buses: np.ndarray, least_windings: int) -> np.ndarray:
            neighbours = np.bincount(ends.ravel(), (buses & ~stars)[ends[::-1]].ravel(), len(buses))
            return np.where(stars, neighbours >= least_windings, buses)

        if what.upper() == "TIE":
            beyond = self._subsystems.buses(to_by, to_name, place) & ~inside if to_by else ~inside
            chosen = (with_stars(inside, 1)[ends] & (beyond & ~stars)[ends[::-1]]).any(axis=0)
        else:
            chosen = with_stars(inside, 1 if windings else 2)[ends].all(axis=0)
        return [Entry(it, [[it]]) for it in case.branches.index[chosen & case.branches["in_service"]]]


def _opens_dispatch(statement: Statement) -> bool:
    """A block that says which plants make up for a change."""
    return statement.match(r"(?!CONTINGENCY).* DISPATCH|DEFAULT DISPATCH.*") is not None


def _squeezed(label: str) -> str:
    """`ALDER   345.00` as `alder345`."""
    return folded(re.sub(r"\s+|(?<=\d)\.0*$|(?<=\.\d)0+$", "", label.strip()))
