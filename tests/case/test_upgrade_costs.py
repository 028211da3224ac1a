"""Upgrades priced by voltage class, and by MVA on transformers."""

import pandas as pd

from tepstor_cli.case import make_case
from tepstor_cli.case.schema.years import in_year
from tepstor_cli.config import Config


def test_a_branch_has_its_own_price_else_that_of_its_kind():
    buses = pd.DataFrame({"base_kv": [345, 345, 220, 230, 115, None, None]}, list("abcdefg"))
    branches = pd.DataFrame(
        [
            ("a", "b", 10, None),
            ("a", "b", 10, 7),
            ("c", "d", 10, None),
            ("c", "d", 0, None),
            ("d", "e", None, None),
            ("f", "g", 10, None),
        ],
        columns=["from_bus", "to_bus", "length_km", "upgrade_cost_per_mw"],
    )
    case = make_case("grid", buses=buses, branches=branches.assign(reactance_pu=0.1))
    lines = {"cost_per_mw_km_by_kv": {138: 4000, 230: 2000, 345: 1000}, "transformer_cost_per_mva": 9000}
    priced = in_year(case, Config.model_validate({"lines": lines}), 2030).branches["upgrade_cost_per_mw"]
    assert priced.fillna(-1).tolist() == [10_000, 7, 20_000, 500, 9000, -1]
