"""Opening NetCDF files whatever HDF5 thinks of locks.

Its locks fail on many shared disks, and we need none: a file is never changed once it has its name.
"""

from __future__ import annotations

import contextlib
import mmap
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tepstor_cli.errors import InputError

# The library reads this once, as it loads. In a program that imported netCDF4 before us, locks stay on.
os.environ["HDF5_USE_FILE_LOCKING"] = "FALSE"

# A larger file is mapped rather than read into memory.
_MAP_FROM_BYTES = 1 << 28


def open_file(path: Path) -> Any:
    """The `netCDF4.Dataset` at `path`, for reading. Bytes in memory need no lock."""
    import netCDF4

    with contextlib.suppress(OSError):
        return netCDF4.Dataset(path)
    with _reading(path), path.open("rb") as file:
        large = os.fstat(file.fileno()).st_size >= _MAP_FROM_BYTES
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if large else file.read()
    return netCDF4.Dataset("in memory", memory=content)  # type: ignore[arg-type]


@contextlib.contextmanager
def create_file(path: Path) -> Iterator[Any]:
    """A new `netCDF4.Dataset` at `path`. If HDF5 cannot lock that, it is made locally and copied."""
    import netCDF4

    with contextlib.ExitStack() as stack:
        try:
            target, file = path, netCDF4.Dataset(path, "w")
        except OSError:
            target = Path(stack.enter_context(tempfile.TemporaryDirectory()), "draft.nc")
            file = netCDF4.Dataset(target, "w")
        with file:
            yield file
        if target != path:
            shutil.copyfile(target, path)


def check_readable(path: Path, *, whole: bool = False) -> None:
    """Raise the system's own reason if it will not open the file, or give all of its bytes."""
    with _reading(path), path.open("rb") as file:
        while whole and file.read(1 << 22):
            pass


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, NotADirectoryError):
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check --out and its permissions.") from None
