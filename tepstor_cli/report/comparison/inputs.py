"""How the inputs of runs differ: their settings, and the tables of their cases."""

from __future__ import annotations

import filecmp
import os
from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import Any

import pandas as pd

from tepstor_cli.artifacts import fingerprint_of
from tepstor_cli.case.findings import name_some
from tepstor_cli.config.saved import change_paths
from tepstor_cli.report.comparison.runs import ComparedRun
from tepstor_cli.report.data.run import Summary
from tepstor_cli.report.tables.settings import flattened

_CASE = "the case's "


def differing_inputs(runs: Sequence[ComparedRun]) -> list[Summary]:
    """The settings that differ, and the case's tables that do. A case that only moved is no difference."""
    tables = _differing([_case_tables(run, runs) for run in runs])
    for row in tables:
        versions = list(dict.fromkeys(filter(None, row["values"])))
        row["values"] = [value and f"version {versions.index(value) + 1}" for value in row["values"]]
    seen: list[str] = []

    def first_with_same_content(key: str, path: str) -> str:
        if os.path.isabs(path):
            seen.append(path := os.path.realpath(path))
            return next(other for other in seen if _same_content(Path(other), Path(path)))
        return path

    values = []
    for run in runs:
        own = run.config.model_dump(mode="json", exclude={"jobs", "cluster", "title"})
        own["case"] = change_paths(own["case"], first_with_same_content)
        if (outages := own["security"]["outages"]) not in (None, "all"):
            own["security"]["outages"] = PurePath(first_with_same_content("", outages)).name
        values.append(dict(flattened(own)))
    return [row for row in _differing(values) if tables or not row["key"].startswith("case.")] + tables


def _same_content(first: Path, second: Path) -> bool:
    """Of two files, or two folders. What cannot be read is the same only as itself."""
    try:
        if first != second and first.is_dir():
            names = {path.name for folder in (first, second) for path in folder.iterdir()}
            return all(_same_content(first / name, second / name) for name in names)
        return first == second or filecmp.cmp(first, second, shallow=False)
    except OSError:
        return False


def _case_tables(run: ComparedRun, runs: Sequence[ComparedRun]) -> dict[str, str]:
    """The digests of the case as a plan was made from it, in the last year that all runs have, if any."""
    shared = set(run.plans).intersection(*(other.plans for other in runs))
    inputs = fingerprint_of(run.plans[max(shared or run.plans)].attrs)
    tables = {key: value for key, value in inputs.items() if key.startswith(_CASE)}
    is_listed = run.config.security.outages not in (None, "all")
    return tables | ({"the listed outages": inputs["security.outages"]} if is_listed else {})


def _differing(values: list[dict[str, Any]]) -> list[Summary]:
    rows = []
    for key in dict.fromkeys(key for own in values for key in own):
        found = [None if own.get(key) in ({}, [], "") else own.get(key) for own in values]
        if any(value != found[0] for value in found):
            rows.append({"key": key, "values": found})
    return rows


def case_changes(runs: Sequence[ComparedRun]) -> dict[str, list[str]]:
    """For each of the case's tables that differs, by run: how it differs from the first run's, in words."""
    changes = {}
    for row in _differing([_case_tables(run, runs) for run in runs]):
        tables = [getattr(run.case, row["key"].removeprefix(_CASE), None) for run in runs]
        if row["key"] == f"{_CASE}profiles":  # its series are its columns
            tables = [None if table is None else table.T for table in tables]
        changes[row["key"]] = ["the reference"] + [
            "the same" if version == row["values"][0] else _changed_rows(tables[0], table)
            for version, table in zip(row["values"][1:], tables[1:], strict=True)
        ]
    return changes


def _changed_rows(old: object, new: object) -> str:
    if not (isinstance(old, pd.DataFrame) and isinstance(new, pd.DataFrame)):
        return "different"
    shared = old.index.intersection(new.index)
    before, after = old.loc[shared].align(new.loc[shared])
    differs = (before != after) & ~(before.isna() & after.isna())
    rows = {
        "adds": new.index.difference(old.index),
        "drops": old.index.difference(new.index),
        "changes": differs.index[differs.any(axis=1)],
    }
    return "; ".join(f"{verb} {name_some(ids, 3)}" for verb, ids in rows.items() if len(ids)) or "different"
