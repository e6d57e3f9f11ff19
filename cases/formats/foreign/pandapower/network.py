"""pandapower networks. The JSON is read as plain tables, so no object in it is ever built.

Buses keep their pandapower index. Branch rows are the lines, then the transformers, the
three-winding transformers, the impedances, the extended wards and the bus-to-bus switches.
Generator rows are the gens, then the external grids, the sgens, the extended wards, and the
controllable loads and storage.
"""

import json
import math
from collections import defaultdict
from typing import Any

from cases.elements import ISOLATED_BUS, VOLTAGE_BUS
from cases.errors import InputError
from cases.formats.foreign.adapter import draft_of, parse
from cases.formats.foreign.draft import Draft, Row
from cases.formats.foreign.pandapower.transformers import (
    add_three_winding,
    loading_limit,
    two_winding,
)
from cases.formats.foreign.pandapower.units import (
    Tables,
    add_consumers,
    add_costs,
    complete_units,
    is_flexible,
    keep_set_points,
)
from cases.offers import Polynomial

_COMPLETED_HERE = (
    "switch",
    "trafo3w",
    "impedance",
    "ward",
    "xward",
    "motor",
    "poly_cost",
    "pwl_cost",
)
_NOT_NETWORK = ("res_", "_", "bus_geodata", "line_geodata", "measurement", "group")
_SWITCH_R_OVER_X = 2.0  # pandapower's default for a switch with an impedance


def read_pandapower(text: str, source: str) -> Draft:
    """The network in the text that `pandapower.to_json` gives."""
    document, tables = _document(text, source)
    document["_object"] = {
        name: value
        for name, value in document["_object"].items()
        if name not in _COMPLETED_HERE and not name.startswith(_NOT_NETWORK)
    }
    network = parse(json.dumps(document).encode(), "pandapower-json", source)
    _prepare(network, tables)
    draft = draft_of(network, source)
    branch_of = _complete_branches(draft, tables)
    units = complete_units(draft, tables)
    _add_equivalents(draft, tables)
    _add_motors(draft, tables)
    units |= add_consumers(draft, tables)
    keep_set_points(units)
    add_costs(draft, tables, units)
    _add_switches(draft, tables, branch_of)
    if draft.base_mva == 1:  # pandapower's default, on which a per-unit tolerance means little
        draft.rebase(100.0)
    return draft


def _document(text: str, source: str) -> tuple[dict[str, Any], Tables]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON ({error}); save it again.") from None
    if not isinstance(document, dict) or document.get("_class") != "pandapowerNet":
        raise InputError(f"{source} is not a pandapower network; save one with pandapower.to_json.")
    if isinstance(document["_object"], str):  # as pandapower 2.0 wrote it
        document["_object"] = json.loads(document["_object"])
    tables: Tables = defaultdict(dict)
    for name, value in document["_object"].items():
        if isinstance(value, dict) and value.get("_class") == "DataFrame":
            frame = json.loads(value["_object"])
            for index, cells in zip(frame["index"], frame["data"], strict=True):
                row = zip(frame["columns"], cells, strict=True)
                tables[name][index] = {
                    column: cell
                    for column, cell in row
                    if cell is not None or str(column).endswith("changer_type")  # None: no changer
                }
    return document, tables


def _prepare(network: Row, tables: Tables) -> None:
    """Undo powerio's count of buses from 1, and leave out what pandapower's DC flow leaves out."""
    for part in ("buses", "loads", "shunts", "storage", "generators", "branches", "hvdc"):
        for record in network[part]:
            record.update({k: record[k] - 1 for k in ("id", "bus", "from", "to") if k in record})
    for branch in network["branches"][len(tables["line"]) :]:
        branch["charging"], branch["b"] = None, 0.0
    for part, kind in (("loads", "load"), ("storage", "storage")):
        elements = zip(network[part], tables[kind].values(), strict=True)
        network[part] = [record for record, element in elements if not is_flexible(element)]


