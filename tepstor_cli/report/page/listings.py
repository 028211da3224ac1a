"""The page's long lists. Each can be sorted, and each entry can be found on the map."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from tepstor_cli.case.findings import name_some
from tepstor_cli.case.schema.case import Case
from tepstor_cli.case.schema.years import period_days
from tepstor_cli.report.data import quantities
from tepstor_cli.report.data.names import (
    branch_description,
    bus_name,
    limit_branches,
    outage_buses,
    outage_description,
    project_buses,
)
from tepstor_cli.report.data.run import DAYS_A_YEAR, Run, Summary
from tepstor_cli.report.tables.explanation import sampling_note
from tepstor_cli.report.tables.overview import project_key
from tepstor_cli.report.text import UNKNOWN, counted, dollars, known, moment, number

_CONGESTED_LISTED = 25

# A number as it is shown, and as it is sorted.
Amount = tuple[str, float | None]
Cell = str | Amount


@dataclass(frozen=True)
class Entry:
    """`buses` and `outage` are positions of buses. An entry that is not `marked` can be filtered out."""

    title: str
    subtitle: str
    buses: Sequence[int]
    cells: dict[str, Cell]
    marked: bool = True
    outage: Sequence[int] = ()


@dataclass(frozen=True)
class Listing:
    id: str
    title: str
    subject: str
    entries: list[Entry]
    note: str = ""


def amount(value: float | None, written: Callable[[float], str] = number) -> Amount:
    return (written(value), value) if value is not None and known(value) else (UNKNOWN, None)


def branch_buses(case: Case, branch: str) -> list[int]:
    return [case.buses.index.get_loc(case.branches.at[branch, side]) for side in ("from_bus", "to_bus")]


def project_listings(run: Run, investments: pd.DataFrame, year: int) -> Iterator[Listing]:
    """What is in service in the year, by kind, with the most money first."""
    rows = investments[investments["year"] == year].sort_values(
        ["new_cost", "cost"], ascending=False, kind="stable"
    )
    titles = {"line": "Upgrades", "storage": "Storage", "candidate": "Candidate projects"}
    for kind in list(titles)[: 3 if len(run.case.candidates) else 2]:
        built = rows[rows["kind"] == kind].to_dict("records")
        entries = [
            Entry(
                row["description"],
                project_key(row),
                project_buses(row, run.case.buses.index),
                _size_cells(row, year) | _cost_cells(run, row) | _driver_cells(run, row),
                marked=row["new_level"] > 0,
                outage=outage_buses(run.case, row.get("driving_outage", "")),
            )
            for row in built
        ]
        count = f"{len(built):,}" if built else "none"
        if built or kind != "storage" or run.case.candidates.empty:  # batteries may be among those
            yield Listing(f"{kind}-{year}", f"{titles[kind]} by {year}: {count}", "Project", entries)


def _size_cells(row: Summary, year: int) -> dict[str, Cell]:
    if row["kind"] == "line":
        return {
            "Original MW": amount(row["rating_after_mw"] - row["capacity"]),
            f"MW before {year}": amount(row["rating_before_mw"]),
            "MW after": amount(row["rating_after_mw"]),
        }
    return {
        f"MW new in {year}": amount(row["power_mw"] * row["new_level"] / row["level"], _size),
        "MW in all": amount(row["power_mw"], _size),
        "MWh in all": amount(row["energy_mwh"], _size),
    }


def _size(value: float) -> str:
    return number(value, 1).removesuffix(".0")


def _cost_cells(run: Run, row: Summary) -> dict[str, Cell]:
    cells = {f"To spend in {row['year']}": row["new_cost"], "Spent in all": row["cost"]}
    if run.config.economics.discount_rate is not None:
        cells["Cost a year"] = row["annual_cost"]
    return {name: amount(value, dollars) for name, value in cells.items()}


def _driver_cells(run: Run, row: Summary) -> dict[str, Cell]:
    is_known = row["kind"] == "line" and "driving_outage" in row
    return {"Driven by": driver_text(run.case, row) or UNKNOWN} if is_known else {}


def benefit_listing(run: Run, investments: pd.DataFrame, year: int) -> Listing:
    """The year's explained projects, costliest first."""
    built = investments[investments["year"] == year].sort_values("cost", ascending=False, kind="stable")
    years = period_days(run.config, year) / DAYS_A_YEAR
    names = dict(zip(built["kind"] + ":" + built["id"], built["description"], strict=True))
    entries = [
        Entry(
            row["description"],
            project_key(row),
            project_buses(row, run.case.buses.index),
            {
                "Why": why_text(row, names),
                "Cost over the period": amount(row["period_cost"], dollars),
                "Saving over the period": _qualified(row, amount(row["benefit"], dollars)),
                "Benefit-cost ratio": _qualified(
                    row, amount(row["benefit_cost_ratio"], partial(number, decimals=2))
                ),
                "Hours a year at its limit": amount(row["hours_at_limit"] / years),
            },
            marked=row["new_level"] > 0,
        )
        for row in built.to_dict("records")
        if row.get("reason")
    ]
    title = f"Each project's reason and benefit in {year}"
    title += f": the {len(entries):,} costliest of {len(built):,}" * (len(entries) < len(built))
    note = (
        'Each project is taken out in turn, with the others kept. Where a reason begins with "without it", '
        "no dispatch then serves the day. Savings cannot be added up, as projects share them."
    )
    if entries and built["benefit_is_floor"].eq(True).any():
        note += ' "At least" marks an estimate from prices.'
    if entries and built["benefit_is_sampled"].eq(True).any():
        note += ' "About" marks an estimate from a sample of the days.'
    return Listing(
        f"worth-{year}", title, "Project", entries, f"{note} {sampling_note(run.explanations[year])}"
    )


