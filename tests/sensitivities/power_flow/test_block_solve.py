import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from cases.loading import load_case
from sensitivities.power_flow.block_solve import BlockSolver
from sensitivities.power_flow.newton import solve_power_flow


def jacobian():
    flow = solve_power_flow(load_case("ieee300"))
    return flow.equations.jacobian(flow.voltage)[flow.equations.unknown]


def needs_pivoting():
    """Unsymmetric, with zeros on the diagonal."""
    random = np.random.default_rng(0)
    matrix = sparse.random_array((300, 300), density=0.006, rng=random) + 3 * sparse.eye_array(300)
    return sparse.csr_array(matrix)[random.permutation(300)]


def chain():
    """Every row waits for the one before, so levels are as thin as they get."""
    return sparse.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(400, 400), format="csr")


def diagonal():
    return sparse.diags_array(np.arange(1.0, 301), format="csr")


@pytest.mark.parametrize("make", [jacobian, needs_pivoting, chain, diagonal])
def test_products_match_a_dense_solve_on_every_route(make):
    matrix, random = make(), np.random.default_rng(1)
    size, solver, inverse = matrix.shape[0], BlockSolver(matrix), np.linalg.inv(matrix.toarray())
    for rows, columns in [(5, 1), (1, 5), (1100, 1050), (1050, 1100), (0, 3), (3, 0)]:
        left = sparse.random_array((rows, size), density=0.02, rng=random, format="csr")
        right = sparse.random_array((size, columns), density=0.02, rng=random, format="csr")
        assert_allclose(solver.product(left, right), left @ inverse @ right, atol=1e-10)
    assert set(solver._levels) == {False, True}


def test_a_block_too_wide_for_one_pass_is_solved_in_parts():
    size, random = 12_000, np.random.default_rng(2)
    parents = (random.random(size - 1) * np.arange(1, size)).astype(int)
    tree = sparse.coo_array((np.ones(size - 1), (np.arange(1, size), parents)), shape=(size, size))
    matrix = sparse.csr_array(sparse.diags_array((tree + tree.T).sum(axis=0) + 0.1) - tree - tree.T)
    right = sparse.eye_array(size, 200, format="csr")
    assert_allclose(BlockSolver(matrix).product(matrix[:300], right), np.eye(300, 200), atol=1e-10)


def test_a_singular_matrix_is_refused():
    with pytest.raises(RuntimeError):
        BlockSolver(sparse.csr_array(np.ones((2, 2))))
