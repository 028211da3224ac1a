"""First plans: from the warm start, and after days were added."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sparse
import xarray as xr

from tepstor_cli.planning import storing
from tepstor_cli.planning.diagnosis import why_unserved
from tepstor_cli.planning.search import Search


def adopt_warm_start(search: Search, warm: xr.Dataset) -> None:
    """Take its dispatches, which make its rounded-up maximum a plan at once."""
    search.latest = storing.read_results("seed", warm)
    plan = np.ceil(search.needed(search.latest))
    search.offer(dict(search.latest), plan)
    search.memo |= {"warm_plan": plan, "candidates": (plan > 0).astype(np.int8)}
    if search.settings.method == "default":
        cuts = storing.read_cuts("seed_cut", warm)
        weight = search.weights[cuts.day]
        slope = sparse.csr_array(cuts.slope * weight[:, None])
        search.pool.add([replace(cuts, constant=cuts.constant * weight, slope=slope)])


def dispatch_warm_plan(search: Search, skip: tuple[int, ...] = ()) -> None:
    """Cost the warm start's plan on all days. Those in `skip` keep the dispatch of their relaxation."""
    if "warm_plan" not in search.memo or "warm_opex" in search.memo:
        return
    plan, days = search.memo["warm_plan"], [index for index in search.days if index not in skip]
    known = dict(search.latest)
    if search.settings.method == "default":
        results = search.relax_days(days, search.fixed_at(plan), search.allowance / 10)
    else:
        results = search.dispatch_days(days, plan, 0.0)
    results = known | {index: result for index, result in results.items() if result.served}
    search.offer(results, plan)
    search.memo["warm_opex"] = search.opex(results)
    search.record("warm start")


def serve_new_days(search: Search) -> None:
    """Give days that were added since the last plan what they lack under it, and so make a new plan."""
    if search.incumbent or "last_plan" not in search.memo:
        return
    last = replace(search.box, lower=search.memo["last_plan"])
    waiting = [
        index for index in search.days if index not in search.latest or not search.latest[index].served
    ]
    # With the storage fixed a day solves several times faster, and lines are mostly enough.
    lines_only = last.with_storage_fixed(search.grid, last.lower[search.grid.storage])
    for box in (lines_only, last):
        tried, results = waiting, search.relax_days(waiting, box, search.allowance / 10)
        waiting = [index for index in tried if not results[index].served]
    if waiting:
        raise why_unserved(search.problem, search.dates[waiting[0]], search.control)
    if tried:  # these days needed storage, so they have a say in where it goes
        search.memo["whole_days"] = np.union1d(search.memo.get("whole_days", []), tried).astype(int)
    search.offer(dict(search.latest))
    if "candidates" in search.memo:
        search.memo["candidates"] = search.memo["candidates"] | (search.needed(search.latest) > 0)
