"""The summary in words and formatted tables, which the terminal and the page both show."""

from __future__ import annotations

from collections.abc import Iterable

from tepstor_cli.case.schema.case import YEAR_OF_DATA_DAYS
from tepstor_cli.report.data.run import Summary
from tepstor_cli.report.tables.pruning import pruning_sentences
from tepstor_cli.report.tables.table import TextTable
from tepstor_cli.report.text import (
    UNKNOWN,
    counted,
    dollars,
    energy,
    money_unit,
    number,
    percent,
    signed_percent,
)

_STATUS = {
    "optimal": "gap reached",
    "exhausted": "ended above gap",
    "time_limit": "time limit",
    "interrupted": "interrupted",
}


def cost_table(summary: Summary) -> TextTable:
    """The paper's Table II."""
    stages = [
        (entry["year"], key, entry[key])
        for entry in summary["years"]
        for key in ("hardest_day", "warm_start", "plan")
        if entry[key]
    ]
    columns = _cost_columns({name for *_, stage in stages for name in stage})
    money = [[_sum_of(stage, names) for names in columns.values()] for *_, stage in stages]
    largest = max((abs(stage["total"] or 0) for *_, stage in stages), default=0)
    size, unit = money_unit(largest)
    if largest < 100 * size and any(0 < (value or 0) < size / 20 for row in money for value in row):
        size, unit = money_unit(largest / 1e3)  # so that the small parts show too
    decimals = 2 if largest < 1000 * size else 1 if largest < 10_000 * size else 0
    in_gwh = any(stage["storage_mwh"] >= 1e3 for *_, stage in stages)
    rows = [
        [
            "" if position and stages[position - 1][0] == year else str(year),
            _row_name(key, stage),
            number(stage["lines_upgraded"]),
            number(stage["storage_sites"]),
            number(stage["storage_mwh"] / 1e3, 2) if in_gwh else number(stage["storage_mwh"], 1),
            *(number(value and value / size, decimals).replace(",", "") for value in money[position]),
            percent(stage.get("gap")),
        ]
        for position, (year, key, stage) in enumerate(stages)
    ]
    capex = "cumulative" if summary["discount_rate"] is None else "the period's annuities on all in service"
    return TextTable(
        f"Investments and costs ({unit})",
        ["Year", "Plan", "Lines", "Storage\nsites", "GWh" if in_gwh else "MWh", *columns, "Gap"],
        rows,
        f"Investments are {capex}; opex covers one period."
        + " A day's row is the hardest day planned alone, in fractional steps, as if every day were like it."
        * any(key == "hardest_day" for _, key, _ in stages)
        + " Cand. is the candidates, which the counts leave out." * ("Cand.\ncapex" in columns)
        + " Only the final plan has lost load apart from opex." * ("Lost\nload" in columns)
        + f" {days_caveat(each(summary, 'plan'))}".rstrip(),
        left=(0, 1),
        strong=tuple(position for position, (_, key, _) in enumerate(stages) if key == "plan"),
    )


def _cost_columns(known: set[str]) -> dict[str, list[str]]:
    """Heading -> the costs that it sums. To fit the terminal, more parts make opex one column."""
    columns = {"Line\ncapex": ["capex_lines"], "Storage\ncapex": ["capex_storage"]}
    if "capex_candidates" in known:
        columns["Cand.\ncapex"] = ["capex_candidates"]
    if known & {"capex_candidates", "opex_lost_load"}:
        columns["Opex"] = ["opex_generation", "opex_storage"]
    else:
        columns |= {"Gen.\nopex": ["opex_generation"], "Storage\nopex": ["opex_storage"]}
    if "opex_lost_load" in known:
        columns["Lost\nload"] = ["opex_lost_load"]
    return columns | {"Total": ["total"]}


def _sum_of(stage: Summary, names: list[str]) -> float | None:
    parts = [stage[name] for name in names]
    return None if None in parts else round(sum(parts), 2)


def _row_name(key: str, stage: Summary) -> str:
    if key == "plan":
        return "best yet" if stage["status"] == "interrupted" else "final plan"
    return "warm start" if key == "warm_start" else f"day {stage['day'][5:]}"


