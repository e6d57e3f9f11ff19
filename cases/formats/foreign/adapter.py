"""powerio's model of a network as a `Draft`.

Its own `to_ppc()` is not used: that omits three-winding transformers, switches and HVDC lines,
and counts loads and shunts that are out of service.
"""

import json
import re
from pathlib import Path

import numpy as np

from cases.elements import ISOLATED_BUS, LOAD_BUS, SLACK_BUS, VOLTAGE_BUS
from cases.errors import InputError, listing
from cases.formats.foreign.draft import Draft, Row
from cases.formats.matpower.costs import PIECEWISE
from cases.offers import Offer, Piecewise, Polynomial

_BUS_TYPES = {"PQ": LOAD_BUS, "PV": VOLTAGE_BUS, "REF": SLACK_BUS, "ISOLATED": ISOLATED_BUS}
# For each column of ours, powerio's name.
_BUS = {"voltage_pu": "vm", "angle_deg": "va", "base_kv": "base_kv", "area": "area", "zone": "zone"}
_BUS |= {"max_voltage_pu": "vmax", "min_voltage_pu": "vmin"}
_WINDING = {"rate_a_mw": "rate_a", "rate_b_mw": "rate_b", "rate_c_mw": "rate_c"}
_WINDING |= {"tap": "tap", "shift_deg": "shift"}
_BRANCH = _WINDING | {"min_angle_deg": "angmin", "max_angle_deg": "angmax"}
_UNIT = {"output_mw": "pg", "output_mvar": "qg", "max_mvar": "qmax", "min_mvar": "qmin"}
_UNIT |= {"voltage_pu": "vg", "base_mva": "mbase", "max_mw": "pmax", "min_mw": "pmin"}
_LINK = {"flow_mw": "pf", "min_mw": "pmin", "max_mw": "pmax", "fixed_loss_mw": "loss0"}
_LINK |= {"loss_rate": "loss1", "from_voltage_pu": "vf", "to_voltage_pu": "vt"}


def parse(content: bytes | Path, file_format: str, source: str) -> Row:
    """powerio's network as plain data. Whatever it says it left out is logged as a warning."""
    try:
        import powerio
    except ImportError:
        raise InputError(
            f'Reading {source} needs powerio; run pip install "gridclear[formats]".'
        ) from None
    try:
        module = powerio.parse(content, format=file_format)
        if not isinstance(module.value, powerio.BalancedNetwork):
            raise InputError(f"{source} holds no balanced network; export the power flow case.")
        network = json.loads(str(powerio.serialize(module).text))["value"]["data"]
    except powerio.PowerIOError as error:
        reason = re.sub(r"^[A-Z_.]+: ", "", str(error)).rstrip(".")
        raise InputError(f"{source}: {reason}. Correct it, or export the case again.") from None
    findings = [found.message for found in module.diagnostics if found.severity != "note"]
    network["findings"] = [
        text.partition(": preserved only")[0] for text in dict.fromkeys(findings)
    ]
    return network


def draft_of(network: Row, source: str) -> Draft:
    """Rows in powerio's order. Switches, then three-winding transformers, follow the branches."""
    draft = Draft(source, float(network["base_mva"]))
    for finding in network["findings"]:
        draft.warn(finding.rstrip(".") + ".")
    for bus in network["buses"]:
        named = {"number": bus["id"], "type": _BUS_TYPES[bus["kind"]], "name": _name(bus)}
        draft.buses[bus["id"]] = named | _renamed(bus, _BUS)
    _add_demand(draft, network)
    for branch in network["branches"]:
        _add_branch(draft, branch)
    for switch in network["switches"]:
        draft.add_branch(
            switch["from"],
            switch["to"],
            1j * switch["extras"].get("psse_xpu", 0.0),
            rate_a_mw=float(switch["thermal_rating"] or 0),
            rate_b_mw=float(switch["extras"].get("psse_rate2", 0)),
            rate_c_mw=float(switch["extras"].get("psse_rate3", 0)),
            in_service=switch["closed"],
            name=switch["extras"].get("psse_name", ""),
        )
    for transformer in network["transformers_3w"]:
        _add_three_winding(draft, transformer.get("value", transformer))  # wrapped if partly out
    draft.generators = [_unit(draft, unit) for unit in network["generators"]]
    draft.links = [
        {"from_bus": link["from"], "to_bus": link["to"], "in_service": link["in_service"]}
        | _renamed(link, _LINK)
        for link in network["hvdc"]
    ]
    return draft


def _renamed(record: Row, names: dict[str, str]) -> Row:
    return {ours: float(record[theirs]) for ours, theirs in names.items()}  # Inf comes as text


def _name(record: Row) -> str:
    return str(record.get("name") or "").strip()


def _in_service(records: list[Row]) -> list[Row]:
    return [record for record in records if record["in_service"]]


