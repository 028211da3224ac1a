"""`tepstor build-ptdf`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from tepstor_cli.cli.options import common_options

if TYPE_CHECKING:
    from tepstor_cli.cli.session import Session


@click.command("build-ptdf")
@common_options()
def command(session: Session) -> None:
    """Write the power transfer distribution factors.

    They go to ptdf.nc. The case needs no time series.

    \b
    Example:
      tepstor build-ptdf --case case118.m --set ptdf.slack=69
    """
    study = session.study
    from tepstor_cli.stages import build_ptdf

    path = build_ptdf(study)
    branches, buses = len(study._case.branches), len(study._case.buses)
    session.show(
        {"path": path, "branches": branches, "buses": buses, "cutoff": study.config.ptdf.cutoff},
        f"{path}: {branches:,} branches by {buses:,} buses",
    )
