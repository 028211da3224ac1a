"""Importing the stages quickly. In a short run, imports are most of the time."""

import gc
import importlib
import sys
from typing import Any


def import_stages() -> None:
    if "xarray" in sys.modules or "dask.array" in sys.modules:
        return
    modules: dict[str, Any] = sys.modules
    # xarray imports all of dask.array for one isinstance, unless it is missing when first asked for.
    # linopy installs Dask, but no command makes a Dask array.
    modules["dask.array"] = None
    gc.disable()  # imports make many objects and no garbage
    try:
        importlib.import_module("xarray").Variable("x", [0])
        importlib.import_module("tepstor_cli.stages")
    finally:
        del modules["dask.array"]
        gc.freeze()
        gc.enable()
