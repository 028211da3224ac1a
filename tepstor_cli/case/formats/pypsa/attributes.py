"""Every attribute of PyPSA 1.4: read, without effect on its optimum, or reported. Any other is unknown."""

import re
from typing import Any

from numpy import inf, nan

_STANDING = {"active": True, "build_year": 0.0, "lifetime": inf}


def _size(nominal: str) -> dict[str, Any]:
    given = {"": 0.0, "_extendable": False, "_min": 0.0, "_set": nan, "_opt": 0.0}
    return {nominal + suffix: default for suffix, default in given.items()} | _STANDING


_BRANCH = _size("s_nom") | {"bus0": "", "bus1": "", "type": "", "x": 0.0, "r": 0.0}
_BRANCH |= {"s_max_pu": 1.0, "num_parallel": 1.0}
_POWER = {"p_min_pu": 0.0, "p_max_pu": 1.0} | _size("p_nom")
_POWER |= {"p_nom_max": inf, "p_nom_mod": 0.0, "discount_rate": nan}
_PLANT = _POWER | {"bus": "", "sign": 1.0, "marginal_cost": 0.0}
# Component -> attribute -> PyPSA's default, for the attributes that are read.
READ: dict[str, dict[str, Any]] = {
    "buses": {"v_nom": 1.0, "x": 0.0, "y": 0.0, "carrier": "AC", "control": "", "zone": "", "country": ""},
    "lines": _BRANCH | {"length": 0.0},
    "transformers": _BRANCH | {"tap_ratio": 1.0, "tap_position": 0.0, "phase_shift": 0.0},
    "line_types": {"x_per_length": 0.0, "r_per_length": 0.0},
    "transformer_types": dict.fromkeys(
        ["s_nom", "vsc", "vscr", "phase_shift", "tap_neutral", "tap_step"], 0.0
    ),
    "generators": _PLANT | {"carrier": "", "control": "", "marginal_cost_quadratic": 0.0},
    "loads": {"bus": "", "p_set": 0.0, "sign": -1.0, "active": True},
    "links": _POWER
    | {"bus0": "", "bus1": "", "efficiency": 1.0}
    | {f"bus{port}": "" for port in range(2, 10)},
    "storage_units": _PLANT
    | {"p_min_pu": -1.0, "max_hours": 1.0, "efficiency_store": 1.0, "efficiency_dispatch": 1.0}
    | {"inflow": 0.0, "cyclic_state_of_charge": False},
    "shunt_impedances": {"bus": "", "g": 0.0, "sign": -1.0, "active": True},
    "stores": _size("e_nom")
    | {"bus": "", "sign": 1.0, "e_min_pu": 0.0, "e_max_pu": 1.0, "e_initial": 0.0, "e_cyclic": False}
    | {"e_set": nan, "p_set": nan}
    | dict.fromkeys(
        ["standing_loss", "marginal_cost", "marginal_cost_quadratic", "marginal_cost_storage"], 0.0
    ),
    "processes": {"active": True},
    "global_constraints": {},
}
# Tables that only label things, or that matter only through a global constraint.
LABEL_TABLES = ("network", "snapshots", "carriers", "shapes", "sub_networks", "investment_periods")

ELECTRIC_CARRIERS = ("ac", "dc", "electricity", "low voltage")

CAPITAL = {"capital_cost": 0.0, "overnight_cost": nan, "fom_cost": 0.0}
_Effects = dict[str, dict[str, Any]]
_PASSIVE: _Effects = {
    "upgrades cost what the config says": CAPITAL,
    "upgrades take the config's steps and limit": {"s_nom_max": inf, "s_nom_mod": 0.0},
    "flows may exceed what the angles allow": {"v_ang_min": -inf, "v_ang_max": inf},
}
_DISPATCHED: _Effects = {
    "the plan's cost leaves out their capital": CAPITAL,
    "they are dispatched freely, which may cost less": {"p_set": nan},
}
_COMMITTED: _Effects = _DISPATCHED | {
    "they never switch off, always give their minimum, and pay nothing to start or stand by": {
        "committable": False
    },
    "they are never out for maintenance, which may cost less": {"maintainable": False},
    "their power may jump from hour to hour, which may cost less": {
        "ramp_limit_up": nan,
        "ramp_limit_down": nan,
    },
}
# Component -> what happens instead -> attribute -> default, for those that change PyPSA's optimum only.
REPORTED: dict[str, _Effects] = {
    "lines": _PASSIVE,
    "transformers": _PASSIVE
    | {
        "the shift stays at phase_shift, which may cost more": {
            "phase_shift_min": 0.0,
            "phase_shift_max": 0.0,
        }
    },
    "generators": _COMMITTED
    | {"their energy has no limit, which may cost less": {"e_sum_min": -inf, "e_sum_max": inf}},
    "links": _COMMITTED
    | {
        "they carry power for nothing": {"marginal_cost": 0.0, "marginal_cost_quadratic": 0.0},
        "power arrives in the hour in which it is sent": {"delay": 0.0},
    },
    "storage_units": _DISPATCHED
    | {
        "charging and discharging are free to vary, which may cost less": {
            "p_dispatch_set": nan,
            "p_store_set": nan,
            "state_of_charge_set": nan,
        },
        "that energy is missing, which may cost more": {"state_of_charge_initial": 0.0},
        "they keep their charge, which may cost less": {"standing_loss": 0.0},
        "the plan's cost leaves that out": {
            "marginal_cost_quadratic": 0.0,
            "marginal_cost_storage": 0.0,
            "spill_cost": 0.0,
        },
    },
}

_WITHOUT_EFFECT = re.compile(
    # Labels.
    r"name|type|carrier|control|unit|location|weight|generator|sub_network|terrain_factor|length"
    # AC power flow and losses.
    r"|[bg]|q_set|v_nom|v_mag_pu\w*|model|tap_side|[xrgb]_pu(_eff)?"
    # Results.
    r"|[pq]\d*|p_dispatch|p_store|state_of_charge|spill|v_ang|marginal_price|mu_\w+|\w+_opt|n_mod"
    r"|status|start_up|shut_down|maintenance(_start)?"
    # These matter only with an attribute or a table that is reported, or with investment periods.
    r"|(start_up|shut_down|stand_by)_cost|min_(up|down)_time|(up|down)_time_before|p_init"
    r"|ramp_limit_(start_up|shut_down)|maintenance_\w+|discount_rate"
    r"|efficiency\d*|cyclic_delay\d*|delay\d+|\w+_per_period"
)
_DESCRIBED_AS_A_WHOLE = ("line_types", "transformer_types", "stores", "processes", "global_constraints")


def defaults(component: str) -> dict[str, Any]:
    """The attributes that are read or reported."""
    reported = REPORTED.get(component, {}).values()
    return READ[component] | {name: default for group in reported for name, default in group.items()}


def may_have_gaps(component: str, attribute: str) -> bool:
    """Whether an empty cell of its series stands for the default."""
    return attribute not in READ[component] or component == "stores" or attribute in ("inflow", "efficiency")


def is_unknown(component: str, attribute: str, *, hourly: bool = False) -> bool:
    known = defaults(component)
    if attribute in known:
        return hourly and not isinstance(known[attribute], float)
    return not (component in _DESCRIBED_AS_A_WHOLE or _WITHOUT_EFFECT.fullmatch(attribute))
