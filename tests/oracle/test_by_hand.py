"""The oracle on cases small enough to work out on paper."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import oracle
from oracle import Investments
from tepstor_cli.case import make_case
from tepstor_cli.config import Config

DAY = pd.Timestamp("2020-06-01")
ONE_DAY = {DAY: 1.0}
YEAR = 2030
PEAK = np.where(np.arange(24) == 18, 1.0, 0.5)


def build(buses="ab", base_mva=100.0, **tables):
    """A case of one day; each table is a dict of columns."""
    profiles = pd.DataFrame({"peak": PEAK, "dawn": PEAK[::-1]}, pd.date_range(DAY, periods=24, freq="h"))
    frames = {name: pd.DataFrame(columns) for name, columns in tables.items()}
    bus_table = pd.DataFrame(index=list(buses)) if isinstance(buses, str) else buses
    return make_case("by hand", profiles, base_mva, buses=bus_table, **frames)


def settings(**sections):
    return Config.model_validate({"years": [YEAR], "period_days": 10, **sections})


def nothing(case):
    return Investments(np.zeros(len(case.branches)), np.zeros(len(case.buses)))


def day_cost(case, config=None):
    return oracle.day_costs(case, config or settings(), YEAR, [DAY], nothing(case))[0]


def corridor(buses="ab", **branch):
    """$10 power at a, a 100 MW line, and at b a load of 70 MW that is 140 MW for one hour: 1,750 MWh."""
    return build(
        buses,
        branches={"from_bus": ["a"], "to_bus": "b", "reactance_pu": 0.1, "rating_mw": 100, "length_km": 2}
        | branch,
        generators={"bus": ["a"], "max_mw": 500, "cost_per_mwh": 10},
        loads={"bus": ["b"], "mw": 140, "profile": "peak"},
    )


CORRIDOR_OPEX = 10 * 1750 * 10
LEVEL_COST = 1243 * 2 * 30
# A unit gives 25 MW. Covering the 40 MWh that the line cannot takes 40 / 0.8^2 = 62.5 MWh of charging.
BATTERY = {"unit_mwh": 100, "cost_per_mwh": 5000, "efficiency": 0.8, "cycling_cost_per_mwh": 2}
BATTERY_OPEX = CORRIDOR_OPEX + 10 * (10 * 22.5 + 2 * 102.5)


def test_lines_come_in_whole_steps():
    best = oracle.solve(corridor(), settings(), YEAR, ONE_DAY)
    assert (best.upgrade_level.tolist(), best.storage_units.tolist()) == ([2], [0, 0])
    assert best.cost == pytest.approx(CORRIDOR_OPEX + 2 * LEVEL_COST)
    assert oracle.plan_cost(corridor(), settings(), YEAR, ONE_DAY, best) == pytest.approx(best.cost)


def test_relaxation_and_least_capex():
    relaxed = oracle.solve(corridor(), settings(), YEAR, ONE_DAY, relax=True)
    assert relaxed.cost == pytest.approx(CORRIDOR_OPEX + 4 / 3 * LEVEL_COST)
    assert oracle.least_capex(corridor(), settings(), YEAR, [DAY]).cost == pytest.approx(2 * LEVEL_COST)


def test_earlier_investments_stay_and_are_paid_for():
    best = oracle.solve(corridor(), settings(storage=BATTERY), YEAR, ONE_DAY, built=Investments([3], [1, 0]))
    assert best.cost == pytest.approx(CORRIDOR_OPEX + 3 * LEVEL_COST + 500_000)


def test_storage_serves_the_peak_when_the_line_is_no_candidate():
    best = oracle.solve(corridor(), settings(storage=BATTERY), YEAR, ONE_DAY, candidate_branch=[False])
    assert best.storage_units.tolist() == [0, 2]
    assert best.cost == pytest.approx(BATTERY_OPEX + 2 * 500_000)


def test_no_plan_without_candidates_that_help():
    confined = {"candidate_branch": [False], "candidate_bus": [True, False]}
    assert not oracle.solve(corridor(), settings(storage=BATTERY), YEAR, ONE_DAY, **confined).feasible


def test_overrides_of_a_branch_and_a_bus():
    buses = pd.DataFrame({"storage_cost_per_mwh": [np.nan, 7], "max_storage_units": [np.nan, 1]}, ["a", "b"])
    case = corridor(buses, max_upgrade_level=1, upgrade_cost_per_mw=1000)
    assert oracle.least_capex(case, settings(storage=BATTERY), YEAR, [DAY]).cost == pytest.approx(
        30_000 + 700
    )


@pytest.mark.parametrize(("east", "km"), [(90.0, 6371 * np.pi / 2), (0.0, 0.25)])
def test_length_from_coordinates(east, km):
    case = corridor(pd.DataFrame({"lat": 0.0, "lon": [0.0, east]}, ["a", "b"]), length_km=np.nan)
    assert oracle.capex(case, settings(), Investments([1], [0, 0])) == pytest.approx(1243 * 30 * km)


def test_an_unlimited_branch_is_never_upgraded():
    best = oracle.solve(corridor(rating_mw=np.inf, length_km=np.nan), settings(), YEAR, ONE_DAY)
    assert (best.cost, best.upgrade_level.tolist()) == (pytest.approx(CORRIDOR_OPEX), [0])


@pytest.mark.parametrize(("level", "shed"), [(0, 40), (1, 10), (2, 0)])
def test_least_shed(level, shed):
    plan = Investments([level], [0, 0])
    assert oracle.least_shed(corridor(), settings(), YEAR, DAY, plan) == pytest.approx(shed)
    assert np.isinf(oracle.plan_cost(corridor(), settings(), YEAR, {DAY: 0.0}, plan)) == (shed > 0)


def test_shedding_cannot_absorb_a_minimum_output():
    case = build("a", generators={"bus": ["a"], "max_mw": 50, "min_mw": 30}, loads={"bus": ["a"], "mw": 20})
    assert oracle.least_shed(case, settings(), YEAR, DAY, nothing(case)) == np.inf


@pytest.mark.parametrize(
    ("second_branch", "imported"),
    [
        ({}, 100),
        ({"tap_ratio": 2.0}, 75),
        ({"shift_deg": np.degrees(0.04)}, 80),  # holds back 50 MVA x 0.04 / 0.1 = 20 MW
        ({"in_service": False}, 50),
    ],
)
def test_parallel_branches_share_flow_by_their_physics(second_branch, imported):
    line = {"from_bus": "a", "to_bus": "b", "reactance_pu": 0.1, "length_km": 1}
    case = build(
        base_mva=50.0,
        branches=[line | {"rating_mw": 50}, line | second_branch],
        generators={"bus": ["a", "b"], "max_mw": 500, "cost_per_mwh": [0, 1]},
        loads={"bus": ["b"], "mw": 200},
    )
    assert day_cost(case) == pytest.approx(24 * (200 - imported))


def test_islands_trade_only_over_links():
    case = build(
        generators={"bus": ["a", "b"], "max_mw": 500, "cost_per_mwh": [1, 10]},
        loads={"bus": ["b"], "mw": 100},
        links={"from_bus": ["b"], "to_bus": "a", "min_mw": -30, "max_mw": 80},
    )
    assert day_cost(case) == pytest.approx(24 * (30 + 700))


def test_growth_scales_limits_breakpoints_and_load_but_not_shunts_or_fixed_costs():
    case = build(
        pd.DataFrame({"shunt_mw": [5.0]}, ["a"]),
        generators={
            "bus": "a",
            "type": ["Gas", "gas", "gas"],
            "min_mw": [0, 10, 10],
            "max_mw": 60,
            "cost_per_mwh": [10, 100, 0],
            "fixed_cost_per_hour": [7, 0, 1000],
            "in_service": [True, True, False],
        },
        cost_segments={"generator": "0", "from_mw": [20, 40], "cost_per_mwh": [20, 30]},
        loads={"bus": "a", "mw": [50, -10]},
    )
    config = settings(growth={"load": {YEAR: 3}, "generation": {"gas": {YEAR: 2}}})
    # 125 MW: the dear plant's minimum of 20, and 105 from the other along 40 + 40 + 25.
    assert day_cost(case, config) == pytest.approx(24 * (20 * 100 + 400 + 800 + 750 + 7))


@pytest.mark.parametrize(("load", "dollars"), [(80, 2400), (0, 0), (-20, -600), (-70, -1700)])
def test_the_fixed_cost_is_the_cost_at_0_mw_even_with_a_segment_below_it(load, dollars):
    case = build(
        "a",
        generators={
            "bus": ["a"],
            "min_mw": -100,
            "max_mw": 100,
            "cost_per_mwh": 10,
            "fixed_cost_per_hour": 7,
        },
        cost_segments={"generator": ["0"], "from_mw": -50, "cost_per_mwh": 30},
        loads={"bus": ["a"], "mw": load},
    )
    assert day_cost(case) == pytest.approx(24 * (7 + dollars))


def test_a_minimum_follows_its_profile_and_yields_to_the_maximum():
    case = build(
        "a",
        generators={
            "bus": "a",
            "max_mw": [10, 99],
            "min_mw": [8, 0],
            "profile": ["peak", ""],
            "min_profile": ["dawn", ""],
            "cost_per_mwh": [1, 0],
        },
        loads={"bus": ["a"], "mw": 50},
    )
    assert day_cost(case) == pytest.approx(23 * 4 + 5)


@pytest.mark.parametrize(
    ("own", "charged", "cycling"),
    [
        ({}, 10 / 0.64, 2 * (10 / 0.64 + 10)),
        ({"charge_efficiency": 0.5, "discharge_cost_per_mwh": 0.0}, 25, 50),
    ],
)
def test_existing_storage_falls_back_on_the_config(own, charged, cycling):
    case = build(
        "a",
        generators={"bus": ["a"], "max_mw": 90, "cost_per_mwh": 1},
        loads={"bus": ["a"], "mw": 100, "profile": "peak"},
        storage={"bus": ["a"], "power_mw": 10, "energy_mwh": 12.5} | own,
    )
    assert day_cost(case, settings(storage=BATTERY)) == pytest.approx(1250 - 10 + charged + cycling)


def test_storage_starts_the_day_empty():
    # Only the five hours before dawn can charge: 5 MWh of the 10 that are needed.
    case = build(
        "a",
        generators={"bus": ["a"], "max_mw": 10},
        loads={"bus": ["a"], "mw": 18, "profile": "dawn"},
        storage={"bus": ["a"], "power_mw": 50, "energy_mwh": 50},
    )
    assert oracle.least_shed(
        case, settings(storage={"efficiency": 1}), YEAR, DAY, nothing(case)
    ) == pytest.approx(3)


def battery_plan():
    """The corridor's plan with two units at b, charged in hours 0 to 4."""
    charge, discharge = np.zeros((2, 1, 24, 2))
    charge[0, :5, 1], discharge[0, 18, 1] = 12.5, 40
    by_bus = ("day", "hour", "bus")
    return xr.Dataset(
        {
            "upgrade_level": ("branch", [0]),
            "storage_units": ("bus", [0, 2]),
            "weight": ("day", [1.0]),
            "generation": (("day", "hour", "generator"), 140 * PEAK[:, None] + (charge - discharge)[..., 1:]),
            "charge": (by_bus, charge),
            "discharge": (by_bus, discharge),
            "state_of_charge": (by_bus, (0.8 * charge - discharge / 0.8).cumsum(axis=1)),
        },
        {"day": [DAY], "hour": range(24), "bus": ["a", "b"], "branch": ["0"], "generator": ["0"]},
        {"year": YEAR, "upper_bound": BATTERY_OPEX + 1e6, "lower_bound": 1e6},
    )


