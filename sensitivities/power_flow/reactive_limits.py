"""The AC power flow with units that give up their voltage set-point at a reactive limit."""

from dataclasses import replace

import numpy as np

from cases.arrays import Floats, Ints, Mask
from cases.case import Case
from cases.elements import LOAD_BUS, SLACK_BUS, VOLTAGE_BUS
from cases.errors import listing
from sensitivities.power_flow.newton import PowerFlow, solve_power_flow
from sensitivities.provider import OperatingPoint, PowerFlowError
from sensitivities.shares import slack_unit_shares

_TOLERANCE_MVAR = 1e-4
_MAX_RELEASES = 2  # a bus that keeps switching stays at its limit, so the search ends


def solve_with_reactive_limits(
    case: Case, shares: Floats | None = None, near: OperatingPoint | None = None
) -> PowerFlow:
    """Solve so that each plant holds its set-point within its limits, or stands at a limit.

    At its upper limit a plant's voltage is below the set-point, and at its lower limit above it.
    The units at a bus act as one plant. HVDC converters have no reactive limits.
    """
    topology, units = case.topology, case.generators
    shares = slack_unit_shares(case) if shares is None else shares
    flow = solve_power_flow(case, shares, near)
    set_point, plants = flow.equations.set_point_pu, flow.equations.held.copy()
    plants[np.r_[topology.link_from, topology.link_to][np.tile(topology.live_link, 2)]] = False
    low, high = topology.at_buses(units.min_mvar), topology.at_buses(units.max_mvar)
    side = np.zeros(len(case.buses), dtype=int)  # 1 at the upper limit, -1 at the lower
    releases = np.zeros_like(side)
    while True:
        mvar = reactive_output_mvar(flow)
        passed = (mvar > high + _TOLERANCE_MVAR).astype(int) - (mvar < low - _TOLERANCE_MVAR)
        passed *= plants & (side == 0)
        freed = (side * (flow.point.voltage_pu - set_point) > 1e-8) & (releases < _MAX_RELEASES)
        if not passed.any() and not freed.any():
            return flow
        side, releases = np.where(freed, 0, side + passed), releases + freed
        holding = np.isfinite(set_point) & (side == 0)
        flow = solve_power_flow(_at_limits(case, side, holding), shares, flow.point)


def reactive_output_mvar(flow: PowerFlow) -> Floats:
    """Mvar from the units at each bus."""
    case = flow.equations.case
    injected = flow.equations.circuit.buses.power(flow.voltage).imag * case.base_mva
    return (injected + case.buses.load_mvar) * case.topology.live_bus


def _at_limits(case: Case, side: Ints, holding: Mask) -> Case:
    """The case with fixed Mvar at the limited plants. A slack bus always holds its voltage, so
    where it is limited, another plant becomes the angle reference."""
    topology, units = case.topology, case.generators
    kind = np.where(side != 0, LOAD_BUS, case.buses.type)
    kind[holding & (kind == SLACK_BUS)] = VOLTAGE_BUS
    has_unit = topology.at_buses(np.ones(len(units))) > 0
    for island, slack in enumerate(topology.slack):
        able = np.flatnonzero(holding & has_unit & (topology.island == island))
        if not holding[slack] and not len(able):
            limited = case.buses.number[(side != 0) & (topology.island == island)]
            raise PowerFlowError(
                f"The AC power flow of {case.name} found no solution: every plant of an island "
                f"is at a reactive limit (bus {listing(limited)})."
            )
        kind[slack if holding[slack] else able[0]] = SLACK_BUS
    at = side[topology.generator_bus]
    mvar = np.select([at > 0, at < 0], [units.max_mvar, units.min_mvar], units.output_mvar)
    return replace(
        case, buses=replace(case.buses, type=kind), generators=replace(units, output_mvar=mvar)
    )
