"""Each plan's cost in each future, and its regret: how much more that is than the best plan's there."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tepstor_cli.report.data.run import DAYS_A_YEAR, Summary
from tepstor_cli.report.tables.table import TextTable
from tepstor_cli.report.text import UNKNOWN, dollars, energy, listed

# Two dispatches of one failing day can differ by this share of its unserved energy.
_SAME_SERVICE = 1.02


class CrossCost(NamedTuple):
    """One run's `plan` on all days of another's `future`. Dollars are over that future's period.

    With an `obstacle`, the plan cannot be built there, and has no figures.
    """

    year: int
    plan: str
    future: str
    investment_cost: float = math.nan
    operating_cost: float = math.nan
    period_days: float = math.nan
    days: int | None = None
    days_failed: int | None = None
    unserved_mwh: float = math.nan
    obstacle: str = ""

    @property
    def annual_cost(self) -> float:
        return (self.investment_cost + self.operating_cost) * DAYS_A_YEAR / self.period_days

    def serves_as_well_as(self, other: CrossCost) -> bool:
        return (
            not self.obstacle
            and (self.days_failed or 0) <= (other.days_failed or 0)
            and self.unserved_mwh <= _SAME_SERVICE * other.unserved_mwh
        )


def regrets(costs: Sequence[CrossCost]) -> list[Summary]:
    """Unserved load has no price. So a plan that serves less than a future's own is never the best there,
    and its regret is only a floor, or unknown if it seems cheaper.
    """
    rows = []
    for cost in sorted(costs, key=lambda cost: cost.year):
        rivals = [other for other in costs if (other.year, other.future) == (cost.year, cost.future)]
        own = next(other for other in rivals if other.plan == other.future)
        best = min((other.annual_cost for other in rivals if other.serves_as_well_as(own)), default=math.nan)
        regret, serves_less = cost.annual_cost - best, not cost.serves_as_well_as(own)
        rows.append(
            cost._asdict()
            | {"annual_cost": cost.annual_cost, "serves_less": serves_less}
            | {"annual_regret": math.nan if serves_less and regret <= 0 else regret}
        )
    return rows


def _by_plan(summary: Summary) -> dict[tuple[int, str], dict[str, Summary]]:
    """(year, plan) -> future -> row."""
    rows: dict[tuple[int, str], dict[str, Summary]] = {}
    for row in summary.get("cross", ()):
        rows.setdefault((row["year"], row["plan"]), {})[row["future"]] = row
    return rows


def _worst_regret(row: dict[str, Summary]) -> float | None:
    cells = row.values()
    return None if any(it["serves_less"] for it in cells) else max(it["annual_regret"] for it in cells)


def regret_tables(summary: Summary) -> list[TextTable]:
    futures, plans = [run["name"] for run in summary["runs"]], _by_plan(summary)
    header = ["Year", "Plan of", *(f"In the future\nof {name}" for name in futures)]
    regret, failed = (
        [
            [str(year), plan, *(text(row[name]) if name in row else "" for name in futures)]
            for (year, plan), row in plans.items()
        ]
        for text in (_regret_text, _failure_text)
    )
    notes = [
        "Regret is how much more a plan costs than the best of these plans in that future, on all its days."
    ]
    cells = summary.get("cross", ())
    if any(cell["serves_less"] and not cell["obstacle"] for cell in cells):
        notes.append(
            "A plan that serves less than the future's own has no full regret, as unserved load has no "
            "price. A value of lost load would give it one."
        )
    notes += [
        f"The {cell['year']} plan of {cell['plan']} cannot be built in {cell['future']}: {cell['obstacle']}."
        for cell in cells
        if cell["obstacle"]
    ]
    with_worst = [[*it, dollars(_worst_regret(row))] for it, row in zip(regret, plans.values(), strict=True)]
    return [
        TextTable("Regret, a year", [*header, "Worst"], with_worst, "\n".join(notes), left=(0, 1)),
        TextTable("Days not served", header, failed, "Of all days in that future's data.", left=(0, 1)),
    ]


def _regret_text(cell: Summary) -> str:
    if cell["annual_regret"] is None:
        return "cannot be built" if cell["obstacle"] else "serves less"
    return "at least " * cell["serves_less"] + dollars(cell["annual_regret"])


def _failure_text(cell: Summary) -> str:
    if cell["obstacle"]:
        return UNKNOWN
    shortfall = f" ({energy(cell['unserved_mwh'])} short)" * bool(cell["days_failed"])
    return f"{cell['days_failed']:,} of {cell['days']:,}{shortfall}"


def regret_sentences(summary: Summary) -> Iterator[str]:
    """For the last year."""
    if not (plans := _by_plan(summary)):
        return
    last = max(year for year, _ in plans)
    worst = {plan: _worst_regret(row) for (year, plan), row in plans.items() if year == last}
    if not (known := {plan: regret for plan, regret in worst.items() if regret is not None}):
        yield f"In {last}, no plan serves every future as well as that future's own plan does."
        return
    least = min(known.values())
    best = [plan for plan, regret in known.items() if regret == least]
    among = "" if len(known) == len(worst) else " among those that serve each future as well as its own plan"
    yield f"In {last}, the plan of {listed(best)} has the least worst regret{among}: {dollars(least)} a year."
