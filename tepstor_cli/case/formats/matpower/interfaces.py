"""MATPOWER's interface limits: `if.map` has rows of (interface, branch row), and `if.lims` their limits."""

import numpy as np
import pandas as pd

from tepstor_cli.case.findings import Findings
from tepstor_cli.case.formats.matpower.matlab import Fields
from tepstor_cli.errors import InputError


def read_interfaces(fields: Fields, file: str, branches: pd.Index, findings: Findings) -> pd.DataFrame:
    """Rows for `add_interfaces`. A negative branch row counts the flow the other way."""
    members = _matrix(fields, file, "if.map", ["id", "row"])
    limits = _matrix(fields, file, "if.lims", ["id", "min_mw", "max_mw"])
    is_known = members["row"].abs().isin(range(1, len(branches) + 1))
    faults = (
        (members, ~is_known, f"there is no such row among the {len(branches):,} of mpc.branch. Correct it."),
        (limits, limits["id"].duplicated(), "that interface has limits already. Remove one row."),
        (limits, ~limits["id"].isin(members["id"]), "that interface has no branch in mpc.if.map. Add some."),
    )
    for table, wrong, fault in faults:
        findings.rows(wrong, [f"{place}: {fault}" for place in table["place"]].__getitem__)
    is_limited = members["id"].isin(limits["id"])
    findings.warn_about(
        members["id"][~is_limited].unique(), f"{file}: mpc.if.lims has no limits for interfaces"
    )
    members = members[is_known & is_limited]
    members = members.assign(
        branch=branches[members["row"].abs().to_numpy(int) - 1], weight=np.sign(members["row"])
    )
    summed = members.groupby(["id", "branch"], sort=False, as_index=False)["weight"].sum()
    return summed.merge(limits.drop_duplicates("id"), on="id")


def _matrix(fields: Fields, file: str, name: str, columns: list[str]) -> pd.DataFrame:
    values = fields.values.get(name, np.empty((0, 0)))
    if isinstance(values, np.ndarray) and not values.size:
        values = np.empty((0, len(columns)))
    if not isinstance(values, np.ndarray) or values.shape[1:] != (len(columns),) or np.isnan(values).any():
        raise InputError(f"{file}: mpc.{name} must be a matrix of numbers with {len(columns)} columns.")
    table, lines = pd.DataFrame(values, columns=columns), fields.lines.get(name)
    places = [
        f"{file} line {lines[at]}" if lines else f"{file} mpc.{name} row {at + 1}" for at in table.index
    ]
    return table.assign(id=[f"{number:.15g}" for number in table["id"]], place=places)
