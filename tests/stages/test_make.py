import os
import shlex
import subprocess
from pathlib import Path

from running import COMMAND

ROOT = Path(__file__).parents[2]


def test_make_chains_the_stages_and_then_does_nothing(finished):
    def make(*words):
        """The stages that make ran, or with -n would run."""
        variables = [
            f"CONFIG={finished.root}/small.yaml",
            f"OUT={finished.out}",
            f"TEPSTOR={shlex.join(COMMAND)}",
        ]
        environment = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
        output = subprocess.check_output(["make", *variables, *words], cwd=ROOT, env=environment, text=True)
        return [
            line.partition("tepstor_cli ")[2].partition(" -c")[0]
            for line in output.splitlines()
            if " -c " in line
        ]

    first = ["select-days", "warmstart --year 2030", "benders --year 2030"]
    later = ["warmstart --year 2035", "benders --year 2035", "report"]
    plan = str(finished.out / "2030/plan.nc")
    assert make("-j", plan) == first
    assert make(plan) == []
    assert make("-n") == ["build-ptdf", *later]
    (finished.root / "grid/loads.csv").touch()
    assert make("-n", plan) == first
