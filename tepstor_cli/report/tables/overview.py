"""What a manager reads first: what to build, and what it costs."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from tepstor_cli.report.data.assumptions import accounting
from tepstor_cli.report.data.run import DAYS_A_YEAR, Summary
from tepstor_cli.report.tables.table import TextTable
from tepstor_cli.report.tables.wording import covers_year, each, verdict
from tepstor_cli.report.text import counted, dollars, energy, listed, number, percent, power, tonnes

SHARE_NOTE = "The gap is given as a share of all costs, and of what the period is charged for new projects."
_PARTS = {
    "capex_lines": "Upgrades ({})",
    "capex_storage": "Storage ({})",
    "capex_candidates": "Candidates ({})",
    "opex_generation": "Generation",
    "opex_storage": "Cycling of storage",
    "opex_lost_load": "Lost load",
}


def gap_note(summary: Summary) -> str:
    is_whole = all(plan["all_days"] for _, plan in each(summary, "plan"))
    days = "on all days of the data" if is_whole else "on the representative days alone"
    shares = [
        f"{percent(plan['project_gap'], 1)} in {year}"
        for year, plan in each(summary, "plan")
        if plan["project_gap"]
    ]
    return (
        f"The gap is the most that any other plan could save {days}, given what earlier years built. "
        + f"Of what is charged for new projects, it is {listed(shares)}. " * bool(shares)
        + "Projects can change within the gap."
    )


def build_table(summary: Summary, *, with_verdict: bool) -> TextTable:
    """By year: what is new, what must be spent on it, and how close to the best that is."""
    yearly = summary["discount_rate"] is not None
    header = ["Year", "Build", "To spend", *["All costs,\na year"] * yearly, "Gap", "Gap over\nthe period"]
    rows = []
    for entry in summary["years"]:
        if plan := entry["plan"]:
            money = [dollars(plan["new_capex"]), *[dollars(plan["annual_cost"])] * yearly]
            gap = "not proven" if plan["gap"] is None else percent(plan["gap"])
            saving = dollars(plan["gap_dollars"] and round(plan["gap_dollars"], 2))
            cells = ["\n".join(new_things(plan)) or "nothing", *money, gap, saving]
        else:
            cells = ["not planned yet", *[""] * (len(header) - 2)]
        rows.append([str(entry["year"]), *cells, *[verdict(entry["validation"], plan)] * with_verdict])
    if with_verdict:
        header.append("Whole year served?" if covers_year(summary) else "Days in the data served?")
    return TextTable("What to build", header, rows, left=(0, 1, 5 + yearly), multiline=(1,), long=(1,))


def new_things(plan: Mapping[str, float], with_sites: bool = True) -> list[str]:
    things = []
    if count := int(plan["new_lines_upgraded"]):
        things.append(f"{counted(count, 'upgrade')} (+{power(plan['new_line_mw'])})")
    if count := int(plan["new_battery_sites"]):
        size = f"{power(plan['new_battery_mw'])} / {energy(plan['new_battery_mwh'])}"
        things.append(f"{size} of batteries" + f" at {counted(count, 'bus', 'buses')}" * with_sites)
    if count := int(plan.get("new_circuits", 0)):
        things.append(counted(count, "new AC circuit"))
    others = {"new_generator_mw": "plants", "new_link_mw": "DC links"}
    return things + [f"{power(plan[name])} of {noun}" for name, noun in others.items() if plan[name]]


def money_table(summary: Summary) -> TextTable:
    """A column for each year, and every sum in its own unit."""
    years, plans = zip(*each(summary, "plan"), strict=True)

    def a_year(name: str) -> list[float]:
        return [(plan[name] or 0) * DAYS_A_YEAR / plan["period_days"] for plan in plans]

    def has(name: str) -> bool:
        return any(plan.get(name) is not None for plan in plans)

    rows = {"To spend in this year": [dollars(plan["new_capex"]) for plan in plans]}
    rows["Spent so far"] = list(map(dollars, pd.Series([plan["new_capex"] for plan in plans]).cumsum()))
    rows["Days in the period"] = [number(plan["period_days"]) for plan in plans]
    basis = "whole price" if summary["discount_rate"] is None else "annuities"
    rows |= {
        f"{text.format(basis)}, over the period": [dollars(plan[name]) for plan in plans]
        for name, text in _PARTS.items()
        if any(plan.get(name) for plan in plans)
    }
    rows["Total over the period"] = [dollars(plan["total"]) for plan in plans]
    strong = (0, len(rows) - 1)
    rows["Total a year"] = [dollars(plan["annual_cost"]) for plan in plans]
    if any(plan["carbon_cost"] for plan in plans):
        rows["Of that, carbon, a year"] = list(map(dollars, a_year("carbon_cost")))
    if has("emissions_tonnes"):
        rows["CO2 a year"] = list(map(tonnes, a_year("emissions_tonnes")))
    if has("lost_load_mwh"):
        rows["Lost load a year"] = list(map(energy, a_year("lost_load_mwh")))
    cells = [[name, *values] for name, values in rows.items()]
    return TextTable("", ["", *map(str, years)], cells, accounting(summary["discount_rate"]), strong=strong)


def largest_projects(investments: pd.DataFrame, count: int) -> TextTable:
    """The largest sums to spend on one project in one year."""
    new = investments[investments["new_level"] > 0].sort_values("new_cost", ascending=False, kind="stable")
    rows = [
        [
            str(row["year"]),
            row["description"],
            _added(row),
            dollars(row["new_cost"]),
        ]
        for row in new.head(count).to_dict("records")
    ]
    title = "Largest projects" + f", {count} of {len(new):,}" * (len(new) > count)
    header = ["Year", "Project", "Size", "To spend"]
    if "reason" in new and any(reasons := list(new["reason"][:count])):
        header, rows = [*header, "Why"], [[*row, why] for row, why in zip(rows, reasons, strict=True)]
    return TextTable(title, header, rows, left=(0, 1, 4), long=(1, 4))


def project_key(row: Summary) -> str:
    """The project's name in `explain` and `compare`."""
    return f"{row['kind']}:{row['id']}"


def _added(row: Summary) -> str:
    if row["kind"] == "line":
        return f"{number(row['rating_before_mw'])} to {number(row['rating_after_mw'])} MW"
    return "+" * (row["new_level"] < row["level"]) + size_text(row, row["new_level"] / row["level"])


def size_text(row: Summary, share: float = 1.0) -> str:
    """The size in service, or of a share of it."""
    if row["kind"] == "line":
        return f"+{power(share * row['capacity'])}"
    mw = power(share * (row["capacity"] if row["kind"] == "candidate" else row["power_mw"]))
    return mw if pd.isna(row["energy_mwh"]) else f"{mw} / {energy(share * row['energy_mwh'])}"
