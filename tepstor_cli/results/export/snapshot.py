"""One hour of a grid: its load, its generators' limits, and how it is run."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from tepstor_cli.case.schema.case import CANDIDATE_KINDS, Case
from tepstor_cli.case.schema.years import stands
from tepstor_cli.config.schema import Config
from tepstor_cli.results.export.upgraded import carbon_costs, charge_mw, hourly


@dataclass(frozen=True, eq=False)
class Hour:
    """An hour of the plan, in MW by the rows of its `upgraded_case`. Discharge is positive."""

    day: pd.Timestamp
    hour: int
    generation: np.ndarray
    storage: np.ndarray
    link_flow: np.ndarray
    link_loss: np.ndarray
    lost_load: np.ndarray


@dataclass(frozen=True, eq=False)
class Snapshot:
    """In MW. The units are the generators, then the storage. `load` leaves out the buses' shunts."""

    load: np.ndarray  # by bus
    each_load: np.ndarray  # the same, by row of the case's loads
    unit_min: np.ndarray
    unit_max: np.ndarray
    unit_output: np.ndarray
    link_flow: np.ndarray  # at the link's first bus
    link_loss: np.ndarray


def peak_hour(case: Case, plan: xr.Dataset, year: int) -> Hour:
    """The plan's hour of highest load. `case` is the one that was planned."""
    at = plan.isel(plan["load"].argmax(("day", "hour")))  # type: ignore[arg-type]

    def values(name: str, table: pd.DataFrame) -> np.ndarray:
        return at[name].to_numpy() if name in at else np.zeros(len(table))

    candidates, storage, links = case.candidates, case.storage, case.links
    is_built = values("candidate_units", candidates) > 0
    output = values("candidate_output", candidates) - values("candidate_charge", candidates)
    built = {kind: output[is_built & (candidates["kind"] == kind)] for kind in CANDIDATE_KINDS}
    is_link = is_built & (candidates["kind"] == "link")
    existing = values("existing_discharge", storage) - values("existing_charge", storage)
    new = (at["discharge"] - at["charge"]).to_numpy()[at["storage_units"].to_numpy() > 0]
    return Hour(
        pd.Timestamp(at["day"].to_numpy()[()]),
        int(at["hour"]),
        np.r_[at["generation"].to_numpy(), built["generator"]],
        np.r_[existing[stands(storage, year)], new, built["storage"]],
        np.r_[values("link_flow", links)[stands(links, year)], built["link"]],
        np.r_[values("link_loss", links)[stands(links, year)], values("candidate_loss", candidates)[is_link]],
        values("lost_load", case.buses),
    )


def in_hour(case: Case, config: Config, hour: Hour) -> tuple[Case, np.ndarray]:
    """An `upgraded_case` with the hour's ratings and costs, and what each branch's were multiplied by."""
    profiles, carbon = case.profiles.loc[hour.day + pd.Timedelta(hours=hour.hour)], carbon_costs(case, config)
    branches, generators, segments = case.branches, case.generators, case.cost_segments
    rating = profiles.reindex(branches["rating_profile"], fill_value=1.0).to_numpy()
    fuel = profiles.reindex(generators["cost_profile"], fill_value=1.0).set_axis(generators.index)

    def priced(table: pd.DataFrame, plants: pd.Index | pd.Series) -> pd.DataFrame:
        cost = table["cost_per_mwh"]
        return table.assign(
            cost_per_mwh=cost + (fuel[plants].to_numpy() - 1) * (cost - carbon[plants].to_numpy())
        )

    return replace(
        case,
        branches=branches.assign(**branches[["rating_mw", "emergency_rating_mw"]].mul(rating, axis=0)),
        generators=priced(generators, generators.index),
        cost_segments=priced(segments, segments["generator"]),
    ), rating


def planned_snapshot(case: Case, hour: Hour) -> Snapshot:
    """For an `upgraded_case`. The load is what the plan serves."""
    conditions = hourly(case).conditions(hour.day)
    generators, power = case.generators, case.storage["power_mw"]
    on = generators["in_service"].to_numpy()
    profiles = case.profiles.loc[hour.day + pd.Timedelta(hours=hour.hour)]
    demand = case.loads["mw"].to_numpy() * profiles.reindex(case.loads["profile"], fill_value=1.0).to_numpy()
    # The loads at a bus share what is shed there.
    site, drawn = case.bus_positions(case.loads["bus"]), demand.clip(min=0)
    shed = hour.lost_load[site] * drawn / np.bincount(site, drawn)[site].clip(min=1e-12)
    # What is sent backwards arrives at the first bus less its share of the loss.
    lost_backwards = (hour.link_loss - (1 - case.links["efficiency"].to_numpy()) * hour.link_flow) / 2
    return Snapshot(
        conditions.load_mw[hour.hour] - case.buses["shunt_mw"].to_numpy() - hour.lost_load,
        demand - shed,
        np.append(np.where(on, conditions.min_mw[hour.hour], generators["min_mw"]), -charge_mw(case)),
        np.append(np.where(on, conditions.max_mw[hour.hour], generators["max_mw"]), power),
        np.append(hour.generation, hour.storage),
        hour.link_flow + lost_backwards,
        hour.link_loss,
    )


def stated_snapshot(case: Case) -> Snapshot:
    """The values in the tables themselves, without profiles or growth, and with nothing running."""
    generators, power = case.generators, case.storage["power_mw"]
    return Snapshot(
        np.bincount(case.bus_positions(case.loads["bus"]), case.loads["mw"], len(case.buses)),
        case.loads["mw"].to_numpy(),
        np.append(generators["min_mw"], -charge_mw(case)),
        np.append(generators["max_mw"], power),
        np.zeros(len(generators) + len(power)),
        np.zeros(len(case.links)),
        np.zeros(len(case.links)),
    )
