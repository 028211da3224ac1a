from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog

from tepstor_cli.lp.devices import Storage
from tepstor_cli.lp.devices.interface import InjectorPrices
from tepstor_cli.lp.devices.kernels import arbitrage
from tepstor_cli.lp.devices.storage_block import least_levels
from tepstor_cli.model.parameters import Units

SITES = 12


def random_day(seed, reservoirs):
    rng = np.random.default_rng(seed)
    low, high = np.array([(1, 80), (1, 400), (0.6, 1), (0.6, 1), (0, 30), (0, 30)]).T
    fields = rng.uniform(low, high, (SITES, 6)).T
    # Negative prices pay a unit to charge and discharge at once; rounded ones make ties.
    price = np.round(rng.normal(20, rng.choice([5, 60, 400], SITES), (24, SITES)), -1)
    unit = Units(*fields, fields[0] * rng.choice([0, 0.3, 2] if reservoirs else [1], SITES))
    inflow = rng.normal(0, rng.choice([0, 10, 100], SITES), (24, SITES)).clip(0) if reservoirs else None
    return price, unit, rng.uniform(0, 1), inflow


def best_schedule(price, unit, weight, inflow, is_cyclic, allowed=None):
    """Its variables are the charge, the discharge, the inflow that is taken in, and the first level."""
    power, energy, eta_in, eta_out, cost_in, cost_out, charge_power = vars(unit).values()
    running = np.tril(np.ones((24, 24)))
    stored = np.c_[eta_in * running, -running / eta_out, running, np.ones(24)]
    most = np.repeat([charge_power, power], 24) * (1 if allowed is None else allowed.ravel())
    return linprog(
        np.r_[price + weight * cost_in, weight * cost_out - price, np.zeros(25)],
        A_ub=np.vstack([stored, -stored]),
        b_ub=np.r_[np.full(24, energy), np.zeros(24)],
        A_eq=[np.r_[stored[-1, :-1], 0]],
        b_eq=[0],
        bounds=np.c_[np.zeros(73), np.r_[most, inflow, energy * is_cyclic]],
    )


@pytest.mark.parametrize(
    ("seed", "is_cyclic", "reservoirs"),
    [*((seed, False, False) for seed in range(5)), (5, True, False), (6, False, True), (7, True, True)],
)
def test_a_units_profit_equals_an_lp_in_all_hours_in_the_paying_ones_and_in_any(seed, is_cyclic, reservoirs):
    price, unit, weight, inflow = random_day(seed, reservoirs)
    prices = InjectorPrices(price.T.copy(), np.arange(SITES), np.ones(SITES))
    storage = SimpleNamespace(unit=unit, of={"discharge": slice(None)}, is_cyclic=is_cyclic)
    paying = Storage.paying_hours(storage, SimpleNamespace(inflow=inflow), prices, weight)
    some = np.random.default_rng(seed).random((2, 24, SITES)) < 0.5
    units, given = np.column_stack(list(vars(unit).values())), inflow if reservoirs else np.zeros((0, 0))
    whole, in_some = (
        arbitrage(prices.table, prices.row, units, weight, hours, given, is_cyclic)[0]
        for hours in (np.zeros((0, 0, 0), bool), some)
    )
    assert whole.max() > in_some.max() > 0
    for site in range(SITES):
        own, its_inflow = unit.take(site), inflow[:, site] if reservoirs else np.zeros(24)
        arguments = price[:, site], own, weight, its_inflow, is_cyclic
        best = best_schedule(*arguments)
        assert whole[site] == pytest.approx(-best.fun, abs=1e-5)
        assert whole[site] == pytest.approx(-best_schedule(*arguments, paying[:, :, site]).fun, abs=1e-5)
        assert in_some[site] == pytest.approx(-best_schedule(*arguments, some[:, :, site]).fun, abs=1e-5)

        # The levels that are worked out from the trades alone must be ones that the store can hold.
        gain = (own.charge_efficiency * best.x[:24] - best.x[24:48] / own.discharge_efficiency)[:, None]
        level, intake = least_levels(gain, its_inflow[:, None] if reservoirs else None, is_cyclic)
        assert level - np.roll(level, 1) == pytest.approx(gain + intake, abs=1e-6)
        assert level.min() > -1e-6 and level.max() < own.energy_mwh + 1e-6
        assert is_cyclic or abs(level[-1, 0]) < 1e-6
