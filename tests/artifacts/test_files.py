import os
import resource
import signal

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tepstor_cli.artifacts import (
    DiskError,
    UnreadableError,
    changes,
    digest,
    fingerprint_of,
    read_artifact,
    replacing,
    write_artifact,
)
from tepstor_cli.errors import InputError

IDS = ["001", "NA", "Zürich", "nan", " 1e3", "=1+1", "北京"]


def sample(hours=24):
    return xr.Dataset(
        {
            "flow": (("hour", "bus"), np.random.default_rng(0).random((hours, len(IDS))), {"units": "MW"}),
            "seconds": ("day", [1.5, np.inf], {"units": "seconds"}),
            "served": ("day", [True, False]),
            "phase": ("iteration", np.array([], dtype=object)),
            "cuts": (("iteration", "bus"), np.zeros((0, len(IDS)))),
        },
        {"bus": pd.Index(IDS, dtype=str), "day": pd.to_datetime(["2016-02-29", "2016-08-11"])},
        {"status": "optimal", "hardened": True},
    )


@pytest.mark.parametrize("read", [read_artifact, xr.load_dataset])
def test_values_and_text_ids_survive(tmp_path, read):
    write_artifact(sample(), tmp_path / "a.nc", {"lines.step": 0.3})
    back = read(tmp_path / "a.nc")
    assert list(back.indexes["bus"]) == IDS
    assert back.indexes["day"][0] == pd.Timestamp("2016-02-29")
    assert back["served"].values.tolist() == [True, False]
    assert back["cuts"].shape == (0, len(IDS))
    np.testing.assert_array_equal(back["flow"], sample()["flow"])
    assert (back["flow"].units, back.attrs["hardened"], back.attrs["format_version"]) == ("MW", 1, 1)
    assert fingerprint_of(back.attrs) == {"lines.step": 0.3}


def test_large_arrays_are_compressed(tmp_path):
    write_artifact(xr.Dataset({"charge": (("hour", "bus"), np.zeros((500, 2000)))}), tmp_path / "a.nc", {})
    assert (tmp_path / "a.nc").stat().st_size < 100_000


def test_damage_is_noticed(tmp_path):
    path = tmp_path / "a.nc"
    write_artifact(sample(5000), path, {})
    whole = path.read_bytes()
    middle = len(whole) // 2
    for damaged in (
        b"",
        whole[:100],
        whole[:middle],
        whole[:-1],
        whole[:middle] + bytes(64) + whole[middle + 64 :],
    ):
        path.unlink()
        path.write_bytes(damaged)
        with pytest.raises(UnreadableError, match=r"a\.nc is truncated or damaged"):
            read_artifact(path)


def test_other_formats_are_never_read(tmp_path):
    sample().drop_dims("iteration").drop_attrs().to_netcdf(tmp_path / "foreign.nc")
    with pytest.raises(UnreadableError, match="not a tepstor artifact"):
        read_artifact(tmp_path / "foreign.nc")
    write_artifact(sample(), tmp_path / "newer.nc", {})
    with netCDF4.Dataset(tmp_path / "newer.nc", "a") as file:
        file.format_version = 99
    with pytest.raises(InputError, match="newer tepstor") as error:
        read_artifact(tmp_path / "newer.nc")
    assert not isinstance(error.value, UnreadableError)  # or a stage would overwrite it


def test_a_failed_write_keeps_the_earlier_file(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(ZeroDivisionError), replacing(tmp_path / "a") as draft:
        draft.write_text("new")
        raise ZeroDivisionError
    assert (os.listdir(tmp_path), (tmp_path / "a").read_text()) == (["a"], "old")


@pytest.mark.parametrize("room", [0, 3000, 200_000])
def test_a_full_disk_is_named_and_keeps_the_earlier_file(tmp_path, room):
    write_artifact(sample(), tmp_path / "a.nc", {})
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(DiskError, match=r"a\.nc: File too large.*Free some space"):
            write_artifact(sample(50_000), tmp_path / "a.nc", {})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert os.listdir(tmp_path) == ["a.nc"]
    assert read_artifact(tmp_path / "a.nc").sizes["hour"] == 24


def test_changes_are_named():
    old = {"lines.step": 0.3, "buses": digest(1), "growth.wind": 2, "benders.method": "a", "year": 2030}
    new = {"lines.step": 0.5, "buses": digest(2), "benders.method": "b", "year": 2030}
    assert changes(old, new, ignore=("benders.",)) == [
        "lines.step changed from 0.3 to 0.5",
        "buses changed",
        "growth.wind changed from 2 to none",
    ]
