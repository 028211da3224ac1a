"""The report's HTML page."""

from __future__ import annotations

from functools import partial

import pandas as pd

from tepstor_cli.report.data.run import Run, Summary
from tepstor_cli.report.data.summaries import WORST_LISTED
from tepstor_cli.report.figures.layout import Layout
from tepstor_cli.report.figures.pictures import Picture
from tepstor_cli.report.page import listings
from tepstor_cli.report.page.mailing import without_commands, without_paths
from tepstor_cli.report.page.map_data import map_data
from tepstor_cli.report.page.needs import needs_listing
from tepstor_cli.report.page.templates import render
from tepstor_cli.report.tables import horizon, overview, wording
from tepstor_cli.report.tables.explanation import whole_plan_table
from tepstor_cli.report.tables.needs import needs_sentences
from tepstor_cli.report.tables.opening import opening_sentences
from tepstor_cli.report.tables.settings import flattened, in_words


def render_page(
    run: Run,
    results: Summary,
    investments: pd.DataFrame,
    investments_csv: bytes,
    layout: Layout,
    pictures: dict[str, Picture],
) -> str:
    settings = run.config.model_dump(mode="json")
    settings.pop("cluster")  # an address inside the user's network has no place in a mailed page
    mailed = partial(without_paths, config=run.config)
    cautions = [mailed(note) for note in (*run.doubts, *wording.cautions(results))]
    brief = without_commands(cautions)
    to_do = [*run.missing, run.pruning_advice, *(note for note in cautions if note not in brief)]
    return render(
        "page.html",
        run=run,
        results=results,
        plans=dict(wording.each(results, "plan")),
        checks=dict(wording.each(results, "validation")),
        needs=dict(wording.each(results, "needs")),
        opening=opening_sentences(run, results),
        cautions=brief,
        to_do=[mailed(note) for note in to_do if note],
        case_notes=[mailed(note) for note in run.case.warnings if note not in run.doubts],
        needs_sentences=needs_sentences,
        needs_listing=needs_listing,
        wording=wording,
        overview=overview,
        listings=listings,
        whole_plans={year: whole_plan_table(found) for year, found in run.explanations.items()},
        horizon=horizon,
        worst_listed=WORST_LISTED,
        pictures=pictures,
        layout=layout,
        map_data=map_data(run, layout, investments),
        investments=investments,
        investments_csv=investments_csv,
        settings=[(key, in_words(value)) for key, value in flattened(settings)],
        provenance=[(key, in_words(value)) for key, value in flattened(run.provenance)],
    )
