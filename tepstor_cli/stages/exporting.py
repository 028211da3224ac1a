"""The planned grid, for other tools."""

from __future__ import annotations

from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.artifacts import replacing, write_text
from tepstor_cli.case import Case
from tepstor_cli.case.export.matpower import Hour, m_text, matpower_fields, write_mat
from tepstor_cli.case.export.pypsa import pypsa_dataset
from tepstor_cli.case.export.upgraded import upgraded_case
from tepstor_cli.case.scaling import ScaledCase
from tepstor_cli.errors import InputError
from tepstor_cli.network import Network
from tepstor_cli.stages.plans import finished_plan
from tepstor_cli.stages.study import Study


def export(study: Study, year: int, to: Literal["matpower", "pypsa"]) -> list[Path]:
    """Write the year's upgraded grid and its storage under `export/`. Plans the year first if need be."""
    if to not in ("matpower", "pypsa"):
        raise InputError(f"Cannot export to {to!r}. Choose matpower or pypsa.")
    plan, config = finished_plan(study, year), study.config
    case = upgraded_case(
        study._case, config, plan["upgrade_level"].to_numpy(), plan["storage_units"].to_numpy()
    )
    scaled = ScaledCase(case, config.growth, year)
    slack = _slack_with_generator(case, Network(case, config.ptdf))
    stem = study.out / "export" / f"grid_{year}"
    if to == "pypsa":
        if case.generators["fixed_cost_per_hour"][case.generators["in_service"]].any():
            study._say("PyPSA's objective will lack the generators' fixed costs per hour.", warning=True)
        with replacing(stem.with_suffix(".nc")) as draft:
            try:
                pypsa_dataset(case, scaled, slack).to_netcdf(draft, engine="netcdf4")
            except RuntimeError as error:  # how netCDF4 reports a full disk
                raise OSError(str(error)) from error
        return [stem.with_suffix(".nc")]
    hour = _peak_hour(plan)
    remark = f"The {year} plan on {hour.day:%Y-%m-%d} at {hour.hour:02}:00, the highest load of its days."
    study._say(f"A MATPOWER case holds one hour. {remark}")
    fields = matpower_fields(case, scaled, hour, slack)
    write_text(stem.with_suffix(".m"), m_text(fields, stem.name, remark))
    with replacing(stem.with_suffix(".mat")) as draft:
        write_mat(fields, draft)
    return [stem.with_suffix(".m"), stem.with_suffix(".mat")]


def _slack_with_generator(case: Case, network: Network) -> np.ndarray:
    """A bus for each island: ours, unless it lacks the generator that other tools need there."""
    running = case.generators["bus"][case.generators["in_service"]]
    preference = 2 * case.buses.index.isin(running) + np.isin(np.arange(len(case.buses)), network.slack)
    order = np.argsort(-preference, kind="stable")
    return order[np.unique(network.island[order], return_index=True)[1]]


def _peak_hour(plan: xr.Dataset) -> Hour:
    at = plan.isel(plan["load"].argmax(("day", "hour")))  # type: ignore[arg-type]

    def optional(name: str) -> np.ndarray:
        return at[name].to_numpy() if name in at else np.zeros(0)

    new = (at["discharge"] - at["charge"]).to_numpy()[plan["storage_units"].to_numpy() > 0]
    storage = np.append(optional("existing_discharge") - optional("existing_charge"), new)
    day = pd.Timestamp(at["day"].to_numpy()[()])
    return Hour(day, int(at["hour"]), at["generation"].to_numpy(), storage, optional("link_flow"))
