"""The state of every stage in a run folder. Nothing here writes or solves."""

import json
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import xarray as xr

from tepstor_cli.artifacts import holder_of
from tepstor_cli.days import select_days
from tepstor_cli.errors import InputError
from tepstor_cli.run.checkpoints import find_checkpoint
from tepstor_cli.run.context import RunContext
from tepstor_cli.run.making.days import days_file
from tepstor_cli.run.making.horizon import find_horizon, horizon_file, wants_foresight
from tepstor_cli.run.making.network import lacks_matrix, network_files
from tepstor_cli.run.making.year import PlanningYear, validation_file, without_hours
from tepstor_cli.run.staleness.artifact import Artifact, Found
from tepstor_cli.run.staleness.inputs import explanation_inputs, needs_inputs

State = Literal["current", "stale", "running", "interrupted", "missing"]

_ARTIFACTS = {"warmstart": "warmstart", "benders": "plan", "validate": "validation"}


@dataclass(frozen=True)
class StageStatus:
    """`stage` is a command's name, or `foresight`.

    `detail` says why it is stale, who runs it, or how its plan ended. `pruned` is as in its plan.
    """

    stage: str
    year: int | None
    state: State
    path: Path
    gap: float | None = None
    detail: str = ""
    pruned: str | None = None


# A stage's status, and its result if that holds for the present inputs.
Surveyed = tuple[StageStatus, xr.Dataset | None]


def survey(run: RunContext) -> Iterator[Surveyed]:
    for network in network_files(run):
        yield _status("build-ptdf", network.folder_year, network.find(data=False))
    found = days_file(run).find()
    yield _status("select-days", None, found)
    blocker, harden = "", run.config.benders.harden
    try:
        days = select_days(run.case, run.config.days) if found.dataset is None else found.dataset
    except InputError as error:  # such as a network without time series
        days, blocker = xr.Dataset(), str(error)
    horizon = find_horizon(run, days) if not blocker and wants_foresight(run, days) else None
    myopic: xr.Dataset | None = None  # the latest year-by-year plan
    in_use: xr.Dataset | None = None  # the same, or that with foresight
    for year in run.config.years:
        if os.path.exists(path := run.path("needs", year)):
            needs = Artifact(run, path, needs_inputs(run, year, in_use))
            yield _status("needs", year, Found(path, reason=blocker) if blocker else needs.find())
        if blocker:
            yield from _blocked(run, ("warmstart", "benders", "validate"), year, blocker)
            continue
        myopic, in_use = without_hours(myopic), without_hours(in_use)
        planning, previous = PlanningYear(run, year, days, myopic), in_use
        yield _status("warmstart", year, planning.warm_start_file.find(), planning.warm_start_file)
        planned, myopic = _status("benders", year, planning.find_plan(), planning.plan_file, harden)
        if myopic is None:
            myopic = planning.plan_file.beside("interrupted").find_plan().dataset
        in_use = myopic
        if horizon and horizon.plans:
            planned, in_use = _status("benders", year, horizon.plans[year])
        yield planned, in_use
        if in_use is None or in_use.attrs["status"] == "interrupted":
            blocker = f"the plan for {year} is {planned.state}"
            yield from _blocked(run, ("validate",), year, blocker)
            continue
        file = validation_file(run, year, days, in_use)
        yield _status("validate", year, file.find(), file)
        if _was_started(path := run.path("explanation", year)):
            file = Artifact(run, path, explanation_inputs(run, year, days, in_use, previous))
            yield _status("explain", year, file.find(), file)
    if horizon:
        yield _status("foresight", None, horizon, horizon_file(run, days), harden)


def _status(
    stage: str, year: int | None, found: Found, resumable: Artifact | None = None, harden: bool = False
) -> Surveyed:
    """If nothing current was found, a checkpoint beside `resumable` may show unfinished work."""
    attributes = {} if found.dataset is None else found.dataset.attrs
    gap = attributes.get("gap", math.inf)
    state: State = "stale" if found.reason else "missing"
    detail = found.reason
    if found.current is not None:
        state, detail = "current", _outcome(stage, found.current)
    elif resumable is not None:
        saved = find_checkpoint(resumable, harden=harden, data=False)
        # A finished plan keeps its checkpoint, so only a newer one means unfinished work.
        if saved.dataset is not None and (found.dataset is None or _newer(saved.path, found.path)):
            state, gap = "interrupted", saved.dataset.attrs["checkpoint_gap"]
            detail = "continues from its checkpoint"
    if holder := holder_of(found.path):
        state, detail = "running", holder
    known_gap = float(gap) if math.isfinite(gap) else None
    return StageStatus(
        stage, year, state, found.path, known_gap, detail, attributes.get("pruned")
    ), found.dataset


def _outcome(stage: str, result: xr.Dataset) -> str:
    if stage == "build-ptdf" and lacks_matrix(result):
        return "without the dense matrix, which build-ptdf adds"
    if stage == "validate":
        return f"{int(result['served'].sum())} of {result.sizes['day']} days served"
    if stage == "explain":
        return f"{result.sizes['project']} of {result.attrs['projects_in_plan']} projects"
    if stage in ("benders", "foresight"):
        is_by_passes = result.attrs.get("all_days") and not json.loads(result.attrs["goal"])["harden"]
        days = ", on all days" if is_by_passes else ", hardened"
        return result.attrs["status"] + days * bool(result.attrs.get("hardened"))
    return ""


def _blocked(run: RunContext, stages: tuple[str, ...], year: int, reason: str) -> Iterator[Surveyed]:
    """These stages and any explanation, whose inputs cannot be known for this `reason`."""
    for stage in stages:
        path = run.path(_ARTIFACTS[stage], year)
        yield _status(stage, year, Found(path, reason=reason if os.path.exists(path) else ""))
    if _was_started(path := run.path("explanation", year)):
        yield _status("explain", year, Found(path, reason=reason))


def _was_started(path: Path) -> bool:
    return bool(holder_of(path)) or os.path.exists(path) or os.path.exists(path.with_suffix(".checkpoint.nc"))


def _newer(first: Path, second: Path) -> bool:
    try:
        return first.stat().st_mtime_ns > second.stat().st_mtime_ns
    except FileNotFoundError:
        return True
