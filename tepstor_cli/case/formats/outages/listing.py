"""What a file lists, sorted into single branches and the events that the settings turn on."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

from tepstor_cli.case.findings import Findings
from tepstor_cli.case.schema.case import Case, ListedEvent
from tepstor_cli.case.schema.events import plant_event
from tepstor_cli.config.security import SecurityConfig


@dataclass
class Entry:
    """What stands under one label. An item of `branches` has all the ids that one row or statement names."""

    label: str
    branches: list[list[str]] = field(default_factory=list)
    plants: list[str] = field(default_factory=list)


def with_entries(
    case: Case, entries: list[Entry], file: str, security: SecurityConfig, findings: Findings
) -> Case:
    """A lone branch under a label is always an outage, whatever else there is left out."""
    group = case.branches["outage_group"].to_dict()
    outages: list[str] = []
    events: list[ListedEvent] = []
    left_out: dict[str, list[str]] = defaultdict(list)
    for entry in entries:
        branches = tuple(dict.fromkeys(name for names in entry.branches for name in names))
        plants = tuple(dict.fromkeys(entry.plants)) if security.plant_outages else ()
        elements = {frozenset(group.get(name) or (name,) for name in names) for names in entry.branches}
        if entry.plants and not plants:
            left_out["generator outages are ignored without security.plant_outages"].append(entry.label)
        if len(elements) + len(plants) > 1:
            if security.multiple_outages:
                events.append(ListedEvent(entry.label, branches, plants))
                continue
            what = "outages of several branches or plants at once"
            left_out[f"{what} are ignored without security.multiple_outages"].append(entry.label)
        elif plants:
            events.append(plant_event(plants[0]))
        if len(elements) == 1:
            outages += branches
    for what, labels in left_out.items():
        findings.warn_about(labels, f"{file}: {what}, under the labels")
    return replace(case, outages=tuple(dict.fromkeys(outages)), events=tuple(dict.fromkeys(events)))
