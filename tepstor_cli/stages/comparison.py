"""The stage `compare`. It only reads the runs."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from tepstor_cli.artifacts import read_artifact, write_text, writing_to
from tepstor_cli.case import Case, make_case
from tepstor_cli.config import Config
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.config.loading import SAVED_CONFIG, read_config
from tepstor_cli.config.saved import change_paths, copy_of
from tepstor_cli.errors import InputError
from tepstor_cli.events import Control, Event
from tepstor_cli.run.context import RunContext
from tepstor_cli.run.staleness import inputs
from tepstor_cli.run.staleness.artifact import Artifact
from tepstor_cli.run.staleness.corrections import PAYOFF_YEARS
from tepstor_cli.run.survey import survey

if TYPE_CHECKING:
    from rich.console import RenderableType

    from tepstor_cli.report.comparison import ComparedRun

Plans = dict[int, xr.Dataset]


@dataclass(frozen=True)
class Comparison:
    """`summary` is what `compare --json` prints, and `tables` can be printed with rich."""

    summary: dict[str, Any]
    tables: RenderableType
    files: list[Path]


def compare(
    runs: Iterable[str | os.PathLike[str]],
    *,
    out: str | os.PathLike[str] | None = None,
    cross: bool = False,
    year: int | None = None,
    jobs: int | None = None,
    on_event: Callable[[Event], None] | None = None,
) -> Comparison:
    """Set the plans of two or more run folders side by side. With `out`, write the page there.

    `out` is an HTML file, or else a folder that gets `index.html`. With `cross`, each plan is dispatched in
    each run's future on `jobs` cores: in `year`, or else in all years that runs share.
    """
    from tepstor_cli.report.comparison import comparison_page, comparison_summary, comparison_tables
    from tepstor_cli.report.tables.settings import shortest_ends

    if year is not None and not cross:
        raise InputError("--year chooses the year of --cross. Give that too, or leave --year out.")
    folders = _folders([runs] if isinstance(runs, str | os.PathLike) else runs)
    pages = [] if out is None else [_page_path(Path(out).expanduser(), folders)]
    names = shortest_ends(map(os.path.abspath, folders))
    compared = [_read(folder, names[os.path.abspath(folder)]) for folder in folders]
    costs = []
    if cross:
        from tepstor_cli.run.cross_costs import cross_costs

        costs = cross_costs(compared, year, jobs, Control(on_event) if on_event else Control())
    summary = comparison_summary(compared, costs)
    for page in pages:
        with writing_to(page):
            write_text(page, comparison_page(compared, summary))
    return Comparison(summary, comparison_tables(summary), pages)


def _folders(runs: Iterable[str | os.PathLike[str]]) -> list[Path]:
    folders = [Path(run).expanduser() for run in runs]
    if len(folders) < 2:
        raise InputError("Give two or more run folders to compare.")
    for position, folder in enumerate(folders):
        if not os.path.isfile(folder / SAVED_CONFIG):
            why = f"it has no {SAVED_CONFIG}" if os.path.isdir(folder) else "there is no such folder"
            raise InputError(f"{folder} is not a run folder: {why}. Give a folder that `tepstor run` wrote.")
        if any(folder.samefile(earlier) for earlier in folders[:position]):
            raise InputError(f"{folder} is given twice. Give each run once.")
    return folders


def _page_path(out: Path, folders: list[Path]) -> Path:
    page = out if out.suffix.casefold() in (".html", ".htm") else out / "index.html"
    for folder in folders:
        if page.resolve().is_relative_to(folder.resolve()):
            raise InputError(
                f"{page} is inside the run {folder}, which compare leaves alone. Choose another --out."
            )
    return page


def _read(folder: Path, name: str) -> ComparedRun:
    """The plans that its settings gave, with the case that they were made from if that is still to be had."""
    from tepstor_cli.report.comparison import ComparedRun

    config = read_config(folder / SAVED_CONFIG, (), None)
    written = sum(os.path.exists(RunContext(config, folder).path("plan", year)) for year in config.years)
    plans: Plans = {}
    case, notes, cases = None, [], []
    for run in _contexts(config, folder):
        with contextlib.suppress(InputError):
            cases.append(run.case)
            if len(current := _current_plans(run)) > len(plans):
                plans, case = current, run.case
        if len(plans) >= written:
            break
    stored = _stored_plans(config, folder) if len(plans) < written else {}
    if has_changed := len(stored) > len(plans):
        plans, case = stored, next((known for known in cases if _has_ids_of(known, stored)), None)
        notes.append(
            f"its case, {Path(config.case.path).name}, has changed or gone since it was planned. The plans "
            "are shown as they were stored" + ("." if case else ", without its names and places.")
        )
    if not plans:
        raise InputError(f"{folder} has no plan for its settings. See why with `tepstor status -o {folder}`.")
    if missing := [str(year) for year in config.years if year not in plans]:
        notes.append(f"it has no current plan for {', '.join(missing)}.")
    return ComparedRun(name, str(folder), config, case, plans, tuple(notes), not has_changed)


def _contexts(config: Config, folder: Path) -> Iterator[RunContext]:
    """With the case where the settings find it, and then with the run's copy, as it may have been edited."""

    def copied(key: str, path: str) -> str:
        copy = copy_of(key, Path(path), folder)
        return str(copy) if os.path.exists(copy) else path

    yield RunContext(config, folder)
    case = CaseConfig.model_validate(change_paths(config.case.model_dump(by_alias=True, mode="json"), copied))
    if case != config.case:
        yield RunContext(config.model_copy(update={"case": case}), folder)


def _without_hours(plan: xr.Dataset) -> xr.Dataset:
    """They are nearly all of a plan's memory."""
    return plan.drop_dims("hour", errors="ignore")


def _current_plans(run: RunContext) -> Plans:
    return {
        stage.year: _without_hours(plan)
        for stage, plan in survey(run)
        if stage.stage == "benders" and stage.year and plan is not None
    }


def _stored_plans(config: Config, folder: Path) -> Plans:
    """The years, from the first on, whose plans suit the settings, the days and each other."""
    run, plans, previous = RunContext(config, folder, case=make_case("")), Plans(), None
    listed = () if config.security.outages in (None, "all") else ("security.outages",)
    ignored = ("the case's ", PAYOFF_YEARS, *listed, *inputs.METHOD_KEYS)
    with contextlib.suppress(FileNotFoundError, InputError):
        days = read_artifact(run.path("days"))
        for year in config.years:
            file = Artifact(run, run.path("plan", year), inputs.plan_inputs(run, year, days, previous))
            if (previous := file.find(ignored).dataset) is None:
                break
            plans[year] = _without_hours(previous)
    return plans


def _has_ids_of(case: Case, plans: Plans) -> bool:
    tables = {"bus": case.buses, "branch": case.branches, "candidate": case.candidates}
    return all(
        plan.indexes[name].isin(table.index).all()
        for plan in plans.values()
        for name, table in tables.items()
        if name in plan.indexes
    )
