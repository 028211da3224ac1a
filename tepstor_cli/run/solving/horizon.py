"""From the year-by-year plans to those with foresight."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from tepstor_cli.errors import StoppedError
from tepstor_cli.events import Checkpoint, Control, Notice, current_control
from tepstor_cli.lp.data.box import Box
from tepstor_cli.planning.horizon import checkpoint
from tepstor_cli.planning.horizon.hardening import harden_horizon
from tepstor_cli.planning.horizon.method import plan_together
from tepstor_cli.planning.horizon.search import Horizon, YearAlone
from tepstor_cli.planning.horizon.state import Schedule
from tepstor_cli.planning.methods import price_incumbent
from tepstor_cli.results.horizon import horizon_dataset, is_as_alone, plan_datasets
from tepstor_cli.workers import Workers


def solve_horizon(
    alone: Sequence[YearAlone], workers: Workers, control: Control, resume: xr.Dataset | None = None
) -> tuple[xr.Dataset, list[xr.Dataset]]:
    """The contents of horizon.nc and of each plan.nc. If stopped, it returns what it has."""
    horizon, stopped = Horizon(alone, workers, control), ""
    if resume is not None and not checkpoint.restore(horizon, resume):
        control.emit(Notice("Hardening has added other days since, so foresight starts afresh."))
    try:
        with current_control(control):
            plan_together(horizon)
            if horizon.settings.harden:
                harden_horizon(horizon)
            _price(horizon)
    except StoppedError:
        stopped = "interrupted" if control.interrupt.is_set() else "time_limit"
    finally:
        control.emit(Checkpoint(horizon.snapshot, final=True))
    horizon.best = _result(horizon)
    plans = plan_datasets(horizon, horizon.best)
    status = stopped or ("optimal" if horizon.is_solved() else "exhausted")
    return horizon_dataset(horizon, plans, status), plans


def _result(horizon: Horizon) -> Schedule:
    """Plans that serve the whole year, if that was asked for, go before cheaper ones that may not."""
    return horizon.safe if horizon.settings.harden and np.isfinite(horizon.safe.cost) else horizon.best


def _price(horizon: Horizon) -> None:
    """Dispatch the changed years at their final plans, which gives their prices."""
    horizon.best = _result(horizon)
    for year in horizon.years:
        best = horizon.best
        if is_as_alone(horizon, best, year):
            continue
        search = horizon.search(year, Box.at(best.investment[year]), on_workers=True)
        price_incumbent(search)
        assert search.incumbent
        results = [*best.results[:year], search.incumbent.results, *best.results[year + 1 :]]
        horizon.best = horizon.schedule(results, best.investment)
        if horizon.is_hardened(best):
            horizon.safe = horizon.best
