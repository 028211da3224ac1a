"""The oracle's own reading of what may be built in one year, and of what it costs."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

KINDS = ("upgrade_level", "storage_units", "candidate_units")


class Investments(NamedTuple):
    """`spent` has the dollars paid for each, in the same form. Without it, this year's prices apply.

    `upgrade_cost` is what the upgrades were charged in the period of `year`.
    """

    upgrade_level: Any
    storage_units: Any
    candidate_units: Any = ()
    spent: Any = None
    upgrade_cost: Any = None
    year: Any = None


def exists(table, year):
    return ((table["from_year"].fillna(year) <= year) & (year <= table["until_year"].fillna(year))).to_numpy()


def days_of(config, year):
    return config.period_days[year] if isinstance(config.period_days, dict) else config.period_days


def by_name(factors, year):
    return {name.lower(): by_year[year] for name, by_year in factors.items() if by_year}


class Catalogue:
    """`least`, `most`, `price` and `share` map each of `KINDS` to an array.

    A step's price is what must be spent on it this year, and the period bears a share of that.
    """

    def __init__(self, case, config, year, level_mw, distance_km):
        self.case, self.config, self.year = case, config, year
        self.period_days = days_of(config, year)
        self._factors = by_name(config.economics.build_prices, year)
        parts = zip(self._lines(level_mw, distance_km), self._storage(), self._candidates(), strict=True)
        self.least, self.most, self.price, self.share = (
            {kind: np.asarray(values, float) for kind, values in zip(KINDS, part, strict=True)}
            for part in parts
        )
        grouped = case.candidates.reset_index(drop=True).dropna(subset="max_total_units")
        due = case.candidates["min_units_year"].fillna(case.candidates["earliest_year"])
        self.forced_later = (case.candidates["min_units"] * (due > year)).to_numpy()
        self.groups = [
            (rows.index.to_numpy(), rows["max_total_units"].iloc[0])
            for name, rows in grouped.groupby("group")
            if name
        ]

    def counts(self, plan):
        """A plan's steps by kind. It may be None, and may leave out the candidates."""
        given = {kind: np.asarray(getattr(plan, kind, ()), float) for kind in KINDS}
        return {kind: (steps if steps.size else 0.0) + 0 * self.most[kind] for kind, steps in given.items()}

    def standing(self, built):
        """What is left of an earlier plan: an upgrade goes with its branch."""
        steps = self.counts(built)
        steps["upgrade_level"] *= exists(self.case.branches, self.year)
        return steps

    def spent(self, plan, built=None):
        """Dollars by kind: what stood keeps the price that was paid, and the rest has this year's."""
        steps, before = self.counts(plan), self.standing(built)
        if getattr(built, "spent", None) is None:
            return {kind: steps[kind] * self.price[kind] for kind in KINDS}
        paid = self.counts(built.spent)
        return {
            kind: paid[kind] * (before[kind] > 0) + (steps[kind] - before[kind]) * self.price[kind]
            for kind in KINDS
        }

    def charged(self, plan, built=None):
        """The period's dollars by kind. With a rate, the upgrades that stood keep their yearly charge."""
        charged = {kind: self.share[kind] * dollars for kind, dollars in self.spent(plan, built).items()}
        if self.config.economics.discount_rate is not None and getattr(built, "year", None):
            kind, before = "upgrade_level", self.standing(built)["upgrade_level"]
            kept = built.upgrade_cost * (before > 0) * self.period_days / days_of(self.config, built.year)
            charged[kind] = kept + (self.counts(plan)[kind] - before) * self.price[kind] * self.share[kind]
        return charged

    def capex(self, plan, built=None):
        return float(sum(dollars.sum() for dollars in self.charged(plan, built).values()))

    def _share(self, lifetime_years, upkeep):
        rate, years = self.config.economics.discount_rate, self.period_days / 365
        if rate is None:
            return 1 + upkeep * years
        worth_of_a_dollar_a_year = (1 - (1 + rate) ** -lifetime_years) / rate if rate else lifetime_years
        return (1 / worth_of_a_dollar_a_year + upkeep) * years

    def _range(self, least, most, forced_from, earliest):
        allowed = earliest.fillna(self.year) <= self.year
        return least * (allowed & (forced_from.fillna(self.year) <= self.year)), most * allowed

    def _lines(self, level_mw, distance_km):
        table, lines = self.case.branches, self.config.lines
        least, most = self._range(
            table["min_upgrade_level"] * (level_mw > 0),
            table["max_upgrade_level"].fillna(lines.max_level) * (level_mw > 0),
            table["min_upgrade_year"],
            table["earliest_upgrade_year"],
        )
        km = table["length_km"].fillna(pd.Series(distance_km, table.index))
        per_mw = table["upgrade_cost_per_mw"].fillna(
            lines.cost_per_mw_km * km.clip(lower=lines.min_length_km)
        )
        price = np.where(most > 0, per_mw * level_mw * self._factors.get("lines", 1.0), 0)
        if np.isnan(price).any():
            raise ValueError("a branch that may be upgraded has no cost, length or coordinates")
        left = [len(range(self.year, int(last) + 1)) or 1 for last in table["until_year"].fillna(99_999)]
        return least, most, price, [self._share(min(it, lines.lifetime_years), lines.upkeep) for it in left]

    def _storage(self):
        table, storage = self.case.buses, self.config.storage
        least, most = self._range(
            table["min_storage_units"],
            table["max_storage_units"].fillna(storage.max_units),
            table["min_storage_year"],
            table["earliest_storage_year"],
        )
        per_mwh = table["storage_cost_per_mwh"].fillna(storage.cost_per_mwh)
        price = storage.unit_mwh * per_mwh * self._factors.get("storage", 1.0)
        return least, most, price, np.full(len(table), self._share(storage.lifetime_years, storage.upkeep))

    def _candidates(self):
        table, config = self.case.candidates, self.config
        usual = {
            "generator": (config.economics.plant_lifetime_years, 0.0),
            "storage": (config.storage.lifetime_years, config.storage.upkeep),
            "link": (config.lines.lifetime_years, config.lines.upkeep),
        }
        price, share = [], []
        for row in table.itertuples():
            factor = self._factors.get(row.type.lower(), self._factors.get(row.kind, 1.0))
            own = np.array([row.lifetime_years, row.upkeep])
            share.append(self._share(*np.where(np.isnan(own), usual[row.kind], own)))
            as_price = row.annual_cost_per_mw * self.period_days / 365 / share[-1]
            price.append(row.unit_mw * (row.cost_per_mw + as_price) * factor)
        columns = ("min_units", "max_units", "min_units_year", "earliest_year")
        return *self._range(*(table[name] for name in columns)), price, share
