"""Factors from the AC power flow's Jacobian."""

from dataclasses import dataclass, field

import numpy as np

from cases.arrays import Floats, selector, weighted_rows
from cases.case import Case
from sensitivities.power_flow.jacobian_matrix import JacobianMatrix, refusing_singular
from sensitivities.power_flow.newton import PowerFlow, solve_power_flow
from sensitivities.power_flow.reactive_limits import solve_with_reactive_limits
from sensitivities.provider import Linearisation, OperatingPoint
from sensitivities.shares import unit_shares


@dataclass(frozen=True)
class AC:
    """The provider "ac": factors from the Jacobian of the AC power flow.

    It gives loss factors, ISFs at both ends and angle factors, with voltage set-points held. A
    clearing linearises it again until the dispatch converges.

    Parameters
    ----------
    reactive_limits
        Whether a plant that reaches a Mvar limit stays there and gives up its voltage.
    """

    reactive_limits: bool = field(default=False, kw_only=True)

    default_rounds = None
    follows_case = True

    def linearise(self, case: Case) -> Linearisation:
        """Linearise at the case's own AC power flow, which its slack bus balances.

        Parameters
        ----------
        case
            The grid, with its present outputs and loads.

        Returns
        -------
        Linearisation
            The operating point and the first derivatives there.

        Raises
        ------
        SolveError
            If the power flow has no solution.
        """
        return linearise_ac(self._solve(case, None, None), case)

    def relinearise(self, case: Case, near: OperatingPoint | None) -> Linearisation:
        """Linearise at a cleared dispatch. The units share any error in its losses by Pmax.

        Parameters
        ----------
        case
            The grid at the cleared outputs and loads.
        near
            A nearby operating point from which to start the power flow, or None.

        Returns
        -------
        Linearisation
            The AC power flow of that dispatch, and the first derivatives there.

        Raises
        ------
        SolveError
            If the power flow has no solution.
        """
        return linearise_ac(self._solve(case, unit_shares(case), near), case)

    def _solve(self, case: Case, shares: Floats | None, near: OperatingPoint | None) -> PowerFlow:
        solve = solve_with_reactive_limits if self.reactive_limits else solve_power_flow
        return solve(case, shares, near)


@dataclass(frozen=True, eq=False)
class AcMatrix(JacobianMatrix):
    """The sensitivity matrix of an AC power flow, which it keeps for what needs its Mvar."""

    flow: PowerFlow


def power_flow_of(linearisation: Linearisation) -> PowerFlow | None:
    """The AC power flow that was differentiated, if one was."""
    return linearisation.matrix.flow if isinstance(linearisation.matrix, AcMatrix) else None


def linearise_ac(flow: PowerFlow, given: Case | None = None) -> Linearisation:
    """Differentiate a solved power flow. `given` is its case with no plant held at a limit."""
    equations, voltage = flow.equations, flow.voltage
    case, unknown = equations.case, equations.unknown
    topology, buses = case.topology, len(case.buses)
    is_angle = unknown < buses
    inject = selector(unknown % buses, buses, is_angle / case.base_mva)
    inject.eliminate_zeros()
    layout = equations.layout
    observe, values = layout.flows_and_angles(voltage, case.base_mva), layout.nodal_values(voltage)
    with refusing_singular():
        solver = layout.factorised(values)
    matrix = AcMatrix(observe, solver, inject, flow)

    # Of one MW injected, what is not lost comes out at the slack: LF = 1 + d(slack's P)/d(P).
    at_slack = weighted_rows(np.ones(topology.islands), layout.slack_buses.filled(values))
    by_equation = solver.solve(at_slack, transposed=True)
    loss_factors = 1 + weighted_rows(by_equation, inject) * case.base_mva
    loss_factors[topology.slack] = 0
    return Linearisation(
        case=given or case,
        point=flow.point,
        loss_factors=loss_factors * topology.live_bus,
        matrix=matrix,
    )
