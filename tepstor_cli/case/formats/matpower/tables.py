"""MATPOWER's conventions, which Breakthrough Energy's tables share."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tepstor_cli.case.findings import Findings
from tepstor_cli.case.formats.costs import CHORDS_CORRECTION, Curve, polynomial, through_points, with_curves
from tepstor_cli.case.formats.matpower import columns as mp
from tepstor_cli.case.schema.unlimited import NO_LIMIT_MW, capped, is_unlimited
from tepstor_cli.config.case import CaseConfig

BASE_MVA = 100.0
# Our table -> the matrix that its rows come from.
MATRIX_OF = {"buses": "bus", "branches": "branch", "generators": "gen", "links": "dcline", "costs": "gencost"}


@dataclass(frozen=True, eq=False)
class Grid:
    """Tables under MATPOWER's column names, with text ids. `gencost` has a row for each generator."""

    name: str
    bus: pd.DataFrame  # type, Pd, Gs, baseKV, zone
    branch: pd.DataFrame  # from_bus, to_bus, x, rateA, ratio, angle, status, angmin, angmax
    gen: pd.DataFrame  # bus, status, Pmax, Pmin, ramp_30, type
    dcline: pd.DataFrame  # from_bus, to_bus, status, Pmin, Pmax, loss0, loss1
    gencost: np.ndarray | None
    base_mva: float = BASE_MVA


def convert(grid: Grid, settings: CaseConfig, findings: Findings) -> dict[str, pd.DataFrame]:
    bus = grid.bus
    live = bus["type"] != mp.NONE
    isolated = bus.index[~live]
    findings.warn_about(isolated, "Isolated buses (type 4) are switched off, with all that is connected")
    findings.warn("Resistance, reactive power and voltage limits play no part in DC power flow.")
    loaded = bus[live & (bus["Pd"] != 0)]
    buses = {"zone": bus["zone"], "slack": bus["type"] == mp.REF, "shunt_mw": bus["Gs"].where(live, 0.0)}
    return {
        "buses": pd.DataFrame(buses).assign(base_kv=bus["baseKV"].where(bus["baseKV"] > 0)),
        "branches": _branches(grid, isolated, findings),
        "loads": pd.DataFrame({"bus": loaded.index, "mw": loaded["Pd"].to_numpy()}, index=loaded.index),
        "links": _links(grid, isolated, findings),
        **_generators(grid, isolated, settings, findings),
    }


def _connected(table: pd.DataFrame, isolated: pd.Index) -> pd.Series:
    return (table["status"] > 0) & ~table["from_bus"].isin(isolated) & ~table["to_bus"].isin(isolated)


def _branches(grid: Grid, isolated: pd.Index, findings: Findings) -> pd.DataFrame:
    branch = grid.branch
    least, most = branch["angmin"], branch["angmax"]
    limited = ((least > -360) | (most < 360)) & ((least != 0) | (most != 0)) & _connected(branch, isolated)
    findings.warn_about(
        branch.index[limited], "Angle limits are ignored, so flows may exceed them on branches"
    )
    return convert_branches(grid, branch)


def convert_branches(grid: Grid, branch: pd.DataFrame) -> pd.DataFrame:
    isolated = grid.bus.index[grid.bus["type"] == mp.NONE]
    return branch[["from_bus", "to_bus"]].assign(
        reactance_pu=branch["x"] * (BASE_MVA / grid.base_mva),
        rating_mw=branch["rateA"].replace(0.0, np.inf),
        tap_ratio=branch["ratio"].replace(0.0, 1.0),
        shift_deg=branch["angle"],
        in_service=_connected(branch, isolated),
    )


def total_mw(grid: Grid, below_mw: float) -> float:
    """The sum of the loads, and of the generators' limits below that size."""
    limits = grid.gen[["Pmin", "Pmax"]].abs()
    return float(np.ceil(grid.bus["Pd"].abs().sum() + limits[limits < below_mw].max(axis=1).sum()))


def _finite_limits(grid: Grid, table: pd.DataFrame, kind: str, findings: Findings) -> dict[str, pd.Series]:
    """The model needs finite limits. These are beyond all that the rest of the case can give or take."""
    ceiling = total_mw(grid, below_mw=np.inf)
    least, most = table["Pmin"], table["Pmax"]
    infinite = table.index[np.isinf(least) | np.isinf(most)]
    findings.warn_about(infinite, f"Infinite limits are taken as {ceiling:,.0f} MW on {kind}")
    return {"min_mw": least.replace(-np.inf, -ceiling), "max_mw": most.replace(np.inf, ceiling)}


