"""The optimum of the quadratic problem, if the rows that bind in the linear one are right."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cases.arrays import Floats, Ints, Mask, Sparse
from market.solver.chords import Curves

_MOST_STEPS = 8
_DENSE_ROWS = 2_500


def optimum_on(
    binding: Sparse,
    basic: Ints,
    curved: Ints,
    curves: Curves,
    x: Floats,
    price: Floats,
    setting: Mask,
) -> Floats:
    """Where the curved variables stand once the optimality conditions hold on the binding rows.

    `basic` are the linear columns that may move. `x` and `price` belong to the curved columns,
    and `setting` marks those that set prices. With A the curved and B the basic columns,

        A diag(1 / 2q) A' dy + B dz = A (x - wanted)        B' dy = 0

    is Newton's step for the row prices y. It is repeated while variables meet their bounds.
    """
    linear = binding[:, basic].tocsc()
    # A column in one row only, like a violation, fixes that row's price and frees the row.
    alone = np.diff(linear.indptr) == 1
    kept = np.ones(binding.shape[0], dtype=bool)
    kept[linear.indices[linear.indptr[:-1][alone]]] = False
    a, b = binding[kept][:, curved], linear[:, ~alone].tocsr()[kept]
    rows, dense = a.shape[0], a.shape[0] < _DENSE_ROWS
    if dense:
        a, b = a.toarray(), b.toarray()
    low, high = np.where(setting, -np.inf, curves.lower), np.where(setting, np.inf, curves.upper)
    guess, free = curves.wanted(price).clip(low, high), None
    for _ in range(_MOST_STEPS if rows else 0):
        was_free, free = free, (guess > low) & (guess < high)
        if was_free is not None and (free == was_free).all():
            break
        scaled = a[:, free] * np.sqrt(0.5 / curves.quadratic[free])
        right = np.r_[a @ (x - guess), np.zeros(b.shape[1])]
        try:
            price = price + _solve(scaled @ scaled.T, b, right, dense)[:rows] @ a
        except (RuntimeError, np.linalg.LinAlgError):
            break
        guess = curves.wanted(price).clip(low, high)
    return np.where(np.isfinite(guess), guess, x).clip(curves.lower, curves.upper)


def _solve(square: Sparse | Floats, border: Sparse | Floats, right: Floats, dense: bool) -> Floats:
    if dense:
        corner = np.zeros((border.shape[1], border.shape[1]))
        return np.linalg.solve(np.block([[square, border], [border.T, corner]]), right)
    return splu(sparse.block_array([[square, border], [border.T, None]], format="csc")).solve(right)
