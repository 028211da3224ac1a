"""Which outages a study checks, and which it leaves out because they would split the grid."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from tepstor_cli.case import Case
from tepstor_cli.case.findings import name_some
from tepstor_cli.case.schema.contingencies import Contingencies, contingencies
from tepstor_cli.case.schema.years import grid_in
from tepstor_cli.config import Config
from tepstor_cli.run.context import RunContext

if TYPE_CHECKING:
    from tepstor_cli.network import Outages


def outage_summaries(case: Case, config: Config) -> list[dict[str, Any]]:
    """One for the first year, and one for each later year whose network or events differ from the last.

    It reads no file and needs no factors.
    """
    summaries: list[dict[str, Any]] = []
    before = None
    for year in config.years:
        grid = replace(grid_in(case, year), year=year)
        chosen = contingencies(grid, config.security)
        if (now := (grid.branches["in_service"].tolist(), chosen.events)) != before:
            summaries.append({"from_year": year, **_summary(grid, config, chosen)})
        before = now
    return summaries


def _summary(case: Case, config: Config, chosen: Contingencies) -> dict[str, Any]:
    from tepstor_cli.network import Network, plant_capacity_mw
    from tepstor_cli.network.splitting import pickup_weights, sort_outages, splitting_table

    network, pickup_mw = Network(case, config.ptdf), pickup_weights(case, plant_capacity_mw(case, config))
    splitting, unreplaced, _ = sort_outages(case, network, chosen, pickup_mw)
    return {
        "outages": int(chosen.listed.sum()) + len(chosen.events) - len(splitting) - len(unreplaced),
        "monitored": int(chosen.monitored.sum()),
        "splitting": splitting_table(case, network, splitting, chosen.events)
        .reset_index()
        .to_dict("records"),
        **({"unreplaced": [chosen.names[number] for number in unreplaced]} if unreplaced else {}),
    }


def announce_outages(run: RunContext, case: Case, outages: Outages, from_year: int | None) -> None:
    from tepstor_cli.network.splitting import splitting_table

    when = f" from {from_year}" if from_year else ""
    text = f"Outages{when}: {len(outages.lost):,}, with {outages.monitored.sum():,} branches monitored."
    if outages.splitting:
        table = splitting_table(case, outages.network, outages.splitting, outages.events)
        text += (
            f" Left out, as they would split the grid: {len(table):,}, each with up to "
            f"{table['load_mw'].max():,.0f} MW of load and {table['generation_mw'].max():,.0f} MW of "
            f"generation behind it. {run.command('check')} lists them."
        )
    run.say(text)
    if outages.unreplaced:
        names = name_some([outages.names[number] for number in outages.unreplaced])
        run.say(
            f"Left out, as their island has no other plant without a profile to take up the output: {names}.",
            warning=True,
        )
    if not len(outages.lost):
        run.say("No outage is left to check, so security changes nothing.", warning=True)
