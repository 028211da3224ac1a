"""`tepstor run`."""

import click

from tepstor_cli.cli.commands.report import show_report
from tepstor_cli.cli.options import common_options, details_option, goal_options, page_option
from tepstor_cli.cli.session import Session


@click.command("run")
@goal_options
@page_option
@details_option
@common_options()
def command(session: Session, no_page: bool, details: bool) -> None:
    """Plan every year in order, and write the report.

    \b
    Examples:
      tepstor run
      tepstor run -c texas-paper --case USATestSystem.zip -o runs/paper
    """
    study = session.study
    from tepstor_cli.stages import run

    show_report(session, run(study, page=not no_page), details)