def _qualified(row: Summary, cell: Amount) -> Amount:
    text, value = cell
    if row["needed"] and row["benefit"] <= 0:  # it is there for reliability, which has no price
        return "not valued", None
    word = "at least" if row["benefit_is_floor"] else "about" if row["benefit_is_sampled"] else ""
    return (f"{word} {text.replace('<0.01', '0')}", value) if word and value is not None else cell


def why_text(row: Summary, names: Mapping[str, str]) -> str:
    """`names` has the description of each project of the year."""
    partners = "; ".join(names.get(it, it) for it in row.get("pays_only_with", "").split("; "))
    return row.get("reason", "") + (f"; pays only with {partners}" if partners else "")


def driver_text(case: Case, row: Summary) -> str:
    """The outage and the hour that ask most of an upgraded branch."""
    if not row.get("driving_day"):
        return ""
    lost = row["driving_outage"]
    cause = f"the loss of {outage_description(case, lost)}" if lost else "the intact grid"
    return f"{cause}: {number(row['driving_flow_mw'])} MW ({moment(row['driving_day'], row['driving_hour'])})"


def congestion_listing(run: Run, year: int) -> Listing:
    one_decimal = partial(number, decimals=1)
    entries = [
        _branch_entry(
            run.case,
            branch,
            {
                "Upgrade level": amount(row["level"]),
                "Hours a day at the limit": amount(row["hours_per_day"], one_decimal),
                "Value of one more MW ($/day)": amount(row["value_per_mw_day"], one_decimal),
            },
        )
        for branch, row in quantities.congested_lines(run, year).head(_CONGESTED_LISTED).iterrows()
    ]
    return Listing(f"congested-{year}", f"Most congested lines in {year}", "Branch", entries)


