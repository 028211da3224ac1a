"""Comparisons of made-up plans, whose figures can be added up by hand."""

import dataclasses

import numpy as np
import pytest
from report.report_samples import compared_run
from report.test_tables import rows_of, shown

from tepstor_cli.report.comparison import comparison_summary, comparison_tables


def difference(*runs):
    summary = comparison_summary(runs)
    return summary["years"][0]["differences"][-1], " ".join(rows_of(shown(comparison_tables(summary), 200)))


def test_a_difference_is_set_against_the_gaps():
    base = compared_run("base", [1, 0, 0, 0], [0] * 4)  # $603 million, and no less than 596.97
    row, output = difference(base, compared_run("near", [3, 3, 0, 0], [0] * 4))  # 608, and 601.92
    assert (row["difference"], row["within_gaps"]) == (5e6, True)
    assert "+$5.00 million +0.83% smaller than the gaps" in output
    far = compared_run("far", [3, 3, 3, 0], [0] * 4)  # 611, and 604.89
    row, output = difference(base, far)
    assert (row["least"], row["most"], row["within_gaps"]) == (
        pytest.approx(1.89e6),
        pytest.approx(14.03e6),
        False,
    )
    assert "more expensive, by $1.89 million to $14.03 million" in output
    assert "far is more expensive than base by $1.89 million to $14.03 million." in output
    assert "cheaper, by $1.89 million to $14.03 million" in difference(far, base)[1]


def test_the_gap_is_set_against_the_projects_and_unpruned_plans_are_named():
    runs = [compared_run(name, [1, 0, 0, 0], [0] * 4) for name in ("whole", "cut")]
    runs[0].plans[2030].attrs |= {"pruned": "all", "project_gap": 0.125}
    runs[1].plans[2030].attrs |= {"pruned": "part", "project_gap": np.inf}
    plans = comparison_summary(runs)["years"][0]["plans"]
    assert [(plan["pruned"], plan["project_gap"]) for plan in plans] == [("all", 0.125), ("part", None)]
    output = " ".join(rows_of(shown(comparison_tables(comparison_summary(runs)))))
    assert "1.00% 12.5%" in output and "cut in 2030: only partly pruned" in output
    assert "whole in 2030" not in output


def test_only_projects_of_pruned_plans_are_called_safe():
    runs = [compared_run("a", [1, 2, 0, 0], [0] * 4), compared_run("b", [2, 0, 0, 0], [0] * 4)]
    assert "safe to commit" not in difference(*runs)[1]
    for run in runs:
        run.plans[2030].attrs["pruned"] = "all"
    assert (
        "All runs build 1 of the 2 projects by 2030, for at least $1.00 million: at their smallest size, "
        "those are safe to commit to" in difference(*runs)[1]
    )


def test_equal_costs_are_called_the_same():
    runs = [compared_run(name, [1, 0, 0, 0], [0] * 4) for name in ("one", "other")]
    assert "$0 +0.00% the same cost" in difference(*runs)[1]


def test_a_plan_without_a_bound_is_never_proven_dearer():
    base, loose = compared_run("base", [0] * 4, [0] * 4), compared_run("loose", [0] * 4, [1, 0, 0, 0])
    loose.plans[2030].attrs |= {"lower_bound": -np.inf, "gap": np.inf}
    loose.plans[2030].attrs["horizon"] = "any"
    row, output = difference(base, loose)
    assert (row["least"], row["within_gaps"]) == (None, True)
    assert "not proven" in output and "loose: it was planned with foresight" in output


def test_a_run_is_set_against_the_first_that_it_can_be():
    first, second, third = (compared_run(name, [0] * 4, [0] * 4) for name in "abc")
    first.plans[2030]["weight"][:] = 0.5
    assert difference(first, second)[0]["differs_in"] == ["days"]
    assert difference(first, second, third)[0]["against"] == "b"


def test_which_projects_all_runs_build():
    runs = [
        compared_run("a", [1, 2, 0, 0], [0, 0, 1, 0]),
        compared_run("b", [1, 3, 1, 0], [0, 0, 0, 0]),
        compared_run("later", [3, 3, 3, 3], [0] * 4, year=2035),
    ]
    summary = comparison_summary(runs)
    found = {
        row["project"]: (row["level"], row["in_all"], row["alike"]) for row in summary["years"][0]["projects"]
    }
    assert found == {
        "storage:=1+1": ([1, 0, None], False, False),
        "line:001": ([2, 3, None], True, False),
        "line:$x^$": ([1, 1, None], True, True),
        "line:-2+3": ([0, 1, None], False, False),
    }
    rows = rows_of(shown(comparison_tables(summary), 200))
    assert {"2030 2 2 1 $3.00 million 2", "Last 3 2 0 $3.00 million 3"} <= set(rows)


def test_an_id_with_other_ends_is_another_project():
    one, other = (compared_run(name, [0, 1, 0, 0], [0] * 4) for name in "ab")
    branches = other.case.branches.assign(to_bus="Zürich")
    other = dataclasses.replace(other, case=dataclasses.replace(other.case, branches=branches))
    assert [row["level"] for row in comparison_summary([one, other])["years"][0]["projects"]] == [
        [1, 0],
        [0, 1],
    ]


def test_names_are_not_terminal_markup():
    _, output = difference(
        compared_run("[/b]\x1b[2J", [0, 0, 0, 1], [0] * 4), compared_run("[red]", [0] * 4, [0, 1, 0, 0])
    )
    assert r"[red] [/b]\x1b[2J +$249.00 million" in output
    assert "Battery at bus [bold]" in output
    assert "\x1b" not in output
