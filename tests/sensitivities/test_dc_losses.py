import numpy as np
import pytest
from scipy.optimize import minimize

import gridclear as gc
from sensitivities.factors import Factors
from sensitivities.models.dc_losses import DCLosses
from tests.reference_markets import random_grid


def flows_from_angles(case, angle_rad):
    """MW into each branch at its two ends, and into each bus, written out from the definition."""
    table, buses = case.branches, len(case.buses)
    start, end = case.buses.positions(table.from_bus), case.buses.positions(table.to_bus)
    across = angle_rad[start] - angle_rad[end] - np.radians(table.shift_deg)
    flow = across / (table.reactance_pu * np.where(table.tap == 0, 1, table.tap))
    half = table.resistance_pu * flow**2 / 2
    sent, back = 100 * (flow + half), 100 * (half - flow)
    return sent, back, np.bincount(start, sent, buses) + np.bincount(end, back, buses)


@pytest.mark.parametrize("case", [gc.load_case("ieee118"), random_grid(3)])
def test_the_point_solves_the_equations_and_the_factors_are_its_slopes(case):
    linearisation = DCLosses().linearise(case)
    point = linearisation.point
    sent, back, net = flows_from_angles(case, np.radians(point.angle_deg))
    assert np.allclose([point.from_mw, point.to_mw], [sent, back], atol=1e-6)
    assert np.allclose(net + point.shunt_mw, point.injection_mw, atol=1e-6)

    bus, slack = 3, np.arange(len(case.buses)) == case.topology.slack[0]
    load = case.buses.load_mw - 0.01 * (np.arange(len(case.buses)) == bus)
    more = DCLosses().linearise(case.with_buses(load_mw=load)).point
    factors = Factors(linearisation, reference=slack.astype(float))
    assert factors.loss_factors[bus] == pytest.approx(
        (more.losses_mw - point.losses_mw) / 0.01, abs=1e-4
    )
    isf = factors.isf(np.arange(len(case.branches)), to_end=True)[:, bus]
    assert np.allclose(isf, (more.to_mw - point.to_mw) / 0.01, atol=1e-4)


def test_the_clearing_is_the_optimum_of_the_nonlinear_problem():
    case = gc.load_case("ieee14")
    units, at = case.generators, case.buses.positions(case.generators.bus)

    def mismatch(x):
        net = flows_from_angles(case, np.append(0, x[5:]))[2]
        return (np.bincount(at, 100 * x[:5], 14) - case.buses.load_mw - net) / 100

    truth = minimize(
        lambda x: (
            sum(offer.cost(100 * pu) for offer, pu in zip(units.offer, x, strict=False)) / 1e3
        ),
        np.zeros(18),
        method="SLSQP",
        bounds=[(0, mw / 100) for mw in units.max_mw] + [(None, None)] * 13,
        constraints={"type": "eq", "fun": mismatch},
        tol=1e-12,
    )
    result = gc.clear(case, "dc-losses", security="none")
    assert result.objective == pytest.approx(1e3 * truth.fun, rel=1e-6)
    assert np.allclose(result.dispatch.mw, 100 * truth.x[:5], atol=0.1)
