"""The public Python API: one function per command, artifacts in, artifacts out.

with Study(load_config("demo"), "runs/demo") as study:
    plan = benders(study, 2030)

Like make, each function builds what is missing or stale, and reuses what is current.
"""

from tepstor_cli.config import Config, load_config
from tepstor_cli.run.survey import StageStatus
from tepstor_cli.stages.checking import Check, check
from tepstor_cli.stages.comparison import Comparison, compare
from tepstor_cli.stages.explanation import explain
from tepstor_cli.stages.exporting import export
from tepstor_cli.stages.formulation import formulate
from tepstor_cli.stages.needs import needs
from tepstor_cli.stages.new_study import init
from tepstor_cli.stages.pipeline import benders, build_ptdf, run, select_days, status, warmstart
from tepstor_cli.stages.reporting import Report, report
from tepstor_cli.stages.study import Study
from tepstor_cli.stages.validation import validate
from tepstor_cli.stages.verification import Verification, verify

__all__ = [
    "Check",
    "Comparison",
    "Config",
    "Report",
    "StageStatus",
    "Study",
    "Verification",
    "benders",
    "build_ptdf",
    "check",
    "compare",
    "explain",
    "export",
    "formulate",
    "init",
    "load_config",
    "needs",
    "report",
    "run",
    "select_days",
    "status",
    "validate",
    "verify",
    "warmstart",
]
