"""What may be lost, which branches are watched then, and at what rating."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tepstor_cli.case.schema.case import Case
from tepstor_cli.case.schema.connections import is_star_point
from tepstor_cli.case.schema.events import Event, outage_events
from tepstor_cli.config.security import SecurityConfig
from tepstor_cli.errors import InputError


@dataclass(frozen=True, eq=False)
class Contingencies:
    """`listed` and `monitored` are masks by branch, and `emergency` its emergency rating over its rating.

    The branches that are `listed` are lost alone, and all other outages are `events`. An outage's number is
    its branch's position, or the number of branches plus its position in `events`; `names` go by that number.

    `exempt` has (branch, outage) for each pair that is not checked. `lost_share` is how much of a branch an
    outage takes: less than 1 if it has several circuits, of which the rest are watched.
    """

    listed: np.ndarray
    monitored: np.ndarray
    emergency: np.ndarray
    exempt: np.ndarray
    lost_share: np.ndarray
    events: tuple[Event, ...] = ()
    names: tuple[str, ...] = ()


def contingencies(case: Case, settings: SecurityConfig) -> Contingencies:
    """For a case in one year. Outages that split the grid are still among them."""
    branches = case.branches
    rating, own = branches["rating_mw"].to_numpy(), branches["emergency_rating_mw"].to_numpy()
    has_own = np.isfinite(rating) & (rating > 0) & np.isfinite(own) & (own > 0)
    emergency = np.divide(own, rating, out=np.full(len(own), settings.emergency_factor), where=has_own)
    in_scope, monitored = _chosen(case, settings, is_star_point(case.buses))
    listed, events, number_of = outage_events(case, settings, in_scope)
    for pair in settings.exempt:
        if pair.branch not in branches.index:
            raise InputError(f"security.exempt: {case.name} has no branch {pair.branch!r}.")
    pairs = [(pair.branch, number_of[pair.outage]) for pair in settings.exempt if pair.outage in number_of]
    exempt = np.array([(branches.index.get_loc(branch), outage) for branch, outage in pairs], int)
    names = (*branches.index, *(event.name for event in events))
    lost_share = 1 / branches["parallel_circuits"].fillna(1.0).clip(lower=1.0).to_numpy()
    return Contingencies(listed, monitored, emergency, exempt.reshape(-1, 2), lost_share, events, names)


def outage_details(case: Case, settings: SecurityConfig) -> dict[str, dict[str, Any]]:
    """What shapes the outages, yet shows in neither the settings nor the case's digests. Mostly nothing."""
    chosen, ids, plants = contingencies(case, settings), case.branches.index, case.generators.index
    in_scope, monitored = _chosen(case, settings, stars=np.zeros(len(case.buses), bool))
    listed = outage_events(case, settings, in_scope)[0]
    partly_lost = chosen.listed & (chosen.lost_share < 1)
    details: dict[str, dict[str, Any]] = {
        "circuits": dict(zip(ids[partly_lost], chosen.lost_share[partly_lost].tolist(), strict=True)),
        "windings": dict.fromkeys(ids[(chosen.listed != listed) | (chosen.monitored != monitored)], 1.0),
        "events": {
            event.name: [[*ids[list(event.branches)]], [*event.lost_share], [*plants[list(event.plants)]]]
            for event in chosen.events
        },
    }
    return {name: by_branch for name, by_branch in details.items() if by_branch}


def _chosen(case: Case, settings: SecurityConfig, stars: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The branches that the filters allow to be lost, and those that are monitored."""
    branches = case.branches
    live = branches["in_service"].to_numpy()
    in_scope = live & _within(case, settings.outage_min_kv, settings.outage_zones, stars)
    is_limited = (np.isfinite(branches["rating_mw"]) & ~np.isinf(branches["emergency_rating_mw"])).to_numpy()
    return in_scope, live & is_limited & _within(case, settings.monitor_min_kv, settings.monitor_zones, stars)


def _within(case: Case, min_kv: float | None, zones: tuple[str, ...], stars: np.ndarray) -> np.ndarray:
    """A star point is in each zone of its windings, and has the voltage that two of them reach."""
    ends = case.branch_ends()

    def with_stars(passes: np.ndarray, windings: int) -> np.ndarray:
        neighbours = np.bincount(ends.ravel(), passes[ends[::-1]].ravel(), len(passes))
        return passes | stars & (neighbours >= windings)

    chosen = np.ones(len(case.branches), bool)
    if min_kv is not None:
        chosen &= with_stars(~(case.buses["base_kv"].to_numpy() < min_kv), 2)[ends].all(axis=0)
    if zones:
        chosen &= with_stars(case.buses["zone"].isin(zones).to_numpy(), 1)[ends].any(axis=0)
    return chosen
