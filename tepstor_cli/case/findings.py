"""What is wrong with a case, collected so that one run can list all of it."""

import difflib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from tepstor_cli.errors import InputError

# Rows named for each kind of problem; the rest are counted.
MOST_ROWS = 10


class Doubt(str):
    """A serious warning: the study can be planned, but is probably not the one that was meant."""


@dataclass
class Findings:
    """`problems` stop a run. `warnings` name what is ignored or approximated; some are a `Doubt`."""

    is_secure: bool = False  # the study has outages, so that what bears only on them is worth saying
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # The warnings that may explain a problem, and are therefore repeated with it.
    guesses: list[str] = field(default_factory=list)
    # Where this case is read otherwise than an earlier release read it, in a phrase for `status`.
    corrections: list[str] = field(default_factory=list)
    # Table -> row position -> its place in the source, such as "branches.csv line 7".
    origins: dict[str, Callable[[int], str]] = field(default_factory=dict)
    # (table, column, row position) -> the place in an attached table that replaced the value.
    replaced: dict[tuple[str, str, int], str] = field(default_factory=dict)
    # Table -> id -> the place and name of the row that it was written as, for candidates and added rows.
    added: dict[str, dict[str, str]] = field(default_factory=dict)
    # Table -> the ids of all its rows in the source's order, where some have been left out since.
    source_ids: dict[str, list[str]] = field(default_factory=dict)

    def keep_rows(self, table: str, ids: list[str], kept: list[int]) -> None:
        """Keep the places right when, of the rows `ids`, only those at the positions `kept` remain."""
        self.source_ids.setdefault(table, ids)
        if origin := self.origins.get(table):
            self.origins[table] = lambda row: origin(kept[row])
        moved = {old: new for new, old in enumerate(kept)}
        self.replaced = {
            (name, column, moved[row] if name == table else row): place
            for (name, column, row), place in self.replaced.items()
            if name != table or row in moved
        }

    def problem(self, message: str) -> None:
        if message not in self.problems:
            self.problems.append(message)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def doubt(self, message: str) -> None:
        self.warn(Doubt(message))

    def guess(self, message: str) -> None:
        self.warn(message)
        self.guesses.append(message)

    def corrected(self, phrase: str) -> None:
        if phrase not in self.corrections:
            self.corrections.append(phrase)

    def rows(self, wrong: Iterable[bool], describe: Callable[[int], str]) -> None:
        """One problem for each row that is `wrong`."""
        positions = np.flatnonzero(np.asarray(wrong))
        for position in positions[:MOST_ROWS]:
            self.problem(describe(int(position)))
        if len(positions) > MOST_ROWS:
            self.problems[-1] += f" The same goes for {len(positions) - MOST_ROWS:,} more rows."

    def warn_about(self, ids: Iterable[object], message: str) -> None:
        """Warn if there are any `ids`, and name some after the message."""
        if names := list(ids):
            self.warn(f"{message}: {name_some(names)}.")

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Turn an error that ends one step into a problem, so that the other steps still run."""
        try:
            yield
        except InputError as error:
            self.problem(str(error))

    def raise_problems(self) -> None:
        lines = self.problems
        if len(lines) > 1:
            lines = [f"The case has {len(lines)} problems:", *(f"- {line}" for line in lines)]
        if lines:
            notes = [f"Note: {guess}" for guess in dict.fromkeys(self.guesses)]
            raise InputError("\n".join(lines + notes))


def doubts_first(warnings: Iterable[str]) -> list[str]:
    return sorted(dict.fromkeys(warnings), key=lambda warning: not isinstance(warning, Doubt))


def name_some(ids: Iterable[object], most: int = 5) -> str:
    names = [str(name) for name in ids]
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def nearest(name: str, known: Iterable[str], cutoff: float = 0.75) -> str | None:
    by_folded = {candidate.casefold(): candidate for candidate in known}
    matches = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, else some of them."""
    names = list(known)
    if match := nearest(name, names):
        return f"Did you mean {match!r}?"
    return f"Use one of: {name_some(names, 8)}." if names else "There are none."
