"""`tepstor report`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from tepstor_cli.cli.options import common_options, details_option, page_option
from tepstor_cli.cli.session import Session

if TYPE_CHECKING:
    from tepstor_cli.stages import Report


@click.command("report")
@page_option
@details_option
@common_options(reads_run=True)
def command(session: Session, no_page: bool, details: bool) -> None:
    """Show the results, and write tables, figures and a page.

    They go to report/. It solves nothing: on an unfinished run, it says what is missing.

    \b
    Example:
      tepstor report -o runs/paper
    """
    study = session.study
    from tepstor_cli.stages import report

    show_report(session, report(study, page=not no_page), details)


def show_report(session: Session, report: Report, details: bool) -> None:
    from rich.console import Group

    from tepstor_cli.report.tables.terminal import detail_tables

    tables = Group(report.tables, "", detail_tables(report.summary)) if details else report.tables
    session.show({"path": session.study.out / "report", **report.summary}, tables)
