"""Taking second-order losses out of the frames, against the AC model's derivatives."""

import numpy as np
import pytest

from cases.errors import InputError
from cases.loading import load_case
from sensitivities.measured import Measured
from sensitivities.measurements.placement import place
from sensitivities.measurements.simulation import Fluctuation, simulate
from sensitivities.regression.curvature import straightened
from sensitivities.regression.observations import observe


@pytest.mark.parametrize(("kinds", "gain"), [("P|Pf|Pt", 5), ("P|Pf", 2)])
def test_loss_factors_come_closer_to_the_derivative(grid, paper, edited, truth, kinds, gain):
    frames = edited(paper, paper.to_frame().filter(regex=f"^({kinds}):"))
    plain, repaired = (
        np.linalg.norm(
            Measured(frames, "wls", repair=repair).estimate(grid).buses.loss_factor
            - truth(grid).loss_factors
        )
        for repair in (False, True)
    )
    assert repaired < plain / gain


def test_means_stay_and_buses_still_balance(grid, paper):
    seen = observe(place(grid, paper))
    straight = straightened(grid, seen)
    np.testing.assert_allclose(straight.end_mw.mean(axis=0), seen.end_mw.mean(axis=0), atol=1e-9)
    at = np.r_[grid.topology.branch_from, grid.topology.branch_to]
    np.testing.assert_allclose(straight.end_mw @ np.eye(118)[at], straight.injection_mw, atol=1e-4)


@pytest.mark.parametrize("estimator", ["wls", "omp"])
def test_a_transit_bus_does_not_seem_to_move_by_its_share_of_the_losses(estimator):
    case = load_case("wecc9").with_buses([1, 2, 3], load_mw=100)
    shaken = Fluctuation(load=0.1, every_bus_mw=0)
    frames = simulate(case, 60, data="paper", fluctuation=shaken)
    with pytest.raises(InputError, match=r"3 buses \(4, .*stand still"):
        Measured(frames, estimator).linearise(case)
