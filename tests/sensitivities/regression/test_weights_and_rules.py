import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridclear as gc
from sensitivities.regression.sparse_recovery import matching_pursuit

PLAIN = {"repair": False, "tolerance": np.inf}


@pytest.fixture(scope="module")
def frames():
    return gc.simulate("ieee14", 61, data="paper")


def isf(frames, estimator, **tuning):
    return gc.Measured(frames, estimator, **PLAIN, **tuning).estimate("ieee14", "slack").isf


def test_diagonal_weights_are_forgetting(frames):
    weights = 0.9 ** np.arange(39, -1, -1)
    expected = isf(frames, "wls", window=40, forgetting=0.9)
    assert_allclose(isf(frames, "wls", weights=weights), expected, atol=1e-8)


def test_a_full_weight_matrix_can_stand_for_differencing(frames):
    """W = D'CD, with C taking out the mean, makes the fit of levels that of their differences."""
    steps = np.diff(np.eye(61), axis=0)
    weights = steps.T @ (np.eye(60) - 1 / 60) @ steps + 1e-9 * np.eye(61)
    found = isf(frames, "wls", weights=weights)
    levels = isf(frames, "ols", window=61)
    differences = isf(frames, "ols", window=61, differences=True)
    assert np.abs(found - differences).max(axis=None) < np.abs(found - levels).max(axis=None) / 2


def test_the_pursuit_stops_by_the_slides_rules():
    atoms, target = np.eye(6), np.array([5.0, 0.1, 3, 0.2, 4, 0.3])
    assert np.flatnonzero(matching_pursuit(atoms, target, sparsity=2)).tolist() == [0, 4]
    assert np.flatnonzero(matching_pursuit(atoms, target, residual_rms=0.3)).tolist() == [
        0,
        2,
        4,
        5,
    ]


def test_one_step_in_the_users_order_splits_the_buses_there(frames):
    """Branch 14 carries what bus 8 injects and nothing else, so one step is all there is."""
    true = gc.factors("ieee14", reference="slack").isf.loc[14]
    others = [bus for bus in range(1, 15) if bus != 8]
    rules = {"branches": [14], "sparsity": 1, "window": 13}
    first = isf(frames, "omp", order=[8, *others], **rules).loc[14]
    assert_allclose(first, true, atol=1e-6)
    buried = isf(frames, "omp", order={14: [*others[:3], 8, *others[3:]]}, **rules).loc[14]
    assert np.abs(buried - true).max() > 0.1


@pytest.mark.parametrize(
    ("estimator", "tuning", "message"),
    [
        ("wls", {"weights": [[1, 2], [2, 1]]}, "positive definite"),
        ("wls", {"weights": np.ones(99)}, "for 99 frames"),
        ("ols", {"weights": np.ones(40)}, "only for the wls"),
        ("omp", {"order": [1, 2, 3]}, "lacks bus 4"),
        ("l1", {"sparsity": 3}, "only for the omp"),
    ],
)
def test_what_does_not_fit_is_refused(frames, estimator, tuning, message):
    with pytest.raises(gc.InputError, match=message):
        isf(frames, estimator, **tuning)
