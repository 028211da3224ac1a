"""`tepstor warmstart`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from tepstor_cli.cli.options import common_options, year_option

if TYPE_CHECKING:
    from tepstor_cli.cli.session import Session

_COSTS = ("capex_lines", "capex_storage", "opex_generation", "opex_storage")


@click.command("warmstart")
@year_option
@common_options()
def command(session: Session, year: int | None) -> None:
    """Solve each day's relaxation, for a first plan.

    Writes YEAR/warmstart.nc. Plans the earlier years first, if need be.

    \b
    Example:
      tepstor warmstart --year 2030 --set days.count=4
    """
    study, year = session.study, session.year(year)
    from tepstor_cli.stages import warmstart

    warm = warmstart(study, year)
    by_day = warm[["lines_upgraded", "storage_mwh", *_COSTS, "seconds"]].to_dataframe()
    days = by_day.assign(day=by_day.index.strftime("%Y-%m-%d")).to_dict("records")
    lines, units = int((warm["upgrade_level"] > 0).sum()), int(warm["storage_units"].sum())
    storage_mwh = units * study.config.storage.unit_mwh
    rows = [
        f"{day['day']}  {day['lines_upgraded']:5.0f}  {day['storage_mwh']:11,.0f}"
        + "".join(f"  {day[cost] / 1e6:13,.1f}" for cost in _COSTS)
        for day in days
    ]
    header = "Day         Lines  Storage MWh       Lines $m     Storage $m  Generation $m     Cycling $m"
    total = f"{year}, rounded up over all days: {lines:,} lines upgraded, {storage_mwh:,.0f} MWh of storage"
    result = {"year": year, "lines_upgraded": lines, "storage_mwh": storage_mwh, "days": days}
    session.show({"path": study.path("warmstart", year), **result}, "\n".join([header, *rows, total]))
