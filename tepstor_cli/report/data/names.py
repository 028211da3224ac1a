"""Buses, branches, outages and projects in the case's own words."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tepstor_cli.case.schema.case import Case, ListedEvent
from tepstor_cli.report.data.run import Summary


def bus_name(case: Case, bus: str) -> str:
    return case.buses.at[bus, "name"] or f"bus {bus}"


def site_name(case: Case, bus: str) -> str:
    kv = case.buses.at[bus, "base_kv"]
    return bus_name(case, bus) + f", {kv:g} kV" * bool(kv > 0)


def branch_description(case: Case, branch: str) -> str:
    """Such as "Abel to Adams, 138 kV line, circuit 2"."""
    place, circuit = _place(case, branch), case.branches.at[branch, "circuit"]
    if not (case.branches.at[branch, "name"] or case.buses.at[case.branches.at[branch, "from_bus"], "name"]):
        place = "B" + place[1:]  # our own word "bus"; a user's name stays as it is
    voltage = "/".join(f"{kv:g}" for kv in _voltages(case, branch))
    what = f"{voltage} kV " * bool(voltage) + branch_type(case, branch)
    return f"{place}, {what}" + f", circuit {circuit}" * (circuit not in ("", "1"))


def _place(case: Case, branch: str) -> str:
    ends = (bus_name(case, case.branches.at[branch, side]) for side in ("from_bus", "to_bus"))
    return case.branches.at[branch, "name"] or " to ".join(dict.fromkeys(ends))


def branch_name(case: Case, branch: str) -> str:
    """For a sentence: "Abel to Adams", with its circuit or id if another branch has the same ends."""
    start, end = (case.branches[side].to_numpy() for side in ("from_bus", "to_bus"))
    at, name = case.branches.index.get_loc(branch), _place(case, branch)
    is_parallel = (start == start[at]) & (end == end[at]) | (start == end[at]) & (end == start[at])
    if case.branches.at[branch, "name"]:
        return name
    name = f"the {name} transformer" if branch_type(case, branch) == "transformer" else name
    circuit = case.branches.at[branch, "circuit"] or branch
    return name + f" circuit {circuit}" * bool(is_parallel.sum() > 1)


def _voltages(case: Case, branch: str) -> list[float]:
    """Those of its ends that are known, each once, and the highest first."""
    levels = {case.buses.at[case.branches.at[branch, side], "base_kv"] for side in ("from_bus", "to_bus")}
    return sorted((kv for kv in levels if kv > 0), reverse=True)


def branch_type(case: Case, branch: str) -> str:
    is_tapped = case.branches.at[branch, "tap_ratio"] != 1 or case.branches.at[branch, "shift_deg"]
    return "transformer" if is_tapped or len(_voltages(case, branch)) > 1 else "line"


def project_description(case: Case, project: str) -> str:
    """Of `line:ID`, `storage:BUS` or `candidate:ID`."""
    kind, _, name = project.partition(":")
    if kind == "candidate":
        offer = case.candidates.loc[name]
        return candidate_description(case, offer, offer["duration_hours"])
    return branch_description(case, name) if kind == "line" else f"Battery at {site_name(case, name)}"


def candidate_description(case: Case, offer: pd.Series, hours: float) -> str:
    if offer["kind"] == "link":
        what = f"DC link from {bus_name(case, offer['bus'])} to {bus_name(case, offer['to_bus'])}"
    elif offer["kind"] == "line":
        what = f"New AC line from {bus_name(case, offer['bus'])} to {bus_name(case, offer['to_bus'])}"
    elif offer["kind"] == "storage":
        what = (
            "Battery" if np.isnan(hours) else f"{hours:g}-hour battery"
        ) + f" at {site_name(case, offer['bus'])}"
    else:
        what = f"New {offer['type'] + ' ' if offer['type'] else ''}plant at {site_name(case, offer['bus'])}"
    return f"{offer['name']}: {what}" if offer["name"] else what


def limit_description(case: Case, kind: str, name: str) -> str:
    """Of a `branch` or an `interface`."""
    if kind == "branch" and name not in case.branches.index:
        return f"New circuit {name}"
    return branch_description(case, name) if kind == "branch" else f"Interface {name}"


def limit_name(case: Case, name: str) -> str:
    """A branch or an interface, for a sentence."""
    if name.rpartition("#")[0] in case.candidates.index:
        return f"new circuit {name}"
    return branch_name(case, name) if name in case.branches.index else f"interface {name}"


def outage_description(case: Case, outage: str) -> str:
    """What is lost. It is empty for the intact grid."""
    if outage in case.branches.index:
        return branch_description(case, outage)
    plant = outage.removeprefix("plant:")
    if plant == outage or plant not in case.generators.index:
        return outage
    name, bus = (case.generators.at[plant, key] for key in ("name", "bus"))
    return f"plant {name or plant} at {bus_name(case, bus)}"


def outage_name(case: Case, outage: str) -> str:
    """For a sentence."""
    return branch_name(case, outage) if outage in case.branches.index else outage_description(case, outage)


def limit_branches(case: Case, kind: str, name: str) -> list[str]:
    """A `branch` itself, unless it is a new circuit, or the members of an `interface`."""
    if kind == "branch":
        return [name] if name in case.branches.index else []
    return list(case.interfaces["branch"][case.interfaces["interface"] == name])


def outage_buses(case: Case, outage: str) -> list[int]:
    """The positions of the two ends of each branch that is lost. A plant's bus is both its ends."""
    if not (name := outage.removeprefix("event:")):
        return []
    if outage in case.branches.index:
        event = ListedEvent(outage, (outage,))
    elif (plant := name.removeprefix("plant:")) != name and plant in case.generators.index:
        event = ListedEvent(name, plants=(plant,))
    else:
        group = ListedEvent(name, tuple(case.branches.index[case.branches["outage_group"] == name]))
        event = next((listed for listed in case.events if listed.name == name), group)
    ends = [case.branches.at[it, side] for it in event.branches for side in ("from_bus", "to_bus")]
    ends += [case.generators.at[it, "bus"] for it in event.plants for _ in range(2)]
    return [case.buses.index.get_loc(bus) for bus in ends]


def project_name(case: Case, row: Summary) -> str:
    """A short name for a row of the list of projects, such as a map has room for."""
    if row["kind"] == "line":
        return _place(case, row["id"]) + " transformer" * (row["technology"] == "transformer")
    bus = row["from_bus"] or row["id"]
    kind = case.candidates.at[row["id"], "type"] if row["technology"] == "generator" else row["technology"]
    return f"{bus_name(case, bus)} { {'link': 'DC link', 'line': 'AC line'}.get(str(kind), kind or 'plant') }"


def project_buses(row: Summary, buses: pd.Index) -> list[int]:
    """The positions of its bus, or of its two ends. None if they are not known."""
    ids = [row["id"]] if row["kind"] == "storage" else [row["from_bus"], row["to_bus"]]
    return [buses.get_loc(bus) for bus in ids if bus and bus in buses]
