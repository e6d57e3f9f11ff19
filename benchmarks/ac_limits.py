"""AC limits of a clearing, checked in PYPOWER's power flow with each element really removed.

python -m benchmarks.ac_limits [CASE ...]
"""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from pypower.api import ppoption, runpf

import gridclear as gc
from cases.arrays import Floats
from cases.formats.matpower.writing import case_struct
from contingency.limits import emergency_limits_mw, normal_limits_mw
from contingency.outage_list import list_outages

CASES = [f"pglib_opf_case{name}" for name in ("5_pjm", "14_ieee", "30_ieee", "39_epri", "118_ieee")]
SECURITY = {"security": "lines", "emergency_factor": 1.6, "angle_bounds": False}
_MAX_SOLVES = 60
_FREE_SOLVES = 30  # after these a plant stays at its limit, so that the switching ends


@dataclass(frozen=True)
class Flow:
    """PYPOWER's solution."""

    mw: Floats  # of each branch, at the end that carries more
    mva: Floats
    plant_mvar: Floats  # by bus
    voltage_pu: Floats
    angle_deg: Floats


def pypower_flow(
    case: gc.Case, reactive_limits: bool = False, lost_mw: float = 0.0, by_slack: bool = False
) -> Flow | None:
    """The power flow of one island. The units share `lost_mw` by Pmax, and the losses likewise,
    unless these are made up `by_slack`.

    PYPOWER has one slack and never releases a plant from its limit, so both are loops around it.
    """
    struct, units, topology = case_struct(case), case.generators, case.topology
    tables: Any = {name: np.array(struct[name], dtype=float) for name in ("bus", "gen", "branch")}
    bus, gen, at = tables["bus"], tables["gen"], topology.generator_bus
    gen[:, 3:5] = gen[:, 3:5].clip(-9999, 9999)
    shares = units.max_mw.clip(0) * units.in_service
    gen[:, 1] += lost_mw * shares / shares.sum()
    if by_slack and (at_slack := shares * (bus[at, 1] == 3)).any():
        shares = at_slack
    plant = (bus[:, 1] > 1) & (topology.at_buses(np.ones(len(units))) > 0)
    low, high = topology.at_buses(gen[:, 4]), topology.at_buses(gen[:, 3])
    set_point, side = np.zeros((2, len(bus)))
    set_point[at[units.in_service]] = units.voltage_pu[units.in_service]
    for count in range(_MAX_SOLVES):
        if not len(holding := np.flatnonzero(plant & (side == 0))):
            return None
        bus[:, 1] = 1
        bus[holding, 1], bus[holding[np.argmax(topology.at_buses(shares)[holding])], 1] = 2, 3
        gen[:, 2] = np.select([side[at] > 0, side[at] < 0], gen[:, 3:5].T, units.output_mvar)
        data = {"version": "2", "baseMVA": case.base_mva, **tables}
        with np.errstate(all="ignore"):
            solved, success = runpf(data, ppoption(VERBOSE=0, OUT_ALL=0, PF_MAX_IT=20))
        if not success:
            return None
        bus[:, 7:9] = solved["bus"][:, 7:9]
        ends = solved["branch"][:, 13:17].reshape(-1, 2, 2) @ [1, 1j]
        mvar = bus[:, 3] - bus[:, 5] * bus[:, 7] ** 2
        np.add.at(mvar, np.c_[topology.branch_from, topology.branch_to], ends.imag)
        imbalance = (solved["gen"][:, 1] - gen[:, 1]) @ units.in_service
        gen[:, 1] += imbalance * shares / shares.sum()
        if abs(imbalance) > 1e-3:
            continue
        passed = plant * ((mvar > high + 1e-3) * 1 - (mvar < low - 1e-3)) * reactive_limits
        freed = (side * (bus[:, 7] - set_point) > 1e-6) & (count < _FREE_SOLVES)
        before, side = side, np.where(side == 0, passed, side * ~freed)
        if (side == before).all():
            return Flow(abs(ends.real).max(1), abs(ends).max(1), mvar * plant, *bus[:, 7:9].T)
    return None


def intact_excess(result: gc.Result, interval: Any = None) -> tuple[float, float]:
    """The worst share of an MVA rating, and the most Mvar, beyond limits and what is reported."""
    one = result if interval is None else result.at(interval)
    case = one.cleared_case()
    flow, units, at_buses = pypower_flow(case), case.generators, case.topology.at_buses
    assert flow is not None
    reported = np.zeros(len(case.branches))
    rows = one.constraints.query("kind == 'flow'")
    np.maximum.at(reported, rows.monitored.to_numpy(int) - 1, rows.violation.to_numpy())
    mvar, plants = flow.plant_mvar, flow.plant_mvar != 0
    beyond = np.abs(mvar - mvar.clip(at_buses(units.min_mvar), at_buses(units.max_mvar)))[plants]
    return float(np.max((flow.mva - reported) / normal_limits_mw(case)) - 1), float(beyond.max())


def outage_excess(
    result: gc.Result, interval: Any = None, *, by_slack: bool
) -> tuple[float, int, int]:
    """The worst share of a post-outage limit beyond it and its own pair's reported violation.

    Then how many outages were solved, and how many that the result calls secure were not.
    """
    one = result if interval is None else result.at(interval)
    settings, case = one.settings, one.cleared_case()
    case = case.with_generators(voltage_pu=one.case.generators.voltage_pu)
    limits = emergency_limits_mw(case, settings["emergency_factor"])
    listed = settings["contingencies"] and [gc.Contingency(**c) for c in settings["contingencies"]]
    left_out = set(zip(one.skipped.kind, one.skipped.outage, strict=True))
    worst, solved, unsolved = -1.0, 0, 0
    for group in list_outages(case, settings["security"], listed).groups:
        of_kind = one.constraints[one.constraints.kind == group.kind]
        each = zip(group.labels, group.outages.branches, group.outages.generators, strict=True)
        for label, branches, units in each:
            if (group.kind, label) in left_out:
                continue
            after, lost_mw = case.with_outage(branches + 1, units + 1), case.generators.output_mw
            flow = pypower_flow(after, settings["reactive_limits"], lost_mw[units].sum(), by_slack)
            if flow is None:
                unsolved += 1
                continue
            rows, value = of_kind[of_kind.outage == label], getattr(flow, settings["ratings"])
            value[rows.monitored.to_numpy(int) - 1] -= rows.violation.to_numpy()
            worst, solved = max(worst, np.max(value / limits) - 1), solved + 1
    return float(worst), solved, unsolved


def main(names: list[str]) -> None:
    """Print a row of the table for each case."""
    print("| Case | MVA | Mvar | First order | --ac-security | With MVA and Mvar limits too |")
    print("|---|---|---|---|---|---|")
    in_ac = {"ratings": "mva", "reactive_limits": True}
    for name in names:
        share, mvar = intact_excess(gc.clear(name, security="none", **in_ac))
        cells = [name, f"{share:+.3%}", f"{mvar:.3f}"]
        for options in ({}, {"ac_security": True}, {"ac_security": True, **in_ac}):
            result = gc.clear(name, **SECURITY, **options)
            shared, solved, unsolved = outage_excess(result, by_slack=False)
            by_slack = outage_excess(result, by_slack=True)[0]
            violated = int((result.constraints.violation > 0).sum())
            cell = f"{shared:+.2%} / {by_slack:+.2%} in {solved} outages, {violated} reported"
            cells.append(cell + (f", {unsolved} unsolved by PYPOWER" if unsolved else ""))
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or CASES)
