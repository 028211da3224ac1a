"""`tepstor needs`."""

import click

from tepstor_cli.cli.options import common_options, year_option
from tepstor_cli.cli.session import Session


@click.command("needs")
@year_option
@common_options(reads_run=True)
def command(session: Session, year: int | None) -> None:
    """List what is overloaded before a year builds anything.

    Dispatches the cheapest plants on every day of the data, with no flow limits. It lists each overloaded
    branch and interface, and any shortage of capacity. Writes YEAR/needs.nc and YEAR/needs.csv.

    \b
    Examples:
      tepstor needs --year 2030
      tepstor needs --year 2030 --n-1
    """
    study, year = session.study, session.year(year)
    from tepstor_cli.report.data.needs import needs_summary
    from tepstor_cli.report.tables.needs import needs_tables
    from tepstor_cli.stages import needs

    summary, path = needs_summary(needs(study, year), session.run.case), study.path("needs", year)
    table = path.with_suffix(".csv")
    session.show({"path": path, "csv": table, **summary}, needs_tables(summary))
    session.say(f"{table} has the whole list.")