def effort_table(summary: Summary) -> TextTable:
    """The paper's Table III."""
    rows = [
        [
            str(year),
            plan["method"],
            _STATUS.get(plan["status"]) or plan["status"],
            number(plan["iterations"]),
            number(plan["seconds"], 1),
            number(plan["seconds"] / plan["iterations"], 2) if plan["iterations"] else UNKNOWN,
        ]
        for year, plan in each(summary, "plan")
    ]
    header = ["Year", "Method", "Ended", "Iterations", "Seconds", "Per iteration"]
    return TextTable("Solving", header, rows, left=(0, 1, 2))


def bounds_table(summary: Summary) -> TextTable:
    plans = each(summary, "plan")
    size, unit = money_unit(max((abs(plan["upper_bound"]) for _, plan in plans), default=0))
    columns = {"upper_bound": "Plan's cost", "lower_bound": "Lower bound"}
    if any(plan["paper_bound"] is not None for _, plan in plans):
        columns["paper_bound"] = "Paper's bound"
    rows = [
        [
            str(year),
            plan["solver"],
            *(UNKNOWN if plan[name] is None else number(plan[name] / size, 3) for name in columns),
            percent(plan["gap"], 3),
            percent(plan["project_gap"], 1),
        ]
        for year, plan in plans
    ]
    header = ["Year", "Solver", *columns.values(), "Gap", "Gap, of the charge for new projects"]
    return TextTable(f"Bounds ({unit} over the period)", header, rows, days_caveat(plans), left=(0, 1))


def days_caveat(plans: Iterable[tuple[object, Summary]]) -> str:
    is_whole = all(plan["all_days"] for _, plan in plans)
    return "" if is_whole else "A gap holds for the representative days alone."


def year_round_table(checks: list[Summary]) -> TextTable:
    rows = [
        [
            str(check["year"]),
            f"{check['days'] - check['days_failed']:,} of {check['days']:,}",
            number(check["hours_with_shed"]),
            number(check["unserved_mwh"], 1),
            number(round(check["curtailment_mwh"], 2) / 1e3, 1),
            number(check["congested_lines"]),
            dollars(check["opex"]),
            signed_percent(check["opex_estimate_error"]),
        ]
        for check in checks
    ]
    header = ["Year", "Days\nserved", "Hours\nshed", "Unserved\nMWh", "Curtailed\nGWh", "Congested\nlines"]
    return TextTable(
        "Year-round check"
        if all(check["days"] >= YEAR_OF_DATA_DAYS for check in checks)
        else "Check of the days in the data",
        [*header, "Opex over\nthe period", "Estimate\noff by"],
        rows,
        "Hours and energy are for all days of the data. The estimate is the plan's own operating cost.",
    )


def worst_tables(check: Summary, count: int) -> list[TextTable]:
    """The first `count` of the check's worst days, buses and lines."""
    amounts = ("unserved_mwh", "surplus_mwh", "overload_mwh")
    days = [[day["day"], *(number(day[name], 1) for name in amounts)] for day in check["worst_days"]]
    buses = [[bus["bus"], number(bus["unserved_mwh"], 1)] for bus in check["worst_buses"]]
    lines = [[line["branch"], number(line["hours"])] for line in check["most_congested"]]
    limits = [
        [pair["branch"], pair["outage"] or "none", number(pair["hours"])]
        for pair in check.get("worst_limits", [])
    ]
    return [
        TextTable(
            "Limits that cause the failures",
            ["Branch", "After the loss of", "Hours"],
            limits[:count],
            left=(0, 1),
        ),
        TextTable("Worst days", ["Day", "Unserved MWh", "Surplus MWh", "Overload MWh"], days[:count]),
        TextTable("Worst buses", ["Bus", "Unserved MWh"], buses[:count]),
        TextTable("Lines most often at their limit", ["Branch", "Hours"], lines[:count]),
    ]


def match_table(days: Summary) -> TextTable:
    rows = [
        [
            name,
            number(match["year_mean_mw"]),
            signed_percent(match["mean_error"]),
            number(match["year_peak_mw"]),
            signed_percent(match["peak_error"]),
            percent(match["duration_error"], 1),
        ]
        for name, match in days["match"].items()
    ]
    chosen = counted(len(days["dates"]), "day")
    return TextTable(
        f"{chosen} with {days['weighting']} weights, against all {days['days_in_data']:,}",
        [
            "Series",
            "True mean\nMW",
            "Mean\noff by",
            "True peak\nMW",
            "Peak\noff by",
            "Duration curve\noff by",
        ],
        rows,
        "Before growth. The last column is the mean distance between the curves over the true mean.",
    )


