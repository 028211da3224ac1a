"""What a format cannot hold of a study, in a sentence each."""

from collections.abc import Iterator

import pandas as pd

from tepstor_cli.case.findings import name_some
from tepstor_cli.case.schema.case import Case
from tepstor_cli.config.schema import Config


def omitted_from_pypsa(case: Case, config: Config) -> Iterator[str]:
    """For an `upgraded_case`."""
    storage = case.storage
    if case.generators["fixed_cost_per_hour"][case.generators["in_service"]].any():
        yield "PyPSA's objective will lack the generators' fixed costs per hour."
    if config.security.outages is not None:
        yield "A PyPSA network holds no outages or emergency ratings, so it may run for less."
    yield from omitted_interfaces(case, pd.Index([]))
    if config.storage.midnight == "cyclic" and len(storage) and len(case.dates) > 1:
        yield "PyPSA's storage is cyclic over all days together, not within each, so it may run for less."
    is_mixed = (storage["inflow_mw"] > 0) & (storage["charge_mw"] != 0) & (storage["charge_cost_per_mwh"] > 0)
    if is_mixed.any():
        yield f"PyPSA's objective will lack the cost of charging {name_some(storage.index[is_mixed])}."


def omitted_interfaces(case: Case, written: pd.Index) -> Iterator[str]:
    if len(names := pd.Index(case.interfaces["interface"].unique()).difference(written, sort=False)):
        yield f"The file cannot hold these interfaces, so its flows may exceed them: {name_some(names)}."
