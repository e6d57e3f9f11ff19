"""Which equations of the face of optimal duals may be left out."""

import numpy as np
from scipy import sparse

from market.pricing import freedom


def entries_of(matrix):
    matrix = sparse.coo_array(matrix)
    return freedom.Entries(matrix.row, matrix.col, matrix.data)


def test_of_many_dense_equations_only_independent_ones_are_kept():
    random = np.random.default_rng(0)
    matrix = random.normal(size=(200, 3)) @ random.normal(size=(3, 8))
    kept = freedom.sufficient_equations(entries_of(matrix))
    assert len(kept) == np.linalg.matrix_rank(matrix[kept]) == 3


def test_the_ramps_of_a_long_look_ahead_are_never_made_dense(monkeypatch):
    monkeypatch.delattr(freedom.Entries, "dense")
    chain = sparse.eye_array(5_000, 5_001) - sparse.eye_array(5_000, 5_001, k=1)
    assert len(freedom.sufficient_equations(entries_of(chain))) == 5_000
