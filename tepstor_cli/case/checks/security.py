"""Reading a study's outages, and what is wrong with its security settings for this case."""

import numpy as np

from tepstor_cli.case.findings import MOST_ROWS, Findings, name_some, suggestion
from tepstor_cli.case.formats.outages.reader import with_listed_outages
from tepstor_cli.case.schema.case import Case
from tepstor_cli.case.schema.contingencies import contingencies, outage_details
from tepstor_cli.case.schema.events import plant_event
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.config.security import SecurityConfig

_CORRECTIONS = {
    "circuits": "an outage takes one of a branch's parallel circuits (num_parallel), not all",
    "windings": "filters by voltage and zone take in three-winding transformers",
    "events": "a three-winding transformer, a multi-section line or an outage_group is lost whole",
}


def with_outages(case: Case, settings: CaseConfig, security: SecurityConfig, findings: Findings) -> Case:
    """For a case without problems."""
    if security.outages is None:
        findings.warn_about(
            [f"security.{name}" for name in security.model_dump(exclude_defaults=True)],
            "Without --n-1 or security.outages, these have no effect",
        )
        if security.plant_outages or security.multiple_outages:
            findings.doubt("No outage is planned for. Set security.outages to `all`, or to a file.")
        return case
    _check_narrowing(case, security, findings)
    _check_plant_ids(case, security, findings)
    _check_emergency_ratings(case, findings)
    with findings.collecting():
        if security._file:
            case = with_listed_outages(security._file, case, settings, security, findings)
        if not findings.problems:
            _check_exempt_ids(case, security, findings)
        if not findings.problems:
            _check_choice(case, security, findings)
            # Events that only a new setting brings in are no correction.
            as_before = security.model_copy(update={"multiple_outages": False, "plant_outages": False})
            for detail in outage_details(case, as_before):
                findings.corrected(_CORRECTIONS[detail])
    return case


def _check_narrowing(case: Case, security: SecurityConfig, findings: Findings) -> None:
    zones, has_no_kv = [zone for zone in case.buses["zone"].unique() if zone], case.buses["base_kv"].isna()
    for side in ("outage", "monitor"):
        for zone in getattr(security, f"{side}_zones"):
            if zone not in zones:
                fix = suggestion(zone, zones) if zones else "Give its buses a zone, as with case.buses."
                findings.problem(f"security.{side}_zones: {case.name} has no zone {zone!r}. {fix}")
        if not getattr(security, f"{side}_min_kv"):
            continue
        if has_no_kv.all():
            findings.problem(
                f"security.{side}_min_kv: the buses of {case.name} have no voltage to go by. Give them "
                "base_kv, as with case.buses."
            )
        else:
            findings.warn_about(
                case.buses.index[has_no_kv],
                f"security.{side}_min_kv takes in these buses, which have no base_kv",
            )


def _check_exempt_ids(case: Case, security: SecurityConfig, findings: Findings) -> None:
    if not security.exempt:
        return
    ids = list(case.branches.index)
    events = [
        *contingencies(case, security.model_copy(update={"exempt": ()})).names[len(ids) :],
        *(event.name for event in (*case.events, *map(plant_event, case.generators.index))),
        *filter(None, case.branches["outage_group"]),
    ]
    for side, known in (("branch", ids), ("outage", ids + events)):
        what = "branch or event" if side == "outage" and (case.events or security.plant_outages) else "branch"
        for name in sorted({getattr(pair, side) for pair in security.exempt}.difference(known))[:MOST_ROWS]:
            findings.problem(
                f"security.exempt: {case.name} has no {what} {name!r}. {suggestion(name, known)}"
            )


def _check_plant_ids(case: Case, security: SecurityConfig, findings: Findings) -> None:
    names, ids = security.plant_outages, case.generators.index
    if isinstance(names, tuple):
        findings.rows(
            [name not in ids for name in names],
            lambda at: (
                f"security.plant_outages: {case.name} has no generator {names[at]!r}. "
                f"{suggestion(names[at], ids)} A file of plants goes under security.outages."
            ),
        )


