"""The sets of plans whose projects a comparison puts side by side."""

from __future__ import annotations

from dataclasses import dataclass

from tepstor_cli.report.data.run import Summary


@dataclass(frozen=True)
class View:
    """Plans whose projects are set side by side. `runs` names those that take part, by position."""

    label: str
    title: str
    runs: dict[int, str]
    projects: list[Summary]


def project_views(summary: Summary) -> list[View]:
    """Each year that two runs have. If the runs end in different years, also the last plan of each."""
    names, last = [run["name"] for run in summary["runs"]], summary["last_plans"]
    found = [
        View(
            str(entry["year"]),
            f"by {entry['year']}",
            {position: plan["run"] for position, plan in enumerate(entry["plans"]) if plan},
            entry["projects"],
        )
        for entry in summary["years"]
        if entry["projects"] is not None
    ]
    if len(set(last["years"])) > 1:
        dated = [f"{name}, {year}" for name, year in zip(names, last["years"], strict=True)]
        found.append(View("Last", "in each run's last plan", dict(enumerate(dated)), last["projects"]))
    return found


def last_view(summary: Summary) -> View:
    return max(project_views(summary), key=lambda view: int(view.label) if view.label.isdigit() else 0)
