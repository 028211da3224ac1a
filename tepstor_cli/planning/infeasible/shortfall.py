"""Words for a day that no plan can serve: what is missing, where, and what would help."""

from __future__ import annotations

import json
import shlex
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from tepstor_cli.case.schema.scaling import ScaledCase
from tepstor_cli.lp.solution.results import DaySolution
from tepstor_cli.network.outages import INTACT
from tepstor_cli.numerics.tolerances import SERVED_MW
from tepstor_cli.planning.problem import Problem

_NAMED = 5
# A limit is a cause if a MW more of it would save this many MW of shed.
_CAUSE = 1e-2


def describe_shortfall(problem: Problem, date: pd.Timestamp, reading: DaySolution, shed_price: float) -> str:
    """`reading` is the day's dispatch with everything built, and with shed at this price."""
    case, grid = problem.case, problem.grid
    excess = reading.loading.excess_mw(grid.limits.capacity_mw(problem.box.upper)).T
    of_branches, of_interfaces = np.hsplit(np.maximum(excess, 0), [grid.limits.count])
    troubles = [
        ("a shortage of {} MW at bus", reading.dispatch["shed"], case.buses.index),
        ("a surplus of {} MW at bus", reading.dispatch["surplus"], case.buses.index),
        ("an overload of {} MW on branch", of_branches, case.branches.index),
        ("an excess of {} MW on interface", of_interfaces, grid.limits.interfaces.names),
    ]
    by_hour = np.sum([mw.sum(axis=1) for _, mw, _ in troubles], axis=0)
    hour = int(np.argmax(np.round(by_hour, 3)))
    found = [
        f"{text.format(_amount(grid.scale.mw * mw[hour].sum()))} {_largest(mw[hour], ids)}"
        for text, mw, ids in troubles
        if mw[hour].sum() > SERVED_MW
    ]
    everything = (
        "every upgrade, all storage and all candidates"
        if len(case.candidates)
        else "every upgrade and all storage"
    )
    message = (
        f"No {'secure ' * bool(grid.outages)}plan can serve {problem.year}. Even with {everything}, "
        f"{date:%Y-%m-%d} hour {hour} ({hour:02d}:00) has {' and '.join(found)}."
    )
    if others := np.count_nonzero(by_hour > SERVED_MW) - 1:
        message += (
            f" {others} more {'hours of that day fail' if others > 1 else 'hour of that day fails'} too."
        )
    rent = reading.prices.rent[hour] / shed_price
    interface_rent = np.abs(reading.prices.of_interfaces(grid)[hour]) / shed_price
    if (interface_rent > _CAUSE).any():
        limiting = _largest(
            np.where(interface_rent > _CAUSE, interface_rent, 0), grid.limits.interfaces.names
        )
        message += f" Interface {limiting} is at its limit, which no upgrade raises: widen its range."
    if grid.outages and (pairs := list(_limiting_pairs(problem, reading, shed_price, by_hour > SERVED_MW))):
        message += "\n" + "\n".join([*pairs, *_minimum_outputs(problem, date, reading)])
    elif (rent > _CAUSE).any():
        limiting = _largest(np.where(rent > _CAUSE, rent, 0), case.branches.index)
        message += f" Branch {limiting} is full at its largest upgrade: raise its rating or lines.max_level."
    elif not (interface_rent > _CAUSE).any():
        message += " No line is the cause: check generator limits, load and growth."
    if not grid.investments.sums.allow(problem.box.upper):
        message += " A larger max_total_units of the candidates may help too."
        message += " Some of it is kept for units forced later." * bool(grid.investments.sums.reserved.any())
    return message


def _limiting_pairs(
    problem: Problem, reading: DaySolution, shed_price: float, fails: np.ndarray
) -> Iterator[str]:
    ids, limits = problem.grid.limits.outage_names, pd.DataFrame(reading.prices.limits._asdict())
    limits = limits[limits["branch"] < problem.grid.limits.count].copy()
    limits["price"] = limits["price"].abs() / shed_price
    limits = limits[(limits["price"] > _CAUSE) & fails[limits["hour"]]]
    if (limits["outage"] == INTACT).all():
        return
    pairs = limits.groupby(["branch", "outage"]).agg(price=("price", "sum"), hours=("hour", sorted))
    pairs = pairs.sort_values("price", ascending=False, kind="stable").reset_index()
    yield "These branches are full at their largest upgrade:"
    for branch, outage, hours in pairs[["branch", "outage", "hours"]].to_numpy()[: 2 * _NAMED]:
        state = "with no outage" if outage == INTACT else f"after the loss of {ids[outage]}"
        yield f"  {ids[branch]} {state}, in hour{'s' * (len(hours) > 1)} {_ranges(hours)}"
    if len(pairs) > 2 * _NAMED:
        yield f"  and {len(pairs) - 2 * _NAMED} more."
    first = pairs[pairs["outage"] != INTACT].iloc[0]
    yield "Allow them more levels, with lines.max_level or their own max_upgrade_level."
    # The setting is replaced as a whole, so the suggestion keeps the pairs that it has.
    exempt = [pair.model_dump() for pair in problem.config.security.exempt]
    exempt.append({name: ids[first[name]] for name in ("branch", "outage")})
    setting = shlex.quote(f"security.exempt={json.dumps(exempt, ensure_ascii=False)}")
    yield f"Or exempt a pair that a protection scheme covers, as with --set {setting}"


def _minimum_outputs(problem: Problem, date: pd.Timestamp, reading: DaySolution) -> Iterator[str]:
    case = problem.year_case
    least = ScaledCase(case, problem.config.growth, problem.year).conditions(date).min_mw
    spilt = (reading.dispatch["surplus"][:, case.bus_positions(case.generators["bus"])] * (least > 0)).max(
        axis=0
    )
    if (spilt > SERVED_MW).any():
        yield f"Or lower the minimum output, min_mw, of generator {_largest(spilt, case.generators.index)}."


def _ranges(hours: Iterable[int]) -> str:
    each = np.array(hours)
    spans = np.split(each, np.flatnonzero(np.diff(each) > 1) + 1)
    return ", ".join(f"{span[0]} to {span[-1]}" if len(span) > 1 else str(span[0]) for span in spans)


def _amount(mw: float) -> str:
    return f"{mw:,.1f}" if mw >= 1 else f"{mw:.2g}"


def _largest(values: np.ndarray, ids: pd.Index) -> str:
    positions = np.argsort(-values, kind="stable")[: np.count_nonzero(values > SERVED_MW / 10)]
    more = f" and {len(positions) - _NAMED} more" if len(positions) > _NAMED else ""
    return ", ".join(ids[positions[:_NAMED]]) + more
