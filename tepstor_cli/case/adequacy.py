"""Hours that no investment can serve, by totals alone. A case that passes may still have no plan."""

from __future__ import annotations

import numpy as np
import pandas as pd
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from tepstor_cli.case.case import HOURS, Case
from tepstor_cli.case.scaling import ScaledCase
from tepstor_cli.config.schema import Config

_TOLERANCE_MW = 1e-3


def unservable(case: Case, config: Config, year: int) -> dict[str, list[pd.Timestamp]]:
    """A sentence for each way in which the year fails with everything built, and the days that fail so."""
    areas = _Areas(case, config)
    scaled = ScaledCase(case, config.growth, year)
    failures: dict[str, list[tuple[float, pd.Timestamp, int, int]]] = {}
    for day in case.dates:
        hourly = scaled.conditions(day)
        load = areas.of_buses @ hourly.load_mw.T
        short = load - areas.of_generators @ hourly.max_mw.T - areas.inflow_mw
        spare = areas.of_generators @ hourly.min_mw.T - load - areas.outflow_mw
        excess = {
            "MW short": short - areas.storage_mw,
            "MW over, because of minimum outputs": spare - areas.storage_mw,
            # Storage starts each day empty, so it can only return what was spare before.
            "MWh short since midnight, which storage cannot make up": short.cumsum(axis=1),
        }
        for kind, values in excess.items():
            if (most := values.max()) > _TOLERANCE_MW:
                failures.setdefault(kind, []).append((most, day, *divmod(int(values.argmax()), HOURS)))
    sentences = {}
    for kind, days in failures.items():
        most, day, area, hour = max(days)
        sentence = (
            f"{year} cannot be served on {len(days)} of {len(case.dates)} days, whatever is built: on "
            f"{day:%Y-%m-%d} at {hour:02}:00, {areas.names[area]} is {most:,.1f} {kind}."
        )
        sentences[sentence] = [failure[1] for failure in days]
    return sentences


class _Areas:
    """Each grid that links join, each island and each bus, with the most that can cross its border."""

    def __init__(self, case: Case, config: Config) -> None:
        branches, links = case.branches[case.branches["in_service"]], case.links
        level = branches["max_upgrade_level"].fillna(config.lines.max_level)
        rating = (branches["rating_mw"] * (1 + config.lines.step * level)).to_numpy()
        start, end = (
            case.bus_positions(pd.concat([branches[side], links[side]])) for side in ("from_bus", "to_bus")
        )
        forward = np.concatenate([rating, links["max_mw"]])
        backward = np.concatenate([rating, -links["min_mw"]])
        ids, count = case.buses.index, len(case.buses)

        def components(edges: int) -> np.ndarray:
            graph = sparse.coo_array((np.ones(edges), (start[:edges], end[:edges])), shape=(count, count))
            return connected_components(graph, directed=False)[1]

        self.names: list[str] = []
        members, inflow, outflow = [], [], []
        for label in (components(len(start)), components(len(branches)), np.arange(count)):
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
        self.inflow_mw, self.outflow_mw = np.concatenate(inflow)[:, None], np.concatenate(outflow)[:, None]

        storage = config.storage
        units = case.buses["max_storage_units"].fillna(storage.max_units).to_numpy()
        existing = np.bincount(case.bus_positions(case.storage["bus"]), case.storage["power_mw"], count)
        self.storage_mw = (self.of_buses @ (units * storage.unit_mwh / storage.duration_hours + existing))[
            :, None
        ]
