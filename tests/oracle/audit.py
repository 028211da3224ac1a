"""Check a stored plan's dispatch by bus angles, and add up its cost again."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import splu

from oracle.grid import Grid
from oracle.investments import KINDS, Investments

# Dispatch may be stored in single precision.
COST_TOLERANCE = 1e-5
_DIMENSIONS = {
    "bus": "buses",
    "branch": "branches",
    "generator": "generators",
    "link": "links",
    "store": "storage",
    "candidate": "candidates",
}


class Audit(NamedTuple):
    cost: float
    faults: list[str]


def audit(case, config, plan, tolerance_mw=0.01, built=None):
    """The recomputed cost of a plan.nc dataset that follows `built`, and all that is wrong with it."""
    grid = Grid(case, config, int(plan.attrs["year"]))
    plan = plan.sel(
        {dim: list(getattr(case, table).index) for dim, table in _DIMENSIONS.items() if dim in plan.dims}
    )
    chosen = Investments(*(plan[kind].to_numpy() if kind in plan else np.zeros(0) for kind in KINDS))
    weight = plan["weight"].to_numpy()
    faults = list(_investment_faults(grid.catalogue, chosen, built))
    if not (abs(weight.sum() - 1) <= 1e-9 and (weight >= 0).all()):
        faults.append("weights are not shares of 1")

    totals = dict.fromkeys(("opex", "opex_storage", "emissions", "lost_load_mwh"), 0.0)
    for day, share in zip(plan.indexes["day"], weight, strict=True):
        amounts, excess = _audit_day(grid, day, plan.sel(day=day).transpose("hour", ...), chosen)
        totals = {name: total + grid.period_days * share * amounts[name] for name, total in totals.items()}
        for rule, mw in excess.items():
            worst = np.max(mw, initial=0.0)
            if not worst <= tolerance_mw:  # NaN is a fault too
                faults.append(f"{day:%Y-%m-%d}: {rule} broken by {worst:.4f}")

    cost = grid.catalogue.capex(chosen, built) + totals["opex"]
    margin = COST_TOLERANCE * max(abs(cost), 1.0)
    if not abs(plan.attrs["upper_bound"] - cost) <= margin:
        faults.append(f"upper bound is {plan.attrs['upper_bound']:,.0f}, but the plan costs {cost:,.0f}")
    if not plan.attrs["lower_bound"] <= cost + margin:
        faults.append("lower bound is above the plan's cost")
    for name, value in _figures(grid, chosen, built, totals, cost).items():
        slack = 1e-7 * cost if "cost" in name or "pex" in name else 1e-3 * tolerance_mw
        if name in plan and not np.allclose(plan[name], value, COST_TOLERANCE, abs(slack)):
            faults.append(f"{name} is {plan[name].values}, but comes to {value}")
    return Audit(cost, faults)


def _investment_faults(catalogue, chosen, built):
    standing = catalogue.standing(built)
    for kind, steps in catalogue.counts(chosen).items():
        least = np.maximum(catalogue.least[kind], standing[kind])
        if not ((steps == np.rint(steps)) & (steps >= least) & (steps <= catalogue.most[kind])).all():
            yield f"{kind} is not whole and within its limits"
    counted = np.maximum(catalogue.counts(chosen)["candidate_units"], catalogue.forced_later)
    if any(counted[members].sum() > most for members, most in catalogue.groups):
        yield "a group has too many units"


def _figures(grid, chosen, built, totals, cost):
    """What a plan may state beside its bounds."""
    catalogue, economics = grid.catalogue, grid.config.economics
    spent, standing = catalogue.spent(chosen, built), catalogue.standing(built)
    lost = totals["lost_load_mwh"] * (economics.value_of_lost_load or 0.0)
    figures = totals | {
        "opex_lost_load": lost,
        "opex_generation": totals["opex"] - totals["opex_storage"] - lost,
        "carbon_cost": totals["emissions"] * economics.carbon_price.get(grid.year, 0.0),
        "annual_cost": cost * 365 / grid.period_days,
        "overnight_cost": sum(dollars.sum() for dollars in spent.values()),
        "new_overnight_cost": sum((getattr(chosen, it) - standing[it]) @ catalogue.price[it] for it in KINDS),
    }
    for kind, total in zip(KINDS, ("capex_lines", "capex_storage", "capex_candidates"), strict=True):
        noun, borne = kind.partition("_")[0], catalogue.charged(chosen, built)[kind]
        figures |= {f"{noun}_overnight_cost": spent[kind], f"{noun}_cost": borne, total: borne.sum()}
    return figures


def _audit_day(grid, day, dispatch, built):
    def stored(name, count):
        return dispatch[name].to_numpy().astype(float) if count else np.zeros((24, 0))

    def inject(bus_ids, mw):
        np.add.at(injection.T, grid.at(bus_ids), mw.T)

    def send(links, start, net, losses, least, most):
        """The MW beyond the limits. What arrives less what leaves, at the two ends, must be the loss."""
        kept = links["efficiency"].fillna(1.0).to_numpy()
        loss = stored(losses, losses in dispatch)
        loss = loss[:, links.index if start == "bus" else slice(None)] if loss.size else 0 * net
        back = np.where(kept < 1, (loss / np.maximum(1 - kept, 1e-12) - net) / 2, (-net).clip(min=0))
        inject(links[start], kept * back - (net + back))
        inject(links["to_bus"], kept * (net + back) - back)
        forward = np.maximum(least.clip(min=0) - (net + back), net + back - most.clip(min=0))
        return [forward, -most.clip(max=0) - back, back + least.clip(max=0)]

    case, injection = grid.case, -grid.load_mw(day)
    value, lost = grid.config.economics.value_of_lost_load, 0 * injection
    if value is not None:
        lost = stored("lost_load", len(case.buses))
    excess = {"lost load": np.maximum(-lost, lost - np.maximum(-injection, 0))}
    injection += lost

    output = stored("generation", len(case.generators))
    least, most = grid.output_range_mw(day)
    inject(case.generators["bus"], output)
    excess["generator limit"] = np.maximum(least - output, output - most)
    dollars = grid.fixed_cost_per_day + _generation_cost(grid, day, output) + (value or 0.0) * lost.sum()

    excess["link limit"] = send(
        case.links, "from_bus", stored("link_flow", len(case.links)), "link_loss", *grid.link_range_mw
    )

    plants, corridors, units = grid.plants, grid.corridors, built.candidate_units
    offered = stored("candidate_output", len(units))
    made, sent = offered[:, plants.index], offered[:, corridors.index]
    inject(plants["bus"], made)
    excess["candidate generator"] = np.maximum(-made, made - grid.plant_unit_mw(day) * units[plants.index])
    size = corridors["unit_mw"].to_numpy() * units[corridors.index]
    excess["candidate link"] = send(corridors, "bus", sent, "candidate_loss", -size, size)
    dollars += (made * grid.plant_cost(day)).sum()
    tonnes = output.sum(axis=0) @ grid.tonnes_per_mwh + made.sum(axis=0) @ plants["emission_rate"].to_numpy()

    cycling = 0.0
    for prefix, stores, count in (
        ("", grid.new, built.storage_units),
        ("existing_", grid.existing, 1),
        ("candidate_", grid.batteries, units[grid.batteries.index]),
    ):
        is_offer = prefix == "candidate_"
        charge, discharge, claimed = (
            stored(prefix + name, len(stores))[:, stores.index if is_offer else slice(None)]
            for name in ("charge", "output" if is_offer else "discharge", "state_of_charge")
        )
        column = {name: values.to_numpy() for name, values in stores.items()}
        gain = charge * column["charge_efficiency"] - discharge / column["discharge_efficiency"]
        if prefix == "existing_" and stores["inflow_mw"].any():
            taken = grid.inflow_mw(day) - stored("existing_spill", len(stores))
            excess["spill"] = np.maximum(-taken, taken - grid.inflow_mw(day))
            gain += taken
        first = claimed[-1] * grid.is_cyclic
        energy = first + np.cumsum(gain, axis=0)
        inject(stores["bus"], discharge - charge)
        cycling += (
            charge @ column["charge_cost_per_mwh"] + discharge @ column["discharge_cost_per_mwh"]
        ).sum()
        excess[f"{prefix}storage power"] = [
            np.maximum(-charge, charge - count * column.get("charge_mw", column["power_mw"])),
            np.maximum(-discharge, discharge - count * column["power_mw"]),
        ]
        excess[f"{prefix}storage energy"] = np.maximum(-energy, energy - count * column["energy_mwh"])
        excess[f"{prefix}storage {'cyclic' if grid.is_cyclic else 'empty'} at midnight"] = abs(
            energy[-1] - first
        )
        excess[f"{prefix}state of charge"] = abs(energy - claimed)

    capacity = (grid.rating_mw + grid.level_mw * built.upgrade_level) * grid.rating_factor(day)
    for state in grid.states:
        flow, mismatch = flow_in(grid, state, injection, output)
        excess[f"power balance{state.name}"] = abs(mismatch)
        excess[f"line limit{state.name}"] = (abs(flow) - state.allowance * capacity)[:, state.watched]
    for name, weight, least, most in grid.interfaces():
        total = flow_in(grid, grid.states[0], injection, output)[0] @ weight
        excess[f"interface {name}"] = np.maximum(least - total, total - most)
    amounts = {"opex": dollars + cycling, "opex_storage": cycling, "emissions": tonnes}
    return amounts | {"lost_load_mwh": lost.sum()}, excess


def _generation_cost(grid, day, output):
    dollars = np.where(grid.curved, -np.inf, output * grid.flat_cost)
    for generator, slope, intercept in grid.cost_lines:
        dollars[:, generator] = np.maximum(dollars[:, generator], slope * output[:, generator] + intercept)
    return (dollars * grid.fuel_factor(day) + output * grid.carbon_cost).sum()


def flow_in(grid, state, injection, output):
    moved = 0.0 if state.moved is None else output @ state.moved
    return power_flow(grid, state.mw_per_radian, injection + moved)


def power_flow(grid, mw_per_radian, injection):
    """Flows (hour, branch), and what they leave unbalanced (hour, bus)."""
    unit = sparse.eye_array(injection.shape[1], format="csr")
    leaving = unit[grid.start] - unit[grid.end]
    laplacian = leaving.T @ sparse.diags_array(mw_per_radian) @ leaving
    island = grid.islands(mw_per_radian)
    # Tie one bus of each island to ground: it then absorbs the island's imbalance.
    ground = np.zeros(len(island))
    ground[np.unique(island, return_index=True)[1]] = grid.case.base_mva
    pushed = injection + (mw_per_radian * grid.shift_radians) @ leaving
    angle = splu(sparse.csc_array(laplacian + sparse.diags_array(ground))).solve(pushed.T).T
    flow = mw_per_radian * (angle[:, grid.start] - angle[:, grid.end] - grid.shift_radians)
    return flow, injection - flow @ leaving
