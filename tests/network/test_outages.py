"""Flows after an outage, and the outages that split a grid, against solving each damaged grid anew."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import connected_components

from tepstor_cli.case import make_case
from tepstor_cli.case.schema.case import COLUMNS, ListedEvent, complete
from tepstor_cli.case.schema.years import in_year
from tepstor_cli.config import Config
from tepstor_cli.network import topology_of
from tepstor_cli.network.outages import INTACT
from tepstor_cli.network.splitting import bridges, splitting_table
from tepstor_cli.run.making.outages import outage_summaries

BUSES, HOURS = 70, 5


def parts(start, end, buses):
    joined = np.zeros((buses, buses))
    joined[start, end] = 1
    return connected_components(joined, directed=False)


@cache
def grid(seed):
    """Two meshed islands and a lone bus, with spurs, parallel, idle and unrated branches, and shifters."""
    rng, ends = np.random.default_rng(seed), []
    for first, last, chords in ((0, 60, 50), (60, BUSES - 1, 3)):
        ends += [(rng.integers(first, bus), bus) for bus in range(first + 1, last)]
        ends += [rng.choice(np.arange(first, last - 3), 2, replace=False) for _ in range(chords)]
    ends += [ends[at][::-1] for at in rng.choice(len(ends), 6)]
    (start, end), count = np.array(ends).T, len(ends)
    rating = np.where(rng.random(count) < 0.05, np.inf, rng.uniform(20, 400, count))
    own = np.where(np.isfinite(rating) & (rng.random(count) < 0.2), rng.uniform(0.8, 1.5, count), np.nan)
    branches = {
        "from_bus": start,
        "to_bus": end,
        "reactance_pu": rng.uniform(0.02, 0.4, count),
        "tap_ratio": rng.choice([1.0, 0.95], count),
        "shift_deg": rng.normal(0, 5, count) * (rng.random(count) < 0.05),
        "in_service": rng.random(count) > 0.03,
        "rating_mw": rating,
        "emergency_rating_mw": own * rating,
    }
    buses = {"slack": rng.random(BUSES) < 0.05, "base_kv": rng.choice([115, 345], BUSES, p=[0.05, 0.95])}
    return make_case("drawn", buses=pd.DataFrame(buses), branches=pd.DataFrame(branches))


def ends_of(case):
    return [case.branches[side].to_numpy().astype(int) for side in ("from_bus", "to_bus")]


def solved(case, live, injection):
    """Flows by (branch, hour), from the angles of the grid with only the `live` branches."""
    table, (start, end) = case.branches, ends_of(case)
    incidence = np.eye(BUSES)[start] - np.eye(BUSES)[end]
    susceptance = (live / (table["reactance_pu"] * table["tap_ratio"]).to_numpy())[:, None]
    forced = -susceptance * np.radians(table[["shift_deg"]].to_numpy()) * case.base_mva
    island = parts(start[live], end[live], BUSES)[1]
    grounded = incidence.T @ (susceptance * incidence) + (island[:, None] == island)
    return susceptance * (incidence @ np.linalg.solve(grounded, injection - incidence.T @ forced)) + forced


@cache
def brute_force(seed):
    """The intact flows, and those after each outage that leaves the islands whole."""
    case = grid(seed)
    live, (start, end) = case.branches["in_service"].to_numpy(), ends_of(case)
    islands, island = parts(start[live], end[live], BUSES)
    # Heavy tails, so that an outage with a weak factor can still be the worst.
    injection = pd.DataFrame(30 * np.random.default_rng(seed).standard_cauchy((BUSES, HOURS)))
    injection = (injection - injection.groupby(island).transform("mean")).to_numpy()
    after = {}
    for lost in np.flatnonzero(live):
        left = live & (np.arange(len(live)) != lost)
        if parts(start[left], end[left], BUSES)[0] == islands:
            after[lost] = solved(case, left, injection)
    return solved(case, live, injection), after


def outages_of(case, **security):
    return topology_of(case, Config.model_validate({"security": {"outages": "all", **security}})).outages


@pytest.mark.parametrize("seed", range(3))
def test_every_factor_gives_the_flow_of_the_damaged_grid(seed):
    (flow, after), outages = brute_force(seed), outages_of(grid(seed))
    assert outages.lost.tolist() == list(after)
    assert len(after) > 70 and outages.factors.rest.any()
    assert set(outages.splitting) == set(np.flatnonzero(grid(seed).branches["in_service"])) - set(after)
    for lost, expected in after.items():
        others = np.delete(np.arange(len(flow)), lost)
        factor = outages.terms(others, np.full(len(others), lost)).weight
        np.testing.assert_allclose(flow[others] + factor[:, None] * flow[lost], expected[others], atol=1e-6)


@pytest.mark.parametrize("kept", [4, 64])
@pytest.mark.parametrize(
    ("seed", "factor", "share", "min_kv"), [(0, 1.0, 0.0, None), (1, 0.8, 0.7, 200), (2, 1.3, 1.0, None)]
)
def test_the_worst_outage_is_that_of_trying_all(monkeypatch, seed, factor, share, min_kv, kept):
    monkeypatch.setattr("tepstor_cli.network.screening._STRONGEST", kept)
    monkeypatch.setattr("tepstor_cli.network.screening._BLOCK_ENTRIES", 5000)
    case, (flow, after) = grid(seed), brute_force(seed)
    table, lost = case.branches, np.array(list(after))
    emergency = (table["emergency_rating_mw"] / table["rating_mw"]).fillna(factor).to_numpy()
    is_high = (case.buses["base_kv"].to_numpy()[ends_of(case)] >= (min_kv or 0)).all(axis=0)
    watched = is_high & np.isfinite(table["rating_mw"].to_numpy())
    asked = np.array(list(after.values())) * (watched / emergency)[:, None]
    asked[~is_high[lost]] = 0
    # Each of these branches is spared its worst outages, down to those that are not among its strongest.
    exempt = []
    for branch, count in zip(range(0, len(table), 7), [1, 2, 70] * 9, strict=False):
        for at in np.argsort(-np.abs(asked[:, branch]).max(axis=1))[:count]:
            exempt.append({"branch": str(branch), "outage": str(lost[at])})
            asked[at, branch] = 0
    outages = outages_of(
        case, emergency_factor=factor, exempt=exempt, outage_min_kv=min_kv, monitor_min_kv=min_kv
    )
    floor = share * table["rating_mw"].clip(upper=1e9).to_numpy()

    worst, cause = outages.worst(flow, floor)

    most = np.abs(asked).max(axis=0)
    expected = np.where(most > floor[:, None], np.maximum(most, np.abs(flow)), np.abs(flow))
    np.testing.assert_allclose(np.abs(worst), expected, atol=1e-6)
    branch, hour = np.nonzero(cause != INTACT)
    assert len(branch) > 30
    named = asked[np.searchsorted(lost, cause[branch, hour]), branch, hour]
    np.testing.assert_allclose(worst[branch, hour], named, atol=1e-6)


def with_events(seed):
    """Plants at a third of the buses, and events of neighbouring branches and plants."""
    case, rng = grid(seed), np.random.default_rng(seed)
    plants = {
        "bus": rng.choice(BUSES, BUSES // 3),
        "max_mw": rng.uniform(10, 500, BUSES // 3),
        "profile": rng.choice(["", "wind"], BUSES // 3),
    }
    events, (start, end) = [], ends_of(case)
    for number, bus in enumerate(rng.choice(BUSES - 1, 40)):
        near = rng.permutation(np.flatnonzero((start == bus) | (end == bus)))[: rng.integers(5)]
        lost_plants = rng.choice(BUSES // 3, rng.choice([0, 0, 1, 2]))
        events.append(ListedEvent(f"e{number}", *(tuple(map(str, it)) for it in (near, lost_plants))))
    return replace(case, generators=complete(pd.DataFrame(plants), COLUMNS["generators"]), events=events)


@pytest.mark.parametrize(("seed", "kept", "factor"), [(0, 4, 1.2), (1, 64, 0.8)])
def test_events_give_the_flows_of_the_damaged_grid(monkeypatch, seed, kept, factor):
    monkeypatch.setattr("tepstor_cli.network.screening._STRONGEST", kept)
    case = replace(with_events(seed), outages=tuple(map(str, range(10))))
    settings = {"outages": "listed.csv", "multiple_outages": True, "plant_outages": True}
    outages = outages_of(case, emergency_factor=factor, **settings)
    plants, live, (start, end) = case.generators, case.branches["in_service"].to_numpy(), ends_of(case)
    bus, island = plants["bus"].to_numpy().astype(int), parts(start[live], end[live], BUSES)[1]
    output = pd.DataFrame(30 * np.random.default_rng(seed).standard_cauchy((len(bus), HOURS)))
    output, at_bus = (
        (output - output.groupby(island[bus]).transform("mean")).to_numpy(),
        np.eye(BUSES)[:, bus],
    )
    flow = solved(case, live, at_bus @ output)
    quantities, most = np.vstack([flow, output[outages.plants]]), np.abs(flow)

    for number, event in [*enumerate([None] * len(live)), *enumerate(outages.events, len(live))]:
        branches, lost = (event.branches, list(event.plants)) if event else ([number], [])
        left, after = live & ~np.isin(np.arange(len(live)), branches), output.copy()
        takes = (plants["max_mw"] * (plants["profile"] == "")).to_numpy() * ~np.isin(range(len(bus)), lost)
        shares = [takes * (island[bus] == island[bus[plant]]) for plant in lost]
        if event:
            piece = np.delete(parts(start[left], end[left], BUSES)[1][bus], lost)
            splits = len(set(piece)) > len(set(np.delete(island[bus], lost)))
            assert (number in outages.lost) == (not splits and all(map(any, shares)))
        if number not in outages.lost:
            continue
        for plant, share in zip(lost, shares, strict=True):
            after += (share / share.sum() - np.eye(len(bus))[plant])[:, None] * output[plant]
        expected, watched = solved(case, left, at_bus @ after), np.flatnonzero(left & outages.monitored)
        row, quantity, weight = outages.terms(watched, np.full(len(watched), number))
        found = flow[watched]
        np.add.at(found, row, weight[:, None] * quantities[quantity])
        np.testing.assert_allclose(found, expected[watched], atol=1e-6)
        most[watched] = np.maximum(most[watched], np.abs(found) / outages.emergency[watched, None])

    worst, cause = outages.worst(quantities, np.zeros(len(live)))
    np.testing.assert_allclose(np.abs(worst), most, atol=1e-6)
    assert (cause >= len(live)).sum() > 30


def test_a_bus_that_holds_nothing_may_be_cut_off_and_gets_no_battery():
    ends = ["ab", "ac", "bc", "as", "bs", "st", "cd", "da"]
    branches = pd.DataFrame(map(list, ends), ends, ["from_bus", "to_bus"])
    case = make_case(
        "star",
        buses=pd.DataFrame(index=list("abcdst")),
        branches=branches.assign(reactance_pu=0.1, outage_group=[*[""] * 3, *["bank"] * 3, *["tap"] * 2]),
        loads=pd.DataFrame({"bus": list("bd"), "mw": [90, 7]}),
        generators=pd.DataFrame({"bus": ["a"], "max_mw": [200]}, ["only"]),
    )
    config = Config.model_validate({"years": [2030], "security": {"outages": "all", "plant_outages": True}})
    assert (in_year(case, config, 2030).buses["max_storage_units"] == 0).tolist() == [False] * 4 + [True] * 2
    (summary,) = outage_summaries(case, config)
    assert (summary["outages"], summary["unreplaced"]) == (4, ["plant:only"])
    assert [(row["branch"], row["buses"], row["load_mw"]) for row in summary["splitting"]] == [("tap", 1, 7)]


@pytest.mark.parametrize("seed", range(30))
def test_bridges_cut_off_what_removing_them_does(seed):
    rng = np.random.default_rng(seed)
    buses = int(rng.integers(2, 25))
    start = rng.integers(buses, size=rng.integers(0, 1.4 * buses))
    end = (start + rng.integers(1, buses, len(start))) % buses
    count, island = parts(start, end, buses)
    roots = np.array([rng.choice(np.flatnonzero(island == each)) for each in range(count)])
    expected = {}
    for edge in range(len(start)):
        pieces, piece = parts(np.delete(start, edge), np.delete(end, edge), buses)
        if pieces > count:
            expected[edge] = np.flatnonzero(~np.isin(piece, piece[roots])).tolist()
    assert {edge: sorted(cut) for edge, cut in bridges(start, end, roots, buses).items()} == expected


@pytest.mark.parametrize("slack", ["a", "e"])
def test_what_is_behind_a_splitting_outage_is_the_smaller_side(slack):
    ends = ["ab", "bc", "ca", "cd", "de"]
    case = make_case(
        "spur",
        pd.DataFrame({"shape": [0.2, 0.5]}),
        buses=pd.DataFrame({"slack": [bus == slack for bus in "abcde"]}, list("abcde")),
        branches=pd.DataFrame(map(list, ends), ends, ["from_bus", "to_bus"]).assign(reactance_pu=0.1),
        loads=pd.DataFrame({"bus": list("bde"), "mw": [900, 40, 7], "profile": ["", "shape", ""]}),
        generators=pd.DataFrame({"bus": list("aee"), "max_mw": [999, 12, 50], "in_service": [1, 1, 0]}),
    )
    outages = outages_of(case)
    table = splitting_table(case, outages.network, outages.splitting)
    assert table.reset_index().to_numpy().tolist() == [
        ["cd", "c", "d", 2, 27, 12],
        ["de", "d", "e", 1, 7, 12],
    ]
