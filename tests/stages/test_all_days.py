"""`--all-days` on the command line."""

import pytest
from running import Folder
from small_plans import long_case

from tepstor_cli.artifacts import read_artifact
from tepstor_cli.case import write_case
from tepstor_cli.config import dump_config, load_config, with_values
from tepstor_cli.errors import InputError


def test_a_run_goes_from_representative_days_to_all_and_later_commands_follow(tmp_path, monkeypatch):
    case, config = long_case(0, 12)
    write_case(case, tmp_path / "grid")
    settings = {
        "case.path": "grid",
        "years": [2030],
        "days.dates": None,
        "days.count": 2,
        "jobs": 1,
        "solver.name": "highs",
    }
    goal = {"benders.gap": 0.02, "benders.days_in_lp": 3}
    (tmp_path / "small.yaml").write_text(dump_config(with_values(config, settings | goal)))
    folder = Folder(tmp_path)
    folder.run("benders")
    said = folder.run("benders --all-days").stderr
    plan = read_artifact(folder.out / "2030" / "plan.nc")
    assert "all days: 12 of 12 days" in said and plan.sizes["day"] == 12
    assert plan["history_phase"][0] == "all days"  # at the stored plan, with no LP before it

    monkeypatch.setattr("tepstor_cli.run.solving.year.check_year", None)
    assert "12 of 12" in folder.run("validate").stdout
    assert "optimal, on all days" in folder.run("status").stdout
    folder.run("verify")
    assert "is current" in folder.run("benders --all-days --harden").stderr.splitlines()[-1]


@pytest.mark.parametrize(("text", "count"), [("all", "all"), ("' All'", "all"), ("'7'", 7)])
def test_the_count_is_a_number_or_all(text, count):
    assert load_config("demo", [f"days.count={text}"]).days.count == count


@pytest.mark.parametrize("text", ["every", "0", "2.5"])
def test_any_other_count_is_refused(text):
    with pytest.raises(InputError, match="neither a whole number above 0 nor all"):
        load_config("demo", [f"days.count={text}"])
