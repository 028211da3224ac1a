"""`ptdf.nc`, which gives the later stages their network and outages."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from tepstor_cli.artifacts import digest
from tepstor_cli.case import Case
from tepstor_cli.case.schema.cut_off import may_have_events
from tepstor_cli.case.schema.years import grid_in, in_year, stands
from tepstor_cli.run.context import RunContext
from tepstor_cli.run.making.outages import announce_outages
from tepstor_cli.run.reuse import reuse_or_make
from tepstor_cli.run.staleness.artifact import Artifact, Found
from tepstor_cli.run.staleness.inputs import SECURITY_KEYS, ptdf_inputs, security_inputs

if TYPE_CHECKING:
    from tepstor_cli.network import Topology

# The dense matrix takes about a gigabyte here, and grows with the square.
MAX_DENSE_BUSES = 10_000
_INJECTIONS = "the load and generation by bus"
_OUTAGE_KEYS = (*SECURITY_KEYS, _INJECTIONS)


def topology(run: RunContext, year: int) -> Topology:
    """The year's network and outages, from their file. One that is missing or stale is made first."""
    absent = _absent_branches(run, year)
    file = next(file for file in network_files(run) if file.absent == absent)
    if run.last_topology is None or run.last_topology[0] != file.path:
        run.last_topology = file.path, file.read(file.provide(matrix=False))
    found = run.last_topology[1]
    if found.outages and may_have_events(run.case, run.config.security):  # they depend on the year's plants
        from tepstor_cli.network import topology_of

        found = topology_of(in_year(run.case, run.config, year), run.config, known=found)
    if found.outages:
        announce_outages(run, file.case, found.outages, file.folder_year)
    return found


def network_files(run: RunContext) -> list[NetworkFile]:
    """`ptdf.nc` for the first year, and `YEAR/ptdf.nc` for each year that brings another network."""
    first: dict[tuple[str, ...], int] = {}
    for year in run.config.years:
        first.setdefault(_absent_branches(run, year), year)
    return [NetworkFile(run, year, absent) for absent, year in first.items()]


def lacks_matrix(stored: xr.Dataset) -> bool:
    return bool(stored.attrs.get("matrix_pending"))


def _absent_branches(run: RunContext, year: int) -> tuple[str, ...]:
    branches = run.case.branches
    return tuple(branches.index[branches["in_service"] & ~stands(branches, year)])


@dataclass(frozen=True, eq=False)
class NetworkFile:
    """The network without the `absent` branches, which `year` is the first to have."""

    run: RunContext
    year: int
    absent: tuple[str, ...]

    @property
    def folder_year(self) -> int | None:
        return None if self.year == self.run.config.years[0] else self.year

    @property
    def path(self) -> Path:
        return self.run.path("ptdf", self.folder_year)

    @cached_property
    def case(self) -> Case:
        return grid_in(self.run.case, self.year)

    @cached_property
    def _file(self) -> Artifact:
        inputs = ptdf_inputs(self.run)
        if self.absent:
            inputs["the branches of the year"] = digest(self.absent)
        if security := security_inputs(self.run):
            from tepstor_cli.network.splitting import load_and_generation_mw

            inputs |= security | {_INJECTIONS: digest(load_and_generation_mw(self.case).round(6).tolist())}
        return Artifact(self.run, self.path, inputs)

    def find(self, *, data: bool = True) -> Found:
        """A file with outages also serves a study without them."""
        ignore = _OUTAGE_KEYS if self.run.config.security.outages is None else ()
        found = self._file.find(ignore, data=data, without=("ptdf",))
        if (
            _INJECTIONS in found.reason
        ):  # a file without outages never stated those, so other reasons go first
            other = self._file.find((_INJECTIONS,), data=False)
            return other if other.reason else found
        return found

    def read(self, stored: xr.Dataset) -> Topology:
        from tepstor_cli.results.network import read_topology

        return read_topology(stored, self.case, self.run.config.security)

    def provide(self, *, matrix: bool) -> xr.Dataset:
        """The current dataset, without its matrix. The file has that if asked, or if it had it before."""

        def find() -> Found:
            found = self.find()
            pending = matrix and found.current is not None and lacks_matrix(found.current)
            return Found(self.path) if pending else found

        return reuse_or_make(self.run, find, lambda found: self._write(matrix or self._has_matrix()))

    def _has_matrix(self) -> bool:
        same_network = self._file.find(_OUTAGE_KEYS, data=False).dataset
        return same_network is not None and bool(same_network.attrs["dense"])

    def _write(self, matrix: bool) -> xr.Dataset:
        from tepstor_cli.network import topology_of
        from tepstor_cli.results.network import add_matrix, network_dataset

        stored = self.find().current
        made = topology_of(self.case, self.run.config) if stored is None else self.read(stored)
        fits = made.network.bus_count <= MAX_DENSE_BUSES
        if matrix and not fits:
            self.run.say(
                f"Above {MAX_DENSE_BUSES:,} buses, {self.path} holds the PTDF's sparse data, not the matrix."
            )
        dense = matrix and fits
        dataset = network_dataset(self.case, made).assign_attrs(
            dense=int(dense), matrix_pending=int(fits and not matrix)
        )
        extend = (lambda file: add_matrix(file, made.network)) if dense else None
        return self._file.write(dataset, extend=extend)
