"""Outages that take several branches, or plants."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tepstor_cli.case.schema.case import Case, ListedEvent
from tepstor_cli.config.security import SecurityConfig


@dataclass(frozen=True)
class Event:
    """The positions of the branches and plants that are lost at once, all of them in service.

    `lost_share` goes with `branches`, and is below 1 where other circuits of the same row remain.
    """

    name: str
    branches: tuple[int, ...] = ()
    lost_share: tuple[float, ...] = ()
    plants: tuple[int, ...] = ()


def plant_event(plant: str) -> ListedEvent:
    return ListedEvent(f"plant:{plant}", plants=(plant,))


def outage_events(
    case: Case, settings: SecurityConfig, in_scope: np.ndarray
) -> tuple[np.ndarray, tuple[Event, ...], dict[str, int]]:
    """The mask of the branches that are lost alone, the other events, and each name's outage number.

    An event counts if one of its members is `in_scope`. Events with the same members are one.
    """
    branches, generators = case.branches, case.generators
    live, group = branches["in_service"].to_numpy(), branches["outage_group"].to_numpy()
    lost_share = 1 / branches["parallel_circuits"].fillna(1.0).clip(lower=1.0).to_numpy()
    running = (generators["in_service"] & (generators["max_mw"] > 0)).to_numpy()
    zones = generators["bus"].map(case.buses["zone"])
    plant_in_scope = zones.isin(settings.outage_zones).to_numpy() | (not settings.outage_zones)
    branch_at = {name: at for at, name in enumerate(branches.index)}
    plant_at = {name: at for at, name in enumerate(generators.index) if running[at]}
    members: dict[str, list[int]] = {}
    for at in np.flatnonzero(group != "").tolist():
        members.setdefault(group[at], []).append(at)

    is_named = branches.index.isin(case.outages) | (settings.outages == "all")
    alone = in_scope & is_named & (group == "")
    groups = [
        ListedEvent(name, tuple(branches.index[its])) for name, its in members.items() if is_named[its].any()
    ]
    events: list[Event] = []
    numbers: dict[tuple[tuple[int, ...], tuple[int, ...]], int] = {}
    number_of = dict(branch_at)
    for listed in (*groups, *_asked_for(case, settings)):
        named = [branch_at[name] for name in listed.branches]
        lost = tuple(sorted({it for at in named for it in members.get(group[at], [at]) if live[it]}))
        plants = tuple(sorted({plant_at[name] for name in listed.plants if name in plant_at}))
        if not (in_scope[list(lost)].any() or plant_in_scope[list(plants)].any()):
            continue
        name = listed.name
        while name in number_of:
            name = f"event:{name}"
        if len(lost) == 1 and not plants:
            alone[lost[0]], numbers[lost, plants] = True, lost[0]
        elif (lost, plants) not in numbers:
            numbers[lost, plants] = len(branches) + len(events)
            events.append(Event(name, lost, tuple(lost_share[list(lost)].tolist()), plants))
        number_of[name] = numbers[lost, plants]
    for its in members.values():  # the loss of one member is that of its group
        if (whole := (tuple(at for at in its if live[at]), ())) in numbers:
            number_of |= dict.fromkeys(branches.index[its], numbers[whole])
    return alone, tuple(events), number_of


def _asked_for(case: Case, settings: SecurityConfig) -> Iterator[ListedEvent]:
    """Those of the file's events that the settings turn on, and the plants that the settings add."""
    for event in case.events:
        is_multiple = len(event.branches) + len(event.plants) > 1
        if (settings.multiple_outages or not is_multiple) and (settings.plant_outages or not event.plants):
            yield event
    if isinstance(settings.plant_outages, tuple):
        yield from map(plant_event, settings.plant_outages)
    elif settings.plant_outages and not any(event.plants for event in case.events):
        yield from map(plant_event, case.generators.index)
