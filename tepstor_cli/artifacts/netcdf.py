"""Datasets as NetCDF files that say how they were made."""

from __future__ import annotations

import contextlib
import errno
import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tepstor_cli import __version__
from tepstor_cli.artifacts.atomic import replacing
from tepstor_cli.artifacts.fingerprint import Fingerprint, digest
from tepstor_cli.artifacts.hdf5 import check_readable, create_file, open_file
from tepstor_cli.errors import InputError

# Entry n turns a dataset of format n + 1 into the next format, so a format cannot come without its
# migration. Added variables and attributes need none. Each must also take a dataset of attributes alone.
_MIGRATIONS: tuple[Callable[[xr.Dataset], xr.Dataset], ...] = ()
FORMAT_VERSION = 1 + len(_MIGRATIONS)
# Below this many values, the chunk index costs more than compression saves.
_COMPRESS_FROM = 256
_CHUNK_VALUES = 100_000


class UnreadableError(InputError):
    """An artifact is damaged, or not ours. Its stage can make it again."""


def write_artifact(
    dataset: xr.Dataset,
    path: Path,
    fingerprint: Fingerprint,
    *,
    compress: bool = True,
    extend: Callable[[Any], None] | None = None,
) -> xr.Dataset:
    """Write atomically, and return the stamped dataset. `extend` adds to the open `netCDF4.Dataset`."""
    stamped = dataset.assign_attrs(
        format_version=FORMAT_VERSION,
        tepstor_version=__version__,
        fingerprint=digest(fingerprint)[1:],
        inputs=json.dumps(fingerprint),
    )
    storable = _storable(stamped)
    packing = {"zlib": True, "complevel": 1, "fletcher32": True}
    encoding = {
        name: packing | _chunks(variable)
        for name, variable in storable.data_vars.items()
        if compress and variable.dtype.kind in "biuf" and variable.size >= _COMPRESS_FROM
    }
    with replacing(path) as draft, _system_errors(draft), create_file(draft) as file:
        # Not `to_netcdf`: that imports Dask's scheduler to choose a lock, which takes longer than the write.
        storable.dump_to_store(xr.backends.NetCDF4DataStore(file), encoding=encoding)
        if extend:
            extend(file)
    return stamped


def read_artifact(path: Path, without: tuple[str, ...] = ()) -> xr.Dataset:
    """The dataset in memory, but for the variables in `without`."""
    with opened_artifact(path, without) as dataset:
        return dataset.load()


@contextlib.contextmanager
def opened_artifact(path: Path, without: tuple[str, ...] = ()) -> Iterator[xr.Dataset]:
    """The dataset, whose values are read from the file only when they are used."""
    with _opened(path) as file:
        store = xr.backends.NetCDF4DataStore(file)
        engine = xr.backends.StoreBackendEntrypoint  # named, or xarray would import every plug-in
        dataset = xr.open_dataset(store, engine=engine, decode_timedelta=False, drop_variables=without)
        dataset.set_close(None)
        yield _migrated(dataset.drop_encoding())


def read_attributes(path: Path) -> dict[str, Any]:
    """The attributes alone, however large the file."""
    with _opened(path) as file:
        attributes = {name: file.getncattr(name) for name in file.ncattrs()}
    return _migrated(xr.Dataset(attrs=attributes)).attrs


def fingerprint_of(attributes: dict[Any, Any]) -> Fingerprint:
    return json.loads(attributes["inputs"])


def _chunks(variable: xr.DataArray) -> dict[str, Any]:
    """Hourly values are packed by whole days, so that some days can be read without the others."""
    if variable.dims[:2] != ("day", "hour"):
        return {}
    days, *others = variable.shape
    return {"chunksizes": (min(max(_CHUNK_VALUES * days // variable.size, 1), days), *others)}


def _migrated(dataset: xr.Dataset) -> xr.Dataset:
    for migrate in _MIGRATIONS[int(dataset.attrs["format_version"]) - 1 :]:
        dataset = migrate(dataset).assign_attrs(format_version=FORMAT_VERSION)
    return dataset


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    check_readable(path)
    try:
        with open_file(path) as file:
            version = getattr(file, "format_version", 0)
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format {version}, from a newer tepstor; this one reads format "
                    f"{FORMAT_VERSION}. Upgrade tepstor, or choose another folder with --out."
                )
            if version < 1 or "inputs" not in file.ncattrs():
                raise UnreadableError(f"{path} is not a tepstor artifact")
            yield file
    except (OSError, RuntimeError, ValueError, AttributeError) as error:
        check_readable(path, whole=True)  # a failing disk is no reason to replace the file
        raise UnreadableError(f"{path} is truncated or damaged") from error


@contextlib.contextmanager
def _system_errors(draft: Path) -> Iterator[None]:
    """NetCDF calls a full disk "HDF error" or "Permission denied". A plain write gets the true reason."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "NetCDF" not in str(error):
            raise
        with draft.open("ab") as file:
            file.write(bytes(1 << 22))
            os.fsync(file.fileno())
        raise OSError(errno.EIO, str(error)) from error


def _storable(dataset: xr.Dataset) -> xr.Dataset:
    """A copy with plain arrays of text, and attributes that NetCDF can hold."""
    result = dataset.drop_encoding()
    for name, variable in dataset.variables.items():
        if not isinstance(variable.dtype, np.dtype) or variable.dtype.kind in "OT":
            values = np.asarray(variable.values, dtype=object)
            if all(isinstance(value, str) for value in values.flat):
                result[name] = xr.Variable(variable.dims, values.astype(str), variable.attrs)
    result.attrs = {
        name: int(value) if isinstance(value, bool | np.bool_) else value
        for name, value in dataset.attrs.items()
        if value is not None
    }
    return result
