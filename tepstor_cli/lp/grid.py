"""One year's grid, ready to be assembled into LPs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from tepstor_cli.case import HOURS, Case
from tepstor_cli.case.schema.scaling import ScaledCase
from tepstor_cli.case.schema.years import in_year
from tepstor_cli.config import Config
from tepstor_cli.lp.data.day import Day, Injectors
from tepstor_cli.lp.data.investments import read_investments
from tepstor_cli.lp.data.limits import FlowLimits
from tepstor_cli.lp.data.scale import Scale
from tepstor_cli.lp.data.statements import Reader, hour_statement
from tepstor_cli.lp.devices import DEVICES, Plants, Sources, Storage
from tepstor_cli.lp.devices.interface import Device, YearData
from tepstor_cli.model.costs import RunningCosts
from tepstor_cli.model.parameters import parameters_of
from tepstor_cli.network import Topology, topology_of


class Grid:
    """Its parts are read from the linopy statement of an hour, of which nothing may be left over.

    All numbers are in the units of `scale`. `case` has the storage candidates first, as the LP does.
    """

    def __init__(self, case: Case, config: Config, year: int, topology: Topology | None = None) -> None:
        case = in_year(case, config, year)
        topology = topology or topology_of(case, config)
        rows = np.argsort((case.candidates["kind"] != "storage").to_numpy(), kind="stable")
        case = replace(case, candidates=case.candidates.iloc[rows])
        self.solver, self.settings = config.solver, config.dispatch
        self._scaled, given = ScaledCase(case, config.growth, year), parameters_of(case, config, year)
        self._costs = RunningCosts(case, config, year, given)
        self.scale = Scale.of(case, self._scaled, given, self._costs)
        self.parameters = given = given.in_units(self.scale.mw, self.scale.price)
        fixed_cost = case.generators["fixed_cost_per_hour"][case.generators["in_service"]].sum()
        self._fixed_cost = HOURS * float(fixed_cost) / self.scale.dollars

        hour = Reader(hour_statement(case, topology[0].island, given))
        self.injectors = Injectors.read(hour, [name for device in DEVICES for name in device.variables])
        self.limits = FlowLimits(hour, case, given, self.injectors, topology, self.scale.mw)
        self.network, self.outages = self.limits.network, self.limits.outages
        self.investments = read_investments(hour, case, given, self.network.adjacency, rows)
        data = YearData(hour, case, given, self.scale, self.injectors, self.investments)
        self.devices: tuple[Device, ...] = tuple(device(data) for device in DEVICES)
        hour.finish()

        # By injector:
        self.emission_rate, self.follows_weather = (
            np.zeros(len(self.injectors)),
            np.zeros(len(self.injectors), bool),
        )
        for variable, table, row in (
            ("output", case.generators, given.segments.generator),
            ("candidate_output", case.candidates, given.offers.candidate),
        ):
            self.emission_rate[self.injectors.of[variable]] = table["emission_rate"].to_numpy()[row]
            self.follows_weather[self.injectors.of[variable]] = (table["profile"] != "").to_numpy()[row]

    @property
    def sources(self) -> Sources:
        return next(device for device in self.devices if isinstance(device, Sources))

    @property
    def storage(self) -> Storage:
        return next(device for device in self.devices if isinstance(device, Storage))

    @property
    def plants(self) -> Plants:
        return next(device for device in self.devices if isinstance(device, Plants))

    @property
    def dates(self) -> pd.DatetimeIndex:
        return self._scaled.dates

    @property
    def highest_cost(self) -> float:
        """Per MWh, of any injector in any hour."""
        peaks = np.concatenate(self._costs.peaks) / self.scale.price
        return max(np.abs(self.injectors.cost).max(initial=0.0), peaks.max(initial=0.0))

    def day(self, date: pd.Timestamp) -> Day:
        conditions, cost = self._scaled.conditions(date), np.concatenate([it.cost for it in self.devices])
        if conditions.cost_factor is not None or conditions.candidate_cost_factor is not None:
            cost, of = np.tile(cost, (HOURS, 1)), self.injectors.of
            cost[:, of["output"]] = self._costs.of_segments(conditions) / self.scale.price
            cost[:, of["candidate_output"]] = self._costs.of_offers(conditions) / self.scale.price
        own = {
            name: values for device in self.devices for name, values in device.day_fields(conditions).items()
        }
        return Day(
            conditions.load_mw / self.scale.mw,
            np.broadcast_to(cost, (HOURS, len(self.injectors))),
            self._fixed_cost,
            rating_factor=self.limits.rating_factor(conditions),
            **own,
        )
