"""Newton's AC power flow, with a single or a distributed slack in each island."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases.arrays import Floats, Ints, Mask, Sparse, selector
from cases.case import Case
from cases.elements import SLACK_BUS, VOLTAGE_BUS
from cases.errors import listing
from sensitivities.power_flow.admittance import Phasors, admittances_of
from sensitivities.power_flow.block_solve import factorise
from sensitivities.power_flow.dc import TIE_REACTANCE_PU, linearise_dc
from sensitivities.power_flow.jacobian_layout import JacobianLayout, layout_for
from sensitivities.provider import OperatingPoint, PowerFlowError
from sensitivities.shares import bus_shares, slack_unit_shares

_TOLERANCE_PU = 1e-9  # 1e-7 MW on 100 MVA, which is what HiGHS holds its rows to
_ROUNDING = 4e-15  # of a bus's admittances: about twenty times a double's precision
_MAX_STEPS = 40  # a solvable case takes under ten, and more only near voltage collapse
_STEP_LENGTHS = (1, 0.5, 0.25, 0.1, 0.03)  # the first that lowers the mismatch is taken
_FAST_FALL = 0.03  # while each step leaves less of the mismatch than this, the Jacobian will do
LOWEST_VOLTAGE_PU = 0.3  # below this, Newton has found the collapsed branch of the solution


class Equations:
    """The mismatch equations that are solved, and the state that they are solved for.

    `unknown` indexes [angles, magnitudes] and [P, Q] alike: the angle and P of each live bus but
    the slacks, then the magnitude and Q of each bus that does not hold its voltage.
    """

    def __init__(self, case: Case) -> None:
        self.case, self.admittances = case, admittances_of(case)
        topology, units = case.topology, case.generators
        self.set_point_pu = set_points(case, topology.live_generator)
        self.is_pv: Mask = np.isfinite(self.set_point_pu)
        has_angle = topology.live_bus.copy()
        has_angle[topology.slack] = False
        self.unknown: Ints = np.flatnonzero(np.r_[has_angle, topology.live_bus & ~self.is_pv])
        self.angle_count = int(has_angle.sum())
        reactive = topology.at_buses(units.output_mvar) - case.buses.load_mvar
        self.scheduled = (case.injection_mw() + 1j * reactive) / case.base_mva
        # Rounding in a bus's own sum of currents limits how small its mismatch can get.
        rounding = _ROUNDING * self.admittances.size_at_bus
        self.tolerance_pu = np.tile(_TOLERANCE_PU + rounding, 2)

    def jacobian(self, voltage: Phasors) -> Sparse:
        """d[P, Q] of every bus by the unknowns: (2 * buses, unknowns)."""
        layout = self.layout
        return layout.every_bus.filled(layout.nodal_values(voltage))

    @property
    def layout(self) -> JacobianLayout:
        """Where the derivatives by the unknowns stand."""
        return layout_for(self.admittances, self.unknown, self.case.topology.slack)


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """A solved AC power flow."""

    equations: Equations
    voltage: Phasors  # 1 at a de-energised bus
    point: OperatingPoint

    @property
    def flows_mva(self) -> Phasors:
        """MW + j Mvar into the from end of each branch, and then into each to end."""
        circuit = self.equations.admittances
        both = np.r_[circuit.from_ends.power(self.voltage), circuit.to_ends.power(self.voltage)]
        return both * self.equations.case.base_mva


def solve_power_flow(
    case: Case, shares: Floats | None = None, near: OperatingPoint | None = None
) -> PowerFlow:
    """Solve at the case's dispatch, with voltage set-points held and no reactive limits.

    Each unit takes its share of the imbalance; without `shares` the file's slack takes it all.
    Newton starts from `near` or the case's own voltages, and failing that from the DC angles.
    """
    equations, topology = Equations(case), case.topology
    shares = slack_unit_shares(case) if shares is None else shares
    slack = bus_shares(case, topology.at_buses(shares))
    start = near or case.buses
    across = np.radians(topology.incidence @ start.angle_deg - case.branches.shift_deg)
    if (np.cos(across[topology.live_branch]) < 0.5).any():
        # A flat start across a 150-degree vector group can lead Newton to a false solution.
        start = linearise_dc(case, shares).point
    try:
        angle, magnitude = _newton(equations, slack, start.angle_deg, start.voltage_pu)
    except PowerFlowError:
        flat = linearise_dc(case, shares).point
        angle, magnitude = _newton(equations, slack, flat.angle_deg, _unloaded_voltage(equations))

    voltage, circuit = magnitude * np.exp(1j * angle), equations.admittances
    injection_mw = circuit.buses.power(voltage).real * case.base_mva
    taken_up = topology.island_sum(injection_mw - case.injection_mw())[topology.generator_bus]
    point = OperatingPoint(
        injection_mw=injection_mw,
        shunt_mw=case.buses.shunt_mw * magnitude**2 * topology.live_bus,
        output_mw=(case.generators.output_mw + taken_up * shares) * topology.live_generator,
        from_mw=circuit.from_ends.power(voltage).real * case.base_mva,
        to_mw=circuit.to_ends.power(voltage).real * case.base_mva,
        angle_deg=np.degrees(angle) * topology.live_bus,
        voltage_pu=magnitude * topology.live_bus,
    )
    return PowerFlow(equations, voltage, point)


def set_points(case: Case, running: Mask) -> Floats:
    """The voltage that each bus holds while these units run, or NaN.

    The last unit at a bus decides, as in MATPOWER.
    """
    topology, links = case.topology, case.links
    held = np.full(len(case.buses), np.nan)
    held[topology.link_from[topology.live_link]] = links.from_voltage_pu[topology.live_link]
    held[topology.link_to[topology.live_link]] = links.to_voltage_pu[topology.live_link]
    regulating = np.isin(case.buses.type, (VOLTAGE_BUS, SLACK_BUS))
    regulating[topology.slack] = True
    units = running & regulating[topology.generator_bus]
    held[topology.generator_bus[units]] = case.generators.voltage_pu[units]
    # Where every unit is off, the slack bus stands in, as a converter would.
    unheld = topology.slack[topology.membership @ np.isfinite(held) == 0]
    held[unheld] = 1.0
    return held


def _unloaded_voltage(equations: Equations) -> Floats:
    """Magnitudes that follow the set-points and taps: they minimise sum(|y| (Vf / tap - Vt)^2).

    From 1 p.u. everywhere, a tie beside a set-point or a tap would start with a huge current.
    """
    topology, branches = equations.case.topology, equations.case.branches
    voltage = np.nan_to_num(equations.set_point_pu)
    free = np.flatnonzero(topology.live_bus & ~equations.is_pv)
    turns, buses = np.where(branches.tap == 0, 1.0, branches.tap), len(voltage)
    drop = selector(topology.branch_from, buses, 1 / turns) - selector(topology.branch_to, buses)
    impedance = np.hypot(branches.resistance_pu, branches.reactance_pu).clip(TIE_REACTANCE_PU)
    rows = sparse.csr_array(drop.T @ sparse.diags_array(topology.live_branch / impedance) @ drop)[
        free
    ]
    if len(free):
        voltage[free] = factorise(rows[:, free]).solve(-(rows @ voltage))
    return voltage


def _newton(
    equations: Equations, slack: Floats, angle_deg: Floats, voltage_pu: Floats
) -> tuple[Floats, Floats]:
    """Angles and magnitudes at which P = scheduled + slack * (the island's imbalance)."""
    case, unknown = equations.case, equations.unknown
    topology, buses = case.topology, len(case.buses)
    magnitude = np.where(voltage_pu > LOWEST_VOLTAGE_PU, voltage_pu, 1.0)
    magnitude = np.where(equations.is_pv, equations.set_point_pu, magnitude)
    state = np.r_[np.radians(np.nan_to_num(angle_deg)), magnitude]
    solved = np.r_[unknown, topology.slack]
    island = np.tile(topology.island, 2)[unknown]
    pushed = np.r_[slack, np.zeros(buses)]

    def mismatch(state: Floats) -> Floats:
        voltage = state[buses:] * np.exp(1j * state[:buses])
        gap = equations.scheduled - equations.admittances.buses.power(voltage)
        return np.r_[gap.real - slack * topology.island_sum(gap.real), gap.imag]

    gap, layout, is_stale = mismatch(state), equations.layout, True
    for _ in range(_MAX_STEPS):
        if (np.abs(gap) <= equations.tolerance_pu)[solved].all():
            if state[buses:].min() > LOWEST_VOLTAGE_PU:
                return state[:buses], state[buses:]
            break
        is_fresh = is_stale
        if is_stale:
            values = layout.nodal_values(state[buses:] * np.exp(1j * state[:buses]))
            try:
                factors = layout.factorised(values)
            except RuntimeError:
                break
            at_slack = layout.slack_buses.filled(values)
        both = factors.solve(np.array([gap[unknown], pushed[unknown]]).T)
        # The slack buses' own P equations decide how much each island's slack must move.
        seen = at_slack @ both
        moved = (gap[topology.slack] - seen[:, 0]) / (seen[:, 1] - slack[topology.slack])
        step = np.zeros(2 * buses)
        step[unknown] = both[:, 0] + both[:, 1] * moved[island]
        for length in _STEP_LENGTHS:
            trial = mismatch(state + length * step)
            left = np.linalg.norm(trial[solved]) / np.linalg.norm(gap[solved])
            if left < 1:
                state, gap = state + length * step, trial
                break
        if is_fresh and not left < 1:
            break
        is_stale = not left < _FAST_FALL

    worst = solved[np.argmax(np.abs(gap[solved]))]
    weakest = np.argmin(state[buses:])
    raise PowerFlowError(
        f"The AC power flow of {case.name} found no solution: "
        f"{abs(gap[worst]) * case.base_mva:,.1f} {'MW' if worst < buses else 'Mvar'} stay "
        f"unbalanced at bus {case.buses.number[worst % buses]}, and bus "
        f"{case.buses.number[weakest]} is down to {state[buses + weakest]:.2f} p.u."
        + _bus_type_hint(equations)
    )


def _bus_type_hint(equations: Equations) -> str:
    """A sentence for a case whose bus types were probably left out, after a space."""
    case = equations.case
    plants = case.topology.live_generator & (case.generators.max_mw > 0)
    unheld = plants & ~equations.is_pv[case.topology.generator_bus]
    if not unheld.any() or (case.buses.type == VOLTAGE_BUS).any():
        return ""
    return (
        f" The units at bus {listing(np.unique(case.generators.bus[unheld]), 3)} hold no voltage, "
        "because no bus has type 2 (PV); give their buses that type."
    )
