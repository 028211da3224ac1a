"""PyPSA's storage units, among them reservoirs."""

import numpy as np
import pandas as pd

from tepstor_cli.case.findings import Findings
from tepstor_cli.case.formats.pypsa.files import Components
from tepstor_cli.case.formats.pypsa.series import largest, profile_names
from tepstor_cli.case.formats.pypsa.sizes import YEARS
from tepstor_cli.case.schema.case import HOURS

# The model passes an inflow through the store, so one without room gets next to none.
_LEAST_HOURS = 1e-3


def read_storage(network: Components, findings: Findings) -> pd.DataFrame:
    units = network.static["storage_units"].assign(
        peak_inflow=largest(network, "storage_units", "inflow"),
        inflow_profile=profile_names(network, "storage_units", "inflow"),
    )
    built = units["active"] & (units["size"] != 0)
    findings.warn_about(
        units.index[built & (units["inflow"] < 0)],
        "A negative inflow is ignored, which may cost less, on storage_units",
    )
    charges, is_fed = (units["p_min_pu"] < 0) & (units["efficiency_store"] != 0), units["inflow"] > 0
    idle = built & ~charges & ~is_fed
    findings.warn_about(
        units.index[idle],
        f"Storage units that can neither charge nor fill by an inflow are left out, so "
        f"{units['size'][idle].sum():,.0f} MW is missing. Make generators of",
    )
    kept = np.flatnonzero(built & ~idle)
    findings.origins["storage"] = lambda row: network.places["storage_units"](kept[row])
    units, charges, is_fed = units.iloc[kept], charges.iloc[kept], is_fed.iloc[kept]
    _report_midnight(units, is_fed, findings)
    findings.warn_about(
        units.index[units["sign"] <= 0],
        "A sign that is not positive is taken as 1, so storage units charge as usual",
    )
    sign = units["sign"].where(units["sign"] > 0, 1.0)
    size_mw, inflow_mw = sign * units["size"], sign * units["inflow"].clip(lower=0.0)
    power_mw, charge_mw = size_mw * units["p_max_pu"], (-size_mw * units["p_min_pu"]).where(charges, 0.0)
    energy_mwh = size_mw * units["max_hours"].mask(is_fed & (units["max_hours"] == 0), _LEAST_HOURS)
    most_in_a_day = HOURS * (charge_mw + sign * units["peak_inflow"].clip(lower=0.0))
    if is_fed.any() or (charge_mw != power_mw).any():
        findings.corrected("PyPSA's reservoirs and charging limits are read")
    return units[["bus", *YEARS]].assign(
        power_mw=power_mw,
        energy_mwh=energy_mwh.mask(energy_mwh == np.inf, most_in_a_day),
        charge_efficiency=units["efficiency_store"].where(charges, 1.0),
        discharge_efficiency=units["efficiency_dispatch"],
        charge_cost_per_mwh=0.0,
        discharge_cost_per_mwh=_marginal_costs(network, units, findings) / sign,
        charge_mw=charge_mw.where(charge_mw != power_mw),
        inflow_mw=inflow_mw,
        inflow_profile=units["inflow_profile"],
    )


def _report_midnight(units: pd.DataFrame, is_fed: pd.Series, findings: Findings) -> None:
    is_cyclic = units["cyclic_state_of_charge"]
    findings.warn_about(
        units.index[is_cyclic],
        "Storage ends each day at the level where it began. That is empty unless you set storage.midnight: "
        "cyclic, which is nearer to cyclic_state_of_charge on storage_units",
    )
    findings.warn_about(
        units.index[~is_cyclic], "Storage carries no energy from one day to the next, unlike in PyPSA"
    )
    findings.warn_about(
        units.index[is_fed],
        "Each day has only its own inflow, so no water is kept for a drier season, which may cost more, in",
    )


def _marginal_costs(network: Components, units: pd.DataFrame, findings: Findings) -> pd.Series:
    cost = units["marginal_cost"].copy()
    piecewise = network.curves.get(("storage_units", "marginal_cost"), {})
    averaged = [name for name in units.index if name in piecewise and np.ptp(piecewise[name][:, 0]) > 0]
    for name in averaged:
        cost[name] = np.average(piecewise[name][1:, 1], weights=np.diff(piecewise[name][:, 0]))
    findings.warn_about(averaged, "Piecewise marginal_cost is taken at its mean over output on storage_units")
    return cost
