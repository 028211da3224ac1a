"""Settings that change how fast a plan is found, or which. None can make a result wrong."""

from __future__ import annotations


class _Lp:
    # Below both sizes, the simplex method beats our barrier method.
    barrier_from_buses = 100
    barrier_from_bus_days = 400
    # With storage running at more sites than this, even a warm simplex method is slower than a cold barrier.
    many_sites = 40
    # The barrier method takes over an LP of all days on which the solver has spent these seconds.
    solver_seconds = 2.0

    # Shedding anywhere must be cheaper than overloading a line, even where it relieves that line little.
    overload_per_shed = 100.0
    # A day of weight zero keeps its costs at this weight: with none, every dispatch would tie.
    least_weight = 1e-4
    penalty_growth = 10.0
    penalty_raises = 5
    most_live_models = 40  # that a worker keeps
    cached_factors = 40_000_000  # entries of the PTDF


class _Simplex:
    # The first working set. A flow limit is held from this share of the rating,
    near_limit = 0.95
    near_last_limit = 0.85  # or of the rating at the largest upgrade.
    marginal_share = 0.12  # A cost within this share of the typical price from the margin gets a column.
    most_free_sources = 600

    # What one round of row and column generation adds.
    limits_per_hour = 20
    sooner_once_violated = 0.85
    sources_per_hour = 100
    shedding_per_hour = 20
    least_new_sites = 20
    new_site_share = 0.15
    few_limits = 150  # New storage sites stall the simplex method while more limits than this are added.

    # With more charge and discharge columns than this, ties stall it, and the solver's own barrier wins.
    interior_from = 1800
    cuts_near = 3  # For each day, the master problem starts with this many of the highest cuts.


class _Barrier:
    """Gaps are shares of the cost, and `mu` is in units of the peak load at the typical price."""

    # The start
    cold_mu = 1e-3
    seeded_mu = 3e-5
    seeded_buying_mu = 1e-3  # if units are to be bought, as prices must then move far
    restart_gap = 3e-3  # the complementarity gap after a change of the box
    first_sites = 100
    first_plants = 30  # of each type
    tight_day = 0.05  # A day with less than this share of its load to spare is likely to need storage.
    in_use = 0.02  # A seed uses an investment of which it needs more than this many units.

    # The step. A few of a million variables would cut it short, so it is `reach` times the longest step
    # within the bounds, but at most `overshoot` longer. Those variables keep `least_share` of their slack.
    bold_reach = 6.0
    safe_reach = 2.0
    overshoot = 0.5
    least_share = 0.25
    correctors = 2
    lag = 0.5  # The complementarity gap stays above this share of the true gap.
    # Against a cost curve as steep as the typical price over the peak load:
    primal_regularisation = 3e-6
    dual_regularisation = 4e-12
    # The diagonal grows by the first of these shares that lets it be factored. With more, prices rise
    # too slowly when a day lacks a fraction of a MW.
    diagonal_shifts = (1e-13, 1e-11, 1e-8, 1e-5)

    # Rows. A flow this near its capacity gets one, and loses it this far from it.
    near_limit = 0.01
    far_from_limit = 0.06
    near_hourly = 0.08  # on a day without storage, where rows cost little; far is twice that
    rows_per_hour = 30  # new in one iteration
    settled_gap = 3e-3  # From here on no row leaves, as it would come back at once.

    # Storage sites and plants
    new_units = 20  # of each type, in one iteration
    entry_size = 60.0  # times the size at which an investment's barrier terms would equal its cost,
    entry_units = 2.0  # but no more than this
    between_entries = 0.5  # The step lengths must sum to this before more enter.
    closing_loss = 0.1  # An investment leaves if it earns this share less than it costs,
    closing_units = 5e-3  # and has next to no units.
    least_margin = 1e-4  # Storage runs on a day if a round trip pays this share of the typical price,
    idle_loss = 0.3  # and leaves it if every round trip loses this share.

    # The end
    least_gap = 1e-7  # about what the arithmetic allows
    rough_error = 1e-4  # of the peak load, where no dispatch is wanted
    for_bound = 30.0  # times less for a node's bound, as an infeasible point looks too cheap
    # A rough solve ends near its gap, once so many iterations have added less than this share of that.
    rough_iterations, rough_gain = 6, 0.2
    patience = 30  # iterations without progress
    near_enough = 5.0  # times the gap allowed, from which a stall is no reason to start again
    most_rows = 9000  # in one dense system, which then takes 650 MB, and seconds to factor
    threaded_from = 3e9  # multiplications, below which threads inside BLAS cost more than they give


