"""The estimators on made-up linear data, against textbook solutions."""

import numpy as np
import pytest
from scipy import optimize

from sensitivities.regression.least_squares import total_least_squares, weighted_least_squares
from sensitivities.regression.recursive import RecursiveLeastSquares, recursive_least_squares
from sensitivities.regression.regression import Regression
from sensitivities.regression.sparse_recovery import (
    least_l1,
    matching_pursuit,
    refitted_l1,
    sparse_recovery,
)


def made_up(seed, frames=80, inputs=6, outputs=4, noise=0.1):
    random = np.random.default_rng(seed)
    x, slopes = 100 + random.normal(size=(frames, inputs)), random.normal(size=(inputs, outputs))
    return x, 7 + x @ slopes + noise * random.normal(size=(frames, outputs)), slopes


@pytest.mark.parametrize("forgetting", [1, 0.95])
def test_weighted_fit_equals_lstsq_on_each_outputs_own_frames(forgetting):
    x, y, _ = made_up(0)
    y[np.random.default_rng(0).random(y.shape) < 0.2] = np.nan
    fit = weighted_least_squares(Regression(x, y, np.eye(6), forgetting))
    for output, column in enumerate(y.T):
        seen = np.isfinite(column)
        root = np.sqrt(forgetting ** np.arange(79, -1, -1.0))[seen]
        rows = np.c_[np.ones(80), x][seen] * root[:, None]
        expected = np.linalg.lstsq(rows, column[seen] * root)[0][1:]
        np.testing.assert_allclose(fit.slopes[:, output], expected, atol=1e-9)


@pytest.mark.parametrize("estimator", [weighted_least_squares, recursive_least_squares])
def test_standard_errors_match_the_scatter_of_the_slopes(estimator):
    x, y, slopes = made_up(1, outputs=2000)
    fit = estimator(Regression(x, y, np.eye(6), 0.95))
    scatter, claimed = (np.sqrt(np.mean(e**2, axis=1)) for e in (fit.slopes - slopes, fit.errors))
    np.testing.assert_allclose(claimed, scatter, rtol=0.06)


@pytest.mark.parametrize("seed", range(5))
def test_recursive_equals_batch(seed):
    x, y, _ = made_up(seed, frames=20 + 50 * seed)
    regression = Regression(x, y, np.eye(6), 1 - 0.02 * seed)
    recursive, batch = recursive_least_squares(regression), weighted_least_squares(regression)
    np.testing.assert_allclose(recursive.slopes, batch.slopes, atol=1e-11)
    np.testing.assert_allclose(recursive.errors, batch.errors, rtol=1e-8)


def test_the_recursion_recovers_from_an_input_that_stood_still_for_long():
    x, _, slopes = made_up(2, frames=8200, noise=0)
    x[100:8100, 0] = 100  # 0.9^-8000 would overflow an inverse
    state = RecursiveLeastSquares(6, 4, 0.9)
    for row in x:
        state.update(row, row @ slopes)
    np.testing.assert_allclose(state.solve(np.eye(6))[0].slopes, slopes, atol=1e-9)


def test_variable_forgetting_follows_a_change_that_a_constant_factor_smears():
    x, before, _ = made_up(3, frames=200, noise=0.01)
    slopes = np.random.default_rng(9).normal(size=(6, 4))
    regression = Regression(x, np.r_[before[:170], (x @ slopes)[170:]], np.eye(6), 0.99)
    errors = [np.abs(recursive_least_squares(regression, v).slopes - slopes).max() for v in (0, 1)]
    assert errors[1] < 0.01 < 1 < errors[0]


def test_total_least_squares_equals_the_svd_and_undoes_the_shrinking():
    x, y, slopes = made_up(4, frames=4000, noise=0.5)
    x += 0.5 * np.random.default_rng(5).normal(size=x.shape)
    regression = Regression(x, y, np.eye(6))
    total = total_least_squares(regression, np.ones(4)).slopes
    for output in range(4):
        both = np.c_[x, y[:, output]]
        null = np.linalg.svd(both - both.mean(axis=0), full_matrices=False)[2][-1]
        np.testing.assert_allclose(total[:, output], -null[:-1] / null[-1], atol=1e-8)
    plain = weighted_least_squares(regression).slopes
    assert np.linalg.norm(total - slopes) < 0.3 * np.linalg.norm(plain - slopes)


@pytest.mark.parametrize("solver", [matching_pursuit, refitted_l1])
def test_a_staircase_is_recovered_exactly_from_fewer_frames_than_inputs(solver):
    random = np.random.default_rng(6)
    slopes = random.permutation(np.repeat([0.6, 0.1, 0, -0.3], [5, 30, 50, 15]))
    x = random.normal(size=(50, 100))
    regression = Regression(x, (x @ slopes)[:, None], np.eye(100))
    fit = sparse_recovery(regression, [solver], 3 * slopes[None], np.zeros((0, 100), dtype=bool))
    np.testing.assert_allclose(fit.slopes[:, 0], slopes, atol=1e-6)


def test_the_dual_l1_program_solves_the_primal():
    random = np.random.default_rng(7)
    atoms, target = random.normal(size=(15, 40)), random.normal(size=15)
    atoms /= np.linalg.norm(atoms, axis=0)
    primal = optimize.linprog(np.ones(80), A_eq=np.c_[atoms, -atoms], b_eq=target).x
    np.testing.assert_allclose(least_l1(atoms, target), primal[:40] - primal[40:], atol=1e-7)
