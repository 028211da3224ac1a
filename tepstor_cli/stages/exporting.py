"""The stage `export`: the planned grid, for other tools."""

from dataclasses import replace
from pathlib import Path
from typing import Literal, get_args

import numpy as np
import pandas as pd

from tepstor_cli.artifacts import replacing, write_text
from tepstor_cli.case import Case
from tepstor_cli.case.findings import name_some
from tepstor_cli.case.formats.matpower import columns as mp
from tepstor_cli.case.formats.matpower.tables import BASE_MVA
from tepstor_cli.case.schema.kinds import KINDS
from tepstor_cli.case.schema.lines import circuits, with_lines_of
from tepstor_cli.errors import InputError
from tepstor_cli.network import Network
from tepstor_cli.results.circuits import with_circuits_joined
from tepstor_cli.results.export.matpower import interface_fields, m_text, matpower_fields, write_mat
from tepstor_cli.results.export.merged import Merged, merge, set_dispatch
from tepstor_cli.results.export.omissions import omitted_from_pypsa, omitted_interfaces
from tepstor_cli.results.export.original import Original, find_original
from tepstor_cli.results.export.psse import raw_bytes
from tepstor_cli.results.export.pypsa import pypsa_dataset
from tepstor_cli.results.export.snapshot import Hour, Snapshot, in_hour, peak_hour, planned_snapshot
from tepstor_cli.results.export.upgraded import rating_factor, upgraded_case
from tepstor_cli.run.context import RunContext
from tepstor_cli.run.making.plans import provide_plan
from tepstor_cli.stages.formulation import export_lp
from tepstor_cli.stages.study import Study, context_of

Target = Literal["matpower", "psse", "pypsa", "lp"]
Dispatch = Literal["plan", "source"]

# A load file that repeats the source's load does so to a few digits.
_SAME_LOAD = 1e-4
# A solved case generates its load and its losses. Some files state the slack's output only roughly.
_GENERATION_PER_LOAD = (0.99, 1.1)
_TOLERANCE_MW = 0.01
_HOW_TO_KEEP_AC_DATA = (
    "If the case's tables were made from a MATPOWER or RAW file, copy that file into their folder as "
    "source.m, source.mat or source.raw, and export again."
)
_DC_LINES = (
    "The DC lines carry nothing until they are switched on: mpc = toggle_dcline(mpc, 'on') in MATPOWER. "
    "In PYPOWER and pandapower, add each row of mpc.dcline as a load of PF (column 4) at its first bus "
    "and of -PT (column 5) at its second."
)
_INTERFACES = "The interfaces in mpc.if hold only once they are switched on: mpc = toggle_iflims(mpc, 'on')."


