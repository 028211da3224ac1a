"""The stage `report`."""

from __future__ import annotations

import contextlib
import json
import platform
import shutil
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tepstor_cli import __version__
from tepstor_cli.artifacts import locked, write_text, writing_to
from tepstor_cli.case.checks.doubts import doubts
from tepstor_cli.case.findings import Doubt
from tepstor_cli.errors import InputError
from tepstor_cli.run.context import RunContext
from tepstor_cli.run.making.outages import outage_summaries
from tepstor_cli.run.pruning import pruning_advice
from tepstor_cli.run.survey import StageStatus, Surveyed, survey
from tepstor_cli.stages.study import Study, context_of

if TYPE_CHECKING:
    import xarray as xr
    from rich.console import RenderableType

    from tepstor_cli.report import Run

_LIBRARIES = ("highspy", "gurobipy", "linopy", "numpy", "scipy", "pandas", "xarray")
_NOUNS = {
    "warmstart": "warm start",
    "benders": "plan",
    "validate": "year-round check",
    "explain": "explanation",
    "needs": "list of needs",
}


@dataclass(frozen=True)
class Report:
    """`summary` is the content of `summary.json`, and `tables` can be printed with rich."""

    summary: dict[str, Any]
    tables: RenderableType
    files: list[Path]


def report(study: Study, *, page: bool = True) -> Report:
    """Write `report/` from the results that hold for the study's inputs. It solves nothing."""
    run = context_of(study)
    from tepstor_cli.report import summary, terminal_tables

    if not run.out.is_dir():
        raise InputError(f"There is no run in {run.out}. Make one with {run.command('run')}, or check --out.")
    folder = run.out / "report"
    with locked(folder, run.control):
        results = _gather(run)
        with writing_to(folder):
            files = _publish(results, folder, page)
    run.say(f"Wrote {folder / 'index.html' if page else folder}.")
    return Report(summary(results), terminal_tables(results), files)


def _gather(run: RunContext) -> Run:
    from tepstor_cli.report import Run, YearResults
    from tepstor_cli.report.data.run import without_detail

    stages = [
        (stage, without_detail(result) if stage.stage == "benders" and result is not None else result)
        for stage, result in survey(run)
    ]
    results = {(stage.stage, stage.year): result for stage, result in stages}
    years = {year: [results.get((stage, year)) for stage in _NOUNS] for year in run.config.years}
    config, case = run.config, run.case
    warnings = [*case.warnings, *doubts(case, config)]
    horizon = results.get(("foresight", None))
    plans = [plan for year in config.years if (plan := results["benders", year]) is not None]
    finished = [plan for plan in plans if plan.attrs["status"] != "interrupted"]
    return Run(
        config,
        case,
        results["select-days", None],
        {year: YearResults(*found) for year, found in years.items() if any(x is not None for x in found)},
        tuple(_missing(run, stages)),
        _provenance(run, stages),
        doubts=tuple(dict.fromkeys(str(text) for text in warnings if isinstance(text, Doubt))),
        outages=() if config.security.outages is None else tuple(outage_summaries(case, config)),
        next_step=_next_step(run, results),
        horizon=horizon,
        pruning_advice=pruning_advice(run, finished if horizon is None else [horizon], "run"),
    )


def _next_step(run: RunContext, results: dict[tuple[str, int | None], xr.Dataset | None]) -> str:
    """While a plan is missing, the list of what is missing has the command."""
    years = run.config.years
    if any(results["benders", year] is None for year in years):
        return ""
    for year in years:
        if results.get(("explain", year)) is None:
            return f"Next, see what each project is worth: {run.command('explain', '--year', year)}"
    return f"Next, check the plan and its bound: {run.command('verify', '--year', years[0])}"


def _missing(run: RunContext, stages: list[Surveyed]) -> list[str]:
    planned = {stage.year: plan for stage, plan in stages if stage.stage == "benders" and plan is not None}
    on_some_days = [year for year, plan in planned.items() if not plan.attrs.get("all_days")]
    sentences, unchecked = [], []
    for stage, result in stages:
        if stage.stage == "benders" and (result is None or stage.state in ("running", "interrupted")):
            sentences.append(_describe(run, stage, shown=result is not None))
        elif result is None and (
            stage.stage == "needs" or (stage.stage == "explain" and stage.year in planned)
        ):
            sentences.append(_describe(run, stage, shown=False))
        elif stage.stage == "validate" and result is None and stage.year in on_some_days:
            if stage.state == "missing":
                unchecked.append(stage.year)
            else:
                sentences.append(_describe(run, stage, shown=False))
        elif stage.stage == "foresight" and result is None and planned:
            why = f"{stage.state}: {stage.detail}" if stage.state == "stale" else "not finished"
            sentences.append(
                f"These plans were made year by year, as foresight is {why}. "
                f"Run {run.command('benders', '--foresight')}."
            )
    if unchecked:
        sentences.append(
            f"Not checked on every day of the data: {', '.join(map(str, unchecked))}. "
            f"Run {run.command('validate', '--year', unchecked[0])}"
            + (", and so on." if unchecked[1:] else ".")
        )
    return sentences


def _describe(run: RunContext, stage: StageStatus, *, shown: bool) -> str:
    subject = f"The {_NOUNS[stage.stage]} for {stage.year}"
    command = run.command(stage.stage, "--year", stage.year)
    best = " The best one saved so far is shown." if shown else ""
    return {
        "missing": f"{subject} is missing. Run {command}.",
        "stale": f"{subject} is stale, and left out: {stage.detail}. Run {command}.",
        "running": f"{subject} is still being made.{best}",
        "interrupted": f"{subject} was interrupted.{best} Continue with {command}.",
    }[stage.state]


def _provenance(run: RunContext, stages: list[Surveyed]) -> dict[str, Any]:
    versions = {"tepstor": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    artifacts = {
        stage.path.relative_to(run.out).as_posix(): result.attrs["fingerprint"]
        for stage, result in stages
        if result is not None
    }
    return {"versions": versions, "case": run.digests, "fingerprints": artifacts}


def _publish(results: Run, folder: Path, page: bool) -> list[Path]:
    """Write aside, then move each file into place, and remove those that only an earlier report had."""
    from tepstor_cli.report import write_report

    draft, manifest = folder.with_name(".report-draft"), folder / ".files.json"
    shutil.rmtree(draft, ignore_errors=True)
    try:
        names = [path.relative_to(draft).as_posix() for path in write_report(results, draft, page=page)]
        for name in names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).replace(folder / name)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    with contextlib.suppress(FileNotFoundError, ValueError):
        outdated = set(json.loads(manifest.read_text())) - set(names)
        for path in list(folder.rglob("*")):
            if path.relative_to(folder).as_posix() in outdated:
                path.unlink()
    write_text(manifest, json.dumps(names))
    return [folder / name for name in names]
