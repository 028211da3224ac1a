"""The data of one day in the barrier method: what never changes, and the variables that it holds."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tepstor_cli.case import HOURS
from tepstor_cli.lp.barrier.transfers import Transfers
from tepstor_cli.lp.data.day import Day, DayObjective, Dispatch
from tepstor_cli.lp.devices.interface import Block, Device
from tepstor_cli.lp.grid import Grid
from tepstor_cli.lp.objective import weighted_cost

# A day of less weight has prices mostly for what it needs built.
_LEAST_WEIGHT = 1e-3


class DayData:
    """`resting(quantity, hour)` and `resting_cost` are those with every injector at its lower bound."""

    def __init__(self, grid: Grid, transfers: Transfers, day: Day, objective: DayObjective) -> None:
        self.grid, self.transfers, self.day, self.objective = grid, transfers, day, objective
        least = Dispatch(day.least_mw(), grid.injectors)
        cells = (transfers.of_bus * HOURS + np.arange(HOURS)[:, None]).ravel()
        shift = np.zeros((transfers.quantities, HOURS))
        shift[: grid.network.branch_count] = grid.network.shift_flow_mw[:, None]
        shift[grid.limits.count : grid.limits.quantity_count] = grid.limits.outputs @ least.mw.T
        self.resting, _ = transfers.all_quantities(
            cells, np.ones(len(cells)), least.injection(day).ravel(), shift
        )
        self.resting_cost = objective.weight * (least.cost(day) + day.fixed_cost)
        self.usual_price = max(objective.weight, _LEAST_WEIGHT) * grid.scale.typical_price


class Part:
    """A device's block on the network. A variable injects `sign` in its `cell` of (terminal, hour)."""

    def __init__(self, data: DayData, device: Device, block: Block) -> None:
        self.device, self.block, transfers = device, block, data.transfers
        self.cost = block.injects * weighted_cost(
            data.grid, data.day, data.objective, block.hour, block.injector
        )
        self.terminal = transfers.of_injector[block.injector]
        self.cell, self.sign = (
            self.terminal * HOURS + block.hour,
            block.injects * transfers.sign[block.injector],
        )
        self.has_units = bool(block.held.size)
        self.owner = block.member_investment[block.member]
        self.member_terminal = transfers.of_injector[block.member_injector]
        self.member_cell = (
            block.hour * len(self.member_terminal) + block.member if self.has_units else block.member
        )

    def room(self, investment: np.ndarray) -> np.ndarray:
        return np.asarray(self.block.per_unit * investment[self.owner] if self.has_units else self.block.room)


class Variables:
    """A day's bounded variables: one part for each device, side by side.

    `held` lists the parts that have any, each with the slices of its variables and of its equalities.
    """

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts = tuple(parts)
        ends = np.cumsum(
            [(0, 0), *((len(part.block), part.block.equalities) for part in parts)], axis=0
        ).tolist()
        self.slices = [(slice(a[0], b[0]), slice(a[1], b[1])) for a, b in pairwise(ends)]
        self.held = [(part, *at) for part, at in zip(parts, self.slices, strict=True) if len(part.block)]
        self.count, self.equalities = ends[-1]
        self.cost, self.cell, self.sign = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("cost", "cell", "sign")
        )
        self.units = np.concatenate([part.block.held for part in parts])
        self.links_hours = self.equalities > 0

        # The variables without equalities respond to prices each alone, and are summed by (hour, terminal).
        alone = [(part, at) for part, at, _ in self.held if not part.block.equalities]
        self.alone_terminals = np.flatnonzero(
            np.bincount(np.concatenate([[0], *(it.terminal for it, _ in alone)]))
        )
        column = np.zeros(self.alone_terminals[-1] + 1, int)
        column[self.alone_terminals] = np.arange(len(self.alone_terminals))
        self.alone = [
            (at, part.block.hour * len(self.alone_terminals) + column[part.terminal]) for part, at in alone
        ]
