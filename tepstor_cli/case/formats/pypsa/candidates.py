"""PyPSA's extendable generators, storage units and links as candidates."""

import numpy as np
import pandas as pd

from tepstor_cli.case.findings import Findings
from tepstor_cli.case.formats.pypsa.files import Components
from tepstor_cli.case.formats.pypsa.series import largest, profile_names
from tepstor_cli.case.formats.pypsa.sizes import DISPATCHED, HEADROOM
from tepstor_cli.config.case import CaseConfig

_HOURS_A_YEAR = 8760
# A size that is whole units but for rounding counts as whole.
_ROUNDING = 1e-9


def mark_offered(network: Components, settings: CaseConfig, findings: Findings) -> None:
    """Give the dispatched components the column `is_offered`, for those that become candidates."""
    for component in DISPATCHED:
        table = network.static[component]
        asked = table["p_nom_extendable"] & table["active"] & table["p_nom_set"].isna()
        asked &= settings.extendable_as_candidates & (table["p_nom"] < table["p_nom_max"])
        table["is_offered"] = asked & _fits(network, component)
        findings.warn_about(
            table.index[asked & ~table["is_offered"]],
            "A candidate has one linear cost, feeds power in, has no inflow, and charges as fast as it "
            f"discharges, so none is made of {component}",
        )


def _fits(network: Components, component: str) -> pd.Series:
    table = network.static[component]
    curved = [name for (owner, _), curves in network.curves.items() if owner == component for name in curves]
    fits = (largest(network, component, "p_max_pu") > 0) & ~table.index.isin(curved)
    if component == "links":
        return fits
    fits &= (table["sign"] > 0) & (table["marginal_cost_quadratic"] == 0)
    if component == "generators":
        return fits
    fits &= (table["p_min_pu"] == -table["p_max_pu"]) & (largest(network, component, "inflow") == 0)
    return fits & (table[["efficiency_store", "efficiency_dispatch", "max_hours"]] > 0).all(axis=1)


def read_candidates(
    network: Components, settings: CaseConfig, load_mw: float, findings: Findings
) -> pd.DataFrame | None:
    """What stands, `p_nom`, is in the component's own table. These are the units that may be added to it."""
    tables, places = [], []
    for component, own in zip(DISPATCHED, (_plants, _links, _storage), strict=True):
        table = network.static[component]
        unit = table["p_nom_mod"].where(table["p_nom_mod"] > 0, settings.extendable_unit_mw or np.nan)
        fault = "has no p_nom_mod. Give it one, or set the size of a unit with case.extendable_unit_mw."
        network.refuse(component, table["is_offered"] & unit.isna(), findings, fault)
        rows = np.flatnonzero(table["is_offered"] & unit.notna())
        if not len(rows):
            continue
        places += [network.places[component](row) for row in rows.tolist()]
        table = table.assign(unit=unit).iloc[rows]
        columns = own(network, table, findings)
        mw = columns.pop("mw_per_nominal")
        tables.append(
            columns.assign(
                **_units(component, table, HEADROOM * max(load_mw, 1.0), findings),
                unit_mw=table["unit"] * mw,
                cost_per_mw=0.0,
                annual_cost_per_mw=_annual_cost(network, component, table, findings) / mw,
                earliest_year=table["from_year"],
            )
        )
    if not places:
        return None
    findings.origins["candidates"] = places.__getitem__
    offered = pd.concat(tables)
    kind = (offered["kind"] + " ").where(offered.index.duplicated(keep=False), "")
    return offered.set_axis(
        pd.Index("new " + kind.to_numpy(object) + offered.index.to_numpy(object), dtype=str)
    )


def _units(
    component: str, table: pd.DataFrame, ceiling_mw: float, findings: Findings
) -> dict[str, pd.Series]:
    least, most = ((table[f"p_nom_{side}"] - table["p_nom"]) / table["unit"] for side in ("min", "max"))
    findings.warn_about(
        table.index[least < 0], f"p_nom stays, though PyPSA may take it down to p_nom_min, on {component}"
    )
    findings.warn_about(
        table.index[most == np.inf],
        f"Without a p_nom_max, up to {ceiling_mw:,.0f} MW may be added to {component}",
    )
    least = np.ceil(least - _ROUNDING).clip(lower=0.0)
    most = np.floor(most + _ROUNDING).where(most < np.inf, np.ceil(ceiling_mw / table["unit"]))
    return {"min_units": least, "max_units": np.maximum(most, least)}


def _annual_cost(network: Components, component: str, table: pd.DataFrame, findings: Findings) -> pd.Series:
    """PyPSA's capital_cost and fom_cost are for the time that the snapshots' weightings add up to."""
    years = network.weights["objective"].sum() / _HOURS_A_YEAR
    rate, lifetime, overnight = table["discount_rate"], table["lifetime"], table["overnight_cost"]
    annuity = (rate / (1 - (1 + rate) ** -lifetime)).where(rate != 0, 1 / lifetime)
    lacking = network.static[component].index.isin(table.index[overnight.notna() & annuity.isna()])
    network.refuse(component, lacking, findings, "has an overnight_cost but no discount_rate. Give it one.")
    return (overnight * annuity).fillna(table["capital_cost"] / years) + table["fom_cost"] / years


def _plants(network: Components, table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    profile = profile_names(network, "generators", "p_max_pu")[table.index]
    findings.warn_about(
        table.index[largest(network, "generators", "p_min_pu")[table.index] != 0],
        "New units run anywhere from 0 MW up, whatever p_min_pu says, on generators",
    )
    return table[["bus"]].assign(
        kind="generator",
        mw_per_nominal=table["sign"] * table["p_max_pu"].where(profile == "", 1.0),
        type=table["carrier"],
        profile=profile,
        cost_per_mwh=table["marginal_cost"] / table["sign"],
        cost_profile=profile_names(network, "generators", "marginal_cost"),
    )


def _links(network: Components, table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    findings.warn_about(
        table.index[table["p_min_pu"] != -table["p_max_pu"]],
        "New units send as much backwards as forwards, whatever p_min_pu says, which may cost less, on links",
    )
    efficiency = table["efficiency"].where(table["efficiency"].between(0, 1, "neither"))
    columns = {"bus": table["bus0"], "to_bus": table["bus1"], "efficiency": efficiency}
    return pd.DataFrame(columns).assign(kind="link", mw_per_nominal=table["p_max_pu"])


def _storage(network: Components, table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """A candidate is alike both ways. It keeps the round trip, the energy delivered, and its cost."""
    round_trip = table["efficiency_store"] * table["efficiency_dispatch"]
    delivered_hours = table["max_hours"] * table["efficiency_dispatch"] / table["p_max_pu"]
    return table[["bus"]].assign(
        kind="storage",
        mw_per_nominal=table["sign"] * table["p_max_pu"],
        efficiency=round_trip**0.5,
        duration_hours=(delivered_hours / round_trip**0.5).replace(np.inf, 24.0),
        cycling_cost_per_mwh=table["marginal_cost"] / table["sign"] * round_trip / (1 + round_trip),
    )
