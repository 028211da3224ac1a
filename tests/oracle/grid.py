"""The oracle's own reading of a case in one year."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Investments(NamedTuple):
    upgrade_level: np.ndarray
    storage_units: np.ndarray


class Grid:
    def __init__(self, case, config, year):
        self.case, self.config, self.year = case, config, year
        self._position = {bus: position for position, bus in enumerate(case.buses.index)}
        self._read_branches()
        self._read_generators()
        self._read_storage()

    def at(self, bus_ids):
        return np.array([self._position[bus] for bus in bus_ids], dtype=int)

    def load_mw(self, day):
        """(hour, bus), shunts included."""
        loads = self.case.loads
        factor = self.config.growth.load[self.year] if self.config.growth.load else 1.0
        total = np.tile(self.case.buses["shunt_mw"].to_numpy(), (24, 1))
        np.add.at(
            total.T, self.at(loads["bus"]), (factor * self._shaped(day, loads["mw"], loads["profile"])).T
        )
        return total

    def output_range_mw(self, day):
        """Least and most (hour, generator)."""
        generators = self.case.generators
        most = self.growth * self._shaped(day, generators["max_mw"], generators["profile"])
        least = self.growth * self._shaped(day, generators["min_mw"], generators["min_profile"])
        return np.minimum(least, most), most

    def capex(self, plan):
        return float(
            self.level_cost @ np.asarray(plan.upgrade_level) + self.unit_cost @ np.asarray(plan.storage_units)
        )

    def _shaped(self, day, mw, profile_names):
        hours = self.case.profiles.loc[pd.date_range(day, periods=24, freq="h")]
        shape = {name: hours[name].to_numpy() if name else np.ones(24) for name in set(profile_names)}
        return np.array([shape[name] for name in profile_names]).reshape(-1, 24).T * mw.to_numpy()

    def _read_branches(self):
        branches, lines = self.case.branches, self.config.lines
        self.start, self.end = self.at(branches["from_bus"]), self.at(branches["to_bus"])
        live = branches["in_service"].to_numpy()
        impedance = np.where(live, branches["reactance_pu"] * branches["tap_ratio"], np.inf)
        self.mw_per_radian = self.case.base_mva / impedance
        self.shift_radians = branches["shift_deg"].to_numpy() * np.pi / 180
        self.rating_mw = np.where(live, branches["rating_mw"], np.inf)
        self.limited = np.isfinite(self.rating_mw)
        self.level_mw = lines.step * np.where(self.limited, self.rating_mw, 0)
        self.max_level = self.limited * branches["max_upgrade_level"].fillna(lines.max_level).to_numpy()

        km = branches["length_km"].fillna(pd.Series(self._distance_km(), branches.index))
        per_mw = branches["upgrade_cost_per_mw"].fillna(
            lines.cost_per_mw_km * km.clip(lower=lines.min_length_km)
        )
        self.level_cost = np.where(self.max_level > 0, per_mw * self.level_mw, 0)
        if np.isnan(self.level_cost).any():
            raise ValueError("a branch that may be upgraded has no cost, length or coordinates")

    def _distance_km(self):
        """From the chord between the two points on the unit sphere."""
        lat, lon = (np.deg2rad(self.case.buses[name].to_numpy()) for name in ("lat", "lon"))
        point = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        return 2 * 6371.0 * np.arcsin(np.linalg.norm(point[self.start] - point[self.end], axis=1) / 2)

    def _read_generators(self):
        generators = self.case.generators
        by_type = {
            kind.lower(): factors[self.year]
            for kind, factors in self.config.growth.generation.items()
            if factors
        }
        self.growth = np.where(
            generators["in_service"], [by_type.get(kind.lower(), 1.0) for kind in generators["type"]], 0.0
        )
        self.fixed_cost_per_day = 24 * generators.loc[generators["in_service"], "fixed_cost_per_hour"].sum()

        # A convex cost curve is the largest of its pieces' lines: (generator, slope, value at 0 MW).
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
            self.cost_lines += [(position, slope, intercept - at_zero) for slope, intercept in lines]
        self.curved = generators.index.isin(self.case.cost_segments["generator"])
        self.flat_cost = np.where(self.curved, 0.0, generators["cost_per_mwh"])

    def _read_storage(self):
        buses, storage = self.case.buses, self.config.storage
        self.unit_mwh, self.unit_mw = storage.unit_mwh, storage.unit_mwh / storage.duration_hours
        self.max_units = buses["max_storage_units"].fillna(storage.max_units).to_numpy()
        self.unit_cost = (
            storage.unit_mwh * buses["storage_cost_per_mwh"].fillna(storage.cost_per_mwh).to_numpy()
        )
        defaults = {
            "charge_efficiency": storage.efficiency,
            "discharge_efficiency": storage.efficiency,
            "charge_cost_per_mwh": storage.cycling_cost_per_mwh,
            "discharge_cost_per_mwh": storage.cycling_cost_per_mwh,
        }
        self.existing = self.case.storage.fillna(defaults)
        self.new = pd.DataFrame({"bus": buses.index, **defaults})
