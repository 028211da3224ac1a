"""Internal state as NetCDF variables, each on dimensions of its own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import scipy.sparse as sparse
import xarray as xr

from tepstor_cli.lp.cuts import Cuts
from tepstor_cli.planning.serving import DayResult

Arrays = dict[str, np.ndarray]


def to_dataset(arrays: Mapping[str, Any]) -> xr.Dataset:
    return xr.Dataset(
        {
            name: ([f"{name}_{axis}" for axis in range(np.ndim(values))], np.asarray(values), {"units": "1"})
            for name, values in arrays.items()
        }
    )


def _matrix_arrays(name: str, matrix: sparse.csr_array) -> Arrays:
    parts = {"data": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr, "shape": matrix.shape}
    return {f"{name}_{part}": np.asarray(values) for part, values in parts.items()}


def _read_matrix(name: str, stored: xr.Dataset) -> sparse.csr_array:
    data, indices, indptr, shape = (
        stored[f"{name}_{part}"].to_numpy() for part in ("data", "indices", "indptr", "shape")
    )
    return sparse.csr_array((data, indices, indptr), shape=tuple(shape))


def cut_arrays(name: str, cuts: Cuts) -> Arrays:
    vectors = {f"{name}_{part}": getattr(cuts, part) for part in ("day", "part", "constant")}
    return vectors | _matrix_arrays(f"{name}_slope", cuts.slope)


def read_cuts(name: str, stored: xr.Dataset) -> Cuts:
    day, part, constant = (stored[f"{name}_{field}"].to_numpy() for field in ("day", "part", "constant"))
    return Cuts(day, part, constant, _read_matrix(f"{name}_slope", stored))


_SCALARS = [field.name for field in fields(DayResult) if field.type in ("float", "bool")]


def result_arrays(name: str, results: Mapping[int, DayResult]) -> Arrays:
    if not results:
        return {}
    days = list(results.values())
    return {
        f"{name}_index": np.array(list(results)),
        f"{name}_limits": np.concatenate([day.limits for day in days]),
        f"{name}_limit_count": np.array([len(day.limits) for day in days]),
        **{f"{name}_{scalar}": np.array([getattr(day, scalar) for day in days]) for scalar in _SCALARS},
        **_matrix_arrays(f"{name}_needed", sparse.csr_array(np.array([day.needed for day in days]))),
        **_matrix_arrays(f"{name}_packed", sparse.vstack([day.packed for day in days], format="csr")),
    }


def read_results(name: str, stored: xr.Dataset) -> dict[int, DayResult]:
    if f"{name}_index" not in stored:
        return {}
    indices = stored[f"{name}_index"].to_numpy().tolist()
    limits = np.split(stored[f"{name}_limits"].to_numpy(), stored[f"{name}_limit_count"].to_numpy().cumsum())
    needed, packed = _read_matrix(f"{name}_needed", stored).toarray(), _read_matrix(f"{name}_packed", stored)
    hours = packed.shape[0] // len(indices)
    return {
        index: DayResult(
            packed=packed[row * hours : (row + 1) * hours],
            needed=needed[row],
            limits=limits[row],
            **{scalar: stored[f"{name}_{scalar}"].to_numpy()[row].item() for scalar in _SCALARS},
        )
        for row, index in enumerate(indices)
    }
