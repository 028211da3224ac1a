"""Reading a plan some days at a time, so that memory does not grow with their number."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeVar

import xarray as xr

_BLOCK_BYTES = 32_000_000
Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)


def in_blocks(data: Labelled) -> Iterator[Labelled]:
    """Consecutive days, in memory. Data without days come whole."""
    days = data.sizes.get("day", 0)
    if not days:
        yield data
    size = max(_BLOCK_BYTES * days // max(data.nbytes, 1), 1)
    for first in range(0, days, size):
        yield data.isel(day=slice(first, first + size)).load()
