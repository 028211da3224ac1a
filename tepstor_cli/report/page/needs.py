"""A year's needs on the page: their list, and their marks on the map."""

from __future__ import annotations

from tepstor_cli.case import Case
from tepstor_cli.report.data.names import limit_branches, outage_buses
from tepstor_cli.report.data.run import Summary
from tepstor_cli.report.page.listings import Cell, Entry, Listing, amount, branch_buses
from tepstor_cli.report.tables.needs import METHOD_NOTE
from tepstor_cli.report.text import loading, moment

_LISTED = 200


def needs_listing(case: Case, needs: Summary) -> Listing:
    overloads, entries = needs["overloads"], []
    has_outages = any(row["outage"] for row in overloads)
    for row in overloads[:_LISTED]:
        cells: dict[str, Cell] = {
            "Peak loading": amount(row["peak_loading"], loading),
            "Peak flow, MW": amount(row["peak_mw"]),
            "Limit, MW": amount(row["limit_mw"]),
            "Hours overloaded": amount(row["hours"]),
            "Peak on": moment(row["day"], row["hour"]),
        }
        if has_outages:
            cells["After the loss of"] = row["outage_description"] or "no outage"
        buses = [bus for it in limit_branches(case, row["kind"], row["id"]) for bus in branch_buses(case, it)]
        subtitle = f"{row['kind']} {row['id']}"
        entries.append(
            Entry(row["description"], subtitle, buses, cells, outage=outage_buses(case, row["outage"]))
        )
    title = (
        f"The {_LISTED} highest of {len(overloads):,} overloads"
        if overloads[_LISTED:]
        else f"Overloads: {len(overloads)}"
    )
    note = f"{METHOD_NOTE} Hours are of the {needs['hours_in_data']:,} in the data."
    return Listing(f"needs-{needs['year']}", title, "Overloaded", entries, note)


def overload_text(row: Summary) -> str:
    lost = f" after the loss of {row['outage_description']}" if row["outage"] else ""
    return f"{row['description']}: {loading(row['peak_loading'])}{lost}, before this year's projects"
