"""`tepstor check`."""

from dataclasses import asdict
from typing import Any

import click

from tepstor_cli.cli.options import common_options
from tepstor_cli.cli.outages import outage_lines
from tepstor_cli.cli.session import Session
from tepstor_cli.errors import InputError
from tepstor_cli.events import Notice

_HOURLY = {
    "branches_with_rating_profile": "branch ratings",
    "generators_with_cost_profile": "plant costs",
    "stores_with_inflow": "inflows",
}


@click.command("check")
@common_options(logs=False)
def command(session: Session) -> int:
    """List the case's problems, and summarise it.

    A problem bars planning, and gives exit status 2. Serious warnings come first: they say that the
    study is probably not what was meant. Solves and writes nothing.

    \b
    Example:
      tepstor check --case my-grid.nc
    """
    study = session.study
    from tepstor_cli.stages import check

    result = check(study)
    for warning in result.warnings:
        session.display.handle(Notice(warning, warning=True, serious=warning in result.serious))
    for problem in result.problems:
        session.display.error(problem, label="Error: ")
    serious = f" Serious: {len(result.serious)}." if result.serious else ""
    verdict = f"Problems: {len(result.problems)}. Warnings: {len(result.warnings)}.{serious}"
    session.show(
        asdict(result),
        "\n".join([*_lines(result.summary), *outage_lines(result.summary.get("security", [])), verdict]),
    )
    return InputError.exit_status if result.problems else 0


def _lines(summary: dict[str, Any]) -> list[str]:
    if not summary:
        return []
    rows = {
        "Case": "{name}",
        "Buses": "{buses:,} ({storage_sites:,} open to storage)",
        "Islands": "{islands:,}" if "islands" in summary else "",
        "Branches": "{branches:,} ({branches_in_service:,} in service, {upgradable_branches:,} upgradable)",
        "DC links": "{links:,}" if summary["links"] else "",
        "Interfaces": "{interfaces:,}" if "interfaces" in summary else "",
        "Generators": "{generators:,} ({generators_in_service:,} in service)",
        "Offline": "{offline_mw:,.0f} MW" if summary["offline_mw"] else "",
        "Capacity": "{capacity}",
        "Storage": "{existing_storage_mwh:,.0f} MWh" if summary["existing_storage_mwh"] else "",
        "Peak load": "{peak_load_mw:,.0f} MW before growth",
        "Days": "{days:,} ({first_day} to {last_day})" if summary["days"] else "none",
    }
    by_type = (f"{kind or 'no type'} {mw:,.0f} MW" for kind, mw in summary["capacity_mw"].items())
    values = summary | {"capacity": ", ".join(by_type) or "none"}
    rows = {label: text.format(**values) for label, text in rows.items()}
    rows["By hour"] = ", ".join(
        f"{what} {summary[name]:,}" for name, what in _HOURLY.items() if name in summary
    )
    rows["Candidates"] = ", ".join(
        f"{kind} {count:,}" for kind, count in summary.get("candidates", {}).items()
    )
    rows |= {year: "; ".join(changes) for year, changes in summary.get("changes", {}).items()}
    return [f"{label:<11} {text}" for label, text in rows.items() if text]
