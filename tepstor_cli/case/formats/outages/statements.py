"""The lines of PSS/E's .con and .sub files, as words."""

import re
from dataclasses import dataclass

from tepstor_cli.case.files.source import File, decode
from tepstor_cli.case.findings import Findings
from tepstor_cli.config.case import CaseConfig

MAX_BYTES = 2**27
# A quote closes only before a space, as names hold apostrophes. A slash before a word starts a comment.
_WORD = re.compile(r"""['\u2018](.*?)['\u2019](?=[\s,/]|$)|"(.*?)"(?=[\s,/]|$)|([/!].*)|([^\s,]+)""")
_COMMENT = re.compile(r"\s*(?:[/!#@]|(?:COM|REM|TEXT|ECHO)(?:\s|$))", re.IGNORECASE)


@dataclass(frozen=True)
class Statement:
    """`words` are without their quotes."""

    line: int
    words: tuple[str, ...]

    @property
    def keyword(self) -> str:
        return self.words[0].upper()

    def match(self, pattern: str) -> list[str] | None:
        """The words that stand for each `_` in a regular expression, with "" for those left out."""
        text = " ".join(word.replace(" ", "\0") or "\0" for word in self.words)
        found = re.fullmatch(pattern.replace("_", r"(\S+)"), text, re.IGNORECASE)
        return found and [word.replace("\0", " ").strip() for word in found.groups("")]

    def __str__(self) -> str:
        return f"line {self.line} ({' '.join(self.words)[:60]})"


def read_statements(file: File, settings: CaseConfig, findings: Findings) -> list[Statement]:
    text = decode(file.read(MAX_BYTES), str(file), settings.encoding, findings)
    statements = []
    for number, line in enumerate(text.split("\n"), 1):
        found = () if _COMMENT.match(line) else _WORD.finditer(line[:2000].rstrip("\x1a"))
        words = tuple(word[word.lastindex or 0].strip() for word in found if word[3] is None)
        if words:
            statements.append(Statement(number, words))
    return statements
