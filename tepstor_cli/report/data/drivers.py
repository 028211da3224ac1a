"""What drives a study, in sentences: new loads, retirements, the candidates, and the limits on them."""

from __future__ import annotations

import pandas as pd

from tepstor_cli.case.findings import name_some
from tepstor_cli.case.schema.case import LIMIT_COLUMNS
from tepstor_cli.case.schema.years import stands
from tepstor_cli.report.data.names import bus_name
from tepstor_cli.report.data.run import Run
from tepstor_cli.report.text import counted, listed, power

_NAMED = 4


def new_loads(run: Run) -> pd.DataFrame:
    """The loads that enter in some year or, if the settings add loads, that do not grow."""
    loads = run.case.loads
    is_added = ~loads["grows"] & ("loads" in run.config.case.add.tables())
    is_new = (loads["from_year"].notna() | is_added) & ~(loads["from_year"] > run.config.years[-1])
    return loads[is_new & (loads["mw"] > 0)].sort_values("mw", ascending=False, kind="stable")


def new_loads_text(run: Run, year: int) -> str:
    """Such as "1,800 MW of new load (Dallas data centre, Abilene data centre)"."""
    loads = new_loads(run)
    loads = loads[stands(loads, year)]
    return f"{power(loads['mw'].sum())} of new load ({name_some(loads.index, 2)})" if len(loads) else ""


def drivers(run: Run) -> dict[str, str]:
    """By topic. One that does not apply is empty."""
    plants, last = run.case.generators[run.case.generators["in_service"]], run.config.years[-1]
    loads = [
        f"{name}: {power(load['mw'])} at {bus_name(run.case, load['bus'])}"
        + (f", from {load['from_year']:.0f}" if load["from_year"] > 0 else "")
        for name, load in new_loads(run).iterrows()
    ]
    return {
        "New loads": _some(loads),
        "Retirements": _plants(plants[plants["until_year"] < last], "until_year", "after"),
        "Committed plants": _plants(plants[plants["from_year"] <= last], "from_year", "from"),
        "Candidates": _candidates(run),
        "Limits": _limits(run),
    }


def _some(items: list[str]) -> str:
    more = [f"and {len(items) - _NAMED:,} more"] * (len(items) > _NAMED)
    return "; ".join(items[:_NAMED] + more) + "." * bool(items)


def _plants(plants: pd.DataFrame, column: str, preposition: str) -> str:
    totals = plants.groupby([column, "type"])["max_mw"].sum().reset_index().to_numpy()
    return _some([f"{power(mw)} of {kind or 'plants'} {preposition} {year:.0f}" for year, kind, mw in totals])


def _candidates(run: Run) -> str:
    offers = run.case.candidates
    nouns = offers["kind"].map(
        {"generator": "plants", "storage": "batteries", "link": "DC links", "line": "AC lines"}
    )
    names = offers["type"].where((offers["kind"] == "generator") & (offers["type"] != ""), nouns)
    offered = []
    for name, own in offers.groupby(names, sort=False):
        mw = own["unit_mw"] * own["max_units"]
        by_group = (own["unit_mw"] * own["max_total_units"]).groupby(own["group"]).max()
        most = mw.groupby(own["group"]).sum().clip(upper=by_group).sum()
        offered.append(f"{name} (up to {power(most)} at {counted(own['bus'].nunique(), 'site')})")
    return f"On offer: {listed(offered)}." if offered else ""


def _limits(run: Run) -> str:
    case, sentences = run.case, []
    if len(names := case.interfaces["interface"].unique()):
        sentences.append(
            f"Flows are limited on {counted(len(names), 'interface')}: {name_some(names, _NAMED)}."
        )
    if hourly := int((case.branches["rating_profile"] != "").sum()):
        sentences.append(f"Ratings vary by hour or season on {counted(hourly, 'branch', 'branches')}.")
    if forced := sum(int((getattr(case, name)[it[0]] > 0).sum()) for name, it in LIMIT_COLUMNS.items()):
        sentences.append(f"The case forces {counted(forced, 'project')}.")
    return " ".join(sentences)
