"""What is lost and watched, and at which rating, where the source does not have one row for each circuit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from case_samples import branch_row, read, warned, write_folder, write_matpower
from raw_samples import line, three_winding, write_raw

from tepstor_cli.case import case_digests, make_case, read_case, write_case
from tepstor_cli.case.findings import Doubt
from tepstor_cli.case.schema.contingencies import contingencies, outage_details
from tepstor_cli.config.case import CaseConfig
from tepstor_cli.config.model import PtdfConfig
from tepstor_cli.config.security import SecurityConfig
from tepstor_cli.errors import InputError
from tepstor_cli.network import Network, Outages

ALL = SecurityConfig(outages="all")
BANK_BUSES = ["1,'A',345.0,3,1", "2,'B',345.0,2,1", "3,'C',138.0,1,2", "4,'D',13.8,1,3"]


def secure(path, security=ALL, **settings):
    return read_case(CaseConfig(path=str(path), **settings), security)


@pytest.mark.parametrize("side", ["outage", "monitor"])
@pytest.mark.parametrize(
    ("name", "value", "windings", "is_corrected"),
    [
        ("min_kv", 100, "12", True),
        ("min_kv", 10, "123", False),
        ("min_kv", 200, "", False),
        ("zones", ["2"], "123", True),
    ],
)
def test_filters_look_through_a_star_point(tmp_path, side, name, value, windings, is_corrected):
    path = write_raw(tmp_path, bus=BANK_BUSES, line=[line(33, 1, 2, 0.1, 100)], transformer=three_winding(33))
    write_case(read(path), tmp_path / "copy")
    security = SecurityConfig(outages="all", **{f"{side}_{name}": value})
    for case in (secure(path, security), secure(tmp_path / "copy", security)):
        chosen = contingencies(case, security)
        assert not chosen.listed[case.branches["outage_group"] != ""].any()
        if side == "outage":  # one winding in scope brings in the whole transformer
            assert [event.branches for event in chosen.events] == [(1, 2, 3)] * bool(windings)
            assert any("is lost whole" in phrase for phrase in case.corrections) == bool(windings)
            continue
        ids = case.branches.index[chosen.monitored]
        assert "".join(label[-1] for label in ids if "_w" in label) == windings
        assert ("windings" in outage_details(case, security)) == is_corrected
        assert any("filters by" in phrase for phrase in case.corrections) == is_corrected


def test_no_candidate_is_offered_at_a_star_point(tmp_path):
    path = write_raw(tmp_path, transformer=three_winding(33))
    row = {"id": "b", "kind": "Battery", "min_kv": 100, "unit_mw": 1, "max_units": 1, "cost_per_mw": 1}
    offered = read(path, candidates=[row]).candidates
    assert list(offered["bus"]) == ["1", "2", "3", "4"] and set(offered["kind"]) == {"storage"}


@pytest.mark.parametrize("seed", range(4))
def test_losing_one_of_several_circuits_is_like_losing_a_row_of_its_own(seed):
    random = np.random.default_rng(seed)
    ends = np.array([(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (3, 4)]).astype(str)
    circuits = np.append(random.integers(1, 4, 5), 2)
    columns = {
        "reactance_pu": random.uniform(0.1, 1, 6),
        "rating_mw": 100.0,
        "shift_deg": random.normal(size=6),
    }
    branches = pd.DataFrame(ends, columns=["from_bus", "to_bus"]).assign(
        **columns, parallel_circuits=circuits
    )
    case = make_case("mesh", buses=pd.DataFrame(index=range(5)), branches=branches)
    network = Network(case, PtdfConfig())
    outages = Outages(case, network, contingencies(case, ALL))
    injection = random.normal(scale=50, size=5)
    injection -= injection.mean()
    flow, each, loadings = network.exact_flows(injection), np.arange(6), []
    for lost in each:
        left = np.where(each == lost, 1 - 1 / circuits, 1.0)
        weakened = case.branches.assign(
            reactance_pu=branches["reactance_pu"].to_numpy() / left.clip(1e-9), in_service=left > 0
        )
        after = Network(replace(case, branches=weakened), PtdfConfig()).exact_flows(injection)
        loadings.append(after / left.clip(1e-9))
        watched = each[outages.is_checked(each, lost)]
        assert list(watched) == list(each[left > 0])
        factor = outages.terms(watched, np.full(len(watched), lost)).weight
        assert flow[watched] + factor * flow[lost] == pytest.approx(loadings[-1][watched])
    worst, _ = outages.worst(flow[:, None], np.zeros(6))
    assert np.abs(worst[:, 0]) == pytest.approx(np.abs([flow, *loadings]).max(axis=0))
    assert not outages.splitting


def test_num_parallel_shapes_the_outages_and_nothing_else(tmp_path):
    tables = {
        "buses": "name,v_nom\na,380\nb,380\n",
        "lines": "name,bus0,bus1,x,s_nom,num_parallel\ndouble,a,b,5,200,2\nweak,a,b,30,30,0.3\n",
        "transformers": "name,bus0,bus1,type,num_parallel\nbank,a,b,160 MVA 380/110 kV,4\n",
    }
    case = secure(write_folder(tmp_path / "net", tables))
    assert outage_details(case, ALL) == {"circuits": {"double": 0.5, "bank": 0.25}}
    assert warned(case, "num_parallel", "double, bank") and case.corrections
    assert not read(tmp_path / "net").corrections
    assert case_digests(case) == case_digests(
        replace(case, branches=case.branches.drop(columns="parallel_circuits"))
    )


def rated(folder, *ratings):
    return write_matpower(
        folder, branch=[branch_row(1, 2, rating="R").replace("R 0 0", its) for its in ratings]
    )


@pytest.mark.parametrize(
    ("ratings", "setting", "mw", "words", "is_serious"),
    [
        ("100 120 150", None, 120, "is RATE_B", False),
        ("100 100 150", None, 100, "case.emergency_rating to 3", True),
        ("100 0 150", None, 150, "is RATE_C", False),
        ("100 120 150", "rateC", 150, "is RATE_C", False),
        ("100 120 150", "A", 100, "is RATE_A", False),
        ("100 0 150", "B", 0, "2 of 2 branches lack it", True),
    ],
)
def test_the_emergency_rating_is_chosen_and_named(tmp_path, ratings, setting, mw, words, is_serious):
    path = rated(tmp_path, ratings, ratings)
    case = secure(path, emergency_rating=setting)
    assert case.branches["emergency_rating_mw"].fillna(0).tolist() == [mw, mw]
    assert [isinstance(text, Doubt) for text in case.warnings if words in text] == [is_serious]
    assert bool(case.corrections) == (setting is None and mw == 150)
    assert not warned(read(path, emergency_rating=setting), "RATE_")


def test_a_raw_file_has_three_ratings_or_twelve(tmp_path):
    case = secure(write_raw(tmp_path, version=34), emergency_rating="RATE4")
    assert case.branches["emergency_rating_mw"].fillna(0).tolist() == [150, 165, 0, 90, 120]
    with pytest.raises(InputError, match="only 3 ratings"):
        secure(write_raw(tmp_path), emergency_rating=4)


def test_a_branch_without_a_rating_is_not_watched(tmp_path):
    case = secure(rated(tmp_path, "0 150 0", "100 150 0"))
    assert contingencies(case, ALL).monitored.tolist() == [False, True]
    assert warned(case, "unlimited after an outage", ": 1.")
