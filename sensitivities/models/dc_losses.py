"""DC flows with quadratic losses, as many markets model them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases.arrays import Floats, selector
from cases.case import Case
from sensitivities.power_flow.dc import linearise_dc, mw_per_degree
from sensitivities.power_flow.jacobian_matrix import JacobianMatrix
from sensitivities.provider import Linearisation, OperatingPoint, PowerFlowError, response_to
from sensitivities.shares import bus_shares, slack_unit_shares, unit_shares

_TOLERANCE_MW = 1e-9  # of any branch's loss, between two passes
_MAX_PASSES = 200  # each shrinks the error by about the largest loss factor


@dataclass(frozen=True)
class DCLosses:
    """The provider "dc-losses": DC flows with quadratic losses.

    Each branch loses `r * flow**2`, half at either end. A clearing linearises it again until the
    dispatch converges.
    """

    default_rounds = None
    follows_case = True

    def linearise(self, case: Case) -> Linearisation:
        """Linearise at the case's own dispatch, which its slack bus balances.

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
        return _linearise(case, slack_unit_shares(case))

    def relinearise(self, case: Case, near: OperatingPoint | None) -> Linearisation:
        """Linearise at a cleared dispatch. The units share any error in its losses by Pmax.

        Parameters
        ----------
        case
            The grid at the cleared outputs and loads.
        near
            Not used, since this power flow needs no starting point.

        Returns
        -------
        Linearisation
            The flows of that dispatch, and the first derivatives there.

        Raises
        ------
        SolveError
            If the power flow has no solution.
        """
        return _linearise(case, unit_shares(case))


def _linearise(case: Case, shares: Floats) -> Linearisation:
    """With f the flow at mid-branch: from = f + r f^2 / 2, and to = -f + r f^2 / 2."""
    topology, buses = case.topology, len(case.buses)
    per_mw = case.branches.resistance_pu / case.base_mva
    point = _power_flow(case, shares, per_mw)
    half_slope = per_mw * (point.from_mw - point.to_mw) / 2

    free = np.setdiff1d(np.flatnonzero(topology.live_bus), topology.slack, assume_unique=True)
    inject = selector(free, buses)
    flow = sparse.diags_array(mw_per_degree(case)) @ topology.incidence @ inject.T
    from_end = sparse.diags_array(half_slope + 1) @ flow
    to_end = sparse.diags_array(half_slope - 1) @ flow
    start, end = selector(topology.branch_from, buses), selector(topology.branch_to, buses)
    observe = sparse.vstack([from_end, to_end, inject.T], format="csr")
    jacobian = inject @ (start.T @ from_end + end.T @ to_end)
    matrix = JacobianMatrix.factorise(observe, jacobian, inject)
    losses = sparse.csr_array((2 * half_slope)[None]) @ flow
    loss_factors = matrix.solver.product(losses, inject)[0]
    return Linearisation(case=case, point=point, loss_factors=loss_factors, matrix=matrix)


def _power_flow(case: Case, shares: Floats, per_mw: Floats) -> OperatingPoint:
    """Put each branch's loss on its end buses as load, and solve the DC flow until it holds."""
    topology, branches = case.topology, len(case.branches)
    lossless = linearise_dc(case, shares)
    start, slack = lossless.point, bus_shares(case, topology.at_buses(shares))
    at_ends = abs(topology.incidence).T / 2
    loss_mw = per_mw * start.from_mw**2
    for _ in range(_MAX_PASSES):
        lost_mw = at_ends @ loss_mw
        covered_mw = topology.island_sum(lost_mw)
        moved = response_to(lossless, slack * covered_mw - lost_mw)
        flow_mw = start.from_mw + moved[:branches]
        error = np.abs(per_mw * flow_mw**2 - loss_mw).max(initial=0)
        if error < _TOLERANCE_MW:
            return OperatingPoint(
                injection_mw=start.injection_mw + slack * covered_mw,
                shunt_mw=start.shunt_mw,
                output_mw=start.output_mw + shares * covered_mw[topology.generator_bus],
                from_mw=flow_mw + loss_mw / 2,
                to_mw=loss_mw / 2 - flow_mw,
                angle_deg=start.angle_deg + moved[2 * branches :],
                voltage_pu=start.voltage_pu,
            )
        loss_mw = per_mw * flow_mw**2
        if (np.abs(per_mw * flow_mw) > 1).any():  # the branch would lose all that it carries
            break
    worst = case.branch_name(int(np.argmax(np.abs(per_mw * flow_mw))) + 1)
    raise PowerFlowError(
        f"The DC power flow with losses of {case.name} found no solution: branch {worst} loses "
        "more the more it is sent."
    )
