"""The rules that a case from any source must meet."""

import functools
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from tepstor_cli.case.findings import Findings, name_some, suggestion
from tepstor_cli.case.schema.case import COLUMNS, PROFILE_COLUMNS, REFERENCES, REQUIRED, ROW_NAMES, Case
from tepstor_cli.case.schema.unlimited import NO_LIMIT_MW, is_unlimited
from tepstor_cli.case.series.attach import LARGEST_PER_UNIT
from tepstor_cli.case.series.quantities import LARGEST_RATING_FACTOR
from tepstor_cli.case.series.type_profiles import profiled_plants

# Columns, the values that are wrong in them, and the fix.
_RULES: tuple[tuple[str, Callable[[pd.Series], pd.Series], str], ...] = (
    ("lat", lambda value: value.abs() > 90, "Use degrees from -90 to 90; lat and lon may be swapped."),
    ("lon", lambda value: value.abs() > 360, "Use degrees east, from -180 to 180."),
    ("tap_ratio", lambda value: value <= 0, "Use a positive ratio; 1 is no tap."),
    (
        "max_storage_units max_upgrade_level max_units max_total_units",
        lambda value: (value < 0) | (value % 1 > 0),
        "Use a whole number; 0 bars investment.",
    ),
    (
        "min_storage_units min_upgrade_level min_units",
        lambda value: (value < 0) | (value % 1 > 0),
        "Use a whole number, 0 or more.",
    ),
    ("unit_mw duration_hours lifetime_years parallel_circuits", lambda it: it <= 0, "Use a positive number."),
    ("upkeep", lambda value: (value < 0) | (value >= 1), "Use a share of the price each year, such as 2%."),
    (
        "efficiency charge_efficiency discharge_efficiency",
        lambda value: (value <= 0) | (value > 1),
        "Use a share above 0 and at most 1.",
    ),
    (
        "base_kv length_km power_mw energy_mwh cost_per_mw upgrade_cost_per_mw storage_cost_per_mwh "
        "annual_cost_per_mw cycling_cost_per_mwh charge_cost_per_mwh discharge_cost_per_mwh charge_mw "
        "inflow_mw",
        lambda value: value < 0,
        "Use 0 or more.",
    ),
)
_RANGES = {column: (is_wrong, fix) for columns, is_wrong, fix in _RULES for column in columns.split()}
_WEATHER_DRIVEN = re.compile(r"wind|solar|photovolt|(?<![a-z])(?:pv|wnd|sun)(?![a-z])", re.IGNORECASE)
_MINOR_SHARE = 0.05


def is_weather_driven(generators: pd.DataFrame) -> pd.Series:
    return generators["type"].map(lambda kind: bool(_WEATHER_DRIVEN.search(kind))).astype(bool)


