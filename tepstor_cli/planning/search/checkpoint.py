"""Internal state as NetCDF variables, each on dimensions of its own. They are in real MW and dollars."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sparse
import xarray as xr

from tepstor_cli.case import HOURS
from tepstor_cli.events import Iteration
from tepstor_cli.lp.grid import Grid
from tepstor_cli.lp.solution.cuts import SHED, WHOLE_DAY, Cuts
from tepstor_cli.lp.solution.results import DayResult
from tepstor_cli.planning.search.core import Results
from tepstor_cli.planning.search.state import Done, YearState

Arrays = dict[str, np.ndarray]
_COSTS = ("warm_opex", "paper_bound", "cost_before_hardening")  # among the fields of `Done`


def snapshot(state: YearState) -> xr.Dataset:
    grid, best = state.grid, state.incumbent.results if state.incumbent else {}
    latest = {at: result for at, result in state.latest.items() if result is not best.get(at)}
    arrays = {
        "dates": pd.DatetimeIndex(state.dates).strftime("%Y%m%d").astype(int),
        "lower_bound": state.lower_bound * grid.scale.dollars,
        "seconds": state.seconds,
        "history": np.reshape([(i.seconds, i.lower_bound, i.upper_bound) for i in state.history], (-1, 3)),
        **(cut_arrays(grid, "cut", Cuts.join(state.cuts)) if state.cuts else {}),
        **result_arrays(grid, "latest", latest),
    }
    for name, values in vars(state.done).items():
        if values is not None:
            arrays[f"memo_{name}"] = values * grid.scale.dollars if name in _COSTS else values
    if state.incumbent:
        arrays |= {
            "incumbent": state.incumbent.investment,
            **result_arrays(grid, "best", state.incumbent.results),
        }
    if state.is_pruned():
        arrays["pruned"] = state.pruned_plan
    if state.proof:
        arrays["proved"] = state.proved * grid.scale.dollars
        arrays |= price_arrays(grid, "proof", state.proof)
    return to_dataset(arrays).assign_attrs(phases=",".join(step.phase for step in state.history))


def restore(state: YearState, stored: xr.Dataset) -> None:
    grid, dollars = state.grid, state.grid.scale.dollars
    state.dates = list(pd.to_datetime(stored["dates"].to_numpy().astype(str), format="%Y%m%d"))
    state.weights = np.r_[state.weights, np.zeros(len(state.dates) - len(state.weights))]
    state.cuts = [read_cuts(grid, "cut", stored)] if "cut_day" in stored else []
    best = read_results(grid, "best", stored, state.dates)
    state.latest = best | read_results(grid, "latest", stored, state.dates)
    state.lower_bound = float(stored["lower_bound"]) / dollars
    state.started -= float(stored["seconds"])
    steps = zip(stored.attrs["phases"].split(","), stored["history"].to_numpy().tolist(), strict=False)
    state.history = [
        Iteration(state.problem.year, phase, n, *step) for n, (phase, step) in enumerate(steps, 1)
    ]
    if "incumbent" in stored:
        state.offer(best, stored["incumbent"].to_numpy())
    done = {name: stored[f"memo_{name}"].to_numpy() for name in vars(state.done) if f"memo_{name}" in stored}
    state.done = Done(
        **{name: values / dollars if name in _COSTS else values for name, values in done.items()}
    )
    if "pruned" in stored:
        state.pruned_plan = stored["pruned"].to_numpy()
    if "proved" in stored:
        state.proved = float(stored["proved"]) / dollars
        state.proof = read_prices(grid, "proof", stored)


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


def _by_day(matrix: sparse.csr_array) -> list[sparse.csr_array]:
    return [matrix[first : first + HOURS] for first in range(0, matrix.shape[0], HOURS)]


def price_arrays(grid: Grid, name: str, prices: list[sparse.csr_array]) -> Arrays:
    return _matrix_arrays(name, sparse.vstack(prices, format="csr") * grid.scale.price)


def read_prices(grid: Grid, name: str, stored: xr.Dataset) -> list[sparse.csr_array]:
    return _by_day(_read_matrix(name, stored) / grid.scale.price)


def _cut_units(grid: Grid, cuts: Cuts) -> np.ndarray:
    return np.where(cuts.part == SHED, grid.scale.mw, grid.scale.dollars)


def cut_arrays(grid: Grid, name: str, cuts: Cuts) -> Arrays:
    cuts = cuts.times(_cut_units(grid, cuts))
    vectors = {f"{name}_{part}": getattr(cuts, part) for part in ("day", "part", "constant")}
    return vectors | _matrix_arrays(f"{name}_slope", cuts.slope)


def read_cuts(grid: Grid, name: str, stored: xr.Dataset) -> Cuts:
    day, part, constant = (stored[f"{name}_{field}"].to_numpy() for field in ("day", "part", "constant"))
    cuts = Cuts(day, part, constant, _read_matrix(f"{name}_slope", stored))
    cuts = cuts.take(np.flatnonzero(part >= WHOLE_DAY))  # a file may also hold cuts for single hours
    return cuts.times(1 / _cut_units(grid, cuts))


def _rescaled(grid: Grid, packed: sparse.csr_array, power: int) -> sparse.csr_array:
    unit = np.where(packed.indices < len(grid.injectors), grid.scale.mw, grid.scale.price)
    return sparse.csr_array((packed.data * unit**power, packed.indices, packed.indptr), shape=packed.shape)


def result_arrays(grid: Grid, name: str, results: Results) -> Arrays:
    if not results:
        return {}
    days = list(results.values())
    return {
        f"{name}_index": np.array(list(results)),
        f"{name}_limits": np.concatenate([day.limits for day in days]),
        f"{name}_limit_count": np.array([len(day.limits) for day in days]),
        f"{name}_generation_cost": grid.scale.dollars * np.array([day.generation_cost for day in days]),
        f"{name}_cycling_cost": grid.scale.dollars * np.array([day.cycling_cost for day in days]),
        f"{name}_served": np.array([day.served for day in days]),
        f"{name}_seconds": np.array([day.seconds for day in days]),
        **_matrix_arrays(f"{name}_needed", sparse.csr_array(np.array([day.needed for day in days]))),
        **_matrix_arrays(
            f"{name}_packed", _rescaled(grid, sparse.vstack([day.packed for day in days], format="csr"), 1)
        ),
    }


def read_results(grid: Grid, name: str, stored: xr.Dataset, dates: Sequence[pd.Timestamp]) -> Results:
    if f"{name}_index" not in stored:
        return {}

    def column(field: str) -> np.ndarray:
        return stored[f"{name}_{field}"].to_numpy()

    days = zip(
        _by_day(_rescaled(grid, _read_matrix(f"{name}_packed", stored), -1)),
        _read_matrix(f"{name}_needed", stored).toarray(),
        np.split(column("limits"), column("limit_count").cumsum()[:-1]),
        *((column(cost) / grid.scale.dollars).tolist() for cost in ("generation_cost", "cycling_cost")),
        column("served").tolist(),
        column("seconds").tolist(),
        strict=True,
    )
    results = {index: DayResult(*day) for index, day in zip(column("index").tolist(), days, strict=True)}
    if grid.sources.has_cost_curves:  # stored costs may be those of segments that were filled out of order
        for index, old in results.items():
            new = DayResult.of(old.solution(grid, grid.day(dates[index])), 1.0, old.needed, old.limits)
            results[index] = replace(old, packed=new.packed, generation_cost=new.generation_cost)
    return results
