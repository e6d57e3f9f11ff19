"""The estimator's circuit and its linear screen, against the power flow and brute force."""

import numpy as np
import pytest

from cases.loading import load_case
from sensitivities.measurements.cleaning import clean
from sensitivities.measurements.events import Outage
from sensitivities.measurements.metering import Metering
from sensitivities.measurements.simulation import simulate
from sensitivities.power_flow.newton import solve_power_flow
from sensitivities.state_estimation.equations import MeasurementModel
from sensitivities.state_estimation.events import switched
from sensitivities.state_estimation.first_guess import first_guess
from sensitivities.state_estimation.fit import fit
from sensitivities.state_estimation.measurement_set import level_measurements
from sensitivities.state_estimation.problem import EstimationProblem
from sensitivities.state_estimation.switching_screen import SwitchingScreen
from sensitivities.state_estimation.window import window_of

CASE = load_case("ieee14").with_branches(8, shift_deg=4).with_buses(9, shunt_mw=3).with_outage(20)


def test_readings_are_those_of_the_power_flow_with_the_impedances_really_changed():
    random, equations = np.random.default_rng(0), MeasurementModel(CASE)
    impedance, ratio = random.normal(0, 0.2, (2, len(CASE.branches)))
    true = CASE.with_impedance_scaled(np.exp(impedance))
    true = true.with_branches(resistance_pu=true.branches.resistance_pu * (1 + ratio))
    taps, rows = random.normal(0, 0.02, len(equations.transformers)), equations.transformers
    true = true.with_branches(rows + 1, tap=CASE.branches.tap[rows] * np.exp(taps))
    point = solve_power_flow(true).point
    state = np.r_[np.radians(point.angle_deg), point.voltage_pu, impedance, ratio, taps, 0, 0]
    readings, at = equations.predict(state, CASE.topology.live_branch), equations.readings
    assert readings[at["P"]] == pytest.approx(point.injection_mw, abs=1e-8)
    assert readings[at["Pf"]] == pytest.approx(point.from_mw, abs=1e-8)
    assert readings[at["Pt"]] == pytest.approx(point.to_mw, abs=1e-8)
    mvar = solve_power_flow(true).flows_mva.imag
    assert np.r_[readings[at["Qf"]], readings[at["Qt"]]] == pytest.approx(mvar, abs=1e-6)
    assert readings[at["Q"]][8:] == pytest.approx(-CASE.buses.load_mvar[8:], abs=1e-6)


def test_slopes_are_finite_differences():
    random, equations = np.random.default_rng(1), MeasurementModel(CASE)
    state = random.normal(0, 0.1, equations.states.size)
    state[equations.states["Vm"]] += 1
    given = (CASE.topology.live_branch, random.normal(size=(len(CASE.buses), 2)))
    differences = [
        (equations.predict(state + step, *given) - equations.predict(state - step, *given)) / 2e-6
        for step in 1e-6 * np.eye(len(state))
    ]
    assert (
        pytest.approx(np.array(differences), abs=1e-4)
        == equations.jacobian(state, *given).toarray().T
    )


def test_the_screen_gives_the_misfit_of_the_network_really_switched():
    frames = simulate(CASE, 30, events=[Outage(6)], metering=Metering(branches=0.5))
    equations = MeasurementModel(CASE)
    problem = EstimationProblem(
        equations, level_measurements(equations, window_of(clean(CASE, frames), 0, 30))
    )
    view = fit(problem, CASE, first_guess(problem, CASE)).as_stated

    def misfit(network):
        rows = problem.jacobian(network, view.state).toarray() / view.sigmas[:, None]
        residual = problem.residual(network, view.state) / view.sigmas
        return np.sum((residual - rows @ np.linalg.lstsq(rows, residual)[0]) ** 2)

    gains = SwitchingScreen(view).gains(np.array([4, 5, 19]))
    assert len(gains) == 6
    for branches, gain in gains.items():
        assert gain == pytest.approx(
            misfit(CASE) - misfit(switched(CASE, branches)), rel=1e-3, abs=0.2
        )


def test_the_voltage_jacobian_is_part_of_the_whole():
    equations, buses = MeasurementModel(CASE), len(CASE.buses)
    state = np.random.default_rng(2).normal(0, 0.1, equations.states.size)
    state[equations.states["Vm"]] += 1
    whole = equations.jacobian(state, CASE.topology.live_branch, np.zeros((buses, 2))).toarray()
    part = equations.voltage_jacobian(state, CASE.topology.live_branch).toarray()
    assert part == pytest.approx(whole[:, : 2 * buses])
