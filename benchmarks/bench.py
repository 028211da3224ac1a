"""What all measurements share: their options, the `tepstor` command, and reading its plans."""

import json
import shutil
import subprocess
import sys
import sysconfig
from dataclasses import dataclass, field
from pathlib import Path

import xarray as xr

from benchmarks.tables import Row
from benchmarks.usage import Usage, measure
from tepstor_cli.config import Config
from tepstor_cli.config.loading import load_config

TEPSTOR = str(Path(sysconfig.get_path("scripts")) / "tepstor")
LOG_LINES_SHOWN = 8


class MeasurementError(Exception):
    """A measurement cannot be made or finished. The others go on."""


@dataclass(frozen=True)
class Bench:
    """With `trial`, the demo stands in for the Texas study, to try the measurements themselves."""

    data: Path | None
    out: Path
    jobs: int
    overrides: tuple[str, ...]
    audit_script: Path | None
    method_limit: float
    pypsa_ratio: float
    pypsa_python: str
    trial: bool
    faults: list[str] = field(default_factory=list)

    def data_folder(self, name: str) -> Path:
        if self.data is None or not (self.data / name).exists():
            raise MeasurementError(f"it needs --data, a folder with {name}/ in it")
        return self.data / name

    def study(self, *settings: str) -> list[str]:
        """The arguments that select the Texas study, with these changes."""
        source = (
            ["-c", "demo"] if self.trial else ["-c", "texas-paper", "--case", str(self.data_folder("texas"))]
        )
        return [*source, *self.settings(*settings)]

    def settings(self, *settings: str) -> list[str]:
        return [word for setting in (*self.overrides, *settings) for word in ("--set", setting)]

    @property
    def config(self) -> Config:
        if self.trial:
            return load_config("demo", self.overrides)
        return load_config("texas-paper", self.overrides, case=self.data_folder("texas"))

    def empty_folder(self, name: str) -> Path:
        folder = self.out / "runs" / name
        if folder.exists():
            shutil.rmtree(folder)
        folder.mkdir(parents=True)
        return folder

    def tepstor(
        self,
        command: str,
        folder: Path,
        *arguments: object,
        jobs: int | None = None,
        accept: tuple[int, ...] = (0,),
    ) -> Usage:
        words = [
            command,
            *map(str, arguments),
            "-o",
            str(folder),
            "-j",
            str(jobs or self.jobs),
            "--solver",
            "highs",
        ]
        logs = self.out / "logs" / folder.name
        usage = measure([TEPSTOR, *words], logs / f"{len(list(logs.glob('*.log'))):03}-{command}.log")
        if usage.status not in accept:
            raise failure(f"tepstor {' '.join(words)}", usage)
        return usage

    def study_run(self) -> Path:
        """The folder of the `study` measurement, brought up to date without being timed."""
        folder = self.out / "runs" / "study"
        self.tepstor("run", folder, *self.study(), "--no-page")
        return folder

    def verify(self, folder: Path, year: int) -> float:
        """The bound that `tepstor verify` proves."""
        command = [TEPSTOR, "verify", "-o", str(folder), "--year", str(year), "--json"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise MeasurementError(f"{' '.join(command)} failed: {done.stdout}{done.stderr}")
        return json.loads(done.stdout)["certified_bound"]

    def audit(self, folder: Path, *options: str) -> str:
        """The external checker's verdict on the plans of a Texas study, as a sentence."""
        if self.audit_script is None or self.trial:
            return ""
        plans = map(str, sorted(folder.glob("*/plan.nc")))
        log = self.out / "logs" / folder.name / "audit.txt"
        if measure([sys.executable, str(self.audit_script), *plans, *options], log).status:
            self.faults.append(f"{self.audit_script.name} rejects the plans in {folder}; see {log}")
            return f"{folder.name}: the plans FAIL {self.audit_script.name}."
        return f"{folder.name}: the plans pass {self.audit_script.name}."


def failure(what: str, usage: Usage) -> MeasurementError:
    ending = usage.log.read_text(errors="replace").splitlines()[-LOG_LINES_SHOWN:]
    return MeasurementError("\n".join([f"{what} ended with status {usage.status}; see {usage.log}", *ending]))


def usage_row(usage: Usage) -> Row:
    return {"Seconds": usage.seconds, "Peak GB": usage.peak_gb}


def plan_rows(folder: Path) -> list[Row]:
    rows = []
    for path in sorted(folder.glob("*/plan.nc")):
        with xr.open_dataset(path) as plan:
            rows.append(
                {
                    "Year": int(plan.attrs["year"]),
                    "Days": plan.sizes["day"],
                    "Lines": int((plan["upgrade_level"] > 0).sum()),
                    "Storage GWh": float(plan["storage_mwh"].sum()) / 1e3,
                    "Cost $B": float(plan.attrs["upper_bound"]) / 1e9,
                    "Bound $B": float(plan.attrs["lower_bound"]) / 1e9,
                    "Gap %": 100 * float(plan.attrs["gap"]),
                    "Status": plan.attrs["status"],
                }
            )
    return rows