def covers_year(summary: Summary) -> bool:
    return bool(summary["days"]) and summary["days"]["days_in_data"] >= YEAR_OF_DATA_DAYS


def verdict(check: Summary | None, plan: Summary | None = None) -> str:
    """Whether every day of the data is served."""
    if check is None and plan and plan["all_days"]:
        return (
            "but for load shed by choice"
            if (plan["lost_load_mwh"] or 0) >= 1e-3
            else f"yes, all {counted(plan['days'], 'day')}"
        )
    if check is None:
        return "not checked"
    if check["served"] and check.get("lost_load_mwh"):
        hours = counted(check["hours_with_lost_load"], "hour")
        return f"all but {energy(check['lost_load_mwh'])}, shed by choice in {hours}"
    if check["served"]:
        return f"yes, all {counted(check['days'], 'day')}"
    faults = [
        f"{energy(check[f'{name}_mwh'])} {name}"
        for name in ("unserved", "surplus", "overload")
        if check[f"{name}_mwh"] >= 0.05
    ]
    return ", ".join([f"no: fails on {check['days_failed']:,} of {counted(check['days'], 'day')}", *faults])


def cautions(summary: Summary) -> list[str]:
    """What a reader must know before relying on the plans."""
    notes = []
    if (days := summary["days"]) and not covers_year(summary):
        notes.append(
            f"The data have only {counted(days['days_in_data'], 'day')}, which stand for the whole period. "
            "Nothing here shows that the rest of a year is served."
        )
    if (horizon := summary.get("horizon")) and horizon["status"] != "optimal":
        ended = "stopped at the time limit" if horizon["status"] == "time_limit" else "ended"
        notes.append(f"Foresight {ended} with a gap of {percent(horizon['gap'])} for all years.")
    for year, plan in each(summary, "plan"):
        if plan["status"] != "optimal" and not horizon:
            how = {"time_limit": "stopped at the time limit", "interrupted": "was interrupted"}
            gap = "no proven gap" if plan["gap"] is None else f"a gap of {percent(plan['gap'])}"
            notes.append(f"{year}: the search {how.get(plan['status'], 'ended')} with {gap}.")
        if plan.get("network_gap") is not None and plan["status"] != "optimal":
            notes.append(
                f"{year}: that gap is over every choice of AC lines. Among the plans that build these same "
                f"lines, it is {percent(plan['network_gap'])}."
            )
        if (plan["lost_load_mwh"] or 0) >= 1e-3:
            notes.append(
                f"{year}: the plan leaves {energy(plan['lost_load_mwh'])} of load unserved in the period, "
                f"and counts {dollars(plan['opex_lost_load'])} for it at the value of lost load."
            )
        if plan["overloaded_lines"]:
            notes.append(
                f"{year}: planned with a PTDF cutoff. Exact flows overload "
                f"{counted(plan['overloaded_lines'], 'line')}, "
                f"by up to {percent(plan['worst_overload_share'], 1)}."
            )
    if failing := [str(year) for year, check in each(summary, "validation") if not check["served"]]:
        notes.append(
            f"{', '.join(failing)}: some days of the data are not served. "
            "Planning with --all-days or --harden serves them too."
        )
    return notes


def hardening_notes(summary: Summary) -> list[str]:
    return [
        f"{year}: hardening added {counted(len(plan['hardening_days']), 'must-serve day')}"
        + ("." if plan["hardening_cost"] is None else f" and cost {dollars(plan['hardening_cost'])}.")
        for year, plan in each(summary, "plan")
        if plan["hardening_days"]
    ]


def pruning_notes(summary: Summary) -> list[str]:
    if horizon := summary.get("horizon"):
        return pruning_sentences([("All years", horizon["pruned"])])
    return pruning_sentences((year, plan["pruned"]) for year, plan in each(summary, "plan"))


def each(summary: Summary, key: str) -> list[tuple[int, Summary]]:
    """The years that have this part, with it."""
    return [(entry["year"], entry[key]) for entry in summary["years"] if entry[key]]
