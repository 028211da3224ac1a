"""The components of a PyPSA network, from a NetCDF file or a CSV folder, without PyPSA."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case.files.sheet import MAX_CELLS, Sheet, read_sheet
from tepstor_cli.case.files.source import File, Folder
from tepstor_cli.case.findings import Findings, name_some
from tepstor_cli.case.formats.pypsa.attributes import LABEL_TABLES, READ, defaults, is_unknown, may_have_gaps
from tepstor_cli.case.series.stamps import Stamps, parse_stamps
from tepstor_cli.case.series.table import read_values, value_columns
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.errors import InputError

_WEIGHTINGS = ("stores", "generators", "objective", "weightings")


@dataclass
class Components:
    """`static` tables have every attribute that is read or reported; `series` have a row for each snapshot.

    `curves` are piecewise attributes: for each id, rows of a share of its size and the value up to there.
    """

    name: str
    static: dict[str, pd.DataFrame] = field(default_factory=dict)
    series: dict[tuple[str, str], pd.DataFrame] = field(default_factory=dict)
    curves: dict[tuple[str, str], dict[str, np.ndarray]] = field(default_factory=dict)
    unknown: list[str] = field(default_factory=list)
    places: dict[str, Callable[[int], str]] = field(default_factory=dict)
    stamps: Callable[[], Stamps] | None = None  # may fail, which need not stop work on the grid alone
    weights: pd.DataFrame = field(default_factory=lambda: pd.DataFrame({"objective": [1.0]}))
    period: str = ""  # the investment period, if there is one

    def set_static(self, component: str, ids: pd.Index, given: dict[str, Any]) -> None:
        columns = {}
        for attribute, default in defaults(component).items():
            values = pd.Series(given.get(attribute, default), index=ids)
            absent = values.isna() | (values == "") if isinstance(default, str) else values.isna()
            columns[attribute] = values.astype(object).where(~absent, default).astype(type(default))
        self.static[component] = pd.DataFrame(columns, index=ids)

    def set_curves(self, component: str, attribute: str, points: pd.DataFrame) -> None:
        """`points` has two columns for each id, labelled (id, axis). Short curves end in empty rows."""
        curves = self.curves[component, attribute] = {}
        for name in points.columns.unique(0):
            axes = pd.DataFrame(points[name]).dropna(axis=1, how="all").dropna(how="all")
            if axes.empty:
                continue
            is_value = axes.columns.astype(str).str.casefold() == attribute
            if sorted(is_value) != [False, True] or not np.isfinite(axes.to_numpy()).all():
                raise InputError(
                    f"{self.name}: the piecewise {attribute} of {name!r} is not pairs of finite numbers. "
                    "Give each breakpoint a place and a value."
                )
            pairs = axes.to_numpy()[:, np.argsort(is_value)]
            curves[name] = pairs[np.argsort(pairs[:, 0], kind="stable")]

    def set_weights(self, snapshots: int, given: dict[str, np.ndarray]) -> None:
        """Early versions of PyPSA have one weighting for all purposes."""
        self.weights = pd.DataFrame({"objective": given.get("weightings", 1.0)} | given, range(snapshots))

    def set_period(self, by_snapshot: Iterable[object], file: str) -> None:
        if len(periods := set(map(str, by_snapshot))) > 1:
            raise InputError(
                f"{file} has several investment periods: {name_some(sorted(periods))}. Export one."
            )
        self.period = "".join(periods)

    def drop(self, component: str, is_gone: np.ndarray) -> None:
        if not is_gone.any():
            return
        ids, place, kept = (
            self.static[component].index[is_gone],
            self.places[component],
            np.flatnonzero(~is_gone),
        )
        self.static[component] = self.static[component].iloc[kept].copy()
        self.places[component] = lambda row: place(kept[row])
        for key in [key for key in self.series if key[0] == component]:
            self.series[key] = self.series[key].drop(columns=ids, errors="ignore")
        for key in [key for key in self.curves if key[0] == component]:
            self.curves[key] = {name: it for name, it in self.curves[key].items() if name not in ids}

    def refuse(self, component: str, wrong: Any, findings: Findings, fault: str) -> None:
        ids = self.static[component].index
        findings.rows(wrong, lambda row: f"{self.places[component](row)}: {ids[row]!r} {fault}")


def _has_scenarios(name: str) -> InputError:
    return InputError(f"{name} has scenarios. Export the network of one of them.")


def from_csv(folder: Folder, settings: CaseConfig, findings: Findings) -> Components:
    network = Components(Path(folder.label).name)
    for component in READ:
        if component not in folder:
            network.set_static(component, pd.Index([], dtype=str), {})
            continue
        attributes = defaults(component)
        sheet = read_sheet(folder[component], ["name", *attributes], settings, findings)
        if sheet.find("scenario") is not None:
            raise _has_scenarios(sheet.name)
        given: dict[str, Any] = {}
        for attribute, default in attributes.items():
            if (at := sheet.find(attribute)) is None:
                continue
            if isinstance(default, float):
                given[attribute] = sheet.numbers([at], required=False)[:, 0]
            else:
                given[attribute] = sheet.flags(at) if isinstance(default, bool) else sheet.text(at)
        network.places[component] = sheet.place
        id_column = sheet.find("name") or 0
        network.set_static(component, sheet.ids(id_column), given)
        read = {id_column, *map(sheet.find, given)}
        network.unknown += [
            f"{component}.{header}"
            for at, header in enumerate(sheet.header)
            if at not in read and is_unknown(component, header.casefold()) and any(sheet.text(at))
        ]

    labels = _csv_snapshots(folder, network, settings, findings) if "snapshots" in folder else []
    attached = settings.attached_files()
    for name in folder.tables:
        component, _, attribute = name.partition("-")
        if component not in READ:
            if component not in LABEL_TABLES and str(folder.tables[name][0].path) not in attached:
                network.unknown.append(name)
        elif attribute.endswith("-pw"):
            points = _csv_points(folder[name], settings, findings)
            network.set_curves(component, attribute.removesuffix("-pw"), points)
        elif attribute and is_unknown(component, attribute, hourly=True):
            network.unknown.append(f"{component}.{attribute}")
        elif isinstance(defaults(component).get(attribute), float):
            sheet = read_sheet(folder[name], ["snapshot", "timestep"], settings, findings)
            label = _label_column(sheet)
            rows = sheet.text(label)
            if not any(rows == expected for expected in labels):
                raise InputError(_snapshot_mismatch(sheet, rows, labels))
            columns = value_columns(
                sheet, [label, *[0] * (bool(network.period) and sheet.header[0] == "period")]
            )
            if not may_have_gaps(component, attribute):
                values = read_values(sheet, list(columns.values()))
            else:
                numbers = sheet.numbers(list(columns.values()), required=False)
                values = pd.DataFrame(numbers, columns=list(columns))
            network.series[component, attribute] = values
    return network


def _csv_points(file: File, settings: CaseConfig, findings: Findings) -> pd.DataFrame:
    """The file has two headers: the ids, and under them the two axes of each."""
    ids, sheet = (read_sheet(file, [corner], settings, findings) for corner in ("name", "attribute"))
    pairs = zip(ids.header, sheet.header, strict=False)
    labels = {at: pair for at, pair in enumerate(pairs) if at and all(pair)}
    if not labels or (len(ids), len(ids.header)) != (len(sheet) + 1, len(sheet.header)):
        raise InputError(f"{sheet.name} needs a row of names, then one of attributes. Export it again.")
    columns = pd.MultiIndex.from_tuples(list(labels.values()))
    return pd.DataFrame(sheet.numbers(list(labels), required=False), columns=columns)


def _csv_snapshots(
    folder: Folder, network: Components, settings: CaseConfig, findings: Findings
) -> list[list[str]]:
    """Read the snapshots, and return the ways in which a series may label its rows."""
    sheet = read_sheet(
        folder["snapshots"], ["snapshot", "timestep", "name", *_WEIGHTINGS], settings, findings
    )
    if (period := sheet.find("period")) is not None:
        network.set_period(sheet.text(period), sheet.name)
    cells = sheet.text(sheet.find("timestep", "snapshot", "name") or 0)
    weights = {name: at for name in _WEIGHTINGS if (at := sheet.find(name)) is not None}
    network.set_weights(len(cells), dict(zip(weights, sheet.numbers(list(weights.values())).T, strict=True)))
    if len(cells) > 1 and not all(re.fullmatch(r"\d{1,4}", cell) for cell in cells):
        network.stamps = lambda: parse_stamps(cells, sheet.name, sheet.place, settings.date_order)
    return [sheet.text(_label_column(sheet)), cells]


def _label_column(sheet: Sheet) -> int:
    """The column that labels the snapshots: PyPSA leaves it without a header, or calls it snapshot."""
    unnamed = [at for at, name in enumerate(sheet.header) if name in ("", "snapshot", "timestep")]
    return next(filter(sheet.has_digits, unnamed), 0)


def _snapshot_mismatch(sheet: Sheet, rows: list[str], labels: list[list[str]]) -> str:
    name, place = sheet.name, sheet.place
    expected = next((option for option in labels if option[:1] == rows[:1]), labels[0] if labels else [])
    for row, (found, wanted) in enumerate(zip(rows, expected, strict=False)):
        if found != wanted:
            return f"{place(row)} has {found!r} where snapshots.csv has {wanted!r}. Give both the same rows."
    return f"{name} has {len(rows)} rows, but snapshots.csv has {len(expected)}. Give both the same rows."


def from_netcdf(path: Path) -> Components:
    import xarray as xr

    try:
        with xr.open_dataset(path, engine="netcdf4", decode_cf=False, create_default_indexes=False) as raw:
            if sum(variable.size for variable in raw.variables.values()) > MAX_CELLS:
                raise InputError(
                    f"{path.name} holds more than {MAX_CELLS:,} values. Keep only what you plan with."
                )
            return _components(xr.decode_cf(raw, decode_timedelta=False), path.name)
    except (OSError, RuntimeError, ValueError, TypeError, KeyError, OverflowError) as error:
        raise InputError(f"{path} is not a readable PyPSA file ({error}). Export it again.") from None


def _components(dataset: Any, name: str) -> Components:
    if "buses_i" not in dataset.variables:
        raise InputError(f"{name} is not a PyPSA network: it has no buses. Use Network.export_to_netcdf.")
    if dataset.sizes.get("scenario"):
        raise _has_scenarios(name)

    def labels(variable: str) -> pd.Index:
        values = dataset[variable].to_numpy() if variable in dataset.variables else np.array([])
        return pd.Index(values.astype(str), dtype=str)

    network = Components(name)
    network.set_period(labels("snapshots_period"), name)
    for component in READ:
        given = {}
        for attribute, default in defaults(component).items():
            if (static := f"{component}_{attribute}") in dataset.variables:
                given[attribute] = dataset[static].to_numpy()
            if (varying := f"{component}_t_{attribute}") in dataset.variables and isinstance(default, float):
                values = dataset[varying].transpose("snapshots", ...).to_numpy().astype(float)
                network.series[component, attribute] = pd.DataFrame(values, columns=labels(f"{varying}_i"))
        network.set_static(component, labels(f"{component}_i"), given)
        network.places[component] = lambda row, component=component: f"{name} {component} row {row + 1}"  # type: ignore[misc]
    for variable in map(str, dataset.data_vars):
        found = re.fullmatch(rf"({'|'.join(READ)})_(t_|pw_)?(.+)", variable)
        if found and found[2] == "pw_":
            points = dataset[variable].stack(curve=(f"{variable}_i", f"{variable}_attr_i")).to_pandas()
            network.set_curves(found[1], found[3], points.astype(float))
        elif (
            is_unknown(found[1], found[3], hourly=bool(found[2]))
            if found
            else not variable.startswith(LABEL_TABLES)
        ):
            values = dataset[variable].to_numpy()
            if (pd.notna(values) & (values != "")).any():
                network.unknown.append(f"{found[1]}.{found[3]}" if found else variable)
    weights = {
        it: dataset[f"snapshots_{it}"].to_numpy() for it in _WEIGHTINGS if f"snapshots_{it}" in dataset
    }
    network.set_weights(dataset.sizes.get("snapshots", 1), weights)
    times = dataset.get("snapshots_timestep", dataset.get("snapshots_snapshot", dataset.get("snapshots")))
    if times is not None and times.dtype.kind == "M" and times.size > 1:
        clock = pd.DatetimeIndex(times.to_numpy())
        network.stamps = lambda: Stamps(name, clock, lambda row: f"{name} snapshot {row + 1}")
    return network
