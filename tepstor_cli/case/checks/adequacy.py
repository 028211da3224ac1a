"""Hours that no investment can serve, by totals alone. A case that passes may still have no plan."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy.sparse as sparse

from tepstor_cli.case.findings import name_some
from tepstor_cli.case.schema.case import DATED_TABLES, HOURS, ROW_NAMES, Case
from tepstor_cli.case.schema.connections import islands
from tepstor_cli.case.schema.scaling import ScaledCase
from tepstor_cli.case.schema.years import in_year, stands
from tepstor_cli.config.schema import Config

_TOLERANCE_MW = 1e-3
_SURPLUS = "MW over, because of minimum outputs"


def unservable(
    case: Case, config: Config, year: int, dates: Sequence[pd.Timestamp] | pd.Index | None = None
) -> dict[str, list[pd.Timestamp]]:
    """A sentence for each way in which the year fails with everything built, and the days that fail so."""
    now, dates = in_year(case, config, year), case.dates if dates is None else dates
    areas, scaled = _Areas(now, config), ScaledCase(now, config.growth, year)
    failures: dict[str, list[tuple[float, pd.Timestamp, int, int]]] = {}
    for day in dates:
        hourly = scaled.conditions(day)
        load = areas.of_buses @ hourly.load_mw.T
        supply = areas.of_generators @ hourly.max_mw.T + areas.offered_mw("generator", hourly.available)
        short = load - supply - areas.inflow_mw
        spare = areas.of_generators @ hourly.min_mw.T - load - areas.outflow_mw
        inflow = 0.0 if hourly.inflow_mw is None else areas.of_stores @ hourly.inflow_mw.T
        # Storage can only return what was spare: before that hour, unless it may start the day charged.
        short_mwh = (short - inflow).cumsum(axis=1)
        if config.storage.midnight == "cyclic":
            short_mwh[:, :-1] = 0.0
        excess = {
            "MW short": short - areas.storage_mw,
            _SURPLUS: spare - areas.storage_mw - areas.link_loss_mw,
            "MWh short since midnight, which storage cannot make up": short_mwh,
        }
        for kind, values in excess.items():
            may_shed = config.economics.value_of_lost_load is not None and kind != _SURPLUS
            if not may_shed and (most := values.max()) > _TOLERANCE_MW:
                failures.setdefault(kind, []).append((most, day, *divmod(int(values.argmax()), HOURS)))
    sentences = {}
    for kind, days in failures.items():
        most, day, area, hour = max(days)
        sentence = (
            f"{year} cannot be served on {len(days)} of {len(dates)} days, whatever is built: on "
            f"{day:%Y-%m-%d} at {hour:02}:00, {areas.names[area]} is {most:,.1f} {kind}."
        )
        buses = case.buses.index[areas.of_buses[[area]].indices]
        if changes := _changes_at(case, year, buses, is_short=kind != _SURPLUS):
            sentence += f" These rows add to that: {name_some(changes)}."
            if kind != _SURPLUS:
                sentence += " Correct their years, offer candidates, or set economics.value_of_lost_load."
        sentences[sentence] = [failure[1] for failure in days]
    return sentences


def has_dated_rows(case: Case) -> bool:
    return any(getattr(case, it)[["from_year", "until_year"]].notna().any(axis=None) for it in DATED_TABLES)


def touches(table: pd.DataFrame, buses: pd.Index) -> pd.Series:
    """The rows at these buses or, for branches and links, across their border."""
    if "bus" in table:
        return table["bus"].isin(buses)
    return table["from_bus"].isin(buses) != table["to_bus"].isin(buses)


def _changes_at(case: Case, year: int, buses: pd.Index, is_short: bool) -> list[str]:
    """The rows at these buses whose years add to a shortage or a surplus, the largest first."""
    sizes = {"generators": "max_mw" if is_short else "min_mw", "loads": "mw", "branches": "rating_mw"}
    changes = []
    for name, size in (sizes | {"links": "max_mw", "storage": "power_mw"}).items():
        table = getattr(case, name)
        harms_by_standing, present = name == ("loads" if is_short else "generators"), stands(table, year)
        harms = present & table["from_year"].notna() if harms_by_standing else ~present
        for row_id, row in table[touches(table, buses) & harms & table.get("in_service", True)].iterrows():
            column = "until_year" if row["until_year"] < year else "from_year"
            changes.append((row[size], f"{ROW_NAMES[name]} {row_id!r} ({column} {row[column]:.0f})"))
    return [text for _, text in sorted(changes, key=lambda change: -change[0])]


def corridors(case: Case, rating_mw: np.ndarray) -> tuple[np.ndarray, ...]:
    """The ends of branches and links, built or offered, and the most that each carries each way."""
    on, links, offered = case.branches["in_service"].to_numpy(), case.links, case.candidates
    links = links[(links["min_mw"] != 0) | (links["max_mw"] != 0)]
    offered = offered[offered["kind"].isin(["link", "line"]) & (offered["max_units"] > 0)]
    offered = offered.rename(columns={"bus": "from_bus"})
    start, end = (
        case.bus_positions(pd.concat([table[side] for table in (case.branches[on], links, offered)]))
        for side in ("from_bus", "to_bus")
    )
    offered_mw = offered["unit_mw"] * offered["max_units"]
    return start, end, *(np.r_[rating_mw[on], mw, offered_mw] for mw in (links["max_mw"], -links["min_mw"]))


def _link_loss_mw(case: Case) -> np.ndarray:
    """By bus: at least what the links that end there can lose, which takes up a surplus."""
    links, offered = case.links, case.candidates[case.candidates["kind"] == "link"]
    own = (links["max_mw"].abs() + links["min_mw"].abs()) * (1 - links["efficiency"])
    new = 2 * offered["unit_mw"] * offered["max_units"] * (1 - offered["efficiency"].fillna(1.0))
    ends = pd.concat([links["from_bus"], links["to_bus"], offered["bus"], offered["to_bus"]])
    return np.bincount(case.bus_positions(ends), np.r_[own, own, new, new], len(case.buses))


class _Areas:
    """Each grid that links join, each island and each bus, with the most that can cross its border."""

    def __init__(self, case: Case, config: Config) -> None:
        branches, ids, count = case.branches, case.buses.index, len(case.buses)
        level = branches["max_upgrade_level"].fillna(config.lines.max_level)
        used = case.profiles.columns.intersection(branches["rating_profile"].unique())
        highest = branches["rating_profile"].map(case.profiles[used].max()).astype(float).fillna(1.0)
        rating = (branches["rating_mw"] * (1 + config.lines.step * level) * highest).to_numpy()
        start, end, forward, backward = corridors(case, rating)
        lines = slice(branches["in_service"].sum())

        self.names: list[str] = []
        members, inflow, outflow = [], [], []
        for label in (islands(count, start, end), islands(count, start[lines], end[lines]), np.arange(count)):
            _, first, size = np.unique(label, return_index=True, return_counts=True)
            self.names += [
                "the system" if buses == count else f"{'the island of ' * (buses > 1)}bus {ids[bus]}"
                for bus, buses in zip(first.tolist(), size.tolist(), strict=True)
            ]
            members.append(sparse.csr_array((np.ones(count), (label, np.arange(count)))))
            crossing = np.tile(label[start] != label[end], 2)
            area = np.concatenate([label[end], label[start]])[crossing]
            inflow.append(np.bincount(area, np.concatenate([forward, backward])[crossing], len(size)))
            outflow.append(np.bincount(area, np.concatenate([backward, forward])[crossing], len(size)))
        self.of_buses = sparse.vstack(members, format="csr")
        self.of_generators = self.of_buses[:, case.bus_positions(case.generators["bus"])]
        self.of_stores = self.of_buses[:, case.bus_positions(case.storage["bus"])]
        self.link_loss_mw = (self.of_buses @ _link_loss_mw(case))[:, None]
        self.inflow_mw, self.outflow_mw = np.concatenate(inflow)[:, None], np.concatenate(outflow)[:, None]
        self._offers = {kind: self._offers_of(case, kind) for kind in ("generator", "storage")}

        storage = config.storage
        units = case.buses["max_storage_units"].fillna(storage.max_units).to_numpy()
        store_mw = case.storage[["power_mw", "charge_mw"]].max(axis=1)
        existing = np.bincount(case.bus_positions(case.storage["bus"]), store_mw, count)
        power_mw = self.of_buses @ (units * storage.unit_mwh / storage.duration_hours + existing)
        self.storage_mw = power_mw[:, None] + self.offered_mw("storage", np.ones((1, len(case.candidates))))

    def offered_mw(self, kind: str, available: np.ndarray) -> np.ndarray:
        """By area and hour: at least what a kind of candidates can give at `available(hour, candidate)`."""
        mw, most = self._offers[kind]
        return np.minimum(mw @ available.T, most[:, None] * available.max(initial=0.0))

    def _offers_of(self, case: Case, kind: str) -> tuple[sparse.csr_array, np.ndarray]:
        """The MW on offer by area and candidate, and the most by area that their groups' limits allow."""
        table = case.candidates
        size = table["unit_mw"] * (table["kind"] == kind)
        at = self.of_buses[:, case.bus_positions(table["bus"])]
        mw = sparse.csr_array(at.multiply((size * table["max_units"]).to_numpy()))
        most = mw.sum(axis=1)
        limited = table["max_total_units"].notna() & (table["group"] != "") & (size > 0)
        for rows in table.groupby(table["group"].where(limited)).indices.values():
            limit = table["max_total_units"].iloc[rows].min() * size.iloc[rows].max()
            most -= np.maximum(mw[:, rows].sum(axis=1) - limit, 0.0)
        return mw, most
