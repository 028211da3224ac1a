"""Messages that were written for the terminal, made fit for a page that is mailed."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Iterable

from tepstor_cli.config import Config
from tepstor_cli.report.tables.settings import paths_in

_COMMAND = re.compile(r"`(tepstor [^`]*)`")
_LOCATING_OPTIONS = ("-c", "-o", "--case", "--set")
_FOLDERS = re.compile(r"(?<![^\s'\"(=])(?:[A-Za-z]:)?[\\/](?:[^\s\\/]+[\\/])+")


def without_paths(text: str, config: Config) -> str:
    """Files keep their names alone, and commands lose the options that find the run."""

    def bare(command: re.Match[str]) -> str:
        try:
            words = shlex.split(command[1])
        except ValueError:  # a backtick in a user's text cut it short
            words = command[1].split()[:2]
        pairs = zip(["", *words], words, strict=False)
        kept = [word for before, word in pairs if not {before, word} & {*_LOCATING_OPTIONS}]
        return f"`{shlex.join(kept)}`"

    text = _COMMAND.sub(bare, text)
    # The pattern cannot tell where a folder with a space in its name ends.
    for path in sorted(paths_in(config.model_dump(mode="json")), key=len, reverse=True):
        text = text.replace(path, os.path.basename(path))
    return _FOLDERS.sub("", text)


def without_commands(notes: Iterable[str]) -> list[str]:
    """Each note's sentences that name no command or option."""
    kept = (
        " ".join(
            part for part in re.split(r"(?<=\.) (?=[A-Z`])", note) if not re.search(r"`tepstor |\s--\w", part)
        )
        for note in notes
    )
    return list(filter(None, kept))
