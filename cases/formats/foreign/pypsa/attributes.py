"""Every attribute of PyPSA 1.4: read, refused unless it has its default, or of no effect."""

from math import inf, nan
from typing import Any

_CAPACITY = {"p_nom": 0.0, "p_nom_opt": 0.0, "p_nom_extendable": False, "active": True}
_BRANCH = {
    "bus0": "",
    "bus1": "",
    "type": "",
    "x": 0.0,
    "r": 0.0,
    "g": 0.0,
    "b": 0.0,
    "active": True,
    "s_nom": 0.0,
    "s_nom_opt": 0.0,
    "s_nom_extendable": False,
    "s_max_pu": 1.0,
    "num_parallel": 1.0,
    "v_ang_max": inf,
}
_RAMPS = dict.fromkeys(
    ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down"), nan
)
# What is read, with PyPSA's defaults. A solved network's `p` and `p0` give the operating point.
READ: dict[str, dict[str, Any]] = {
    "buses": {
        "v_nom": 1.0,
        "x": 0.0,
        "y": 0.0,
        "carrier": "AC",
        "v_mag_pu_set": 1.0,
        "v_mag_pu_min": 0.0,
        "v_mag_pu_max": inf,
    },
    "loads": {"bus": "", "p_set": 0.0, "q_set": 0.0, "sign": -1.0, "active": True},
    "shunt_impedances": {"bus": "", "g": 0.0, "b": 0.0, "active": True},
    "lines": {**_BRANCH, "length": 0.0},
    "transformers": {
        **_BRANCH,
        "model": "t",
        "tap_ratio": 1.0,
        "tap_side": 0.0,
        "tap_position": 0.0,
        "phase_shift": 0.0,
    },
    "generators": {
        **_CAPACITY,
        **_RAMPS,
        "bus": "",
        "control": "PQ",
        "carrier": "",
        "p_min_pu": 0.0,
        "p_max_pu": 1.0,
        "p_set": nan,
        "q_set": 0.0,
        "p_init": nan,
        "p": nan,
        "marginal_cost": 0.0,
        "marginal_cost_quadratic": 0.0,
        "stand_by_cost": 0.0,
        "committable": False,
        "start_up_cost": 0.0,
        "shut_down_cost": 0.0,
        "min_up_time": 0.0,
        "min_down_time": 0.0,
        "up_time_before": 1.0,
        "down_time_before": 0.0,
    },
    "links": {
        **_CAPACITY,
        "bus0": "",
        "bus1": "",
        "efficiency": 1.0,
        "p_min_pu": 0.0,
        "p_max_pu": 1.0,
        "p_set": nan,
        "p0": nan,
        "marginal_cost": 0.0,
    },
    "storage_units": {
        **_CAPACITY,
        "bus": "",
        "p_min_pu": -1.0,
        "p_max_pu": 1.0,
        "max_hours": 1.0,
        "p": nan,
        "efficiency_store": 1.0,
        "efficiency_dispatch": 1.0,
        "marginal_cost": 0.0,
        "state_of_charge_initial": 0.0,
        "cyclic_state_of_charge": False,
    },
    "stores": {
        "bus": "",
        "e_nom": 0.0,
        "e_nom_opt": 0.0,
        "e_nom_extendable": False,
        "active": True,
        "e_min_pu": 0.0,
        "e_max_pu": 1.0,
        "e_initial": 0.0,
        "e_cyclic": False,
        "marginal_cost": 0.0,
        "p": nan,
    },
    "global_constraints": {"type": "primary_energy"},
    "processes": {"active": True},
}

_STORED = {
    "sign": 1.0,
    "p_set": nan,
    "standing_loss": 0.0,
    "marginal_cost_quadratic": 0.0,
    "marginal_cost_storage": 0.0,
}
# What gridclear has no model of, with the value at which it changes nothing.
REFUSED: dict[str, dict[str, Any]] = {
    "shunt_impedances": {"sign": -1.0},
    "transformers": {"phase_shift_min": 0.0, "phase_shift_max": 0.0},
    "generators": {"sign": 1.0, "e_sum_min": -inf, "e_sum_max": inf, "maintainable": False},
    "links": {
        **_RAMPS,
        "marginal_cost_quadratic": 0.0,
        "committable": False,
        "maintainable": False,
        "delay": 0.0,
        "bus2": "",
        "bus3": "",
        "bus4": "",
        "bus5": "",
    },
    "storage_units": {
        **_STORED,
        "inflow": 0.0,
        "state_of_charge_set": nan,
        "p_dispatch_set": nan,
        "p_store_set": nan,
    },
    "stores": {**_STORED, "e_set": nan},
}

# Labels, results, investment data, and what matters only beside something that is refused.
NO_EFFECT = (
    r"type|carrier|unit|location|control|generator|sub_network|weight|length|terrain_factor|v_nom"
    r"|[pq][0-9]?|e|v_mag_pu|v_ang(_min)?|marginal_price|mu(_.*)?|[xrgb]_pu(_eff)?|.*_opt|q_set"
    r"|status|start_up|shut_down|spill(_cost)?|state_of_charge|p_dispatch|p_store|.*_per_period"
    r"|[pse]_nom_(mod|min|max|set)|(capital|overnight|fom)_cost|discount_rate|build_year|lifetime"
    r"|maintenance.*|efficiency[0-9]*|(cyclic_)?delay[0-9]*|bus[0-9]+|p_init|stand_by_cost"
    r"|(start_up|shut_down)_cost|min_(up|down)_time|(up|down)_time_before"
)
# Global constraints on what is built, which capacities that are given cannot break.
EXPANSION_LIMITS = (
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
    "tech_capacity_expansion_limit",
)
