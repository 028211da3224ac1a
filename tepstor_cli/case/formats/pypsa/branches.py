"""PyPSA's lines and transformers as branches."""

import numpy as np
import pandas as pd

from tepstor_cli.case.findings import Findings, name_some
from tepstor_cli.case.formats.matpower.tables import BASE_MVA
from tepstor_cli.case.formats.pypsa.files import Components
from tepstor_cli.case.formats.pypsa.series import profile_names
from tepstor_cli.case.formats.pypsa.types import line_types, transformer_types


def apply_types(network: Components, findings: Findings) -> None:
    """As in PyPSA, a type replaces whatever impedance the file has, and a transformer's size and tap too."""
    lines, transformers = network.static["lines"], network.static["transformers"]
    types = _types_of(network, "lines", line_types(network.static["line_types"]), findings)
    for part in ("x", "r"):
        ohms = types[f"{part}_per_length"] * lines["length"] / lines["num_parallel"]
        lines[part] = ohms.fillna(lines[part])
    known = transformer_types(network.static["transformer_types"])
    types = _types_of(network, "transformers", known, findings)
    derived = {
        "x": ((types["vsc"] / 100) ** 2 - (types["vscr"] / 100) ** 2) ** 0.5 / transformers["num_parallel"],
        "s_nom": types["s_nom"],
        "phase_shift": types["phase_shift"],
        "tap_ratio": 1 + (transformers["tap_position"] - types["tap_neutral"]) * (types["tap_step"] / 100),
    }
    for attribute, values in derived.items():
        transformers[attribute] = values.fillna(transformers[attribute])


def _types_of(network: Components, component: str, types: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Each row's type, or NaN."""
    table = network.static[component]
    unknown = table["active"] & (table["type"] != "") & ~table["type"].isin(types.index)
    bare = (table["x"] == 0) & (table["r"] == 0)
    fault = "has a type that is neither standard nor in the file. Correct it, or clear it and give x."
    network.refuse(component, unknown & bare, findings, fault)
    given = table.index[unknown & ~bare]
    findings.warn_about(given, f"The type is unknown, so the file's own impedance applies on {component}")
    return types.reindex(table["type"]).set_axis(table.index)


def read_branches(network: Components, findings: Findings) -> pd.DataFrame:
    buses, lines, transformers = (network.static[name] for name in ("buses", "lines", "transformers"))
    direct = lines["bus0"].map(buses["carrier"]) == "DC"  # flows on DC lines split by resistance
    # An unknown bus is reported by the checks; any voltage will do until then.
    voltage = lines["bus0"].map(buses["v_nom"]).astype(float).fillna(1.0)
    clash = transformers.index.isin(lines.index)
    findings.warn_about(
        transformers.index[clash], "Transformers with a line's name get the prefix 'transformer '"
    )
    # PyPSA keeps a transformer's reactance when it extends the rating.
    own_base = transformers["s_nom"].where(transformers["s_nom"] != 0, transformers["size"])
    both = pd.concat(
        [
            lines.assign(
                reactance_pu=BASE_MVA * lines["x"].where(~direct, lines["r"]) / voltage**2,
                length_km=lines["length"].replace(0.0, np.nan),
                rating_profile=profile_names(network, "lines", "s_max_pu"),
            ),
            transformers.assign(
                reactance_pu=BASE_MVA * transformers["x"] / own_base,
                shift_deg=transformers["phase_shift"],
                length_km=0.0,
                rating_profile=profile_names(network, "transformers", "s_max_pu"),
            ).set_axis(transformers.index.where(~clash, "transformer " + transformers.index)),
        ]
    )
    # num_parallel counts only with a type, but a row without circuits or size is plainly not there.
    empty = both["size"] == 0
    unbuilt = empty & both["s_nom_extendable"] | (both["num_parallel"] == 0) & (empty | (both["type"] != ""))
    findings.warn_about(
        both.index[unbuilt & both["active"]],
        "Branches that are not built yet are out of service, so they carry nothing and tie no angles",
    )
    in_service = both["active"] & ~unbuilt
    findings.warn_about(
        both.index[in_service & (both["num_parallel"] != 1) & (both["type"] == "")],
        "As in PyPSA, num_parallel changes neither the impedance nor the rating of branches without a type",
    )
    rating_mw = (both["size"] * both["s_max_pu"]).fillna(0.0)
    for column, source, values in (
        ("rating_mw", "s_nom times s_max_pu", rating_mw),
        ("reactance_pu", "x, or r between DC buses, or a type and a length", both["reactance_pu"]),
    ):
        if len(zero := both.index[in_service & (values == 0)]):
            findings.guess(f"{network.name}: {column} comes from {source}, and is 0 on {name_some(zero)}.")
    findings.origins["branches"] = lambda row: (
        network.places["lines"](row) if row < len(lines) else network.places["transformers"](row - len(lines))
    )
    meaningless = unbuilt | ~in_service & ~np.isfinite(both["reactance_pu"])
    return both.rename(columns={"bus0": "from_bus", "bus1": "to_bus"}).assign(
        reactance_pu=both["reactance_pu"].mask(meaningless, 1.0),
        rating_mw=rating_mw,
        in_service=in_service,
        parallel_circuits=both["num_parallel"].where(both["num_parallel"].between(1, np.inf, "left"), 1.0),
    )
