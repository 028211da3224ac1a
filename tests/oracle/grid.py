"""The oracle's own reading of a case in one year."""

import numpy as np
import pandas as pd
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from oracle.investments import Catalogue, by_name, exists
from oracle.states import State, after_outages


class Grid:
    def __init__(self, case, config, year):
        self.case, self.config, self.year = case, config, year
        self._position = {bus: position for position, bus in enumerate(case.buses.index)}
        self._read_branches()
        self._read_generators()
        self._read_storage()
        self._read_candidates()
        self.catalogue = Catalogue(case, config, year, self.level_mw, self._distance_km())
        self.period_days = self.catalogue.period_days
        self.link_range_mw = [
            case.links[side].to_numpy() * exists(case.links, year) for side in ("min_mw", "max_mw")
        ]
        self.states = [State("", self.mw_per_radian, self.limited, np.ones(len(self.start)))]
        if config.security.outages is not None:
            self.states += after_outages(self)

    def at(self, bus_ids):
        return np.array([self._position[bus] for bus in bus_ids], dtype=int)

    def load_mw(self, day):
        """(hour, bus), shunts included."""
        loads = self.case.loads[exists(self.case.loads, self.year)]
        growth = self.config.growth.load[self.year] if self.config.growth.load else 1.0
        mw = self._shaped(day, loads["mw"], loads["profile"]) * np.where(loads["grows"], growth, 1.0)
        total = np.tile(self.case.buses["shunt_mw"].to_numpy(), (24, 1))
        np.add.at(total.T, self.at(loads["bus"]), mw.T)
        return total

    def output_range_mw(self, day):
        """Least and most (hour, generator)."""
        generators = self.case.generators
        most = self.growth * self._shaped(day, generators["max_mw"], generators["profile"])
        least = self.growth * self._shaped(day, generators["min_mw"], generators["min_profile"])
        return np.minimum(least, most), most

    def plant_unit_mw(self, day):
        """(hour, candidate generator): the most that one unit gives."""
        return self._shaped(day, self.plants["unit_mw"], self.plants["profile"]).clip(min=0)

    def rating_factor(self, day):
        """(hour, branch)."""
        return self._factor(day, self.case.branches["rating_profile"])

    def inflow_mw(self, day):
        """(hour, existing store)."""
        return self._shaped(day, self.existing["inflow_mw"], self.existing["inflow_profile"])

    def fuel_factor(self, day):
        """(hour, generator): what multiplies the cost of fuel."""
        return self._factor(day, self.case.generators["cost_profile"])

    def plant_cost(self, day):
        """(hour, candidate generator), in dollars per MWh."""
        plants = self.plants
        return self._shaped(day, plants["cost_per_mwh"], plants["cost_profile"]) + plants["carbon"].to_numpy()

    def interfaces(self):
        """Each one's name, weight by branch, and least and most MW."""
        for name, members in self.case.interfaces.groupby("interface"):
            weight = (
                members.groupby("branch")["weight"].sum().reindex(self.case.branches.index, fill_value=0.0)
            )
            least, most = members["min_mw"].max(), members["max_mw"].min()
            yield name, weight.to_numpy(), np.fmax(least, -np.inf), np.fmin(most, np.inf)

    def islands(self, mw_per_radian):
        joined, buses = mw_per_radian != 0, len(self.case.buses)
        graph = sparse.coo_array(
            (np.ones(joined.sum()), (self.start[joined], self.end[joined])), (buses,) * 2
        )
        return connected_components(graph, directed=False)[1]

    def _shaped(self, day, mw, profile_names):
        return self._factor(day, profile_names) * mw.to_numpy()

    def _factor(self, day, profile_names):
        hours = self.case.profiles.loc[pd.date_range(day, periods=24, freq="h")]
        shape = {name: hours[name].to_numpy() if name else np.ones(24) for name in set(profile_names)}
        return np.array([shape[name] for name in profile_names]).reshape(-1, 24).T

    def _read_branches(self):
        branches = self.case.branches
        self.start, self.end = self.at(branches["from_bus"]), self.at(branches["to_bus"])
        live = branches["in_service"].to_numpy() & exists(branches, self.year)
        impedance = np.where(live, branches["reactance_pu"] * branches["tap_ratio"], np.inf)
        self.mw_per_radian = self.case.base_mva / impedance
        self.shift_radians = branches["shift_deg"].to_numpy() * np.pi / 180
        self.rating_mw = np.where(live, branches["rating_mw"], np.inf)
        self.limited = np.isfinite(self.rating_mw)
        self.level_mw = self.config.lines.step * np.where(self.limited, self.rating_mw, 0)

    def _distance_km(self):
        """From the chord between the two points on the unit sphere."""
        lat, lon = (np.deg2rad(self.case.buses[name].to_numpy()) for name in ("lat", "lon"))
        point = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        return 2 * 6371.0 * np.arcsin(np.linalg.norm(point[self.start] - point[self.end], axis=1) / 2)

    def _running(self, plants):
        """By plant: the factor on its fuel, its tonnes per MWh, and their dollars per MWh."""
        economics, types = self.config.economics, plants["type"].str.lower()
        fuel = types.map(by_name(economics.fuel_prices, self.year)).astype(float).fillna(1.0)
        usual = types.map({name.lower(): rate for name, rate in economics.emission_rates.items()})
        tonnes = plants["emission_rate"].fillna(usual.astype(float)).fillna(0.0).to_numpy()
        return fuel.to_numpy(), tonnes, tonnes * economics.carbon_price.get(self.year, 0.0)

    def _read_generators(self):
        generators = self.case.generators
        by_type = by_name(self.config.growth.generation, self.year)
        self.running = live = generators["in_service"].to_numpy() & exists(generators, self.year)
        growth = [by_type.get(kind.lower(), 1.0) for kind in generators["type"]]
        self.growth = live * np.where(generators["grows"], growth, 1.0)
        self.fixed_cost_per_day = 24 * generators.loc[live, "fixed_cost_per_hour"].sum()
        fuel, self.tonnes_per_mwh, self.carbon_cost = self._running(generators)

        # A convex curve of fuel costs is the largest of its pieces' lines: (generator, slope, value at 0 MW).
        self.cost_lines = []
        for name, segments in self.case.cost_segments.groupby("generator", sort=False):
            position = generators.index.get_loc(name)
            slope, intercept = generators["cost_per_mwh"].iloc[position], 0.0
            lines = [(slope, intercept)]
            for segment in segments.itertuples():
                intercept += (slope - segment.cost_per_mwh) * segment.from_mw * self.growth[position]
                slope = segment.cost_per_mwh
                lines.append((slope, intercept))
            at_zero = max(intercept for _, intercept in lines)  # the fixed cost is counted apart
            self.cost_lines += [
                (position, fuel[position] * slope, fuel[position] * (intercept - at_zero))
                for slope, intercept in lines
            ]
        self.curved = generators.index.isin(self.case.cost_segments["generator"])
        self.flat_cost = np.where(self.curved, 0.0, fuel * generators["cost_per_mwh"])

    def _read_storage(self):
        storage, existing = self.config.storage, self.case.storage
        defaults = _store_columns(storage.efficiency, storage.cycling_cost_per_mwh)
        present = exists(existing, self.year)
        self.existing = existing.fillna(defaults).assign(
            **{name: existing[name] * present for name in ("power_mw", "energy_mwh", "inflow_mw")},
            charge_mw=existing["charge_mw"].fillna(existing["power_mw"]) * present,
        )
        unit = {"power_mw": storage.unit_mwh / storage.duration_hours, "energy_mwh": storage.unit_mwh}
        self.is_cyclic = storage.midnight == "cyclic"
        self.new = pd.DataFrame({"bus": self.case.buses.index, **unit, **defaults})

    def _read_candidates(self):
        """A table for each kind, indexed by position among all candidates."""
        table, storage = self.case.candidates.reset_index(drop=True), self.config.storage
        plants, batteries, self.corridors = (
            table[table["kind"] == kind] for kind in ("generator", "storage", "link")
        )
        fuel, tonnes, carbon = self._running(plants)
        self.plants = plants.assign(
            cost_per_mwh=fuel * plants["cost_per_mwh"], carbon=carbon, emission_rate=tonnes
        )
        self.batteries = batteries.assign(
            power_mw=batteries["unit_mw"],
            energy_mwh=batteries["unit_mw"] * batteries["duration_hours"].fillna(storage.duration_hours),
            **_store_columns(
                batteries["efficiency"].fillna(storage.efficiency),
                batteries["cycling_cost_per_mwh"].fillna(storage.cycling_cost_per_mwh),
            ),
        )


def _store_columns(efficiency, cost):
    return {
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
        "charge_cost_per_mwh": cost,
        "discharge_cost_per_mwh": cost,
    }
