"""A full AC power flow of each outage in a list, on every core.

The other units make up a lost unit's output, and the change in losses, by their participation
factors. Loads, voltage set-points, taps and HVDC flows stay as they are.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from cases.arrays import Floats, Ints, Mask, Objects
from cases.case import Case, unvalidated_copy
from contingency.outage_list import NO_PICKUP, SPLITS
from sensitivities.blockwise import map_blocks
from sensitivities.compensation import Outages
from sensitivities.power_flow.admittance import Phasors, Terminals
from sensitivities.power_flow.newton import PowerFlow, solve_power_flow
from sensitivities.power_flow.outage_equations import LostElements, OutageEquations
from sensitivities.power_flow.outage_iteration import solve_outages
from sensitivities.power_flow.reactive_limits import solve_with_reactive_limits
from sensitivities.provider import OperatingPoint, PowerFlowError
from sensitivities.shares import slack_unit_shares, unit_shares

T = TypeVar("T")
SOLVED = "solved"
NO_SOLUTION = "no AC solution"
_NOTHING = LostElements(np.zeros(0, dtype=int), np.zeros(0, dtype=int))
# Outages in a block: enough to spread Python's overhead, and few enough to stay in the cache.
_BLOCK_ENTRIES, _MIN_BLOCK, _MAX_BLOCK = 250_000, 48, 256


@dataclass(frozen=True, eq=False)
class PostOutage:
    """The grid after each outage, a column each. A column that is not solved holds NaN.

    Angles are measured with each island's slack bus where it is in the intact network.
    """

    intact: PowerFlow
    outages: Sequence[LostElements]
    status: Objects  # SOLVED, or why not: SPLITS, NO_PICKUP or NO_SOLUTION
    voltage: Phasors  # (buses, outages); 1 at a de-energised bus
    output_mw: Floats  # (generators, outages)

    @property
    def solved(self) -> Mask:
        """Which outages have a solution."""
        return self.status == SOLVED

    @cached_property
    def voltage_pu(self) -> Floats:
        """The magnitudes, and 0 at a de-energised bus: (buses, outages)."""
        return np.abs(self.voltage) * self.intact.equations.case.topology.live_bus[:, None]

    @cached_property
    def angle_deg(self) -> Floats:
        """The angles, each within half a turn of the intact network's: (buses, outages)."""
        return self._angles_deg(self.voltage, np.arange(len(self.voltage))[:, None])

    @cached_property
    def from_mva(self) -> Phasors:
        """MW + j Mvar into each branch at its from end: (branches, outages)."""
        return self._power(self.intact.equations.admittances.from_ends)

    @cached_property
    def to_mva(self) -> Phasors:
        """MW + j Mvar into each branch at its to end: (branches, outages)."""
        return self._power(self.intact.equations.admittances.to_ends)

    def across_deg(self, branches: Ints) -> Floats:
        """The angle across branch i after outage i: its from bus less its to bus."""
        topology, each = self.intact.equations.case.topology, np.arange(len(branches))
        start, end = topology.branch_from[branches], topology.branch_to[branches]
        start_deg, end_deg = (self._angles_deg(self.voltage[at, each], at) for at in (start, end))
        return start_deg - end_deg

    def point(self, outage: int) -> OperatingPoint | None:
        """The operating point after one outage, if it has one."""
        if self.status[outage] != SOLVED:
            return None
        case, before = self.intact.equations.case, self.intact.point
        moved_mw = case.topology.at_buses(self.output_mw[:, outage] - before.output_mw)
        return OperatingPoint(
            injection_mw=before.injection_mw + moved_mw,
            shunt_mw=case.buses.shunt_mw * self.voltage_pu[:, outage] ** 2,
            output_mw=self.output_mw[:, outage],
            from_mw=self.from_mva[:, outage].real,
            to_mw=self.to_mva[:, outage].real,
            angle_deg=self.angle_deg[:, outage],
            voltage_pu=self.voltage_pu[:, outage],
        )

    def _angles_deg(self, voltage: Phasors, buses: Ints) -> Floats:
        moved = np.angle(voltage * self.intact.voltage[buses].conj(), deg=True)
        live = self.intact.equations.case.topology.live_bus[buses]
        return self.intact.point.angle_deg[buses] + moved * live

    def _power(self, ends: Terminals) -> Phasors:
        power = ends.power(self.voltage)
        power *= self.intact.equations.case.base_mva
        for column, outage in enumerate(self.outages):
            power[outage.branches, column] = 0
        power[:, ~self.solved] = complex(np.nan, np.nan)
        return power


def solve_ac_outages(
    case: Case,
    outages: Sequence[LostElements] | Outages,
    *,
    pickup: Floats | None = None,
    reactive_limits: bool = False,
    near: OperatingPoint | None = None,
) -> PostOutage:
    """Flows, angles and voltages after each outage, from the case's own dispatch.

    `pickup` weights the units, by default by Pmax. `near` is a point to start the intact power
    flow from; PowerFlowError if that has no solution. The result is dense, so take a long list on
    a large grid through `AcOutageSolver.map`.
    """
    solver = AcOutageSolver(case, pickup=pickup, reactive_limits=reactive_limits, near=near)
    blocks = solver.map(outages, lambda _, block: block)
    if not blocks:
        voltage = np.zeros((len(case.buses), 0), complex)
        output_mw = np.zeros((len(case.generators), 0))
        return PostOutage(solver.intact, [], np.zeros(0, object), voltage, output_mw)
    return PostOutage(
        solver.intact,
        [outage for block in blocks for outage in block.outages],
        np.concatenate([block.status for block in blocks]),
        np.hstack([block.voltage for block in blocks]),
        np.hstack([block.output_mw for block in blocks]),
    )


