import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridclear as gc
from gridclear import research
from sensitivities.measurements.simulation import Fluctuation, simulate
from sensitivities.power_flow.newton import solve_power_flow
from sensitivities.power_flow.reactive_limits import reactive_output_mvar
from sensitivities.shares import unit_shares
from tests.reference_flows import grid


def state(case, column, bus, injected):
    moved = case.with_buses(bus, **{column: case.buses.to_frame()[column][bus] - injected})
    flow = solve_power_flow(moved, unit_shares(case))
    point = flow.point
    return {
        "voltage": point.voltage_pu,
        "angle": point.angle_deg,
        "flow": point.from_mw,
        "reactive": reactive_output_mvar(flow),
        "losses": point.injection_mw.sum(),
    }


@pytest.mark.parametrize("name", ["awkward", "islands"])
def test_every_sensitivity_matches_a_finite_difference(name):
    case = grid(name)
    case = case.with_generators(output_mw=solve_power_flow(case).point.output_mw)
    both = research.voltage_factors(case, reference="generation")
    for column, found in zip(("load_mw", "load_mvar"), both, strict=True):
        for bus in case.buses.number[case.topology.live_bus][::2]:
            up, down = (state(case, column, bus, step) for step in (0.05, -0.05))
            for part in up:
                slope = (up[part] - down[part]) / 0.1
                assert_allclose(
                    getattr(found, part)[bus], slope, atol=1e-8 if part == "voltage" else 2e-6
                )


def test_measured_sensitivities_are_the_true_networks():
    case = gc.load_case("ieee14")
    true = case.with_outage(17)
    frames = simulate(true, 400, data="paper", fluctuation=Fluctuation(every_bus_mvar=1))
    measured, expected = research.voltage_factors(case, frames), research.voltage_factors(true)
    for found, truth in zip(measured, expected, strict=True):
        for part, table in vars(truth).items():
            assert np.linalg.norm(getattr(found, part) - table) < 0.05 * np.linalg.norm(table)


@pytest.mark.parametrize(("data", "message"), [("paper", "stands still"), ("field", "too little")])
def test_frames_without_reactive_fluctuation_are_refused(data, message):
    with pytest.raises(gc.InputError, match=message):
        research.voltage_factors("ieee14", simulate(gc.load_case("ieee14"), 300, data=data))
