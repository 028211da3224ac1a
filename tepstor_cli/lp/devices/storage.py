"""Storage at every site: standard batteries, existing stores and candidates."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sparse

from tepstor_cli.case import HOURS
from tepstor_cli.case.schema.scaling import Conditions
from tepstor_cli.lp.data.day import Day, DayObjective, Dispatch
from tepstor_cli.lp.data.statements import Reader, storage_statement
from tepstor_cli.lp.devices import kernels
from tepstor_cli.lp.devices.interface import (
    Block,
    Capacity,
    Columns,
    Device,
    Guess,
    InjectorPrices,
    LiveDay,
    YearData,
)
from tepstor_cli.lp.devices.storage_block import StorageBlock, least_levels
from tepstor_cli.model.parameters import Units
from tepstor_cli.numerics.tuning import BARRIER, SIMPLEX

_ANY_HOUR = np.zeros((0, 0, 0), bool)
_NO_INFLOW = np.zeros((0, 0))


class Storage(Device):
    """`unit` describes one unit at each site. `rules` is the linopy statement of a day, for each kind."""

    variables = ("charge", "discharge")
    links_hours = True

    def __init__(self, year: YearData) -> None:
        given, first = year.given, year.investments.sums.fleet.start
        super().__init__(year, slice(first, first + len(given.sites.bus)), BARRIER.first_sites)
        self.sites, self.unit = given.sites, given.units.take(given.sites.kind)
        self.is_cyclic, self._existing = given.is_cyclic, slice(len(year.case.buses), given.fleet_size)
        self.power_mw = np.array([self.unit.charge_mw, self.unit.power_mw])  # by (charge or discharge, site)
        self.rules = storage_statement(
            given.units, self.is_cyclic, bool(year.case.storage["inflow_mw"].any())
        )
        self._unit_table = np.column_stack(list(vars(self.unit).values()))
        _require_the_known_rules(Reader(self.rules), given.units, self.is_cyclic)
        year.hour.expect("the cost of storage", self.cost, 0.0)  # it is stated with the rules
        self.cost = np.r_[self.unit.charge_cost, self.unit.discharge_cost]

    def day_fields(self, conditions: Conditions) -> dict[str, np.ndarray]:
        if conditions.inflow_mw is None:
            return {}
        inflow = np.zeros((HOURS, self.investment_count))
        inflow[:, self._existing] = conditions.inflow_mw / self.scale.mw
        return {"inflow": inflow}

    def unit_value(
        self,
        day: Day,
        prices: InjectorPrices,
        weight: float,
        wanted: np.ndarray | None = None,
        allowed: np.ndarray = _ANY_HOUR,
    ) -> np.ndarray:
        sites, value = slice(None) if wanted is None else wanted, np.zeros((2, self.investment_count))
        row = prices.row[self.of["discharge"]][sites]
        inflow = _NO_INFLOW if day.inflow is None else np.ascontiguousarray(day.inflow[:, sites])
        value[:, sites] = kernels.arbitrage(
            prices.table, row, self._unit_table[sites], float(weight), allowed, inflow, self.is_cyclic
        )
        return value

    def paying_hours(
        self, day: Day, prices: InjectorPrices, weight: float, margin: float = 0.0
    ) -> np.ndarray:
        """(charge or discharge, hour, site): where some round trip pays, or misses by less than `margin`.

        Any schedule is a sum of round trips, so the best one uses no other hours.
        """
        price, unit = prices.of(self.of["discharge"]), self.unit
        cost = np.where(
            unit.charge_mw > 0, (price + weight * unit.charge_cost) / unit.charge_efficiency, np.inf
        )
        earning = (price - weight * unit.discharge_cost) * unit.discharge_efficiency
        cheapest = cost if day.inflow is None else np.minimum(cost, np.where(day.inflow > 0, 0.0, np.inf))
        best_later, best_earlier = np.maximum.accumulate(earning[::-1])[::-1], np.minimum.accumulate(cheapest)
        if self.is_cyclic:
            best_later, best_earlier = best_later[0], best_earlier[-1]
        return np.array([cost < best_later + margin, best_earlier < earning + margin])

    def _gain(self, dispatch: Dispatch) -> np.ndarray:
        gain = dispatch["charge"] * self.unit.charge_efficiency
        return gain - dispatch["discharge"] / self.unit.discharge_efficiency

    def levels(self, day: Day, dispatch: Dispatch) -> tuple[np.ndarray, np.ndarray]:
        """By (hour, site): the least state of charge that allows the dispatch, and the inflow taken in."""
        return least_levels(self._gain(dispatch), day.inflow, self.is_cyclic)

    def capacities(self, day: Day, dispatch: Dispatch) -> list[Capacity]:
        sites = np.r_[self.investments]
        return [
            Capacity(dispatch["charge"], self.unit.charge_mw, sites),
            Capacity(dispatch["discharge"], self.unit.power_mw, sites),
            Capacity(self.levels(day, dispatch)[0], self.unit.energy_mwh, sites, is_power=False),
        ]

    def violation_mw(self, day: Day, dispatch: Dispatch) -> float:
        stored, intake = self.levels(day, dispatch)
        return max(-stored.min(), np.abs((self._gain(dispatch) + intake).sum(axis=0)).max())

    def used_by(self, dispatch: Dispatch) -> np.ndarray:
        return dispatch["discharge"].max(axis=0) > BARRIER.in_use * self.unit.power_mw

    def columns(self, day: Day, objective: DayObjective, guess: Guess) -> Columns:
        return _StorageColumns(self, day, guess)

    def block(self, day: Day, objective: DayObjective, held: np.ndarray) -> Block:
        sites, stored_hours = held - self.investments.start, HOURS - (not self.is_cyclic)
        unit, inflow = (
            self.unit.take(sites),
            np.zeros((0, len(sites))) if day.inflow is None else day.inflow[:, sites],
        )
        counts, charges = [HOURS, HOURS, stored_hours, len(inflow)], 1.0 * (unit.charge_mw > 0)
        charge, discharge = (self.of[name].start + sites for name in self.variables)
        intake_mw = np.maximum(inflow.max(axis=0, initial=0.0), unit.power_mw)

        def by_variable(*parts: np.ndarray) -> np.ndarray:
            return np.repeat(parts, counts, axis=0).ravel()

        return StorageBlock(
            hour=np.repeat(np.concatenate([np.arange(count) for count in counts]), len(sites)),
            injector=by_variable(charge, discharge, discharge, discharge),
            per_unit=by_variable(
                np.where(charges, unit.charge_mw, unit.power_mw), unit.power_mw, unit.energy_mwh, intake_mw
            ),
            injects=by_variable(charges, np.ones(len(sites)), 0 * charges, 0 * charges),
            member=np.tile(np.arange(len(sites)), sum(counts)),
            member_injector=discharge,
            member_investment=held,
            held=held,
            gains=np.array([charges * unit.charge_efficiency, 1 / unit.discharge_efficiency]),
            intake_gain=np.ascontiguousarray(inflow / intake_mw),
            stored_hours=stored_hours,
        )


def _require_the_known_rules(rules: Reader, unit: Units, is_cyclic: bool) -> None:
    """The simplex method copies the statement, but the closed forms assume this one."""
    hours, kinds, one = sparse.eye_array(HOURS), sparse.eye_array(len(unit.power_mw)), np.ones((HOURS, 1))
    change = hours - sparse.eye_array(HOURS, k=-1) - sparse.eye_array(HOURS, k=HOURS - 1)
    for (constraint, variable), (by_kind, by_hour) in {
        ("energy_balance", "state_of_charge"): (1, change),
        ("energy_balance", "charge"): (-unit.charge_efficiency, hours),
        ("energy_balance", "discharge"): (1 / unit.discharge_efficiency, hours),
        **({("energy_balance", "intake"): (-1, hours)} if rules.has("intake") else {}),
        ("energy_limit", "state_of_charge"): (1, hours),
        ("energy_limit", "storage_units"): (-unit.energy_mwh, one),
        ("charge_limit", "charge"): (1, hours),
        ("charge_limit", "storage_units"): (-unit.charge_mw, one),
        ("discharge_limit", "discharge"): (1, hours),
        ("discharge_limit", "storage_units"): (-unit.power_mw, one),
    }.items():
        assumed = sparse.kron(kinds * by_kind, by_hour)
        rules.expect(f"{variable} in {constraint}", rules.coefficients(constraint, variable), assumed)
        sense = "==" if constraint == "energy_balance" else "<="
        rules.expect(f"the right side of {constraint}", rules.right_side(constraint, sense), 0.0)
    for name, cost in (("charge", unit.charge_cost), ("discharge", unit.discharge_cost)):
        rules.expect(f"the cost of {name}", rules.cost(name), np.repeat(cost, HOURS))
    for name in ("charge", "discharge", "intake", "storage_units"):
        rules.expect(f"the bounds of {name}", rules.bounds(name), [[0], [np.inf]])
    ceiling = np.tile(np.r_[np.full(HOURS - 1, np.inf), np.inf if is_cyclic else 0.0], len(unit.power_mw))
    rules.expect(
        "the bounds of state_of_charge", rules.bounds("state_of_charge"), [np.zeros_like(ceiling), ceiling]
    )
    rules.finish()


class _StorageColumns(Columns):
    """Held by (charge or discharge, hour, site). A site's rows are copied from the statement."""

    def __init__(self, storage: Storage, day: Day, guess: Guess) -> None:
        self._storage, self._day = storage, day
        self._site_rows: dict[int, np.ndarray] = {}
        first = np.zeros((2, HOURS, storage.investment_count), bool)
        if guess.dispatch is not None:
            mw = np.array([guess.dispatch[name] for name in storage.variables])
            first = mw > BARRIER.in_use * storage.unit.power_mw
            first |= self.of_investments(first.any(axis=(0, 1)), guess.prices, 1.0)
        super().__init__(first)

    def add(self, live: LiveDay, wanted: np.ndarray) -> None:
        storage, new = self._storage, wanted & ~self.held
        self.held |= new
        all_sites = np.flatnonzero(new.any(axis=(0, 1)))
        for kind in np.unique(storage.sites.kind[all_sites]):
            sites = all_sites[storage.sites.kind[all_sites] == kind]
            rule_rows = np.concatenate([rows[kind] for rows in storage.rules.rows.values()])
            self._open(live, kind, rule_rows, [site for site in sites if site not in self._site_rows])
            site_rows = np.array([self._site_rows[site] for site in sites])
            for name, mask, power_mw in zip(
                storage.variables, new[:, :, sites], storage.power_mw, strict=True
            ):
                hour, which = np.nonzero(mask)
                local = storage.rules.matrix[rule_rows][:, storage.rules.columns[name][kind, hour]].tocoo()
                entries = local.data, site_rows[which[local.col], local.row], local.col
                # The limit rows imply this bound; stating it keeps a new column dual feasible.
                most = (power_mw * storage.sites.max_units)[sites[which]]
                live.add_injectors(hour, storage.of[name].start + sites[which], (0 * most, most), entries)

    def _open(self, live: LiveDay, kind: int, rule_rows: np.ndarray, sites: list[int]) -> None:
        """Add the rows, the state of charge and the intake of these sites."""
        if not (count := len(sites)):
            return
        storage, model, rules = self._storage, live.model, self._storage.rules
        stored = rules.columns["state_of_charge"][kind]
        most = np.minimum(
            rules.upper[stored], (storage.unit.energy_mwh * storage.sites.max_units)[sites, None]
        )
        if self._day.inflow is not None:
            stored, most = (
                np.r_[stored, rules.columns["intake"][kind]],
                np.c_[most, self._day.inflow.T[sites]],
            )
        columns = model.add_columns(np.zeros(most.size), np.zeros(most.size), most.ravel())
        live_columns = np.c_[columns.reshape(most.shape), live.investment_columns[storage.investments][sites]]
        local = rules.matrix[rule_rows][:, np.r_[stored, rules.columns["storage_units"][kind]]].tocoo()
        row = local.row + len(rule_rows) * np.arange(count)[:, None]
        entries = sparse.coo_array(
            (np.tile(local.data, count), (row.ravel(), live_columns[:, local.col].ravel())),
            shape=(count * len(rule_rows), model.shape[1]),
        )
        lower, upper = (np.tile(values[rule_rows], count) for values in (rules.row_lower, rules.row_upper))
        self._site_rows.update(
            zip(sites, model.add_rows(lower, upper, entries).reshape(count, -1), strict=True)
        )

    def of_investments(self, chosen: np.ndarray, prices: InjectorPrices | None, weight: float) -> np.ndarray:
        if prices is None or not chosen.any():
            return np.broadcast_to(chosen, (2, HOURS, len(chosen)))
        margin = weight * SIMPLEX.marginal_share * self._storage.scale.typical_price
        return self._storage.paying_hours(self._day, prices, weight, margin) & chosen

    def unheld_profit(self, prices: InjectorPrices, weight: float) -> np.ndarray:
        whole, held = (
            self._storage.unit_value(self._day, prices, weight, None, hours)[0]
            for hours in (_ANY_HOUR, self.held)
        )
        return np.maximum(whole - held, 0.0)

    def is_open(self) -> np.ndarray:
        return np.asarray(self.held.any(axis=(0, 1)))
