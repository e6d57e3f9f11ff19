"""Estimates from simulated frames, against the AC factors of the grid that made them."""

import numpy as np
import pytest

from cases.errors import InputError
from cases.loading import load_case
from sensitivities.factors import Factors
from sensitivities.measured import Measured
from sensitivities.measurements.events import Outage
from sensitivities.measurements.metering import Metering
from sensitivities.measurements.simulation import Fluctuation, simulate, true_case
from sensitivities.models.ac import AC
from sensitivities.outage_factors import loaf
from sensitivities.shares import unit_shares


@pytest.mark.parametrize(
    "options",
    [
        *({"estimator": name} for name in ("ols", "wls", "rls", "tls")),
        {"estimator": "rls", "forgetting": "variable"},
        {"estimator": "wls", "differences": True},
        {"estimator": "wls", "losses": "generators"},
    ],
)
def test_factors_match_the_ac_model(grid, paper, truth, isf_gap, options):
    estimate, model = Measured(paper, **options).estimate(grid), truth(grid)
    assert isf_gap(estimate, grid) < 0.002
    np.testing.assert_allclose(estimate.buses.loss_factor, model.loss_factors, atol=0.005)
    np.testing.assert_allclose(
        estimate.angle_factors, model.angle_factors(np.arange(118)), atol=3e-4
    )
    np.testing.assert_allclose(estimate.linearisation.point.from_mw, model.point.from_mw, atol=0.6)


def test_measured_loafs_match_the_ac_model(grid, paper):
    meshed = np.flatnonzero(~grid.topology.bridge)
    measured, model = (
        loaf(Factors(p.linearise(grid)), meshed) for p in (Measured(paper, "wls"), AC())
    )
    assert np.median(np.abs(measured / model - 1)) < 0.002


def test_recursive_equals_batch(grid, paper):
    recursive, batch = (Measured(paper, name).estimate(grid) for name in ("rls", "wls"))
    np.testing.assert_allclose(recursive.isf, batch.isf, atol=1e-10)


def test_standard_errors_describe_the_real_errors_under_sensor_noise(grid, truth):
    noisy = simulate(grid, 472, data="paper", metering=Metering(noise_mw=0.02, noise_deg=0.002))
    estimate, model = Measured(noisy, "wls").estimate(grid), truth(grid)
    isf = (estimate.isf - model.isf(np.arange(186))) / estimate.isf_error
    losses = (estimate.buses.loss_factor - model.loss_factors) / estimate.buses.loss_factor_error
    assert np.std(isf.to_numpy()) == pytest.approx(1, abs=0.1)
    assert np.std(losses) == pytest.approx(1, abs=0.2)
    angles = estimate.angle_factors - model.angle_factors(np.arange(118))
    stated = estimate.angle_factor_error.drop(69)  # the slack bus's angle is 0 by definition
    assert np.std((angles.drop(69) / stated).to_numpy()) == pytest.approx(1, abs=0.2)


def test_moving_mvar_become_regressors(isf_gap):
    case = load_case("ieee39")
    frames = simulate(case, 156, data="paper", fluctuation=Fluctuation(every_bus_mvar=10))
    without = simulate(
        case,
        156,
        data="paper",
        fluctuation=Fluctuation(every_bus_mvar=10),
        metering=Metering(kinds=("P", "Pf")),
    )
    with_mvar = Measured(frames, "wls").estimate(case)
    assert any("Reactive injections at 29 buses" in note for note in with_mvar.notes)
    blind = Measured(without, "wls", tolerance=np.inf).estimate(case)
    assert isf_gap(with_mvar, case) < 0.2 * isf_gap(blind, case)


def test_generator_response_reveals_loss_and_participation_factors(grid, paper):
    response = Measured(paper, "wls").generator_response(grid)
    by_units = Factors(AC().linearise(grid)).loss_factors
    np.testing.assert_allclose(response.loss_factors.loss_factor, by_units, atol=0.004)
    np.testing.assert_allclose(response.participation.participation, unit_shares(grid), atol=1e-6)


