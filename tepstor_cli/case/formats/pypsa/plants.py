"""PyPSA's generators, with their signs and cost curves."""

from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case.findings import Findings
from tepstor_cli.case.formats.costs import Curve, polynomial, through_points, with_curves
from tepstor_cli.case.formats.pypsa.files import Components
from tepstor_cli.case.formats.pypsa.series import profile_names
from tepstor_cli.case.formats.pypsa.sizes import YEARS
from tepstor_cli.config.case import CaseConfig

_LIMITS = ("p_min_pu", "p_max_pu")


def orient_generators(network: Components) -> None:
    """Restate the limits as shares of what is fed in, which a negative `sign` mirrors, and a curve bounds."""
    table = network.static["generators"]
    mirrored = table["sign"] < 0
    static = table[list(_LIMITS)].copy()
    hourly = {limit: network.series.get(("generators", limit), pd.DataFrame()).copy() for limit in _LIMITS}
    for name, points in network.curves.get(("generators", "marginal_cost"), {}).items():
        static.loc[name] = static.loc[name].clip(points[0, 0], points[-1, 0])
        for values in hourly.values():
            if name in values:
                values[name] = values[name].clip(points[0, 0], points[-1, 0])
    for limit, other in (_LIMITS, _LIMITS[::-1]):
        table[limit] = static[limit].mask(mirrored, 0.0 - static[other])
        kept = hourly[limit].drop(columns=table.index[mirrored], errors="ignore")
        taken = 0.0 - hourly[other].drop(columns=table.index[~mirrored], errors="ignore")
        if parts := [part for part in (kept, taken) if part.size]:
            network.series["generators", limit] = pd.concat(parts, axis=1)
        else:
            network.series.pop(("generators", limit), None)


def read_generators(network: Components, settings: CaseConfig, findings: Findings) -> dict[str, pd.DataFrame]:
    source = network.static["generators"]
    fault = "has a sign of 0. Use 1, or -1 if it consumes."
    network.refuse("generators", source["sign"] == 0, findings, fault)
    source = source.assign(sign=source["sign"].replace(0.0, 1.0))
    size_mw = source["sign"].abs() * source["size"]
    least, most = (profile_names(network, "generators", limit) for limit in _LIMITS)
    generators = source[["bus", *YEARS]].assign(
        max_mw=size_mw * source["p_max_pu"].where(most == "", 1.0),
        min_mw=size_mw * source["p_min_pu"].where(least == "", 1.0),
        type=source["carrier"],
        profile=most,
        min_profile=least,
        cost_profile=profile_names(network, "generators", "marginal_cost"),
        in_service=source["active"] | settings.include_offline_generators,
    )
    low, high = (_every_hour(network, limit) for limit in _LIMITS)
    findings.warn_about(
        source.index[(low > high + 1e-9).any(axis=0) & source["active"] & (size_mw > 0)],
        "p_min_pu yields to p_max_pu where it is higher, though PyPSA finds no dispatch then, on generators",
    )
    # Chords span every hour's limits, and 0 MW to the full size too unless nothing is ever fed in.
    lowest = np.where(least == "", generators["min_mw"], size_mw * low.min(axis=0, initial=0.0))
    peak = high.max(axis=0)
    is_at_peak = (most != "") & ((peak > 1) | (peak <= 0) & (lowest < 0))
    highest = np.where(is_at_peak, size_mw * peak, generators["max_mw"])
    likely = source["likely_mw"].to_numpy()
    lowest, highest = lowest.clip(-likely, likely), highest.clip(-likely, likely)
    plants = source.assign(lowest=lowest, highest=highest, in_service=generators["in_service"])
    return with_curves(generators, _curves(network, plants, settings, findings))


def _every_hour(network: Components, limit: str) -> np.ndarray:
    """(hour, generator), or one row if no limit varies."""
    static = network.static["generators"][limit]
    hourly = network.series.get(("generators", limit))
    if hourly is None:
        return static.to_numpy()[None, :]
    values = np.tile(static.to_numpy(), (len(hourly), 1))
    values[:, static.index.get_indexer(hourly.columns)] = hourly
    return values


def _curves(
    network: Components, plants: pd.DataFrame, settings: CaseConfig, findings: Findings
) -> list[Curve]:
    quadratic = plants["marginal_cost_quadratic"] / plants["sign"] ** 2
    plants["quadratic"] = quadratic * (not settings.linear_costs_only)
    costs = plants[["marginal_cost", "quadratic", "sign", "lowest", "highest"]]
    finite = np.isfinite(costs).all(axis=1)
    fault = "has a cost, sign or limit that is infinite. Write a number."
    network.refuse("generators", ~finite, findings, fault)
    piecewise = network.curves.get(("generators", "marginal_cost"), {})
    curves = [
        _curve(plant, piecewise.get(str(plant.Index)), settings.cost_segments) if sound else Curve()
        for plant, sound in zip(plants.itertuples(), finite, strict=True)
    ]
    concave = plants["quadratic"] < 0
    fault = "has a cost that is not convex. Make marginal_cost_quadratic 0 or more."
    network.refuse("generators", concave, findings, fault)
    dented = plants["in_service"] & ~concave & np.array([curve.dent > 1e-9 for curve in curves], bool)
    convex = np.array([curve.convex for curve in curves], bool)
    fault = "has a piecewise marginal_cost that is not convex. Make it rise with output."
    network.refuse("generators", dented & ~convex, findings, fault)
    findings.warn_about(
        plants.index[dented & convex], "Cost curves are lowered to the nearest convex one on generators"
    )
    curved = plants[(plants["quadratic"] > 0) & plants["in_service"]]
    excess = curved["quadratic"] * ((curved["highest"] - curved["lowest"]) / settings.cost_segments / 2) ** 2
    findings.warn_about(
        curved.index,
        f"Quadratic costs become {settings.cost_segments} straight segments, which adds up to "
        f"${excess.sum():,.0f} an hour. For less, raise case.cost_segments. This goes for generators",
    )
    return curves


def _curve(plant: Any, points: np.ndarray | None, segments: int) -> Curve:
    if points is None or not plant.size > 0 or points[0, 0] == points[-1, 0]:
        coefficients = [plant.quadratic, plant.marginal_cost / plant.sign, 0.0]
        return polynomial(coefficients, plant.lowest, plant.highest, segments)
    # Each value prices the stretch that ends at its breakpoint, and cost counts from the first breakpoint.
    output = points[:, 0] * plant.size
    dollars = np.append(0.0, np.cumsum(np.diff(output) * points[1:, 1]))
    chords = np.linspace(plant.lowest, plant.highest, segments + 1 if plant.quadratic else 0)
    mw = np.unique(np.append(plant.sign * output, chords).round(9))
    if len(mw) == 1:
        return Curve()
    costs = np.interp(mw / plant.sign, output, dollars) + plant.quadratic * mw**2
    return through_points(mw.tolist(), costs.tolist())