class _Search:
    # Each flow limit touches every site. Past this many buses times days a MILP needs tens of gigabytes.
    most_milp_bus_days = 6000
    seconds_between_records = 10.0

    most_bus_days = 6000  # Up to this size, an LP of all days is fast enough to polish the plan with.
    most_seconds = 140.0  # Such a year ends by itself after this long at the latest.
    step_seconds = 45.0

    # When the default method stops. A gap of `loose_gap` or more that the user set is all that is wanted.
    loose_gap = 0.005
    polished_gap = 1e-4  # Else the plan is improved for a turn, unless its gap is this small,
    project_gap = 0.05  # and for more while the gap exceeds this share of the new projects' cost,
    cheap_progress = 0.9  # and each turn leaves less than this share of it.

    # Shares of the cost that the LPs may leave.
    root_gap = 2.5e-4
    rounding_gap = 5e-4
    warm_start_gap = 1.5e-4
    pricing_gap = 2e-5

    # Rounding. A smaller fraction of a step is taken for none, until the last solve shows that it is needed.
    sliver = 0.01
    most_markup = 30.0
    last_markup = 100.0  # In the last solve, only what a day cannot do without is bought.
    charge = 0.6  # A fraction is charged this share of a step: its first MW is worth more than the last.
    stayed = 0.8  # A fraction has stayed if it still pays this share of its charge.
    most_rounds = 12
    most_finishes = 3

    # The MILP over the investments in doubt
    most_milp_entries = 300_000
    entries_per_site_day = 1500  # Storage slows a MILP far more than its coefficients say.
    first_storage_milp_seconds = 5.0  # With storage, moving units and branching usually do its work sooner.
    first_choices = 4  # of each family, beside those that the plan has

    # Branching
    most_nodes_per_turn = 16
    nearly_whole = 1e-3
    scarcity_markup = 4.0
    least_cost_share = 0.02  # No LP sees a step at less than this share of its cost, as it would build all.

    # Pruning, and moving units
    least_pruning_seconds = 60.0
    trials_per_worker = 12
    trials_per_task = 4
    few_sites = 8  # With storage at no more, a warm simplex method dispatches a changed plan soonest.
    unit_moves = ((1, 1), (1, 2), (2, 1))  # How many units a move may remove and add; the first come first.
    most_sites = 100
    choices_rounded = 3
    failed_dives = 5


class _Siting:
    """Rounding units. An open site may still take any number, and a closed one has its whole units."""

    thrift = 4.0  # Batteries are marked up by this, so that upgrades are built to keep their number small.
    notable = 0.05  # An upgrade that costs more than this share of the tolerance is marked up in proportion.
    # An open site costs up to `tilt` more the further it is from its next unit, and up to `jitter` more by
    # chance. Equal sites then do not split a unit between them.
    tilt, jitter = 0.05, 0.02
    closed = 2.0  # A closed site can still buy, at this markup.
    closing_share = 0.7  # A round closes this share of the fractional sites, the nearest to whole.
    tiny = 0.15  # The first closes only those with fewer units, as equal sites still share their fractions.
    harm = 0.05  # A choice is reversed if it seems to waste this share of a unit.
    tries = 3  # After so many rounds with more than the target number of units, the target rises.
    most_rounds = 14
    restarts, rounds_per_restart = 3, 8  # Good roundings appear in the first rounds.

    # The same for candidates
    candidate_tilt, candidate_jitter = 0.02, 0.005
    candidate_closed = 3.0
    candidate_closing_share = 0.65
    most_candidate_rounds = 8

    # In a single day's optimum, smaller fractions are marked up, and sites' costs are tilted at random.
    day_sliver, day_sliver_markup = 0.015, 10.0
    most_day_tilt = 0.006


class _AllDays:
    # The days in an LP besides the hard ones: at first, their growth with each turn, and their limit.
    first_days, growth, most_bus_days = 16, 1.5, 80_000
    typical_days, most_clustered_days = 10, 400  # The very first LP has so many, from among so many.
    memory = 0.5  # They match the earnings of the pass before too, at this weight.
    evenness = 0.4  # Each day is taken to differ from those that it stands for by this share of the usual.
    in_use = 0.02  # of a step
    empty_sites = 10  # Those of a family count as so many investments together.

    # Hard days: at first those with least to spare, later the worst that fail,
    first_hard_days = 2
    failing_days_at_once, share_of_worst = 4, 0.1
    outlier = 4.0  # and those that pay this many times the mean for what is built.
    outliers_at_once, most_outliers = 4, 8

    # A corrected cost keeps this share of the true one. Below it, an investment keeps its steps instead:
    least_cost_share = 0.1
    kept_from = 0.7  # its fraction too, if that is within this of a whole step,
    pays_well = 2.0  # and one more if it earns this many times its cost.

    # The bound mixes the prices of so many passes, in so many rounds. It drops smaller shares.
    passes_mixed, mixing_rounds, least_share = 4, 100, 0.02
    least_bound_seconds, bound_share = 30.0, 0.15  # Its LP has these, or this share of the time so far.
    least_leverage = 0.01  # Any day can be made to pay this share of an investment's cost.

    rough_gap = 1e-4  # of a day's cost, in a pass at fractions
    quick_share = (
        0.6  # The first plan keeps its first rounding of units if that is within this share of the gap.
    )
    improving_share = 0.1  # of the time so far, for improving a rounded plan on its few days
    pruning_share = 0.25  # of the search's time
    least_promise = 0.1  # A removal waits while it promises less than this share of the best.
    near_share = 0.7  # of the gap asked for: a plan that is so near the fractions' cost can stay
    idle_turns = 3  # The search ends once so many have made no progress, and its LPs can grow no more.


class _Horizon:
    # Where prices rise, a step may cost an early year nothing. At first it costs this share of its charge.
    first_least_share = 0.25
    agree = 0.02  # Relaxations of two years that differ by fewer steps agree.
    # A multiplier first changes by this share of what the next year did not earn on an inherited step,
    first_change, least_unearned = 0.3, 0.05  # or of this least share of its cost.
    growth, turning = 1.2, -0.5  # A change grows while its direction holds, and shrinks when that turns.
    worth_a_dive = 0.05  # A dive is skipped if it cannot gain this share of the gap asked for.
    # The years are never branched on together, so some gap may stay. The search ends once so many turns
    idle_turns, progress = 4, 0.02  # have not narrowed it by this share.


LP, SIMPLEX, BARRIER = _Lp(), _Simplex(), _Barrier()
SEARCH, SITING, ALL_DAYS, HORIZON = _Search(), _Siting(), _AllDays(), _Horizon()
