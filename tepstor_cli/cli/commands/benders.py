"""`tepstor benders`."""

from typing import Any

import click

from tepstor_cli.cli.display import bounds_text
from tepstor_cli.cli.investments import investment_figures, investment_lines
from tepstor_cli.cli.options import common_options, goal_options, year_option
from tepstor_cli.cli.session import Session

# Each is in the summary if the plan has it.
_TOTALS = (
    *("capex_lines", "capex_storage", "capex_candidates"),
    *("opex_generation", "opex_storage", "opex_lost_load"),
    *("annual_cost", "emissions", "carbon_cost", "lost_load_mwh", "paper_bound", "hardening_cost"),
)


@click.command("benders")
@year_option
@goal_options
@common_options()
def command(session: Session, year: int | None) -> None:
    """Plan one year, with a lower bound on its cost.

    Writes YEAR/plan.nc. Builds what is missing first, earlier years included. After an interruption,
    or with a tighter gap or a longer time limit, it continues where it stopped. With --foresight it plans
    all years, also writes horizon.nc, and needs no --year.

    \b
    Example:
      tepstor benders --year 2040 --gap 0.001 --time-limit 600
    """
    if year is None and session.settings.config.benders.foresight:
        year = session.settings.config.years[-1]
    study, year = session.study, session.year(year)
    from tepstor_cli.report.data.summaries import horizon_summary, money_summary
    from tepstor_cli.report.tables.pruning import pruning_sentences
    from tepstor_cli.report.text import known, percent
    from tepstor_cli.run.pruning import pruning_advice
    from tepstor_cli.stages import benders

    plan = decisive = benders(study, year)
    money = money_summary(plan, study.config, year)
    names = ("status", "lower_bound", "upper_bound", "gap", "method", "solver", "seconds")
    result = {
        "path": study.path("plan", year),
        "year": year,
        **{name: plan.attrs[name] for name in names},
        "project_gap": money["project_gap"],
        "pruned": plan.attrs.get("pruned"),
        "lines_upgraded": int((plan["upgrade_level"] > 0).sum()),
        "storage_sites": int((plan["storage_units"] > 0).sum()),
        "storage_mwh": float(plan["storage_mwh"].sum()),
        "hardened": bool(plan.attrs["hardened"]),
        **{name: float(plan[name]) for name in _TOTALS if name in plan},
        **investment_figures(plan, session.run.case.candidates),
    }
    lines = [
        f"{year}: {result['lines_upgraded']:,} lines upgraded, {result['storage_mwh']:,.0f} MWh of storage "
        f"at {result['storage_sites']:,} buses",
        *investment_lines(result, year),
        *_operation_lines(result, money["period_days"]),
        f"Status {result['status']}, {bounds_text(*(result[name] for name in names[1:4]))}",
    ]
    if "network_gap" in plan.attrs:
        result |= {name: plan.attrs[name] for name in ("network_lower_bound", "network_gap")}
        lines.append(
            "That gap is over every choice of AC lines. Among the plans that build these same lines, it is "
            + percent(result["network_gap"], 3)
        )
    if known(share := money["project_gap"]):
        lines.append(f"The gap is {percent(share, 1)} of what the period is charged for the new projects")
    if "paper_bound" in result:
        lines.append(f"The paper's lower bound is ${result['paper_bound']:,.0f}")
    if "hardening_cost" in result:
        added = int((plan["weight"] == 0).sum())
        lines.append(f"Hardening added {added} day(s), and cost ${result['hardening_cost']:,.0f}")
    if "exact_overload" in plan:
        result["overloaded_lines"] = int((plan["exact_overload"] > 1e-4).sum())
        result["worst_overload_share"] = float(plan["exact_overload_share"].to_numpy().max(initial=0))
        lines.append(
            f"The bounds hold for the truncated PTDF. Under exact flow, {result['overloaded_lines']:,} "
            f"lines are overloaded, the worst by {result['worst_overload_share']:.1%}"
        )
    if "horizon" in plan.attrs:
        from tepstor_cli.artifacts import read_artifact
        from tepstor_cli.report.tables.horizon import horizon_text
        from tepstor_cli.run.staleness.corrections import migrated_horizon

        decisive = migrated_horizon(read_artifact(study.path("horizon")), study.config)
        result["horizon"] = horizon_summary(decisive)
        lines.append(horizon_text(result["horizon"]))
    lines += pruning_sentences([("All years" if "horizon" in result else year, decisive.attrs.get("pruned"))])
    lines.append(pruning_advice(session.run, [decisive], "benders", "--year", year))
    session.show(result, "\n".join(filter(None, lines)))


def _operation_lines(result: dict[str, Any], period_days: float) -> list[str]:
    """By the year, whereas the result's totals are those of the period."""
    from tepstor_cli.case.schema.money import DAYS_A_YEAR
    from tepstor_cli.report.text import dollars, energy, number

    lines, years = [], period_days / DAYS_A_YEAR
    if "annual_cost" in result:
        operation = sum(cost for name, cost in result.items() if name.startswith("opex_")) / years
        lines.append(
            f"Cost a year: {dollars(result['annual_cost'])}, of which {dollars(operation)} is operation"
        )
    if "emissions" in result:
        priced = f", which cost {dollars(result['carbon_cost'] / years)}" if result["carbon_cost"] else ""
        lines.append(f"Emissions a year: {number(result['emissions'] / years)} tonnes of CO2{priced}")
    if "lost_load_mwh" in result:
        mwh, cost = result["lost_load_mwh"] / years, result["opex_lost_load"] / years
        lines.append(
            f"Lost load a year: {energy(mwh)}, valued at {dollars(cost)}"
            if cost >= 0.5
            else "No load is shed"
        )
    return lines
