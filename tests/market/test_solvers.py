"""The same markets through Pyomo's public interface. CBC and GLPK are tried where installed."""

import shutil
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import gridclear as gc
from market.solvers import least_norm
from market.solvers.simplex import has_many_sparse_rows
from market.solvers.standard_form import Problem
from tests.reference_markets import random_grid, with_reserves


def installed(name, program):
    missing = shutil.which(program) is None
    return pytest.param(f"pyomo:{name}", marks=pytest.mark.skipif(missing, reason=f"no {program}"))


SOLVERS = ["pyomo:highs", installed("cbc", "cbc"), installed("glpk", "glpsol")]
SAMPLES = Path(__file__).with_name("samples")


def assert_same_market(first, second, mw):
    assert second.objective == pytest.approx(first.objective, rel=1e-7, abs=1e-3)
    assert np.allclose(second.prices, first.prices, atol=2e-3, rtol=1e-6)
    assert np.allclose(second.dispatch.mw, first.dispatch.mw, atol=mw)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("seed", "source"), [(0, "dc"), (1, "dc"), (2, "ac")])
def test_any_solver_gives_the_same_dispatch_and_prices(solver, seed, source):
    case, rules = with_reserves(random_grid(seed), seed), {"angle_limit": 8, "minutes": 5}
    fast = gc.clear(case, source, **rules)
    assert_same_market(fast, gc.clear(case, source, solver=solver, **rules), mw=0.02)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("source", ["dc", "ac"])
def test_any_solver_chooses_a_links_direction(solver, source):
    fast = gc.clear(SAMPLES / "link_surplus_fwd.m", source)
    other = gc.clear(SAMPLES / "link_surplus_fwd.m", source, solver=solver)
    assert_same_market(fast, other, mw=1e-4)
    assert other.links.held[1] == -1


@pytest.mark.parametrize("solver", ["highs", *SOLVERS])
def test_values_and_duals_are_loaded_back_under_their_names(solver):
    blocks = []

    def extend(block):
        block.cap = pyo.Constraint(expr=block.output[5] <= 300)
        blocks.append(block)

    result = gc.clear("pjm5", "dc", security="none", extend=extend, solver=solver)
    model = blocks[0].model()
    assert model.period[0].units.output[5].value == pytest.approx(300)
    assert model.dual[blocks[0].cap] == pytest.approx(10 - 30)
    assert model.dual[model.period[0].network.balance[1]] == pytest.approx(30)
    assert pyo.value(model.objective) == pytest.approx(result.objective)


@pytest.mark.parametrize(
    ("solver", "words"), [("cbc", "pyomo:NAME"), ("pyomo:nothing", "no solver called 'nothing'")]
)
def test_an_unknown_solver_is_refused(solver, words):
    with pytest.raises(gc.InputError, match=words):
        gc.clear("pjm5", solver=solver)


def test_presolve_is_for_many_intervals_and_not_for_one_large_one():
    def matrix(intervals, units):
        one = sparse.vstack([sparse.eye_array(units), sparse.csr_array(np.ones((1, units)))])
        return sparse.csr_array(sparse.block_diag([one] * intervals))

    assert has_many_sparse_rows(matrix(48, 200))
    assert not has_many_sparse_rows(matrix(1, 9600))


@pytest.mark.parametrize("seed", range(3))
def test_the_least_norm_is_the_same_with_dense_rows_added_as_they_are_violated(seed, monkeypatch):
    random, size, rows = np.random.default_rng(seed), 60, 150
    room = np.append(0, random.uniform(0, 5, rows - 1))
    problem = Problem(
        cost=random.normal(0, 3, size),
        curvature=random.uniform(0.1, 1, size),
        lower=np.full(size, -2.0),
        upper=np.full(size, 2.0),
        matrix=sparse.csr_array(random.normal(size=(rows, size))),
        row_lower=np.append(0, np.full(rows - 1, -np.inf)),
        row_upper=room,
    )
    with_all = least_norm.least_norm(problem)
    for name, value in {"_MANY_ENTRIES": 0, "_DENSE_ROW": 0, "_ROWS_AT_ONCE": 10}.items():
        monkeypatch.setattr(least_norm, name, value)
    assert np.count_nonzero(problem.matrix @ with_all > room - 1e-6) > 20
    np.testing.assert_allclose(least_norm.least_norm(problem), with_all, atol=1e-6)
