"""A `Case` as a MATPOWER struct, and as the text of a file that reads back equal."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from cases.element_table import ElementTable
from cases.formats.matpower.columns import COLUMNS, DCLINE_INDEX, NAME_LISTS
from cases.formats.matpower.costs import cost_table
from cases.formats.matpower.extensions import interface_fields, reserve_fields
from cases.formats.matpower.own_columns import own_fields
from cases.offers import Polynomial

_HEADINGS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max "
    "ramp_agc ramp_10 ramp_30 ramp_q apf",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
    "dcline": "fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax QminF QmaxF QminT QmaxT loss0 loss1",
    "gencost": "model startup shutdown n parameters",
    "dclinecost": "model startup shutdown n parameters",
    "map": "interface branch",
    "lims": "interface min max",
    "shortage_steps": "zone MW price",
    "storage_members": "zone storage",
}


def case_struct(case: Case) -> dict[str, Any]:
    """The case as MATPOWER's version 2 struct, which is also a PYPOWER dict."""
    units, links = case.generators, case.links
    tables = {"bus": case.buses, "gen": units, "branch": case.branches}
    struct: dict[str, Any] = {"version": "2", "baseMVA": float(case.base_mva)}
    struct |= {key: _matrix(key, table) for key, table in tables.items()}
    if any(units.offer) or units.startup_cost.any() or units.shutdown_cost.any():
        struct["gencost"] = cost_table(
            units.offer.tolist(), units.startup_cost, units.shutdown_cost
        )
    if len(links):
        struct["dcline"] = _dcline(case)
    if links.price.any():
        offers = [Polynomial((0.0, price)) for price in links.price]
        struct["dclinecost"] = cost_table(offers, *np.zeros((2, len(links))))
    if case.interfaces:
        struct["if"] = interface_fields(case)
    if case.reserve_zones or units.reserve_price.any() or np.isfinite(units.reserve_max_mw).any():
        struct["reserves"] = reserve_fields(case)
    for key, (table, column) in NAME_LISTS.items():
        if any(names := getattr(tables[table], column)):
            struct[key] = names.tolist()
    if own := own_fields(case):
        struct["gridclear"] = own
    return struct


def case_text(case: Case, name: str | None = None) -> str:
    """The text of a MATPOWER file. Every number has the digits that it needs to read back equal."""
    function = re.sub(r"\W", "_", name or case.name, flags=re.ASCII)
    function = function if function[:1].isalpha() else f"case_{function}"
    header = f"function mpc = {function}\n% MATPOWER case, written by gridclear.\n"
    return "\n".join([header, *_assignments("mpc", case_struct(case))])


def _matrix(key: str, table: ElementTable) -> Floats:
    matrix = np.zeros((len(table), len(_HEADINGS[key].split())))
    for name, number in COLUMNS[key].items():
        matrix[:, number - 1] = getattr(table, name)
    return matrix


def _dcline(case: Case) -> Floats:
    matrix = _matrix("dcline", case.links)
    matrix[:, DCLINE_INDEX["PT"] - 1] = case.links.delivered_mw(case.links.flow_mw)
    for name, limit in {"QMINF": -1, "QMAXF": 1, "QMINT": -1, "QMAXT": 1}.items():
        matrix[:, DCLINE_INDEX[name] - 1] = limit * np.inf
    return matrix


def _assignments(prefix: str, struct: dict[str, Any]) -> Iterator[str]:
    for key, value in struct.items():
        target = f"{prefix}.{key}"
        if isinstance(value, dict):
            yield from _assignments(target, value)
        elif isinstance(value, str):
            yield f"{target} = {_quoted(value)};"
        elif isinstance(value, float):
            yield f"{target} = {repr(value).removesuffix('.0')};\n"
        elif isinstance(value, list):
            yield f"{target} = {{\n" + "".join(f"\t{_quoted(text)};\n" for text in value) + "};\n"
        else:
            titled = key in _HEADINGS and value.shape[-1] > 1
            heading = "\t".join(["%", *_HEADINGS[key].split()]) + "\n" if titled else ""
            yield f"{heading}{target} = [\n{_numbers(value.tolist())}];\n"


def _numbers(rows: list[list[float]]) -> str:
    text = "".join("\t" + "\t".join(map(repr, row)) + ";\n" for row in rows)
    for python, matlab in ((".0\t", "\t"), (".0;", ";"), ("inf", "Inf"), ("nan", "NaN")):
        text = text.replace(python, matlab)
    return text


def _quoted(text: str) -> str:
    """A name as a MATLAB literal, which cannot hold a line break or other control character."""
    quoted = "'" + text.replace("'", "''") + "'"
    escaped = re.sub(r"[\x00-\x1f\x7f]", lambda match: f"' char({ord(match[0])}) '", quoted)
    return quoted if escaped == quoted else f"[{escaped}]"