def _complete_branches(draft: Draft, tables: Tables) -> dict[tuple[str, int], list[Row]]:
    """Add names and ratings, and return the branches of each element that a switch can open.

    An element goes by its index, and by the kind that a switch's `et` gives: "l", "t" or "t3".
    """
    branch_of: dict[tuple[str, int], list[Row]] = {}
    elements = [("l", *pair) for pair in tables["line"].items()]
    elements += [("t", *pair) for pair in tables["trafo"].items()]
    for branch, (kind, index, element) in zip(draft.branches, elements, strict=True):
        branch["name"] = str(element.get("name", ""))
        branch["rate_a_mw"] *= element.get("df", 1.0) * loading_limit(element)
        if kind == "t":
            branch |= two_winding(draft, element)
        branch_of[kind, index] = [branch]
    for index, element in tables["trafo3w"].items():
        add_three_winding(draft, element)
        branch_of["t3", index] = draft.branches[-3:]
    transformers = [*tables["trafo"].values(), *tables["trafo3w"].values()]
    if not all(map(loading_limit, (*tables["line"].values(), *transformers))):
        draft.warn("branches without a max_loading_percent have no limit, as in pandapower's OPF.")
    if iron_kw := sum(each.get("pfe_kw", 0) for each in transformers if each["in_service"]):
        draft.warn(f"the transformers' iron losses ({iron_kw:,.0f} kW) are left out.")
    return branch_of


def _add_equivalents(draft: Draft, tables: Tables) -> None:
    for index, element in tables["impedance"].items():
        forward = complex(element["rft_pu"], element["xft_pu"])
        if forward != complex(element["rtf_pu"], element["xtf_pu"]):
            draft.warn(f"impedance {index} differs by direction; its from-to value is used.")
        draft.add_branch(
            element["from_bus"],
            element["to_bus"],
            forward * draft.base_mva / element["sn_mva"],
            rate_a_mw=element["sn_mva"],
            in_service=element["in_service"],
            name=str(element.get("name", "")),
        )
        if element["in_service"]:
            for end, g, b in (("from_bus", "gf_pu", "bf_pu"), ("to_bus", "gt_pu", "bt_pu")):
                shunt = complex(element.get(g, 0), element.get(b, 0))
                draft.add_shunt(element[end], shunt * element["sn_mva"])
    for ward in (*tables["ward"].values(), *tables["xward"].values()):
        if ward["in_service"]:
            draft.add_load(ward["bus"], complex(ward["ps_mw"], ward["qs_mvar"]))
            draft.add_shunt(ward["bus"], complex(ward["pz_mw"], -ward["qz_mvar"]))
    for ward in tables["xward"].values():  # which adds a voltage source behind an impedance
        name, on = str(ward.get("name", "")), ward["in_service"]
        inner = draft.add_bus(ward["bus"], type=VOLTAGE_BUS if on else ISOLATED_BUS, name=name)
        ohms = complex(ward["r_ohm"], ward["x_ohm"])
        draft.add_branch(
            ward["bus"], inner, _per_unit(draft, inner, ohms), in_service=on, name=name
        )
        source = {"bus": inner, "max_mw": 0.0, "voltage_pu": ward["vm_pu"], "in_service": on}
        draft.generators.append(source | {"offer": Polynomial(()), "name": name})


def _add_motors(draft: Draft, tables: Tables) -> None:
    for motor in tables["motor"].values():
        if motor["in_service"]:
            share = motor["loading_percent"] / motor["efficiency_percent"] * motor["scaling"]
            mw = motor["pn_mech_mw"] * share
            draft.add_load(motor["bus"], complex(mw, mw * math.tan(math.acos(motor["cos_phi"]))))


def _add_switches(
    draft: Draft, tables: Tables, branch_of: dict[tuple[str, int], list[Row]]
) -> None:
    for switch in tables["switch"].values():
        bus, element = switch["bus"], switch["element"]
        if switch["et"] == "b":
            direction = complex(_SWITCH_R_OVER_X, 1)
            ohms = switch.get("z_ohm", 0.0) * direction / abs(direction)
            named = {"in_service": switch["closed"], "name": str(switch.get("name", ""))}
            draft.add_branch(bus, element, _per_unit(draft, bus, ohms), **named)
        elif not switch["closed"]:
            for branch in branch_of[switch["et"], element]:
                if bus in (branch["from_bus"], branch["to_bus"]):
                    branch["in_service"] = False


def _per_unit(draft: Draft, bus: int, ohms: complex) -> complex:
    return ohms * draft.base_mva / draft.buses[bus]["base_kv"] ** 2
