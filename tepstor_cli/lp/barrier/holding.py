"""Which rows, runs and sites the barrier holds. They enter and leave between iterations.

Whatever enters has its products at `mu`, and the next steps remove the residuals that this leaves.
"""

from __future__ import annotations

import numpy as np

from tepstor_cli.case import HOURS
from tepstor_cli.lp.barrier import pairs, storage
from tepstor_cli.lp.barrier.day import DayPoint
from tepstor_cli.lp.barrier.newton import Point
from tepstor_cli.lp.barrier.rows import Rows
from tepstor_cli.lp.barrier.tuning import TUNING

# A round trip that pays less than this share of the typical price is not worth a run.
_LEAST_MARGIN = 1e-4


def adapt(point: Point, earning: np.ndarray, sites_may_enter: bool, rows_may_leave: bool) -> bool:
    """Let in what the point violates or its prices ask for, and let go of what is far from use.

    Returns whether any site entered.
    """
    investments, mu = point.investments, point.mu
    before = investments.values[investments.grid.storage]
    opened = _open_and_close_sites(point, earning, mu, sites_may_enter)
    investment = investments.values
    units, capacity = investment[investments.grid.storage], investments.grid.capacity_mw(investment)

    def adapt_day(day: DayPoint) -> None:
        resize_runs(day, before, units)
        wanted = paying_sites(day) & (units > 0)
        wanted[day.sites] = False
        new_rows = rows_near_limit(day, day.quantities, day.peak_flow, capacity, TUNING.rows_per_hour)
        kept_rows = rows_in_use(day, investment, mu) | (not rows_may_leave)
        change(day, investment, mu, kept_rows, new_rows, runs_in_use(day, units), np.flatnonzero(wanted))

    point.each_day(adapt_day)
    return opened


def _open_and_close_sites(point: Point, earning: np.ndarray, mu: float, may_open: bool) -> bool:
    investments = point.investments
    grid, box = investments.grid, investments.box
    cost = np.maximum(box.cost, mu)
    gain = (earning + investments.fleet_price - box.cost) / cost
    closed = ((box.upper > box.lower) & ~investments.is_free)[grid.storage]
    is_idle = (gain < -TUNING.closing_loss) & (investments.values - box.lower < TUNING.closing_units)
    investments.remove(investments.is_site & is_idle)
    if may_open:
        score = (gain[grid.storage] - 1e-4) * grid.site_strength_mw * closed
        new = np.array(grid.spread(score, TUNING.new_sites), int)
        # A site must enter so large that its runs' barrier terms are small beside its cost.
        runs = np.maximum(sum(paying_sites(day)[new] for day in point.days), 1)
        size = TUNING.entry_size * 2 * storage.LINES * mu * runs / cost[grid.storage][new]
        investments.add(grid.storage.start + new, np.clip(size, 1e-6, TUNING.entry_units), mu)
    return may_open and bool(new.size)


def resize_runs(day: DayPoint, before: np.ndarray, after: np.ndarray) -> None:
    """Stretch the runs with their sites' units. Those at emptied sites stay as they are, and must leave."""
    factor = after[day.sites] / before[day.sites]
    if (changed := np.flatnonzero((factor != 1) & (factor > 0))).size:
        day.runs(day.slack)[..., changed] *= factor[changed]
        day.look()


def balance_rows(point: DayPoint) -> Rows:
    network = point.grid.network
    hour, island = np.divmod(np.arange(HOURS * network.island_count), network.island_count)
    return Rows(hour, network.branch_count + island, np.ones(len(hour)))


def rows_near_limit(
    point: DayPoint, flow: np.ndarray, peak: np.ndarray, capacity: np.ndarray, per_hour: int
) -> Rows:
    """The most loaded of each hour's `flow(branch, hour)` that have no row yet."""
    # Rows cost little in a day without runs, and each one that comes late costs iterations.
    least = 1 - (TUNING.near_limit if point.sites.size else TUNING.near_hourly)
    lines = np.flatnonzero(peak > least * capacity)
    loading = flow[lines] / np.maximum(capacity[lines, None], 1e-9)
    hour, at = np.nonzero(np.abs(loading.T) > least)
    near, loading = Rows(hour, lines[at], np.sign(loading[at, hour])), np.abs(loading[at, hour])
    new = np.flatnonzero(~np.isin(near.key, point.rows.key, kind="table"))
    new = new[np.argsort(-loading[new], kind="stable")][: point.grid.violations_per_round]
    near = near.take(new[np.argsort(hour[new], kind="stable")])
    return near.take(np.arange(len(near)) - near.starts[near.hour] < per_hour)


