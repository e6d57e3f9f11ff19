"""Leaving settled limits out of HiGHS changes no answer."""

import numpy as np
import pytest
from scipy import optimize, sparse

from market.solvers import working_set
from market.solvers.simplex import Columns
from tests.market.reference import checks
from tests.market.reference.markets import random_market


@pytest.fixture(autouse=True)
def every_limit_counts_as_dense(monkeypatch):
    monkeypatch.setattr(working_set, "_DENSE_ROW", 2)
    monkeypatch.setattr(working_set, "_WORTH_LEAVING_OUT", 1)
    monkeypatch.setattr(working_set, "_SETTLED_MW", 0.01)


@pytest.mark.parametrize("seed", range(8))
def test_each_solve_is_that_of_the_whole_program(seed):
    random, units, reliefs = np.random.default_rng(seed), 30, 25
    size = units + reliefs  # limits share their reliefs at random
    columns = Columns(
        np.zeros(size),
        np.append(random.uniform(5, 50, units), np.full(reliefs, np.inf)),
        np.append(random.uniform(10, 60, units), np.full(reliefs, 40.0)),
    )
    balance = np.append(np.ones(units), np.zeros(reliefs))[None]
    program, limits, upper = working_set.WorkingSet(10), np.zeros((0, size)), np.zeros(0)
    program.load(columns, sparse.csr_array(balance), *np.full((2, 1), 300.0), like=balance)
    program.solve()
    left_out = 0
    for _ in range(6):
        rows = np.c_[random.normal(0, 0.3, (12, units)), -np.eye(reliefs)[random.choice(25, 12)]]
        bounds = random.normal(0, 25, 12)
        program.add(
            Columns(*np.zeros((3, 0))), sparse.csr_array(rows), np.full(12, -np.inf), bounds
        )
        limits, upper = np.r_[limits, rows], np.append(upper, bounds)
        x, duals = program.solve()
        truth = optimize.linprog(
            columns.cost, limits, upper, balance, [300], np.c_[columns.lower, columns.upper]
        )
        np.testing.assert_allclose(x, truth.x, atol=1e-6)
        np.testing.assert_allclose(duals[1:], truth.ineqlin.marginals, atol=1e-6)
        left_out += np.count_nonzero(program._paid)
    assert left_out


@pytest.mark.parametrize("seed", range(4))
def test_limits_that_are_presumed_violated_come_back_if_they_are_not(seed):
    random, units, limits = np.random.default_rng(seed), 30, 60
    columns = Columns(
        np.zeros(units + limits),
        np.append(random.uniform(5, 50, units), np.full(limits, np.inf)),
        np.append(random.uniform(10, 60, units), np.full(limits, 40.0)),
    )
    balance = np.append(np.ones(units), np.zeros(limits))[None]
    rows = np.c_[random.normal(0, 0.3, (limits, units)), -np.eye(limits)]
    upper = np.append(random.normal(-200, 10, 30), random.normal(-10, 20, 30))
    program = working_set.WorkingSet(10)
    program.load(columns, sparse.csr_array(balance), *np.full((2, 1), 300.0), like=balance)
    program.solve()
    for some in np.split(np.arange(limits), 2):
        no_lower, no_columns = np.full(len(some), -np.inf), Columns(*np.zeros((3, 0)))
        program.add(no_columns, sparse.csr_array(rows[some]), no_lower, upper[some])
        presumed = program._paid[1:][some].copy()
        x, duals = program.solve()
    truth = optimize.linprog(
        columns.cost, rows, upper, balance, [300], np.c_[columns.lower, columns.upper]
    )
    assert (presumed & (truth.x[units:][some] == 0)).any()
    np.testing.assert_allclose(x, truth.x, atol=1e-6)
    np.testing.assert_allclose(duals[1:], truth.ineqlin.marginals, atol=1e-6)


@pytest.mark.parametrize("seed", range(20, 24))
def test_a_market_is_still_that_of_an_independent_program(seed):
    assert list(checks.optimality_problems(random_market(seed), seed)) == []
