"""pandapower's transformers, from their nameplate data to MATPOWER's branch model."""

import cmath
import math

from cases.elements import ISOLATED_BUS, LOAD_BUS
from cases.errors import InputError
from cases.formats.foreign.draft import Draft, Row

_SIDES = ("hv", "mv", "lv")


def loading_limit(element: Row) -> float:
    """The share of its rating that a line or transformer may carry; 0 is no limit."""
    return float(element.get("max_loading_percent", 0.0)) / 100


def two_winding(draft: Draft, trafo: Row) -> Row:
    """The branch's impedance, charging and ratio.

    pandapower puts the magnetising admittance y in the middle of the impedance z. The equal pi
    section has z (1 + z y / 4) in series, and y / (1 + z y / 4) shared between its ends.
    """
    high, low = (_ratio(draft, trafo, side) for side in ("hv", "lv"))
    to_system = abs(low) ** 2 * draft.base_mva / (trafo["sn_mva"] * trafo.get("parallel", 1))
    series = _short_circuit(trafo["vk_percent"], trafo["vkr_percent"]) * to_system
    iron, current = trafo.get("pfe_kw", 0) / 1e3 / trafo["sn_mva"], trafo.get("i0_percent", 0) / 100
    magnetising = complex(iron, -math.sqrt(max(current**2 - iron**2, 0))) / to_system
    t_to_pi = 1 + series * magnetising / 4
    return {
        "resistance_pu": (series * t_to_pi).real,
        "reactance_pu": (series * t_to_pi).imag,
        "charging_pu": (magnetising / t_to_pi).imag,
        "tap": abs(high / low),
        "shift_deg": trafo.get("shift_degree", 0.0) + math.degrees(cmath.phase(high / low)),
    }


def add_three_winding(draft: Draft, trafo: Row) -> None:
    """Add the star. Each short-circuit voltage is on the smaller rating of its two windings."""
    rated, name = [trafo[f"sn_{side}_mva"] for side in _SIDES], str(trafo.get("name", ""))
    star_ratio = trafo["vn_hv_kv"] / draft.buses[trafo["hv_bus"]]["base_kv"]
    between = [
        _short_circuit(trafo[f"vk_{side}_percent"], trafo[f"vkr_{side}_percent"])
        * (star_ratio**2 * draft.base_mva / min(rated[leg], rated[leg - 2]))
        for leg, side in enumerate(_SIDES)
    ]
    windings = []
    for side, rating in zip(_SIDES, rated, strict=True):
        ratio, factor = _ratio(draft, trafo, side) / star_ratio, 1.0
        if trafo.get("tap_at_star_point"):  # the winding's impedance lies outside the tap changer
            factor = abs(_tap_change(draft, trafo, side)) ** -2
        shift = math.degrees(cmath.phase(ratio)) - trafo.get(f"shift_{side}_degree", 0.0)
        windings.append(
            {"bus": trafo[f"{side}_bus"], "tap": abs(ratio), "shift_deg": shift, "factor": factor}
            | {"rate_a_mw": rating * loading_limit(trafo), "in_service": trafo["in_service"]}
            | {"name": name}
        )
    kind = LOAD_BUS if trafo["in_service"] else ISOLATED_BUS
    draft.add_star(windings, between, type=kind, name=f"{name} star".strip())


def _short_circuit(vk_percent: float, vkr_percent: float) -> complex:
    reactive = math.copysign(math.sqrt(vk_percent**2 - vkr_percent**2), vk_percent)
    return complex(vkr_percent, reactive) / 100


def _ratio(draft: Draft, trafo: Row, side: str) -> complex:
    """A winding's voltage at its present tap, over its bus's nominal voltage."""
    nominal = draft.buses[trafo[f"{side}_bus"]]["base_kv"]
    return trafo[f"vn_{side}_kv"] / nominal * _tap_change(draft, trafo, side)


def _tap_change(draft: Draft, trafo: Row, side: str) -> complex:
    """The factor by which the tap changers on one side turn and scale its voltage."""
    if trafo.get("tap_dependency_table") or trafo.get("tap_dependent_impedance"):
        raise InputError(
            f"{draft.source}: the transformer at bus {trafo['hv_bus']} takes its values from a "
            "tap table; enter those of its present tap, and turn tap_dependency_table off."
        )
    change = 1 + 0j
    for tap in ("tap", "tap2"):
        # pandapower 2 has a flag for ideal shifters. In 3, a tap without a type does nothing.
        flagged = "Ideal" if trafo.get(f"{tap}_phase_shifter") else "Ratio"
        kind = trafo.get(f"{tap}_changer_type", flagged)
        if not kind or trafo.get(f"{tap}_side") != side:
            continue
        neutral = trafo.get(f"{tap}_neutral", math.nan)
        steps = trafo.get(f"{tap}_pos", neutral) - neutral
        size, angle = (trafo.get(f"{tap}_step_{unit}", 0.0) for unit in ("percent", "degree"))
        if math.isnan(steps):
            continue
        if kind == "Ideal":
            turn = math.radians(steps * angle) if angle else 2 * math.asin(steps * size / 200)
            change *= cmath.rect(1, turn)
        else:
            change *= 1 + cmath.rect(steps * size / 100, math.radians(angle))
    return change