def export(study: Study, year: int, to: Target, *, dispatch: Dispatch | None = None) -> list[Path]:
    """Write the year's grid, with all that is built, under `export/`. Plans the year first if need be."""
    run = context_of(study)
    if to not in get_args(Target):
        raise InputError(f"Cannot export to {to!r}. Choose one of: {', '.join(get_args(Target))}.")
    if dispatch not in (None, *get_args(Dispatch)):
        raise InputError(f"There is no dispatch {dispatch!r}. Choose plan or source.")
    if to == "lp":
        if dispatch:
            raise InputError("An LP file holds no dispatch. Leave out --dispatch.")
        return export_lp(study, year)
    if dispatch == "source" and to == "pypsa":
        raise InputError("A PyPSA network holds no dispatch. Leave out --dispatch.")
    config, before = run.config, run.case
    original = None if to == "pypsa" else find_original(config.case)
    if original is None and (to == "psse" or dispatch == "source"):
        option = "--to psse" if to == "psse" else "--dispatch source"
        raise InputError(f"{option} needs a MATPOWER or RAW source, with AC data. {_HOW_TO_KEEP_AC_DATA}")
    plan = provide_plan(run, year, any_goal=True)
    before, plan = with_lines_of(before, plan), with_circuits_joined(plan)
    built = [plan[kind.steps].to_numpy() for kind in KINDS if kind.steps in plan]
    case = upgraded_case(before, config, year, *built)
    network = Network(case, config.ptdf)
    stem = run.out / "export" / f"grid_{year}"
    if to == "pypsa":
        return _write_pypsa(run, case, network, stem)

    hour = peak_hour(before, plan, year)
    if dispatch == "source":  # shedding is part of the plan's dispatch
        hour = replace(hour, lost_load=0 * hour.lost_load)
    case, hourly_rating = in_hour(case, config, hour)
    snapshot, branch_rows = planned_snapshot(case, hour), np.arange(len(case.branches))
    remarks = [f"The {year} plan on {hour.day:%Y-%m-%d} at {hour.hour:02}:00, the highest load of its days."]
    run.say(f"A {'RAW' if to == 'psse' else 'MATPOWER'} case holds one hour. {remarks[0]}")
    if shedding := _shedding(case, hour):
        remarks.append(shedding)
        run.say(shedding, warning=True)
    title = " ".join(remarks)
    if original is None:
        fields = matpower_fields(case, snapshot, _slack_with_generator(case, network))
        remarks.append("It is for DC studies only: the case has no resistance or reactive data.")
        run.say(f"{remarks[-1]} {_HOW_TO_KEEP_AC_DATA}", warning=True)
    else:
        merged = merge(original, case, snapshot, rating_factor(config, built[0]) * hourly_rating)
        new_circuits = circuits(before, plan.get("candidate_units", 0))
        _add_line_data(merged, new_circuits)
        # Nothing says that the source's dispatch would survive an outage, or keep to an interface.
        is_limited = config.security.outages or len(case.interfaces)
        if dispatch is None and not (any(map(np.any, built)) or shedding or is_limited):
            dispatch = (
                "source" if _source_dispatch_fits(original, merged, case, snapshot, network) else "plan"
            )
        if dispatch != "source":
            set_dispatch(merged, snapshot)
        remarks.append(
            _describe(run, original, merged, dispatch or "plan", new_circuits["resistance_pu"].dropna().index)
        )
        if to == "psse":
            for omission in omitted_interfaces(case, pd.Index([])):
                run.say(omission, warning=True)
            content = raw_bytes(original, merged, title, run.config.case.encoding)
            with replacing(stem.with_suffix(".raw")) as draft:
                draft.write_bytes(content)
            return [stem.with_suffix(".raw")]
        fields, branch_rows = merged.fields, merged.rows["branch"]
        if merged.left_out:
            names = name_some(merged.left_out)
            run.say(f"These fields of {original.path.name} cannot be carried over: {names}.", warning=True)
    limits, written = interface_fields(case, branch_rows)
    fields = fields | limits
    cautions = [_DC_LINES] * bool(fields["dcline"][:, mp.DC_STATUS].any()) + [_INTERFACES] * bool(limits)
    for caution in (*cautions, *omitted_interfaces(case, written)):
        remarks.append(caution)
        run.say(caution, warning=True)
    write_text(stem.with_suffix(".m"), m_text(fields, stem.name, remarks))
    with replacing(stem.with_suffix(".mat")) as draft:
        write_mat(fields, draft)
    return [stem.with_suffix(".m"), stem.with_suffix(".mat")]


def _write_pypsa(run: RunContext, case: Case, network: Network, stem: Path) -> list[Path]:
    for omission in omitted_from_pypsa(case, run.config):
        run.say(omission, warning=True)
    slack = _slack_with_generator(case, network)
    with replacing(stem.with_suffix(".nc")) as draft:
        try:
            pypsa_dataset(case, slack, run.config).to_netcdf(draft, engine="netcdf4")
        except RuntimeError as error:  # how netCDF4 reports a full disk
            raise OSError(str(error)) from error
    return [stem.with_suffix(".nc")]


