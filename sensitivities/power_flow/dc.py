"""The DC power flow, as MATPOWER defines it."""

import numpy as np
from scipy import sparse

from cases.arrays import Floats, selector
from cases.case import Case
from sensitivities.power_flow.jacobian_matrix import JacobianMatrix
from sensitivities.provider import Linearisation, OperatingPoint
from sensitivities.shares import bus_shares

# Stands in for the zero impedance of a bus tie. It is a millionth of a usual line's, and still
# leaves nine digits in the tie's own flow.
TIE_REACTANCE_PU = 1e-7


def mw_per_degree(case: Case) -> Floats:
    """The flow that one degree across each branch drives; 0 for an open branch."""
    branches = case.branches
    reactance = np.where(branches.reactance_pu == 0, TIE_REACTANCE_PU, branches.reactance_pu)
    ratio = np.where(branches.tap == 0, 1.0, branches.tap)
    return case.topology.live_branch * np.radians(case.base_mva) / (reactance * ratio)


def linearise_dc(case: Case, shares: Floats) -> Linearisation:
    """The DC model at the case's dispatch, with each unit taking its share of the imbalance."""
    topology, branches, buses = case.topology, case.branches, len(case.buses)
    mw_per_deg = mw_per_degree(case)
    free = np.setdiff1d(np.flatnonzero(topology.live_bus), topology.slack, assume_unique=True)
    inject = selector(free, buses)
    across = topology.incidence @ inject.T
    flow = sparse.diags_array(mw_per_deg) @ across
    observe = sparse.vstack([flow, -flow, inject.T], format="csr")
    matrix = JacobianMatrix.factorise(observe, across.T @ flow, inject)

    shunt_mw = case.buses.shunt_mw * topology.live_bus
    injection_mw = case.injection_mw()
    lacking = topology.island_sum(shunt_mw - injection_mw)
    injection_mw += lacking * bus_shares(case, topology.at_buses(shares))
    output_mw = case.generators.output_mw + lacking[topology.generator_bus] * shares
    shift_mw = mw_per_deg * branches.shift_deg
    driving = injection_mw - shunt_mw + topology.incidence.T @ shift_mw
    angle = matrix.solver.product(inject.T.tocsr(), sparse.csr_array(driving[free, None]))[:, 0]
    from_mw = mw_per_deg * (topology.incidence @ angle) - shift_mw
    slack_angle = topology.membership.T @ case.buses.angle_deg[topology.slack]
    point = OperatingPoint(
        injection_mw=injection_mw,
        shunt_mw=shunt_mw,
        output_mw=output_mw * topology.live_generator,
        from_mw=from_mw,
        to_mw=-from_mw,
        angle_deg=angle + slack_angle,
        voltage_pu=topology.live_bus.astype(float),
    )
    return Linearisation(
        case=case, point=point, loss_factors=np.zeros(buses), matrix=matrix, lossless=True
    )
