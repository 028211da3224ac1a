"""`tepstor compare`."""

from typing import Any

import click

from tepstor_cli.cli.given import Options
from tepstor_cli.cli.session import Session
from tepstor_cli.cli.startup import import_stages


@click.command("compare")
@click.argument("runs", nargs=-1, required=True, metavar="RUN RUN...", type=click.Path(readable=False))
@click.option(
    "-o",
    "--out",
    default="comparison.html",
    type=click.Path(readable=False),
    metavar="FILE|DIR",
    help="The page: an HTML file, or a folder for index.html. By default ./comparison.html.",
)
@click.option("--cross", is_flag=True, help="Cost each run's plan in each run's future, on all its days.")
@click.option("--year", type=int, metavar="YEAR", help="With --cross: only this year.")
@click.option("-j", "--jobs", type=click.IntRange(min=1), metavar="N", help="With --cross: cores to use.")
@click.option("--no-page", is_flag=True, help="Write nothing.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
@click.option("-q", "--quiet", is_flag=True, help="Print only warnings, errors and --json.")
def command(
    runs: tuple[str, ...], out: str, no_page: bool, as_json: bool, quiet: bool, **crossing: Any
) -> None:
    """Compare the settings, costs and projects of runs.

    Each RUN is a run folder. It changes nothing in them, and solves nothing without --cross.

    \b
    Examples:
      tepstor compare runs/demo runs/cheap-storage
      tepstor compare runs/low runs/high --cross --year 2035
    """
    session = Session(Options(as_json=as_json, quiet=quiet), reads_run=False, logs=False)

    def compare() -> None:
        import_stages()
        from tepstor_cli import stages

        result = stages.compare(
            runs, out=None if no_page else out, on_event=session.display.handle, **crossing
        )
        session.show({"path": next(iter(result.files), None), **result.summary}, result.tables)
        for page in result.files:
            session.say(f"Wrote {page}.")

    raise SystemExit(session.execute(compare))
