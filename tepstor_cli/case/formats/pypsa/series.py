"""The time series of a PyPSA network: profiles where the model has them, and means elsewhere."""

import numpy as np
import pandas as pd

from tepstor_cli.case.findings import Findings
from tepstor_cli.case.formats.pypsa.attributes import READ, may_have_gaps
from tepstor_cli.case.formats.pypsa.files import Components
from tepstor_cli.case.formats.pypsa.snapshots import by_hour
from tepstor_cli.case.series.timeline import Timeline, marks_ends
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.errors import InputError

# The series that become profiles, and the word before the id in a profile's name.
_HOURLY = {("loads", "p_set"): "load", ("generators", "p_max_pu"): "max", ("generators", "p_min_pu"): "min"}
# These do so only where they vary. Their profiles multiply their means.
_FACTORS = {
    ("lines", "s_max_pu"): "rating",
    ("transformers", "s_max_pu"): "transformer rating",
    ("generators", "marginal_cost"): "cost",
    ("storage_units", "inflow"): "inflow",
}
_PREFIXES = _HOURLY | _FACTORS


def average_other_series(network: Components, findings: Findings) -> None:
    """Leave only the series that become profiles."""
    kept = {}
    for key, values in network.series.items():
        component, attribute = key
        if attribute not in READ[component] or component == "stores":
            continue
        if may_have_gaps(*key):
            default = READ[component][attribute]
            gaps = values.columns[values.isna().any()]
            findings.warn_about(
                gaps, f"Where {attribute} is empty, it is taken as {default:g} on {component}"
            )
            values = values.fillna(default)
        if not findings.problems and not (finite := np.isfinite(values.to_numpy())).all():
            row, column = np.argwhere(~finite)[0]
            findings.problem(
                f"{network.name} snapshot {row + 1}: {attribute} of {values.columns[column]!r} is "
                f"{values.iat[row, column]}. Write a number."
            )
        is_kept = (
            _are_factors(network, key, values) if key in _FACTORS else key in _HOURLY and len(values) > 1
        )
        is_kept = np.broadcast_to(is_kept, values.shape[1])
        _take_mean(network, key, values.loc[:, ~is_kept], findings)
        if is_kept.any():
            kept[key] = values.loc[:, is_kept]
            if key in _FACTORS:
                network.static[component].loc[kept[key].columns, attribute] = _scale(key, kept[key])
    network.series = kept


def _are_factors(network: Components, key: tuple[str, str], values: pd.DataFrame) -> pd.Series:
    """By id: whether it varies, and only as the model allows."""
    varies = values.max() > values.min()
    if key[1] == "marginal_cost":
        is_linear = network.static["generators"]["marginal_cost_quadratic"][values.columns] == 0
        return varies & is_linear & ~values.columns.isin(list(network.curves.get(key, ())))
    return varies & (values.min() >= 0 if key[1] == "inflow" else values.min() > 0)


def _scale(key: tuple[str, str], values: pd.DataFrame) -> pd.Series | float:
    """What a series is divided by, to give its profile."""
    if key in _FACTORS:
        return values.abs().mean().map(lambda mean: float(f"{mean:.4g}"))  # the same from either file format
    return values.abs().max().replace(0.0, 1.0) if key[0] == "loads" else 1.0


def _take_mean(network: Components, key: tuple[str, str], values: pd.DataFrame, findings: Findings) -> None:
    component, attribute = key
    if not values.size:
        return
    network.static[component].loc[values.columns, attribute] = values.mean()
    varying = values.loc[:, values.max() > values.min()]
    findings.warn_about(
        varying.columns,
        f"{attribute} is taken at its mean over time, which is off by up to "
        f"{(varying - varying.mean()).abs().max().max():.3g} in some hours, on {component}",
    )


def add_profiles(network: Components, settings: CaseConfig, findings: Findings, timeline: Timeline) -> str:
    """Returns why the snapshots give no days to plan on, if so. The grid can still be read."""
    if not network.series and (settings.profiles or network.stamps is None):
        return ""
    try:
        if network.stamps is None:
            raise InputError(f"{network.name}: the snapshots are not dates. Set them to hourly timestamps.")
        stamps = network.stamps()
        if settings.utc_offset_hours is not None:
            stamps = stamps.in_utc_unless_stated()
        stamps, rows = by_hour(network, stamps, marks_ends(stamps, settings, None), findings)
        frames = [pd.DataFrame(index=range(len(network.weights)))]
        frames += [
            (it / _scale(key, it)).add_prefix(f"{_PREFIXES[key]} ") for key, it in network.series.items()
        ]
        values = pd.concat(frames, axis=1)
        timeline.add(timeline.hourly(stamps, values.iloc[rows] if len(rows) > len(values) else values))
    except InputError as error:
        if settings.profiles:  # these would give days, on which the network's own series went missing
            findings.problem(str(error))
        for key, values in network.series.items():
            _take_mean(network, key, values, findings)
        network.series = {}
        return str(error)
    if attributes := sorted({key[1] for key in network.series if key in _FACTORS}):
        findings.corrected(f"PyPSA's {' and '.join(attributes)} are read by the hour")
    return ""


def largest(network: Components, component: str, attribute: str) -> pd.Series:
    """By id: the greatest magnitude of its series, else its static value."""
    values = network.static[component][attribute].copy()
    if (component, attribute) in network.series:
        values.update(network.series[component, attribute].abs().max())
    return values


def profile_names(network: Components, component: str, attribute: str) -> pd.Series:
    ids = network.static[component].index
    varying = ids.isin(network.series.get((component, attribute), pd.DataFrame()).columns)
    return pd.Series(np.where(varying, f"{_PREFIXES[component, attribute]} " + ids, ""), ids, dtype=str)


def load_mw(network: Components) -> pd.Series:
    """What each load's profile multiplies."""
    loads = network.static["loads"]
    mw = loads["p_set"].copy()
    if ("loads", "p_set") in network.series:
        mw.update(_scale(("loads", "p_set"), network.series["loads", "p_set"]))
    return -loads["sign"] * mw * loads["active"]
