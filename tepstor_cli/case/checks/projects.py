"""The rules for candidates, forced investments and years, which name the row that breaks them."""

import numpy as np

from tepstor_cli.case.checks.tables import Checker
from tepstor_cli.case.findings import Findings
from tepstor_cli.case.schema.case import CANDIDATE_KINDS, COLUMNS, DATED_TABLES, LIMIT_COLUMNS, Case
from tepstor_cli.case.schema.lines import is_line
from tepstor_cli.config.schema import Config

# A candidate's columns that only some kinds have.
_OF_SOME_KINDS = {
    ("generator",): ("cost_per_mwh", "profile", "cost_profile", "emission_rate"),
    ("storage",): ("duration_hours", "cycling_cost_per_mwh"),
    ("storage", "link"): ("efficiency",),
    ("link", "line"): ("to_bus",),
}
_STORAGE_COSTS = (
    "Storage has cycling_cost_per_mwh for running it, and cost_per_mw for building it, which is its price "
    "per MWh times duration_hours."
)
_FOREVER = 9999
_MOST_CIRCUITS = 50


def check_projects(case: Case, config: Config, findings: Findings) -> None:
    checker = Checker(case, findings)
    _check_years(case, config, checker)
    _check_kinds(case, checker)
    _check_lines(case, checker)
    _check_forced(case, config, checker)
    _check_groups(case, checker)


def plausible_years(config: Config) -> range:
    """A study may also number its years 1, 2 and 3."""
    return range(min(1850, config.years[0] - 100), max(2200, config.years[-1] + 100) + 1)


def _check_years(case: Case, config: Config, checker: Checker) -> None:
    plausible = plausible_years(config)
    for name, columns in COLUMNS.items():
        table = getattr(case, name)
        for column in (column for column in columns if column.endswith("_year")):
            year = table[column]
            is_year = year.isin(plausible) | (year == _FOREVER)
            fix = f"That looks misspelt. Write a whole year, such as {config.years[-1]}, or leave it empty."
            checker.refuse(name, column, np.isfinite(year) & ~is_year, fix)
        if name in DATED_TABLES:
            both = table["from_year"].isin([*plausible, _FOREVER]) & table["until_year"].isin(plausible)
            fix = "That is before its from_year. They are the first and the last year in which it stands."
            checker.refuse(name, "until_year", both & (table["until_year"] < table["from_year"]), fix)


def _check_kinds(case: Case, checker: Checker) -> None:
    table = case.candidates
    kind = table["kind"]
    is_known = kind.isin([*CANDIDATE_KINDS, "line"])
    fix = "Write generator, storage, link or line. A technology, such as wind, goes under type."
    checker.refuse("candidates", "kind", ~is_known, fix)
    for owners, columns in _OF_SOME_KINDS.items():
        for column in columns:
            stray = is_known & ~kind.isin(owners) & table[column].notna() & ~table[column].isin(["", 0])
            if column == "cost_per_mwh":
                checker.refuse("candidates", column, stray & (kind == "storage"), _STORAGE_COSTS)
                stray &= kind != "storage"
            owner = " or ".join(owners)
            fix = f"Only a candidate of the kind {owner} has that. Leave it empty, or change the kind."
            checker.refuse("candidates", column, stray, fix)
    is_link = kind == "link"
    checker.refuse("candidates", "to_bus", is_link & (table["to_bus"] == ""), "A link needs its other end.")
    fix = "That is its bus too. Correct one end."
    checker.refuse("candidates", "to_bus", is_link & (table["to_bus"] == table["bus"]), fix)


def _check_lines(case: Case, checker: Checker) -> None:
    table, lines = case.candidates, is_line(case)
    if not lines.any():
        return
    taken = case.branches.index.str.extract(r"^(.*)#\d+$", expand=False)
    for column, wrong, fix in (
        ("to_bus", table["to_bus"] == "", "A line needs its other end, or a branch under beside."),
        ("to_bus", table["to_bus"] == table["bus"], "That is its bus too. Correct one end."),
        ("reactance_pu", ~(table["reactance_pu"] > 0), "Give one circuit's, above 0, per unit on 100 MVA."),
        ("emergency_rating_mw", table["emergency_rating_mw"] < 0, "Use a positive rating, or 0 for none."),
        ("max_units", table["max_units"] > _MOST_CIRCUITS, f"Offer at most {_MOST_CIRCUITS} circuits."),
        ("kind", table.index.isin(taken), "A branch has the id of one of its circuits. Rename the row."),
    ):
        checker.refuse("candidates", column, lines & wrong, fix)


def _check_forced(case: Case, config: Config, checker: Checker) -> None:
    settings = {
        "branches": (" or lines.max_level", config.lines.max_level),
        "buses": (" or storage.max_units", config.storage.max_units),
    }
    for name, (least, most, forced, earliest) in LIMIT_COLUMNS.items():
        table, (setting, usual) = getattr(case, name), settings.get(name, ("", np.inf))
        is_forced = table[least] > 0
        fix = f"That is more than {most}{setting} allows. Lower it, or raise that limit."
        checker.refuse(name, least, is_forced & (table[least] > table[most].fillna(usual)), fix)
        fix = f"That is before its {earliest}. Correct one of them."
        checker.refuse(name, forced, is_forced & (table[forced] < table[earliest]), fix)
        fix = f"Nothing is forced from then, as {least} is 0. Set that too, or leave the year empty."
        checker.refuse(name, forced, ~is_forced & table[forced].notna(), fix)
    branches = case.branches
    is_forced, year = branches["min_upgrade_level"] > 0, branches["min_upgrade_year"]
    fix = "The branch is out of service. Put it in service."
    checker.refuse("branches", "min_upgrade_level", is_forced & ~branches["in_service"], fix)
    fix = "The branch has no rating to raise. Give it rating_mw."
    checker.refuse("branches", "min_upgrade_level", is_forced & np.isinf(branches["rating_mw"]), fix)
    fix = "The branch is not there before its from_year. Correct one of them."
    checker.refuse("branches", "min_upgrade_year", is_forced & (year < branches["from_year"]), fix)
    fix = "The branch is gone after its until_year. Correct one of them."
    checker.refuse("branches", "min_upgrade_year", is_forced & (year > branches["until_year"]), fix)


def _check_groups(case: Case, checker: Checker) -> None:
    table = case.candidates[["group", "max_total_units", "min_units"]]
    group = table.groupby(table["group"].where(table["group"] != ""))
    total = group["max_total_units"].transform("min")
    fix = "Another row of its group has a lower one. A group has one limit: give it once."
    checker.refuse("candidates", "max_total_units", table["max_total_units"] > total, fix)
    fix = "It holds at each bus, and so its group is forced beyond max_total_units. Lower it, or raise that."
    beyond = (table["min_units"] > 0) & (group["min_units"].transform("sum") > total)
    checker.refuse("candidates", "min_units", beyond, fix)