class AcOutageSolver:
    """The intact power flow of a case, from which any outage is solved. See `solve_ac_outages`.

    `intact` is that power flow, if it is at hand. With `losses_by_slack`, the slack bus makes up
    the change in losses, and `pickup` is only for a lost unit.
    """

    def __init__(
        self,
        case: Case,
        *,
        pickup: Floats | None = None,
        reactive_limits: bool = False,
        near: OperatingPoint | None = None,
        intact: PowerFlow | None = None,
        losses_by_slack: bool = False,
    ) -> None:
        self.case, self._reactive_limits = case, reactive_limits
        self._pickup = unit_shares(case, pickup)
        self._newton = solve_with_reactive_limits if reactive_limits else solve_power_flow
        self.intact = intact or self._newton(case, self._pickup, near)
        balancing = slack_unit_shares(case) if losses_by_slack else self._pickup
        try:
            self._equations = OutageEquations(case, self.intact, self._pickup, balancing)
        except RuntimeError:
            raise PowerFlowError(
                f"The AC power flow of {case.name} is at the point of voltage collapse."
            ) from None

    def map(
        self, outages: Sequence[LostElements] | Outages, read: Callable[[slice, PostOutage], T]
    ) -> list[T]:
        """`read(which outages, their solutions)` for each block, in order, from several threads."""
        if isinstance(outages, Outages):
            outages = list(map(LostElements, outages.branches, outages.generators))
        size = int(np.clip(_BLOCK_ENTRIES // len(self.case.buses), _MIN_BLOCK, _MAX_BLOCK))
        count = len(outages)
        blocks = [slice(start, min(start + size, count)) for start in range(0, count, size)]
        return map_blocks(lambda b: read(b, self.solve(outages[b])), blocks, "Solving AC outages")

    def outage_angles_deg(self, branches: Ints) -> Floats:
        """The angle across each of these branches once it is lost; NaN with no solution."""
        outages = Outages.of_branches(branches)
        blocks = self.map(outages, lambda which, after: after.across_deg(branches[which]))
        return np.concatenate([np.zeros(0), *blocks])

    def solve(self, outages: Sequence[LostElements]) -> PostOutage:
        """Solve one block of outages. Elements that are out of service already are passed over."""
        topology = self.case.topology
        outages = [
            LostElements(
                _live(branches, topology.live_branch), _live(units, topology.live_generator)
            )
            for branches, units in outages
        ]
        status = np.array([self._obstacle(outage) or SOLVED for outage in outages], dtype=object)
        is_tried = status == SOLVED
        # One that cannot be tried keeps its column, as the intact network.
        voltage, output_mw, converged = self._solve_by_compensation(
            [outage if tried else _NOTHING for outage, tried in zip(outages, is_tried, strict=True)]
        )
        for column in np.flatnonzero(is_tried & ~converged):
            if (found := self._solve_by_newton(outages[column])) is None:
                status[column] = NO_SOLUTION
            else:
                voltage[:, column], output_mw[:, column] = found
        voltage[:, status != SOLVED] = output_mw[:, status != SOLVED] = np.nan
        return PostOutage(self.intact, outages, status, voltage, output_mw)

    def _obstacle(self, outage: LostElements) -> str:
        """Why an outage cannot be solved, or nothing."""
        topology = self.case.topology
        if topology.splits(outage.branches):
            return SPLITS
        if len(outage.generators):
            left = np.delete(self._pickup, outage.generators)
            island = topology.island[topology.generator_bus]
            picking_up = np.delete(island, outage.generators)[left > 0]
            if not np.isin(island[outage.generators], picking_up).all():
                return NO_PICKUP
        return ""

    def _solve_by_compensation(self, outages: list[LostElements]) -> tuple[Phasors, Floats, Mask]:
        """Voltages, outputs in MW, and which outages converged."""
        case, topology, equations = self.case, self.case.topology, self._equations
        opened = np.full((len(outages), max(len(outage.branches) for outage in outages)), -1)
        for row, outage in zip(opened, outages, strict=True):
            row[: len(outage.branches)] = outage.branches
        schedule = equations.schedule(outages)
        state, converged = solve_outages(equations, opened, schedule, self._reactive_limits)
        imbalance_mw = (
            state[topology.slack[topology.island[topology.generator_bus]]] * case.base_mva
        )
        scheduled_mw, shares = equations.outputs_without(_NOTHING.generators)
        output_mw = scheduled_mw[:, None] + shares[:, None] * imbalance_mw
        for column, outage in enumerate(outages):
            if len(outage.generators):
                scheduled_mw, shares = equations.outputs_without(outage.generators)
                output_mw[:, column] = scheduled_mw + shares * imbalance_mw[:, column]
        return equations.voltages(state), output_mw, converged

    def _solve_by_newton(self, outage: LostElements) -> tuple[Phasors, Floats] | None:
        """The same by Newton's method on the changed case, for the few that need it."""
        case, before = self.case, self.intact.point
        output_mw, shares = self._equations.outputs_without(outage.generators)
        after = case.with_outage(outage.branches + 1, outage.generators + 1)
        after = unvalidated_copy(after, generators=replace(after.generators, output_mw=output_mw))
        try:
            flow = self._newton(after, shares, before)
        except PowerFlowError:
            return None
        slack = case.topology.slack[case.topology.island]
        turn = np.radians(before.angle_deg - flow.point.angle_deg)[slack] * case.topology.live_bus
        return flow.voltage * np.exp(1j * turn), flow.point.output_mw


def _live(positions: Ints, is_live: Mask) -> Ints:
    return np.array([at for at in dict.fromkeys(positions) if is_live[at]], dtype=int)
