"""One day of a plan's dispatch, against every rule of the model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case import HOURS
from tepstor_cli.checks.verify_terms import Terms


@dataclass(frozen=True)
class DayAudit:
    """`excess` has, for each rule, the ids that it applies to and the MW by (hour, id) that break it."""

    excess: dict[str, tuple[pd.Index, np.ndarray]]
    generation_cost: np.ndarray
    cycling_cost: np.ndarray
    exact_overload_mw: np.ndarray


def audit_day(terms: Terms, date: pd.Timestamp, day: xr.Dataset) -> DayAudit:
    """`day` is the plan on that date. Costs are in dollars for the one day, item by item."""
    case, network, today = terms.case, terms.network, terms.scaled.conditions(date)
    injection = -today.load_mw
    excess: dict[str, tuple[pd.Index, np.ndarray]] = {}

    def stored(name: str) -> np.ndarray:
        return day[name].to_numpy().astype(float)

    def inject(buses: pd.Series, mw: np.ndarray) -> None:
        np.add.at(injection.T, case.bus_positions(buses), mw.T)

    def within(rule: str, ids: pd.Index, mw: np.ndarray, lowest: object, highest: object) -> None:
        excess[rule] = ids, np.maximum(np.asarray(lowest) - mw, mw - np.asarray(highest))

    output = stored("generation")
    inject(case.generators["bus"], output)
    within("the output limit of generator", case.generators.index, output, today.min_mw, today.max_mw)
    generation_cost = np.r_[terms.by_piece(output).sum(axis=0) * terms.pieces["cost"], terms.fixed_cost]

    if len(links := case.links):
        inject(links["from_bus"], -stored("link_flow"))
        inject(links["to_bus"], stored("link_flow"))
        within("the limit of link", links.index, stored("link_flow"), links["min_mw"], links["max_mw"])

    cycling_cost = []
    for existing, stores in terms.stores.items():
        where, units = ("of store", 1.0) if existing else ("of the storage at bus", stored("storage_units"))
        charge, discharge = stored(f"{existing}charge"), stored(f"{existing}discharge")
        inject(stores["bus"], discharge - charge)
        cycling_cost += [charge @ stores["charge_cost_per_mwh"], discharge @ stores["discharge_cost_per_mwh"]]
        within(f"the charging limit {where}", stores.index, charge, 0, units * stores["power_mw"])
        within(f"the discharging limit {where}", stores.index, discharge, 0, units * stores["power_mw"])
        into, out_of = stores["charge_efficiency"].to_numpy(), stores["discharge_efficiency"].to_numpy()
        energy = np.cumsum(charge * into - discharge / out_of, axis=0)
        room = np.outer(np.arange(HOURS) < HOURS - 1, units * stores["energy_mwh"])  # empty at midnight
        # An error in energy is that of the power which causes it over a day.
        within(f"the energy limit {where}", stores.index, energy / HOURS, 0, room / HOURS)
        mismatch = stored(f"{existing}state_of_charge") - energy
        within(f"the energy balance {where}", stores.index, mismatch / HOURS, 0, 0)

    imbalance = np.array([np.bincount(network.island, hour) for hour in injection])
    within("the power balance of the island of bus", case.buses.index[network.slack], imbalance, 0, 0)
    capacity = terms.rating_mw + terms.steps["upgrade_level"]["size"].to_numpy() * stored("upgrade_level")
    within("the rating of branch", case.branches.index, network.flows(injection), -capacity, capacity)

    unused = (today.max_mw - output)[:, (case.generators["profile"] != "").to_numpy()]
    totals = np.c_[today.load_mw.sum(axis=1), np.maximum(unused, 0).sum(axis=1)]
    stated = np.c_[stored("load"), stored("curtailment")]
    within("the total stated as", pd.Index(["load", "curtailment"]), stated, totals, totals)

    exact_overload = (np.abs(network.exact_flows(injection)) - capacity).max(axis=0)
    return DayAudit(excess, generation_cost, np.ravel(cycling_cost), exact_overload)
