"""Newton's correction of the SQP: its derivatives, its step, and what it changes."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse

import gridclear as gc
from market.algorithm import sqp
from market.algorithm.face_step import Face
from market.solvers.standard_form import Problem, Solution
from sensitivities.models.price_slopes import price_slopes
from tests.reference_flows import grid


@pytest.mark.parametrize("name", ["islands", "ieee300"])
def test_price_slopes_are_finite_differences_of_prices(name):
    case, random = grid(name), np.random.default_rng(1)
    topology, buses = case.topology, len(case.buses)
    weights = random.normal(0, 5, 2 * len(case.branches) + buses)
    slack_prices = random.uniform(20, 40, topology.islands)
    patterns = random.normal(0, 1, (buses, 3)) * topology.live_bus[:, None]

    def prices(injected_mw):
        moved = replace(case, buses=replace(case.buses, load_mw=case.buses.load_mw - injected_mw))
        there = gc.AC().linearise(moved)
        by_bus = there.matrix.product(sparse.csr_array(weights[None]), sparse.eye_array(buses))[0]
        return (slack_prices[topology.island] * (1 - there.loss_factors) + by_bus) @ patterns

    step = 0.01
    expected = [(prices(step * each) - prices(-step * each)) / (2 * step) for each in patterns.T]
    matrix = gc.AC().linearise(case).matrix
    slopes = price_slopes(matrix, weights, slack_prices, sparse.csr_array(patterns))
    assert_allclose(slopes, expected, atol=1e-4 * np.abs(slopes).max())


@pytest.mark.parametrize("seed", range(6))
def test_the_best_move_on_a_face_is_that_of_a_general_solver(seed):
    random, size = np.random.default_rng(seed), 9
    x = np.append(random.uniform(1, 9, size - 1), 0.0)  # the last is at its bound
    matrix = random.normal(size=(6, size))
    matrix[:, 0] = [0, -1, 0, 0, 0, 0]  # like a violation variable
    room = np.array([0, 0, 0, 1, 2, 3])
    form = Problem(
        cost=np.zeros(size),
        curvature=np.zeros(size),
        lower=np.zeros(size),
        upper=np.full(size, 10.0),
        matrix=sparse.csr_array(matrix),
        row_lower=np.where(np.arange(6) == 0, matrix @ x, -np.inf),
        row_upper=matrix @ x + room,
    )
    root, gradient = random.normal(size=(size, size)), random.normal(0, 30, size)
    hessian = root @ root.T
    face = Face(Solution(form, x, np.array([0.0, -1, -2, 0, 0, 0])))
    along = np.zeros((size, face.directions.shape[1]))
    along[face.columns] = face.directions
    move = along @ face.best_move(gradient @ along, along.T @ hessian @ along)

    truth = optimize.minimize(
        lambda d: (gradient @ d + d @ hessian @ d / 2) / 100,
        np.zeros(size),
        method="SLSQP",
        bounds=optimize.Bounds(-x, np.append(10 - x[:-1], 0)),
        constraints=[
            optimize.LinearConstraint(matrix[:3], 0, 0),
            optimize.LinearConstraint(matrix[3:], ub=room[3:]),
        ],
        tol=1e-13,
    )
    assert_allclose(move, truth.x, atol=1e-3)


def test_it_takes_fewer_iterations_to_the_same_prices(monkeypatch):
    def cleared():
        return gc.clear("case1354pegase", security="none")

    corrected = cleared()
    monkeypatch.setattr(sqp, "_MAX_NEWTON_STEPS", 0)
    plain = cleared()
    assert corrected.intervals.rounds.item() < plain.intervals.rounds.item()
    assert corrected.objective == pytest.approx(plain.objective, rel=1e-6)
    assert_allclose(corrected.prices.lmp, plain.prices.lmp, atol=0.02)
