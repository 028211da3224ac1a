"""The report's first sentences: what to build, for how much, why, and how sure that is."""

from __future__ import annotations

from collections import Counter

from tepstor_cli.report.data.drivers import new_loads_text
from tepstor_cli.report.data.projects import investments
from tepstor_cli.report.data.run import DAYS_A_YEAR, Run, Summary
from tepstor_cli.report.tables.overview import new_things
from tepstor_cli.report.tables.wording import each
from tepstor_cli.report.text import counted, dollars, listed, loading, percent, power


def opening_sentences(run: Run, summary: Summary) -> list[str]:
    if not (plans := dict(each(summary, "plan"))):
        return ["No year is planned yet."]
    totals = Counter[str]()
    for plan in plans.values():
        totals.update({name: value for name, value in plan.items() if name.startswith("new_")})
    totals["new_lines_upgraded"] = investments(run).query("kind == 'line'")["id"].nunique()  # some twice
    if not (things := new_things(totals, with_sites=False)):
        return [f"The plan builds nothing by {max(plans)}.", _how_sure(summary)]
    what = f"By {max(plans)}, build {listed(things)}, for {dollars(totals['new_capex'])} in all."
    return [what, _why(run, summary, max(plans)), _how_sure(summary)]


def _why(run: Run, summary: Summary, last_year: int) -> str:
    """The load that it serves, then the strongest evidence at hand: an explanation, or else the needs."""
    new_loads = new_loads_text(run, last_year)
    text = f"This is to serve a peak load of {power(run.peak_load_mw(last_year))} at least cost"
    text += f", with {new_loads}" * bool(new_loads)
    builds = [year for year, plan in each(summary, "plan") if plan["new_capex"]]
    for year in reversed([year for year in builds if year in run.explanations]):
        if "circuit" in run.plans[year].dims:  # an explanation keeps the new AC lines in service
            continue
        explanation = run.explanations[year]
        fails, (cost, otherwise) = (explanation[name].to_numpy() for name in ("days_failed", "total_cost"))
        if fails[1]:
            days = f"{fails[1]:,} of the {counted(explanation.sizes['day'], 'day')} studied"
            return f"{text}: without the projects of {year}, the grid fails on {days}."
        if not fails[0] and cost < otherwise:
            saving = dollars(DAYS_A_YEAR * (otherwise - cost) / explanation.attrs["period_days"])
            return f"{text}: the projects of {year} save {saving} a year more than they cost."
    for year, needs in reversed([pair for pair in each(summary, "needs") if pair[0] in builds]):
        if shortage := needs["shortage"]:
            return f"{text}: without the projects of {year}, capacity is {power(shortage['peak_mw'])} short."
        if overloads := needs["overloads"]:
            worst = overloads[0]["peak_loading"]
            return (
                f"{text}: without the projects of {year}, the cheapest plants would cause "
                f"{counted(len(overloads), 'overload')}" + (f", up to {loading(worst)}." if worst else ".")
            )
    return f"{text}."


def _how_sure(summary: Summary) -> str:
    plans, checks = dict(each(summary, "plan")), dict(each(summary, "validation"))
    horizon = summary.get("horizon")
    gaps = [horizon["gap"]] if horizon else [plan["gap"] for plan in plans.values()]
    whose = "The cost of all years" if horizon else "Each year's cost" if len(plans) > 1 else "The cost"
    proof = "How close this is to the least cost is not proven"
    if None not in gaps:
        proof = f"{whose} is proven to be within {percent(max(gaps))} of the least possible"
    if all(plan["all_days"] for plan in plans.values()):
        days = counted(next(iter(plans.values()))["days"], "day")
        return f"{proof}, on all {days} of the data." if None not in gaps else f"{proof}."
    proof += ", for the representative days alone" * (None not in gaps)
    if failing := [str(year) for year, check in checks.items() if not check["served"]]:
        return f"{proof}, and some other days are not served in {listed(failing)}."
    if all(year in checks or plan["hardened"] for year, plan in plans.items()):
        return f"{proof}; the other days were checked, and are served."
    return f"{proof}; the other days are not {'all ' * bool(checks)}checked."