def test_participation_shows_in_field_data_too(grid):
    response = Measured(simulate(grid, 472)).generator_response(grid)
    np.testing.assert_allclose(response.participation.participation, unit_shares(grid), atol=0.004)


@pytest.mark.parametrize("estimator", ["omp", "l1"])
def test_sparse_recovery_on_ieee_300(truth, estimator):
    case = load_case("ieee300")
    frames = simulate(case, 190, data="paper", metering=Metering(kinds=("P", "Pf", "Pt")))
    estimate = Measured(frames, estimator, branches=[79]).estimate(case, "slack")
    assert np.linalg.norm(estimate.isf.loc[79] - truth(case, "slack").isf(np.array([78]))[0]) < 0.06
    assert estimate.isf.loc[80].isna().all()


def test_a_subset_of_pmus_serves_the_branches_among_them(grid, truth):
    near = [*range(1, 41), 113, 114, 115, 117]
    frames = simulate(grid, 160, data="paper", metering=Metering(buses=near, branches=[1, 2, 3]))
    with pytest.raises(InputError, match=r"74 buses \(41, 42.*not metered"):
        Measured(frames, "wls").estimate(grid)
    estimate = Measured(frames, "wls", buses=near, branches=[1, 2, 3]).estimate(grid)
    np.testing.assert_allclose(estimate.isf.loc[1:3], truth(grid).isf(np.arange(3)), atol=0.01)
    assert any("74 buses outside the subset" in note for note in estimate.notes)
    assert estimate.linearisation.point.losses_mw == pytest.approx(0, abs=1e-6)


def test_each_island_has_its_own_factors(truth, isf_gap):
    case = true_case(load_case("ieee14").with_outage([8, 9, 10]))
    assert case.topology.islands == 2
    small = Fluctuation(every_bus_mw=0.2)
    estimate = Measured(simulate(case, 100, data="paper", fluctuation=small), "wls").estimate(case)
    assert isf_gap(estimate, case) < 0.005
    np.testing.assert_allclose(estimate.buses.loss_factor, truth(case).loss_factors, atol=0.005)


@pytest.mark.parametrize("kinds", [("Pf", "Pt"), ("Pd", "Pg", "Pf")])
def test_injections_follow_from_other_channels(grid, isf_gap, kinds):
    frames = simulate(grid, 300, data="paper", metering=Metering(kinds=kinds))
    estimate = Measured(frames, "wls").estimate(grid)
    assert isf_gap(estimate, grid) < 0.002
    output = AC().linearise(grid).point.output_mw
    np.testing.assert_allclose(estimate.linearisation.point.output_mw, output, atol=0.5)


@pytest.mark.parametrize("noise_mw", [0.1, 0])
@pytest.mark.parametrize(("estimator", "window"), [("wls", None), ("tls", None), ("omp", 80)])
def test_field_data_is_refused_by_bus(grid, estimator, window, noise_mw):
    field = simulate(
        grid, 472, events=[Outage([98, 99], 100)], metering=Metering(noise_mw=noise_mw)
    )
    with pytest.raises(InputError, match=r"\b5, .*\b9, .*stand still.*anchored"):
        Measured(field, estimator, window).linearise(grid)


def test_too_few_frames_and_too_much_noise_are_refused(grid, paper):
    with pytest.raises(InputError, match=r"needs 121 whole frames, and has 100.*omp"):
        Measured(paper, "wls", 100).linearise(grid)
    noisy = simulate(grid, 472, data="paper", metering=Metering(noise_mw=0.1))
    with pytest.raises(InputError, match=r"loss factors have standard errors.*anchored"):
        Measured(noisy, "wls").linearise(grid)
    assert Measured(noisy, "wls", tolerance=0.1).estimate(grid).buses.noise_share.max() < 0.05