def rows_in_use(point: DayPoint, investment: np.ndarray, mu: float) -> np.ndarray:
    near = (
        point.row_slack(investment)
        < (TUNING.far_from_limit if point.sites.size else 2 * TUNING.near_hourly) * point.rating
    )
    return ~point.is_limit | near | (point.row_duals * point.rating > 8 * mu)


def runs_in_use(point: DayPoint, units: np.ndarray) -> np.ndarray:
    """Runs go with their sites, or all together once all are far from paying: the hours then fall apart."""
    output = point.runs(point.slack[0])[storage.DISCHARGE].max(initial=0.0)
    far_from_paying = (point.margin[point.sites] < -TUNING.idle_loss * point.usual_price).all()
    return (units[point.sites] > 0) & ~(far_from_paying & (output < TUNING.rough_error * point.grid.peak_mw))


def paying_sites(point: DayPoint) -> np.ndarray:
    return point.margin > _LEAST_MARGIN * point.usual_price


def add(point: DayPoint, investment: np.ndarray, mu: float, rows: Rows, sites: np.ndarray) -> None:
    change(
        point, investment, mu, np.ones(len(point.rows), bool), rows, np.ones(len(point.sites), bool), sites
    )


def change(
    point: DayPoint,
    investment: np.ndarray,
    mu: float,
    kept_rows: np.ndarray,
    new_rows: Rows,
    kept_runs: np.ndarray,
    new_sites: np.ndarray,
) -> None:
    """Hold only the rows and runs in the masks, and the new ones."""
    same_runs = kept_runs.all() and not new_sites.size
    if same_runs and kept_rows.all() and not len(new_rows):
        return
    old = np.array([point.slack, point.dual])
    bounded, sites = old[..., : point.bounded], point.sites
    if not same_runs:
        slack, worth = _entering_runs(point, new_sites, investment, mu)
        runs = np.concatenate([point.runs(old)[..., kept_runs], [slack, mu / slack]], axis=-1)
        bounded = np.concatenate([old[..., point.of_sources], runs.reshape(2, 2, -1)], axis=-1)
        point.worth = np.ascontiguousarray(np.c_[point.worth[:, kept_runs], worth])
        sites = np.r_[sites[kept_runs], new_sites]

    rows, of_rows = point.rows.take(kept_rows) + new_rows, old[..., point.of_rows][..., kept_rows]
    of_rows = np.concatenate([of_rows, _entering_rows(point, new_rows, investment, mu)], axis=-1)
    order = np.argsort(rows.hour, kind="stable")
    point.slack, point.dual = np.ascontiguousarray(np.concatenate([bounded, of_rows[..., order]], axis=-1))
    point.ever_held = np.union1d(point.ever_held, new_rows.key)
    point.lay_out(rows.take(order), sites)
    point.look(flows_too=not same_runs)


def _entering_rows(point: DayPoint, rows: Rows, investment: np.ndarray, mu: float) -> np.ndarray:
    """(slack or dual, side, row)."""
    grid, penalty = point.grid, point.terms.penalty
    capacity = grid.capacity_mw(investment)[rows.quantity]
    usual = np.minimum(0.1 * capacity, np.sqrt(mu * capacity / point.usual_price))
    under = np.maximum(np.maximum(np.abs(capacity - rows.values(point.quantities)), usual), 2 * mu / penalty)
    return np.array([[under, mu / (penalty - mu / under)], [mu / under, penalty - mu / under]])


def _entering_runs(
    point: DayPoint, sites: np.ndarray, investment: np.ndarray, mu: float
) -> tuple[np.ndarray, np.ndarray]:
    """Slacks and `worth`. A run borrows the worth from the held run with the likest prices."""
    grid, weight = point.grid, point.terms.weight
    unit, price = grid.site_units.take(sites), point.price[point.site_terminal[sites]]
    if point.sites.size:
        held = point.price[point.run_terminal]
        worth = point.worth[:, ((held**2).sum(axis=1) - 2 * price @ held.T).argmin(axis=1)]
    else:
        worth = np.tile(np.median(price, axis=1), (HOURS, 1))
    cost = storage.worth_in_costs(worth, np.array([unit.charge_efficiency, 1 / unit.discharge_efficiency]))
    cost[storage.CHARGE] += weight * unit.charge_cost + price.T
    cost[storage.DISCHARGE] += weight * unit.discharge_cost - price.T
    per_unit = np.repeat([unit.power_mw, unit.power_mw, unit.energy_mwh], [HOURS, HOURS, HOURS - 1], axis=0)
    room = per_unit * investment[grid.storage][sites]
    # At a large site, a run that started flat out would upset every flow.
    is_large = investment[grid.storage][sites] > TUNING.entry_units
    quiet = np.maximum(cost, np.sqrt(mu * point.usual_price / room))
    return pairs.centred(room, np.where(is_large, quiet, cost), mu), worth
