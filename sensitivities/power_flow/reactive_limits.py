"""The AC power flow with units that give up their voltage set-point at a reactive limit."""

from dataclasses import replace

import numpy as np

from cases.arrays import Floats, Ints, Mask
from cases.case import Case, unvalidated_copy
from cases.elements import LOAD_BUS, SLACK_BUS, VOLTAGE_BUS
from cases.errors import listing
from sensitivities.power_flow.newton import PowerFlow, set_points, solve_power_flow
from sensitivities.provider import OperatingPoint, PowerFlowError
from sensitivities.shares import slack_unit_shares

_TOLERANCE_MVAR = 1e-4  # well above the power flow's own, so that rounding switches no plant
_TOLERANCE_PU = 1e-8  # of a voltage against its set-point
MAX_RELEASES = 2  # a bus that keeps switching stays at its limit, so the search ends


def solve_with_reactive_limits(
    case: Case,
    shares: Floats | None = None,
    near: OperatingPoint | None = None,
    pinned: Ints | None = None,
) -> PowerFlow:
    """Solve so that each plant holds its set-point within its limits, or stands at a limit.

    At its upper limit a plant's voltage is below the set-point, and at its lower limit above it.
    The units at a bus act as one plant. HVDC converters have no reactive limits.
    `pinned` is 1 or -1 at each bus whose plant must stay at its upper or lower limit.
    """
    topology = case.topology
    shares = slack_unit_shares(case) if shares is None else shares
    flow = solve_power_flow(case, shares, near)
    set_point, (low, high) = flow.equations.set_point_pu, mvar_range(case, topology.live_generator)
    side = np.zeros(len(case.buses), dtype=int)  # 1 at the upper limit, -1 at the lower
    releases = np.zeros_like(side)
    pinned = np.zeros_like(side) if pinned is None else pinned
    while True:
        mvar = reactive_output_mvar(flow)
        above = flow.point.voltage_pu - set_point
        switched = switched_sides(side, mvar, above, (low, high), releases < MAX_RELEASES)
        switched = np.where(pinned == 0, switched, pinned)
        if (switched == side).all():
            return flow
        releases += (switched == 0) * abs(side)
        beyond_mvar = np.where(side == 0, np.abs(mvar - mvar.clip(low, high)), 0)
        flow, side = _solve_switched(
            case, shares, flow.point, switched, beyond_mvar * (pinned == 0)
        )


def _solve_switched(
    case: Case, shares: Floats, near: OperatingPoint, side: Ints, beyond_mvar: Floats
) -> tuple[PowerFlow, Ints]:
    """The power flow with the plants on these sides, and the sides that it has.

    Many plants that switch at once can leave Newton's method too far from the solution. Then only
    the half that are most `beyond_mvar` their limits switch now, and so on down to one.
    """
    side = side.copy()
    has_set_point = np.isfinite(set_points(case, case.topology.live_generator))
    new = np.flatnonzero((side != 0) & (beyond_mvar > 0))
    new = new[np.argsort(-beyond_mvar[new], kind="stable")]
    while True:
        limited = _at_limits(case, side, has_set_point & (side == 0))
        try:
            return solve_power_flow(limited, shares, near), side
        except PowerFlowError as error:
            if not len(new):
                raise
            if len(new) == 1:
                raise PowerFlowError(
                    f"{error} The plant at bus {case.buses.number[new[0]]} holds its voltage only "
                    f"{beyond_mvar[new[0]]:,.0f} Mvar beyond its Mvar limits. Widen them, change "
                    "the voltage set-points, or leave out --reactive-limits."
                ) from None
        side[new[len(new) // 2 :]] = 0
        new = new[: len(new) // 2]


def mvar_range(case: Case, running: Mask) -> tuple[Floats, Floats]:
    """The least and most Mvar of the running units at each bus; no limit at an HVDC converter."""
    topology, units = case.topology, case.generators
    low = topology.at_buses(np.where(running, units.min_mvar, 0))
    high = topology.at_buses(np.where(running, units.max_mvar, 0))
    converters = np.r_[topology.link_from, topology.link_to][np.tile(topology.live_link, 2)]
    no_plant = np.r_[converters, np.flatnonzero(topology.at_buses(running.astype(float)) == 0)]
    low[no_plant], high[no_plant] = -np.inf, np.inf
    return low, high


def switched_sides(
    side: Ints, mvar: Floats, above_pu: Floats, limits: tuple[Floats, Floats], may_release: Mask
) -> Ints:
    """Where each plant stands next: 1 at its upper limit, -1 at its lower, 0 holding its voltage.

    `above_pu` is the voltage less the set-point, and NaN at a bus that has none.
    """
    low, high = limits
    passed = (mvar > high + _TOLERANCE_MVAR).astype(np.int8) - (mvar < low - _TOLERANCE_MVAR)
    freed = (side * above_pu > _TOLERANCE_PU) & may_release
    return np.where(side == 0, passed * np.isfinite(above_pu), side * ~freed)


def sides_of(flow: PowerFlow, case: Case) -> Ints:
    """Where each plant of a case stands in its solution, as `switched_sides` gives it."""
    running = case.topology.live_generator
    set_point, (low, high) = set_points(case, running), mvar_range(case, running)
    mvar = reactive_output_mvar(flow)
    limited = np.isfinite(set_point) & ~flow.equations.is_pv
    is_upper = np.where(
        low == high, flow.point.voltage_pu < set_point, np.abs(mvar - high) < np.abs(mvar - low)
    )
    return (np.where(is_upper, 1, -1) * limited).astype(np.int8)


def reactive_output_mvar(flow: PowerFlow) -> Floats:
    """Mvar from the units at each bus."""
    case = flow.equations.case
    injected = flow.equations.admittances.buses.power(flow.voltage).imag * case.base_mva
    return (injected + case.buses.load_mvar) * case.topology.live_bus


def _at_limits(case: Case, side: Ints, holding: Mask) -> Case:
    """The case with fixed Mvar at the limited plants. A slack bus always holds its voltage, so
    where it is limited, another plant becomes the angle reference."""
    topology, units = case.topology, case.generators
    kind = np.where(side != 0, LOAD_BUS, case.buses.type)
    kind[holding & (kind == SLACK_BUS)] = VOLTAGE_BUS
    has_unit = topology.at_buses(np.ones(len(units))) > 0
    slacks = topology.slack.copy()
    for island, slack in enumerate(topology.slack):
        able = np.flatnonzero(holding & has_unit & (topology.island == island))
        if not holding[slack] and not len(able):
            limited = case.buses.number[(side != 0) & (topology.island == island)]
            raise PowerFlowError(
                f"The AC power flow of {case.name} found no solution: every plant of an island "
                f"is at a reactive limit (bus {listing(limited)})."
            )
        slacks[island] = slack if holding[slack] else able[0]
    kind[slacks] = SLACK_BUS
    at = side[topology.generator_bus]
    mvar = np.select([at > 0, at < 0], [units.max_mvar, units.min_mvar], units.output_mvar)
    return unvalidated_copy(
        case,
        replace(topology, slack=slacks),
        buses=replace(case.buses, type=kind),
        generators=replace(units, output_mvar=mvar),
    )
