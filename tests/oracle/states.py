"""The grid after each outage, as the oracle reads the settings."""

from typing import Any, NamedTuple

import numpy as np

from oracle.investments import exists


class State(NamedTuple):
    """The grid intact, or after an outage. Each `watched` branch may carry `allowance` x its rating.

    If plants are lost, each bus injects `moved(generator, bus)` more for each MW of their output.
    """

    name: str
    mw_per_radian: np.ndarray
    watched: np.ndarray
    allowance: np.ndarray
    moved: Any = None


def after_outages(grid):
    branches, security = grid.case.branches, grid.config.security
    own = branches["emergency_rating_mw"] / branches["rating_mw"]
    allowance = own.fillna(security.emergency_factor).to_numpy()
    watched = grid.limited & np.isfinite(allowance)
    watched &= _narrowed(grid, security.monitor_min_kv, security.monitor_zones)
    may_go = _narrowed(grid, security.outage_min_kv, security.outage_zones)
    generators, zones = grid.case.generators, security.outage_zones
    may_trip = grid.case.buses["zone"].isin(zones).to_numpy()[grid.at(generators["bus"])] | (not zones)
    group, seen = branches["outage_group"], {}
    for name, named, plants in _outages(grid):
        lost = branches.index.isin(named)
        lost = (lost | (group != "") & group.isin(group[lost])).to_numpy() & (grid.mw_per_radian != 0)
        tripped = generators.index.isin(plants) & grid.running & (generators["max_mw"] > 0).to_numpy()
        if (lost & may_go).any() or (tripped & may_trip).any():
            seen.setdefault((lost.tobytes(), tripped.tobytes()), (lost, tripped, []))[2].append(name)
    for lost, tripped, names in seen.values():
        left, moved = grid.mw_per_radian * ~lost, _moved(grid, tripped)
        # Only an event may cut buses off, and only those where no power enters or leaves.
        is_event = lost.sum() > 1 or tripped.any()
        matter = _in_use(grid, tripped) if is_event else np.ones(len(grid.case.buses), bool)
        before, after = (len(set(grid.islands(it)[matter])) for it in (grid.mw_per_radian, left))
        if before == after and np.isfinite(moved).all():
            exempt = branches.index.isin([pair.branch for pair in security.exempt if pair.outage in names])
            checked = watched & ~lost & ~exempt
            yield State(f" without {names[0]}", left, checked, allowance, moved if tripped.any() else None)


def _outages(grid):
    """Each one's name, branches and plants."""
    case, security = grid.case, grid.config.security
    for name in case.branches.index if security.outages == "all" else case.outages:
        yield case.branches.loc[name, "outage_group"] or name, [name], []
        yield name, [name], []
    for event in case.events:
        if len(event.branches + event.plants) > 1 and not security.multiple_outages:
            continue
        if security.plant_outages or not event.plants:
            yield event.name, event.branches, event.plants
    plants = security.plant_outages or ()
    if plants is True:
        plants = () if any(event.plants for event in case.events) else case.generators.index
    for name in plants:
        yield f"plant:{name}", [], [name]


def _moved(grid, tripped):
    """NaN if a lost plant's island has no other without a profile."""
    generators = grid.case.generators
    bus = grid.at(generators["bus"])
    island, at_bus = grid.islands(grid.mw_per_radian)[bus], np.eye(len(grid.case.buses))[bus]
    size = (grid.growth * generators["max_mw"].clip(lower=0) * (generators["profile"] == "")).to_numpy()
    moved = np.zeros(at_bus.shape)
    for plant in np.flatnonzero(tripped):
        helping = size * ~tripped * (island == island[plant])
        moved[plant] = helping @ at_bus / (helping.sum() or np.nan) - at_bus[plant]
    return moved


def _in_use(grid, tripped):
    case, year, buses = grid.case, grid.year, grid.case.buses
    loads, links, stores = (table[exists(table, year)] for table in (case.loads, case.links, case.storage))
    offered = case.candidates[grid.catalogue.most["candidate_units"] > 0]
    used = [*loads["bus"][loads["mw"] != 0], *case.generators["bus"][grid.running & ~tripped], *stores["bus"]]
    used += [*links["from_bus"], *links["to_bus"], *offered["bus"], *offered["to_bus"]]
    return buses.index.isin(used) | (buses["shunt_mw"] != 0) | (grid.catalogue.least["storage_units"] > 0)


def _narrowed(grid, min_kv, zones):
    kv, zone = (grid.case.buses[name].to_numpy() for name in ("base_kv", "zone"))
    return np.array(
        [
            (min_kv is None or min(kv[start], kv[end]) >= min_kv)
            and (not zones or zone[start] in zones or zone[end] in zones)
            for start, end in zip(grid.start, grid.end, strict=True)
        ],
        dtype=bool,
    )
