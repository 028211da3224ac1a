"""What a PyPSA network has installed: the capacities of its solution if it has one, and their years."""

import numpy as np
import pandas as pd

from tepstor_cli.case.findings import Findings
from tepstor_cli.case.formats.costs import CHORDS_CORRECTION
from tepstor_cli.case.formats.pypsa.files import Components
from tepstor_cli.case.schema.unlimited import NO_LIMIT_MW

YEARS = ("from_year", "until_year")
_FIRST_YEAR, _LAST_YEAR, _NEVER = 1850, 2200, 9999
DISPATCHED = ("generators", "links", "storage_units")
_NOMINAL = {"lines": "s_nom", "transformers": "s_nom"} | dict.fromkeys(DISPATCHED, "p_nom")
# A barrier solver leaves this much where it builds nothing.
_SOLVER_NOISE_MW = 1e-6
# Room for loads to grow, and for new storage to charge.
HEADROOM = 10


def is_solved(network: Components) -> bool:
    return any(network.static[name][f"{nominal}_opt"].any() for name, nominal in _NOMINAL.items())


def installed(table: pd.DataFrame, nominal: str, solved: bool) -> pd.Series:
    """In PyPSA's units. It may be infinite."""
    given, best, pinned = (table[nominal + suffix] for suffix in ("", "_opt", "_set"))
    changed = _is_optimised(table, nominal, solved) & ~np.isclose(best, given, 1e-9, _SOLVER_NOISE_MW)
    size = given.mask(changed, best.where(best > _SOLVER_NOISE_MW, 0.0))
    return size.mask(_is_extendable(table, nominal) & pinned.notna(), pinned)


def _is_extendable(table: pd.DataFrame, nominal: str) -> pd.Series:
    """A row that becomes a candidate stays at its given size."""
    extendable = table[f"{nominal}_extendable"] & table["active"]
    return extendable & ~table["is_offered"] if "is_offered" in table else extendable


def _is_optimised(table: pd.DataFrame, nominal: str, solved: bool) -> pd.Series:
    """A size below its own minimum is no solution: the row was added or changed afterwards."""
    least = table[f"{nominal}_min"] * (1 - 1e-6) - _SOLVER_NOISE_MW
    return _is_extendable(table, nominal) & solved & (table[f"{nominal}_opt"] >= least)


def add_sizes(network: Components, solved: bool, findings: Findings) -> None:
    """Give each table of `_NOMINAL` the column `size`."""
    for component, nominal in _NOMINAL.items():
        table = network.static[component]
        table["size"] = size = installed(table, nominal, solved)
        given, is_free = table[nominal], table[f"{nominal}_set"].isna()
        changed = (size != given) & is_free
        capital = ((size - given) * table["capital_cost"])[changed].sum()
        cost = f" PyPSA's cost has ${capital:,.0f} for that, and ours has not." if capital else ""
        findings.warn_about(
            table.index[changed],
            f"The network is solved, so {nominal}_opt applies: {size[changed].sum():,.0f} MW in place of "
            f"{given[changed].sum():,.0f} MW.{cost} To start from {nominal}, switch off "
            f"{nominal}_extendable on {component}",
        )
        unsolved = _is_extendable(table, nominal) & ~_is_optimised(table, nominal, solved) & is_free
        effect = "the config says how far upgrades go" if nominal == "s_nom" else "the plan adds none"
        otherwise = "" if nominal == "s_nom" else ", or set case.extendable_as_candidates"
        findings.warn_about(
            table.index[unsolved],
            f"{nominal}_extendable is ignored on {component}, so they start at "
            f"{given[unsolved].sum():,.0f} MW and {effect}. Solve the network first to size them{otherwise}",
        )


def make_finite(network: Components, load_mw: float, findings: Findings) -> None:
    """Replace the infinite sizes of all but branches, which may be unlimited."""

    def finite_mw(component: str) -> pd.Series:
        table = network.static[component]
        mw = (table["size"] * table.get("sign", 1.0)).abs()
        return mw[np.isfinite(mw)]

    total = load_mw + sum(finite_mw(name).sum() for name in DISPATCHED)
    ceiling = float(np.ceil(HEADROOM * max(1.0, total, *finite_mw("lines"), *finite_mw("transformers"))))
    for component in DISPATCHED:
        table = network.static[component]
        infinite = table["size"] == np.inf
        # Any share of an infinite size is infinite too.
        for attribute in ("p_min_pu", "p_max_pu"):
            table[attribute] = table[attribute].mask(infinite, np.sign(table[attribute]))
            if (hourly := network.series.get((component, attribute))) is not None:
                ids = hourly.columns.intersection(table.index[infinite])
                hourly[ids] = np.sign(hourly[ids])
        # Chords of a quadratic cost are only close if they span no more than is likely to be used.
        scale = table["sign"].abs().replace(0.0, 1.0) if "sign" in table else 1.0
        unlimited = table["size"] * scale >= NO_LIMIT_MW
        table["likely_mw"] = np.where(unlimited, max(load_mw, 1.0), np.inf)
        if component == "generators" and table["marginal_cost_quadratic"][unlimited & ~infinite].any():
            findings.corrected(CHORDS_CORRECTION)
        table["size"] = table["size"].mask(infinite, ceiling / scale)
        findings.warn_about(
            table.index[infinite], f"An infinite p_nom is taken as {ceiling:,.0f} MW on {component}"
        )


def add_years(network: Components, findings: Findings) -> None:
    """Give each table with a build_year the columns `YEARS`: build_year <= year < build_year + lifetime."""
    for component, table in network.static.items():
        if "build_year" not in table or component == "stores":
            continue
        built, lifetime = table["build_year"], table["lifetime"]
        # Without a build year, a lifetime only annualises capital. Counted from year 0, it would retire all.
        is_dated = table["active"] & (built >= _FIRST_YEAR)
        first, last = np.ceil(built), np.ceil(built + lifetime) - 1
        never = (last < first) | (first > _LAST_YEAR)
        table["from_year"] = first.mask(never, _NEVER).where(is_dated)
        table["until_year"] = last.where(is_dated & ~never & (last <= _LAST_YEAR))
        if is_dated.any():
            findings.corrected("PyPSA's build_year and lifetime are read")
        findings.warn_about(
            table.index[is_dated],
            "As in PyPSA with investment periods, build_year and lifetime say in which years there are the "
            + component,
        )
        findings.warn_about(
            table.index[table["active"] & ~is_dated & ((built != 0) | np.isfinite(lifetime))],
            f"Without a calendar year as build_year, lifetime is ignored, so every year has the {component}",
        )
