"""What cannot be asked of a study with candidate lines, and why."""

from tepstor_cli.case.schema.lines import is_line
from tepstor_cli.errors import InputError
from tepstor_cli.run.context import RunContext

_HARM = "assumes that building more never makes a day worse, and a new AC line can"


def refuse_what_lines_break(run: RunContext, *, warm_start: bool = False) -> None:
    if not is_line(run.case).any():
        return
    goal = run.config.benders
    for is_asked, reason, fix in (
        (warm_start, f"The warm start {_HARM}", "Use `tepstor benders`, which makes one for each network"),
        (goal.foresight, f"Foresight {_HARM}", "Plan year by year, with --no-foresight"),
        (goal.method in ("multicut", "trust-region"), f"--method {goal.method} {_HARM}", "Use the default"),
        (goal.paper_bound, f"The paper's bound {_HARM}", "Leave out benders.paper_bound"),
        (
            run.config.ptdf.cutoff,
            "No bound over all networks holds for a truncated PTDF",
            "Set ptdf.cutoff=0",
        ),
    ):
        if is_asked:
            raise InputError(f"{reason}. {fix}, or remove the candidates of the kind line.")
