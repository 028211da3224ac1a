"""The random cases are as varied as the tests that use them assume."""

import pandas as pd
import pytest
from small_plans import random_case

import oracle
from tepstor_cli.case.schema.case import COLUMNS, LINE_COLUMNS


def both_years(seed):
    case, config = oracle.random_case(seed)
    weight = oracle.equal_weights(case)
    first = oracle.solve(case, config, 2030, weight)
    return first, oracle.solve(case, config, 2035, weight, built=first)


def test_a_seed_gives_the_same_case_every_time():
    (case, config), (again, config_again) = oracle.random_case(4), oracle.random_case(4)
    assert config == config_again
    for table in [*COLUMNS, "profiles"]:
        pd.testing.assert_frame_equal(getattr(case, table), getattr(again, table))


def test_seeds_build_only_lines_or_storage_too_and_carry_them_over():
    first, second = both_years(0)
    assert second.upgrade_level.any() and not second.storage_units.any()
    first, second = both_years(4)
    assert 0 < first.storage_units.sum() < second.storage_units.sum()


@pytest.mark.parametrize("table", COLUMNS)
def test_an_awkward_case_with_all_features_uses_every_column_of_the_model(table):
    rows = getattr(random_case(0, True, (*oracle.FEATURES, *oracle.OPERATING_FEATURES))[0], table)
    # `own_zone` only picks a series. Parallel circuits are tested against the same circuits as rows.
    elsewhere = ["name", "circuit", "own_zone", "parallel_circuits"]
    elsewhere += LINE_COLUMNS if table == "candidates" else ()  # new lines have an oracle of their own
    defaults = pd.DataFrame(COLUMNS[table], rows.index).drop(columns=elsewhere, errors="ignore")
    unused = [name for name in defaults if rows[name].equals(defaults[name])]
    assert len(rows) and not unused
