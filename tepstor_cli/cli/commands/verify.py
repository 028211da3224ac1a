"""`tepstor verify`."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from tepstor_cli.cli.display import percent
from tepstor_cli.cli.options import common_options, year_option
from tepstor_cli.cli.session import Session
from tepstor_cli.events import relative_gap

if TYPE_CHECKING:
    from tepstor_cli.stages import Verification

FAILED = 5


@click.command("verify")
@year_option
@common_options(reads_run=True, logs=False)
def command(session: Session, year: int | None) -> int:
    """Check a plan and its bound without a solver.

    Audits the stored dispatch, adds up its cost again, and recomputes a lower bound from the stored
    prices. Changes nothing. The exit status is 5 if anything fails.

    \b
    Example:
      tepstor verify -o runs/demo --year 2030
    """
    year = session.year(year)
    study = session.study
    from tepstor_cli.stages import verify

    result = verify(study, year)
    session.show(asdict(result), _summary(result))
    for sentence in (*result.notes, *result.failures):
        session.say(sentence, warning=True)
    return 0 if result.passed else FAILED


def _summary(result: Verification) -> str:
    value, least = result.present_value, result.certified_present_value
    rows = {
        "Cost, as stated": (result.upper_bound, None),
        "Cost, recomputed": (result.cost, None),
        "Lower bound, as stated": (result.lower_bound, result.gap),
        "Lower bound, certified": (result.certified_bound, result.certified_gap),
        "Same lines, certified": (
            in_network := result.certified_network_bound,
            None if in_network is None or result.cost is None else relative_gap(in_network, result.cost),
        ),
        "More from branching": (result.from_branching, None),
        "All years, recomputed": (value, None),
        "All years, certified": (
            least,
            None if value is None or least is None else relative_gap(least, value),
        ),
    }
    decimals = 0 if abs(result.cost or 0) >= 1e4 else 6
    lines = [
        f"{label:24}{f'${dollars:,.{decimals}f}':>20}" + ("" if gap is None else f"  gap {percent(gap)}")
        for label, (dollars, gap) in rows.items()
        if dollars is not None
    ]
    if not result.passed:
        verdict = f"fails {len(result.failures)} check(s)"
    else:
        verdict = f"passes: it keeps every limit to within {result.tolerance_mw:.2g} MW"
        verdict += ", but its bound is not certified" if result.certified_bound is None else ""
    return "\n".join([f"{result.path} {verdict}.", *lines])
