"""Check a stored plan's dispatch by bus angles, and add up its cost again."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from oracle.grid import Grid, Investments

# Dispatch may be stored in single precision.
COST_TOLERANCE = 1e-5
_DIMENSIONS = {
    "bus": "buses",
    "branch": "branches",
    "generator": "generators",
    "link": "links",
    "store": "storage",
}


class Audit(NamedTuple):
    cost: float
    faults: list[str]


def audit(case, config, plan, tolerance_mw=0.01):
    """The recomputed cost of a plan.nc dataset, and all that is wrong with it."""
    grid = Grid(case, config, int(plan.attrs["year"]))
    plan = plan.sel(
        {dim: list(getattr(case, table).index) for dim, table in _DIMENSIONS.items() if dim in plan.dims}
    )
    built = Investments(plan["upgrade_level"].to_numpy(), plan["storage_units"].to_numpy())
    weight = plan["weight"].to_numpy()
    faults, cost = [], grid.capex(built)

    for name, chosen, most in zip(built._fields, built, (grid.max_level, grid.max_units), strict=True):
        if not ((chosen == np.rint(chosen)) & (chosen >= 0) & (chosen <= most)).all():
            faults.append(f"{name} is not whole and within its limits")
    if not (abs(weight.sum() - 1) <= 1e-9 and (weight >= 0).all()):
        faults.append("weights are not shares of 1")

    for day, share in zip(plan.indexes["day"], weight, strict=True):
        dollars, excess = _audit_day(grid, day, plan.sel(day=day).transpose("hour", ...), built)
        cost += config.period_days * share * dollars
        for rule, amounts in excess.items():
            worst = np.max(amounts, initial=0.0)
            if not worst <= tolerance_mw:  # NaN is a fault too
                faults.append(f"{day:%Y-%m-%d}: {rule} broken by {worst:.4f}")

    margin = COST_TOLERANCE * max(abs(cost), 1.0)
    if not abs(plan.attrs["upper_bound"] - cost) <= margin:
        faults.append(f"upper bound is {plan.attrs['upper_bound']:,.0f}, but the plan costs {cost:,.0f}")
    if not plan.attrs["lower_bound"] <= cost + margin:
        faults.append("lower bound is above the plan's cost")
    return Audit(cost, faults)


def _audit_day(grid, day, dispatch, built):
    def stored(name, count):
        return dispatch[name].to_numpy().astype(float) if count else np.zeros((24, 0))

    def inject(bus_ids, mw):
        np.add.at(injection.T, grid.at(bus_ids), mw.T)

    case, injection = grid.case, -grid.load_mw(day)
    output = stored("generation", len(case.generators))
    least, most = grid.output_range_mw(day)
    inject(case.generators["bus"], output)
    excess = {"generator limit": np.maximum(least - output, output - most)}
    dollars = grid.fixed_cost_per_day + _generation_cost(grid, output)

    sent = stored("link_flow", len(case.links))
    inject(case.links["from_bus"], -sent)
    inject(case.links["to_bus"], sent)
    excess["link limit"] = np.maximum(
        case.links["min_mw"].to_numpy() - sent, sent - case.links["max_mw"].to_numpy()
    )

    new = grid.new.assign(
        power_mw=grid.unit_mw * built.storage_units, energy_mwh=grid.unit_mwh * built.storage_units
    )
    for prefix, stores in (("", new), ("existing_", grid.existing)):
        charge, discharge, claimed = (
            stored(prefix + name, len(stores)) for name in ("charge", "discharge", "state_of_charge")
        )
        column = {name: values.to_numpy() for name, values in stores.items()}
        energy = np.cumsum(
            charge * column["charge_efficiency"] - discharge / column["discharge_efficiency"], axis=0
        )
        inject(stores["bus"], discharge - charge)
        dollars += (
            charge @ column["charge_cost_per_mwh"] + discharge @ column["discharge_cost_per_mwh"]
        ).sum()
        excess[f"{prefix}storage power"] = [
            np.maximum(-mw, mw - column["power_mw"]) for mw in (charge, discharge)
        ]
        excess[f"{prefix}storage energy"] = np.maximum(-energy, energy - column["energy_mwh"])
        excess[f"{prefix}storage empty at midnight"] = abs(energy[-1])
        excess[f"{prefix}state of charge"] = abs(energy - claimed)

    flow, mismatch = _power_flow(grid, injection)
    excess["power balance"] = abs(mismatch)
    excess["line limit"] = abs(flow) - grid.rating_mw - grid.level_mw * built.upgrade_level
    return dollars, excess


def _generation_cost(grid, output):
    dollars = np.where(grid.curved, -np.inf, output * grid.flat_cost)
    for generator, slope, intercept in grid.cost_lines:
        dollars[:, generator] = np.maximum(dollars[:, generator], slope * output[:, generator] + intercept)
    return dollars.sum()


def _power_flow(grid, injection):
    """Flows (hour, branch), and what they leave unbalanced (hour, bus)."""
    unit = sparse.eye_array(injection.shape[1], format="csr")
    leaving = unit[grid.start] - unit[grid.end]
    laplacian = leaving.T @ sparse.diags_array(grid.mw_per_radian) @ leaving
    island = connected_components(laplacian != 0, directed=False)[1]
    # Tie one bus of each island to ground: it then absorbs the island's imbalance.
    ground = np.zeros(len(island))
    ground[np.unique(island, return_index=True)[1]] = grid.case.base_mva
    pushed = injection + (grid.mw_per_radian * grid.shift_radians) @ leaving
    angle = splu(sparse.csc_array(laplacian + sparse.diags_array(ground))).solve(pushed.T).T
    flow = grid.mw_per_radian * (angle[:, grid.start] - angle[:, grid.end] - grid.shift_radians)
    return flow, injection - flow @ leaving
