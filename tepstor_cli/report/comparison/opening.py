"""A comparison's first sentences: what differs, what that costs, and what all runs build."""

from __future__ import annotations

from collections.abc import Iterator

from tepstor_cli.report.comparison.regrets import regret_sentences
from tepstor_cli.report.comparison.views import last_view
from tepstor_cli.report.data.run import Summary
from tepstor_cli.report.tables.settings import topic_of
from tepstor_cli.report.text import counted, dollars, listed

_TOPICS_NAMED = 4


def opening_sentences(summary: Summary) -> list[str]:
    return [_inputs(summary), *_costs(summary), _shared_projects(summary), *regret_sentences(summary)]


def _inputs(summary: Summary) -> str:
    if not summary["settings"]:
        return "The runs have the same settings and the same case."
    keys = [row["key"] for row in summary["settings"]]
    if summary["case_changes"]:  # those say what the case's settings did
        keys = [key for key in keys if not key.startswith("case.")]
    topics = list(dict.fromkeys(map(topic_of, keys)))
    if len(topics) > _TOPICS_NAMED + 1:
        topics[_TOPICS_NAMED:] = [f"{len(topics) - _TOPICS_NAMED} other inputs"]
    return f"The runs differ in {listed(topics)}."


def _costs(summary: Summary) -> Iterator[str]:
    for entry in [entry for entry in summary["years"] if entry["differences"]][-1:]:
        for row in entry["differences"]:
            start = f"Over the period of {entry['year']}"
            if not row["comparable"]:
                yield f"The costs of {row['run']} and {row['against']} are {meaning(row)}."
            elif row["within_gaps"]:
                yield f"{start}, the costs of {row['run']} and {row['against']} are within each other's gaps."
            else:
                verdict, _, amount = meaning(row).partition(",")
                yield f"{start}, {row['run']} is {verdict} than {row['against']}{amount}."


def _shared_projects(summary: Summary) -> str:
    """A project of a plan that is not pruned may be there for no reason, however many runs have it."""
    view = last_view(summary)
    if not (shared := [project for project in view.projects if project["in_all"]]):
        return "No project is built by all runs." if view.projects else "No run builds anything."
    least = sum(min(project["cost"][position] for position in view.runs) for project in shared)
    text = (
        f"All runs build {len(shared):,} of the {counted(len(view.projects), 'project')} {view.title}, "
        f"for at least {dollars(least)}"
    )
    if len(view.runs) < len(summary["runs"]):
        return f"{text.replace('All runs', 'All runs that plan that year', 1)}."
    if all(plan["pruned"] == "all" for entry in summary["years"] for plan in entry["plans"] if plan):
        return f"{text}: at their smallest size, those are safe to commit to in each of these futures."
    return f"{text}, but not every plan was fully pruned, so some of those may cost more than they save."


def meaning(row: Summary) -> str:
    if not row["comparable"]:
        words = {"accounting": "accounting", "period": "length of period", "days": "days or weights"}
        return "not comparable: other " + ", other ".join(words[name] for name in row["differs_in"])
    if row["within_gaps"]:
        if row["least"] is None or row["most"] is None:
            return "not proven: a run has no bound"
        return (
            "the same cost"
            if abs(row["difference"]) < 0.005
            else "smaller than the gaps: either may be cheaper"
        )
    word, near, far = (
        ("more expensive", "least", "most") if row["difference"] > 0 else ("cheaper", "most", "least")
    )
    if row[far] is None:
        return f"{word}, by at least {dollars(abs(row[near]))}"
    return f"{word}, by " + " to ".join(dict.fromkeys(dollars(abs(row[end])) for end in (near, far)))