def _add_demand(draft: Draft, network: Row) -> None:
    varying = []
    for load in _in_service(network["loads"]):
        mva, model = complex(float(load["p"]), float(load["q"])), load["voltage_model"] or {}
        if model.get("kind") == "zip":
            voltage = draft.buses[load["bus"]]["voltage_pu"]
            by_current, by_impedance = [
                complex(model[f"p_constant_{part}"], model[f"q_constant_{part}"])
                for part in ("current", "impedance")
            ]
            mva += by_current * (voltage - 1) + by_impedance * (voltage**2 - 1)
            if by_current or by_impedance:
                varying.append(load["bus"])
        draft.add_load(load["bus"], mva)
    if varying:
        draft.warn(
            f"{len(varying)} loads depend on voltage; they are fixed at the file's voltages."
        )
    for shunt in _in_service(network["shunts"]):
        draft.add_shunt(shunt["bus"], complex(float(shunt["g"]), float(shunt["b"])))
    if storage := _in_service(network["storage"]):
        draft.warn(f"{len(storage)} storage units are held at their present output.")
        for unit in storage:
            draft.add_load(unit["bus"], complex(float(unit["ps"]), float(unit["qs"])))
    if compensators := _in_service(network["static_var_compensators"]):
        buses = listing(each["bus"] for each in compensators)
        draft.warn(f"the static var compensators at bus {buses} are left out.")


def _add_branch(draft: Draft, branch: Row) -> None:
    """What the two ends' admittances share is charging. The rest becomes bus shunts."""
    half = {"g_fr": 0, "g_to": 0, "b_fr": float(branch["b"]) / 2, "b_to": float(branch["b"]) / 2}
    ends = {key: float(value) for key, value in (branch.get("charging") or half).items()}
    # The susceptance that is nearer to 0, or 0 if the two differ in sign.
    shared = max(min(ends["b_fr"], ends["b_to"]), 0) + min(max(ends["b_fr"], ends["b_to"]), 0)
    columns = _renamed(branch, _BRANCH)
    if branch["in_service"]:
        for end, side, tap in (("from", "fr", columns["tap"] or 1), ("to", "to", 1)):
            own = complex(ends[f"g_{side}"], ends[f"b_{side}"] - shared)
            draft.add_shunt(branch[end], own * draft.base_mva / tap**2)
    factor = _correction(branch["extras"].get("impedance_correction"), branch)
    draft.add_branch(
        branch["from"],
        branch["to"],
        complex(float(branch["r"]), float(branch["x"])) * factor,
        charging_pu=2 * shared,
        in_service=branch["in_service"],
        name=_name(branch),
        **columns,
    )


def _add_three_winding(draft: Draft, transformer: Row) -> None:
    extras, name = transformer["extras"], _name(transformer)
    closed = [transformer["in_service"] and on for on in extras.get("winding_in_service", [1] * 3)]
    tables = extras.get("impedance_correction", [None] * 3)
    windings = [
        {"bus": winding["bus"], "in_service": bool(on), "name": name}
        | {"factor": _correction(table, winding)}
        | _renamed(winding, _WINDING)
        for winding, on, table in zip(transformer["windings"], closed, tables, strict=True)
    ]
    star = draft.add_star(
        windings,
        [complex(float(z["r"]), float(z["x"])) for z in transformer["z"]],
        type=LOAD_BUS if any(closed) else ISOLATED_BUS,
        voltage_pu=transformer["star_vm"],
        angle_deg=transformer["star_va"],
        name=f"{name} star".strip(),
    )
    draft.add_shunt(star, complex(transformer["mag_g"], transformer["mag_b"]) * draft.base_mva)


def _correction(table: Row | None, winding: Row) -> complex:
    """The factor on a transformer's impedance at its present ratio or angle."""
    if not table or not table.get("points"):
        return 1
    at = winding["shift" if table["variable"] == "angle" else "tap"]
    factors = [complex(point["factor_re"], point["factor_im"]) for point in table["points"]]
    return complex(np.interp(at, [point["value"] for point in table["points"]], factors))


def _unit(draft: Draft, unit: Row) -> Row:
    row = {"bus": unit["bus"], "in_service": unit["in_service"], **_renamed(unit, _UNIT)}
    if unit["regulated_bus"] not in (None, unit["bus"]):  # its set-point is another bus's
        row["voltage_pu"] = draft.buses[unit["bus"]]["voltage_pu"]
    if unit["energy_source"] != "other":
        row["fuel"] = unit["energy_source"]
    if cost := unit["cost"]:
        row |= {"startup_cost": cost["startup"], "shutdown_cost": cost["shutdown"]}
        row["offer"] = _offer(cost["model"], cost["coeffs"])
    return row


def _offer(model: int, values: list[float]) -> Offer:
    if model == PIECEWISE:
        return Piecewise(tuple(values[0::2]), tuple(values[1::2]))
    return Polynomial(tuple(values[::-1]))
