"""What the report takes from the other stages, on a study whose figures are known by hand."""

import csv
import shlex

import netCDF4
import pytest
import yaml
from report.modern_study import SETTINGS, modern_case
from running import Folder

from tepstor_cli.case import write_case


@pytest.fixture(scope="module")
def modern(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("modern"))
    write_case(modern_case(), folder.root / "grid")
    (folder.root / "small.yaml").write_text(yaml.safe_dump(SETTINGS | {"case": "grid"}))
    return folder, folder.run("run --no-page").stdout


def test_run_ends_with_the_largest_projects_and_the_next_command(modern):
    folder, output = modern
    assert "Iterations" not in output and "Iterations" in folder.run("report --no-page --details").stdout
    *_, projects, last = output.strip().split("\n\n")
    assert projects.startswith("Largest projects") and "DC link from" in projects.splitlines()[3]
    assert shlex.split(last.split("`")[1])[:4] == ["tepstor", "explain", "--year", "2030"]


def test_reasons_worth_and_the_outages_left_out(modern):
    folder, _ = modern
    explained = {row["project"]: row for row in folder.json("explain --year 2030")["projects"]}
    folder.run("needs --year 2030")
    with netCDF4.Dataset(folder.out / "2030" / "plan.nc", "a") as plan:
        plan.delncattr("all_days")  # as in a plan from before that was stated, which is sent to `validate`
    (outages,) = folder.json("report --set title=<i>Filing")["outages"]
    assert (outages["outages"], [row["branch"] for row in outages["splitting"]]) == (3, ["d"])

    with (folder.out / "report" / "investments.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = {(row["year"], row["id"]): row for row in csv.DictReader(file)}
    assert rows["2030", "c"]["reason"] == explained["line:c"]["reason"] != ""
    assert float(rows["2030", "cell"]["benefit"]) == pytest.approx(explained["candidate:cell"]["benefit"])
    assert (rows["2035", "c"]["reason"], rows["2035", "c"]["benefit"]) == ("", "")

    page = (folder.out / "report" / "index.html").read_text("utf-8")
    assert 'id="worth-2030"' in page and 'id="worth-2035"' not in page
    assert "[bold]City to Spur, 230/115 kV transformer" in page.partition('id="left-out-2035"')[2][:1000]
    assert "<i>" not in page and "<h1>&lt;i&gt;Filing</h1>" in page
    assert page.index('id="needs-2030"') < page.index('id="line-2030"') < page.index('id="worth-2030"')
    assert '"layer": "needs"' in page
    assert "<code>tepstor validate --year 2030</code>" in page and folder.root.name not in page
    assert 'case.path</th><td class="text">grid</td>' in page
