import numpy as np
import pytest
from scipy.optimize import linprog

from tepstor_cli.lp.arbitrage import unit_values, worthwhile_hours
from tepstor_cli.lp.barrier.storage import arbitrage
from tepstor_cli.model.parameters import Units

SITES = 12


def random_day(seed):
    rng = np.random.default_rng(seed)
    low, high = np.array([(1, 80), (1, 400), (0.6, 1), (0.6, 1), (0, 30), (0, 30)]).T
    unit = Units(*rng.uniform(low, high, (SITES, 6)).T)
    # Negative prices pay a unit to charge and discharge at once; rounded ones make ties.
    return np.round(rng.normal(20, rng.choice([5, 60, 400], SITES), (24, SITES)), -1), unit, rng.uniform(0, 1)


def profit_by_lp(price, unit, weight, allowed=None):
    power, energy, eta_in, eta_out, cost_in, cost_out = vars(unit).values()
    running = np.tril(np.ones((24, 24)))
    stored = np.hstack([eta_in * running, -running / eta_out])
    most = np.full(48, power) if allowed is None else power * allowed.ravel()
    return -linprog(
        np.r_[price + weight * cost_in, weight * cost_out - price],
        A_ub=np.vstack([stored, -stored]),
        b_ub=np.r_[np.full(24, energy), np.zeros(24)],
        A_eq=stored[-1:],
        b_eq=[0],
        bounds=np.c_[np.zeros(48), most],
    ).fun


@pytest.mark.parametrize("seed", range(5))
def test_unit_values_equal_an_lp_even_in_the_worthwhile_hours_alone(seed):
    price, unit, weight = random_day(seed)
    values, hours = unit_values(price, unit, weight), worthwhile_hours(price, unit, weight)
    assert values.max() > 0
    for site in range(SITES):
        arguments = price[:, site], unit.take(site), weight
        assert values[site] == pytest.approx(profit_by_lp(*arguments), abs=1e-5)
        assert values[site] == pytest.approx(profit_by_lp(*arguments, hours[:, :, site]), abs=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_the_compiled_arbitrage_equals_an_lp_too(seed):
    price, unit, weight = random_day(seed)
    values, _ = arbitrage(
        price.T.copy(), np.arange(SITES), np.array(list(vars(unit).values())), np.arange(SITES), weight
    )
    expected = [profit_by_lp(price[:, site], unit.take(site), weight) for site in range(SITES)]
    assert values == pytest.approx(expected, abs=1e-5)
