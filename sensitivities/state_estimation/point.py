"""A fitted state as an operating point, and the corrected model's derivatives there."""

from dataclasses import replace

import numpy as np

from cases.arrays import Floats
from cases.case import Case
from sensitivities.models.ac import linearise_ac
from sensitivities.power_flow.newton import solve_power_flow
from sensitivities.provider import Linearisation, OperatingPoint
from sensitivities.shares import unit_shares
from sensitivities.state_estimation.fit import StateFit


def linearise_at(case: Case, fit: StateFit) -> Linearisation:
    """Linearise a network at the injections and voltages of a fit.

    The derivatives are those of the case's own power flow at those injections. The flows are the
    fit's, which stay true to the meters where an impedance is a little off. A network with other
    branches closed than the fit's takes its flows from that power flow too.
    """
    topology, equations = case.topology, fit.problem.equations
    at, live, closed = equations.readings, topology.live_bus, fit.network.topology.live_branch
    values = equations.predict(fit.state, closed)
    injection, voltage = values[at["P"]] * live, values[at["Vm"]] * live
    angle = values[at["Va"]]
    angle += topology.membership.T @ (case.buses.angle_deg - angle)[topology.slack]
    point = OperatingPoint(
        injection_mw=injection,
        shunt_mw=case.buses.shunt_mw * voltage**2,
        output_mw=unit_outputs(case, fit, injection),
        from_mw=values[at["Pf"]],
        to_mw=values[at["Pt"]],
        angle_deg=angle * live,
        voltage_pu=voltage,
    )
    held = values[at["Vm"]]
    there = replace(
        case,
        buses=replace(
            case.buses,
            load_mw=case.buses.load_mw + case.injection_mw() - injection,
            load_mvar=topology.at_buses(case.generators.output_mvar) - values[at["Q"]],
        ),
        generators=replace(case.generators, voltage_pu=held[topology.generator_bus]),
        links=replace(
            case.links,
            from_voltage_pu=held[topology.link_from],
            to_voltage_pu=held[topology.link_to],
        ),
    )
    flow = solve_power_flow(there, unit_shares(case), point)
    if not np.array_equal(closed, topology.live_branch):
        stated = case.generators.output_mw * topology.live_generator
        point = replace(flow.point, output_mw=point.output_mw + flow.point.output_mw - stated)
    return replace(linearise_ac(flow), case=case, point=point)


def unit_outputs(case: Case, fit: StateFit, injection_mw: Floats) -> Floats:
    """Metered outputs, and for the other units their share of what their bus injects beyond it."""
    topology, mean = case.topology, fit.problem.measurements.window.mean
    metered = np.full(len(case.generators), np.nan)  # a market case may end with rows for bids
    metered[: len(mean["Pg"])] = mean["Pg"][: len(metered)]
    unmetered = np.isnan(metered) & topology.live_generator
    output = np.where(np.isnan(metered), case.generators.output_mw, metered)
    load_change = np.nan_to_num(mean["Pd"] - case.buses.load_mw)
    beyond = injection_mw - case.injection_mw(output) + load_change
    weight = (unit_shares(case) + 1e-9) * unmetered
    total = topology.at_buses(weight)[topology.generator_bus]
    share = np.divide(weight, total, out=np.zeros(len(weight)), where=unmetered)
    return (output + share * beyond[topology.generator_bus]) * topology.live_generator
