"""HDF5's locks stay on in a program that imported netCDF4 before tepstor."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

from tepstor_cli.artifacts import UnreadableError, read_artifact, write_artifact
from tepstor_cli.errors import InputError

WITH_LOCKS = """
import fcntl, sys
from pathlib import Path
import netCDF4, pytest, xarray as xr
from tepstor_cli.artifacts import hdf5, read_artifact, read_attributes

path, new = map(Path, sys.argv[1:])
with path.open() as held, new.open("w") as also_held:
    fcntl.flock(held, fcntl.LOCK_EX)
    fcntl.flock(also_held, fcntl.LOCK_EX)
    with pytest.raises(OSError):
        netCDF4.Dataset(path)
    assert read_artifact(path)["mw"].values.tolist() == list(range(500))
    hdf5._MAP_FROM_BYTES = 0
    assert read_attributes(path)["status"] == "optimal"
    with hdf5.create_file(new) as file:
        file.status = "written"
assert netCDF4.Dataset(new).status == "written"
"""


@pytest.fixture
def path(tmp_path):
    plan = xr.Dataset({"mw": ("bus", list(range(500)))}, attrs={"status": "optimal"})
    write_artifact(plan, tmp_path / "plan.nc", {})
    return tmp_path / "plan.nc"


def test_locked_files_are_read_and_written(path):
    environment = {name: value for name, value in os.environ.items() if name != "HDF5_USE_FILE_LOCKING"}
    command = [sys.executable, "-c", WITH_LOCKS, path, path.with_name("new.nc")]
    assert subprocess.run(command, env=environment).returncode == 0


def test_a_failing_disk_is_not_called_a_damaged_file(path, monkeypatch):
    def fail(*arguments, **options):
        raise OSError(errno.EIO, "Input/output error")

    def open_failing(self, mode):
        file = open(self, mode)  # noqa: SIM115
        file.read = fail
        return file

    monkeypatch.setattr(xr, "open_dataset", fail)
    monkeypatch.setattr(Path, "open", open_failing)
    with pytest.raises(InputError, match="Input/output error") as error:
        read_artifact(path)
    assert not isinstance(error.value, UnreadableError)  # or a stage would replace it
