"""Inputs that can be read, but that the planner would ignore."""

from tepstor_cli.case.findings import Findings
from tepstor_cli.case.schema.case import Case
from tepstor_cli.config.schema import Config


def refuse_unplanned(case: Case, config: Config, findings: Findings) -> None:
    if findings.problems:
        return
    storage, offered = case.storage, case.candidates
    in_use = {
        "storage.midnight: cyclic": config.storage.midnight != "empty",
        "A store's inflow_mw": storage["inflow_mw"].any(),
        "A store's charge_mw": (
            storage["charge_mw"].fillna(storage["power_mw"]) != storage["power_mw"]
        ).any(),
        "A cost_profile": any((table["cost_profile"] != "").any() for table in (case.generators, offered)),
        "A link's efficiency": (case.links["efficiency"] < 1).any()
        or (offered["efficiency"][offered["kind"] == "link"] < 1).any(),
    }
    for what in (what for what, is_used in in_use.items() if is_used):
        findings.problem(f"{what} cannot be planned for yet. Take it out of the study.")
