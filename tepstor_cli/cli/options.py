"""The options that commands share."""

import functools
import os
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click
from click.shell_completion import CompletionItem

from tepstor_cli.bundled import bundled_cases, bundled_configs
from tepstor_cli.cli.given import Options
from tepstor_cli.cli.session import Session

Command = Callable[..., Any]

# Spelt out, because the schema is too slow to import for --help. A test keeps them in step.
METHODS = ("default", "multicut", "trust-region", "extensive")
SOLVERS = ("auto", "highs", "gurobi")


def _names_or_files(names: Callable[[], dict[str, Any]]) -> Callable[..., list[CompletionItem]]:
    def complete(context: click.Context, parameter: click.Parameter, start: str) -> list[CompletionItem]:
        # Shells take either words or files, and a bundled name must not hide a file.
        matches = [CompletionItem(name) for name in names() if name.startswith(start)]
        if matches and not any(entry.startswith(start) for entry in os.listdir()):
            return matches
        return [CompletionItem(start, type="file")]

    return complete


def _config_keys(context: click.Context, parameter: click.Parameter, start: str) -> list[str]:
    from tepstor_cli.config import Config
    from tepstor_cli.config.shapes import all_keys

    return [key for key in all_keys(Config) if key.startswith(start)]


_COMMON = (
    click.option(
        "-c",
        "--config",
        metavar="FILE|NAME",
        shell_complete=_names_or_files(bundled_configs),
        help="A YAML file or a bundled name. By default ./tepstor.yaml, else the demo.",
    ),
    click.option(
        "--case",
        metavar="PATH",
        shell_complete=_names_or_files(bundled_cases),
        help="A case folder or file, or a bundled name, instead of the config's.",
    ),
    click.option(
        "-o",
        "--out",
        type=click.Path(file_okay=False, readable=False),
        metavar="DIR",
        help="The run folder. By default runs/ and the config's name.",
    ),
    click.option(
        "--set",
        "overrides",
        multiple=True,
        metavar="KEY=VALUE",
        shell_complete=_config_keys,
        help="Change a setting, such as years=[2030]. The value is YAML. Repeatable.",
    ),
    click.option(
        "--n-1",
        "n_1",
        is_flag=True,
        help="Survive the loss of any one branch: of all, unless security.outages names a file.",
    ),
    click.option(
        "--all-days", is_flag=True, help="Plan on every day of the data, instead of on representative days."
    ),
    click.option(
        "-j",
        "--jobs",
        type=click.IntRange(min=1),
        metavar="N",
        help="Cores to use. By default all those of a batch job, and at most 4 outside one.",
    ),
    click.option("--solver", type=click.Choice(SOLVERS, case_sensitive=False), help="The solver to use."),
    click.option("--scheduler", metavar="ADDRESS|FILE", help="Solve days on this running Dask cluster."),
    click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object."),
    click.option("-q", "--quiet", is_flag=True, help="Print only warnings, errors and --json."),
)
_GOAL = (
    click.option("--gap", metavar="SHARE", help="Stop at this relative gap, such as 0.5% or 0.005."),
    click.option(
        "--time-limit",
        metavar="TIME",
        help="Time per year, warm start included: seconds, or such as 10m or 2h.",
    ),
    click.option("--method", type=click.Choice(METHODS), help="How each year is solved."),
    click.option("--harden", is_flag=True, help="Add failing days until the plan serves the whole year."),
    click.option(
        "--prune",
        type=click.Choice(["auto", "all", "none"]),
        help="Remove projects that cost more than they save: for a limited time, all of them, or none.",
    ),
    click.option(
        "--foresight/--no-foresight",
        default=None,
        help="Plan all years together, for the least present value. It needs a discount rate.",
    ),
)

year_option = click.option(
    "--year", type=int, metavar="YEAR", help="One of the config's years. Needed if it has several."
)
details_option = click.option(
    "--details", is_flag=True, help="Also print the paper's table of costs, and the solver's statistics."
)
page_option = click.option("--no-page", is_flag=True, help="Skip the figures and index.html.")


def _add(options: tuple[Callable[[Command], Command], ...], function: Command) -> Command:
    for option in reversed(options):
        function = option(function)
    return function


def goal_options(function: Command) -> Command:
    """Options that say how far to solve. They go above `common_options`, and arrive in the config."""
    return _add(_GOAL, function)


def common_options(*, reads_run: bool = False, logs: bool = True) -> Callable[[Command], Command]:
    """Add the common options. The command gets a `Session` first, and may return an exit status.

    With `reads_run`, `--out` without `--config` takes the settings that the run was made with.
    """

    def decorate(function: Command) -> Command:
        @functools.wraps(function)
        def command(**values: Any) -> None:

            shared = {field.name: values.pop(field.name) for field in fields(Options) if field.name in values}
            session = Session(Options(**shared), reads_run=reads_run, logs=logs)
            raise SystemExit(session.execute(lambda: function(session, **values)))

        return _add(_COMMON, command)

    return decorate