def _links(grid: Grid, isolated: pd.Index, findings: Findings) -> pd.DataFrame:
    dcline = grid.dcline
    on = _connected(dcline, isolated)
    lossy = on & ((dcline["loss0"] != 0) | (dcline["loss1"] != 0))
    findings.warn_about(
        dcline.index[lossy],
        "Losses are ignored, so unless case.links gives an efficiency, all power sent arrives on DC lines",
    )
    limits = _finite_limits(grid, dcline, "DC lines", findings)
    return dcline[["from_bus", "to_bus"]].assign(**{name: mw.where(on, 0.0) for name, mw in limits.items()})


def _generators(
    grid: Grid, isolated: pd.Index, settings: CaseConfig, findings: Findings
) -> dict[str, pd.DataFrame]:
    gen = grid.gen
    generators = gen[["bus", "type"]].assign(
        **_finite_limits(grid, gen, "generators", findings),
        in_service=((gen["status"] > 0) | settings.include_offline_generators) & ~gen["bus"].isin(isolated),
    )
    ramping = gen.index[gen["ramp_30"] > 0]
    findings.warn_about(ramping, "Ramp limits are ignored, so output may jump on generators")
    if grid.gencost is None:
        findings.warn(
            f"{grid.name} has no generator costs, so generation is free unless case.generators sets some."
        )
        return {"generators": generators}
    # Chords of a quadratic cost are only close if they span no more than can be used.
    limits = generators[["min_mw", "max_mw"]].to_numpy().T
    least, most = capped(limits[0], limits[1], total_mw(grid, below_mw=NO_LIMIT_MW) or 1.0)
    curves = _curves(grid.gencost, generators.assign(min_mw=least, max_mw=most), settings, findings)
    is_curved = (grid.gencost[:, 0] == mp.POLYNOMIAL) & np.array([bool(it.segments) for it in curves], bool)
    if (is_curved & is_unlimited(generators)).any():
        findings.corrected(CHORDS_CORRECTION)
    return with_curves(generators, curves)


def _curves(
    gencost: np.ndarray, generators: pd.DataFrame, settings: CaseConfig, findings: Findings
) -> list[Curve]:
    ids, place = generators.index, findings.origins["costs"]
    limits = generators[["min_mw", "max_mw"]].to_numpy().tolist()
    curves, faults = [], [""] * len(ids)
    for position, row in enumerate(gencost.tolist()):
        try:
            curves.append(_curve(row, *limits[position], settings))  # type: ignore[call-arg]
        except ValueError as error:
            curves.append(Curve())
            faults[position] = str(error)
    findings.rows(
        list(map(bool, faults)), lambda row: f"{place(row)}: the cost of generator {ids[row]!r} {faults[row]}"
    )
    concave = generators["in_service"].to_numpy() & np.array([not curve.convex for curve in curves], bool)
    findings.rows(
        concave,
        lambda row: (
            f"{place(row)}: the cost of generator {ids[row]!r} is not convex. Make its marginal cost rise "
            f"with output{', or set case.linear_costs_only' if gencost[row, 0] == mp.POLYNOMIAL else ''}."
        ),
    )
    dented = np.array([curve.dent > 1e-9 for curve in curves], bool) & ~concave
    findings.warn_about(ids[dented], "Cost curves are lowered to the nearest convex one on generators")
    findings.warn_about(
        ids[gencost[:, 1:3].any(axis=1)],
        "Start-up and shut-down costs are ignored, since there is no unit commitment, on generators",
    )
    curved = [
        row[0] == mp.POLYNOMIAL and row[3] > 2 and any(row[4 : int(min(row[3], 99)) + 2]) for row in gencost
    ]
    if not settings.linear_costs_only:
        message = f"Quadratic costs become {settings.cost_segments} straight segments on generators"
        findings.warn_about(ids[np.array(curved, bool)], message)
    return curves


def _curve(row: list[float], min_mw: float, max_mw: float, settings: CaseConfig) -> Curve:
    model, _, _, count, *values = row
    if model not in (mp.PW_LINEAR, mp.POLYNOMIAL):
        raise ValueError(f"has model {model:g}. Use 1 (piecewise linear) or 2 (polynomial).")
    needed = count * (2 if model == mp.PW_LINEAR else 1)
    if not (0 <= needed <= len(values) and count.is_integer() and np.isfinite(values[: int(needed)]).all()):
        raise ValueError(f"has n = {count:g}, but not that many finite values. Correct n or the values.")
    # Whatever follows the n-th value only pads the matrix.
    values = values[: int(needed)]
    if model == mp.POLYNOMIAL:
        if settings.linear_costs_only:
            return Curve([0.0, 0.0, *values][-2])
        return polynomial(values, min_mw, max_mw, settings.cost_segments)
    points = list(dict.fromkeys(zip(values[::2], values[1::2], strict=True)))
    if len(points) == 1:
        return Curve(0.0, points[0][1])
    mw, dollars = [point[0] for point in points], [point[1] for point in points]
    if not points or (np.diff(mw) <= 0).any():
        raise ValueError("has points whose MW do not rise. Put them in order.")
    return through_points(mw, dollars)
