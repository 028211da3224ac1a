"""Writes that happen whole or not at all."""

from __future__ import annotations

import contextlib
import errno
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

from tepstor_cli.errors import InputError

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class DiskError(InputError):
    """The run folder cannot be written."""


@contextlib.contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into a message."""
    try:
        yield
    except OSError as error:
        fix = "Free some space" if error.errno in _FULL else "Make the folder writable"
        raise DiskError(
            f"Cannot write {path}: {error.strerror or error}. Earlier results are kept. "
            f"{fix} and repeat the command, or choose another folder with --out."
        ) from error


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft's path. If the block succeeds, the draft takes the place of `path` in one step."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}.tmp")
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
        try:
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_if_changed(path: Path, content: bytes) -> None:
    with writing_to(path):
        if path.is_file() and path.read_bytes() == content:
            return
    with replacing(path) as draft:
        draft.write_bytes(content)


def remove_drafts(folder: Path, stem: str) -> None:
    """Delete what killed writers of the files `stem.*` left. Only for the holder of their lock."""
    for draft in folder.glob(f".{stem}.*.tmp"):
        draft.unlink(missing_ok=True)
