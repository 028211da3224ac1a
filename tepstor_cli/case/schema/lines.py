"""Candidate AC lines, and the network in which some of them are built."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case.schema.case import COLUMNS, Case, complete


def is_line(case: Case) -> np.ndarray:
    """By candidate."""
    return (case.candidates["kind"] == "line").to_numpy()


def circuits(case: Case, candidate_units: Any) -> pd.DataFrame:
    """A row for each circuit of these units, named `id#1`, `id#2` and so on, with its `candidate`."""
    count = np.rint(is_line(case) * np.asarray(candidate_units)).astype(int).clip(min=0)
    rows = case.candidates.iloc[np.repeat(np.arange(len(count)), count)]
    number = rows.groupby(level=0).cumcount() + 1
    ids = [f"{name}#{at}" for name, at in number.items()]
    return rows.assign(candidate=rows.index, number=number.to_numpy()).set_axis(pd.Index(ids, dtype=str))


def with_lines(case: Case, candidate_units: Any) -> Case:
    """The case in which these circuits are branches, after its own. They can be lost, but not upgraded.

    The candidates gain the column `circuits`. A case without candidate lines stays as it is.
    """
    if not is_line(case).any():
        return case
    assert "circuits" not in case.candidates
    units = np.clip(is_line(case) * np.asarray(candidate_units), 0, case.candidates["max_units"].to_numpy())
    new = circuits(case, units)
    new = new.assign(from_bus=new["bus"], rating_mw=new["unit_mw"], max_upgrade_level=0.0)
    return replace(
        case,
        branches=pd.concat([case.branches, complete(new, COLUMNS["branches"])]),
        candidates=case.candidates.assign(circuits=units),
        outages=(*case.outages, *new.index),
    )


def with_lines_of(case: Case, plan: Any) -> Case:
    """The network of a plan's dataset, or of None."""
    if plan is None or "candidate_units" not in plan or not is_line(case).any():
        return case
    units = plan["candidate_units"].to_series().reindex(case.candidates.index)
    return with_lines(case, np.nan_to_num(units.to_numpy(float)))


def with_lines_fixed(case: Case) -> Case:
    """A case in one year, in which a line's units can only be the circuits that its network has."""
    if not (lines := is_line(case)).any():
        return case
    table = case.candidates
    units = np.minimum(table["max_units"], table.get("circuits", 0.0))
    limits = {name: table[name].mask(lines, units) for name in ("min_units", "max_units")}
    return replace(case, candidates=table.assign(**limits))
