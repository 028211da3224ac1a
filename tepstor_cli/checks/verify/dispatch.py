"""One day of a plan's dispatch, against every constraint of the model."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from tepstor_cli.case import HOURS
from tepstor_cli.checks.verify.inputs import AuditInputs, link_ranges_mw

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


class DayAudit:
    """`day` is the plan on that date.

    `violations` is by constraint, and `energy` by the plan's total that its cost belongs to. `amounts` has
    the day's `generated_mwh`, `lost_load_mwh` and `tonnes`, and as `reversed_cost` the dollars that filling
    each plant's cost segments in reverse order would add. The other arrays are by hour.
    """

    def __init__(self, inputs: AuditInputs, date: pd.Timestamp, day: xr.Dataset) -> None:
        self._inputs, self._day, self._today = inputs, day, inputs.scaled.conditions(date)
        self._injection_mw, self._curtailed_mw = -self._today.load_mw, np.zeros(HOURS)
        self.violations: dict[str, Violation] = {}
        self.energy: dict[str, CostedEnergy] = {}
        self.amounts: dict[str, float] = defaultdict(float)
        self.output_mw = self._stored("generation")
        self.capacity_mw = inputs.capacity_mw(self._stored("upgrade_level")) * inputs.rating_factor(
            self._today
        )
        self._check_generators()
        self._check_lost_load()
        self._check_links()
        self._check_candidates()
        for prefix, stores in inputs.stores.items():
            self._check_stores(prefix, stores)
        network = inputs.network
        self.flow_mw = network.flows(self._injection_mw)
        self.exact_flow_mw = network.exact_flows(self._injection_mw) if network.cutoff else self.flow_mw
        self._check_grid()

    def _check_generators(self) -> None:
        inputs, today, output = self._inputs, self._today, self.output_mw
        generators, price = inputs.case.generators, inputs.piece_costs(today)
        self._inject(generators["bus"], output)
        limit = "the output limit of generator"
        feasible = self._within(limit, generators.index, output, today.min_mw, today.max_mw)
        self._pay("opex_generation", price, inputs.by_piece(output), inputs.by_piece(feasible))
        self._count(generators, output, today.max_mw)
        self.amounts["generated_mwh"] = np.abs(output).sum()
        if len(inputs.case.cost_segments):
            # In reverse order, the output above the minimum takes the top of the curve.
            top = inputs.by_piece(today.max_mw) - inputs.by_piece(today.max_mw - (output - today.min_mw))
            bottom = inputs.by_piece(output) - inputs.by_piece(today.min_mw)
            is_curved = inputs.pieces["generator"].duplicated(keep=False).to_numpy()
            self.amounts["reversed_cost"] = ((top - bottom) * price * is_curved).sum()

    def _check_lost_load(self) -> None:
        if (value := self._inputs.economics.value_of_lost_load) is None:
            return
        lost, most = self._stored("lost_load"), self._today.load_mw.clip(min=0)
        feasible = self._within("the limit of lost load at bus", self._inputs.case.buses.index, lost, 0, most)
        self._pay("opex_lost_load", value, lost, feasible)
        self._injection_mw += lost
        self.amounts["lost_load_mwh"] = lost.sum()

    def _check_links(self) -> None:
        if len(links := self._inputs.case.links):
            net = self._stored("link_flow")
            self._send("the limit of link", links, net, self._stored_or_zero("link_loss", net))

    def _check_candidates(self) -> None:
        inputs, today = self._inputs, self._today
        if not len(candidates := inputs.case.candidates):
            return
        plant, link, output = inputs.is_plant, inputs.is_link, self._stored("candidate_output")
        size = self._stored("candidate_units") * candidates["unit_mw"].to_numpy()
        plants, made, available = candidates[plant], output[:, plant], (today.available * size)[:, plant]
        self._inject(plants["bus"], made)
        feasible = self._within("the output limit of candidate", plants.index, made, 0, available)
        self._pay("opex_generation", inputs.candidate_costs(today)[..., plant], made, feasible)
        self._count(plants, made, available)
        links = inputs.offered_links.assign(min_mw=-size[link], max_mw=size[link])
        loss = self._stored_or_zero("candidate_loss", output)
        self._send("the flow limit of candidate", links, output[:, link], loss[:, link])
        storing = np.abs(self._stored("candidate_charge")) + np.abs(self._stored("candidate_state_of_charge"))
        self._within("the lack of storage of candidate", candidates.index, storing * ~inputs.is_battery, 0, 0)

    def _send(self, limit: str, links: pd.DataFrame, net: np.ndarray, loss: np.ndarray) -> None:
        """A link may send both ways at once, which its loss shows."""
        efficiency = links["efficiency"].to_numpy()
        both = np.divide(loss, 1 - efficiency, out=np.abs(net), where=efficiency < 1)
        forward, back = (both + net) / 2, (both - net) / 2
        self._inject(links["from_bus"], efficiency * back - forward)
        self._inject(links["to_bus"], efficiency * forward - back)
        beyond = np.abs(loss) * (efficiency == 1)
        for mw, (least, most) in zip((forward, back), link_ranges_mw(links), strict=True):
            beyond += np.abs(mw - mw.clip(least, most))
        self.violations[limit] = Violation(links.index, beyond)

    def _check_stores(self, prefix: str, stores: pd.DataFrame) -> None:
        (where, names), ids = STORES[prefix], stores.index
        which = self._inputs.is_battery if prefix == "candidate_" else slice(None)
        charge, discharge, state_of_charge = (self._stored(name)[:, which] for name in names)
        units = 1.0 if prefix == "existing_" else self._stored(f"{prefix or 'storage_'}units")[which]
        self._inject(stores["bus"], discharge - charge)
        for verb, mw, most in (("charg", charge, "charge_mw"), ("discharg", discharge, "power_mw")):
            feasible = self._within(f"the {verb}ing limit {where}", ids, mw, 0, units * stores[most])
            self._pay("opex_storage", stores[f"{verb}e_cost_per_mwh"], mw, feasible)
        into, out_of = stores["charge_efficiency"].to_numpy(), stores["discharge_efficiency"].to_numpy()
        gain = charge * into - discharge / out_of
        if prefix == "existing_" and (inflow := self._today.inflow_mw) is not None:
            spill = self._stored("existing_spill")
            self._within(f"the limit of spill {where}", ids, spill, 0, inflow)
            gain += inflow - spill
        at_midnight = state_of_charge[-1] * self._inputs.is_cyclic
        mwh, most_mwh = (
            at_midnight + gain.cumsum(axis=0),
            np.outer(np.ones(HOURS), units * stores["energy_mwh"]),
        )
        most_mwh[-1] *= self._inputs.is_cyclic
        self._within(f"the energy limit {where}", ids, mwh / HOURS, 0, most_mwh / HOURS, True)
        self._within(f"the energy balance {where}", ids, (state_of_charge - mwh) / HOURS, 0, 0, True)

    def _check_grid(self) -> None:
        case, network, interfaces = self._inputs.case, self._inputs.network, self._inputs.interfaces
        imbalance = np.array([np.bincount(network.island, hour) for hour in self._injection_mw])
        self._within(
            "the power balance of the island of bus", case.buses.index[network.slack], imbalance, 0, 0
        )
        self._within(
            "the rating of branch", case.branches.index, self.flow_mw, -self.capacity_mw, self.capacity_mw
        )
        if len(names := interfaces.names):
            mw = self.flow_mw @ interfaces.weights.T
            self._within("the limit of interface", names, mw, interfaces.min_mw, interfaces.max_mw)
        totals = np.c_[self._today.load_mw.sum(axis=1), self._curtailed_mw]
        stated = np.c_[self._stored("load"), self._stored("curtailment")]
        self._within("the total stated as", pd.Index(["load", "curtailment"]), stated, totals, totals)

    def _stored(self, name: str) -> np.ndarray:
        return self._day.variables[name].to_numpy().astype(float)

    def _stored_or_zero(self, name: str, like: np.ndarray) -> np.ndarray:
        return self._stored(name) if name in self._day else np.zeros(like.shape)

    def _inject(self, buses: pd.Series, mw: np.ndarray) -> None:
        np.add.at(self._injection_mw.T, self._inputs.case.bus_positions(buses), mw.T)

    def _count(self, plants: pd.DataFrame, output_mw: np.ndarray, available_mw: np.ndarray) -> None:
        """Their emissions, and what they curtail."""
        self.amounts["tonnes"] += output_mw.sum(axis=0) @ plants["emission_rate"].to_numpy()
        self._curtailed_mw += np.maximum(available_mw - output_mw, 0) @ (plants["profile"] != "").to_numpy()

    def _within(
        self,
        limit: str,
        ids: pd.Index,
        mw: np.ndarray,
        low: ArrayLike,
        high: ArrayLike,
        is_energy: bool = False,
    ) -> np.ndarray:
        """Records the violation, and gives the nearest feasible values."""
        feasible = np.clip(mw, np.asarray(low), np.asarray(high))
        self.violations[limit] = Violation(ids, np.abs(mw - feasible), is_energy)
        return feasible

    def _pay(self, total: str, price: ArrayLike, mw: np.ndarray, feasible: np.ndarray) -> None:
        """With hourly prices, each hour is an item of its own."""
        if np.ndim(price) < 2:
            mw, feasible = mw.sum(axis=0), feasible.sum(axis=0)
        items = np.reshape(np.broadcast_arrays(price, mw, feasible), (3, mw.size))
        self.energy[total] = CostedEnergy(*np.c_[self.energy.get(total, items[:, :0]), items])