def test_audit_accepts_a_true_plan_in_any_bus_order():
    cost, faults = oracle.audit(corridor(), settings(storage=BATTERY), battery_plan().isel(bus=[1, 0]))
    assert (cost, faults) == (pytest.approx(BATTERY_OPEX + 1e6), [])


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda plan: plan.assign(storage_units=("bus", [0, 1])), "storage power"),
        (lambda plan: plan.assign(upgrade_level=("branch", [0.5])), "not whole"),
        (lambda plan: plan.assign(generation=plan.generation + 1), "power balance"),
        (lambda plan: plan.assign(generation=plan.generation * np.nan), "generator limit"),
        (lambda plan: plan.assign(discharge=plan.discharge / 2), "line limit"),
        (lambda plan: plan.assign(charge=plan.charge / 2), "storage energy"),
        (lambda plan: plan.assign(charge=plan.charge * 1.1), "empty at midnight"),
        (lambda plan: plan.assign(state_of_charge=plan.state_of_charge * 0), "state of charge"),
        (lambda plan: plan.assign(weight=plan.weight / 2), "weights"),
        (lambda plan: plan.assign_attrs(upper_bound=1.1e6), "upper bound"),
        (lambda plan: plan.assign_attrs(lower_bound=2e6), "lower bound"),
    ],
)
def test_audit_names_what_is_wrong(spoil, fault):
    faults = oracle.audit(corridor(), settings(storage=BATTERY), spoil(battery_plan())).faults
    assert any(fault in text for text in faults)
