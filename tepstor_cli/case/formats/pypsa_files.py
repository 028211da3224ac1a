"""The components of a PyPSA network, from a NetCDF file or a CSV folder, without PyPSA."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case.files.sheet import MAX_CELLS, Sheet, read_sheet
from tepstor_cli.case.files.source import Folder
from tepstor_cli.case.files.stamps import Stamps, parse_stamps
from tepstor_cli.case.findings import Findings
from tepstor_cli.case.formats.native import read_values, value_columns
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.errors import InputError

NAN, INF = np.nan, np.inf
_BRANCH = {"bus0": "", "bus1": "", "type": "", "x": 0.0, "r": 0.0, "s_nom": 0.0, "s_max_pu": 1.0}
_BRANCH |= {"num_parallel": 1.0, "active": True}
_POWER = {"p_nom": 0.0, "p_min_pu": 0.0, "p_max_pu": 1.0, "active": True}
# Component -> attribute -> PyPSA's default, for the attributes that the model takes.
USED: dict[str, dict[str, Any]] = {
    "buses": {"v_nom": 1.0, "x": 0.0, "y": 0.0, "carrier": "AC", "control": "", "zone": "", "country": ""},
    "lines": _BRANCH | {"length": 0.0},
    "transformers": _BRANCH | {"tap_ratio": 1.0, "phase_shift": 0.0},
    "line_types": {"x_per_length": NAN, "r_per_length": NAN},
    "generators": _POWER
    | {
        "bus": "",
        "carrier": "",
        "control": "",
        "sign": 1.0,
        "marginal_cost": 0.0,
        "marginal_cost_quadratic": 0.0,
    },
    "loads": {"bus": "", "p_set": 0.0, "sign": -1.0, "active": True},
    "links": _POWER | {"bus0": "", "bus1": "", "bus2": ""},
    "storage_units": _POWER
    | {"bus": "", "p_min_pu": -1.0, "max_hours": 1.0, "marginal_cost": 0.0}
    | {"efficiency_store": 1.0, "efficiency_dispatch": 1.0},
    "shunt_impedances": {"bus": "", "g": 0.0, "sign": -1.0, "active": True},
    "stores": {},
    "processes": {},
    "global_constraints": {},
}
_INVESTMENT = {
    "capital_cost": 0.0,
    "overnight_cost": NAN,
    "fom_cost": 0.0,
    "build_year": 0.0,
    "lifetime": INF,
}
_DISPATCHED = _INVESTMENT | {"p_nom_extendable": False, "p_set": NAN}
_COMMITTED = {"committable": False, "maintainable": False, "ramp_limit_up": NAN, "ramp_limit_down": NAN}
_PASSIVE = _INVESTMENT | {"s_nom_extendable": False, "v_ang_min": -INF, "v_ang_max": INF}
# Likewise for the attributes that change PyPSA's optimum but not ours.
IGNORED: dict[str, dict[str, Any]] = {
    "lines": _PASSIVE,
    "transformers": _PASSIVE | {"phase_shift_min": 0.0, "phase_shift_max": 0.0},
    "generators": _DISPATCHED | _COMMITTED | {"e_sum_min": -INF, "e_sum_max": INF},
    "links": _DISPATCHED
    | _COMMITTED
    | {"efficiency": 1.0, "marginal_cost": 0.0, "marginal_cost_quadratic": 0.0, "delay": 0.0},
    "storage_units": _DISPATCHED
    | {"inflow": 0.0, "standing_loss": 0.0, "state_of_charge_initial": 0.0, "cyclic_state_of_charge": False}
    | {"state_of_charge_set": NAN, "marginal_cost_quadratic": 0.0, "marginal_cost_storage": 0.0, "sign": 1.0},
}
_WEIGHTINGS = ("objective", "generators", "stores", "weightings")


@dataclass
class Components:
    """`static` tables have every attribute of USED and IGNORED; `series` have a row for each snapshot."""

    name: str
    static: dict[str, pd.DataFrame] = field(default_factory=dict)
    series: dict[tuple[str, str], pd.DataFrame] = field(default_factory=dict)
    places: dict[str, Callable[[int], str]] = field(default_factory=dict)
    stamps: Stamps | None = None
    weighted: bool = False

    def set_static(self, component: str, ids: pd.Index, given: dict[str, Any]) -> None:
        columns = {}
        for attribute, default in _attributes(component).items():
            values = pd.Series(given.get(attribute, default), index=ids)
            absent = values.isna() | (values == "") if isinstance(default, str) else values.isna()
            columns[attribute] = values.astype(object).where(~absent, default).astype(type(default))
        self.static[component] = pd.DataFrame(columns, index=ids)


def _attributes(component: str) -> dict[str, Any]:
    return USED[component] | IGNORED.get(component, {})


def _several_periods(name: str) -> InputError:
    return InputError(f"{name} has investment periods or scenarios. Export the network of one of them.")


def from_csv(folder: Folder, settings: CaseConfig, findings: Findings) -> Components:
    network = Components(Path(folder.label).name)
    for component in USED:
        if component not in folder:
            network.set_static(component, pd.Index([], dtype=str), {})
            continue
        attributes = _attributes(component)
        sheet = read_sheet(folder[component], ["name", *attributes], settings, findings)
        if sheet.find("scenario") is not None:
            raise _several_periods(sheet.name)
        given: dict[str, Any] = {}
        for attribute, default in attributes.items():
            if (at := sheet.find(attribute)) is None:
                continue
            if isinstance(default, float):
                given[attribute] = sheet.numbers([at], required=False)[:, 0]
            else:
                given[attribute] = sheet.flags(at) if isinstance(default, bool) else sheet.text(at)
        network.places[component] = sheet.place
        network.set_static(component, sheet.ids(sheet.find("name") or 0), given)

    labels = _csv_snapshots(folder, network, settings, findings) if "snapshots" in folder else []
    for name in folder.tables:
        component, _, attribute = name.partition("-")
        if "piecewise" in attribute or attribute.endswith("-pw"):
            findings.warn(f"{folder[name]}: piecewise curves are ignored.")
        elif component in USED and attribute in _attributes(component):
            sheet = read_sheet(folder[name], ["snapshot"], settings, findings)
            label = _label_column(sheet)
            rows = sheet.text(label)
            if not any(rows == expected for expected in labels):
                raise InputError(_snapshot_mismatch(sheet.name, sheet.place, rows, labels))
            columns = value_columns(sheet, [label])
            if attribute in USED[component]:
                values = read_values(sheet, list(columns.values()))
            else:
                values = pd.DataFrame(
                    sheet.numbers(list(columns.values()), required=False), columns=list(columns)
                )
            network.series[component, attribute] = values
    return network


def _csv_snapshots(
    folder: Folder, network: Components, settings: CaseConfig, findings: Findings
) -> list[list[str]]:
    """Read the snapshots, and return the ways in which a series may label its rows."""
    sheet = read_sheet(folder["snapshots"], ["snapshot", "name", *_WEIGHTINGS], settings, findings)
    if sheet.find("period") is not None:
        raise _several_periods(sheet.name)
    cells = sheet.text(sheet.find("snapshot", "name") or 0)
    weights = [at for name in _WEIGHTINGS if (at := sheet.find(name)) is not None]
    network.weighted = bool((sheet.numbers(weights) != 1).any())
    if len(cells) > 1 and not all(re.fullmatch(r"\d{1,4}", cell) for cell in cells):
        network.stamps = parse_stamps(cells, sheet.name, sheet.place, settings.date_order)
    return [sheet.text(_label_column(sheet)), cells]


def _label_column(sheet: Sheet) -> int:
    """The column that labels the snapshots: PyPSA leaves it without a header, or calls it snapshot."""
    unnamed = (
        at for at, name in enumerate(sheet.header) if name in ("", "snapshot") and sheet.has_digits(at)
    )
    return next(unnamed, 0)


def _snapshot_mismatch(
    name: str, place: Callable[[int], str], rows: list[str], labels: list[list[str]]
) -> str:
    expected = next((option for option in labels if option[:1] == rows[:1]), labels[0] if labels else [])
    for row, (found, wanted) in enumerate(zip(rows, expected, strict=False)):
        if found != wanted:
            return f"{place(row)} has {found!r} where snapshots.csv has {wanted!r}. Give both the same rows."
    return f"{name} has {len(rows)} rows, but snapshots.csv has {len(expected)}. Give both the same rows."


def from_netcdf(path: Path, findings: Findings) -> Components:
    import xarray as xr

    try:
        with xr.open_dataset(path, engine="netcdf4", decode_cf=False, create_default_indexes=False) as raw:
            if sum(variable.size for variable in raw.variables.values()) > MAX_CELLS:
                raise InputError(
                    f"{path.name} holds more than {MAX_CELLS:,} values. Keep only what you plan with."
                )
            return _components(xr.decode_cf(raw, decode_timedelta=False), path.name, findings)
    except (OSError, RuntimeError, ValueError, TypeError, KeyError, OverflowError) as error:
        raise InputError(f"{path} is not a readable PyPSA file ({error}). Export it again.") from None


def _components(dataset: Any, name: str, findings: Findings) -> Components:
    if "buses_i" not in dataset.variables:
        raise InputError(f"{name} is not a PyPSA network: it has no buses. Use Network.export_to_netcdf.")
    if "snapshots_period" in dataset.variables or dataset.sizes.get("scenario"):
        raise _several_periods(name)

    def labels(variable: str) -> pd.Index:
        values = dataset[variable].to_numpy() if variable in dataset.variables else np.array([])
        return pd.Index(values.astype(str), dtype=str)

    network = Components(name)
    for component in USED:
        given = {}
        for attribute in _attributes(component):
            if (static := f"{component}_{attribute}") in dataset.variables:
                given[attribute] = dataset[static].to_numpy()
            if (varying := f"{component}_t_{attribute}") in dataset.variables:
                values = dataset[varying].transpose("snapshots", ...).to_numpy().astype(float)
                network.series[component, attribute] = pd.DataFrame(values, columns=labels(f"{varying}_i"))
        network.set_static(component, labels(f"{component}_i"), given)
        network.places[component] = lambda row, component=component: f"{name} {component} row {row + 1}"  # type: ignore[misc]
    piecewise = [variable for variable in dataset.data_vars if re.search("piecewise|_pw_", str(variable))]
    findings.warn_about(piecewise, f"{name}: piecewise curves are ignored")
    weights = [f"snapshots_{weight}" for weight in _WEIGHTINGS if f"snapshots_{weight}" in dataset.variables]
    network.weighted = any(bool((dataset[weight] != 1).any()) for weight in weights)
    times = dataset.get("snapshots_snapshot", dataset.get("snapshots"))
    if times is not None and times.dtype.kind == "M" and times.size > 1:
        network.stamps = Stamps(
            name, pd.DatetimeIndex(times.to_numpy()), lambda row: f"{name} snapshot {row + 1}"
        )
    return network