def _check_emergency_ratings(case: Case, findings: Findings) -> None:
    branches = case.branches
    own = branches["emergency_rating_mw"].where(branches["in_service"])
    if (own < 0).any():
        findings.problem(
            f"emergency_rating_mw is negative on branches {name_some(branches.index[own < 0])}. Use a "
            "positive rating, or 0 for none."
        )
    findings.warn_about(
        branches.index[(own > 0) & np.isinf(branches["rating_mw"])],
        "A branch without a rating is unlimited after an outage too, whatever its emergency rating. To have "
        "them watched, give a rating_mw to branches",
    )
    low = (own > 0) & (own < branches["rating_mw"]) & np.isfinite(branches["rating_mw"])
    if low.any():
        findings.doubt(
            "After an outage these branches may carry less than before it, as their emergency_rating_mw is "
            f"below their rating_mw: {name_some(branches.index[low])}. Raise it, or set it to 0 for none."
        )
    rerated, also = (
        {row for table, column, row in findings.replaced if (table, column) == ("branches", rating)}
        for rating in ("rating_mw", "emergency_rating_mw")
    )
    findings.warn_about(
        [branches.index[row] for row in sorted(rerated - also) if own.iloc[row] > 0],
        "case.branches replaces rating_mw alone, so the case's own emergency_rating_mw stays on branches",
    )


def _check_choice(case: Case, security: SecurityConfig, findings: Findings) -> None:
    chosen, ids = contingencies(case, security), case.branches.index
    is_named = ids.isin([*case.outages, *(name for event in case.events for name in event.branches)])
    idle, is_lost = is_named & ~case.branches["in_service"], chosen.listed.copy()
    is_lost[[at for event in chosen.events for at in event.branches]] = True
    _check_events(case, security, findings)
    findings.warn_about(ids[idle], "These branches of security.outages are out of service, and are ignored")
    findings.warn_about(
        ids[is_lost & (chosen.lost_share < 1)],
        "An outage takes one circuit, by parallel_circuits or PyPSA's num_parallel, of branches",
    )
    given = [f"security.{name}" for name in security.model_dump(exclude_defaults=True)]
    outage_filters = " and ".join(key for key in given if key.startswith("security.outage_"))
    monitor_filters = " and ".join(key for key in given if key.startswith("security.monitor_"))
    has_events = case.events or isinstance(security.plant_outages, tuple)
    if security._file and not ((is_named & ~idle).any() or has_events):
        findings.problem(
            f"{security._file.name} lists no outage of a single branch in service. List some, set "
            "security.multiple_outages or security.plant_outages for its other events, or set "
            "security.outages to `all`."
        )
    elif outage_filters and not (chosen.listed.any() or chosen.events):
        findings.problem(f"No outage is left by {outage_filters}. Widen the choice.")
    if monitor_filters and not chosen.monitored.any():
        findings.problem(
            f"No branch with a rating is left to monitor by {monitor_filters}. Widen the choice."
        )
    _warn_of_idle_exemptions(case, security, findings)


def _check_events(case: Case, security: SecurityConfig, findings: Findings) -> None:
    generators = case.generators
    listed = [name for event in case.events for name in event.plants]
    named = [*listed, *security.plant_outages] if isinstance(security.plant_outages, tuple) else listed
    findings.warn_about(
        generators.index[
            generators.index.isin(named) & ~(generators["in_service"] & (generators["max_mw"] > 0))
        ],
        "These plants are out of service or give no power, so their outages are ignored",
    )
    if security._file and security.plant_outages is True and not listed:
        findings.warn(f"{security._file.name} has no outage of a plant, so every plant is lost in turn.")
    if security.multiple_outages and not any(len(it.branches) + len(it.plants) > 1 for it in case.events):
        findings.warn(
            "security.multiple_outages has no effect, as no rows share a label. List them in a file under "
            "security.outages, with a column `contingency`."
        )


def _warn_of_idle_exemptions(case: Case, security: SecurityConfig, findings: Findings) -> None:
    if not security.exempt:
        return
    chosen, count = contingencies(case, security), len(case.branches)

    def is_checked(branch: int, outage: int) -> bool:
        lost = chosen.events[outage - count].branches if outage >= count else (outage,)
        survives = branch not in lost or chosen.lost_share[branch] < 1
        return bool(chosen.monitored[branch] and survives and (outage >= count or chosen.listed[outage]))

    names = chosen.names
    findings.warn_about(
        [f"{names[at]} after {names[outage]}" for at, outage in chosen.exempt if not is_checked(at, outage)],
        "These pairs in security.exempt would not be checked anyway",
    )
