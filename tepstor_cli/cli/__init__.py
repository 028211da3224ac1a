"""The `tepstor` command. Modules here import nothing heavy until a command runs, to keep --help fast."""

import os

import click

from tepstor_cli import __version__
from tepstor_cli.cli.commands import (
    benders,
    build_ptdf,
    check,
    compare,
    explain,
    export,
    init,
    make_settings,
    needs,
    report,
    run,
    select_days,
    status,
    validate,
    verify,
    warmstart,
)
from tepstor_cli.cores import ONE_THREAD


class _InWorkingOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    "tepstor",
    cls=_InWorkingOrder,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    commands=[
        init.command,
        check.command,
        needs.command,
        run.command,
        build_ptdf.command,
        select_days.command,
        warmstart.command,
        benders.command,
        verify.command,
        validate.command,
        explain.command,
        report.command,
        compare.command,
        export.command,
        status.command,
        make_settings.command,
    ],
)
@click.version_option(__version__, message="tepstor %(version)s")
def main() -> None:
    """Plan line upgrades and battery storage, with a certified gap.

    Like make, each command builds what it needs, and reuses what is current.

    \b
    Examples:
      tepstor run
      tepstor benders -c texas --year 2040 --gap 0.005
    """
    os.environ.update(ONE_THREAD)  # before any numerical library loads
