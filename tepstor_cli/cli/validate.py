"""`tepstor validate`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from tepstor_cli.cli.options import common_options, year_option

if TYPE_CHECKING:
    from tepstor_cli.cli.session import Session

NOT_SERVED = 5


@click.command("validate")
@year_option
@click.option(
    "--plan",
    "plan_file",
    type=click.Path(dir_okay=False),
    metavar="FILE",
    help="Check the upgrades and storage in this CSV file instead of the run's plan.",
)
@common_options(reads_run=True)
def command(session: Session, year: int | None, plan_file: str | None) -> int:
    """Dispatch every day of the data under a plan.

    Writes YEAR/validation.nc. The exit status is 5 if some day is not served.

    \b
    Examples:
      tepstor validate --year 2030
      tepstor validate --year 2030 --plan my-plan.csv
    """
    study, year = session.study, session.year(year)
    from tepstor_cli.report import validation_summary, validation_table
    from tepstor_cli.stages import validate

    checked = validate(study, year, plan_file)
    result = {"path": study.path("validation", year), **validation_summary(checked)}
    session.show(result, validation_table(checked))
    if result["served"]:
        return 0
    advice = "" if plan_file else f" `tepstor benders --year {year} --harden` plans for them too."
    session.say(f"{result['days_failed']} of {result['days']} days are not served.{advice}", warning=True)
    return NOT_SERVED
