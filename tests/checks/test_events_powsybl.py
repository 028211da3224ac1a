"""Flows after events in a RAW case, against PowSyBl's DC security analysis."""

import numpy as np
import pandas as pd
import pypowsybl
import pytest
from case_samples import hours, series_text
from raw_samples import generator, line, sections, three_winding, write_raw

from tepstor_cli import stages
from tepstor_cli.checks.verify.inputs import AuditInputs
from tepstor_cli.stages.study import context_of

STUDY = """
case:
  path: grid.raw
  default_length_km: 10
  profiles: [{file: load.csv, by: system, unit: per_unit}]
  generators: [{id: '1_1', cost_per_mwh: 20}, {id: '2_1', cost_per_mwh: 10}, {id: '4_1', cost_per_mwh: 30}]
years: [2030]
storage: {max_units: 0}
lines: {max_level: 9, cost_per_mw_km: 1}
security: {outages: outages.csv, multiple_outages: true, plant_outages: true}
jobs: 1
"""
OUTAGES = "label,from_bus,to_bus,circuit\ntower,1,3,1\ntower,2,3,1\n"
LINES = {"1_2_1": "L-1-2-1 ", "1_3_1": "L-1-3-1 ", "2_3_1": "L-2-3-1 ", "1_4_1": "L-1-4-1 "}
PLANTS = {"1_1": "B1-G1 ", "2_1": "B2-G1 ", "4_1": "B4-G1 "}


def powsybl_flows(path, output_mw, events):
    """(line, event)."""
    network, analysis = pypowsybl.network.load(str(path)), pypowsybl.security.create_analysis()
    network.update_generators(id=list(PLANTS.values()), target_p=list(output_mw))
    for name, elements in events.items():
        analysis.add_multiple_elements_contingency(elements, name)
    analysis.add_monitored_elements(branch_ids=list(LINES.values()))
    flow = pypowsybl.loadflow
    settings = flow.Parameters(
        balance_type=flow.BalanceType.PROPORTIONAL_TO_GENERATION_P_MAX,
        provider_parameters={"useActiveLimits": "false", "slackBusPMaxMismatch": "1e-6"},
    )
    mw = analysis.run_dc(network, settings).branch_results["p1"].droplevel(1).unstack(0)
    return mw.reindex(LINES.values())[list(events)].fillna(0.0)


def test_the_planner_and_verify_find_its_flows(tmp_path):
    ends = [(1, 2, 0.1), (1, 3, 0.1), (2, 3, 0.2), (1, 4, 0.3)]
    # In PowSyBl a plant that stands still takes nothing up, so each has a minimum.
    path = write_raw(
        tmp_path,
        line=[line(33, *branch, 25) for branch in ends],
        transformer=sections(33)["transformer"] + three_winding(33),
        generator=[
            generator(33, *plant, least=10)
            for plant in ((1, "1", 50, 300), (2, "1", 50, 100), (4, "1", 50, 60))
        ],
    )
    files = {"study.yaml": STUDY, "load.csv": series_text(hours(), {"load": [1] * 24})}
    for name, text in (files | {"outages.csv": OUTAGES + "bank,2,4,A\n"}).items():
        (tmp_path / name).write_text(text)
    with stages.Study(stages.load_config(tmp_path / "study.yaml"), tmp_path / "run") as study:
        plan, case = stages.benders(study, 2030), context_of(study).case
        assert stages.verify(study, 2030).failures == []
    inputs, output = AuditInputs(case, study.config, 2030), plan["generation"].to_numpy()[0, 0]
    events = {"tower": [LINES["1_3_1"], LINES["2_3_1"]], case.branches["outage_group"].max(): ["T-2-3-4-A "]}
    theirs = powsybl_flows(path, output, events | {f"plant:{name}": [its] for name, its in PLANTS.items()})

    injection = -inputs.scaled.conditions(case.dates[0]).load_mw[0]
    np.add.at(injection, case.bus_positions(case.generators["bus"]), output)
    before, lines = (
        np.r_[inputs.network.flows(injection), output],
        case.branches.index.get_indexer(list(LINES)),
    )
    for name, expected in theirs.items():
        sums = inputs.outages.sums(lines, np.full(len(lines), inputs.outages.names.get_loc(name)))
        assert sums @ before == pytest.approx(expected.to_numpy(), abs=1e-3), name
    worst = pd.DataFrame(theirs.abs().to_numpy(), list(LINES), theirs.columns)
    driving = plan.sel(branch=list(LINES))
    assert abs(driving["driving_flow"].to_numpy()) == pytest.approx(worst.max(axis=1).to_numpy(), abs=1e-3)
    assert list(driving["driving_outage"].to_numpy()) == list(worst.idxmax(axis=1))
