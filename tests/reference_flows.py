"""Grids with quirks, and flows that share no code with the providers."""

from dataclasses import replace

import numpy as np
from pypower.api import ppoption, rundcpf, runpf

from cases.formats.matpower.writing import case_struct
from cases.loading import load_case


def pypower_flow(case, dc=False):
    """PYPOWER's solved tables, with the file's slack."""
    struct = case_struct(case)
    tables = {name: np.array(struct[name], dtype=float) for name in ("bus", "gen", "branch")}
    tables["gen"][:, 3:5] = tables["gen"][:, 3:5].clip(-9999, 9999)
    options = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10)
    solved, success = (rundcpf if dc else runpf)(
        {"version": "2", "baseMVA": case.base_mva, **tables}, options
    )
    assert success
    return solved


def dc_flow(case, injection_mw):
    """From-end MW and bus degrees of one island, by a dense solve. Injections must balance."""
    table, count = case.branches, len(case.buses)
    incidence = np.zeros((len(table), count))
    incidence[np.arange(len(table)), case.buses.positions(table.from_bus)] = 1
    incidence[np.arange(len(table)), case.buses.positions(table.to_bus)] = -1
    b = case.base_mva * table.in_service / (table.reactance_pu * np.where(table.tap, table.tap, 1))
    shift = np.radians(table.shift_deg)
    driving = injection_mw - case.buses.shunt_mw + incidence.T @ (b * shift)
    angle = np.r_[0, np.linalg.solve(((incidence.T * b) @ incidence)[1:, 1:], driving[1:])]
    return b * (incidence @ angle - shift), np.degrees(angle)


def dc_outage(case, output_mw, branches=(), generators=(), weights=None):
    """`dc_flow` with branches really removed, and lost output moved to the other units."""
    units, lost = case.generators, np.array(generators, dtype=int) - 1
    weights = np.array(units.max_mw if weights is None else weights) * units.in_service
    weights[lost] = 0
    output = output_mw + output_mw[lost].sum() * weights / weights.sum()
    output[lost] = 0
    at = case.buses.positions(units.bus)
    injection = np.bincount(at, output, len(case.buses)) - case.buses.load_mw
    return dc_flow(case.with_outage(branches), injection)


def across(case, angle_deg):
    """The angle of each branch's from bus less that of its to bus."""
    start, end = (case.buses.positions(b) for b in (case.branches.from_bus, case.branches.to_bus))
    return angle_deg[start] - angle_deg[end]


def renumbered(case, numbers):
    """The case with each bus given a new number."""
    new = np.vectorize(dict(zip(case.buses.number, numbers, strict=True)).get)
    table = case.branches
    return replace(
        case,
        buses=replace(case.buses, number=numbers),
        branches=replace(table, from_bus=new(table.from_bus), to_bus=new(table.to_bus)),
        generators=replace(case.generators, bus=new(case.generators.bus)),
    )


def awkward():
    """IEEE 14 with a phase shifter, a shunt load, an open line, an idle unit and odd numbers."""
    case = load_case("ieee14").with_branches(7, shift_deg=4).with_buses(9, shunt_mw=6)
    case = case.with_outage(branches=6, generators=4)
    return renumbered(case, np.random.default_rng(1).choice(5000, 14, replace=False) + 1)


def two_islands():
    """IEEE 14 and WECC 9 (buses 101 to 109) side by side, with a dead bus 110 on an open line."""
    first, second = load_case("ieee14"), load_case("wecc9")
    second = renumbered(second, second.buses.number + 100)
    both = replace(
        first,
        buses=first.buses.extended(second.buses).extended(type(first.buses)(number=[110])),
        branches=first.branches.extended(second.branches),
        generators=first.generators.extended(second.generators),
    )
    spur = type(first.branches)(from_bus=[109], to_bus=[110], reactance_pu=0.1, in_service=False)
    return replace(both, branches=both.branches.extended(spur))


def grid(name):
    """A bundled case, or one of the above."""
    return {"awkward": awkward, "islands": two_islands}.get(name, lambda: load_case(name))()
