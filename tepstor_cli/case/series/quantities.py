"""Series in the config that are neither load nor output: ratings, running costs and inflow."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from tepstor_cli.case.findings import name_some, suggestion
from tepstor_cli.case.overlays.branch_finder import BranchFinder, UnknownBranchError
from tepstor_cli.case.schema.case import Case
from tepstor_cli.case.series.profile_columns import Chooser, Targets
from tepstor_cli.case.series.table import SeriesTable
from tepstor_cli.case.series.timeline import Timeline
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.config.series import ProfileFile
from tepstor_cli.errors import InputError

# No rating changes by more than this factor with the weather, and no fuel price by as much all year.
LARGEST_RATING_FACTOR = 5.0
_LARGEST_USUAL_COST_FACTOR = 10.0
_ENDS = re.compile(r"(\d+) ?[-_/>\u2013 ]+(\d+)(?: ?[-_/ ]+(\w+))?")


class _BranchTargets(Targets):
    """A header may be FROM-TO-CIRCUIT, and 1-2 must not pass for the branch 12."""

    def __init__(self, case: Case) -> None:
        ids = case.branches.index.to_series()
        super().__init__(ids.index, ids, pd.concat([case.branches["name"], "branch " + ids, "line " + ids]))
        self._finder = BranchFinder(case)

    def named(self, name: str) -> str | None:
        if self._finder.get(name) or not (ends := _ENDS.fullmatch(name)):
            return self._finder.get(name) or super().named(name)
        try:
            return self._finder.one("", *ends.groups(""))
        except UnknownBranchError:
            return None


class QuantityFile:
    """One file, whose `attach` gives the case with rows that follow its series."""

    def __init__(
        self, series: SeriesTable, source: ProfileFile, settings: CaseConfig, timeline: Timeline
    ) -> None:
        self._series, self._source, self._settings, self._timeline = series, source, settings, timeline
        self._name, self._findings = series.sheet.name, series.sheet.findings
        self._in_mw = source.unit != "per_unit" and bool(source.unit or source.quantity == "inflow")

    def attach(self, case: Case) -> Case:
        if self._source.quantity == "cost":
            return self._costs(case)
        return self._inflow(case) if self._source.quantity == "inflow" else self._ratings(case)

    def _ratings(self, case: Case) -> Case:
        branches, by = case.branches, self._source.by
        ends = [self._places(case, branches, side) for side in ("from_bus", "to_bus")]
        targets = _BranchTargets(case) if by == "branch" else self._targets(pd.concat(ends))
        factors, is_limited = self._hourly(targets), np.isfinite(branches["rating_mw"])
        if by == "branch":
            unlimited = factors.columns.intersection(branches.index[~is_limited])
            self._findings.warn_about(
                unlimited, f"{self._name}: there is no rating_mw to multiply on branches"
            )
            factors = factors.drop(columns=unlimited)
        if self._in_mw:
            factors = factors / branches["rating_mw"][factors.columns]
        elif (peak := factors.max()).max() > LARGEST_RATING_FACTOR:
            raise InputError(
                f"{self._name}: {peak.idxmax()!r} reaches {peak.max():g}, too much for a factor on a rating. "
                "Write 1.1 or 110% for a tenth more. For MW by branch, set `unit: mw` in case.profiles."
            )
        # A branch between two zones is limited by the end with the lower factor.
        start, end = ends
        follows = is_limited & (start.isin(list(factors)) | end.isin(list(factors)))
        label = start.where(follows)
        is_tie = follows & (start != end)
        for pair, rows in branches[is_tie].groupby([start[is_tie], end[is_tie]]):
            zones = sorted(map(str, pair))
            label[rows.index] = both = " and ".join(zones)
            factors[both] = factors.reindex(columns=zones, fill_value=1.0).min(axis=1)
        named = self._add(factors[label.dropna().unique()]) + label
        return replace(
            case, branches=branches.assign(rating_profile=named.fillna(branches["rating_profile"]))
        )

    def _costs(self, case: Case) -> Case:
        tables = {"generators": case.generators, "candidates": case.candidates}
        plants = tables | {"candidates": case.candidates[case.candidates["kind"] == "generator"]}
        if kind := self._source.type:
            types = pd.concat([table["type"] for table in plants.values()])
            if kind.casefold() not in set(types.str.casefold()):
                advice = suggestion(kind, filter(None, types.unique()))
                raise InputError(f"case.profiles: no generator has the type {kind!r}. {advice}")
            plants = {name: it[it["type"].str.casefold() == kind.casefold()] for name, it in plants.items()}
        places = {name: self._places(case, table, "bus") for name, table in plants.items()}
        factors = self._hourly(self._targets(pd.concat(places.values()), case.generators["name"]))
        prefix = self._add(factors)
        for name, place in places.items():
            named = (prefix + place[place.isin(list(factors))]).reindex(tables[name].index)
            tables[name] = tables[name].assign(cost_profile=named.fillna(tables[name]["cost_profile"]))
        usual = places["generators"].map(factors.median()).astype(float)
        priced = plants["generators"]["cost_per_mwh"].abs() > 1
        if len(twice := usual.index[(usual > _LARGEST_USUAL_COST_FACTOR) & priced]):
            self._findings.doubt(
                f"{self._name} looks like prices, but multiplies the cost_per_mwh of {name_some(twice)}. To "
                "use prices as they are, set that to 1."
            )
        return replace(case, generators=tables["generators"], candidates=tables["candidates"])

    def _inflow(self, case: Case) -> Case:
        storage = case.storage.copy()
        place = self._places(case, storage if self._in_mw else storage[storage["inflow_mw"] > 0], "bus")
        series = self._hourly(self._targets(place))
        place = place[place.isin(list(series))]
        if self._in_mw:
            peak = series.abs().max()
            storage.loc[place.index, "inflow_mw"] = place.map(peak).astype(float)
            series, place = series / peak.where(peak > 0, 1.0), place[place.map(peak).astype(float) > 0]
            storage.loc[storage["inflow_mw"] == 0, "inflow_profile"] = ""
        storage.loc[place.index, "inflow_profile"] = self._add(series) + place
        return replace(case, storage=storage)

    def _places(self, case: Case, table: pd.DataFrame, bus: str) -> pd.Series:
        """For each row, the name of the column that it would follow."""
        by = self._source.by
        if by in ("zone", "bus"):
            return (table[bus].map(case.buses["zone"]) if by == "zone" else table[bus]).astype(str)
        if by == "type":
            return table["type"].str.casefold()
        return pd.Series("system" if by == "system" else table.index, table.index, dtype=str)

    def _targets(self, places: pd.Series, names: pd.Series | None = None) -> Targets:
        possible, by = pd.Index(places[places != ""].unique()), self._source.by
        if possible.empty:
            needs = " A series per unit needs stores with an inflow_mw." * (self._source.quantity == "inflow")
            raise InputError(f"case.profiles: the case has nothing to attach {self._name} to by {by}.{needs}")
        return Targets(possible, possible, names if by == "plant" else None)

    def _hourly(self, targets: Targets) -> pd.DataFrame:
        source = self._source if self._in_mw else self._source.model_copy(update={"unit": "per_unit"})
        chosen = Chooser(self._series, source, self._settings, targets).choose()
        if chosen.unmatched:
            self._findings.doubt(
                f"{self._name}: the case has no {source.by} {name_some(map(repr, chosen.unmatched))}, so "
                "those series are left out."
            )
        if chosen.values.columns.empty:
            raise InputError(f"{self._name} has no series for any {source.by} of the case.")
        return self._timeline.hourly(chosen.stamps, chosen.values, source).copy()

    def _add(self, profiles: pd.DataFrame) -> str:
        return self._timeline.add_named(profiles, f"{self._source.quantity or 'rating'} {self._source.by} ")
