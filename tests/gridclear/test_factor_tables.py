import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridclear as gc
from sensitivities.measurements.simulation import simulate
from tests.reference_flows import across, dc_flow, grid


def test_labelled_dc_factors_predict_real_changes():
    case = grid("awkward")
    found, numbers = gc.factors(case, "dc", reference=case.buses.number[8]), case.buses.number
    injection = gc.DC().linearise(case).point.injection_mw
    moved = injection + 10 * (numbers == numbers[2]) - 10 * (numbers == numbers[8])
    (flow, angle), (new_flow, new_angle) = dc_flow(case, injection), dc_flow(case, moved)
    assert_allclose(found.flows.mw, flow, atol=1e-9)
    assert_allclose(10 * found.isf[numbers[2]], new_flow - flow, atol=1e-9)
    assert_allclose(found.to_isf, -found.isf, atol=1e-12)
    assert_allclose(
        10 * found.ptdf([(numbers[2], numbers[8])]).iloc[:, 0], new_flow - flow, atol=1e-9
    )
    assert_allclose(10 * found.angle_factors[numbers[2]], new_angle - angle, atol=1e-9)
    (out, out_angle), (new_out, _) = (dc_flow(case.with_outage(4), p) for p in (injection, moved))
    assert_allclose(found.lodf[4] * flow[3], out - flow, atol=1e-9)
    assert found.loaf.loaf[4] * flow[3] == pytest.approx(across(case, out_angle - angle)[3])
    assert_allclose(10 * found.otdf(4)[numbers[2]], new_out - out, atol=1e-9)


def test_narrowed_tables_are_parts_of_the_whole():
    whole = gc.factors("ieee14")
    part = gc.factors("ieee14", branches=[7, 3], buses=[9, 2], outages=5)
    assert_allclose(part.isf, whole.isf.loc[[7, 3], [9, 2]])
    assert_allclose(part.lodf, whole.lodf.loc[[7, 3], [5]])
    assert_allclose(part.angle_factors, whole.angle_factors.loc[[9, 2], [9, 2]])
    assert_allclose(part.otdf([1, 5]), whole.otdf([1, 5]).loc[[7, 3], [9, 2]])
    assert part.loss_factors.index.tolist() == [9, 2]


def test_outage_factors_do_not_move_with_the_reference():
    first, second = (gc.factors("ieee14", reference=r) for r in ("load", 1))
    assert_allclose(first.lodf, second.lodf)
    assert second.loss_factors.loss_factor[1] == pytest.approx(0, abs=1e-12)


def test_what_has_no_factor_is_nan():
    found = gc.factors(grid("islands"))
    assert found.isf[110].isna().all()
    assert found.isf.drop(columns=110).notna().all(axis=None)
    assert found.lodf.columns[found.lodf.isna().all()].tolist() == [
        14,
        *np.flatnonzero(grid("wecc9").topology.bridge) + 21,
        30,
    ]
    assert found.ptdf([(1, 101)]).isna().all(axis=None)
    with pytest.raises(gc.InputError, match="splits the network"):
        found.otdf([1, 2])


def test_measured_factors_are_the_true_networks():
    true = gc.load_case("ieee14").with_outage(7)
    found = gc.factors("ieee14", measurements=simulate(true, 300, data="paper"), estimator="wls")
    assert_allclose(found.isf, gc.factors(true).isf, atol=0.01)


def test_a_results_factors_are_those_that_it_was_priced_with():
    result = gc.clear("ieee118-congested", security="none")
    assert_allclose(
        gc.factors(result).loss_factors.loss_factor, result.buses.loss_factor, atol=1e-4
    )
