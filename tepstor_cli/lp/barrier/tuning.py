"""The barrier's tuning. None of it can make a result wrong: bounds and dispatches are checked apart."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Gaps are shares of the cost, and `mu` is in units of the peak load at the typical price."""

    # The start
    cold_mu: float = 1e-3
    seeded_mu: float = 3e-5
    seeded_buying_mu: float = 1e-3  # if units are to be bought, as prices must then move far
    restart_gap: float = 3e-3  # the sum of all products, after a change of the box
    first_sites: int = 100
    first_plants: int = 30  # of each type

    # The step. A few of a million variables would cut it short, so it goes past their bounds, by `reach`
    # times but at most `overshoot`. They keep `least_share` of their slack, which leaves a small residual.
    bold_reach: float = 6.0
    safe_reach: float = 2.0
    overshoot: float = 0.5
    least_share: float = 0.25
    correctors: int = 2
    lag: float = 0.5  # the sum of all products stays above this share of the true gap
    # Against a cost curve as steep as the typical price over the peak load:
    regulariser: float = 3e-6  # the curvature added to each variable,
    softness: float = 4e-12  # and the give added to each row
    # The diagonal grows by the first of these shares that lets it be factored. Any more, and prices only
    # creep up when a day lacks a fraction of a MW.
    noises: tuple[float, ...] = (1e-13, 1e-11, 1e-8, 1e-5)

    # Rows. A flow this near its capacity gets one, and loses it this far from it.
    near_limit: float = 0.01
    far_from_limit: float = 0.06
    near_hourly: float = 0.08  # on a day without runs, where rows cost little; far is twice that
    rows_per_hour: int = 30  # new in one iteration
    settled_gap: float = 3e-3  # from here on none leaves, as it would come back at once

    # Sites, plants and runs
    new_sites: int = 20  # in one iteration
    new_plants: int = 20  # of each type
    entry_size: float = 60.0  # against the size at which a site's barrier terms would equal its cost
    entry_units: float = 2.0  # but no more than this
    between_entries: float = 0.5  # the step lengths must sum to this before more sites enter
    closing_loss: float = 0.1  # a site closes if it earns this share less than it costs,
    closing_units: float = 5e-3  # and has next to nothing
    idle_loss: float = 0.3  # runs leave if every round trip loses this share of the typical price
    most_leavings: int = 1  # in one box

    # The end
    least_gap: float = 1e-7  # about what the arithmetic allows
    rough_error: float = 1e-4  # of the peak load, where no dispatch is wanted
    for_bound: float = 30.0  # times less for a leaf's bound, as a point that breaks rules looks too cheap
    patience: int = 30  # iterations without progress
    near_enough: float = 5.0  # times the gap allowed, from which a stall is no reason to start again
    most_rows: int = 9000  # in one dense system, which then takes 650 MB, and seconds to factor


TUNING = Tuning()
