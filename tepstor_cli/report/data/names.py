"""Buses, branches, outages and projects in the case's own words."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tepstor_cli.case.schema.case import Case


def bus_name(case: Case, bus: str) -> str:
    return case.buses.at[bus, "name"] or f"bus {bus}"


def site_name(case: Case, bus: str) -> str:
    kv = case.buses.at[bus, "base_kv"]
    return bus_name(case, bus) + f", {kv:g} kV" * bool(kv > 0)


def branch_description(case: Case, branch: str) -> str:
    """Such as "Abel to Adams 138 kV line, circuit 2"."""
    name, circuit, *ends = (
        case.branches.at[branch, key] for key in ("name", "circuit", "from_bus", "to_bus")
    )
    place = name or " to ".join(dict.fromkeys(bus_name(case, bus) for bus in ends))
    if not (name or case.buses.at[ends[0], "name"]):
        place = "B" + place[1:]  # our own word "bus"; a user's name stays as it is
    voltage = "/".join(f"{kv:g}" for kv in _voltages(case, branch))
    what = f"{voltage} kV " * bool(voltage) + branch_type(case, branch)
    return f"{place}, {what}" + f", circuit {circuit}" * (circuit not in ("", "1"))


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
    elif offer["kind"] == "storage":
        what = (
            "Battery" if np.isnan(hours) else f"{hours:g}-hour battery"
        ) + f" at {site_name(case, offer['bus'])}"
    else:
        what = f"New {offer['type'] + ' ' if offer['type'] else ''}plant at {site_name(case, offer['bus'])}"
    return f"{offer['name']}: {what}" if offer["name"] else what


def limit_description(case: Case, kind: str, name: str) -> str:
    """Of a `branch` or an `interface`."""
    return branch_description(case, name) if kind == "branch" else f"Interface {name}"


def outage_description(case: Case, outage: str) -> str:
    """What is lost. It is empty for the intact grid."""
    return branch_description(case, outage) if outage in case.branches.index else outage