def interface_listing(run: Run, year: int) -> Listing:
    plan, entries = run.plans[year], []
    for name in plan.indexes.get("interface", ()):
        own = plan.sel(interface=name)
        hours, value = (
            float(abs(own[it]) @ own["weight"])
            for it in ("interface_congested_hours", "interface_congestion_price")
        )
        cells: dict[str, Cell] = {
            "Least flow, MW": amount(float(own["interface_flow"].min())),
            "Most flow, MW": amount(float(own["interface_flow"].max())),
            "Hours a day at a limit": amount(hours, _size),
            "Value of one more MW ($/day)": amount(value, _size),
        }
        members = limit_branches(run.case, "interface", name)
        buses = [bus for branch in members for bus in branch_buses(run.case, branch)]
        entries.append(Entry(name, counted(len(members), "branch", "branches"), buses, cells))
    return Listing(f"interfaces-{year}", f"Interfaces in {year}", "Interface", entries)


def outage_listings(run: Run, investments: pd.DataFrame, year: int) -> Iterator[Listing]:
    """The outages that drive upgrades, and those that were left out."""
    if "driving_outage" in investments:
        driven = investments[(investments["year"] == year) & (investments["driving_outage"] != "")]
        totals = driven.groupby("driving_outage")["cost"].agg(["size", "sum"])
        entries = [
            _outage_entry(run.case, lost, {"Upgrades": amount(count), "Spent on them": amount(cost, dollars)})
            for lost, count, cost in totals.sort_values("sum", ascending=False, kind="stable").itertuples()
        ]
        title = f"Outages that drive upgrades: {len(entries) or 'none'}"
        note = "An outage drives an upgrade if no other, nor the intact grid, asks as much of that branch."
        yield Listing(f"driving-{year}", title, "Lost", entries, note)
    for checked in [entry for entry in run.outages if entry["from_year"] <= year][-1:]:
        columns = {"buses": "Buses cut off", "load_mw": "Peak load, MW", "generation_mw": "Generation, MW"}
        entries = [
            _outage_entry(
                run.case, row["branch"], {text: amount(row[name]) for name, text in columns.items()}
            )
            for row in checked["splitting"]
        ]
        days = "every day of the data" if run.has_all_days else "the representative days"
        note = f"The plan survives {counted(checked['outages'], 'outage')} on {days}."
        if entries:
            note += " These would split the grid, so it does not cover them. Their figures are before growth."
        if unreplaced := checked.get("unreplaced"):
            note += f" Nor does it cover plants that no other could replace: {name_some(unreplaced)}."
        title = f"Outages left out: {len(entries) + len(unreplaced or ()) or 'none'}"
        yield Listing(f"left-out-{year}", title, "Lost", entries, note)


def _branch_entry(case: Case, branch: str, cells: dict[str, Cell]) -> Entry:
    return Entry(branch_description(case, branch), f"branch {branch}", branch_buses(case, branch), cells)


def _outage_entry(case: Case, outage: str, cells: dict[str, Cell]) -> Entry:
    return Entry(outage_description(case, outage), outage, outage_buses(case, outage), cells)


def change_listing(run: Run) -> Listing:
    """What enters or leaves the grid by the case's own years, whatever the plan."""
    case, entries = run.case, []
    for change in quantities.grid_changes(run):
        row = getattr(case, change["table"]).loc[change["id"]]
        ends = [row[side] for side in ("bus", "from_bus", "to_bus") if side in row]
        place = " to ".join(bus_name(case, bus) for bus in ends)
        if change["table"] == "branches":
            title = branch_description(case, change["id"])
        else:
            nouns = {"generators": "Plant at", "loads": "Load at", "storage": "Storage at"}
            title = f"{nouns.get(change['table'], 'DC link from')} {place}"
            title += "".join(f", {row[name]}" for name in ("name", "type") if row.get(name))
        cells: dict[str, Cell] = {
            "Change": change["change"],
            "First plan with the change": (str(change["year"]), change["year"]),
            "MW": amount(change["mw"], _size),
        }
        buses = [case.buses.index.get_loc(bus) for bus in ends]
        entries.append(Entry(title, f"{change['table']}: {change['id']}", buses, cells))
    note = "The case states these, and the plans take them as given. Sizes are before growth."
    return Listing("changes", "What enters and retires", "What", entries, note)