class Checker:
    """Records a problem for each row that breaks a rule, with the row's place in the source."""

    def __init__(self, case: Case, findings: Findings) -> None:
        self._case, self._findings = case, findings

    def refuse(self, name: str, column: str, wrong: Any, fix: str | Callable[[Any], str]) -> None:
        table, findings = getattr(self._case, name), self._findings

        def describe(row: int) -> str:
            value = table[column].iloc[row]
            shown = "missing" if pd.isna(value) else repr(value) if isinstance(value, str) else f"{value:g}"
            advice = fix if isinstance(fix, str) else fix(value)
            return f"{self.place(name, row, column)}: {column} is {shown}. {advice}"

        wrong = np.array(wrong, bool)
        if name == "candidates" and wrong.any():  # a row that stands for many buses is named once
            places = pd.Index([self.place(name, int(row)) for row in np.flatnonzero(wrong)])
            wrong[wrong] = ~places.duplicated()
        findings.rows(wrong, describe)

    def place(self, name: str, row: int, column: str = "") -> str:
        place = self._findings.replaced.get((name, column, row))
        if place is None:
            if added := self._findings.added.get(name, {}).get(getattr(self._case, name).index[row]):
                return added
            origin = self._findings.origins.get(name)
            place = origin(row) if origin else self._case.name
        return f"{place}, {ROW_NAMES[name]} {getattr(self._case, name).index[row]!r}"

    def ids(self) -> bool:
        """Whether each id names one row. Readers that know the lines have said more already."""
        said = bool(self._findings.problems)
        unique = True
        for name in COLUMNS:
            repeated = getattr(self._case, name).index.duplicated()
            unique &= not repeated.any()
            for row in [] if said else np.flatnonzero(repeated)[:1]:
                place = self.place(name, row)
                self._findings.problem(f"{place}: the id is used twice. Give each row its own.")
        return unique

    def values(self) -> None:
        case = self._case
        said = bool(self._findings.problems)  # then missing numbers were reported as unreadable cells
        if case.buses.empty:
            self._findings.problem(f"{case.name} has no buses. Add some.")
        for name, columns in COLUMNS.items():
            table = getattr(case, name)
            for column, default in columns.items() if len(table) else ():
                values = table[column]
                if column in REFERENCES:
                    self._references(name, column)
                elif values.dtype.kind == "f":
                    wrong = values.isna() & (default is REQUIRED and not said)
                    wrong |= np.isinf(values) & (column != "rating_mw")
                    self.refuse(name, column, wrong, "Write a finite number.")
                if column in _RANGES:
                    self.refuse(name, column, _RANGES[column][0](values), _RANGES[column][1])
        for given, other in (("lat", "lon"), ("lon", "lat")):
            alone = case.buses[given].notna() & case.buses[other].isna()
            self.refuse("buses", other, alone & (not said), f"Give it with {given}, or neither.")
        self._branches()
        self._limits()
        self._cost_segments()

    def _references(self, name: str, column: str) -> None:
        table = {"generator": "generators", "branch": "branches"}.get(column, "buses")
        kind = ROW_NAMES[table]
        values, ids = getattr(self._case, name)[column], getattr(self._case, table).index
        unknown = ~values.isin(ids) & ((values != "") | (COLUMNS[name][column] is REQUIRED))
        self.refuse(name, column, unknown, lambda value: f"There is no such {kind}. {suggestion(value, ids)}")

    def _branches(self) -> None:
        branches, links = self._case.branches, self._case.links
        on, rating = branches["in_service"], branches["rating_mw"]
        fix = "A branch cannot have zero reactance: give it a small one, or merge its two buses."
        self.refuse("branches", "reactance_pu", on & (branches["reactance_pu"].abs() < 1e-12), fix)
        fix = "Use a positive rating, or inf for no limit, or take the branch out of service."
        self.refuse("branches", "rating_mw", (rating < 0) | on & (rating == 0), fix)
        fix = "That is its from_bus too. Correct one end."
        self.refuse("branches", "to_bus", on & (branches["from_bus"] == branches["to_bus"]), fix)
        self.refuse("links", "to_bus", links["from_bus"] == links["to_bus"], fix)

    def _limits(self) -> None:
        generators, links = self._case.generators, self._case.links
        reversed_limits = (generators["min_mw"] > generators["max_mw"]) & (generators["min_profile"] == "")
        fix = "That is above max_mw. Lower it, or raise max_mw."
        self.refuse("generators", "min_mw", reversed_limits & generators["in_service"], fix)
        self.refuse("links", "min_mw", links["min_mw"] > links["max_mw"], fix)
        for name, table in (("generators", generators[generators["in_service"]]), ("links", links)):
            self._findings.warn_about(
                table.index[is_unlimited(table)],
                f"A limit of {NO_LIMIT_MW:,.0f} MW or more stands for none. At most ten times the rest of "
                f"the grid is allowed on {name}",
            )

    def _cost_segments(self) -> None:
        segments = self._case.cost_segments
        before = segments.groupby("generator")[["from_mw", "cost_per_mwh"]].shift()
        fix = "List each generator's segments by rising from_mw."
        self.refuse("cost_segments", "from_mw", segments["from_mw"] <= before["from_mw"], fix)
        first = segments["generator"].map(self._case.generators["cost_per_mwh"]).astype(float)
        falling = segments["cost_per_mwh"] < before["cost_per_mwh"].fillna(first)
        fix = "That is below the cost before it, so the curve is not convex. Make marginal costs rise."
        self.refuse("cost_segments", "cost_per_mwh", falling, fix)

    def _inflow(self) -> None:
        storage = self._case.storage
        fix = "A store without energy_mwh cannot hold it. Make it a generator with a profile."
        self.refuse("storage", "inflow_mw", (storage["inflow_mw"] > 0) & (storage["energy_mwh"] == 0), fix)
        fix = "It multiplies inflow_mw, which is 0. Give that too."
        self.refuse(
            "storage", "inflow_profile", (storage["inflow_profile"] != "") & (storage["inflow_mw"] == 0), fix
        )

    def _factor_ranges(self) -> None:
        case, profiles = self._case, self._case.profiles
        is_curved = case.generators.index.isin(case.cost_segments["generator"])
        rules: tuple[tuple[str, str, Any, Callable[[Any], Any], str], ...] = (
            (
                "branches",
                "rating_profile",
                True,
                lambda it: it <= 0,
                "A factor on a rating must be positive.",
            ),
            (
                "branches",
                "rating_profile",
                True,
                lambda it: it > LARGEST_RATING_FACTOR,
                "Use 1 for rating_mw.",
            ),
            ("storage", "inflow_profile", True, lambda it: it < 0, "Use 0 or more."),
            ("generators", "cost_profile", is_curved, lambda it: it < 0, "A cost curve cannot be negated."),
        )
        for name, column, applies, is_wrong, fix in rules:
            used = getattr(case, name)[column]
            wrong = is_wrong(profiles[profiles.columns.intersection(used.unique())])
            faults = {
                it: f"It is {profiles[it][hour]:g} at {hour:%Y-%m-%d %H:%M}. {fix}"
                for it, hour in wrong.idxmax()[wrong.any()].items()
            }
            self.refuse(name, column, used.isin(list(faults)) & applies, faults.__getitem__)

    def _no_such_profile(self, table: str, column: str, name: str) -> str:
        names = self._case.profiles.columns
        if (
            table == "loads"
            or column not in ("profile", "min_profile")
            or not self._findings.added.get(table)
        ):
            return f"There is no such profile. {suggestion(name, names)}"
        types = profiled_plants(self._case)["type"].unique()
        advice = suggestion(name, [*types, *names])
        return f"There is no such profile, and no such type of plants with one. {advice}"

    def profiles(self) -> None:
        case, findings = self._case, self._findings
        names = case.profiles.columns
        for name, column in PROFILE_COLUMNS:
            used = getattr(case, name)[column]
            unknown = (used != "") & ~used.isin(names)
            self.refuse(name, column, unknown, functools.partial(self._no_such_profile, name, column))
        self._inflow()
        if not len(case.profiles):
            return
        self._factor_ranges()
        generators, loads = case.generators, case.loads
        negative = generators["profile"].isin(names[case.profiles.min() < 0]) & (generators["min_mw"] >= 0)
        self.refuse(
            "generators",
            "profile",
            negative & (generators["min_profile"] == ""),
            lambda name: f"It is negative at {case.profiles[name].idxmin():%Y-%m-%d %H:%M}. Use 0 or more.",
        )
        is_extra = loads.index.isin(list(findings.added.get("loads", ()))) | ~loads["grows"]
        steady = loads[(loads["profile"] == "") & (loads["mw"] != 0) & ~is_extra]
        if len(steady):
            mw = steady["mw"].abs().sum()
            (findings.doubt if mw > _MINOR_SHARE * loads["mw"].abs().sum() else findings.warn)(
                f"Loads without a profile are the same in every hour, {mw:,.0f} MW in all: "
                f"{name_some(steady.index)}. To vary them, attach a series with case.profiles."
            )
        offered = case.candidates
        peak = offered["profile"].map(case.profiles[names.intersection(offered["profile"].unique())].max())
        fix = "It is far above 1 in some hours. Give a candidate's profile as a share of its size."
        self.refuse("candidates", "profile", peak.astype(float) > LARGEST_PER_UNIT, fix)
        plants = offered[offered["kind"] == "generator"]
        if len(always := plants[is_weather_driven(plants) & (plants["profile"] == "")]):
            findings.doubt(
                f"Wind and solar candidates without a profile can always run in full: "
                f"{name_some(always.index)}. Give each a profile, or a plant type as its profile."
            )
        running = generators[generators["in_service"] & (generators["max_mw"] > 0)]
        if len(always := running[is_weather_driven(running) & (running["profile"] == "")]):
            by_type = ", or give an added plant its type as its profile" * bool(
                findings.added.get("generators")
            )
            findings.doubt(
                f"Wind and solar plants without a profile can always run in full, "
                f"{always['max_mw'].sum():,.0f} MW in all: {name_some(always.index)}. "
                f"Attach their output with case.profiles{by_type}."
            )