def _add_line_data(merged: Merged, new: pd.DataFrame) -> None:
    """The resistance and charging of the `new` circuits, which are the case's last branches."""
    merged.fields.pop("ne_branch", None)  # or the circuits that were built would be on offer again
    branch, rows = merged.fields["branch"], merged.rows["branch"][len(merged.rows["branch"]) - len(new) :]
    to_own_base = float(np.ravel(merged.fields["baseMVA"])[0]) / BASE_MVA
    branch[rows, mp.BR_R] = new["resistance_pu"].fillna(0.0) * to_own_base
    branch[rows, mp.BR_B] = new["charging_pu"].fillna(0.0) / to_own_base


def _shedding(case: Case, hour: Hour) -> str:
    buses = case.buses.index[hour.lost_load > _TOLERANCE_MW]
    if buses.empty:
        return ""
    return f"The loads leave out {hour.lost_load.sum():,.2f} MW that the plan sheds, at: {name_some(buses)}."


def _describe(
    run: RunContext, original: Original, merged: Merged, dispatch: Dispatch, with_ac_data: pd.Index
) -> str:
    """Tell the user what the file holds, and return the same for its header."""
    name = original.path.name
    outputs = {
        "plan": "The dispatch is the plan's, which has no losses: in AC, the slack bus makes them up.",
        "source": "So is the dispatch; --dispatch plan gives the plan's.",
    }
    remark = f"AC data are those of {name}. {outputs[dispatch]}"
    run.say(remark)
    new = [
        label
        for matrix in ("bus", "branch")
        for label in merged.fields[f"{matrix}_id"][len(original.fields[matrix]) :]
        if label not in with_ac_data
    ]
    if new:
        run.say(f"{name} has no AC data for these buses and branches: {name_some(new)}.", warning=True)
    return remark


def _source_dispatch_fits(
    original: Original, merged: Merged, case: Case, snapshot: Snapshot, network: Network
) -> bool:
    """Whether the hour is the source's own, and the source's outputs serve it within the study's limits."""
    source, (bus, gen, _, dcline) = original.fields, (merged.fields[name] for name in mp.WIDTHS)
    if len(bus) != len(source["bus"]) or not np.allclose(
        bus[:, mp.PD], source["bus"][:, mp.PD], rtol=_SAME_LOAD
    ):
        return False
    units = gen[merged.rows["gen"]]
    running = np.append(case.generators["in_service"], np.ones(len(case.storage), bool))
    output = units[:, mp.PG] * running
    # Solved cases often have a slack beyond its limits. Only limits that the study moved or added count.
    moved, old = np.ones(len(gen), bool), source["gen"][:, [mp.PMIN, mp.PMAX]]
    moved[: len(old)] = (gen[: len(old), [mp.PMIN, mp.PMAX]] != old).any(axis=1)
    outside = np.maximum(gen[:, mp.PG] - gen[:, mp.PMAX], gen[:, mp.PMIN] - gen[:, mp.PG]) > _TOLERANCE_MW
    load = snapshot.load + case.buses["shunt_mw"].to_numpy()
    least, most = (share * load.sum() for share in _GENERATION_PER_LOAD)
    if (moved & outside & (gen[:, mp.GEN_STATUS] > 0)).any() or not 0 < least <= output.sum() <= most:
        return False
    links = dcline[merged.rows["dcline"]]
    sent = links[:, mp.PF] * (links[:, mp.DC_STATUS] > 0)
    sites = [case.generators["bus"], case.storage["bus"], case.links["from_bus"], case.links["to_bus"]]
    supply = np.bincount(
        case.bus_positions(pd.concat(sites)), np.concatenate([output, -sent, sent]), len(load)
    )
    flows = network.exact_flows(supply - load * output.sum() / load.sum())
    return bool((np.abs(flows) <= case.branches["rating_mw"].to_numpy() + _TOLERANCE_MW).all())


def _slack_with_generator(case: Case, network: Network) -> np.ndarray:
    """A bus for each island: ours, unless it lacks the generator that other tools need there."""
    running = case.generators["bus"][case.generators["in_service"]]
    preference = 2 * case.buses.index.isin(running) + np.isin(np.arange(len(case.buses)), network.slack)
    order = np.argsort(-preference, kind="stable")
    return order[np.unique(network.island[order], return_index=True)[1]]
