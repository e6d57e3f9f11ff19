"""The AC outage of every branch, timed beside lightsim2grid.

python -m benchmarks.ac_outages [--every N] [CASE ...]

Each tool is given the case, and times the intact power flow, the outages and their flows, on every
core, to 1e-8 p.u., with the file's slack and no reactive limits. lightsim2grid is tried with each
of its KLU methods on a sample, and runs with the fastest that solves as many as any other.
"""

import argparse
import os
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_matpower

from cases.arrays import Floats, Ints
from cases.case import Case
from cases.elements import LOAD_BUS, VOLTAGE_BUS
from cases.formats.matpower.writing import case_struct
from cases.loading import load_case
from contingency.ac_outages import AcOutageSolver
from sensitivities.compensation import Outages
from sensitivities.power_flow.outage_equations import TOLERANCE_PU
from sensitivities.shares import slack_unit_shares

CASES = ["case1354pegase", "case6470rte", "case9241pegase"]
_METHODS = {"NRSing_KLU": 10, "NR_KLU": 10, "FDPF_XB_KLU": 100, "FDPF_BX_KLU": 100}  # most steps
_SAMPLE = 60  # outages on which the methods are tried
_COMPARED = 300  # branches whose flows are kept from each outage
_CHUNK = 1000  # outages in one call of lightsim2grid, which holds all their flows at once


class Timed(NamedTuple):
    """Seconds, and the from-end MW: (outages, compared branches), NaN where not solved."""

    wall: float
    cpu: float
    mw: Floats

    @property
    def solved(self) -> int:
        """How many outages have a solution."""
        return int(np.isfinite(self.mw[:, 0]).sum())


def timed(run: Callable[[], Floats]) -> Timed:
    """Run it once."""
    wall, cpu = time.perf_counter(), time.process_time()
    mw = run()
    return Timed(time.perf_counter() - wall, time.process_time() - cpu, mw)


def with_gridclear(case: Case, lost: Ints, compared: Ints) -> Timed:
    """Our solver."""

    def run() -> Floats:
        solver = AcOutageSolver(case, pickup=slack_unit_shares(case))
        blocks = solver.map(Outages.of_branches(lost), lambda _, b: b.from_mva[compared].real.T)
        return np.vstack(blocks)

    return timed(run)


def with_lightsim(case: Case, lost: Ints, compared: Ints, method: str) -> Timed:
    """lightsim2grid, which lists the lines and then the transformers. Reading is not timed."""
    struct = case_struct(case)
    tables: Any = {name: np.array(struct[name], dtype=float) for name in ("bus", "gen", "branch")}
    with warnings.catch_warnings(action="ignore"):  # that it reads phase shifters as MATPOWER does
        grid = init_from_matpower({"baseMVA": case.base_mva, **tables})
    grid.change_algorithm(getattr(AlgorithmType, method))  # which also prepares it for FDPF
    is_transformer = (case.branches.tap != 0) | (case.branches.shift_deg != 0)
    place = np.argsort(np.argsort(is_transformer, kind="stable"))
    start = case.buses.voltage_pu * np.exp(1j * np.radians(case.buses.angle_deg))
    tolerance_mva = TOLERANCE_PU * case.base_mva

    def run() -> Floats:
        intact, mw = grid.ac_pf(start, 100, tolerance_mva), np.zeros((len(lost), len(compared)))
        if not len(intact):  # this method does not solve the intact network
            return mw * np.nan
        in_its_order = np.argsort(place[lost])
        for some in np.array_split(in_its_order, len(lost) // _CHUNK + 1):
            analysis = ContingencyAnalysisCPP(grid)
            analysis.change_algorithm(getattr(AlgorithmType, method))
            analysis.nb_thread = os.cpu_count()
            analysis.add_multiple_n1(place[lost[some]].tolist())
            analysis.compute(intact, _METHODS[method], tolerance_mva)
            flows = analysis.compute_power_flows()[:, place[compared]]
            mw[some] = np.where(analysis.get_voltages().any(axis=1)[:, None], flows, np.nan)
        return mw

    return timed(run)


def _with_every_plant_regulating(case: Case) -> Case:
    """lightsim2grid holds the voltage at a unit's bus whatever its type, so both are told to."""
    buses = case.topology.generator_bus[case.topology.live_generator]
    load_buses = np.unique(buses[case.buses.type[buses] == LOAD_BUS])
    return case.with_buses(case.buses.number[load_buses], type=VOLTAGE_BUS)


def main() -> None:
    """Print a row of the table for each case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--every", type=int, default=1, help="take only every Nth outage")
    asked = parser.parse_args()
    print("Milliseconds an outage, wall / CPU, and how many were solved.")
    print("| Case | Outages | gridclear | lightsim2grid | Speed-up | Largest difference, MW |")
    print("|---|---|---|---|---|---|")
    for name in asked.cases:
        case = _with_every_plant_regulating(load_case(name))
        lost = np.flatnonzero(case.topology.live_branch & ~case.topology.bridge)[:: asked.every]
        compared = np.arange(0, len(case.branches), len(case.branches) // _COMPARED + 1)
        sample = lost[:: len(lost) // _SAMPLE + 1]
        tried = {method: with_lightsim(case, sample, compared, method) for method in _METHODS}
        method = min(tried, key=lambda each: (-tried[each].solved, tried[each].cpu))
        ours = with_gridclear(case, lost, compared)
        theirs = with_lightsim(case, lost, compared, method)
        first, second = (
            f"{1e3 * each.wall / len(lost):.2f} / {1e3 * each.cpu / len(lost):.2f}, {each.solved:,}"
            for each in (ours, theirs)
        )
        print(
            f"| {name} | {len(lost):,} | {first} | {second} ({method}) | "
            f"{theirs.wall / ours.wall:.1f} / {theirs.cpu / ours.cpu:.1f} | "
            f"{np.nanmax(np.abs(ours.mw - theirs.mw)):.1g} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
