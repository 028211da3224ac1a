"""`tepstor export`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import click

from tepstor_cli.cli.options import common_options, year_option

if TYPE_CHECKING:
    from tepstor_cli.cli.session import Session


@click.command("export")
@year_option
@click.option(
    "--to",
    required=True,
    type=click.Choice(["matpower", "pypsa"], case_sensitive=False),
    help="The tool that is to load the grid.",
)
@common_options(reads_run=True)
def command(session: Session, year: int | None, to: Literal["matpower", "pypsa"]) -> None:
    """Write the upgraded grid for MATPOWER or PyPSA.

    It goes to export/, with its storage and the year's growth. The PyPSA network has every hour;
    the MATPOWER case has the plan's hour of highest load.

    \b
    Example:
      tepstor export -o runs/demo --year 2040 --to pypsa
    """
    year = session.year(year)
    study = session.study
    from tepstor_cli.stages import export

    paths = export(study, year, to)
    session.show({"year": year, "paths": paths}, "\n".join(map(str, paths)))
