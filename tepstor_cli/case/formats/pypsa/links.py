"""PyPSA's links."""

import pandas as pd

from tepstor_cli.case.findings import Findings
from tepstor_cli.case.formats.pypsa.files import Components
from tepstor_cli.case.formats.pypsa.sizes import YEARS


def read_links(network: Components, findings: Findings) -> pd.DataFrame:
    links = network.static["links"]
    branching = (links.filter(regex=r"^bus[2-9]") != "").any(axis=1) & links["active"]
    network.refuse("links", branching, findings, "joins more than two buses. Remove or split it.")
    capacity = links["size"].where(links["active"], 0.0)
    is_used, is_lossy = (capacity != 0) | links["is_offered"], links["efficiency"].between(0, 1, "neither")
    findings.warn_about(
        links.index[is_used & ~is_lossy & (links["efficiency"] != 1)],
        "An efficiency that is not between 0 and 1 is ignored, so all power sent arrives, on links",
    )
    findings.warn_about(
        links.index[is_used & is_lossy & (links["p_min_pu"] < 0)],
        "Power is lost in both directions, though PyPSA gains it from bus1 to bus0, so the plan may cost "
        "more, on links",
    )
    if (is_lossy := is_lossy & (capacity != 0)).any():
        findings.corrected("the losses of PyPSA's links are read")
    return links[list(YEARS)].assign(
        from_bus=links["bus0"],
        to_bus=links["bus1"],
        min_mw=(capacity * links["p_min_pu"]).fillna(0.0),
        max_mw=(capacity * links["p_max_pu"]).fillna(0.0),
        efficiency=links["efficiency"].where(is_lossy, 1.0),
    )
