"""One day of a plan's dispatch, against every constraint of the model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from tepstor_cli.case import HOURS
from tepstor_cli.case.schema.scaling import Conditions
from tepstor_cli.checks.verify.inputs import AuditInputs

# By prefix: what to call a store, and the plan's variables for its charge, discharge and state of charge.
STORES = {
    "": ("of the storage at bus", ("charge", "discharge", "state_of_charge")),
    "existing_": ("of store", ("existing_charge", "existing_discharge", "existing_state_of_charge")),
    "candidate_": ("of candidate", ("candidate_charge", "candidate_output", "candidate_state_of_charge")),
}


class Violation(NamedTuple):
    """By how much each of `ids` breaks one constraint, by (hour, id). Energy counts as MW over a day."""

    ids: pd.Index
    mw: np.ndarray
    is_energy: bool = False


class CostedEnergy(NamedTuple):
    """A day's MWh by item: as stored, and with each hour's value put within its limits."""

    price: np.ndarray
    mwh: np.ndarray
    feasible_mwh: np.ndarray


@dataclass(frozen=True)
class DayAudit:
    """`violations` is by constraint, and `energy` by the plan's total that its cost belongs to.

    `amounts` has the day's `generated_mwh`, `lost_load_mwh` and `tonnes`, and as `reversed_cost` the dollars
    that filling each plant's cost segments in reverse order would add.
    """

    violations: dict[str, Violation]
    energy: dict[str, CostedEnergy]
    amounts: dict[str, float]
    flow_mw: np.ndarray
    exact_peak_mw: np.ndarray


def audit_day(inputs: AuditInputs, date: pd.Timestamp, day: xr.Dataset) -> DayAudit:
    """`day` is the plan on that date."""
    case, network, today = inputs.case, inputs.network, inputs.scaled.conditions(date)
    injection = -today.load_mw
    violations: dict[str, Violation] = {}
    costed: dict[str, list[np.ndarray]] = {}

    def stored(name: str) -> np.ndarray:
        return day[name].to_numpy().astype(float)

    def inject(buses: pd.Series, mw: np.ndarray) -> None:
        np.add.at(injection.T, case.bus_positions(buses), mw.T)

    def within(
        limit: str, ids: pd.Index, mw: np.ndarray, low: ArrayLike, high: ArrayLike, is_energy: bool = False
    ) -> np.ndarray:
        """Records the violation, and gives the nearest feasible values."""
        feasible = np.clip(mw, np.asarray(low), np.asarray(high))
        violations[limit] = Violation(ids, np.abs(mw - feasible), is_energy)
        return feasible

    def pay(total: str, price: ArrayLike, mw: np.ndarray, feasible: np.ndarray) -> None:
        columns = np.broadcast_arrays(price, mw.sum(axis=0), feasible.sum(axis=0))
        costed.setdefault(total, []).append(np.array(columns))

    output, generators = stored("generation"), case.generators
    inject(generators["bus"], output)
    feasible = within("the output limit of generator", generators.index, output, today.min_mw, today.max_mw)
    pay("opex_generation", inputs.pieces["cost"], inputs.by_piece(output), inputs.by_piece(feasible))
    tonnes = output.sum(axis=0) @ generators["emission_rate"].to_numpy()
    curtailed = (today.max_mw - output)[:, (generators["profile"] != "").to_numpy()]

    lost = np.zeros(injection.shape)
    if (value := inputs.economics.value_of_lost_load) is not None:
        lost = stored("lost_load")
        feasible = within("the limit of lost load at bus", case.buses.index, lost, 0, today.load_mw.clip(0))
        pay("opex_lost_load", value, lost, feasible)
        injection += lost

    if len(candidates := case.candidates):
        plant, link = inputs.is_plant, inputs.is_link
        output, size = stored("candidate_output"), stored("candidate_units") * candidates["unit_mw"].values
        made, sent, available = output[:, plant], output[:, link], (today.available * size)[:, plant]
        plants, links = candidates[plant], candidates[link]
        inject(plants["bus"], made)
        inject(links["bus"], -sent)
        inject(links["to_bus"], sent)
        feasible = within("the output limit of candidate", plants.index, made, 0, available)
        pay("opex_generation", plants["cost_per_mwh"], made, feasible)
        within("the flow limit of candidate", links.index, sent, -size[link], size[link])
        storing = np.abs(stored("candidate_charge")) + np.abs(stored("candidate_state_of_charge"))
        within("the lack of storage of candidate", candidates.index, storing * ~inputs.is_battery, 0, 0)
        tonnes += made.sum(axis=0) @ plants["emission_rate"].to_numpy()
        curtailed = np.c_[curtailed, (available - made)[:, (plants["profile"] != "").to_numpy()]]

    if len(links := case.links):
        inject(links["from_bus"], -stored("link_flow"))
        inject(links["to_bus"], stored("link_flow"))
        within("the limit of link", links.index, stored("link_flow"), links["min_mw"], links["max_mw"])

    for prefix, stores in inputs.stores.items():
        where, names = STORES[prefix]
        which = inputs.is_battery if prefix == "candidate_" else slice(None)
        charge, discharge, state_of_charge = (stored(name)[:, which] for name in names)
        units = 1.0 if prefix == "existing_" else stored(f"{prefix or 'storage_'}units")[which]
        inject(stores["bus"], discharge - charge)
        for verb, mw in (("charg", charge), ("discharg", discharge)):
            feasible = within(f"the {verb}ing limit {where}", stores.index, mw, 0, units * stores["power_mw"])
            pay("opex_storage", stores[f"{verb}e_cost_per_mwh"], mw, feasible)
        into, out_of = stores["charge_efficiency"].to_numpy(), stores["discharge_efficiency"].to_numpy()
        mwh = np.cumsum(charge * into - discharge / out_of, axis=0)
        most_mwh = np.outer(np.arange(HOURS) < HOURS - 1, units * stores["energy_mwh"])  # empty at midnight
        within(f"the energy limit {where}", stores.index, mwh / HOURS, 0, most_mwh / HOURS, True)
        within(f"the energy balance {where}", stores.index, (state_of_charge - mwh) / HOURS, 0, 0, True)

    imbalance = np.array([np.bincount(network.island, hour) for hour in injection])
    within("the power balance of the island of bus", case.buses.index[network.slack], imbalance, 0, 0)
    capacity, flow = inputs.capacity_mw(stored("upgrade_level")), network.flows(injection)
    within("the rating of branch", case.branches.index, flow, -capacity, capacity)

    totals = np.c_[today.load_mw.sum(axis=1), np.maximum(curtailed, 0).sum(axis=1)]
    stated = np.c_[stored("load"), stored("curtailment")]
    within("the total stated as", pd.Index(["load", "curtailment"]), stated, totals, totals)

    energy = {total: CostedEnergy(*np.hstack(parts)) for total, parts in costed.items()}
    amounts = {"generated_mwh": np.abs(stored("generation")).sum(), "lost_load_mwh": lost.sum()}
    amounts |= {"tonnes": tonnes, "reversed_cost": _reversed_cost(inputs, today, stored("generation"))}
    exact_mw = network.exact_flows(injection) if network.cutoff else flow
    return DayAudit(violations, energy, amounts, flow, np.abs(exact_mw).max(axis=0))


def _reversed_cost(inputs: AuditInputs, today: Conditions, output_mw: np.ndarray) -> float:
    """In reverse order, the output above the minimum takes the top of the curve."""
    if not len(inputs.case.cost_segments):
        return 0.0
    price = (inputs.pieces["cost"] * inputs.pieces["generator"].duplicated(keep=False)).to_numpy()
    top = inputs.by_piece(today.max_mw) - inputs.by_piece(today.max_mw - (output_mw - today.min_mw))
    bottom = inputs.by_piece(output_mw) - inputs.by_piece(today.min_mw)
    return (top - bottom).sum(axis=0) @ price
